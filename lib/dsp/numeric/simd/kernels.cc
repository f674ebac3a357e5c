// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels.h"
#include "channel_kernels.h"
#include "fft_kernels.h"
#include "row_kernels.h"

namespace gr::tfpilot::dsp::simd {
namespace TFPILOT_SIMD_PATH_NAMESPACE {
namespace {

constexpr kernels table = {
    TFPILOT_SIMD_NAME, lanes,    fft_columns,     fft_as_matrix,    correlate_rows,
    sum_rows,          mix_rows, mix_misfit,      eliminate,        rotate,
    add_noise,         real_fir, add_varying_fir, sliding_products, inner,
    largest_part
};

} // namespace
} // namespace TFPILOT_SIMD_PATH_NAMESPACE

const kernels TFPILOT_SIMD_PATH = TFPILOT_SIMD_PATH_NAMESPACE::table;

} // namespace gr::tfpilot::dsp::simd
