// SPDX-License-Identifier: GPL-3.0-or-later
#include "period_check.h"
#include "dsp/numeric/vector_ops.h"
#include "dsp/receiver/reference.h"
#include <algorithm>
#include <utility>

namespace gr::tfpilot::dsp {
namespace {

constexpr std::int64_t most_samples = 1 << 18;
constexpr double threshold = 12; // over the noise, which passes it once in 160,000 samples
constexpr int least_spacings = 3;

// A search costs as much as an estimate, so there is one only when the SNR has changed, and in the
// long run one in 32 estimates at the most.
constexpr double changed_db = 3, most_credit = 8, credit_per_estimate = 1.0 / 32;

struct arrival {
    std::int64_t start;
    double snr;
};

bool is_near(std::int64_t spacing, std::int64_t period)
{
    return std::abs(spacing - period) <= 1 + period / 1000; // the clocks may drift so much
}

std::vector<std::int64_t> spacings_of(const std::vector<arrival>& arrivals)
{
    std::vector<std::int64_t> spacings;
    for (std::size_t i = 1; i < arrivals.size(); ++i)
        spacings.push_back(arrivals[i].start - arrivals[i - 1].start);
    return spacings;
}

int count_near(const std::vector<std::int64_t>& spacings, std::int64_t period)
{
    return int(std::count_if(spacings.begin(), spacings.end(), [period](std::int64_t spacing) {
        return is_near(spacing, period);
    }));
}

//! Whether this peak lies a period after the last arrival before it, and is about as strong.
bool repeats_last(const std::vector<arrival>& arrivals, const arrival& next, int period)
{
    const auto last = std::find_if(arrivals.rbegin(), arrivals.rend(), [&](const arrival& each) {
        return next.start - each.start > 2 + period / 500;
    });
    return last != arrivals.rend() && is_near(next.start - last->start, period) &&
           next.snr > last->snr / 2;
}

//! The peaks of the normalised correlation, a pilot's length apart or more. There are none as
//! soon as they bear the given period out, unless that must be `exact`.
std::vector<arrival> find_arrivals(
    const std::vector<cf32>& pilot, const cf32* x, std::int64_t count, int given, bool exact)
{
    const auto length = int(pilot.size()), size = 4 << std::ilogb(length);
    const reference filter(pilot, size);
    buffer<cf32> piece(size), spectrum(size);
    std::vector<double> energy(size + 1);
    std::vector<arrival> arrivals;
    int repeats = 0;
    for (std::int64_t first = 0; first + length <= count; first += size - length + 1) {
        const auto filled = int(std::min<std::int64_t>(size, count - first));
        std::fill(std::copy_n(x + first, filled, piece.begin()), piece.end(), cf32());
        for (int i = 0; i < size; ++i)
            energy[i + 1] = energy[i] + std::norm(cf64(piece[i]));
        filter.transform().forward(piece.data(), spectrum.data());
        for (int i = 0; i < size; ++i)
            spectrum[i] *= std::conj(filter.spectrum()[i]) / float(size);
        filter.transform().inverse(spectrum.data(), piece.data());
        for (int i = 0; i + length <= filled; ++i) {
            // In silence the transform's rounding is all that there is.
            const double local = energy[i + length] - energy[i] + 1e-6 * energy[size];
            const double floor = local * filter.delay_cell(), power = std::norm(cf64(piece[i]));
            if (!(power > threshold * floor))
                continue;
            const arrival next = { first + i, power / floor };
            repeats += int(repeats_last(arrivals, next, given));
            if (arrivals.empty() || next.start - arrivals.back().start >= length - 1)
                arrivals.push_back(next);
            else if (next.snr > arrivals.back().snr)
                arrivals.back() = next;
        }
        if (repeats >= 2 && !exact)
            return {};
    }
    return arrivals;
}

//! The spacing that three quarters of the arrivals keep, unless the given period explains it.
std::optional<int> other_period(std::vector<arrival> arrivals, int given, bool exact)
{
    std::vector<std::int64_t> spacings = spacings_of(arrivals);
    if (spacings.size() < least_spacings)
        return std::nullopt;
    std::sort(spacings.begin(), spacings.end());
    const std::int64_t period = spacings[spacings.size() / 2];
    if (4 * count_near(spacings, period) < 3 * int(spacings.size()))
        return std::nullopt;
    if (is_near(period, given))
        return exact && period != given ? std::optional(int(period)) : std::nullopt;
    // Pilots near the threshold are often missed, which also leaves multiples of their period.
    std::sort(arrivals.begin(), arrivals.end(), [](const auto& a, const auto& b) {
        return a.snr < b.snr;
    });
    const bool is_multiple = is_near(period, given * std::llround(double(period) / given));
    if (is_multiple && arrivals[arrivals.size() / 2].snr < 2 * threshold)
        return std::nullopt;
    return int(period);
}

std::optional<int> search(receiver& source, const estimate& result)
{
    const estimator_config& config = source.tuned_config();
    std::vector<cf32> pilot = config.reference;
    while (pilot.back() == cf32())
        pilot.pop_back();
    const std::int64_t count = std::min(source.block_length(), most_samples);
    if (pilot.size() < 2 * std::size_t(threshold) ||
        std::int64_t(pilot.size()) * (least_spacings + 1) > count)
        return std::nullopt;
    const receiver::view seen = source.conditioned();
    const double doppler_hz = result.detected
                                  ? result.strongest().doppler_hz - seen.doppler_shift_hz
                                  : config.doppler_center_hz + config.offset_hz;
    rotate(pilot.data(), pilot.data(), 0, doppler_hz / config.samp_rate, int(pilot.size()));
    const auto given = int(config.reference.size());
    const bool exact = !result.detected; // no drift was found that excuses a sample more or less
    return other_period(find_arrivals(pilot, seen.samples, count, given, exact), given, exact);
}

} // namespace

std::string period_check::apply(receiver& source, estimate& result)
{
    const estimator_config& config = source.tuned_config();
    if (config.frames_are_responses)
        return {};
    if (std::exchange(d_given, config.reference.size()) != config.reference.size() ||
        result.index == 0) {
        d_found.reset();
        d_checked_snr_db = NAN;
        d_credit = most_credit;
    }
    d_credit = std::min(d_credit + credit_per_estimate, most_credit);
    const std::optional<int> before = d_found;
    const bool has_map = result.detected || result.withheld == reason::below_threshold;
    const double snr_db = result.snr_db.value_or(0);
    if (has_map && d_credit >= 1 && !(std::abs(snr_db - d_checked_snr_db) < changed_db)) {
        d_found = search(source, result);
        d_checked_snr_db = snr_db;
        d_credit -= 1;
    }
    if (d_found && result.detected)
        result.flags |= flag::misfit;
    if (!d_found || d_found == before)
        return {};
    return fmt::format("the pilot comes every {0} samples, and not every {1}, so estimates are "
                       "withheld or flagged 'misfit'; give it period={0}, or --period {0}",
                       *d_found,
                       d_given);
}

} // namespace gr::tfpilot::dsp
