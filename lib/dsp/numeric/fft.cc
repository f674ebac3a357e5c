// SPDX-License-Identifier: GPL-3.0-or-later
#include "fft.h"
#include "vector_ops.h"
#include <fftw3.h>
#include <functional>
#include <mutex>
#include <numeric>

namespace gr::tfpilot::dsp {
namespace {

fftwf_complex* for_fftw(const cf32* x)
{
    return reinterpret_cast<fftwf_complex*>(const_cast<cf32*>(x));
}

//! Planned by estimate: measuring takes seconds at long odd lengths, and varies by run.
std::shared_ptr<fftwf_plan_s> make_plan(int length, int sign)
{
    static std::once_flag once;
    std::call_once(once, fftwf_make_planner_thread_safe);
    const buffer<cf32> in(length), out(length);
    return { fftwf_plan_dft_1d(
                 length, for_fftw(in.data()), for_fftw(out.data()), sign, FFTW_ESTIMATE),
             fftwf_destroy_plan };
}

//! Large radices go last, where a stage needs no twiddles: with those, they overflow the registers.
std::vector<int> radices(int length)
{
    std::vector<int> found;
    for (const int radix : { 4, 8, 2, 3, 5, 7, 11, 13, 17, 19, simd::max_radix })
        for (; length % radix == 0 && !(radix == 4 && length % 16 == 8); length /= radix)
            found.push_back(radix);
    return found;
}

//! The rows of the matrix that wastes the fewest lanes, or 0 to leave this length to FFTW. That
//! has no vector code for large primes, and its estimated plans leave the cache at great lengths.
int matrix_rows(int length)
{
    constexpr int shortest = 128, beyond_the_cache = 1 << 17, longest = 1 << 20;
    if (length < shortest || length > longest || !lane_fft::supports(length) ||
        (radices(length).back() <= 13 && length < beyond_the_cache))
        return 0;
    const auto cost = [length](int rows) {
        const int columns = length / rows;
        return round_up(rows, 8) * columns + round_up(columns, 8) * rows + 128 * (rows + columns);
    };
    int best = 1;
    for (int rows = 2; rows * rows <= length; ++rows)
        best = length % rows == 0 && cost(rows) < cost(best) ? rows : best;
    return best;
}

} // namespace

struct fft::matrix {
    matrix(int rows, int columns) : down(rows), along(columns)
    {
        constexpr int strip = simd::max_lanes;
        const int stride = round_up(columns, strip);
        twiddles.resize(std::size_t(2) * rows * stride);
        for (int r = 0; r < rows; ++r) {
            const cf64 step = turns(-double(down.plan().bins[r]) / rows / columns);
            cf64 twiddle = 1;
            for (int n = 0; n < columns; ++n, twiddle *= step) {
                float* own = &twiddles[std::size_t(2) * strip * (n / strip * rows + r) + n % strip];
                own[0] = float(twiddle.real());
                own[strip] = float(twiddle.imag());
            }
        }
        plan = { down.plan(), along.plan(), stride, twiddles.data() };
        work_floats = twiddles.size() + std::size_t(2) * strip * std::max(rows, stride);
    }

    lane_fft down, along;
    buffer<float> twiddles;
    simd::matrix_plan plan{};
    std::size_t work_floats;
};

fft::fft(int length)
{
    if (const int rows = matrix_rows(length)) {
        d_matrix = std::make_shared<matrix>(rows, length / rows);
        return;
    }
    d_forward = make_plan(length, FFTW_FORWARD);
    d_inverse = make_plan(length, FFTW_BACKWARD);
}

void fft::run(const cf32* in, cf32* out, bool inverse) const
{
    if (!d_matrix) {
        fftwf_execute_dft((inverse ? d_inverse : d_forward).get(), for_fftw(in), for_fftw(out));
        return;
    }
    thread_local buffer<float> work;
    work.resize(std::max(work.size(), d_matrix->work_floats));
    kernels().fft_as_matrix(d_matrix->plan, parts(in), parts(out), inverse, work.data());
}

bool lane_fft::supports(int length)
{
    const auto found = radices(length);
    return std::accumulate(found.begin(), found.end(), 1, std::multiplies<>()) == length;
}

int lane_fft::fast_length(int at_least)
{
    for (int length = at_least;; ++length) {
        int rest = length;
        for (const int factor : { 2, 3, 5 })
            while (rest % factor == 0)
                rest /= factor;
        if (rest == 1)
            return length;
    }
}

lane_fft::lane_fft(int length)
{
    auto made = std::make_shared<tables>();
    made->bins.assign(length, 0);
    int span = length, blocks = 1;
    for (const int radix : radices(length)) {
        const int stride = span / radix;
        auto& factors = made->factors.emplace_back();
        for (int k = 0; k < radix; ++k)
            factors.emplace_back(turns(-double(k) / radix));
        for (int i = 0; i < stride; ++i)
            for (int k = 1; k < radix; ++k)
                factors.emplace_back(turns(-double(i) * k / span));
        made->stages.push_back(
            { radix, span, parts(factors.data() + radix), parts(factors.data()) });
        for (int block = 0, position = 0; block < blocks; ++block)
            for (int k = 0; k < radix; ++k)
                for (int i = 0; i < stride; ++i)
                    made->bins[position++] += k * blocks;
        span = stride;
        blocks *= radix;
    }
    made->plan = { length, int(made->stages.size()), made->stages.data(), made->bins.data() };
    d_tables = std::move(made);
}

//! Real parts, imaginary parts and energies.
buffer<float> lane_fft::make_work() const
{
    return buffer<float>(std::size_t(round_up(length(), simd::max_lanes)) * 3 * simd::max_lanes);
}

} // namespace gr::tfpilot::dsp
