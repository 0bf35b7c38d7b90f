// Which commands a node claims. What becomes of them is in relay.cpp.

#include "takt/gateway/command_node.hpp"

#include "addressing.hpp"
#include "command/relay.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/table.hpp"

namespace takt {
namespace {

constexpr Limits addresses{1, highest_ioa};
constexpr Limits common_addresses{1, 65534};
constexpr std::uint16_t longest_queue = 256;

/// The common address at which the control centre sends its commands.
CommonAddress centre_address(const CommandNode::Parameters& parameters, const Master& master, const Block& node) {
    if (parameters.from_address) return *parameters.from_address;
    if (const auto ca = parameters.to_address ? parameters.to_address : station_address(master)) return *ca;
    node.refuse("from_address", fmt::format("is needed, as {} has no common_address", in_quotes(master.name())));
}

}  // namespace

struct CommandNode::Parts {
    /// Where one slave's commands come in.
    struct Inlet final : SlaveExtension {
        Inlet(Parts& parts, Slave& slave) : parts(parts), slave(slave) {}

        bool handle(const AsduView& request, const Scan& scan) override;
        bool serves(CommonAddress ca) const override { return ca == parts.address; }
        void session_closed() override { parts.relay.advance(); }

        Parts& parts;
        Slave& slave;
    };

    Parts(CommandNode& node, const Handles& handles, const Parameters& parameters);

    /// The address in the field, if the node takes commands to this one.
    std::optional<Ioa> target(Ioa ioa) const;
    std::optional<Ioa> address_shared_with(const Parts& other) const;
    void check_against(const Parts& other) const;
    void check_against(const Table& table) const;
    [[noreturn]] void refuse_shared(Ioa ioa, const Block& other) const;

    CommandNode& node;
    Master& master;
    std::vector<Slave*> slaves;
    Parameters parameters;
    CommonAddress address = centre_address(parameters, master, node);
    Relay relay{node, master, parameters.to_address.value_or(address), parameters};
    AddressIndex listed;
    std::vector<Inlet> inlets;
};

CommandNode::Parts::Parts(CommandNode& node, const Handles& handles, const Parameters& parameters)
    : node(node), master(*handles.to.master), slaves(slaves_of(handles.from, node, "from")), parameters(parameters) {
    require_fit(master, parameters.to_address.value_or(address), node, "to_address");
    for (const Slave* slave : slaves) require_fit(*slave, address, node, "from_address");
    std::vector<AddressIndex::Run> runs;
    for (const Listed& item : parameters.map.value_or(std::vector<Listed>{})) {
        const std::string key = fmt::format("map[{}].", runs.size());
        require_fit(master, Ioa{item.to.value_or(item.from).value + item.count - 1}, node, key + "to");
        for (const Slave* slave : slaves)
            require_fit(*slave, Ioa{item.from.value + item.count - 1}, node, key + "from");
        runs.push_back({address, item.from, item.count, runs.size()});
    }
    listed = AddressIndex(runs, node, "from");

    master.observe(relay);
    inlets.reserve(slaves.size());
    for (Slave* slave : slaves) slave->extend(inlets.emplace_back(*this, *slave));
}

std::optional<Ioa> CommandNode::Parts::target(Ioa ioa) const {
    if (!parameters.map) {
        const bool passes = ioa >= parameters.first && ioa <= std::min(parameters.last, master.format().max_ioa());
        return passes ? std::optional(ioa) : std::nullopt;
    }
    const AddressIndex::Entry* entry = listed.find(address, ioa);
    if (!entry) return std::nullopt;
    const Listed& item = (*parameters.map)[entry->item];
    return item.to.value_or(item.from).value + entry->offset;
}

bool CommandNode::Parts::Inlet::handle(const AsduView& request, const Scan& /*scan*/) {
    if (!request.info() || request.info()->category != Category::command || !serves(request.header().ca)) return false;
    const Ioa ioa = request.front().ioa;
    const auto target = parts.target(ioa);
    // A command of the wrong type for one of the slave's own points is not meant for the field.
    const auto has_it = [&](const Table* table) {
        return table->points().find(parts.address, ioa, Category::command).has_value();
    };
    if (!target || std::ranges::any_of(slave.tables(), has_it)) return false;
    parts.relay.take(slave, request, *target);
    return true;
}

std::optional<Ioa> CommandNode::Parts::address_shared_with(const Parts& other) const {
    if (!parameters.map && other.parameters.map) return other.address_shared_with(*this);
    if (!parameters.map) {
        const Ioa ioa = std::max(parameters.first, other.parameters.first);
        return target(ioa) && other.target(ioa) ? std::optional(ioa) : std::nullopt;
    }
    for (const AddressIndex::Entry& entry : listed.entries())
        if (other.target(entry.ioa)) return entry.ioa;
    return std::nullopt;
}

void CommandNode::Parts::check_against(const Parts& other) const {
    if (address != other.address || std::ranges::find_first_of(slaves, other.slaves) == slaves.end()) return;
    if (const auto ioa = address_shared_with(other)) refuse_shared(*ioa, other.node);
}

/// A node without a map or a range takes what the slave's own tables leave.
void CommandNode::Parts::check_against(const Table& table) const {
    if (!parameters.map && parameters.first == 1 && parameters.last == highest_ioa) return;
    const PointStore& points = table.points();
    points.for_each([&](PointId id) {
        const Point& point = points[id];
        if (point.ca == address && points.profile(point).category == Category::command && target(point.ioa))
            refuse_shared(point.ioa, table.host());
    });
}

void CommandNode::Parts::refuse_shared(Ioa ioa, const Block& other) const {
    node.refuse(parameters.map ? "map" : "from_address",
                fmt::format("commands to {}/{} are also taken by {}", address, ioa, in_quotes(other.name())));
}

void CommandNode::Handles::declare(Fields& fields) {
    fields.require("from", from, "The slave that receives the commands, or a list of slaves.");
    fields.require("to", to, "The master that sends them on.");
}

void CommandNode::Listed::declare(Fields& fields) {
    fields.require("from", from, "The address for the control centre.", addresses);
    fields.add("to", to, "The address in the field; by default the same.", addresses);
    fields.add("count", count, "That many consecutive addresses.", {1, limits::table_points});
}

void CommandNode::Parameters::declare(Fields& fields) {
    fields.add("from_address", from_address,
               "The common address for the control centre; by default to_address, or the master's.", common_addresses);
    fields.add("to_address", to_address, "The station's common address; by default the same.", common_addresses);
    fields.add("first", first, "The lowest address that passes.", addresses);
    fields.add("last", last, "The highest address that passes.", addresses);
    fields.add("map", map, "If given, only these commands pass.");
    fields.add("terminate", terminate, "Whether a command ends with its termination (cause 10), or its confirmation.");
    fields.add("confirm_timeout", confirm_timeout, "How long it waits for the station's confirmation.", {1ms, 1h});
    fields.add("termination_timeout", termination_timeout,
               "How long it waits from the confirmation to the termination.", {1ms, 24h});
    fields.add("queue", queue, "How many commands may wait behind the running one.", {0, longest_queue});
    fields.add("queue_timeout", queue_timeout, "How long a command may wait in the queue.", {1ms, 24h});
    fields.add("time_tag", time_tag,
               "Whether the station gets commands as they came, without a time tag, or with one.");
    check_map(fields, map.value_or(std::vector<Listed>{}), first, last);
}

void CommandNode::declare(Ports& ports) {
    ports.add("lock", &CommandNode::lock, "Refuses new and waiting commands while on.");
    ports.add("running", &CommandNode::running, "A command waits for the station's answer.");
    ports.add("queue_fill", &CommandNode::queue_fill, "How many commands are in the queue.");
    ports.add("failures", &CommandNode::failures, "Counts the commands that were refused, dropped or not answered.");
}

CommandNode::CommandNode(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Block(context), parts_(std::make_unique<Parts>(*this, handles, parameters)) {
    sleep_when_idle();
}

CommandNode::~CommandNode() = default;

void CommandNode::prepare() {
    bool earlier = true;
    for (const auto& block : runtime().blocks()) {
        const auto* other = dynamic_cast<const CommandNode*>(block.get());
        if (other == this) earlier = false;
        if (!other || other == this) continue;
        if (earlier) parts_->check_against(*other->parts_);
        parts_->relay.mind(other->parts_->relay);
    }
    for (const Slave* slave : parts_->slaves)
        for (const Table* table : slave->tables()) parts_->check_against(*table);
}

void CommandNode::output(const Scan& /*scan*/) { parts_->relay.advance(); }

}  // namespace takt
