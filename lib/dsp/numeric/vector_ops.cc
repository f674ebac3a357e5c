// SPDX-License-Identifier: GPL-3.0-or-later
#include "vector_ops.h"
#include <fmt/ranges.h>
#include <atomic>
#include <cstdlib>

namespace gr::tfpilot::dsp {
namespace {

std::vector<const simd::kernels*> runnable()
{
    std::vector<const simd::kernels*> found;
#ifdef TFPILOT_X86_PATHS
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        found.push_back(&simd::avx512);
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        found.push_back(&simd::avx2);
#endif
    found.push_back(&simd::portable);
    return found;
}

const simd::kernels* named(const std::string& name)
{
    for (const auto* path : runnable())
        if (name.empty() || name == path->name)
            return path;
    throw std::invalid_argument(
        fmt::format("this processor has no vector path '{}'; choose from {}",
                    name,
                    fmt::join(simd_paths(), ", ")));
}

std::atomic<const simd::kernels*>& chosen()
{
    static const char* const wish = std::getenv("TFPILOT_SIMD");
    static std::atomic<const simd::kernels*> path{ named(wish ? wish : "") };
    return path;
}

} // namespace

std::vector<std::string> simd_paths()
{
    std::vector<std::string> names;
    for (const auto* path : runnable())
        names.emplace_back(path->name);
    return names;
}

void use_simd_path(const std::string& name) { chosen() = named(name); }

const simd::kernels& kernels() { return *chosen().load(std::memory_order_relaxed); }

std::uint64_t fixed_phase(double turn_count)
{
    const double rest = turn_count - std::rint(turn_count);
    return std::uint64_t(std::int64_t(rest * 0x1p62)) << 2U;
}

void rotate(cf32* out, const cf32* in, double phase, double step, int length)
{
    kernels().rotate(parts(out), parts(in), fixed_phase(phase), fixed_phase(step), length);
}

void advance(const cf32* spectrum, double samples, cf32* out, int length)
{
    const int positive = (length + 1) / 2;
    const double step = samples / length;
    rotate(out, spectrum, 0, step, positive);
    rotate(
        out + positive, spectrum + positive, step * (positive - length), step, length - positive);
}

void weigh(cf32* out, const cf32* in, const float* weights, int length)
{
#pragma omp simd
    for (int i = 0; i < length; ++i)
        out[i] = { in[i].real() * weights[i], in[i].imag() * weights[i] };
}

void row_sum::into(cf32* out, int length)
{
    kernels().sum_rows(
        parts(out), d_rows.data(), parts(d_weights.data()), int(d_rows.size()), length);
    d_rows.clear();
    d_weights.clear();
}

simd::mix_job row_mix::job(std::size_t outputs, int length) const
{
    return { d_rows.data(), parts(d_weights.data()), int(d_rows.size()), int(outputs), length };
}

void row_mix::clear()
{
    d_rows.clear();
    d_weights.clear();
}

void row_mix::into(const std::vector<cf32*>& out, int length)
{
    std::vector<float*> rows(out.size());
    std::transform(out.begin(), out.end(), rows.begin(), [](cf32* row) { return parts(row); });
    kernels().mix_rows(job(out.size(), length), rows.data());
    clear();
}

double row_mix::misfit(const std::vector<const cf32*>& wanted, int length)
{
    std::vector<const float*> rows(wanted.size());
    std::transform(
        wanted.begin(), wanted.end(), rows.begin(), [](const cf32* row) { return parts(row); });
    const double energy = kernels().mix_misfit(job(wanted.size(), length), rows.data());
    clear();
    return energy;
}

noise_sequence::noise_sequence(std::uint64_t seed, use purpose)
    : d_key(seed + 0x9E3779B97F4A7C15ULL * std::uint64_t(purpose))
{
}

void noise_sequence::add_to(cf32* out, std::uint64_t index, double power, int length) const
{
    if (power > 0)
        kernels().add_noise(parts(out), d_key, index, float(std::sqrt(power)), length);
}

} // namespace gr::tfpilot::dsp
