// Loads a project for its interoperability lists, and describes the links.

#include "interop/survey.hpp"

#include "takt/protocol/text.hpp"
#include "takt/takt.hpp"
#include "takt/transport/party_line_ctrl.hpp"
#include "takt/transport/serial_line_ctrl.hpp"

namespace takt::cli::survey {

bool Project::station_fills(const Table& table) const {
    return std::ranges::any_of(masters,
                               [&](const MasterUse& master) { return std::ranges::count(master.tables, &table) != 0; });
}

bool Project::meter_fills(const Table& table) const {
    return std::ranges::any_of(all<Iec102Master>(),
                               [&](const Built<Iec102Master>& master) { return master.handles.table.table == &table; });
}

void note_text(Parameters& list, std::string key, std::string label, const std::string& text) {
    list.push_back({std::move(key), std::move(label), text, json_string(text)});
}

void note_number(Parameters& list, std::string key, std::string label, std::uint64_t number, std::string_view unit) {
    const std::string text =
        unit.empty() ? fmt::to_string(number) : fmt::format("{} {}{}", number, unit, number == 1 ? "" : "s");
    list.push_back({std::move(key), std::move(label), text, fmt::to_string(number)});
}

void note_flag(Parameters& list, std::string key, std::string label, bool flag) {
    list.push_back({std::move(key), std::move(label), flag ? "yes" : "no", flag ? "true" : "false"});
}

void note_time(Parameters& list, std::string key, std::string label, Duration time) {
    const std::string text = to_text(time);
    list.push_back({std::move(key), std::move(label), time == Duration{} ? "off" : text, json_string(text)});
}

void note_zone(Parameters& list, const TimeZone& zone) {
    note_text(list, "time_tags", "Time tags", zone.is_utc() ? "UTC" : "local time");
}

std::string runs_of(const std::set<unsigned>& numbers) {
    std::vector<std::string> runs;
    for (auto next = numbers.begin(); next != numbers.end();) {
        const unsigned first = *next++;
        unsigned last = first;
        while (next != numbers.end() && *next == last + 1) last = *next++;
        runs.push_back(first == last ? fmt::to_string(first)
                                     : fmt::format("{}{}{}", first, last == first + 1 ? ", " : "-", last));
    }
    return joined(runs);
}

std::string every(Duration period) { return period == Duration{} ? "" : "every " + to_text(period); }

std::string joined(const std::vector<std::string>& parts) {
    std::string text;
    for (const std::string& part : parts) text += (text.empty() || part.empty() ? "" : ", ") + part;
    return text;
}

void note_function(InteropList& list, std::string key, std::string label, bool used, std::string detail) {
    list.functions.push_back({std::move(key), std::move(label), used, used ? std::move(detail) : ""});
}

void note_function(InteropList& list, std::string key, std::string label, std::string detail) {
    const bool used = !detail.empty();
    note_function(list, std::move(key), std::move(label), used, std::move(detail));
}

namespace {

/// A SerialLineCtrl, which has no handles.
struct Lines final : SharedResource {
    explicit Lines(Runtime& /*runtime*/) {}

    std::vector<std::pair<SerialHandle, SerialLineCtrl::Parameters>> lines;
};

/// In place of BlockType::declare: builds the same block, and keeps what it was built from.
template <class B>
BlockType::Factory remembering(Fields& fields) {
    Built<B> built{};
    built.handles.declare(fields);
    built.parameters.declare(fields);
    return [built](const BlockContext& context) {
        auto block = std::make_unique<B>(context, built.handles, built.parameters);
        context.runtime.shared<AllBuilt<B>>().blocks.emplace_back(built).block = block.get();
        return block;
    };
}

BlockType::Factory remembering_line(Fields& fields) {
    SerialLineCtrl::Parameters parameters;
    parameters.declare(fields);
    return [parameters](const BlockContext& context) {
        auto block = std::make_unique<SerialLineCtrl>(context, parameters);
        context.runtime.shared<Lines>().lines.emplace_back(block->handle(), parameters);
        return block;
    };
}

template <class... Blocks>
BlockTypes types_remembering() {
    const BlockTypes builtin = builtin_block_types();
    BlockTypes types;
    for (BlockType type : builtin.all()) {
        ((type.declare = type.name == Blocks::type_name ? &remembering<Blocks> : type.declare), ...);
        if (type.name == SerialLineCtrl::type_name) type.declare = &remembering_line;
        types.add(type);
    }
    return types;
}

template <class Address>
void note_addresses(Parameters& list, std::string key, std::string label, const std::vector<Address>& addresses,
                    std::string (*text_of)(const Address&)) {
    std::vector<std::string> texts;
    std::vector<std::string> json;
    json.reserve(addresses.size());
    for (const Address& address : addresses) json.push_back(json_string(texts.emplace_back(text_of(address))));
    list.push_back({std::move(key), std::move(label), texts.empty() ? "any" : joined(texts), '[' + joined(json) + ']'});
}

std::string with_port(const Iec104Address& address) {
    const hal::Endpoint endpoint = address.endpoint();
    const bool is_ipv6 = endpoint.host.find(':') != std::string::npos;
    return is_ipv6 ? fmt::format("[{}]:{}", endpoint.host, endpoint.port)
                   : fmt::format("{}:{}", endpoint.host, endpoint.port);
}

std::string range_text(const AllowedPeers& peers) { return peers.text; }

void note_tcp(Parameters& list, const Iec104Parameters& link) {
    note_number(list, "k", "k: most frames unacknowledged", link.k);
    note_number(list, "w", "w: acknowledges after", link.w, "frame");
    note_time(list, "t0", "t0: connecting", link.t0);
    note_time(list, "t1", "t1: waiting for an acknowledgement", link.t1);
    note_time(list, "t2", "t2: acknowledges within", link.t2);
    note_time(list, "t3", "t3: tests an idle link after", link.t3);
    note_number(list, "max_apdu_length", "Longest APDU sent (length octet)", link.max_apdu_length, "octet");
    note_flag(list, "tls", "TLS 1.2 or 1.3, with certificates on both sides", link.tls.has_value());
}

template <class Server>
void note_server(Parameters& list, const Server& server, unsigned connections) {
    note_text(list, "listen", "Listens on", with_port(server.listen));
    note_number(list, "port", "TCP port", server.listen.endpoint().port);
    note_addresses(list, "allow", "Masters that may connect", server.allow, range_text);
    note_number(list, "connections", "Connections in the redundancy group", connections);
    note_tcp(list, server.link);
}

void note_client(Parameters& list, const Iec104Master::Parameters& client) {
    note_addresses(list, "connect", "Connects to", client.connect, with_port);
    note_number(list, "connections", "Connections in the redundancy group", client.connect.size());
    note_time(list, "reconnect", "Longest pause between tries", client.reconnect);
    note_tcp(list, client.link);
}

std::string medium_of(const SerialLineCtrl::Parameters& line) {
    if (line.terminal) return "serial terminal";
    if (!line.connect.empty()) return "raw TCP to " + line.connect;
    if (!line.listen.empty()) return "raw TCP, listening on " + line.listen;
    return line.rs485 ? "serial port, RS-485" : "serial port";
}

/// A PartyLineCtrl is built after the line below it, so the last comes first.
void note_line(Parameters& list, SerialHandle line, const Project& project) {
    std::optional<Keying> keying;
    const auto& parties = project.all<PartyLineCtrl>();
    for (std::size_t index = parties.size(); index-- > 0;) {
        if (parties[index].block->handle() != line) continue;
        keying = parties[index].parameters.keying;
        line = parties[index].handles.line;
    }
    for (const auto& [handle, parameters] : project.runtime.shared<Lines>().lines) {
        if (handle != line) continue;
        note_text(list, "medium", "Medium", medium_of(parameters));
        note_number(list, "baud", "Speed in bit/s, both ways", parameters.baud);
        note_text(list, "format", "Data bits, parity and stop bits", parameters.format);
        note_flag(list, "flow_control", "RTS/CTS flow control", parameters.flow_control != hal::FlowControl::none);
    }
    note_flag(list, "party_line", "Party line", keying.has_value());
}

void note_serial(InteropList& list, SerialHandle line, const Ft12Parameters& link, const Project& project) {
    const bool balanced = link.mode == ft12::Mode::balanced;
    note_line(list.link, line, project);
    note_text(list.link, "mode", "Transmission, in FT1.2 frames", balanced ? "balanced" : "unbalanced");
    note_number(list.link, "link_address_size", "Link address field", link.address_size(), "octet");
    if (link.address_size() != 0) note_number(list.link, "link_address", "Link address", link.link_address);
    note_number(list.link, "max_frame_length", "Longest frame sent (length octet)", link.max_frame_length, "octet");
    if (balanced || list.master) {
        note_time(list.link, "response_timeout", "Repeats a frame after", link.response_timeout);
        note_number(list.link, "retries", "Repeats", link.retries);
    }
    if (balanced || !list.master)
        note_flag(list.link, "single_character", "Sends the single character E5", link.single_character);
    if (balanced) {
        note_number(list.link, "direction", "DIR bit sent", link.direction.value_or(list.master) ? 1 : 0);
        note_time(list.link, "test_interval", "Tests an idle link after", link.test_interval);
    } else if (list.master) {
        note_time(list.link, "poll_interval", "Longest pause between class 2 polls", link.poll_interval);
        note_number(list.link, "reset_function", "Resets the link with function",
                    link.reset == Ft12Reset::count_bit ? 7 : 0);
    } else {
        note_flag(list.link, "class_1_on_class_2_poll", "Answers a class 2 poll with waiting class 1 data",
                  link.class_1_on_class_2_poll);
    }
}

void note_sizes(Parameters& list, const AsduFormat& format) {
    note_number(list, "cot_size", "Cause of transmission field", format.cot_size, "octet");
    note_number(list, "ca_size", "Common address field", format.ca_size, "octet");
    note_number(list, "ioa_size", "Object address field", format.ioa_size, "octet");
}

std::vector<Table*> tables_of(const Master::Handles& handles) {
    std::vector<Table*> tables;
    tables.reserve(handles.tables.size());
    for (const TableHandle& handle : handles.tables) tables.push_back(handle.table);
    return tables;
}

class Survey {
public:
    explicit Survey(Runtime& runtime) : project_{runtime} {
        for (const auto& master : project_.all<Iec101Master>())
            project_.masters.push_back({master.block, tables_of(master.handles.station), master.parameters.services});
        for (const auto& master : project_.all<Iec104Master>())
            project_.masters.push_back({master.block, tables_of(master.handles), master.parameters.services});
    }

    std::vector<InteropList> lists() {
        add_slaves();
        add_masters();
        add_devices();
        std::vector<InteropList> ordered;
        for (const auto& block : project_.runtime.blocks())
            if (auto list = lists_.extract(block.get())) ordered.push_back(settled(std::move(list.mapped())));
        return ordered;
    }

private:
    template <class B>
    InteropList& start(const Built<B>& built, Standard standard) {
        return lists_[built.block] = {.name = built.block->name(),
                                      .block_type = std::string(B::type_name),
                                      .standard = standard,
                                      .master = B::type_name.ends_with("Master")};
    }

    template <class B>
    void add_slave(InteropList& list, const Built<B>& slave) const {
        note_sizes(list.application, slave.block->format());
        describe(list, *slave.block, slave.parameters.services, project_);
    }

    void add_master(InteropList& list, const Master& master) const {
        note_sizes(list.application, master.format());
        describe(list, *std::ranges::find(project_.masters, &master, &MasterUse::block), project_);
    }

    void add_slaves() {
        for (const auto& slave : project_.all<Iec101Slave>()) {
            InteropList& list = start(slave, Standard::iec101);
            note_serial(list, slave.handles.line, slave.parameters.link, project_);
            add_slave(list, slave);
        }
        for (const auto& slave : project_.all<Iec104Slave>()) {
            InteropList& list = start(slave, Standard::iec104);
            note_server(list.link, slave.parameters, 1);
            add_slave(list, slave);
        }
        for (const auto& slave : project_.all<Iec104SlaveGrp>()) {
            InteropList& list = start(slave, Standard::iec104);
            note_server(list.link, slave.parameters, slave.parameters.connections);
            add_slave(list, slave);
        }
    }

    void add_masters() {
        for (const auto& master : project_.all<Iec101Master>()) {
            InteropList& list = start(master, Standard::iec101);
            note_serial(list, master.handles.line, master.parameters.link, project_);
            add_master(list, *master.block);
        }
        for (const auto& master : project_.all<Iec104Master>()) {
            InteropList& list = start(master, Standard::iec104);
            note_client(list.link, master.parameters);
            add_master(list, *master.block);
        }
    }

    template <class B>
    void add_device(const Built<B>& device, Standard standard, const Ft12Parameters& link) {
        InteropList& list = start(device, standard);
        note_serial(list, device.handles.line, link, project_);
        describe(list, device, project_);
    }

    void add_devices() {
        for (const auto& end : project_.all<Iec102Master>())
            add_device(end, Standard::iec102, end.parameters.line.link);
        for (const auto& end : project_.all<Iec102Slave>()) add_device(end, Standard::iec102, end.parameters.line.link);
        for (const auto& end : project_.all<Iec103Master>()) add_device(end, Standard::iec103, end.parameters.link);
        for (const auto& end : project_.all<Iec103Slave>()) add_device(end, Standard::iec103, end.parameters.link);
    }

    /// What is certain is not also possible, and a type without causes never travels.
    static InteropList settled(InteropList list) {
        for (Direction* direction : {&list.monitor, &list.control}) {
            for (auto& [number, type] : *direction)
                for (const unsigned cause : type.causes) type.possible.erase(cause);
            std::erase_if(*direction, [](const auto& entry) {
                return entry.second.causes.empty() && entry.second.possible.empty();
            });
        }
        return list;
    }

    Project project_;
    std::map<const Block*, InteropList> lists_;
};

}  // namespace
}  // namespace takt::cli::survey

std::vector<takt::cli::InteropList> takt::cli::interop_lists(const std::string& project) {
    const BlockTypes types =
        survey::types_remembering<Iec101Master, Iec101Slave, Iec102Master, Iec102Slave, Iec103Master, Iec103Slave,
                                  Iec104Master, Iec104Slave, Iec104SlaveGrp, PartyLineCtrl, MonitorNode, CommandNode,
                                  FileServer, FileClient>();
    Runtime runtime;
    load_project(runtime, project, types);
    runtime.prepare();
    return survey::Survey(runtime).lists();
}
