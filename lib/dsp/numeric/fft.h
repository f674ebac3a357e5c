// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common.h"
#include "dsp/numeric/simd/kernels.h"
#include <memory>

struct fftwf_plan_s;

namespace gr::tfpilot::dsp {

//! At any length, unscaled. Arrays are distinct and start a buffer<cf32>.
class fft
{
public:
    explicit fft(int length);
    void forward(const cf32* in, cf32* out) const { run(in, out, false); }
    void inverse(const cf32* in, cf32* out) const { run(in, out, true); }

private:
    struct matrix;

    void run(const cf32* in, cf32* out, bool inverse) const;

    std::shared_ptr<const matrix> d_matrix; //!< where FFTW is slow
    std::shared_ptr<fftwf_plan_s> d_forward, d_inverse;
};

//! Tables for transforms that run side by side in vector lanes.
class lane_fft
{
public:
    //! Whether no prime factor is too large.
    static bool supports(int length);

    //! The least length from `at_least` on that has only the factors 2, 3 and 5.
    static int fast_length(int at_least);

    explicit lane_fft(int length);

    const simd::fft_plan& plan() const { return d_tables->plan; }
    int length() const { return plan().length; }

    //! Working memory for one caller at a time.
    buffer<float> make_work() const;

private:
    struct tables {
        std::vector<std::vector<cf32>> factors;
        std::vector<simd::fft_stage> stages;
        std::vector<int> bins;
        simd::fft_plan plan{};
    };
    std::shared_ptr<const tables> d_tables;
};

} // namespace gr::tfpilot::dsp
