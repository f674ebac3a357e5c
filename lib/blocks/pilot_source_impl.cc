// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/numeric/common.h"
#include "plumbing.h"
#include "stream_cursor.h"
#include <gnuradio/tfpilot/limits.h>
#include <gnuradio/tfpilot/pilot_source.h>

namespace gr::tfpilot {
namespace {

class pilot_source_impl final : public pilot_source
{
public:
    pilot_source_impl(const std::vector<gr_complex>& frame, std::int64_t count, double peak)
        : gr::sync_block("pilot_source", complex_streams(0), complex_streams(1))
    {
        prepare(frame, peak);
        dsp::require_range("count", double(count), 0, 1e18 / double(frame.size()));
        d_limit = count * std::int64_t(frame.size());
        set_min_output_buffer(0, buffer_items);
    }

    void set_frame(const std::vector<gr_complex>& frame) override
    {
        const std::lock_guard lock(d_mutex);
        prepare(frame, d_peak);
    }

    void set_peak(double peak) override
    {
        const std::lock_guard lock(d_mutex);
        prepare(d_given, peak);
    }

    double power() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_power;
    }

    bool start() override
    {
        d_cursor.start(*this);
        keep_large_buffer(*this);
        return true;
    }

    int work(int wanted, gr_vector_const_void_star& /*in*/, gr_vector_void_star& outputs) override
    {
        const std::lock_guard lock(d_mutex);
        auto* out = static_cast<gr_complex*>(outputs[0]);
        d_cursor.announce(*this);
        const std::int64_t start = d_cursor.position();
        const std::int64_t end = d_limit > 0 ? std::min(start + wanted, d_limit) : start + wanted;
        for (std::int64_t at = start; at < end;) {
            if (!d_next.empty() && (d_frame.empty() || at % std::int64_t(d_frame.size()) == 0))
                d_frame = std::exchange(d_next, {});
            const auto period = std::int64_t(d_frame.size());
            if (at % period == 0)
                add_item_tag(0,
                             nitems_written(0) + (at - start),
                             frame_start_key(),
                             pmt::from_long(at / period));
            const std::int64_t run = std::min(period - at % period, end - at);
            out = std::copy_n(d_frame.begin() + at % period, run, out);
            at += run;
            d_cursor.advance(run);
        }
        return end > start ? int(end - start) : int(WORK_DONE);
    }

private:
    void prepare(const std::vector<gr_complex>& frame, double peak)
    {
        dsp::require_range("the frame's length", double(frame.size()), 1, limits::frame_samples);
        dsp::require_range("peak", peak, 0, 1e6);
        double energy = 0, largest = 0;
        for (const dsp::cf64 x : frame) {
            energy += std::norm(x);
            largest = std::max(largest, std::abs(x));
        }
        dsp::require_positive("the frame's energy", energy);
        const double scale = peak > 0 ? peak / largest : 1;
        d_given = d_next = frame;
        for (auto& x : d_next)
            x = dsp::cf64(x) * scale;
        d_peak = peak;
        d_power = energy * scale * scale / double(frame.size());
    }

    mutable fair_mutex d_mutex;
    std::vector<gr_complex> d_given, d_next, d_frame;
    double d_peak = 0, d_power = 0;
    std::int64_t d_limit = 0;
    stream_cursor d_cursor;
};

} // namespace

pilot_source::sptr
pilot_source::make(const std::vector<gr_complex>& frame, std::int64_t count, double peak)
{
    return gnuradio::make_block_sptr<pilot_source_impl>(frame, count, peak);
}

} // namespace gr::tfpilot
