// What libFuzzer calls. The build makes a program of this file for each target, which TAKT_FUZZ_TARGET names.

#include <fstream>
#include <new>
#include <span>

#include "target.hpp"

namespace {

const takt::fuzz::Target& target = takt::fuzz::TAKT_FUZZ_TARGET;

/// libFuzzer itself needs larger blocks, between the runs.
thread_local bool in_target = false;

void write_seeds(std::string_view folder) {
    unsigned number = 0;
    for (const takt::fuzz::Bytes& seed : target.seeds()) {
        std::ofstream file(std::string(folder) + "/seed-" + std::to_string(++number), std::ios::binary);
        file.exceptions(std::ios::failbit | std::ios::badbit);
        file << takt::fuzz::text_of(seed) << std::flush;
    }
}

}  // namespace

/// A project may ask for gigabytes. Under this cap it gets what it would on a small machine, and the run stays quick.
void* operator new(std::size_t size) {  // NOLINT(misc-new-delete-overloads): the sanitizer's delete suits it
    constexpr std::size_t largest = std::size_t{16} << 20U;
    void* memory = size <= largest || !in_target ? operator new(size, std::nothrow) : nullptr;
    if (!memory) throw std::bad_alloc();
    return memory;
}

/// `--seeds=FOLDER` writes the seeds there before the run. libFuzzer leaves options with two dashes alone.
extern "C" int LLVMFuzzerInitialize(const int* count, char*** arguments) {
    constexpr std::string_view option = "--seeds=";
    for (const std::string_view argument : std::span(*arguments, static_cast<std::size_t>(*count)))
        if (argument.starts_with(option)) write_seeds(argument.substr(option.size()));
    return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    in_target = true;
    target.run({data, size});
    in_target = false;
    return 0;
}
