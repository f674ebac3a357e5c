// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <future>
#include <vector>

namespace gr::tfpilot::dsp {

//! How many of these threads are worth starting for work on so many cells.
inline int workers_for(std::int64_t cells, int threads)
{
    constexpr std::int64_t worth_a_thread = 1 << 16;
    return int(std::clamp<std::int64_t>(cells / worth_a_thread, 1, threads));
}

//! Calls job(worker, i) for every i below `count`; worker 0 is the calling thread.
template <typename Job>
void parallel_for(int workers, int count, const Job& job)
{
    std::atomic<int> next{ 0 };
    const auto work = [&](int worker) {
        for (int i = next++; i < count; i = next++)
            job(worker, i);
    };
    std::vector<std::future<void>> helpers;
    for (int worker = 1; worker < std::min(workers, count); ++worker)
        helpers.push_back(std::async(std::launch::async, work, worker));
    work(0);
    for (auto& helper : helpers)
        helper.get();
}

} // namespace gr::tfpilot::dsp
