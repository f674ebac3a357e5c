// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_pass.h"
#include "dsp/receiver/first_path/finding.h"
#include "dsp/receiver/first_path/selection.h"
#include "dsp/receiver/fit/phase_history.h"

namespace gr::tfpilot::dsp {
namespace {

// Weaker paths may be the holes' own doing: 6% of the time gives some 24 dB down.
constexpr double filling_share = 0.03;

// Half of the pilot's band is never called loud, and that half keeps a quarter of a path's power.
constexpr double least_quiet_share = 0.1;

// A step that so many paths do not explain is none of their doing. Three are a slip's two halves
// and one more. Close paths that fade together can look like a step, and are worth fitting still.
constexpr int paths_of_a_step = 3, close_paths_of_a_step = 8;
constexpr double unlike_a_step = 2e-5; // what the least step that counts leaves of the power

} // namespace

block_pass::block_pass(const estimator_config& config, int period)
    : d_search(config, period),
      d_conditioner(filter().pilot(), config.frames),
      d_is_calibrated(config.response != config.reference)
{
    if (config.frames >= autofocus::least_frames && !config.frames_are_responses)
        d_autofocus.emplace(period, config.frames);
    d_coarse.detector = detector_kind::peak;
}

void block_pass::load(const cf32* block, const estimator_config& config, bool opens_stream)
{
    d_config = &config;
    d_coarse.samp_rate = config.samp_rate;
    d_coarse.pfa = config.pfa;
    d_opens_stream = opens_stream;
    d_is_stale = false;
    d_conditioner.load(d_raw = block, config, false);
}

void block_pass::weigh_loud_band(const search_window& window, double drift)
{
    if (!d_conditioner.has_loud_band())
        return;
    const double plain = coarse_search(window, drift).peak_power;
    d_conditioner.load(d_raw, *d_config, true);
    if (plain > 0 && coarse_search(window, drift).peak_power < least_quiet_share * plain)
        d_conditioner.load(d_raw, *d_config, false);
}

estimate block_pass::coarse_search(const search_window& window, double drift)
{
    return d_search.begin(d_conditioner.without_drift(drift), window, d_coarse, {});
}

estimate block_pass::run(const search_window& window, double drift)
{
    const path_rules rules = this->rules();
    estimate result;
    std::optional<phase_history> history;
    fitted_path peak;
    const auto read_history = [&](const fitted_path& path) {
        history.emplace(d_block, filter(), paths(), path, std::max(result.floor, result.noise));
    };
    const auto begin = [&](const cf32* block) {
        result = d_search.begin(d_block = block, window, *d_config, rules);
        if (result.detected)
            read_history(peak = paths()[0]);
        return result.detected;
    };
    const auto is_steady = [&] {
        return d_config->frames_are_responses ||
               history->steady(d_opens_stream ? filter().pilot().period() : 0);
    };
    // Close paths can mimic a drift between them, and then none lies where the peak does.
    const auto read_again = [&] {
        read_history(rules.resolves() ? peak : paths()[paths().strongest()]);
    };
    const auto is_strong = [&](int i) {
        return paths()[i].power() > filling_share * paths()[paths().strongest()].power();
    };
    if (!begin(d_conditioner.without_drift(drift)))
        return result;

    const double frame_noise = history->noise_per_sample() / filter().pilot().length();
    const auto phase = // movers share no phase
        d_autofocus && !d_config->remove_static
            ? d_autofocus->find(
                  history->gains(), peak.doppler, d_conditioner.coverage(), frame_noise)
            : std::nullopt;
    if (phase && !begin(d_conditioner.focused(drift, *phase)))
        return result;
    if (d_conditioner.has_holes()) {
        d_search.finish([&] { return !is_strong(paths().size() - 1); });
        std::vector<const path_model*> strong;
        for (int i = 0; i < paths().size(); ++i)
            if (is_strong(i))
                strong.push_back(&paths()[i]);
        if (!begin(d_conditioner.filled(d_block, drift, strong)))
            return result;
    }
    // A step flags the block, and its sidelobes would be fitted as paths without end.
    d_search.finish([&] {
        const int enough = rules.resolves() ? close_paths_of_a_step : paths_of_a_step;
        if (paths().size() != enough || is_steady())
            return false;
        read_again();
        return !is_steady();
    });

    if (d_is_calibrated && rules.known_response && d_search.seeks_first_path() &&
        has_another_filter(d_search)) {
        d_is_stale = true;
        return run(window, drift);
    }
    result.flags |= d_is_stale ? flag::stale_calibration : 0;
    if (paths().size() > 1)
        read_again();
    // Paths that beat can look like a step, but no few paths fit a real one so closely.
    const auto is_explained = [&] {
        const cfar_window& near = d_search.around(paths().strongest());
        const double left =
            near.highest(window.rows.first, window.rows.end(), peak.delay - 2, peak.delay + 2)
                .power;
        return rules.resolves() && left < unlike_a_step * paths().explained();
    };
    result.steady = is_steady() || is_explained();
    if (result.steady || !history->delay_steps())
        result.clock_drift = history->delay_rate();
    if (result.clock_drift)
        result.clock_drift->rate += drift;
    d_chosen = select_first_path(d_search, *d_config, phase ? phase->doppler_variance : 0, result);
    if (window.dopplers.low < window.dopplers.high && paths().is_at_limit(d_chosen))
        result.flags |= flag::outside_window;
    return result;
}

std::vector<cf32> block_pass::received_frame() const
{
    const reference& pilot = filter().pilot();
    const fitted_path& path = paths()[paths().strongest()];
    const int period = pilot.period(), frames = filter().frames();
    row_sum sum;
    for (int r = 0; r < frames; ++r)
        sum.add(d_block + std::ptrdiff_t(r) * period,
                std::conj(cf64(path.across[r])) / path.gain / double(frames) / double(period));
    buffer<cf32> frame(period), spectrum(period);
    sum.into(frame.data(), period);
    rotate(frame.data(), frame.data(), path.doppler * (period - 1) / 2, -path.doppler, period);
    pilot.transform().forward(frame.data(), spectrum.data());
    advance(spectrum.data(), path.delay, spectrum.data(), period);
    pilot.transform().inverse(spectrum.data(), frame.data());
    return { frame.begin(), frame.end() };
}

} // namespace gr::tfpilot::dsp
