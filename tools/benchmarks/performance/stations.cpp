#include "stations.hpp"

#include <csignal>
#include <ctime>
#include <system_error>

#include <fcntl.h>
#include <pthread.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

namespace takt::benchmarks {
namespace {

Duration read_clock(clockid_t clock) {
    timespec time{};
    clock_gettime(clock, &time);
    return std::chrono::seconds(time.tv_sec) + Duration(time.tv_nsec);
}

}  // namespace

Instant now() { return std::chrono::steady_clock::now(); }

PointTable& Plc::add_floats(const std::string& name, std::uint32_t count, TypeId type) {
    return runtime_.add<PointTable>(name, {.points = {{.ioa = 1, .type = type, .count = count, .value = 0}}});
}

Iec104Slave& Plc::add_slave(const std::string& name, const Slave::Handles& handles, bool sequences) {
    return runtime_.add<Iec104Slave>(
        name, handles, {.listen = "127.0.0.1:0", .services = {.end_of_init = false, .sequences = sequences}});
}

void Plc::start() {
    runtime_.start();
    thread_ = std::jthread([this] { runtime_.run({.log_level = Severity::error}); });
}

void Plc::stop() {
    runtime_.quit();
    if (thread_.joinable()) thread_.join();
}

Duration Plc::cpu_time() {
    clockid_t clock{};
    pthread_getcpuclockid(thread_.native_handle(), &clock);
    return read_clock(clock);
}

double Plc::load(Duration time) {
    const Duration used = cpu_time();
    const Instant begin = now();
    std::this_thread::sleep_for(time);
    return to_seconds(cpu_time() - used) / to_seconds(now() - begin);
}

hal::Endpoint endpoint_of(const Iec104Slave& slave) { return {"127.0.0.1", slave.address().port}; }

Child::Child(const std::vector<std::string>& arguments) {
    std::vector<std::string> texts = arguments;
    std::vector<char*> argv;
    argv.reserve(texts.size() + 1);
    for (std::string& text : texts) argv.push_back(text.data());
    argv.push_back(nullptr);

    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) throw std::system_error(errno, std::generic_category(), "pipe");
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    const int error = posix_spawnp(&pid_, argv[0], &actions, nullptr, argv.data(), environ);
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    output_ = ends[0];
    if (error == 0) return;
    close(output_);
    throw std::system_error(error, std::generic_category(), "cannot start " + arguments[0]);
}

Child::~Child() {
    kill(pid_, SIGKILL);
    waitpid(pid_, nullptr, 0);
    close(output_);
}

std::optional<std::string> Child::read_line() const {
    std::string line;
    for (char character = 0; read(output_, &character, 1) == 1; line += character)
        if (character == '\n') return line;
    return std::nullopt;
}

Duration Child::cpu_time() const {
    clockid_t clock{};
    clock_getcpuclockid(pid_, &clock);
    return read_clock(clock);
}

Peer::Peer(const std::string& program, std::string_view work, std::uint64_t count)
    : child_({program, std::string(work), std::to_string(count)}),
      endpoint_(hal::Endpoint::parse(child_.read_line().value_or(""))) {}

}  // namespace takt::benchmarks
