// SPDX-License-Identifier: GPL-3.0-or-later
#include "runs.h"
#include "dsp/numeric/vector_ops.h"

namespace gr::tfpilot::dsp {
namespace {

constexpr int coarse = 512, fine = 32; // samples whose power is measured together
constexpr double loud = 8;             // times the usual power; such bursts cost under 2 dB at 6%
constexpr double most_blanked = 0.4;

double energy(const cf32* x, int count) { return inner(x, x, count).real(); }

//! Whether a loud stretch belongs to the pilot after all: a pulse of it, or a peak of its fading.
bool repeats(const cf32* x, int at, int period, int frames)
{
    const int length = period * frames;
    const double own = energy(x + at, fine);
    for (const int other : { at - period, at + period })
        if (other >= 0 && other + fine <= length &&
            std::norm(inner(x + at, x + other, fine)) > 0.4 * own * energy(x + other, fine))
            return true;
    // Clock drift can move a long frame's pulse off its neighbour's samples.
    const int count = std::min(frames, 8);
    int alike = 0;
    for (int i = 1; i < count; ++i) {
        const int first =
            std::max(0, wrap(at + std::int64_t(i) * frames / count * period, length) - fine);
        alike += energy(x + first, std::min(3 * fine, length - first)) > own / 4 ? 1 : 0;
    }
    return alike >= count - 2;
}

} // namespace

std::vector<run> heard_runs(const cf32* x, int length)
{
    constexpr int least_gap = 64; // a coarse converter gives shorter runs of zeros by chance
    std::vector<run> runs;
    int begin = 0;
    for (int at = 0; at < length; at += least_gap) {
        int first = at, end = at;
        while (end < length && x[end] == cf32())
            ++end;
        while (end > at && first > begin && x[first - 1] == cf32())
            --first;
        if (end - first >= least_gap) {
            runs.push_back({ begin, first });
            begin = end;
        }
        at = std::max(at, end - 1);
    }
    runs.push_back({ begin, length });
    return runs;
}

std::vector<run> loud_runs(const cf32* x, int period, int frames)
{
    const int length = period * frames, samples = std::min(length / fine, 128);
    if (frames < 4 || samples < 16)
        return {};
    std::vector<double> some;
    for (int i = 0; i < samples; ++i)
        if (const double e = energy(x + int(std::fmod(i * golden, 1) * (length - fine)), fine);
            e > 0)
            some.push_back(e);
    const double usual = some.empty() ? INFINITY : median(some);

    std::vector<run> runs;
    int blanked = 0;
    for (int first = 0; first < length; first += coarse) {
        const int end = std::min(first + coarse, length);
        const double stretch = energy(x + first, end - first);
        if (!std::isfinite(stretch)) // no interference but a fault upstream, which must show
            return {};
        if (stretch <= usual * ((end - first) / double(fine) + loud - 1))
            continue;
        for (int start = first; start < end; start += fine) {
            const int at = std::min(start, length - fine);
            if (!(energy(x + at, fine) > loud * usual) || repeats(x, at, period, frames))
                continue;
            if (runs.empty() || runs.back().end < at)
                runs.push_back({ at, at });
            runs.back().end = at + fine;
            blanked += fine;
        }
    }
    return blanked < most_blanked * length ? runs : std::vector<run>();
}

} // namespace gr::tfpilot::dsp
