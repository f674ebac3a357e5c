// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/cholesky.h"
#include "path_atoms.h"

namespace gr::tfpilot::dsp {

/*!
 * Maximises the likelihood of several paths together, however close they lie.
 *
 * Delays and Dopplers take damped Gauss-Newton steps, and after each the gains are solved for
 * exactly. A weak prior on the gains keeps two paths from merging into a pair of huge ones that
 * cancel. Powers are in the map's units.
 */
class path_fit
{
public:
    explicit path_fit(const twisted_filter& filter);

    //! Begins anew, on the block that the filter holds.
    //! \param resolves whether paths within a cell of each other may be told apart
    void begin(bool resolves, doppler_range dopplers);

    //! Whether a path's Doppler has come to rest at an end of its range.
    bool is_at_limit(int index) const
    {
        return d_places[index].doppler == d_dopplers.low ||
               d_places[index].doppler == d_dopplers.high;
    }

    //! Adds a path near this place and refits all. Returns how much more power is explained.
    //! \param is_glimpse whether the few nearest Doppler bins will do, at some cost in accuracy
    double add(double delay, double doppler, bool is_glimpse = false);

    //! add() and remove() leave the last steps undone; this takes them.
    void polish();

    //! While close paths are sought, fewer Doppler bins are read and the steps end sooner. This
    //! refits the paths at full accuracy.
    void complete();
    bool is_complete() const { return d_is_complete; }

    //! Takes a path away and refits the others. Returns how much less power is explained.
    double remove(int index);

    //! Takes back the last add() or remove().
    void undo();

    int size() const { return d_atoms.size(); }
    const fitted_path& operator[](int i) const { return d_atoms[i]; }
    int strongest() const;

    //! What the paths leave in the Doppler bins around them, as a floor of the map.
    double leftover() const { return d_noise; }

    //! The power of the paths' sum.
    double explained() const { return d_explained; }

    //! What to take off the block for all paths but one.
    std::vector<const path_model*> models(int except = -1);

    //! Variances at a floor of 1, from the information matrix of all paths together.
    double delay_variance(int index) const;
    double doppler_variance(int index) const;
    std::vector<std::vector<double>> lead_variances() const; //!< of each difference of two delays
    double ridge_variance(int index) const; //!< the part of the delay's that the Doppler's causes

    double gain_variance(int index) const;

    //! How many times its neighbours raise the variance of a path's Doppler.
    double crowding(int index) const;

    //! The frame that is left at one path's Doppler, in the units of its gain.
    //! \param left_in the paths that are not taken off
    buffer<cf32> residual_at(int index, const std::vector<bool>& left_in)
    {
        return d_atoms.residual_at(index, left_in);
    }

    //! The mean square by which a path's gain differs between parts of the frame, over its power.
    //! \param left_in the other paths that are not taken off first
    double unevenness(int index, int part_count, const std::vector<bool>& left_in);

private:
    enum class unknown : std::uint8_t {
        gain_re,
        gain_im,
        delay,
        doppler,
        doppler_rate,
        delay_rate
    };
    struct term {
        cf64 weight;
        atom part;
    };
    //! The model's derivative by one real unknown, or the path itself at a gain of 1.
    struct column {
        int path;
        unknown what;
        std::array<term, 2> terms;
    };

    column column_of(int path, unknown what) const;
    cf64 product(const column& a, const column& b);
    cf64 with_block(const column& a);
    cf64 with_residual(const column& a);
    double evaluate(const std::vector<path_place>& places);
    std::vector<double> linearise();
    std::vector<path_place> stepped(const std::vector<double>& step) const;
    void hold_still(std::vector<double>& step, double expected) const;
    void cover(double first);
    void refit(double from, double rough);
    bool free_rates();
    void converge(double from, double rough);
    std::vector<double> whitened(int index, unknown what) const;
    double variance(int index, unknown what) const;
    std::vector<double> alone(int index) const;

    const twisted_filter& d_filter;
    path_atoms d_atoms;
    double d_duration;
    bool d_resolves = false, d_is_complete = true;
    doppler_range d_dopplers;
    std::vector<path_place> d_places, d_previous;
    double d_cost = 0, d_noise = 0, d_prior = 0, d_first_power = 0, d_explained = 0;
    std::vector<column> d_columns;
    cholesky<double> d_information, d_factor;
    cholesky<cf64> d_gram;
};

} // namespace gr::tfpilot::dsp
