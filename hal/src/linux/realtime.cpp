#include "takt/hal/realtime.hpp"

#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <mutex>
#include <stdexcept>
#include <system_error>

#include <pthread.h>
#include <sched.h>
#include <sys/mman.h>

namespace takt::hal {
namespace {

std::string refusal(std::string what, int code, std::string_view advice) {
    return what.append(": ").append(std::generic_category().message(code)).append("; ").append(advice);
}

/// The processors that the process had before any thread was pinned.
const cpu_set_t& original_cpus() {
    static const cpu_set_t cpus = [] {
        cpu_set_t set{};
        sched_getaffinity(0, sizeof set, &set);
        return set;
    }();
    return cpus;
}

[[gnu::noinline]] void touch_stack() {
    std::array<volatile char, std::size_t{256} * 1024> stack;
    for (std::size_t at = 0; at < stack.size(); at += 4096) stack[at] = 0;
}

/// A new thread inherits the mask, so it is deaf from its first instruction. Faults still reach their handlers.
class BlockedSignals {
public:
    BlockedSignals() {
        sigset_t blocked{};
        sigfillset(&blocked);
        for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT}) sigdelset(&blocked, fault);
        pthread_sigmask(SIG_BLOCK, &blocked, &before_);
    }
    ~BlockedSignals() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

private:
    sigset_t before_{};
};

struct StopListener {
    std::atomic<Waker*> waker;
    std::atomic<bool> requested;
};

constexpr std::array stop_signals{SIGINT, SIGTERM};
std::array<StopListener, 16> stop_listeners;
std::atomic<int> running_handlers;

std::mutex stop_mutex;  // guards the two below, and the choice of a slot
std::size_t stop_listener_count = 0;
std::array<struct sigaction, stop_signals.size()> earlier_actions;

void on_stop_signal(int /*signal*/) {
    const int saved_errno = errno;
    ++running_handlers;
    for (StopListener& listener : stop_listeners) {
        if (Waker* waker = listener.waker) {
            listener.requested = true;
            waker->wake();
        }
    }
    --running_handlers;
    errno = saved_errno;
}

}  // namespace

Refusal set_realtime_priority(int priority) {
    const sched_param parameter{.sched_priority = priority};
    // With this flag, threads that libraries start do not inherit the priority either.
    if (sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &parameter) == 0) return std::nullopt;
    const int code = errno;
    return refusal("cannot set real-time priority " + std::to_string(priority), code,
                   code == EINVAL ? "it must be from 1 to 99" : "this needs CAP_SYS_NICE or a higher rtprio limit");
}

Refusal set_cpu_affinity(std::span<const int> cpus) {
    original_cpus();
    cpu_set_t wanted{};
    for (const int cpu : cpus) {
        if (cpu < 0 || cpu >= CPU_SETSIZE) return "cannot set the CPU affinity: there is no CPU " + std::to_string(cpu);
        CPU_SET(static_cast<std::size_t>(cpu), &wanted);
    }
    if (sched_setaffinity(0, sizeof wanted, &wanted) == 0) return std::nullopt;
    const int code = errno;
    return refusal("cannot set the CPU affinity", code, "name a CPU that exists and that this process may use");
}

Refusal lock_memory() {
    constexpr std::string_view advice = "this needs CAP_IPC_LOCK or a higher memlock limit";
    // Workers' stacks are large and mostly unused, so later mappings are locked page by page as they are touched.
    if (mlockall(MCL_CURRENT) != 0 || mlockall(MCL_FUTURE | MCL_ONFAULT) != 0) {
        const int code = errno;
        return refusal("cannot lock memory", code, advice);
    }
    touch_stack();
    return std::nullopt;
}

std::jthread start_worker(std::string_view name, std::function<void(std::stop_token)> work) {
    constexpr std::size_t longest_name = 15;
    const cpu_set_t& cpus = original_cpus();
    const BlockedSignals blocked;
    try {
        return std::jthread{[&cpus, name = std::string{name.substr(0, longest_name)},
                             work = std::move(work)](const std::stop_token& stop) {
            const sched_param ordinary{};
            sched_setscheduler(0, SCHED_OTHER, &ordinary);
            sched_setaffinity(0, sizeof cpus, &cpus);
            pthread_setname_np(pthread_self(), name.c_str());
            work(stop);
        }};
    } catch (const std::system_error& error) {
        throw std::runtime_error{refusal(std::string{"cannot start the thread "}.append(name), error.code().value(),
                                         "there is no memory for its stack (ulimit -v, ulimit -s), or the limit on "
                                         "threads is reached (ulimit -u, TasksMax)")};
    }
}

StopSignals::StopSignals(Waker& waker) {
    const std::scoped_lock lock{stop_mutex};
    if (stop_listener_count == stop_listeners.size()) throw std::runtime_error{"too many runtimes wait for signals"};
    while (stop_listeners[slot_].waker != nullptr) ++slot_;
    stop_listeners[slot_].requested = false;
    stop_listeners[slot_].waker = &waker;
    if (stop_listener_count++ > 0) return;

    struct sigaction action{};
    action.sa_handler = on_stop_signal;
    action.sa_flags = SA_RESTART;
    for (std::size_t i = 0; i < stop_signals.size(); ++i) sigaction(stop_signals[i], &action, &earlier_actions[i]);
}

StopSignals::~StopSignals() {
    const std::scoped_lock lock{stop_mutex};
    if (--stop_listener_count == 0) {
        for (std::size_t i = 0; i < stop_signals.size(); ++i) sigaction(stop_signals[i], &earlier_actions[i], nullptr);
    }
    stop_listeners[slot_].waker = nullptr;
    while (running_handlers > 0) std::this_thread::yield();  // one on another thread may still hold the waker
}

bool StopSignals::requested() const { return stop_listeners[slot_].requested; }

}  // namespace takt::hal
