#include "keeper.hpp"
#include "takt/parameters/blocks.hpp"
#include "takt/runtime/runtime.hpp"

namespace takt {

void add_parameter_blocks(BlockTypes& types) {
    types.add<ParameterServer>().add<TerminalRegisters>().add<ModbusRegisters>().add<SimulatedComponent>();
}

void ParameterServer::Handles::declare(Fields& fields) {
    fields.require("component", component, "The component whose parameters it keeps.");
}

void ParameterServer::Parameters::declare(Fields& fields) {
    fields.add("max_size", max_size, "The largest set that it saves.", {ByteSize{1}, ParameterSet::max_size});
    fields.add("retry", retry, "The wait after a failed automatic transfer; it doubles up to an hour.", {1ms, 1h});
}

void ParameterServer::declare(Ports& ports) {
    using Self = ParameterServer;
    ports.add("save", &Self::save, "A rising edge saves the component's registers.");
    ports.add("restore", &Self::restore, "A rising edge restores them.");
    ports.add("automatic", &Self::automatic, "Saves a first set, and restores to a replacement, by itself.");
    ports.add("upload_active", &Self::upload_active, "It is saving.");
    ports.add("download_active", &Self::download_active, "It is restoring.");
    ports.add("stored", &Self::stored, "It has an intact set.");
    ports.add("error", &Self::error, "The latest error; 0 after a transfer has succeeded.");
    ports.add("underlying_error", &Self::underlying_error, "The driver's code for that error.");
    ports.add("saves", &Self::saves, "Counts completed saves.");
    ports.add("restores", &Self::restores, "Counts completed restores.");
}

ParameterServer::ParameterServer(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Block(context), keeper_(std::make_unique<Keeper>(*this, *handles.component.component, parameters)) {}

ParameterServer::~ParameterServer() = default;

void ParameterServer::prepare() {
    keeper_->prepare();
    for (const auto& block : runtime().blocks()) {
        if (block.get() == this) break;
        const auto* other = dynamic_cast<const ParameterServer*>(block.get());
        if (other && &other->keeper_->component() == &keeper_->component())
            refuse("component", fmt::format("block {} serves it already", in_quotes(other->name())));
    }
}

void ParameterServer::start() { keeper_->start(); }
void ParameterServer::input(const Scan& scan) { keeper_->input(scan); }
void ParameterServer::program(const Scan& scan) { keeper_->program(scan); }
void ParameterServer::finish() { keeper_->finish(); }

}  // namespace takt
