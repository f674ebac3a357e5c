// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common.h"
#include "dsp/numeric/simd/kernels.h"
#include <array>
#include <string>

// The vector kernels on complex arrays, and the choice of instruction set.
namespace gr::tfpilot::dsp {

//! The paths that this processor can run, best first.
std::vector<std::string> simd_paths();

//! Overrides the choice, as the environment's TFPILOT_SIMD does at start-up.
void use_simd_path(const std::string& name);

const simd::kernels& kernels();

inline const float* parts(const cf32* x) { return reinterpret_cast<const float*>(x); }
inline float* parts(cf32* x) { return reinterpret_cast<float*>(x); }

//! A phase in 2^-64 turns, which wraps exactly.
std::uint64_t fixed_phase(double turn_count);

//! out[i] = in[i]·exp(j2π(phase + i·step))
void rotate(cf32* out, const cf32* in, double phase, double step, int length);

//! The spectrum of a periodic signal that comes this many samples earlier.
void advance(const cf32* spectrum, double samples, cf32* out, int length);

//! out[i] = in[i]·weights[i]. VOLK's kernel for this leaves subnormal numbers switched off.
void weigh(cf32* out, const cf32* in, const float* weights, int length);

//! Σ a[i]·conj(b[i]) for each of up to three b, or for the first `count` of them, in one pass.
template <std::size_t Count>
std::array<cf64, Count>
inners(const cf32* a, const std::array<const cf32*, Count>& b, int length, int count = Count)
{
    static_assert(Count <= 3);
    constexpr int run = 1024; // single-precision sums stay short, and so stay accurate
    std::array<cf64, Count> totals{};
    for (int i = 0; i < length; i += run) {
        std::array<const float*, Count> others{};
        std::array<float, 2 * Count> sums{};
        for (std::size_t k = 0; k < Count; ++k)
            others[k] = parts(b[k] + i);
        kernels().inner(sums.data(), parts(a + i), others.data(), count, std::min(run, length - i));
        for (std::size_t k = 0; k < Count; ++k)
            totals[k] += cf64(sums[2 * k], sums[2 * k + 1]);
    }
    return totals;
}

inline cf64 inner(const cf32* a, const cf32* b, int length)
{
    return inners<1>(a, { b }, length)[0];
}

//! A weighted sum of rows, collected term by term. The output may be the first row.
class row_sum
{
public:
    row_sum& add(const cf32* row, cf64 weight)
    {
        d_rows.push_back(parts(row));
        d_weights.emplace_back(weight);
        return *this;
    }

    //! Writes the sum and forgets its terms.
    void into(cf32* out, int length);

private:
    std::vector<const float*> d_rows;
    std::vector<cf32> d_weights;
};

//! Many weighted sums of the same rows. The weights come sum by sum, one for each row.
class row_mix
{
public:
    void add_row(const cf32* row) { d_rows.push_back(parts(row)); }
    void add_weight(cf32 weight) { d_weights.push_back(weight); }

    //! Writes the sums and forgets their terms.
    void into(const std::vector<cf32*>& out, int length);

    //! The energy by which they miss these rows. It too forgets their terms.
    double misfit(const std::vector<const cf32*>& wanted, int length);

private:
    simd::mix_job job(std::size_t outputs, int length) const;
    void clear();

    std::vector<const float*> d_rows;
    std::vector<cf32> d_weights;
};

//! An endless sequence of independent complex Gaussians that can be read at any index.
class noise_sequence
{
public:
    enum class use : std::uint8_t { noise = 1, scatter = 2 };

    noise_sequence(std::uint64_t seed, use purpose);
    void add_to(cf32* out, std::uint64_t index, double power, int length) const;

private:
    std::uint64_t d_key;
};

} // namespace gr::tfpilot::dsp
