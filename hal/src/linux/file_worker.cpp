#include "takt/hal/file_worker.hpp"

#include <atomic>
#include <cerrno>
#include <charconv>
#include <cstdio>
#include <map>
#include <optional>
#include <stdexcept>
#include <system_error>
#include <utility>
#include <vector>

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "takt/hal/realtime.hpp"
#include "takt/hal/storage.hpp"
#include "takt/hal/track.hpp"

namespace takt::hal {
namespace {

using Fault = FileWorker::Fault;

struct Failure : std::runtime_error {
    Failure(Fault fault, const std::string& text) : std::runtime_error(text), fault(fault) {}
    Fault fault;
};

[[noreturn]] void fail_with_errno(const char* action, const std::string& path) {
    const int code = errno;
    throw Failure(Fault::failed, action + (' ' + path) + ": " + std::generic_category().message(code));
}

class OpenFile {
public:
    /// It does not wait, in case a pipe has taken the file's place.
    OpenFile(const std::string& path, int flags)
        : descriptor_(::open(path.c_str(), flags | O_CLOEXEC | O_NONBLOCK | O_NOCTTY, 0666)) {
        if (descriptor_ < 0) fail_with_errno("cannot open", path);
    }
    ~OpenFile() { ::close(descriptor_); }
    OpenFile(const OpenFile&) = delete;
    OpenFile& operator=(const OpenFile&) = delete;

    int get() const { return descriptor_; }

private:
    int descriptor_;
};

std::optional<std::uint16_t> number_of(std::string_view name) {
    std::uint16_t number = 0;
    const auto [end, error] = std::from_chars(name.begin(), name.end(), number);
    if (error != std::errc() || number == 0 || end == name.end() || (*end != '-' && *end != '.')) return std::nullopt;
    return number;
}

struct Entry {
    std::string name;
    std::uint64_t size = 0;
    WallTime modified;
};

struct CloseFolder {
    void operator()(DIR* folder) const { ::closedir(folder); }
};

std::map<std::uint16_t, Entry> numbered_files(const std::string& path) {
    std::map<std::uint16_t, Entry> entries;
    const std::unique_ptr<DIR, CloseFolder> folder(::opendir(path.c_str()));
    if (!folder && errno == ENOENT) return entries;
    if (!folder) fail_with_errno("cannot read the folder", path);
    while (const dirent* item = ::readdir(folder.get())) {
        const auto number = number_of(item->d_name);
        struct stat status{};
        if (!number || ::fstatat(::dirfd(folder.get()), item->d_name, &status, AT_SYMLINK_NOFOLLOW) != 0 ||
            !S_ISREG(status.st_mode))
            continue;
        const Duration modified = std::chrono::seconds(status.st_mtim.tv_sec) + Duration(status.st_mtim.tv_nsec);
        Entry& entry = entries[*number];
        if (entry.name.empty() || item->d_name < entry.name)
            entry = {item->d_name, static_cast<std::uint64_t>(status.st_size), WallTime(modified)};
    }
    return entries;
}

std::vector<std::uint8_t> read_whole(const std::string& path, int flags, std::uint64_t largest) {
    const OpenFile file(path, O_RDONLY | flags);
    struct stat status{};
    if (::fstat(file.get(), &status) != 0) fail_with_errno("cannot read", path);
    if (!S_ISREG(status.st_mode)) throw Failure(Fault::missing, path + " is no regular file");
    if (std::cmp_greater(status.st_size, largest))
        throw Failure(Fault::too_large, path + " has more than " + std::to_string(largest) + " bytes");
    std::vector<std::uint8_t> content(static_cast<std::size_t>(status.st_size));
    for (std::span rest(content); !rest.empty();) {
        const ssize_t count = ::read(file.get(), rest.data(), rest.size());
        if (count < 0) fail_with_errno("cannot read", path);
        if (count == 0) throw Failure(Fault::failed, path + " shrank while it was read");
        rest = rest.subspan(static_cast<std::size_t>(count));
    }
    return content;
}

std::string folder_of(const std::string& path) { return path.substr(0, path.rfind('/') + 1); }

/// The file gets its name only once all of it is on the disk.
void write_whole(const std::string& path, std::span<const std::uint8_t> content) {
    const std::string draft = folder_of(path) + ".takt-" + std::to_string(::gettid()) + ".part";
    ::unlink(draft.c_str());
    try {
        const OpenFile file(draft, O_WRONLY | O_CREAT | O_EXCL);
        while (!content.empty()) {
            const ssize_t count = ::write(file.get(), content.data(), content.size());
            if (count < 0) fail_with_errno("cannot write", path);
            content = content.subspan(static_cast<std::size_t>(count));
        }
        if (::fsync(file.get()) != 0 || ::rename(draft.c_str(), path.c_str()) != 0)
            fail_with_errno("cannot write", path);
    } catch (...) {
        ::unlink(draft.c_str());
        throw;
    }
    ::fsync(OpenFile(folder_of(path), O_RDONLY | O_DIRECTORY).get());
}

}  // namespace

struct FileWorker::Parts {
    using Job = void (Parts::*)();

    Parts(const Platform& platform, Settings settings)
        : settings(std::move(settings)),
          at_once(is_simulated(platform)),
          jobs(platform, "files", "jobs"),
          outcomes(platform, "files", "outcomes"),
          slices(platform, "files", "content") {
        path.reserve(longest_path + 1);
    }

    void aim(Place place) {
        number = place.number;
        path = place.path.substr(0, longest_path + 1);  // If this cuts it, the system still finds it too long.
    }

    void post(Job next) {
        job = next;
        unheard = true;
        if (jobs.replaying()) return;
        busy.store(true, std::memory_order_release);
        if (at_once)
            run();
        else
            doorbell.ring();
    }

    /// Whether the scan thread has yet to hear how the job ended. A loaded file goes into a recording in slices, one
    /// with each call, so that a large one delays no scan.
    bool is_busy() {
        if (!jobs.taped()) return busy.load(std::memory_order_acquire);
        if (unheard && outcomes.item(!busy.load(std::memory_order_acquire), [&](Coder& coder) { code_outcome(coder); }))
            unheard = false;
        if (!unheard && uncopied != 0) slices.item(true, [&](Coder& coder) { code_slice(coder); });
        return unheard || uncopied != 0;
    }

    void code_outcome(Coder& coder) {
        coder.number(fault, Fault::failed);
        coder.text(problem);
        if (job == &Parts::list) {
            files.resize(coder.count(files.size()));
            for (NumberedFile& file : files) {
                coder.number(file.number);
                coder.number(file.size);
                coder.number(file.modified);
            }
        } else if (fault == Fault::none) {
            std::size_t length = content.size();
            coder.number(length, static_cast<std::size_t>(settings.largest_file));
            content.resize(job == &Parts::reserve ? size : length);
            if (job == &Parts::load) uncopied = length;
        }
    }

    void code_slice(Coder& coder) {
        constexpr std::size_t slice_size = 64U << 10U;
        const auto slice = std::span(content).last(uncopied).first(std::min(uncopied, slice_size));
        const auto coded = coder.octets(slice);
        if (coder.reading()) std::copy_n(coded.begin(), std::min(coded.size(), slice.size()), slice.begin());
        uncopied -= slice.size();
    }

    void work(const std::stop_token& stop) {
        const std::stop_callback on_stop(stop, [this] { doorbell.ring(); });
        while (!stop.stop_requested()) {
            doorbell.wait(std::chrono::minutes(1));
            if (busy.load(std::memory_order_acquire)) run();
        }
    }

    void run() {
        fault = Fault::none;
        problem.clear();
        try {
            (this->*job)();
        } catch (const std::exception& error) {
            const auto* failure = dynamic_cast<const Failure*>(&error);
            fault = failure ? failure->fault : Fault::failed;
            problem = error.what();
        }
        busy.store(false, std::memory_order_release);
    }

    std::string in_folder(const std::string& name) const {
        return name.starts_with('/') ? name : settings.folder + '/' + name;
    }

    void list() {
        files.clear();
        for (const auto& [each, entry] : numbered_files(settings.folder))
            if (entry.size <= settings.largest_file)
                files.push_back({each, static_cast<std::uint32_t>(entry.size), entry.modified});
    }

    void load() {
        content = path.empty() ? read_whole(find_numbered(), O_NOFOLLOW, settings.largest_file)
                               : read_whole(in_folder(path), 0, settings.largest_file);
    }

    std::string find_numbered() const {
        const auto entries = numbered_files(settings.folder);
        const auto entry = entries.find(number);
        if (entry == entries.end()) throw Failure(Fault::missing, settings.folder + " has none with that number");
        return in_folder(entry->second.name);
    }

    void reserve() {
        admit();
        content = std::vector<std::uint8_t>(size);
    }

    void store() {
        write_whole(admit(), content);
        content = std::vector<std::uint8_t>();
    }

    /// Where the file goes, if it may.
    std::string admit() const {
        std::string target = in_folder(path.empty() ? admit_numbered() : path);
        struct stat status{};
        if (::lstat(target.c_str(), &status) == 0 && !S_ISREG(status.st_mode))
            throw Failure(Fault::taken, target + " is no regular file");
        if (::access(folder_of(target).c_str(), W_OK) != 0) fail_with_errno("cannot write to", folder_of(target));
        return target;
    }

    std::string admit_numbered() const {
        if (number == 0) throw Failure(Fault::missing, "numbers begin at 1");
        ::mkdir(settings.folder.c_str(), 0777);
        std::string name = std::to_string(number) + ".bin";
        std::uint64_t total = size;
        for (const auto& [each, entry] : numbered_files(settings.folder)) {
            if (each != number)
                total += entry.size;
            else if (entry.name != name)
                throw Failure(Fault::taken, in_folder(entry.name) + " has that number");
        }
        if (total > settings.largest_folder)
            throw Failure(Fault::too_large, settings.folder + " would hold more than " +
                                                std::to_string(settings.largest_folder) + " bytes");
        return name;
    }

    Settings settings;
    bool at_once;

    Track jobs;
    Track outcomes;
    Track slices;
    bool unheard = false;
    std::size_t uncopied = 0;

    // These belong to the worker while it is busy.
    Job job = nullptr;
    std::uint16_t number = 0;
    std::string path;
    std::size_t size = 0;
    Fault fault = Fault::none;
    std::string problem;
    std::vector<NumberedFile> files;
    std::vector<std::uint8_t> content;

    std::atomic<bool> busy{false};
    Doorbell doorbell;
    std::jthread thread;
};

FileWorker::FileWorker(const Platform& platform, Settings settings)
    : parts_(std::make_unique<Parts>(platform, std::move(settings))) {}

FileWorker::~FileWorker() = default;

void FileWorker::start() {
    if (parts_->at_once || parts_->jobs.replaying()) return;
    parts_->thread = start_worker("files", [&parts = *parts_](const std::stop_token& stop) { parts.work(stop); });
}

bool FileWorker::busy() const { return parts_->is_busy(); }

void FileWorker::list() { parts_->post(&Parts::list); }

void FileWorker::load(Place place) {
    parts_->aim(place);
    parts_->post(&Parts::load);
}

void FileWorker::reserve(Place place, std::size_t size) {
    parts_->aim(place);
    parts_->size = size;
    parts_->post(&Parts::reserve);
}

void FileWorker::store() {
    parts_->jobs.output("store a file of length", parts_->content.size());
    parts_->post(&Parts::store);
}

FileWorker::Fault FileWorker::fault() const { return parts_->fault; }
std::string_view FileWorker::problem() const { return parts_->problem; }
std::span<const NumberedFile> FileWorker::files() const { return parts_->files; }
std::span<std::uint8_t> FileWorker::content() { return parts_->content; }

}  // namespace takt::hal
