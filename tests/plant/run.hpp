#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include <fmt/core.h>

#include "takt/hal/time.hpp"

/// What all parts of one simulated run share: its chance, its time and its findings.
namespace takt::plant {

using namespace std::chrono_literals;

/// SplitMix64: the standard library's distributions differ between implementations, and a seed must mean one run.
class Dice {
public:
    explicit Dice(std::uint64_t seed) : state_(seed) {}

    std::uint64_t next() {
        std::uint64_t mixed = state_ += 0x9E3779B97F4A7C15U;
        mixed = (mixed ^ (mixed >> 30U)) * 0xBF58476D1CE4E5B9U;
        mixed = (mixed ^ (mixed >> 27U)) * 0x94D049BB133111EBU;
        return mixed ^ (mixed >> 31U);
    }

    std::size_t below(std::size_t limit) { return static_cast<std::size_t>(next() % limit); }
    bool one_in(std::size_t count) { return below(count) == 0; }

    Duration between(Duration least, Duration most) {
        return least + static_cast<Duration::rep>(below(static_cast<std::size_t>((most - least) / 1us) + 1)) * 1us;
    }

    template <class T>
    T pick(std::initializer_list<T> choices) {
        return choices.begin()[below(choices.size())];
    }

private:
    std::uint64_t state_;
};

/// How often each thing has happened. What is expected and stays at 0 was never put to the test.
class Tally {
public:
    void expect(std::string_view what) { add(what, 0); }

    void add(std::string_view what, std::uint64_t count = 1) {
        auto entry = counts_.find(what);
        if (entry == counts_.end()) entry = counts_.emplace(what, 0).first;
        entry->second += count;
    }

    const auto& counts() const { return counts_; }

private:
    std::map<std::string, std::uint64_t, std::less<>> counts_;
};

struct Run {
    Dice dice;
    Tally& tally;
    bool tracing = false;

    /// Since the run began.
    std::function<Duration()> now;

    /// What is to be done, and when.
    std::multimap<Duration, std::function<void()>> agenda;

    std::vector<std::string> broken_promises;

    /// Stands for all that was sent, and when.
    std::uint64_t digest = 0;

    void after(Duration delay, std::function<void()> action) { agenda.emplace(now() + delay, std::move(action)); }
    void absorb(std::uint64_t value) { digest = Dice(digest ^ value).next(); }

    template <class... Args>
    void trace(fmt::format_string<Args...> format, Args&&... args) const {
        if (tracing) fmt::print("{}\n", stamped(format, fmt::make_format_args(args...)));
    }

    template <class... Args>
    void fail(fmt::format_string<Args...> format, Args&&... args) {
        broken_promises.push_back(stamped(format, fmt::make_format_args(args...)));
        if (tracing) fmt::print("{} <- BROKEN\n", broken_promises.back());
    }

private:
    std::string stamped(fmt::string_view format, fmt::format_args args) const {
        return fmt::format("{:8.3f} {}", std::chrono::duration<double>(now()).count(), fmt::vformat(format, args));
    }
};

}  // namespace takt::plant
