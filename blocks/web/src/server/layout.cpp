#include <cstdlib>
#include <map>
#include <memory>
#include <typeinfo>

#include <cxxabi.h>

#include "takt/runtime/wiring.hpp"
#include "takt/station/station.hpp"
#include "takt/web/publisher.hpp"

namespace takt::web {
namespace {

Table* table_of(Block& block) {
    auto* provider = dynamic_cast<Provides<TableHandle>*>(&block);
    return provider ? provider->handle().table : nullptr;
}

/// A block that was added in C++ goes by the name of its class.
std::string type_of(const Block& block, const Wiring& wiring) {
    if (const auto named = wiring.types.find(&block); named != wiring.types.end()) return std::string(named->second);
    const char* mangled = typeid(block).name();
    const std::unique_ptr<char, decltype(&std::free)> plain(abi::__cxa_demangle(mangled, nullptr, nullptr, nullptr),
                                                            &std::free);
    std::string_view name = plain ? plain.get() : mangled;
    name = name.substr(0, name.find('<'));
    return std::string(name.substr(name.rfind(':') + 1));
}

void add_block(Layout& layout, Block& block, const Wiring& wiring) {
    Layout::Block& added = layout.blocks.emplace_back();
    added = {block.name(), type_of(block, wiring), block.task().name(), layout.ports.size()};
    for (const Ports::Entry& port : block.ports().entries())
        layout.ports.push_back({port.name, port.type, port.direction == Port::Direction::output});
    added.end_port = layout.ports.size();
    if (!table_of(block)) return;
    added.table = layout.tables.size();
    layout.tables.push_back(block.name());
}

Layout::Link link_of(const LinkProbe& probe) {
    const auto* station = dynamic_cast<const Station*>(&probe.block());
    const LinkProfile profile = station ? station->profile() : LinkProfile{};
    const LinkFacts facts = probe.facts();
    return {probe.block().name(), facts.serial ? profile.standard : 104U, profile.format, facts};
}

}  // namespace

std::vector<Table*> tables_of(const Runtime& runtime) {
    std::vector<Table*> tables;
    for (const auto& block : runtime.blocks())
        if (Table* table = table_of(*block)) tables.push_back(table);
    return tables;
}

Layout layout_of(Runtime& runtime) {
    Layout layout;
    const Wiring& wiring = runtime.shared<Wiring>();
    std::map<const Block*, std::size_t> places;
    for (const auto& block : runtime.blocks()) {
        places.emplace(block.get(), layout.blocks.size());
        add_block(layout, *block, wiring);
    }
    const auto place_of = [&](const Block* block) {
        const auto found = places.find(block);
        return found == places.end() ? std::nullopt : std::optional(found->second);
    };

    for (const Wiring::Binding& binding : wiring.bindings) {
        const auto user = place_of(runtime.find(binding.user));
        if (!user) continue;  // it was refused after all
        layout.bindings.push_back({places.at(binding.provider), *user, binding.key});
        if (binding.key == "buffer") layout.blocks[*user].buffer = places.at(binding.provider);
    }
    for (const auto& [from, to] : wiring.wires)
        layout.wires.push_back({{place_of(from.block), from.name}, {place_of(to.block), to.name}});
    for (const LinkProbe* probe : runtime.shared<LinkProbes>().all) {
        if (const auto block = place_of(&probe->block())) layout.blocks[*block].link = layout.links.size();
        layout.links.push_back(link_of(*probe));
    }
    for (const auto& task : runtime.tasks()) layout.tasks.push_back({task->name(), task->period()});
    return layout;
}

}  // namespace takt::web
