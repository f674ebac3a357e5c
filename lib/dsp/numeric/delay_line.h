// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common.h"
#include "dsp/numeric/simd/kernels.h"
#include <array>

namespace gr::tfpilot::dsp {

//! The Kaiser-windowed sinc that reaches `half` samples to each side, at an offset.
double interpolation_weight(double offset, int half, double kaiser_beta = 7);

//! Those weights for any fraction of a sample.
class sinc_table
{
public:
    sinc_table(int half, double kaiser_beta);

    //! x(n + fraction) = Σ taps[t]·x(n + t - half + 1), over 2·half taps
    void weights_for(double fraction, float* taps) const;

private:
    int d_count;
    std::vector<float> d_taps;
};

//! Reads a signal between its samples, one segment at a time.
class interpolator
{
public:
    //! Long, because OFDM without a prefix has energy close to half the sample rate.
    //! Errors stay under -65 dB up to 0.48 of the sample rate.
    static constexpr int half = 64;

    //! out[i] = x(start + offset + i) for one segment, where x is zero outside [0, length).
    void read(const cf32* x, std::int64_t length, std::int64_t start, double offset, cf32* out);

private:
    double d_fraction = 0;
    alignas(64) std::array<float, std::size_t(2) * half> d_taps{};
    std::array<cf32, 2 * half + simd::segment> d_padded{};
};

//! The recent past of a stream, addressed by absolute sample index.
class delay_line
{
public:
    delay_line() = default;

    //! A stream that is silent before this index.
    explicit delay_line(std::int64_t start) : d_start(start) {}

    void push(const cf32* samples, std::int64_t count);
    void push_zeros(std::int64_t count);

    //! Allows samples before this index to be dropped; they then read as zero.
    void release(std::int64_t index);

    std::int64_t end() const { return d_start + std::int64_t(d_samples.size()); }

    //! The samples from index `start` on, with zeros where there are none.
    void copy(std::int64_t start, int count, cf32* out) const;

    //! One segment from index `start`, delayed by any number of samples.
    void read(interpolator& reader, std::int64_t start, double delay, cf32* out) const
    {
        reader.read(d_samples.data(), end() - d_start, start - d_start, -delay, out);
    }

private:
    buffer<cf32> d_samples;
    std::int64_t d_start = 0;
};

} // namespace gr::tfpilot::dsp
