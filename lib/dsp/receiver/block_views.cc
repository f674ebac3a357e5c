// SPDX-License-Identifier: GPL-3.0-or-later
// What block_estimator shows of a block, beside its estimate.
#include "block_estimator.h"
#include "dsp/receiver/search/reduced_map.h"

namespace gr::tfpilot::dsp {
namespace {

constexpr int whole_map_size = 512;

} // namespace

block_estimator::inverse_filter::inverse_filter(const estimator_config& config, int period)
    : given(config.inverse_reference),
      pilot(given, period),
      filter(pilot, config.frames, oversampling(config), config.threads)
{
}

const cf32* block_estimator::levelled()
{
    return d_detected ? d_pass.block() : d_pass.conditioning().without_drift(d_drift);
}

const cf32* block_estimator::conditioned()
{
    return amplified(levelled(), std::int64_t(d_frames) * d_period, 1 / d_pass.gain(), d_restored);
}

power_map block_estimator::map(const estimator_config& config, span columns)
{
    // All of a wide search would be too large a message to send for every block.
    const int size = d_scanned_whole ? std::min(config.map_size, whole_map_size) : config.map_size;
    power_map result = d_pass.search().map(columns, config.samp_rate, size);
    result.unit = remove_gain(d_pass.gain(), result.power);
    const reference& pilot = d_pass.filter().pilot();
    for (float& power : result.power)
        power /= float(pilot.duty());
    if (config.inverse_reference.empty() || d_scanned_whole)
        return result;
    if (!d_inverse || d_inverse->given != config.inverse_reference)
        d_inverse = std::make_unique<inverse_filter>(config, d_period);
    if (!d_inverse->filter.load(levelled()))
        return result;
    const span rows = d_pass.search().window().rows;
    power_map clean = blank_map(d_inverse->filter, rows, columns, config.samp_rate, size);
    fill_map(d_inverse->filter, rows, columns, size, clean);
    const cf64 match = inner(pilot.samples().data(), d_inverse->pilot.samples().data(), d_period);
    result.noise_cost = square(d_period) / std::norm(match);
    result.without_sidelobes = std::move(clean.power);
    for (float& power : result.without_sidelobes)
        power =
            float(power * result.noise_cost / square(d_pass.gain()) / result.unit / pilot.duty());
    return result;
}

} // namespace gr::tfpilot::dsp
