// A whole slave and a whole master, each with a peer that does as the input says, in virtual time.

#include <fstream>

#include <sys/stat.h>

#include "frames.hpp"
#include "samples.hpp"
#include "station_projects.hpp"
#include "support/temporary_folder.hpp"
#include "takt/runtime/simulation.hpp"
#include "takt/takt.hpp"
#include "takt/transport/serial_line_ctrl.hpp"

namespace takt::fuzz {
namespace {

constexpr Duration scan_period = 20ms;
constexpr Duration longest_run = 12s;

enum class Step : std::uint8_t {
    ask,
    send,
    repeat,
    raw,
    wait,
    operate,
    reading,
    transfer,
    reconnect,
    clock,
    mode,
    sleep,
    count
};

/// What happens at the station itself.
enum class Operation : std::uint8_t { change, command, list, get, put, cancel, count };

AsduFormat format_of(Protocol protocol) { return protocol == Protocol::iec104 ? AsduFormat{} : AsduFormat{1, 1, 2}; }

Side opposite(Side side) { return side == Side::slave ? Side::master : Side::slave; }
std::string_view host_of(Side side) { return side == Side::slave ? "127.0.0.1" : "127.0.0.2"; }

Bytes bytes_of(const Asdu& asdu) { return {asdu.octets().begin(), asdu.octets().end()}; }

/// The station under test, with a folder of its own.
class Subject {
public:
    Subject(Simulation& simulation, Protocol protocol, Side side)
        : runtime(simulation.add_runtime(host_of(side))), simulation_(simulation), side_(side) {
        static const BlockTypes types = builtin_block_types();
        mkdir((folder_ / "files").c_str(), 0700);
        std::ofstream(folder_ / "files/1.bin") << std::string(300, 'x');
        load_project_text(runtime, station_project(protocol, side), folder_ / "project.json", types);
        if (protocol == Protocol::iec102 && side == Side::master) add_meter_reader();
        runtime.task("main").program([this](const Scan& /*scan*/) { scan(); });
    }

    Subject(const Subject&) = delete;
    Subject& operator=(const Subject&) = delete;

    /// Ends the runtime before its folder goes.
    ~Subject() { simulation_.remove(runtime); }

    Runtime& runtime;
    std::vector<Operation> operations;  ///< For the next scan.
    std::size_t commands_run = 0;

private:
    /// With a span it keeps no position, and so opens no store.
    void add_meter_reader() {
        Iec102Master::Parameters parameters{.interval = 1s, .delay = 0s, .retry = 1s, .timeout = 500ms};
        parameters.line.link.link_address_size = 1;
        parameters.line.link.response_timeout = 200ms;
        parameters.meter.password = 1;
        parameters.span = {sample_time - 1h, sample_time + 1h};
        runtime.add<Iec102Master>("link", {runtime.block<SerialLineCtrl>("line").handle(), table().handle()},
                                  parameters);
    }

    PointTable& table() { return runtime.block<PointTable>("bay"); }

    void scan() {
        if (auto counted = table().find<SingleCommand>("counted"); counted && side_ == Side::slave) {
            if (auto command = counted.take(); command && command->accept()) {
                ++commands_run;
                if (command->value()) command->complete();
            }
        }
        for (const Operation operation : std::exchange(operations, {})) operate(operation);
    }

    void operate(Operation operation) {
        const bool on = ++changes_ % 2 != 0;
        const DoubleState state = on ? DoubleState::on : DoubleState::off;
        if (side_ == Side::slave) {
            table().find<DoublePoint>("state").report({.value = state});
            table().find<SinglePoint>("alarm").report({.value = on});
            table().find<Counter>("energy").add(1'000'000'000);
            return;
        }
        if (operation == Operation::command) table().find<DoubleCommand>("switch").send(DoubleState::on);
        if (operation == Operation::change) table().find<SingleCommand>("counted").send(true);
        auto* files = dynamic_cast<FileClient*>(runtime.find("files"));
        if (!files) return;
        if (operation == Operation::list) files->list();
        if (operation == Operation::get) files->get({.number = 1});
        if (operation == Operation::put) files->put({.number = 1});
        if (operation == Operation::cancel) files->cancel();
    }

    Simulation& simulation_;
    Side side_;
    unsigned changes_ = 0;
    test::TemporaryFolder folder_;
};

/// A request that a slave must serve whatever came before, and the start of the last ASDU of its answer.
struct Probe {
    Bytes request;
    Bytes answer;
};

Probe probe_for(Protocol protocol) {
    if (protocol == Protocol::modbus) return {{3, 0, 0, 0, 1}, {0, 1, 0, 0, 0, 5, 1, 3}};
    if (protocol == Protocol::iec102) return {{183, 1, 6, 1, 0, 0, 1, 0, 0, 0}, {183, 1, 7}};
    if (protocol == Protocol::iec103) return {{7, 0x81, 9, 1, 255, 0, 1}, {8, 0x81, 10}};
    return {bytes_of(sample_101(*type_info(TypeId::C_IC_NA_1), format_of(protocol))), {100, 1, 10}};
}

class Bench {
public:
    Bench(Protocol protocol, Side side) : protocol_(protocol), side_(side) {}

    /// Gives what the station has sent in answer to the input.
    std::vector<Bytes> run(Input& input) {
        connect();
        const Instant start = simulation_.now();
        while (!input.empty() && simulation_.now() < start + longest_run + slept_) step(input.choice<Step>(), input);
        simulation_.run_for(3 * scan_period);
        if (!sent_raw_) check_conversation();
        std::vector<Bytes> answers = peer_.received;
        check_recovery();
        return answers;
    }

private:
    void connect() {
        simulation_.run_for(0s);
        peer_.reconnect();
        require(simulation_.run_until([this] { return peer_.is_up(); }, 30s), "the station takes a new connection");
    }

    void step(Step step, Input& input) {
        using enum Step;
        // clang-format off
        switch (step) {
            case ask: send_asdu(input.chunk()); let_station_answer(); break;
            case send: send_asdu(input.chunk()); break;
            case repeat: repeat_last(input.below(80)); break;
            case raw: sent_raw_ = true; peer_.send_raw(input.chunk()); break;
            case wait: simulation_.run_for(input.below(64) * scan_period); break;
            case operate: subject_.operations.push_back(input.choice<Operation>()); break;
            case reading: peer_.reading = input.flag(); peer_.wake(); break;
            case transfer: peer_.set_transfer(input.flag()); break;
            case reconnect: peer_.reconnect(); simulation_.run_for(2 * scan_period); break;
            case clock: step_clock(static_cast<std::int8_t>(input.octet()) * 10s); break;
            case sleep: oversleep(input.pause()); break;
            case mode: subject_.runtime.request(input.flag() ? Mode::run : Mode::stop); break;
            case count: break;
        }
        // clang-format on
    }

    void send_asdu(Bytes asdu) {
        if (sent_.size() == 400) return;
        peer_.send(asdu);
        sent_.push_back(std::move(asdu));
    }

    void repeat_last(unsigned times) {
        for (; times > 0 && !sent_.empty(); --times) send_asdu(sent_.back());
    }

    void let_station_answer() {
        simulation_.run_until([this] { return peer_.has_sent_all(); }, 5 * scan_period);
        simulation_.run_for(2 * scan_period);
    }

    void step_clock(Duration step) { simulation_.world().step_wall_time(host_of(side_), step); }

    /// Time passes without a scan.
    void oversleep(Duration duration) {
        simulation_.world().advance(duration);
        slept_ += duration;
    }

    bool is_sound(Octets asdu) const {
        if (protocol_ == Protocol::iec102) return iec102::parse(asdu, format_102).fault == AsduFault::none;
        if (protocol_ == Protocol::iec103) return iec103::parse(asdu).fault == AsduFault::none;
        return protocol_ == Protocol::modbus || AsduView::parse(asdu, format_of(protocol_)).ok();
    }

    bool is_counted_command(Octets asdu) const {
        const AsduView view = AsduView::parse(asdu, format_of(protocol_));
        return has_101_asdus(protocol_) && !view.empty() && view.info()->kind == ElementKind::single_command &&
               view.header().cause == Cause::activation && !view.header().test && !view.header().negative &&
               view.front().ioa == 45 && !view.front().is_select();
    }

    void check_conversation() const {
        for (const Bytes& asdu : peer_.received) {
            const auto is_mirrored = [&](const Bytes& sent) {
                return sent.size() == asdu.size() && sent[0] == asdu[0] && !is_sound(sent);
            };
            require(is_sound(asdu) || std::ranges::any_of(sent_, is_mirrored),
                    "what the station sends is well formed, unless it mirrors what was not");
        }
        const auto asked = std::ranges::count_if(sent_, [this](const Bytes& asdu) { return is_counted_command(asdu); });
        require(std::cmp_less_equal(subject_.commands_run, asked), "a command runs only when asked for, and once");
    }

    void check_recovery() {
        subject_.runtime.request(Mode::run);
        peer_.reading = true;
        connect();
        peer_.received.clear();
        const Probe probe = side_ == Side::slave ? probe_for(protocol_) : Probe{};
        peer_.send(probe.request);
        const auto is_answer = [&](const Bytes& asdu) { return text_of(asdu).starts_with(text_of(probe.answer)); };
        require(simulation_.run_until([&] { return std::ranges::any_of(peer_.received, is_answer); }, 30s),
                "on a new connection a slave answers, and a master asks");
    }

    Protocol protocol_;
    Side side_;
    Simulation simulation_;
    Subject subject_{simulation_, protocol_, side_};
    Peer peer_{simulation_.add_runtime(host_of(opposite(side_))), wire_of(protocol_), opposite(side_)};
    std::vector<Bytes> sent_;
    bool sent_raw_ = false;
    Duration slept_{};
};

std::vector<Bytes> run_station(Side side, Octets octets) {
    Input input(octets);
    const auto protocol = input.choice<Protocol>();
    // A Modbus client reads through libmodbus, from a real socket.
    if (protocol == Protocol::modbus && side == Side::master) return {};
    return Bench(protocol, side).run(input);
}

// Seeds

Octets asdu_in(Octets frame, Protocol protocol) {
    return protocol == Protocol::iec104 ? iec104::parse(frame).frame.asdu : ft12::parse(frame, 1).frame.asdu;
}

/// Lets a master and a slave of Takt talk, and writes what the other one says as a seed for the one on `side`.
Bytes record_conversation(Protocol protocol, Side side, Operation operation) {
    Seed seed(protocol);
    Simulation simulation;
    Subject slave(simulation, protocol, Side::slave);
    Subject master(simulation, protocol, Side::master);
    simulation.world().set_tap([&](const hal::TappedWrite& write) {
        if ((write.from.port == 2404) == (side == Side::slave)) return;
        for (Octets rest = write.octets; !rest.empty();) {
            if (const Octets asdu = asdu_in(rest, protocol); !asdu.empty()) seed.add(Step::ask).chunk(asdu);
            rest = rest.subspan(protocol == Protocol::iec104 ? iec104::parse(rest).size : rest.size());
        }
    });
    if (protocol == Protocol::iec102) {
        // So that the meter has closed a period.
        simulation.run_for(0s);
        simulation.world().step_wall_time(host_of(Side::slave), 70s);
        if (side == Side::slave) seed.add(Step::clock, 7);
    }
    simulation.run_for(700ms);
    master.operations.push_back(operation);
    if (side == Side::master) seed.add(Step::wait, 3, Step::operate, operation, Step::wait, 3);
    if (operation == Operation::change) slave.operations.push_back(operation);
    if (operation == Operation::change && side == Side::slave) seed.add(Step::operate, operation, Step::wait, 3);
    simulation.run_for(1500ms);
    simulation.world().set_tap({});
    return seed.add(Step::wait, 5);
}

std::vector<Bytes> samples_for(Protocol protocol) {
    if (protocol == Protocol::modbus) {
        return {{1, 0, 0, 0, 1},   {2, 0, 0, 0, 1}, {3, 0, 0, 0, 11},       {4, 255, 255, 0, 1},
                {5, 0, 0, 255, 0}, {6, 0, 0, 0, 7}, {15, 0, 0, 0, 1, 1, 1}, {16, 0, 9, 0, 2, 4, 0, 0, 0x3F, 0x80}};
    }
    std::vector<Asdu> samples = samples_101(format_of(protocol));
    if (protocol == Protocol::iec102) samples = samples_102();
    if (protocol == Protocol::iec103) samples = samples_103();
    std::vector<Bytes> result;
    result.reserve(samples.size());
    for (const Asdu& sample : samples) result.push_back(bytes_of(sample));
    return result;
}

std::vector<Bytes> station_seeds(Side side) {
    using enum Operation;
    std::vector<Bytes> seeds;
    for (unsigned number = 0; number < static_cast<unsigned>(Protocol::count); ++number) {
        const auto protocol = static_cast<Protocol>(number);
        if (protocol == Protocol::modbus && side == Side::master) continue;
        for (const Operation operation : {change, command, list, get, put})
            if (has_101_asdus(protocol) || (protocol != Protocol::modbus && operation <= command))
                seeds.push_back(record_conversation(protocol, side, operation));

        // More writes than the connection has room for.
        if (protocol == Protocol::modbus)
            seeds.push_back(
                Seed(protocol, Step::send)
                    .chunk(Bytes(250, 16))
                    .add(Step::repeat, 79, Step::repeat, 79, Step::repeat, 79, Step::repeat, 79, Step::wait, 9));

        // A few samples to a seed, in a session that has had some history.
        const std::vector<Bytes> samples = samples_for(protocol);
        for (std::size_t first = 0; first < samples.size(); first += 6) {
            Seed seed(protocol, Step::operate, command, Step::wait, 2);
            if (protocol == Protocol::iec102) seed.add(Step::clock, 7, Step::ask).chunk(probe_for(protocol).request);
            for (std::size_t index = first; index < std::min(first + 6, samples.size()); ++index)
                seed.add(Step::ask).chunk(samples[index]);
            seeds.push_back(seed);
        }
    }
    return seeds;
}

}  // namespace

std::vector<Bytes> sent_by_slave(Octets input) { return run_station(Side::slave, input); }
std::vector<Bytes> sent_by_master(Octets input) { return run_station(Side::master, input); }

const Target slave{[](Octets input) { sent_by_slave(input); }, [] { return station_seeds(Side::slave); }};
const Target master{[](Octets input) { sent_by_master(input); }, [] { return station_seeds(Side::master); }};

}  // namespace takt::fuzz
