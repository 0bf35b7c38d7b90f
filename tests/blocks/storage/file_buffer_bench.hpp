#pragma once

#include <algorithm>
#include <fstream>
#include <map>
#include <numeric>
#include <random>

#include <doctest/doctest.h>

#include "bench.hpp"
#include "takt/hal/storage.hpp"
#include "takt/station/event_queue.hpp"
#include "takt/station/memory_queues.hpp"
#include "takt/storage/errors.hpp"

namespace takt::test {

using Values = std::vector<std::uint32_t>;
using Options = FileBufferCtrl::Parameters;

inline constexpr LinkProfile link{.window = 12};
inline constexpr std::uint32_t measurands = 20;
inline constexpr ByteSize small = ByteSize::kibibytes(128);

inline Event status(std::uint32_t value, Priority priority = Priority::normal, Cause cause = Cause::spontaneous) {
    return {{.ioa = 1000, .raw = value, .time = TimeTag::from(hal::SimulatedWorld::start_wall_time)},
            7,
            TypeId::M_BO_TB_1,
            cause,
            0,
            Lane::of(priority, ElementKind::bit_string)};
}

inline Event measurand(std::uint32_t value, Ioa ioa, Priority priority = Priority::normal) {
    return {{.ioa = ioa, .raw = value}, 7, TypeId::M_ME_NC_1,
            Cause::spontaneous,         0, Lane::of(priority, ElementKind::short_float)};
}

inline Event any_event(std::mt19937& random, std::uint32_t value) {
    const auto priority = static_cast<Priority>(random() % 3);
    const Cause cause = random() % 9 == 0 ? Cause::local_command : Cause::spontaneous;
    return random() % 2 == 0 ? status(value, priority, cause)
                             : measurand(value, 1 + static_cast<unsigned>(priority), priority);
}

inline Values range(std::uint32_t first, std::uint32_t last) {
    Values values(last + 1 - first);
    std::iota(values.begin(), values.end(), first);
    return values;
}

inline EventQueue::Barriers no_barriers() {
    EventQueue::Barriers barriers;
    barriers.fill(EventQueue::no_barrier);
    return barriers;
}

inline std::string contents(const std::string& path) {
    std::ifstream file(path, std::ios::binary);
    return {std::istreambuf_iterator<char>(file), {}};
}

inline void overwrite(const std::string& path, std::size_t offset, std::string_view text) {
    std::fstream file(path, std::ios::binary | std::ios::in | std::ios::out);
    file.seekp(static_cast<std::streamoff>(offset)) << text;
}

/// The test plays the slave.
struct Bench : Restartable {
    void start(const Options& options = {}) {
        buffer = &boot().add<FileBufferCtrl>("events", options);
        queue().prepare(link, measurands);
        simulation.run_for(0s);
    }

    EventQueue& queue() const { return buffer->events(); }
    std::uint64_t on_disk() const { return hal::file_size(file) + hal::file_size(file + "-wal"); }

    /// A hundred a scan, and then time to store them.
    void feed(std::uint32_t first, std::uint32_t last, const std::function<Event(std::uint32_t)>& make) {
        for (std::uint32_t value = first; value <= last; ++value) {
            queue().push(make(value));
            if (value % 100 != 0) continue;
            simulation.run_for(10ms);
            largest = std::max(largest, on_disk());
        }
        simulation.run_for(100ms);
    }
    void feed(std::uint32_t first, std::uint32_t last) {
        feed(first, last, [](std::uint32_t value) { return status(value); });
    }

    /// Waits for the disk if need be.
    bool pack(Asdu& asdu) {
        return simulation.run_until([&] { return queue().can_pack(no_barriers()); }, 20ms) &&
               queue().pack(no_barriers(), asdu);
    }

    std::vector<InformationObject> deliver(std::size_t asdus = SIZE_MAX) {
        std::vector<InformationObject> objects;
        for (Asdu asdu; asdus-- != 0 && pack(asdu); queue().acknowledge())
            for (const InformationObject object : AsduView::parse(asdu.octets(), {})) objects.push_back(object);
        return objects;
    }

    Values values(std::size_t asdus = SIZE_MAX) {
        Values values;
        for (const InformationObject& object : deliver(asdus)) values.push_back(object.raw);
        return values;
    }

    FileBufferCtrl* buffer = nullptr;
    std::uint64_t largest = 0;
};

}  // namespace takt::test
