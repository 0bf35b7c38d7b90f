// The readers of point lists and of recordings.

#include "peer.hpp"
#include "refusal.hpp"
#include "support/temporary_folder.hpp"
#include "takt/hal/serial.hpp"
#include "takt/hal/track.hpp"
#include "takt/runtime/replay.hpp"
#include "takt/runtime/simulation.hpp"
#include "takt/station/point_list.hpp"
#include "takt/station/point_table.hpp"

namespace takt::fuzz {
namespace {

// Point lists

constexpr std::size_t most_points = 200;

CsvFormat format_from(Input& input) {
    CsvFormat format;
    if (const unsigned mark = input.below(3); mark != 0) format.decimal_mark = static_cast<DecimalMark>(mark - 1);
    if (const unsigned order = input.below(3); order != 0) format.byte_order = static_cast<ByteOrder>(order - 1);
    if (input.flag()) {
        format.columns = {{"ioa", "Nr"}, {"name", "Text"}, {"groups", ""}};
        format.types = {{"DI", TypeId::M_SP_TB_1}};
    }
    return format;
}

void run_point_list(Octets octets) {
    Input input(octets);
    CsvFormat format = format_from(input);
    Simulation simulation;
    Runtime& runtime = simulation.add_runtime();
    Table& table = *runtime.add<PointTable>("bay").handle().table;
    try {
        for (const std::string& notice :
             read_point_list({"list.csv", text_of(input.rest()), std::move(format), most_points}, table))
            require(is_plain_line(notice), "a notice is one line of plain text");
        require(table.points().size() <= most_points, "a list keeps to the room that the project has");
        runtime.prepare();
    } catch (const LoadError& refusal) {
        check_refusal(refusal);
    }
}

std::vector<Bytes> seeds_point_list() {
    constexpr auto lists = std::to_array<std::string_view>({
        "ca,ioa,type,name,value,quality\n7,700,M_ME_NC_1,\"'=level\",NaN,NT SB\n7,1,1,\"a \"\"b\"\"\nc\",on,\n",
        "Bay 1\r\nName;IOA;Type;Value;Deadband [kV];Groups;Select;Feedback\r\nbreaker;200;m_dp_tb;1;;1;;\r\nFeeder "
        "1\r\n"
        "kv;0x2BC;TI 36;1.234,5;0,1;1 2;;\r\n# off\r\nswitch;20;C_DC_NA_1 (46);-;;;ja;breaker\r\n",
        "sep=|\nAdresse|Typ|Cyclic (ms)|R\xFC"
        "ckmeldung|count\n0.2.188|13|500||2\n16#10|11|1,5 s||\n2BDh|9|||\n",
        "\xEF\xBB\xBFioa_high\tioa_middle\tioa_low\tCASDU1\tCASDU2\ttype\timage\n0\t1\t2\t0\t7\t30\t%IX0.0\n",
        "# Format: ioa,type,fun,inf,gin_group,gin_entry,modbus_area,modbus_address,modbus_format,scale,min,max\n"
        "1,31,160,16,,,,,,,,\n2,13,,,1,2,input,0,f32,5E-1,\"-1,234.5\",1'234.5\n",
        "Nr;Type;Text;counter_mode;priority\n01.02.03;DI;pump;;high\n1 234;37;#REF!;A;\n",
    });
    std::vector<Bytes> seeds;
    for (const std::string_view list : lists) {
        seeds.push_back(Seed(0, 0, false).rest(bytes_of(list)));
        seeds.push_back(Seed(2, 1, list.starts_with("Nr")).rest(bytes_of(list)));
    }
    Seed utf16(0, 0, false, 0xFF, 0xFE);
    for (const char character : lists.front()) utf16.add(character, 0);
    seeds.push_back(utf16);
    return seeds;
}

// Recordings

/// A program with each kind of device and of track that a recording serves.
class Recorded final : public SharedResource, Service {
public:
    explicit Recorded(Runtime& runtime)
        : Service(runtime),
          slave_(runtime, Wire::iec104, Side::slave),
          master_(runtime, Wire::iec104, Side::master),
          near_(runtime.platform().make_serial_port({.device = "wire", .baud = 115200}, token())),
          far_(runtime.platform().make_serial_port({.device = "wire", .baud = 115200}, token())),
          level_(runtime.platform(), "program", "level"),
          image_(runtime.platform(), "program", "image", octets_.size()),
          items_(runtime.platform(), "program", "items"),
          outputs_(runtime.platform(), "program", "outputs") {
        runtime.task("main", 10ms).program([this](const Scan& /*scan*/) { scan(); });
    }

private:
    void scan() {
        if (++scans_ == 1) {
            master_.reconnect();
            near_->open();
            far_->open();
        }
        octets_.at(level_.level(scans_ % octets_.size(), octets_.size() - 1)) = 1;
        image_.mirror(octets_);
        if (master_.is_up()) master_.send({octets_.begin(), octets_.end()});
        if (near_->state() == hal::SerialState::open && near_->cts() && near_->drained()) near_->write(octets_);

        std::vector<std::string> texts{"one", "two"};
        items_.item(scans_ == 2, [&texts](hal::Coder& coder) {
            texts.resize(coder.count(texts.size()));
            for (std::string& text : texts) coder.text(text);
        });
        outputs_.output("count", texts.size());
    }

    void serve(Instant /*now*/) override {
        std::array<hal::SerialCharacter, 3> characters;
        near_->state();
        if (far_->state() == hal::SerialState::open)
            require(far_->read(characters) <= characters.size(), "a read keeps to its buffer");
    }

    std::array<std::uint8_t, 4> octets_{};
    std::size_t scans_ = 0;
    Peer slave_;
    Peer master_;
    std::unique_ptr<hal::SerialPort> near_;
    std::unique_ptr<hal::SerialPort> far_;
    hal::Track level_;
    hal::Track image_;
    hal::Track items_;
    hal::Track outputs_;
};

hal::ReplayResult play(Octets recording) {
    return replay(recording, [](Runtime& runtime) { runtime.shared<Recorded>(); });
}

/// An input is a whole file, or the events of one, which then get sound chunks around them.
void run_recording(Octets octets) {
    Input input(octets);
    const bool whole_file = input.flag();
    try {
        const hal::ReplayResult result = play(whole_file ? input.rest() : hal::recording_of(input.rest()));
        require(result.elapsed >= 0s, "time does not run backwards");
    } catch (const hal::RecordingError& refusal) {
        require(is_plain_line(refusal.what()), "a refusal is one line of plain text");
    }
}

Bytes record(Duration duration) {
    const test::TemporaryFolder folder;
    {
        hal::SimulatedWorld world;
        Runtime runtime(
            hal::make_recording_platform(world.make_platform(), {.path = folder / "run", .disk_reserve = 0}));
        runtime.shared<Recorded>();
        runtime.start();
        for (const Instant end = world.now() + duration; world.now() < end;) {
            const Instant next = runtime.step();
            world.advance_to(std::min(next, world.next_event()));
        }
        runtime.finish();
    }
    const hal::MappedRecording file(folder / "run");
    const hal::ReplayResult result = play(file.octets());
    require(!result.difference && result.ending == hal::Ending::complete, "an intact recording plays as it was made");
    return {file.octets().begin(), file.octets().end()};
}

std::vector<Bytes> seeds_recording() {
    std::vector<Bytes> seeds;
    for (const Duration duration : {5ms, 45ms}) {
        const Bytes recording = record(duration);
        seeds.push_back(Seed(true).rest(recording));
        seeds.push_back(Seed(false).rest(hal::events_of(recording)));
    }
    return seeds;
}

}  // namespace

const Target point_list{run_point_list, seeds_point_list};
const Target recording{run_recording, seeds_recording};

}  // namespace takt::fuzz
