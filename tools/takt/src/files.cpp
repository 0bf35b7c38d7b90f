#include "takt/cli/files.hpp"

#include <cerrno>
#include <ostream>
#include <system_error>

#include <sys/stat.h>
#include <unistd.h>

#include "remote/session.hpp"
#include "remote/target_arguments.hpp"
#include "takt/cli/commands.hpp"
#include "takt/files/blocks.hpp"
#include "takt/files/transfer.hpp"

namespace takt::cli {
namespace {

/// How long an interrupted transfer may take to tell the station.
constexpr Duration longest_farewell = 200ms;

void require_access(const std::string& path, int mode) {
    if (::access(path.c_str(), mode) != 0) throw BadInput(path + ": " + std::generic_category().message(errno));
}

/// Finds what it can before anything connects.
void check_arguments(const FilesOptions& options) {
    const std::string& file = options.file;
    if (options.action == FileAction::list) {
        if (options.number || !file.empty()) throw BadInput("list takes neither a NUMBER nor a FILE");
        return;
    }
    if (!options.number || file.empty()) throw BadInput("get and put need the file's NUMBER and a local FILE");
    struct stat status{};
    const bool getting = options.action == FileAction::get;
    const bool exists = (getting ? ::lstat(file.c_str(), &status) : ::stat(file.c_str(), &status)) == 0;
    if (exists && !S_ISREG(status.st_mode)) throw BadInput(file + " is no regular file");
    if (getting) {
        require_access(file.substr(0, file.rfind('/') + 1) + '.', W_OK);
        return;
    }
    require_access(file, R_OK);
    if (status.st_size > largest_file)
        throw BadInput(fmt::format("{} is too large: the protocol carries at most {} bytes", file, largest_file));
}

void print(std::span<const DirectoryEntry> directory, const FilesOptions& options, std::ostream& out) {
    if (!options.json) out << fmt::format("{:>6}  {:>8}  {:>8}  TIME\n", "NUMBER", "IOA", "SIZE");
    for (const DirectoryEntry& entry : directory) {
        const bool has_time = entry.time.well_formed() && !entry.time.invalid();
        if (options.json)
            out << fmt::format(R"({{"number": {}, "ioa": {}, "size": {}, "time": {}, "folder": {}}})", entry.number,
                               entry.ioa, entry.size, has_time ? fmt::format("\"{}\"", entry.time) : "null",
                               entry.is_folder);
        else
            out << fmt::format("{:>6}  {:>8}  {:>8}  {}", entry.number, entry.ioa,
                               entry.is_folder ? "folder" : fmt::to_string(entry.size),
                               has_time ? fmt::format("{}", entry.time) : "-");
        out << '\n';
    }
}

void begin(FileClient& client, const FilesOptions& options) {
    const FileClient::File file{.number = options.number.value_or(0), .path = options.file};
    if (options.action == FileAction::list) client.list();
    if (options.action == FileAction::get) client.get(file);
    if (options.action == FileAction::put) client.put(file);
}

}  // namespace

ExitCode files(const FilesOptions& options, const Console& console) {
    check_arguments(options);
    Session session(options.target, {.startup = {}}, Session::Breaks::end_it, console);
    Master& master = session.master();
    if (master.common_address() == master.format().broadcast())
        throw BadInput("--ca: file transfer needs the address of one station");
    if (options.ioa > master.format().max_ioa()) throw BadInput("--ioa: does not fit this link");
    auto& client = master.runtime().add<FileClient>(
        "files", master.handle(),
        {.folder = ".", .ioa = options.ioa, .max_files = UINT16_MAX, .transfer = {.timeout = options.target.timeout}});
    client.log().set_trace(options.target.trace);
    session.connect();

    begin(client, options);
    const auto is_finished = [&] { return client.result().finished; };
    const Session::Wait end = session.wait(is_finished);
    client.cancel();
    // A file that has arrived whole is still stored.
    const Instant deadline = session.now() + longest_farewell;
    while (!is_finished() && (session.now() < deadline || options.action == FileAction::get))
        master.runtime().turn(session.now() + longest_farewell);

    const bool listing = options.action == FileAction::list;
    if (!client.result().succeeded())
        throw std::runtime_error(
            fmt::format("{} was not {}: {}", listing ? "the directory" : fmt::format("file {}", *options.number),
                        options.action == FileAction::put ? "sent" : "received",
                        end == Session::Wait::done ? std::string(client.problem()) : session.cause(end)));
    if (listing)
        print(client.directory(), options, console.out);
    else if (options.json)
        console.out << fmt::format("{{\"number\": {}, \"size\": {}}}\n", *options.number, client.result().size);
    else
        console.out << fmt::format("{} file {}, of {} bytes\n", options.action == FileAction::put ? "sent" : "received",
                                   *options.number, client.result().size);
    return ExitCode::done;
}

void add_files(CommandLine& line) {
    auto [command, options] = line.add("files", "List a station's files, or get or put one", files);
    command.choice<FileAction>("ACTION", options.action, "What to do").required();
    add_target(command, options.target,
               "  takt files list 127.0.0.1:2404 --ca 7\n"
               "  takt files get 127.0.0.1:2404 12 trip.cff --ca 7\n"
               "  takt files put 127.0.0.1:2404 5 settings.bin --ca 7");
    command.find("--ca").help("The common address").required();
    command.number<std::uint16_t>("NUMBER", options.number, {0, 65535}, "The file's number in the station");
    command.text("FILE", options.file, "The local file; get replaces it");
    command.number<std::uint32_t>("--ioa", options.ioa, {0, 0xFF'FFFF}, "The file's object address (default 0)");
    command.flag("--json", options.json, "Print a JSON line for each file instead of a table");
}

}  // namespace takt::cli
