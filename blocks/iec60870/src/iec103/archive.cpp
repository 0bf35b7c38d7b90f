#include "iec103/archive.hpp"

#include <cerrno>
#include <charconv>
#include <filesystem>
#include <set>
#include <system_error>

#include <fcntl.h>
#include <unistd.h>

#include "takt/hal/realtime.hpp"
#include "takt/runtime/text_file.hpp"

namespace takt::iec103 {
namespace {

namespace fs = std::filesystem;

/// File transfer knows a file by a number of 16 bits.
constexpr unsigned highest_number = 65535;

class Descriptor {
public:
    Descriptor(const fs::path& path, int flags) : path_(path), number_(::open(path.c_str(), flags | O_CLOEXEC, 0644)) {
        if (number_ < 0) fail();
    }
    Descriptor(const Descriptor&) = delete;
    Descriptor& operator=(const Descriptor&) = delete;
    ~Descriptor() { ::close(number_); }

    void write(std::string_view text) const {
        while (!text.empty()) {
            const ssize_t written = ::write(number_, text.data(), text.size());
            if (written < 0 && errno != EINTR) fail();
            if (written > 0) text.remove_prefix(static_cast<std::size_t>(written));
        }
    }

    void sync() const {
        if (::fsync(number_) != 0) fail();
    }

private:
    [[noreturn]] void fail() const { throw std::system_error(errno, std::generic_category(), path_.string()); }

    fs::path path_;
    int number_;
};

void sync_folder(const fs::path& folder) { Descriptor(folder, O_RDONLY | O_DIRECTORY).sync(); }

/// Files that stay only if all of them reach the disk.
class Batch {
public:
    Batch() = default;
    Batch(const Batch&) = delete;
    Batch& operator=(const Batch&) = delete;
    ~Batch() {
        std::error_code ignored;
        for (const fs::path& path : made_) fs::remove(path, ignored);
    }

    void write(const fs::path& path, std::string_view text) {
        // File transfer ignores a name with a dot in front. What a crash leaves of it, the next record replaces.
        const fs::path draft = path.parent_path() / ".record.part";
        fs::remove(draft);
        made_.push_back(draft);
        const Descriptor file(draft, O_WRONLY | O_CREAT | O_EXCL);
        file.write(text);
        file.sync();
        fs::rename(draft, path);
        made_.back() = path;
        sync_folder(path.parent_path());
    }

    void keep() { made_.clear(); }

private:
    std::vector<fs::path> made_;
};

struct Survey {
    std::set<unsigned> numbers;
    std::uint64_t size = 0;
    std::string twin;  ///< The name of a file that holds this record already.

    Survey(const fs::path& folder, std::string_view ending, std::string_view content) {
        for (const fs::directory_entry& entry : fs::recursive_directory_iterator(folder)) {
            const std::string name = entry.path().filename().string();
            if (name.starts_with('.') || !entry.is_regular_file()) continue;
            size += entry.file_size();
            unsigned number = 0;
            std::from_chars(name.data(), name.data() + name.size(), number);
            if (number >= 1 && number <= highest_number) numbers.insert(number);
            if (name.ends_with(ending) && entry.file_size() == content.size() &&
                read_text_file(entry.path().string(), {content.size()}) == content)
                twin = name;
        }
    }

    /// Counts up, so that a number is not soon used again for another record.
    unsigned free_number() const {
        if (!numbers.contains(highest_number)) return numbers.empty() ? 1 : *numbers.rbegin() + 1;
        for (unsigned number = 1; number < highest_number; ++number)
            if (!numbers.contains(number)) return number;
        throw std::runtime_error("the folder has no free number");
    }
};

Archive::State store(Archive::Job& job) {
    const Comtrade comtrade = Comtrade::of(job.record, job.station, job.settings);
    const std::string content = comtrade.combined();
    if (content.size() > job.settings.max_file_size.bytes) {
        job.outcome = "it is larger than max_file_size";
        return Archive::State::too_large;
    }

    const fs::path folder = job.settings.folder.text;
    if (fs::create_directories(folder)) sync_folder(folder / "..");
    const std::string ending = fmt::format("-{}-{}", plain_name(job.station), job.record.head.fault);
    const Survey survey(folder, ending + ".cff", content);
    job.outcome = survey.twin;
    if (!survey.twin.empty()) {
        sync_folder(folder);
        return Archive::State::saved;
    }
    const std::size_t classic = job.settings.classic ? comtrade.configuration.size() + comtrade.data.size() : 0;
    if (survey.size + content.size() + classic > job.settings.max_folder_size.bytes)
        throw std::runtime_error("the folder would be larger than max_folder_size");

    const std::string stem = std::to_string(survey.free_number()) + ending;
    Batch batch;
    if (job.settings.classic) {
        fs::create_directory(folder / "classic");
        batch.write(folder / "classic" / (stem + ".dat"), comtrade.data);
        batch.write(folder / "classic" / (stem + ".cfg"), comtrade.configuration);
    }
    job.outcome = stem + ".cff";
    batch.write(folder / job.outcome, content);
    batch.keep();
    return Archive::State::saved;
}

}  // namespace

Archive::~Archive() {
    closing_ = true;
    ring();
    if (worker_.joinable()) worker_.join();
}

void Archive::start() {
    if (!worker_.joinable())
        worker_ = hal::start_worker("takt-records", [this](const std::stop_token& /*stop*/) { work(); });
}

void Archive::save(Job& job) {
    job.state = State::saving;
    ring();
}

void Archive::ring() {
    ++bell_;
    bell_.notify_one();
}

void Archive::work() {
    for (;;) {
        const std::uint32_t heard = bell_;
        const bool last_round = closing_;
        for (Job& job : jobs_) {
            if (job.state != State::saving) continue;
            try {
                job.state = store(job);
            } catch (const std::exception& error) {
                job.outcome = error.what();
                job.state = State::failed;
            }
        }
        if (last_round) return;
        bell_.wait(heard);
    }
}

}  // namespace takt::iec103
