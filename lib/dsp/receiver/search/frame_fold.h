// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/fft.h"

namespace gr::tfpilot::dsp {

/*!
 * The FFT across a block's frames, and the energy in each of its bins.
 *
 * Writing the bins out takes as long as computing them, and a search reads few. So only those are
 * kept that lie near one read lately, and asking for another transforms the block again. That
 * changes no result.
 */
class frame_fold
{
public:
    //! \param bins at least `frames`, with no prime factor over 5
    frame_fold(int period, int frames, int bins, int threads);

    int bins() const { return d_fft.length(); }

    //! The block must stay as it is while its bins are read.
    void load(const cf32* block);

    const std::vector<double>& energies() const { return d_energies; }

    //! A frame's worth of samples. Threads may share it for bins already read from this block.
    const cf32* bin(int index);

private:
    void transform();

    lane_fft d_fft;
    int d_period, d_frames;
    const cf32* d_block = nullptr;
    buffer<cf32> d_folded;
    std::vector<const float*> d_in;
    std::vector<float*> d_out; //!< null for a bin that is not kept
    std::vector<int> d_unread; //!< for each group of bins, the blocks since it was read
    std::vector<float> d_strip_energies;
    std::vector<double> d_energies;
    std::vector<buffer<float>> d_work; //!< for each thread
};

} // namespace gr::tfpilot::dsp
