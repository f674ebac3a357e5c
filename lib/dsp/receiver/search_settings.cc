// SPDX-License-Identifier: GPL-3.0-or-later
#include "search_settings.h"
#include "dsp/receiver/search/reduced_map.h"
#include "dsp/setting_ranges.h"
#include <gnuradio/tfpilot/limits.h>

namespace gr::tfpilot::dsp {
namespace {

double row_spacing_hz(const estimator_config& config)
{
    return config.samp_rate * twisted_filter::doppler_step(int(config.reference.size()),
                                                           config.frames,
                                                           oversampling(config));
}

//! The indices from just below `low` to just above `high`.
span covering(double low, double high)
{
    constexpr double rounding = 1e-6;
    const auto first = int(std::floor(low + rounding));
    return { first, std::max(1, int(std::ceil(high - rounding)) - first + 1) };
}

} // namespace

void validate(const detection_config& config) { require_declared_ranges(config); }

void validate(const estimator_config& config)
{
    reference::validate(config.reference);
    if (!config.response.empty())
        reference::validate(config.response);
    require(config.response.empty() || config.response.size() == config.reference.size(),
            "the response has {} samples and the reference {}; they must be one frame each",
            config.response.size(),
            config.reference.size());
    require_positive("samp_rate", config.samp_rate);
    require_declared_ranges(config, config.samp_rate);
    const auto period = double(config.reference.size());
    const char* shorter = config.frames > 1 ? "fewer frames" : "a shorter pilot";
    require(period * config.frames * oversampling(config) <= limits::block_samples,
            "an integration interval of {} × {} samples is too long: the limit is {} samples, "
            "counting Doppler oversampling; use {}",
            config.frames,
            period,
            limits::block_samples,
            shorter);

    require(!config.remove_static || config.frames >= 4,
            "remove_static compares frames, so it needs a repeated pilot and 4 or more, not {}",
            config.frames);

    const double rows = 2 * config.max_doppler_hz / row_spacing_hz(config) + 1;
    require(rows <= limits::map_rows && rows * period <= limits::map_cells,
            "max_doppler_hz {} makes a map of {:.0f} rows by {} delays: the limits are {} rows "
            "and {} cells; narrow the search or use {}",
            config.max_doppler_hz,
            rows,
            period,
            limits::map_rows,
            limits::map_cells,
            shorter);

    const double far = 1e9 / config.samp_rate;
    require_range("min_delay_s", config.min_delay_s, -far, far);
    if (config.max_delay_s)
        require_range("max_delay_s", *config.max_delay_s, config.min_delay_s, far);

    require(config.inverse_reference.empty() ||
                config.inverse_reference.size() == config.reference.size(),
            "inverse_reference must be as long as the reference");
    const auto is_gain = [](double gain) { return gain > 0 && std::isfinite(gain); };
    require(std::all_of(config.tone_gains.begin(), config.tone_gains.end(), is_gain),
            "tone_gains must be positive and finite");
    require_range("the stretch that period_s implies", stretch_of(config), -1e-3, 1e-3);
}

span doppler_rows(const estimator_config& config)
{
    const double spacing = row_spacing_hz(config);
    return covering((config.doppler_center_hz - config.max_doppler_hz) / spacing,
                    (config.doppler_center_hz + config.max_doppler_hz) / spacing);
}

doppler_range fitted_dopplers(const estimator_config& config, bool with_margin)
{
    const double margin = with_margin ? 0.25 / double(config.reference.size()) : 0;
    return { (config.doppler_center_hz - config.max_doppler_hz) / config.samp_rate - margin,
             (config.doppler_center_hz + config.max_doppler_hz) / config.samp_rate + margin };
}

double stretch_of(const estimator_config& config)
{
    if (!config.period_s)
        return 0;
    const double periods = double(config.reference.size()) / config.samp_rate / *config.period_s;
    return 1 - periods / std::round(periods);
}

span delay_columns(const estimator_config& config, double origin_s)
{
    const auto period = int(config.reference.size());
    const double low = (origin_s + config.min_delay_s) * config.samp_rate;
    span columns = covering(low,
                            config.max_delay_s ? (origin_s + *config.max_delay_s) * config.samp_rate
                                               : low + period);
    columns.count = std::min(columns.count, period);
    return columns;
}

std::optional<false_peak>
find_false_peak(const estimator_config& config, bool burst, bool off_doppler)
{
    const auto length = int(config.reference.size());
    const reference pilot(config.reference, burst ? lane_fft::fast_length(2 * length) : length);
    // Between multiples of the frame rate, several frames cancel.
    twisted_filter filter(pilot, 1, config.frames > 1 ? 1 : 2, config.threads);
    const double step_hz = filter.doppler_step() * config.samp_rate;
    const span rows = { 0, int(2 * config.max_doppler_hz / step_hz) + 1 };
    filter.load(pilot.samples().data());

    const int period = pilot.period();
    const int wraps_at = config.period_s ? int(*config.period_s * config.samp_rate) : period;
    const int reach = std::min(delay_columns(config).count - 1, wraps_at / 2);
    const int lobe = std::max(int(std::ceil(2 * pilot.delay_cell())), pilot.main_lobe());
    const int lobe_rows =
        config.frames > 1
            ? 1
            : std::min(rows.count, int(std::ceil(1.5 / pilot.duration() / filter.doppler_step())));

    false_peak worst = { 0, 0, 0 };
    const auto search = [&](span some_rows, span columns) {
        if (columns.count <= 0)
            return;
        std::vector<row_peak> peaks(some_rows.count);
        filter.scan(some_rows.all(), columns, peaks.data(), nullptr);
        for (int i = 0; i < some_rows.count; ++i)
            if (peaks[i].power > 1.01 * worst.power)
                worst = { std::remainder(peaks[i].column, period) / config.samp_rate,
                          (some_rows.first + i) * step_hz,
                          peaks[i].power };
    };
    if (!off_doppler) {
        search({ 0, lobe_rows }, { lobe, reach - lobe + 1 });
        search({ 0, lobe_rows }, { -reach, reach - lobe + 1 });
    }
    search({ lobe_rows, rows.count - lobe_rows }, { -reach, std::min(2 * reach + 1, period) });
    return worst.power > from_db(-4) ? std::optional(worst) : std::nullopt;
}

power_map own_ambiguity(const estimator_config& config)
{
    validate(config);
    const auto period = int(config.reference.size());
    const reference pilot(config.reference, period);
    twisted_filter filter(pilot, 1, 1, config.threads);
    filter.load(pilot.samples().data());
    const auto reach = int(config.max_doppler_hz / config.samp_rate * period + 1e-6);
    const span rows = { -reach, 2 * reach + 1 }, columns = { -(period / 2), period };
    power_map map = blank_map(filter, rows, columns, config.samp_rate, config.map_size);
    fill_map(filter, rows, columns, config.map_size, map);
    return map;
}

} // namespace gr::tfpilot::dsp
