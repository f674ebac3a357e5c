// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cfar.h"
#include "dsp/numeric/cholesky.h"

namespace gr::tfpilot::dsp {

//! The pilot as acquisition saw it. Doppler is in cycles per sample.
struct sighting {
    double doppler = 0, power = 0;
    int column = 0;
};

//! The Doppler window, and the columns in which to look.
struct area {
    doppler_range dopplers;
    span columns;
};

/*!
 * Looks for the pilot outside the Doppler window.
 *
 * Folding the frames at one Doppler keeps all that lies a whole number of frame rates from it,
 * and the map shows such a signal through the pilot's sidelobes. The folded frame is therefore
 * correlated at those other Dopplers. Each is credited with the power that a short filter at its
 * best delay explains, so that neither the sample grid nor multipath favours one.
 */
class acquisition
{
public:
    acquisition(const reference& pilot, int frames, int threads);

    //! The strongest pilot in these columns, a whole number of frame rates from a Doppler that
    //! is right to a cell. Without `everywhere`, only the nearest few are tried.
    std::optional<sighting> find(const cf32* block, double doppler, area wanted, bool everywhere);

    //! The same in the block's last frame alone, at any Doppler.
    std::optional<sighting> find_in_a_frame(const cf32* block, area wanted);

    struct validation {
        std::optional<sighting> rival; //!< what the path really is, if it lies outside
        bool beyond_doubt = false;     //!< rather than only likely
        int trust = 0;                 //!< the blocks for which it need not be asked again
    };

    //! Whether a fitted path is the sidelobe of one outside the window.
    //! \param others paths to take off first
    //! \param floor the map's, which stands in for the noise of a single frame
    validation validate_path(const cf32* block,
                             sighting path,
                             const std::vector<const path_model*>& others,
                             area wanted,
                             double floor);

private:
    using cell = map_cell;
    struct explained {
        double near = 0;    //!< by the short filter
        double further = 0; //!< by as many taps again, around those
    };

    double fold(const cf32* block, span frames, double doppler);
    std::vector<cell> scan(int centre, int reach, int stride, span columns);
    std::vector<cell> scan_everywhere(int stride, span columns);
    void correlate(int row);
    explained explain(cell place);
    template <typename Allowed>
    cell best_of(std::vector<cell> cells, const Allowed& allowed, double to_beat = 0);
    std::optional<sighting> detect(double doppler, int stride, area wanted, bool everywhere);
    double doppler_of(double doppler, int row) const;
    int alias_stride() const { return d_frames > 1 ? 2 : 1; }

    const reference& d_pilot;
    int d_frames, d_period;
    twisted_filter d_filter; //!< of one frame, with rows half a frame rate apart
    std::vector<int> d_lags;
    cholesky<cf64> d_gram;
    buffer<cf32> d_frame, d_piece, d_row, d_spectrum;
    row_sum d_sum;
};

} // namespace gr::tfpilot::dsp
