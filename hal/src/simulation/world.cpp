#include "simulation/world.hpp"

#include <algorithm>
#include <atomic>
#include <stdexcept>

#include "simulation/internet.hpp"
#include "simulation/line.hpp"
#include "takt/hal/storage.hpp"
#include "takt/hal/tape.hpp"
#include "tcp_serial_port.hpp"

namespace takt::hal {
namespace simulation {
namespace {

class SimulatedWaker final : public Waker, private Device {
public:
    SimulatedWaker(Host& host, Token token) : Device{host, token} {}

    void wake() override { woken_ = true; }

private:
    Instant ready_at() const override { return woken_ ? now() : never; }
    bool report() override { return woken_.exchange(false); }

    std::atomic<bool> woken_ = false;
};

class PlainSockets final : public SocketFactory {
public:
    explicit PlainSockets(Network& network) : network_{network} {}

    std::unique_ptr<Socket> make_socket(Token token) override { return network_.make_socket(token); }

private:
    Network& network_;
};

class SimulatedPlatform final : public Platform, private Network {
public:
    SimulatedPlatform(std::shared_ptr<World> world, const IpAddress& address)
        : world_{std::move(world)}, host_{.world = *world_, .address = address} {
        world_->hosts.push_back(&host_);
    }
    ~SimulatedPlatform() override { std::erase(world_->hosts, &host_); }

    Instant now() const override { return world_->now; }

    WallTime wall_time() const override {
        return SimulatedWorld::start_wall_time + (now() - World::start) + host_.wall_offset;
    }

    bool set_wall_time(WallTime time) override {
        host_.wall_offset += time - wall_time();
        return true;
    }

    std::span<const Token> wait(Instant deadline) override {
        collect_ready();
        if (host_.ready.empty() && now() < deadline) {
            const Instant until = std::min(deadline, world_->next_event());
            if (until != never) world_->now = until;
            collect_ready();
        }
        return host_.ready;
    }

    std::unique_ptr<Waker> make_waker(Token token) override { return std::make_unique<SimulatedWaker>(host_, token); }
    Network& network() override { return *this; }

    std::unique_ptr<SerialPort> make_serial_port(const SerialSettings& settings, Token token) override {
        settings.check();
        if (is_tcp_device(settings.device)) return make_tcp_serial_port(*this, settings, token);
        return world_->line(settings.device).make_port(host_, settings, token);
    }

private:
    std::unique_ptr<Socket> make_socket(Token token) override { return world_->internet->make_socket(host_, token); }

    std::unique_ptr<Listener> listen(const Endpoint& endpoint, Token token) override {
        return world_->internet->listen(host_, endpoint, token);
    }

    std::unique_ptr<SocketFactory> make_tls(const TlsSettings& /*settings*/) override {
        return std::make_unique<PlainSockets>(network());
    }

    void collect_ready() {
        std::vector<Token>& ready = host_.ready;
        ready.clear();
        for (Device* device : host_.devices) {
            if (device->ready_at() <= now() && device->report()) ready.push_back(device->token());
        }
        std::ranges::sort(ready);
        ready.erase(std::ranges::unique(ready).begin(), ready.end());
    }

    std::shared_ptr<World> world_;
    Host host_;
};

}  // namespace

World::World() : internet{std::make_unique<Internet>()} {}

World::~World() = default;

Line& World::line(std::string_view device) {
    for (const auto& line : lines) {
        if (line->device() == device) return *line;
    }
    return *lines.emplace_back(std::make_unique<Line>(*this, device));
}

Instant World::next_event() const {
    Instant next = never;
    for (const Host* host : hosts) {
        for (const Device* device : host->devices) {
            next = std::min(next, device->ready_at());
            if (next <= now) return now;
        }
    }
    return next;
}

Device::Device(Host& host, Token token) : host_{host}, token_{token} {
    host_.devices.push_back(this);
    host_.ready.reserve(host_.devices.capacity());
}

Device::~Device() { std::erase(host_.devices, this); }

}  // namespace simulation

namespace {

IpAddress host_address(std::string_view text) {
    if (const std::optional<IpAddress> address = IpAddress::parse(text)) return *address;
    throw std::invalid_argument{std::string{"a simulated host needs an IP address, not "}.append(text)};
}

}  // namespace

SimulatedWorld::SimulatedWorld() : world_{std::make_shared<simulation::World>()} {}

std::unique_ptr<Platform> SimulatedWorld::make_platform(std::string_view host) {
    return std::make_unique<simulation::SimulatedPlatform>(world_, host_address(host));
}

Instant SimulatedWorld::now() const { return world_->now; }

void SimulatedWorld::advance_to(Instant time) { world_->now = std::max(world_->now, time); }

void SimulatedWorld::advance(Duration duration) { advance_to(now() + duration); }

Instant SimulatedWorld::next_event() const { return world_->next_event(); }

void SimulatedWorld::step_wall_time(std::string_view host, Duration step) {
    const IpAddress address = host_address(host);
    for (simulation::Host* machine : world_->hosts) {
        if (machine->address == address) machine->wall_offset += step;
    }
}

void SimulatedWorld::set_latency(Duration latency) { world_->internet->latency = latency; }

void SimulatedWorld::set_segment_size(std::size_t octets) { world_->internet->segment_size = octets; }

void SimulatedWorld::set_buffer_size(std::size_t octets) { world_->internet->buffer_size = octets; }

void SimulatedWorld::cut_connections() { world_->internet->cut(std::nullopt); }

void SimulatedWorld::cut_connections(std::string_view host) { world_->internet->cut(host_address(host)); }

void SimulatedWorld::black_hole(std::string_view host) { world_->internet->black_hole(host_address(host), now()); }

void SimulatedWorld::refuse_connections(std::string_view host) {
    world_->internet->refusing.push_back(host_address(host));
}

void SimulatedWorld::restore(std::string_view host) {
    std::erase(world_->internet->black_holes, host_address(host));
    std::erase(world_->internet->refusing, host_address(host));
}

void SimulatedWorld::add_host_name(std::string_view name, std::string_view address) {
    world_->internet->names.emplace_back(name, host_address(address));
}

void SimulatedWorld::set_tap(std::function<void(const TappedWrite&)> tap) { world_->internet->tap = std::move(tap); }

SimulatedLine& SimulatedWorld::line(std::string_view device) { return world_->line(device); }

bool is_simulated(const Platform& platform) {
    const Tape* tape = Tape::of(platform);
    return dynamic_cast<const simulation::SimulatedPlatform*>(tape ? tape->machine() : &platform) != nullptr;
}

}  // namespace takt::hal
