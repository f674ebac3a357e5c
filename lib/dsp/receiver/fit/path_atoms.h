// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/search/twisted_filter.h"
#include <array>

namespace gr::tfpilot::dsp {

//! Where a path is at the block's centre, in samples and cycles per sample.
struct path_place {
    double delay = 0, doppler = 0, doppler_rate = 0, delay_rate = 0;
    bool accelerates = false, slides = false; //!< whether the two rates are fitted
    double first_delay = 0, first_doppler = 0;
};

struct fitted_path : path_model, path_place {
    buffer<cf32> slope; //!< the shape's derivative by the delay
    path_model sliding; //!< what the delay rate adds

    //! The share of its power that the model leaves behind: it takes Doppler to be constant
    //! within a frame.
    double unmodelled = 0;

    double power() const { return std::norm(gain); }
};

//! A vector over a frame: the path's shape, its slope, or the shape times the time in the frame.
enum within : std::uint8_t { shape, slope, ramp };

//! A path's phase across frames, times a power of time, times one of its vectors within a frame.
struct atom {
    int path;
    int power;
    within vector;
};

/*!
 * The paths, their derivatives, and the inner products of those with each other and the block.
 *
 * Each is a sum of atoms, and an atom is an outer product, so products cost a frame rather than
 * a block. They are taken over the Doppler bins near the paths. A path of power 1 has norm 1.
 */
class path_atoms
{
public:
    explicit path_atoms(const twisted_filter& filter);

    //! Forgets all paths and bins.
    void clear();

    //! Forgets the bins alone.
    void uncover();

    //! Adds the bins within some cells of a Doppler.
    void cover(double doppler, double cells);

    //! Of what an interval tells about Doppler, a share of 1/frames² lies within the frames.
    bool has_ramps() const { return d_frames < 128; }

    int size() const { return d_size; }
    fitted_path& operator[](int i) { return d_paths[i]; }
    const fitted_path& operator[](int i) const { return d_paths[i]; }

    //! Makes these the paths. Their gains are still to be set.
    void place(const std::vector<path_place>& places);

    //! A path as it lies in the block, with any edges of the band that the fit leaves out.
    const path_model& as_received(int index);

    cf64 product(const atom& a, const atom& b);
    cf64 with_block(atom a);

    //! The power that the paths leave in the bins.
    double residual();

    //! The same for each of its degrees of freedom: in white noise, the map's floor.
    double per_cell(double residual) const
    {
        return residual * d_filter.bins() / double(d_bins.size()) / d_frames / d_period;
    }

    //! The frame that the paths leave at one path's Doppler, in the units of its gain.
    buffer<cf32> residual_at(int path, const std::vector<bool>& left_in);

private:
    struct state : fitted_path {
        path_model whole;
        bool has_whole = false;
        buffer<cf32> ramped;
        std::array<buffer<cf32>, 3> binned; //!< across times a power of time, in the covered bins
        std::array<buffer<cf32>, 3> joined; //!< the block's bins, weighted by those
        std::array<bool, 3> has_binned{}, has_joined{};
    };

    //! Of the first path's vectors, or its powers of time, with the second's.
    struct pair_products {
        std::array<std::array<cf64, 3>, 3> within, across;
        std::array<bool, 3> has_within{};
        std::array<std::array<bool, 3>, 3> has_across{};
    };

    double middle_of(const path_place& path) const;
    void make_within(state& path);
    void make_across(state& path) const;
    const cf32* vector_of(atom a) const;
    const cf32* binned(int path, int power);
    const cf32* joined(int path, int power);
    cf64 across_product(const atom& a, const atom& b);
    pair_products& products_of(int later, int earlier)
    {
        return d_products[later * (later + 1) / 2 + earlier];
    }

    const twisted_filter& d_filter;
    int d_frames, d_period;
    double d_scale;
    std::vector<int> d_bins;
    std::vector<bool> d_covered;
    std::vector<state> d_paths; //!< those past d_size only keep their memory
    int d_size = 0;
    std::vector<pair_products> d_products;
    buffer<float> d_times, d_ramp;
    std::array<buffer<float>, 2> d_block_times; //!< in blocks, and squared
    buffer<cf32> d_padded, d_spectrum, d_scratch;
    row_mix d_mix;
};

} // namespace gr::tfpilot::dsp
