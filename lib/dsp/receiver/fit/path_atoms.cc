// SPDX-License-Identifier: GPL-3.0-or-later
#include "path_atoms.h"

namespace gr::tfpilot::dsp {
namespace {

bool same_place(const path_place& a, const path_place& b)
{
    return a.delay == b.delay && a.doppler == b.doppler && a.doppler_rate == b.doppler_rate &&
           a.first_delay == b.first_delay;
}

} // namespace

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
    for (int r = 0; r < d_frames; ++r)
        d_times[r] = float((r - (d_frames - 1) / 2.0) * d_period);
}

void path_atoms::clear()
{
    d_size = 0;
    d_bins.clear();
    d_covered.assign(d_filter.bins(), false);
}

void path_atoms::forget_products()
{
    d_across_products.assign(std::size_t(9) * d_size * d_size, std::nullopt);
    d_within_products = d_across_products;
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
    forget_products();
}

void path_atoms::rebuild(state& path)
{
    const reference& pilot = d_filter.pilot();
    for (auto* x : { &path.shape, &path.slope, &path.ramped })
        x->resize(d_period);
    path.across.resize(d_frames);
    path.has_binned = path.has_joined = {};

    // Time counts from the middle of the frame, or of a burst.
    const double middle =
        (pilot.length() - 1) / 2.0 + (pilot.length() < d_period ? path.first_delay : 0);
    pilot.delayed(path.delay, path.shape.data(), path.slope.data(), d_scratch.data());
    for (cf32* x : { path.shape.data(), path.slope.data() })
        rotate(x, x, -path.doppler * middle, path.doppler, d_period);
    if (d_ramp[0] != float(-middle))
        for (int n = 0; n < d_period; ++n)
            d_ramp[n] = float(n - middle);
    weigh(path.ramped.data(), path.shape.data(), d_ramp.data(), d_period);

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
    for (std::size_t i = 0; i < places.size(); ++i) {
        state& path = d_paths[i];
        const bool moved = int(i) >= d_size || !same_place(path, places[i]);
        static_cast<path_place&>(path) = places[i];
        if (moved)
            rebuild(path);
        if (path.slides) {
            path.sliding.shape = path.slope;
            path.sliding.across.resize(d_frames);
            weigh(path.sliding.across.data(), path.across.data(), d_times.data(), d_frames);
        }
    }
    d_size = int(places.size());
    forget_products();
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
        const auto per_block = float(1.0 / d_frames / d_period);
        for (int r = 0; r < d_frames; ++r) {
            const float t = d_times[r] * per_block;
            d_padded[r] = self.across[r] * (power == 0 ? 1 : power == 1 ? t : t * t);
        }
        d_filter.transform_across(d_padded.data(), d_spectrum.data());
        out.resize(d_bins.size());
        for (std::size_t i = 0; i < d_bins.size(); ++i)
            out[i] = d_spectrum[d_bins[i]];
        self.has_binned.at(power) = true;
    }
    return out.data();
}

const cf32* path_atoms::joined(int path, int power)
{
    state& self = d_paths[path];
    buffer<cf32>& out = self.joined.at(power);
    if (!self.has_joined.at(power)) {
        const cf32* weights = binned(path, power);
        for (std::size_t i = 0; i < d_bins.size(); ++i)
            d_sum.add(d_filter.folded(d_bins[i]), cf64(std::conj(weights[i])) * d_scale);
        out.resize(d_period);
        d_sum.into(out.data(), d_period);
        self.has_joined.at(power) = true;
    }
    return out.data();
}

cf64 path_atoms::across_product(atom a, atom b)
{
    const int row = 3 * a.path + a.power, column = 3 * b.path + b.power;
    auto& known = d_across_products[row * 3 * d_size + column];
    if (!known) {
        known =
            d_scale * inner(binned(a.path, a.power), binned(b.path, b.power), int(d_bins.size()));
        d_across_products[column * 3 * d_size + row] = std::conj(*known);
    }
    return *known;
}

//! Σ a·conj(b)
cf64 path_atoms::product(atom a, atom b)
{
    if (d_frames == 1 && a.power + b.power > 0)
        return 0;
    const int row = 3 * a.path + a.vector, column = 3 * b.path + b.vector;
    auto& known = d_within_products[row * 3 * d_size + column];
    if (!known) {
        known = inner(vector_of(a), vector_of(b), d_period);
        d_within_products[column * 3 * d_size + row] = std::conj(*known);
    }
    return *known * across_product(a, b);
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
    double total = 0;
    for (std::size_t l = 0; l < d_bins.size(); ++l) {
        d_sum.add(d_filter.folded(d_bins[l]), 1);
        for (int i = 0; i < d_size; ++i) {
            const state& path = d_paths[i];
            d_sum.add(path.shape.data(), -path.gain * cf64(binned(i, 0)[l]));
            if (path.slides)
                d_sum.add(path.slope.data(),
                          -path.gain * path.delay_rate * duration * cf64(binned(i, 1)[l]));
        }
        d_sum.into(d_scratch.data(), d_period);
        total += inner(d_scratch.data(), d_scratch.data(), d_period).real();
    }
    return total * d_scale;
}

buffer<cf32> path_atoms::residue_at(int path, const std::vector<bool>& left_in)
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
