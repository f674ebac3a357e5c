// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst_finder.h"

namespace gr::tfpilot::dsp {
namespace {

constexpr double least_spacing = 0.9; // of the reference's length
constexpr double lenient = 0.8;       // of the threshold, which examine() then applies in full

} // namespace

burst_finder::burst_finder(const estimator_config& config)
    : d_config(as_one_frame(config)),
      d_length(int(config.reference.size())),
      d_piece(lane_fft::fast_length(std::max(3 * d_length + 4, 1024))),
      d_margin((d_piece - d_length) / 2),
      d_size(chunk_size(2 * d_piece)),
      d_hop(d_size - d_piece),
      d_pilot(config.response.empty() ? config.reference : config.response, d_size),
      d_filter(d_pilot, 1, oversampling(d_config), config.threads),
      d_conditioner(d_pilot, 1),
      d_estimator(d_config, d_piece),
      d_false_peak(find_false_peak(d_config, true)),
      d_samples(d_size)
{
    begin_run(0);
}

void burst_finder::begin_run(std::int64_t first)
{
    d_first = d_count = first;
    d_start = first - d_margin;
    d_filled = d_margin;
    std::fill_n(d_samples.begin(), d_margin, cf32());
}

//! Each column's best Doppler, over what noise of the same energy would give on average.
void burst_finder::correlate(const cf32* samples)
{
    d_scores.assign(d_size - d_length, 0);
    d_energies.resize(d_scores.size());
    if (!d_filter.load(samples))
        return;
    const span rows = doppler_rows(d_config);
    const auto batch = int(d_filter.batch_rows());
    std::vector<row_peak> peaks(batch);
    d_rows.resize(std::size_t(batch) * d_size);
    for (int first = rows.first; first < rows.end(); first += batch) {
        const span some = overlap({ first, batch }, rows);
        d_filter.scan(some.all(), { 0, 1 }, peaks.data(), d_rows.data());
        for (int r = 0; r < some.count; ++r) {
            const float* power = &d_rows[std::size_t(r) * d_size];
            for (std::size_t k = 0; k < d_scores.size(); ++k)
                d_scores[k] = std::max(d_scores[k], power[k]);
        }
    }
    // The map's rounding errors follow the whole chunk's energy, also where it is silent.
    const double least = 1e-10 * inner(samples, samples, d_size).real() + 1e-300;
    double energy = inner(samples, samples, d_length).real();
    for (int k = 0; k < d_size - d_length; ++k) {
        d_energies[k] = std::max(energy, least);
        d_scores[k] = float(d_scores[k] * square(d_length) / d_energies[k]);
        energy += std::norm(cf64(samples[k + d_length])) - std::norm(cf64(samples[k]));
    }
}

//! Whether only a stretch of the reference is there, within another signal. A packet's later
//! training fields repeat a part of its first.
bool burst_finder::is_fragment(const cf32* samples, double doppler_hz) const
{
    constexpr int pieces = 16;
    buffer<cf32> still(d_length);
    amplify(still.data(), samples, d_conditioner.gain(), d_length);
    rotate(still.data(), still.data(), 0, -doppler_hz / d_config.samp_rate, d_length);
    struct sums {
        cf64 match;
        double sent, heard;
        double explained() const { return std::norm(match) / std::max(sent, 1e-300); }
    };
    const auto between = [&](int from, int to) {
        const auto edge = [&](int piece) { return int(std::int64_t(d_length) * piece / pieces); };
        const int count = edge(to) - edge(from);
        const cf32 *own = &d_pilot.samples()[edge(from)], *heard = &still[edge(from)];
        return sums{ inner(heard, own, count),
                     inner(own, own, count).real(),
                     inner(heard, heard, count).real() };
    };
    std::vector<sums> parts;
    parts.reserve(pieces);
    for (int i = 0; i < pieces; ++i)
        parts.push_back(between(i, i + 1));
    const sums whole = between(0, pieces);
    for (int from = 0; from < pieces; ++from) {
        sums some{};
        for (int to = from; to < pieces; ++to) {
            some = { some.match + parts[to].match,
                     some.sent + parts[to].sent,
                     some.heard + parts[to].heard };
            const sums rest = { whole.match - some.match,
                                whole.sent - some.sent,
                                whole.heard - some.heard };
            if (rest.sent < whole.sent / 4 || some.explained() < some.heard / 3)
                continue;
            const double both = some.explained() + rest.explained();
            const bool differs = both - whole.explained() > 7 * (whole.heard - both) / d_length;
            const bool is_weak =
                2 * std::abs(rest.match) * some.sent < std::abs(some.match) * rest.sent;
            // Where a burst fades or is cut off, it is quiet instead.
            if (differs && is_weak && 2 * rest.heard * some.sent > some.heard * rest.sent)
                return true;
        }
    }
    return false;
}

std::optional<estimate> burst_finder::examine(int column)
{
    const std::int64_t start = d_start + column - d_margin;
    search_window around = burst_window(d_config,
                                        { start, d_piece, d_count },
                                        { d_margin - d_length / 2, d_length + 1 },
                                        tried_samples);
    const auto before = int(std::max<std::int64_t>(0, d_first - start)); // the run's beginning
    around.columns = overlap(around.columns, { before, d_piece });
    around.usable = overlap(around.usable, { before - d_length / 4, 2 * d_piece });
    // A stronger burst may lie just beside this one, and is neither its noise nor its cause.
    const auto reach = [&](int step) {
        int columns = 0;
        while (columns < d_length && d_energies[column + step * columns] <= 4 * d_energies[column])
            ++columns;
        return std::max(0, columns - 1);
    };
    const int ahead = reach(-1), behind = reach(1);
    around.usable = overlap(around.usable, { d_margin - ahead, ahead + behind + 1 });
    d_alone.assign(d_piece, 0);
    std::copy_n(&d_samples[column - ahead], ahead + d_length + behind, &d_alone[d_margin - ahead]);
    around.for_floors = overlap(around.usable, { d_margin - d_length / 2, d_length + 1 });
    if (!(around.columns.first <= d_margin && d_margin < around.columns.end()))
        return std::nullopt;
    d_lock.drift.reset(); // the next burst may be another transmitter's
    estimate result = d_estimator.process(d_alone.data(), around, d_config, d_lock);
    if (!result.detected && result.withheld != reason::outside_window)
        return std::nullopt;
    if (result.detected) {
        // A chirp's fit slides along its ridge, and its Doppler then belongs to another column.
        const auto moved = std::lround(result.strongest().delay_s * d_config.samp_rate) - d_margin;
        const auto fitted = std::clamp<long>(column + moved, 0, d_size - d_length);
        if (is_fragment(&d_samples[fitted], result.strongest().doppler_hz))
            return std::nullopt;
    }
    result.delay_s = result.detected ? result.delay_s : d_margin / d_config.samp_rate;
    place_burst(result, d_config, start, d_faults);
    result.index = d_index++;
    return result;
}

void burst_finder::search_chunk(std::vector<estimate>& found)
{
    blank_chunk(d_samples, d_start, d_faults);
    d_conditioner.load(d_samples.data(), d_config);
    correlate(d_conditioner.without_drift(0));
    // A short reference's score cannot exceed its length, and noise seldom comes near that.
    const double exponent = std::log(doppler_rows(d_config).count * (tried_samples / d_config.pfa));
    const double least = lenient * d_length * -std::expm1(-exponent / d_length);
    const auto reach = std::max(1, int(least_spacing * d_length));
    for (int k = d_margin; k < d_margin + d_hop; ++k) {
        if (!(d_scores[k] > least && d_scores[k] > d_scores[k - 1] &&
              d_scores[k] >= d_scores[k + 1]))
            continue;
        const auto own = d_scores.begin() + k;
        if (std::max_element(own - reach, own + reach + 1) != own)
            continue;
        if (auto result = examine(k))
            found.push_back(std::move(*result));
    }
    std::copy(d_samples.begin() + d_hop, d_samples.end(), d_samples.begin());
    d_start += d_hop;
    d_filled -= d_hop;
}

std::vector<estimate> burst_finder::push(const cf32* samples, std::int64_t count)
{
    std::vector<estimate> found;
    while (count > 0) {
        const auto take = int(std::min<std::int64_t>(count, d_size - d_filled));
        std::copy_n(samples, take, &d_samples[d_filled]);
        samples += take;
        count -= take;
        d_count += take;
        d_filled += take;
        if (d_filled == d_size)
            search_chunk(found);
    }
    return found;
}

std::vector<estimate> burst_finder::interrupt(std::int64_t lost)
{
    std::vector<estimate> found;
    while (d_filled >= d_margin + d_length) {
        std::fill(d_samples.begin() + d_filled, d_samples.end(), cf32());
        search_chunk(found);
    }
    begin_run(d_count + lost);
    return found;
}

} // namespace gr::tfpilot::dsp
