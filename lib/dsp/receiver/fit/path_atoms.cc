// SPDX-License-Identifier: GPL-3.0-or-later
#include "path_atoms.h"
#include <utility>

namespace gr::tfpilot::dsp {

path_atoms::path_atoms(const twisted_filter& filter)
    : d_filter(filter),
      d_frames(filter.frames()),
      d_period(filter.pilot().period()),
      d_scale(1.0 / d_frames / filter.bins() / filter.pilot().length()),
      d_times(d_frames),
      d_ramp(d_period),
      d_padded(filter.bins()),
      d_spectrum(filter.bins()),
      d_scratch(d_period)
{
    for (int r = 0; r < d_frames; ++r) {
        const double frames = r - (d_frames - 1) / 2.0;
        d_times[r] = float(frames * d_period);
        d_block_times[0].push_back(float(frames / d_frames));
        d_block_times[1].push_back(float(square(frames / d_frames)));
    }
}

void path_atoms::clear()
{
    d_size = 0;
    uncover();
}

void path_atoms::uncover()
{
    d_bins.clear();
    d_covered.assign(d_filter.bins(), false);
}

void path_atoms::cover(double doppler, double cells)
{
    const int bins = d_filter.bins();
    const auto reach = int(cells * bins / d_frames);
    const auto centre = std::llround(doppler * d_period * bins);
    const std::size_t before = d_bins.size();
    for (int i = -reach; i <= reach; ++i)
        if (const int bin = wrap(centre + i, bins); !d_covered[bin]) {
            d_covered[bin] = true;
            d_bins.push_back(bin);
        }
    if (d_bins.size() == before)
        return;
    for (state& path : d_paths)
        path.has_binned = path.has_joined = {};
    for (pair_products& pair : d_products)
        pair.has_across = {};
}

//! Time counts from the middle of the frame, or of a burst.
double path_atoms::middle_of(const path_place& path) const
{
    const int length = d_filter.pilot().length();
    return (length - 1) / 2.0 + (length < d_period ? path.first_delay : 0);
}

void path_atoms::make_within(state& path)
{
    const reference& pilot = d_filter.pilot();
    for (auto* x : { &path.shape, &path.slope, &path.ramped })
        x->resize(d_period);

    path.has_whole = false;
    const double middle = middle_of(path);
    const double twist = pilot.twist(path.doppler);
    pilot.delayed(path.delay, path.shape.data(), path.slope.data(), d_scratch.data());
    for (cf32* x : { path.shape.data(), path.slope.data() })
        rotate(x, x, -twist * middle, twist, d_period);
    if (d_ramp[0] != float(pilot.twist(-middle)))
        for (int n = 0; n < d_period; ++n)
            d_ramp[n] = float(pilot.twist(n - middle));
    if (has_ramps())
        weigh(path.ramped.data(), path.shape.data(), d_ramp.data(), d_period);
}

void path_atoms::make_across(state& path) const
{
    path.across.resize(d_frames);
    path.has_binned = path.has_joined = {};
    const double start = -(d_frames - 1) / 2.0 * d_period, rate = path.doppler_rate;
    path.unmodelled = square(2 * pi * rate * d_frames * square(d_period) / 12);
    if (rate == 0) {
        std::fill(path.across.begin(), path.across.end(), 1);
        cf32* across = path.across.data();
        rotate(across, across, path.doppler * start, path.doppler * d_period, d_frames);
        return;
    }
    cf64 phase = turns(start * (path.doppler + rate * start / 2));
    cf64 onward = turns(d_period * (path.doppler + rate * (start + d_period / 2.0)));
    const cf64 bend = turns(rate * square(d_period));
    for (auto& value : path.across) {
        value = phase;
        phase *= onward;
        onward *= bend;
    }
}

void path_atoms::place(const std::vector<path_place>& places)
{
    d_paths.resize(std::max(d_paths.size(), places.size()));
    d_products.resize(d_paths.size() * (d_paths.size() + 1) / 2);
    for (std::size_t i = 0; i < places.size(); ++i) {
        state& path = d_paths[i];
        const path_place& next = places[i];
        const bool turned = int(i) >= d_size || path.doppler != next.doppler ||
                            path.doppler_rate != next.doppler_rate;
        const bool moved =
            turned || path.delay != next.delay || path.first_delay != next.first_delay;
        static_cast<path_place&>(path) = next;
        if (moved)
            make_within(path);
        if (turned)
            make_across(path);
        for (int other = 0; moved && other < int(d_paths.size()); ++other) {
            pair_products& pair = products_of(std::max(int(i), other), std::min(int(i), other));
            pair.has_within = {};
            if (turned)
                pair.has_across = {};
        }
        if (path.slides) {
            path.sliding.shape = path.slope;
            path.sliding.across.resize(d_frames);
            weigh(path.sliding.across.data(), path.across.data(), d_times.data(), d_frames);
        }
    }
    d_size = int(places.size());
}

const path_model& path_atoms::as_received(int index)
{
    state& path = d_paths[index];
    const reference& pilot = d_filter.pilot();
    if (!pilot.lacks_edges())
        return path;
    path.whole.gain = path.gain;
    if (!std::exchange(path.has_whole, true)) {
        path.whole.across = path.across;
        path.whole.shape.resize(d_period);
        cf32* x = path.whole.shape.data();
        pilot.delayed_whole(path.delay, x, d_scratch.data());
        rotate(x, x, -path.doppler * middle_of(path), path.doppler, d_period);
    }
    return path.whole;
}

const cf32* path_atoms::vector_of(atom a) const
{
    const state& path = d_paths[a.path];
    return (a.vector == shape ? path.shape : a.vector == slope ? path.slope : path.ramped).data();
}

//! Time is in blocks here, which keeps its square within single precision.
const cf32* path_atoms::binned(int path, int power)
{
    state& self = d_paths[path];
    buffer<cf32>& out = self.binned.at(power);
    if (!self.has_binned.at(power)) {
        if (power == 0)
            std::copy(self.across.begin(), self.across.end(), d_padded.begin());
        else
            weigh(
                d_padded.data(), self.across.data(), d_block_times.at(power - 1).data(), d_frames);
        d_filter.transform_across(d_padded.data(), d_spectrum.data());
        out.resize(d_bins.size());
        for (std::size_t i = 0; i < d_bins.size(); ++i)
            out[i] = d_spectrum[d_bins[i]];
        self.has_binned.at(power) = true;
    }
    return out.data();
}

//! One pass over the bins serves all paths, and the first two powers, which a step always needs.
const cf32* path_atoms::joined(int path, int power)
{
    if (d_paths[path].has_joined.at(power))
        return d_paths[path].joined.at(power).data();
    for (const int bin : d_bins)
        d_mix.add_row(d_filter.folded(bin));
    std::vector<cf32*> outputs;
    const int last = power < 2 && d_frames > 1 ? 1 : power;
    for (int i = 0; i < d_size; ++i) {
        for (int each = power; each <= last && !d_paths[i].has_joined.at(each); ++each) {
            const cf32* weights = binned(i, each);
            for (std::size_t l = 0; l < d_bins.size(); ++l)
                d_mix.add_weight(std::conj(weights[l]) * float(d_scale));
            buffer<cf32>& out = d_paths[i].joined.at(each);
            out.resize(d_period);
            outputs.push_back(out.data());
            d_paths[i].has_joined.at(each) = true;
        }
    }
    d_mix.into(outputs, d_period);
    return d_paths[path].joined.at(power).data();
}

cf64 path_atoms::across_product(const atom& a, const atom& b)
{
    if (a.path < b.path)
        return std::conj(across_product(b, a));
    pair_products& known = products_of(a.path, b.path);
    if (!std::exchange(known.has_across[a.power][b.power], true))
        known.across[a.power][b.power] =
            d_scale * inner(binned(a.path, a.power), binned(b.path, b.power), int(d_bins.size()));
    return known.across[a.power][b.power];
}

//! Σ a·conj(b)
cf64 path_atoms::product(const atom& a, const atom& b)
{
    if (d_frames == 1 && a.power + b.power > 0)
        return 0;
    if (a.path < b.path)
        return std::conj(product(b, a));
    pair_products& known = products_of(a.path, b.path);
    if (!std::exchange(known.has_within[a.vector], true)) {
        const state& other = d_paths[b.path];
        const std::array others = { other.shape.data(), other.slope.data(), other.ramped.data() };
        known.within[a.vector] = inners<3>(vector_of(a), others, d_period, has_ramps() ? 3 : 2);
    }
    return known.within[a.vector][b.vector] * across_product(a, b);
}

cf64 path_atoms::with_block(atom a)
{
    return d_frames == 1 && a.power > 0 ? 0
                                        : inner(joined(a.path, a.power), vector_of(a), d_period);
}

// Formed in full: as a difference of two sums it would drown in rounding from 70 dB on.
double path_atoms::residual()
{
    const double duration = double(d_frames) * d_period;
    std::vector<std::pair<cf32, const cf32*>> terms; // a gain, and its share in each bin
    for (int i = 0; i < d_size; ++i) {
        const state& path = d_paths[i];
        d_mix.add_row(path.shape.data());
        terms.emplace_back(path.gain, binned(i, 0));
        if (path.slides) {
            d_mix.add_row(path.slope.data());
            terms.emplace_back(path.gain * path.delay_rate * duration, binned(i, 1));
        }
    }
    std::vector<const cf32*> block;
    for (std::size_t l = 0; l < d_bins.size(); ++l) {
        block.push_back(d_filter.folded(d_bins[l]));
        for (const auto& [gain, shares] : terms)
            d_mix.add_weight(gain * shares[l]);
    }
    return d_mix.misfit(block, d_period) * d_scale;
}

buffer<cf32> path_atoms::residual_at(int path, const std::vector<bool>& left_in)
{
    const double length = d_filter.pilot().length();
    row_sum sum;
    sum.add(joined(path, 0), length);
    for (int i = 0; i < d_size; ++i)
        if (!left_in[i])
            sum.add(d_paths[i].shape.data(),
                    -d_paths[i].gain * length *
                        across_product({ i, 0, shape }, { path, 0, shape }));
    buffer<cf32> frame(d_period);
    sum.into(frame.data(), d_period);
    return frame;
}

} // namespace gr::tfpilot::dsp
