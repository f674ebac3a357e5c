// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/vector_ops.h"
#include "dsp/receiver/reference.h"
#include "frame_fold.h"
#include <optional>

namespace gr::tfpilot::dsp {

using simd::row_peak;

//! A run of map rows or columns. Columns wrap around the frame.
struct span {
    int first = 0;
    int count = 0;

    int end() const { return first + count; }
    bool holds(int index) const { return index >= first && index < end(); }
    std::vector<int> all() const;
};

//! A range of Dopplers in cycles per sample.
struct doppler_range {
    double low = -HUGE_VAL, high = HUGE_VAL;

    bool holds(double doppler) const { return doppler >= low && doppler <= high; }
};

//! Cuts a frame into at most `count` parts of equal energy.
std::vector<span> equal_parts(const buffer<cf32>& shape, int count);

inline span overlap(span a, span b)
{
    const int first = std::max(a.first, b.first);
    return { first, std::max(0, std::min(a.end(), b.end()) - first) };
}

//! A path as it lies in a block: gain·across[r]·shape[n] at sample n of frame r.
struct path_model {
    cf64 gain = 0;
    buffer<cf32> across, shape;
};

/*!
 * The exact cross-ambiguity function of a block of frames with the repeated reference:
 * an FFT across frames, a twist, and a circular correlation along each wanted row.
 *
 * Row l is at Doppler l·doppler_step() and column k at a delay of k samples. A path of
 * power p has height p.
 */
class twisted_filter
{
public:
    //! The spacing of rows in cycles a sample, known before anything is allocated.
    static double doppler_step(int length, int frames, int oversample);

    twisted_filter(const reference& pilot, int frames, int oversample, int threads);

    const reference& pilot() const { return d_pilot; }
    int frames() const { return d_frames; }
    double doppler_step() const { return d_doppler_step; }

    //! The Doppler resolution in cycles a sample.
    double doppler_cell() const;

    //! Takes a block, which must stay as it is until the last scan. False if it holds a value that
    //! is not finite.
    bool load(const cf32* block);

    //! The power of all that repeats with the frame, at whatever Doppler it stands out of the
    //! noise. It needs no reference, so it includes what is smeared or lies outside the window.
    double repeating_power() const;

    //! What no cell of a row exceeds, before paths are taken off: the reference can match no more
    //! than the row's energy. That is a frame's length over the floor, and needs no scan.
    float ceiling(int row) const;

    //! The number of bins in the FFT across frames; map row l shows bin l modulo that.
    int bins() const { return d_fold.bins(); }

    //! One bin of the block in hand: a frame's worth of samples. Row l mod R holds the same
    //! ones; only the twist tells them apart.
    const cf32* folded(int row) const { return d_fold.bin(wrap(row, bins())); }

    //! The same FFT of one value for each frame. `padded` and `out` hold bins() values.
    void transform_across(const cf32* padded, cf32* out) const
    {
        d_across_path.forward(padded, out);
    }

    //! Later scans of this block show what is left without these paths.
    void subtract(const std::vector<const path_model*>& paths);

    //! What is left of folded(row) then, until the next scan.
    const cf32* residual(int row) { return residual(d_workers[0], row, 0); }

    //! Each row's peak within the columns, and if `power` is not null the whole rows.
    void scan(const std::vector<int>& rows, span columns, row_peak* peaks, float* power);

    //! How many whole rows to ask for at a time, so that they take a few megabytes.
    int batch_rows() const;

private:
    struct worker {
        buffer<float> along_work;
        buffer<cf32> residual, row, spectrum;
        row_sum sum;
    };
    struct removed_path {
        const cf32* shape;
        buffer<cf32> weights; //!< its gain in each bin of the FFT across frames
    };

    const cf32* residual(worker& self, int row, int slot);
    void scan_lanes(
        worker& self, const int* rows, int count, span columns, row_peak* peaks, float* power);
    row_peak scan_row(worker& self, int row, span columns, float* power);

    const reference& d_pilot;
    int d_frames, d_period;
    double d_doppler_step;
    mutable frame_fold d_fold;
    fft d_across_path;
    std::optional<lane_fft> d_along;
    buffer<cf32> d_matched, d_matched_scrambled, d_padded;
    std::vector<removed_path> d_removed;
    std::vector<worker> d_workers;
};

} // namespace gr::tfpilot::dsp
