// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>

// The inner loops. kernels.cc is compiled once for each instruction set, so this
// interface holds plain data only: an inline function shared with other files could be
// linked in its AVX-512 form. Complex arrays are interleaved floats, and lengths count
// complex values.
namespace gr::tfpilot::dsp::simd {

constexpr int max_lanes = 16;
constexpr int max_radix = 23;
constexpr int segment = 64; //!< samples that the FIR kernels make in one call

struct fft_stage {
    int radix;
    int span;              //!< length of the sub-transforms that this stage splits
    const float* twiddles; //!< [span / radix][radix - 1]
    const float* roots;    //!< exp(-j2πk / radix)
};

//! An in-place FFT that runs one transform in each vector lane.
struct fft_plan {
    int length;
    int stage_count;
    const fft_stage* stages;
    const int* bins; //!< the bin that each position holds after the transform
};

//! One transform, with its values as a matrix: down the columns, and then along the rows.
struct matrix_plan {
    fft_plan down, along;
    int stride;            //!< of a row in the working memory: whole vectors
    const float* twiddles; //!< [strip of max_lanes columns][position down][part][column]
};

//! Output k is Σ weights[k][r]·rows[r].
struct mix_job {
    const float* const* rows;
    const float* weights;
    int count, outputs, length;
};

struct row_peak {
    float power;
    int column;
};

//! out −= Σ weights[r]·rows[r], in double precision. The rows lie `stride` doubles apart, and
//! `length` counts doubles, in whole vectors of the widest kind.
struct elimination_job {
    double* out;
    const double* rows;
    const double* weights;
    int stride, count, length;
    bool is_complex;
};

//! Up to `lanes` rows to twist and correlate circularly with one reference.
struct row_job {
    int count;
    const float* const* rows;
    const std::uint32_t* twists; //!< phase step of each row, in 2^-32 turns a sample
    const float* spectrum;       //!< conjugate reference spectrum, in the plan's order
    int first_column;            //!< the peak is sought in these columns, which may wrap
    int columns;
    row_peak* peaks;
    float* power; //!< [count][length], or null
};

//! out[r][i] = Σ in[r][i + t]·table[t][i], for the max_lanes columns i of one strip.
struct strip_job {
    float* out;
    const float* in;
    const float* table;
    int rows, tap_count;
    std::ptrdiff_t out_stride, in_stride;
};

struct kernels {
    const char* name;
    int lanes;

    //! FFT down columns [first, last), for a length with no prime factor over 5. Null input rows
    //! are zero; null outputs are skipped. Unless null, `energies` gets that of every output row.
    void (*fft_columns)(const fft_plan& plan,
                        const float* const* in,
                        float* const* out,
                        int first,
                        int last,
                        float* work,
                        float* energies);

    void (*fft_as_matrix)(
        const matrix_plan& plan, const float* in, float* out, bool inverse, float* work);

    void (*correlate_rows)(const fft_plan& plan, const row_job& job, float* work);

    //! out = Σ weights[r]·rows[r]
    void (*sum_rows)(
        float* out, const float* const* rows, const float* weights, int count, int length);

    void (*mix_rows)(const mix_job& job, float* const* out);

    //! Σ |wanted[k] - output k|²
    double (*mix_misfit)(const mix_job& job, const float* const* wanted);

    void (*eliminate)(const elimination_job& job);

    //! out[i] = in[i]·exp(j2π(phase + i·step)), in 2^-64 turns
    void (*rotate)(
        float* out, const float* in, std::uint64_t phase, std::uint64_t step, int length);

    //! Adds complex Gaussian noise that depends only on the key and the sample's index.
    void (*add_noise)(float* out, std::uint64_t key, std::uint64_t index, float rms, int length);

    //! out[i] = Σ taps[t]·in[i + t] for one segment; real taps, a multiple of 32 of them.
    void (*real_fir)(float* out, const float* in, const float* taps, int tap_count);

    //! out[i] += Σ taps(i)[t]·in[i - t], with taps going linearly from `from` to `to`.
    //! Reads up to a segment past `in`, whatever the length.
    void (*add_varying_fir)(
        float* out, const float* in, const float* from, const float* to, int tap_count, int length);

    void (*sliding_products)(const strip_job& job);

    //! sums[k] = Σ a[i]·conj(b[k][i]), for one to three k
    void (*inner)(float* sums, const float* a, const float* const* b, int count, int length);

    //! The largest magnitude of a real or imaginary part.
    float (*largest_part)(const float* x, int length);
};

extern const kernels portable;
extern const kernels avx2;
extern const kernels avx512;

} // namespace gr::tfpilot::dsp::simd
