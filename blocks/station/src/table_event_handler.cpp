#include "takt/station/table_event_handler.hpp"

#include "takt/runtime/ring.hpp"
#include "takt/station/errors.hpp"
#include "takt/station/table.hpp"

namespace takt {

void TableEventHandler::Handles::declare(Fields& fields) { fields.require("table", table, "The table to watch."); }

void TableEventHandler::Parameters::declare(Fields& fields) {
    fields.add("capacity", capacity, "How many changes may wait.", {1, 1e7});
}

void TableEventHandler::declare(Ports& ports) {
    ports.add("fill", &TableEventHandler::fill, "Changes that the program has not taken.");
    ports.add("lost", &TableEventHandler::lost, "Changes for which there was no room.");
}

struct TableEventHandler::Queue final : TableListener {
    Queue(Block& owner, Table& table, std::size_t capacity) : owner(owner), table(table), entries(capacity) {}

    void table_changed(PointId id, TableChange change) override {
        owner.wake();
        const Point& point = table.points()[id];
        if (entries.full())
            ++lost;
        else
            entries.push({change, {table, id}, point.ca, point.type, point.cause, point.object(), table.number(id)});
    }

    Block& owner;
    Table& table;
    Ring<Entry> entries;
    std::int64_t lost = 0;
};

TableEventHandler::TableEventHandler(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Block(context), queue_(std::make_unique<Queue>(*this, *handles.table.table, parameters.capacity)) {
    queue_->table.subscribe(*queue_);
    sleep_when_idle();
}

TableEventHandler::~TableEventHandler() = default;

std::optional<TableEventHandler::Entry> TableEventHandler::take() {
    if (queue_->entries.empty()) return std::nullopt;
    const Entry entry = queue_->entries.front();
    queue_->entries.pop();
    wake();
    return entry;
}

void TableEventHandler::program(const Scan& /*scan*/) {
    if (queue_->lost != lost.value())
        log().warning(errors::queue_full, "the queue is full; {} changes are lost so far", queue_->lost);
    fill.set(static_cast<std::int64_t>(queue_->entries.size()));
    lost.set(queue_->lost);
}

}  // namespace takt
