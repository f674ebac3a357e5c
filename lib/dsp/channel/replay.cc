// SPDX-License-Identifier: GPL-3.0-or-later
#include "replay.h"
#include <gnuradio/tfpilot/limits.h>
#include <numeric>

namespace gr::tfpilot::dsp {
namespace {

constexpr double most_turn = 0.012; // between knots: a chord then errs by -63 dB
constexpr double most_slip = 2e-4;  // samples, before the weights are made anew: -66 dB
constexpr int longest_span = 2048;
constexpr int width = 2 * replay::half;
constexpr int stencil = 4; // rows to each side of Lagrange's polynomial

} // namespace

double replay::validate(const path_table& table, double samp_rate)
{
    require(!table.rows.empty() && table.rows[0].time_s == 0, "a path table begins at time 0");
    double longest_s = 0;
    for (std::size_t i = 0; i < table.rows.size(); ++i) {
        const path_row& row = table.rows[i];
        const bool last = i + 1 == table.rows.size();
        const double span_s = (last ? table.duration_s : table.rows[i + 1].time_s) - row.time_s;
        require(span_s * samp_rate >= 0.99,
                "the paths at {:.10g} s hold for less than a sample",
                row.time_s);
        require_range("a row's power", row.power, 0, 1e18);
        require_range("a row's line of sight", row.line_of_sight, -1, double(row.paths.size()) - 1);
        require(!table.interpolated || row.paths.size() == table.rows[0].paths.size(),
                "every row must have the same taps");
        for (const listed_path& path : row.paths) {
            require_range("a path's delay rate", path.delay_rate, -1e-3, 1e-3);
            require_range("a path's doppler_hz", path.doppler_hz, -samp_rate / 2, samp_rate / 2);
            require_range("a path's gain", std::abs(path.gain), 0, 1e6);
            require_range("a path's delay_s",
                          path.delay_s,
                          -lead / samp_rate,
                          limits::delay_samples / samp_rate);
            const double moved_s = path.delay_rate == 0 ? 0 : path.delay_rate * span_s;
            longest_s = std::max({ longest_s, path.delay_s, path.delay_s + moved_s });
        }
    }
    require_range("a path's last delay_s", longest_s, 0, limits::delay_samples / samp_rate);
    return longest_s;
}

replay::place replay::place_of(double time_s) const
{
    const auto& rows = d_table.rows;
    const double slack_s = 0.01 / d_rate; // a row that begins on a sample holds for that one
    if (std::isfinite(d_table.duration_s))
        time_s -= d_table.duration_s * std::floor((time_s + slack_s) / d_table.duration_s);
    const auto next = std::upper_bound(
        rows.begin() + 1, rows.end(), time_s + slack_s, [](double t, const path_row& row) {
            return t < row.time_s;
        });
    return { std::size_t(next - rows.begin() - 1),
             time_s - next[-1].time_s,
             (next == rows.end() ? d_table.duration_s : next->time_s) - time_s };
}

truth replay::truth_at(double time_s) const
{
    const place at = place_of(time_s);
    const path_row& row = d_table.rows[at.row];
    const listed_path path =
        row.line_of_sight < 0 ? listed_path{ NAN, 0, NAN, 0 } : row.paths[row.line_of_sight];
    truth now;
    now.valid_s = d_table.interpolated ? INFINITY : at.left_s;
    now.delay_s = path.delay_s + path.delay_rate * at.since_s;
    now.delay_rate = path.delay_rate;
    now.doppler_hz = path.doppler_hz;
    return now;
}

std::vector<echo> replay::paths_at(double time_s) const
{
    const place at = place_of(time_s);
    const auto& listed = d_table.rows[at.row].paths;
    std::vector<cf64> gains(listed.size());
    if (d_table.interpolated)
        interpolate_gains(at, gains);
    std::vector<echo> paths(listed.size());
    for (std::size_t i = 0; i < paths.size(); ++i) {
        const cf64 gain = d_table.interpolated ? gains[i] : listed[i].gain;
        const double doppler_hz = listed[i].doppler_hz;
        paths[i] = { delay_of(i, at) / d_rate, doppler_hz, gain * turns(doppler_hz * at.since_s) };
    }
    return paths;
}

double replay::delay_of(std::size_t path, place at) const
{
    const listed_path& listed = d_table.rows[at.row].paths[path];
    return std::max<double>(-lead, (listed.delay_s + listed.delay_rate * at.since_s) * d_rate);
}

void replay::enter(place at)
{
    const auto& paths = d_table.rows[d_row = at.row].paths;
    const auto [lowest, highest] =
        std::minmax_element(paths.begin(), paths.end(), [](const auto& a, const auto& b) {
            return a.doppler_hz < b.doppler_hz;
        });
    d_shared_hz = paths.empty() ? 0 : (lowest->doppler_hz + highest->doppler_hz) / 2;
    double fastest_hz = d_table.interpolated ? 0.25 / (at.since_s + at.left_s) : 0;
    d_taps.clear();
    for (std::size_t i = 0; i < paths.size(); ++i) {
        // A moving delay turns the band's edges.
        fastest_hz = std::max(fastest_hz,
                              std::abs(paths[i].doppler_hz - d_shared_hz) +
                                  std::abs(paths[i].delay_rate) * d_rate / 2);
        if (i == 0 || paths[i].delay_s != paths[i - 1].delay_s ||
            paths[i].delay_rate != paths[i - 1].delay_rate)
            d_taps.push_back({ i, i, NAN });
        ++d_taps.back().end;
    }
    for (d_span = longest_span; d_span > 1 && fastest_hz * d_span > most_turn * d_rate;)
        d_span /= 2;
    d_done = d_span;
    d_gains.resize(paths.size());
    d_steps.resize(paths.size());
    for (std::size_t i = 0; i < paths.size(); ++i) {
        const double own_hz = paths[i].doppler_hz - d_shared_hz;
        d_gains[i] = paths[i].gain * turns(own_hz * at.since_s);
        d_steps[i] = turns(own_hz * d_span / d_rate);
    }
    d_filters.clear();
}

void replay::lay_out(place from, place to)
{
    for (tap& each : d_taps) {
        const double first = delay_of(each.first, from), last = delay_of(each.first, to);
        each.least = std::floor(std::min(first, last));
        each.most = std::floor(std::max(first, last));
    }
    std::stable_sort(
        d_taps.begin(), d_taps.end(), [](const tap& a, const tap& b) { return a.least < b.least; });
    d_filters.clear();
    for (tap& each : d_taps) {
        const auto lag = std::int64_t(each.least) - (half - 1);
        if (d_filters.empty() ||
            lag > d_filters.back().least_lag + std::int64_t(d_filters.back().to.size()))
            d_filters.push_back({ lag, {}, {}, {}, {} });
        filter& into = d_filters.back();
        each.filter = int(d_filters.size()) - 1;
        const std::size_t length = std::int64_t(each.most) - (half - 1) - into.least_lag + width;
        for (auto* taps : { &into.from, &into.to, &into.early, &into.late })
            taps->resize(std::max(length, taps->size()));
    }
}

void replay::interpolate_gains(place at, std::vector<cf64>& gains) const
{
    const auto& rows = d_table.rows;
    const auto count = int(rows.size());
    const double x =
        std::clamp(double(at.row) + at.since_s / (d_table.duration_s / count), 0.0, count - 1.0);
    const int points =
        std::min(count, 2 * std::clamp(std::min(int(x) + 1, count - 1 - int(x)), 2, stencil));
    const int first = std::clamp(int(x) + 1 - points / 2, 0, count - points);
    std::fill(gains.begin(), gains.end(), cf64());
    for (int i = first; i < first + points; ++i) {
        double weight = 1;
        for (int k = first; k < first + points; ++k)
            weight *= k == i ? 1 : (x - k) / (i - k);
        for (std::size_t path = 0; path < gains.size(); ++path)
            gains[path] += weight * rows[i].paths[path].gain;
    }
}

void replay::make_knot(place at)
{
    if (d_table.interpolated)
        interpolate_gains(at, d_gains);
    for (filter& each : d_filters) {
        each.from.swap(each.to);
        std::fill(each.to.begin(), each.to.end(), cf32());
    }
    cf32* open = nullptr; // taps at the same whole delay are summed in one pass
    for (tap& each : d_taps) {
        const double delay = delay_of(each.first, at), whole = std::floor(delay);
        if (!(std::abs(delay - each.delay) < most_slip) || whole != std::floor(each.delay)) {
            // The weights are symmetric in time, so those that read ahead also serve to delay.
            static const sinc_table table(half, 5);
            std::array<float, width> weights{};
            table.weights_for(delay - whole, weights.data());
            each.weights.assign(weights.begin(), weights.end());
            each.delay = delay;
        }
        filter& into = d_filters[each.filter];
        if (cf32* out = &into.to[std::int64_t(whole) - (half - 1) - into.least_lag]; out != open) {
            if (open)
                d_sum.into(open, width);
            d_sum.add(open = out, 1);
        }
        d_sum.add(each.weights.data(),
                  std::accumulate(&d_gains[each.first], d_gains.data() + each.end, cf64()));
    }
    if (open)
        d_sum.into(open, width);
}

//! From the knot at this place to the next.
void replay::next_knot(place at)
{
    place next = at;
    next.since_s += d_span / d_rate;
    const auto has_room = [&](const tap& each) {
        const double whole = std::floor(delay_of(each.first, next));
        return whole >= each.least && whole <= each.most;
    };
    if (!std::all_of(d_taps.begin(), d_taps.end(), has_room)) {
        lay_out(at, next);
        make_knot(at);
    }
    for (std::size_t path = 0; path < d_gains.size(); ++path) {
        const cf64 a = d_gains[path], b = d_steps[path]; // operator* would check for NaN
        d_gains[path] = { a.real() * b.real() - a.imag() * b.imag(),
                          a.real() * b.imag() + a.imag() * b.real() };
    }
    make_knot(next);
    d_done = 0;
}

void replay::add_run(cf32* out, const delay_line& line, std::int64_t start, int count)
{
    for (filter& each : d_filters) {
        const auto length = int(each.to.size());
        const auto between = [&](int done, buffer<cf32>& taps) {
            const double share = double(done) / d_span;
            if (done > 0 && done < d_span)
                d_sum.add(each.from.data(), 1 - share)
                    .add(each.to.data(), share)
                    .into(taps.data(), length);
            return parts((done == 0 ? each.from : done == d_span ? each.to : taps).data());
        };
        d_input.resize(length + simd::segment);
        line.copy(start - each.least_lag - length, length + simd::segment, d_input.data());
        kernels().add_varying_fir(parts(out),
                                  parts(&d_input[length]),
                                  between(d_done, each.early),
                                  between(d_done + count, each.late),
                                  length,
                                  count);
    }
    d_done += count;
}

void replay::add_row(cf32* out, const delay_line& line, std::int64_t start, place at)
{
    const bool goes_on = at.row == d_row && std::abs(at.since_s - d_next_since_s) * d_rate < 0.01;
    if (!goes_on)
        enter(at);
    const double phase = d_shared_hz * at.since_s;
    const int run = std::min(d_span, simd::segment);
    for (int i = 0; i < simd::segment; i += run, at.since_s += run / d_rate) {
        if (d_done == d_span)
            next_knot(at);
        add_run(out + i, line, start + i, run);
    }
    rotate(out, out, phase, d_shared_hz / d_rate, simd::segment);
    d_next_since_s = at.since_s;
}

void replay::add_to(cf32* out, const delay_line& line, std::int64_t start, double time_s)
{
    for (int done = 0; done < simd::segment;) {
        place at = place_of(time_s + done / d_rate);
        const auto count =
            int(std::clamp<double>(std::ceil(at.left_s * d_rate - 0.01), 1, simd::segment - done));
        at.since_s -= done / d_rate;
        at.left_s += done / d_rate;
        alignas(64) std::array<cf32, simd::segment> whole{};
        add_row(whole.data(), line, start, at);
        for (const int end = done + count; done < end; ++done)
            out[done] += whole[done];
    }
}

} // namespace gr::tfpilot::dsp
