// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <fmt/core.h>
#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdint>
#include <new>
#include <stdexcept>
#include <vector>

namespace gr::tfpilot::dsp {

using cf32 = std::complex<float>;
using cf64 = std::complex<double>;

constexpr double pi = 3.141592653589793;

template <typename T>
struct cache_line_allocator {
    using value_type = T;
    static constexpr std::align_val_t alignment{ 64 };

    cache_line_allocator() = default;
    template <typename U>
    explicit cache_line_allocator(const cache_line_allocator<U>& /*other*/)
    {
    }
    T* allocate(std::size_t n) { return static_cast<T*>(::operator new(n * sizeof(T), alignment)); }
    void deallocate(T* p, std::size_t /*n*/) { ::operator delete(p, alignment); }
    bool operator==(const cache_line_allocator& /*other*/) const { return true; }
    bool operator!=(const cache_line_allocator& /*other*/) const { return false; }
};

template <typename T>
using buffer = std::vector<T, cache_line_allocator<T>>;

//! Throws std::invalid_argument with the formatted message unless the condition holds.
template <typename... Args>
void require(bool condition, fmt::format_string<Args...> message, Args&&... args)
{
    if (!condition)
        throw std::invalid_argument(fmt::format(message, std::forward<Args>(args)...));
}

//! NaN is in no range.
inline void require_range(const char* name, double value, double low, double high)
{
    require(value >= low && value <= high,
            "{} is {:.10g}; it must be from {:.10g} to {:.10g}",
            name,
            value,
            low,
            high);
}

inline void require_positive(const char* name, double value)
{
    require(value > 0 && std::isfinite(value),
            "{} is {:.10g}; it must be positive and finite",
            name,
            value);
}

inline cf64 turns(double count) { return std::polar(1.0, 2 * pi * std::remainder(count, 1)); }
inline double from_db(double db) { return std::pow(10.0, db / 10); }
inline double to_db(double power) { return 10 * std::log10(power); }
inline double square(double x) { return x * x; }
inline float power_of(cf32 x) { return x.real() * x.real() + x.imag() * x.imag(); }

//! The remainder in [0, period), also of a negative number.
inline int wrap(std::int64_t value, int period)
{
    const auto rest = int(value % period);
    return rest < 0 ? rest + period : rest;
}

//! The upper of the two middle values, if there are two.
inline double median(std::vector<double> values)
{
    const auto middle = values.begin() + std::ptrdiff_t(values.size() / 2);
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

//! The mean and √12 standard deviations of position(i), weighted by power(i).
template <typename Power, typename Position>
std::pair<double, double> extent(int count, const Power& power, const Position& position)
{
    double total = 0, first = 0, second = 0;
    for (int i = 0; i < count; ++i) {
        const double own = power(i);
        total += own;
        first += own * position(i);
        second += own * square(position(i));
    }
    return { first / total, std::sqrt(12 * std::max(0.0, second / total - square(first / total))) };
}

inline int round_up(int value, int multiple)
{
    return (value + multiple - 1) / multiple * multiple;
}

} // namespace gr::tfpilot::dsp
