// Runs whole plants in virtual time, one for each seed, and checks what Takt promises: see docs/reliability.md.

#include <charconv>
#include <cstdio>
#include <ctime>
#include <optional>
#include <span>

#include <malloc.h>

#include "trial.hpp"

namespace takt::plant {
namespace {

constexpr std::string_view usage = R"(usage: plant_simulation [--seeds COUNT] [--first SEED] [--trace]

  --seeds COUNT  how many plants to run; 1 by default
  --first SEED   the seed of the first; 1 by default
  --trace        print the projects, faults, changes, frames and logs
)";

/// From this many seeds on, every kind of fault must have occurred.
constexpr std::uint64_t seeds_for_all_faults = 200;

/// One seed in so many is run twice.
constexpr std::uint64_t repeat_interval = 50;

struct Options {
    std::uint64_t seeds = 1;
    std::uint64_t first = 1;
    bool trace = false;
};

std::optional<Options> parse(std::span<char* const> words) {
    Options options;
    for (std::size_t index = 0; index < words.size(); ++index) {
        const std::string_view word = words[index];
        if (word == "--trace") {
            options.trace = true;
            continue;
        }
        if ((word != "--seeds" && word != "--first") || ++index == words.size()) return std::nullopt;
        const std::string_view text = words[index];
        const auto [end, error] =
            std::from_chars(text.begin(), text.end(), word == "--seeds" ? options.seeds : options.first);
        if (error != std::errc{} || end != text.end() || options.seeds == 0) return std::nullopt;
    }
    return options;
}

Run run_seed(std::uint64_t seed, Tally& tally, const Options& options) {
    Run run{Dice(Dice(seed).next()), tally, options.trace};
    try {
        put_on_trial(run);
    } catch (const std::exception& error) {
        run.broken_promises.emplace_back(error.what());
    }
    return run;
}

std::vector<std::string> findings(std::uint64_t seed, Tally& tally, const Options& options) {
    Run run = run_seed(seed, tally, options);
    if (Tally ignored; seed % repeat_interval == 1 && run_seed(seed, ignored, {}).digest != run.digest)
        run.broken_promises.emplace_back("a second run of this seed has sent something else");
    return run.broken_promises;
}

int run_all(std::string_view program, const Options& options) {
    Tally tally;
    std::uint64_t failed = 0;
    for (std::uint64_t count = 0; count < options.seeds; ++count) {
        const std::uint64_t seed = options.first + count;
        const std::vector<std::string> broken = findings(seed, tally, options);
        if (broken.empty()) continue;
        ++failed;
        fmt::print("seed {} fails: {}\n    {} --first {} --trace\n", seed, broken.front(), program, seed);
        std::fflush(stdout);
    }

    bool complete = true;
    for (const auto& [what, count] : tally.counts()) {
        const bool missing = count == 0 && options.seeds >= seeds_for_all_faults;
        fmt::print("{:>10} {}{}\n", count, what, missing ? ": NEVER EXERCISED" : "");
        complete = complete && !missing;
    }
    fmt::print("{} of {} seeds failed; {:.0f} ms of CPU a seed\n", failed, options.seeds,
               1e3 * static_cast<double>(std::clock()) / CLOCKS_PER_SEC / static_cast<double>(options.seeds));
    return failed == 0 && complete ? 0 : 1;
}

}  // namespace
}  // namespace takt::plant

int main(int count, char** words) try {
#ifdef __GLIBC__
    // Or the page faults of each restart take a quarter of the time.
    mallopt(M_MMAP_THRESHOLD, 32 << 20);
    mallopt(M_TRIM_THRESHOLD, 512 << 20);
#endif
    const std::span arguments(words, static_cast<std::size_t>(count));
    if (const auto options = takt::plant::parse(arguments.subspan(1)))
        return takt::plant::run_all(arguments[0], *options);
    fmt::print(stderr, "{}", takt::plant::usage);
    return 2;
} catch (const std::exception& error) {
    std::fputs(error.what(), stderr);
    return 1;
}
