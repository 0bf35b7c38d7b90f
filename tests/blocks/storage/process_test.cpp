// The store with its real worker and a real disk.

#include <atomic>
#include <csignal>
#include <random>
#include <thread>

#include <doctest/doctest.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/allocation_counter.hpp"
#include "support/temporary_folder.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/event_queue.hpp"
#include "takt/storage/blocks.hpp"

namespace takt::test {
namespace {

constexpr std::uint32_t per_scan = 40;

/// What a station's process tells the test, in memory that they share.
struct Witness {
    std::atomic<std::uint32_t> raised;     ///< Events carry 1, 2, 3 and so on.
    std::atomic<std::uint32_t> durable;    ///< The last that the block has called durable.
    std::atomic<std::uint32_t> delivered;  ///< The last that the master has taken.
    std::atomic<std::uint32_t> scans;      ///< As restored at the latest start.
    std::atomic<bool> gap;
    std::atomic<bool> torn;
    std::atomic<bool> disk_failed;
};

/// Raises events, plays a master that takes fewer, and changes all retained values in every scan.
struct Plant {
    Plant(const std::string& state, Witness& witness) : witness(witness) {
        plc.set_state_folder(state);
        queue.prepare({.window = 12}, 0);
        barriers.fill(EventQueue::no_barrier);
        auto& retain = plc.add<Retain>("retain", {}, {.image = {{"%MD0"_at}}, .interval = 1ms});
        retain.keep("first", first);
        retain.keep("many", many);
        plc.task("main", 1ms).program([this](const Scan&) { scan(); });
        plc.start();
        witness.scans = first;
        if (many.front() != first || many.back() != first || plc.image().read_bits("%MD0"_at) != first)
            witness.torn = true;
        // All that was durable and not delivered must come again. What is neither may be gone.
        owed = witness.durable;
        resumes_at = witness.raised + 1;
    }

    void scan() {
        many.fill(++first);
        plc.image().write_bits("%MD0"_at, first);
        witness.disk_failed = buffer.disk_failed.value();
        if (buffer.durable.value() != 0)
            witness.durable = resumes_at - 1 + static_cast<std::uint32_t>(buffer.durable.value());
        for (std::uint32_t count = 0; raising && count < per_scan; ++count) {
            const std::uint32_t value = ++witness.raised;
            queue.push({{.ioa = 1, .raw = value}, 7, TypeId::M_BO_NA_1, Cause::spontaneous, 0, {}});
        }
        for (Asdu asdu; queue.pack(barriers, asdu);) {
            for (const InformationObject object : AsduView::parse(asdu.octets(), {})) take(object.raw);
            queue.acknowledge();
            if (raising) break;
        }
    }

    void take(std::uint32_t value) {
        if (value <= std::exchange(previous, value)) witness.gap = true;
        if (value > witness.delivered + 1 && !may_follow_a_gap(value)) witness.gap = true;
        if (value > witness.delivered) witness.delivered = value;
    }

    /// Only the first event of a run may, and only if all that was durable before it has come.
    bool may_follow_a_gap(std::uint32_t value) const {
        for (const auto& [first_event, owed_before] : runs)
            if (value == first_event) return witness.delivered >= owed_before;
        return value == resumes_at && witness.delivered >= owed;
    }

    void run_for(Duration time) {
        for (const Instant end = plc.platform().now() + time; plc.platform().now() < end;) plc.turn(end);
    }

    template <class Condition>
    bool run_until(const Condition& condition) {
        for (int round = 0; round < 3000 && !condition(); ++round) run_for(10ms);
        return condition();
    }

    Witness& witness;
    Runtime plc;
    FileBufferCtrl& buffer = plc.add<FileBufferCtrl>("events", {.durable_within = 10ms});
    EventQueue& queue = buffer.events();
    EventQueue::Barriers barriers{};
    std::vector<std::pair<std::uint32_t, std::uint32_t>> runs;  ///< `resumes_at` and `owed` of the earlier ones.
    std::uint32_t first = 0;
    std::array<std::uint32_t, 2000> many{};
    std::uint32_t owed = 0;
    std::uint32_t resumes_at = 0;
    std::uint32_t previous = 0;
    bool raising = true;
};

struct Processes {
    Processes() = default;
    ~Processes() { munmap(&witness, sizeof witness); }
    Processes(const Processes&) = delete;
    Processes& operator=(const Processes&) = delete;

    /// The child ends with 0 if `body` gives true.
    template <class Body>
    static pid_t spawn(const Body& body) {
        const pid_t child = fork();
        REQUIRE(child >= 0);
        if (child != 0) return child;
        try {
            _exit(body() ? 0 : 1);
        } catch (const std::exception&) {
            _exit(2);
        }
    }

    static int status_of(pid_t child) {
        int status = 0;
        waitpid(child, &status, 0);
        return status;
    }

    TemporaryFolder folder;
    std::string state = folder / "state";
    Witness& witness =
        *new (mmap(nullptr, sizeof(Witness), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0)) Witness{};
};

TEST_CASE_FIXTURE(Processes,
                  "killed at random moments, it delivers every durable event in order and retains one scan") {
    std::mt19937 random(60'870);
    std::vector<std::pair<std::uint32_t, std::uint32_t>> runs;
    for (int round = 0; round < 30; ++round) {
        const std::uint32_t durable = witness.durable;
        runs.emplace_back(witness.raised + 1, durable);
        const pid_t child = spawn([&] {
            Plant plant(state, witness);
            plant.runs = runs;
            plant.run_for(1min);
            return false;
        });
        // Every third kill may come while it starts; the others wait for a commit, however slow the machine.
        for (int wait = 0; round % 3 != 0 && wait < 30'000 && witness.durable == durable; ++wait)
            std::this_thread::sleep_for(1ms);
        std::this_thread::sleep_for(std::chrono::microseconds(random() % (round % 3 == 0 ? 20'000 : 60'000)));
        kill(child, SIGKILL);
        REQUIRE(WIFSIGNALED(status_of(child)));
    }
    Plant plant(state, witness);
    plant.runs = runs;
    plant.raising = false;
    CHECK(witness.scans.load() > 0);
    CHECK(plant.owed > witness.delivered.load());
    CHECK(plant.run_until([&] { return plant.queue.size() == 0; }));
    CHECK(witness.delivered.load() >= plant.owed);
    CHECK_FALSE(witness.gap.load());
    CHECK_FALSE(witness.torn.load());
    CHECK(access((state + "/takt.db.damaged-1").c_str(), F_OK) != 0);
}

TEST_CASE_FIXTURE(Processes, "when the system refuses writes it goes on, and stores what waited once it may") {
    const pid_t child = spawn([&] {
        Plant plant(state, witness);
        rlimit limit{};
        getrlimit(RLIMIT_FSIZE, &limit);
        const rlimit tight{100'000, limit.rlim_max};
        setrlimit(RLIMIT_FSIZE, &tight);
        const bool failed = plant.run_until([&] { return witness.disk_failed.load(); });
        const std::uint32_t delivered = witness.delivered;
        const bool went_on = plant.run_until([&] { return witness.delivered > delivered + 5000; });
        const std::uint32_t raised = witness.raised;
        setrlimit(RLIMIT_FSIZE, &limit);
        return failed && went_on && plant.run_until([&] { return witness.durable >= raised && !witness.disk_failed; });
    });
    REQUIRE(status_of(child) == 0);
    Plant plant(state, witness);
    plant.raising = false;
    CHECK(plant.run_until([&] { return plant.queue.size() == 0; }));
    CHECK(witness.delivered.load() >= plant.owed);
    CHECK_FALSE(witness.gap.load());
}

TEST_CASE_FIXTURE(Processes, "a limit on the size of files does not end a station that is starting") {
    const pid_t child = spawn([&] {
        std::signal(SIGXFSZ, SIG_DFL);
        const rlimit tight{512, 512};
        setrlimit(RLIMIT_FSIZE, &tight);
        Plant plant(state, witness);
        return plant.run_until([&] { return witness.disk_failed && witness.delivered > 0; });
    });
    CHECK(status_of(child) == 0);
}

TEST_CASE_FIXTURE(Processes, "the scan thread does not allocate for the store") {
    Plant plant(state, witness);
    const AllocationCounter allocations;
    plant.buffer.log().info("a line for the stored log");
    const bool backlog = plant.run_until([&] { return plant.queue.size() > 10'000; });
    plant.raising = false;
    const bool drained = plant.run_until([&] { return plant.queue.size() == 0; });
    CHECK(allocations.count() == 0);
    CHECK((backlog && drained));
    CHECK(witness.delivered.load() == witness.raised.load());
}

}  // namespace
}  // namespace takt::test
