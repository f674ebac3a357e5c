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

//! Large primes go last, where a stage needs no twiddles.
std::vector<int> radices(int length)
{
    std::vector<int> found;
    for (const int radix : { 8, 4, 2, 3, 5, 7, 11, 13, 17, 19, simd::max_radix })
        for (; length % radix == 0 && !(radix == 8 && length == 16); length /= radix)
            found.push_back(radix);
    return found;
}

} // namespace

fft::fft(int length)
    : d_forward(make_plan(length, FFTW_FORWARD)), d_inverse(make_plan(length, FFTW_BACKWARD))
{
}

void fft::forward(const cf32* in, cf32* out) const
{
    fftwf_execute_dft(d_forward.get(), for_fftw(in), for_fftw(out));
}

void fft::inverse(const cf32* in, cf32* out) const
{
    fftwf_execute_dft(d_inverse.get(), for_fftw(in), for_fftw(out));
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

buffer<float> lane_fft::make_work() const
{
    return buffer<float>(std::size_t(round_up(length(), simd::max_lanes)) * 2 * simd::max_lanes);
}

} // namespace gr::tfpilot::dsp
