// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <atomic>
#include <future>
#include <vector>

namespace gr::tfpilot::dsp {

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
