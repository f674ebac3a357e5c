// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common.h"
#include "dsp/numeric/simd/kernels.h"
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

//! Σ a[i]·conj(b[i])
cf64 inner(const cf32* a, const cf32* b, int length);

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
