// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include <poll.h>
#include <unistd.h>
#include <array>
#include <atomic>
#include <condition_variable>
#include <csignal>
#include <mutex>
#include <optional>
#include <thread>

// GNU Radio's bindings keep Python's lock while they call a driver. If that call never returns, no
// Python code runs again, a signal handler included, so the way out has to be here.
namespace gr::tfpilot {
namespace {

using clock = std::chrono::steady_clock;
constexpr std::array<int, 2> signals = { SIGINT, SIGTERM };

[[noreturn]] void leave(std::string_view line, int status)
{
    static std::atomic_flag leaving = ATOMIC_FLAG_INIT;
    if (leaving.test_and_set())
        poll(nullptr, 0, 1000); // two streams can fail at once, and the first has its say
    [[maybe_unused]] const auto written = write(STDERR_FILENO, line.data(), line.size());
    _exit(status);
}

void on_signal(int /*number*/) { leave("tfpilot: interrupted\n", 130); }

//! A driver that throws while its stream is closed does so inside a destructor.
[[noreturn]] void on_terminate()
{
    try {
        if (const auto error = std::current_exception())
            std::rethrow_exception(error);
    } catch (const std::exception& error) {
        leave(std::string("tfpilot: the radio's driver failed: ") + error.what() + "\n", 1);
    } catch (...) {
        leave("tfpilot: the radio's driver failed\n", 1);
    }
    std::abort();
}

class deadline
{
public:
    static deadline& only()
    {
        static auto* const instance = new deadline(); // it must outlast the interpreter
        return *instance;
    }

    void set(double seconds, const std::string& line)
    {
        const std::lock_guard held(d_mutex);
        struct sigaction action = {};
        action.sa_handler = on_signal;
        for (std::size_t i = 0; !d_due && i < signals.size(); ++i)
            sigaction(signals.at(i), &action, &d_before.at(i));
        const std::chrono::duration<double> wait(std::min(seconds, 1e6));
        d_due = clock::now() + std::chrono::duration_cast<clock::duration>(wait);
        d_line = line + "\n";
        d_changed.notify_all();
    }

    void clear()
    {
        const std::lock_guard held(d_mutex);
        for (std::size_t i = 0; d_due && i < signals.size(); ++i)
            sigaction(signals.at(i), &d_before.at(i), nullptr);
        d_due.reset();
    }

private:
    deadline()
    {
        std::thread([this] { watch(); }).detach();
    }

    [[noreturn]] void watch()
    {
        for (std::unique_lock held(d_mutex);;) {
            if (d_due && clock::now() >= *d_due)
                leave(d_line, 1);
            d_changed.wait_until(held, d_due.value_or(clock::now() + std::chrono::hours(1)));
        }
    }

    std::mutex d_mutex;
    std::condition_variable d_changed;
    std::optional<clock::time_point> d_due;
    std::string d_line;
    std::array<struct sigaction, 2> d_before = {};
};

} // namespace

void bind_deadline(py::module& module)
{
    module.def("set_deadline", [](double seconds, const std::string& line) {
        deadline::only().set(seconds, line);
    });
    module.def("clear_deadline", [] { deadline::only().clear(); });
    module.def("explain_aborts", [] { std::set_terminate(on_terminate); });
}

} // namespace gr::tfpilot
