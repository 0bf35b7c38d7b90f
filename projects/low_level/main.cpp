// The low-level interface: a station without a point table. Iec104Transport keeps the link, and the program reads
// and builds every ASDU itself. It counts seconds at address 700, answers the general interrogation, and refuses
// all else.
//
//     low_level [HOST:PORT] [OPTION...]
//     takt watch 127.0.0.1:2404

#include <optional>

#include <takt/takt.hpp>

using namespace takt;

namespace {

constexpr CommonAddress own_address = 7;

class Clock {
public:
    explicit Clock(BufferCtrl& buffer) : buffer_(buffer) {}

    void serve_requests() {
        while (const auto request = buffer_.receive()) serve(AsduView::parse(request->octets(), buffer_.format()));
    }

    void tick(const Scan& scan) {
        ++seconds_;
        report(TypeId::M_ME_TF_1, Cause::spontaneous, 0, TimeTag::from(scan.wall_time));
    }

private:
    /// The cause with which to refuse a request, if any.
    static std::optional<Cause> objection(const AsduView& request) {
        const AsduHeader& header = request.header();
        if (header.type != TypeId::C_IC_NA_1) return Cause::unknown_type;
        if (header.cause != Cause::activation) return Cause::unknown_cause;
        if (header.ca != own_address && header.ca != request.format().broadcast()) return Cause::unknown_common_address;
        if (request.empty() || request.front().raw != station_interrogation) return Cause::activation_confirmed;
        return std::nullopt;
    }

    void serve(const AsduView& request) {
        if (const auto cause = objection(request)) {
            send(mirror(request, *cause, true));
            return;
        }
        send(mirror(request, Cause::activation_confirmed, false, own_address));
        report(TypeId::M_ME_NC_1, Cause::interrogated, request.header().originator, {});
        send(mirror(request, Cause::activation_terminated, false, own_address));
    }

    void report(TypeId type, Cause cause, std::uint8_t originator, TimeTag time) {
        const std::uint32_t raw = from_number(ElementKind::short_float, seconds_).raw;
        send(make_asdu(buffer_.format(), {.type = type, .cause = cause, .originator = originator, .ca = own_address},
                       {.ioa = 700, .raw = raw, .time = time}));
    }

    void send(const Asdu& asdu) {
        if (!buffer_.send(asdu)) buffer_.log().warning({1000, "not_sent"}, "the buffer has refused an ASDU");
    }

    BufferCtrl& buffer_;
    double seconds_ = 0;
};

int run_station(Program& program) {
    Runtime& plc = program.runtime();
    const std::string listen = program.arguments().empty() ? "127.0.0.1:2404" : program.arguments().front();
    auto& buffer = plc.add<BufferCtrl>("buffer");
    plc.add<Iec104Transport>("link", buffer.handle(), {.listen = listen});

    Clock clock(buffer);
    plc.task("requests", 10ms).program([&](const Scan& /*scan*/) { clock.serve_requests(); });
    plc.task("seconds", 1s).program([&](const Scan& scan) { clock.tick(scan); });
    return program.run();
}

}  // namespace

int main(int argc, char** argv) { return run_program(argc, argv, run_station); }
