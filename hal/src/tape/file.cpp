#include "tape/file.hpp"

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <system_error>

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

namespace takt::hal {
namespace {

std::string reason(int error) { return std::generic_category().message(error); }

/// It does not wait, in case the path names a pipe.
class ReadOnly {
public:
    explicit ReadOnly(const std::string& path)
        : descriptor_(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY)) {
        if (descriptor_ < 0) throw RecordingError("cannot read " + path + ": " + reason(errno));
    }
    ~ReadOnly() { ::close(descriptor_); }
    ReadOnly(const ReadOnly&) = delete;
    ReadOnly& operator=(const ReadOnly&) = delete;

    int get() const { return descriptor_; }

private:
    int descriptor_;
};

/// Whether a recording has that name. Throws if it is in use, or if anything else has the name but an empty file.
bool holds_recording(const std::string& path) {
    struct stat status{};
    if (::lstat(path.c_str(), &status) != 0) return false;
    if (!S_ISREG(status.st_mode)) throw RecordingError("cannot record: " + path + " is no regular file");
    const ReadOnly file(path);
    if (::flock(file.get(), LOCK_SH | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        throw RecordingError("cannot record: another process is recording to " + path);
    if (status.st_size == 0) return false;
    std::string start(tape::magic.size(), '\0');
    if (::read(file.get(), start.data(), start.size()) < 0 || start != tape::magic)
        throw RecordingError("cannot record: " + path + " is no recording, and would be overwritten");
    return true;
}

void move_file(const std::string& from, const std::string& to) {
    if (std::rename(from.c_str(), to.c_str()) != 0)
        throw RecordingError("cannot record: cannot rename " + from + " to " + to + ": " + reason(errno));
}

}  // namespace

namespace tape {

RecordingFile::RecordingFile(RecordSettings settings)
    : settings_(std::move(settings)), draft_(settings_.path + ".part") {
    if (settings_.path.empty()) throw RecordingError("cannot record: the file needs a name");
    if (settings_.limit < RecordSettings::least_limit)
        throw RecordingError("cannot record: the limit must be at least 4KiB");
    for (int number = 0; number <= RecordSettings::earlier_files && holds_recording(earlier(number));) ++number;
    holds_recording(draft_);
    ::unlink(draft_.c_str());

    descriptor_ = ::open(draft_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (descriptor_ < 0) {
        error_ = errno;
        if (error_ == ENOSPC || error_ == EDQUOT) return;
        throw RecordingError("cannot record to " + settings_.path + ": " + reason(error_));
    }
    ::flock(descriptor_, LOCK_EX | LOCK_NB);
    write(header());
}

RecordingFile::~RecordingFile() {
    if (descriptor_ < 0) return;
    if (!draft_.empty()) ::unlink(draft_.c_str());
    ::close(descriptor_);
}

std::string RecordingFile::earlier(int number) const {
    return number == 0 ? settings_.path : settings_.path + '.' + std::to_string(number);
}

void RecordingFile::publish() {
    int free = 0;
    while (holds_recording(earlier(free)) && free < RecordSettings::earlier_files) ++free;
    for (; free > 0; --free) move_file(earlier(free - 1), earlier(free));
    move_file(draft_, settings_.path);
    draft_.clear();
}

bool RecordingFile::has_room() const {
    struct statvfs disk{};
    if (error_ != 0) return false;
    // Some file systems tell no sizes.
    if (::fstatvfs(descriptor_, &disk) != 0 || disk.f_blocks == 0) return true;
    return std::uint64_t{disk.f_bavail} * disk.f_frsize >= settings_.disk_reserve;
}

std::string RecordingFile::disk_problem() const {
    return error_ != 0 ? "it cannot be written: " + reason(error_) : "its disk is nearly full";
}

/// A write that fails leaves nothing behind, so that the ending may still follow.
bool RecordingFile::write(Octets octets) {
    std::uint64_t offset = size_;
    while (!octets.empty()) {
        const ssize_t count = ::pwrite(descriptor_, octets.data(), octets.size(), static_cast<off_t>(offset));
        if (count <= 0) {
            if (error_ == 0) error_ = count < 0 ? errno : EIO;
            std::ignore = ::ftruncate(descriptor_, static_cast<off_t>(size_));
            return false;
        }
        offset += static_cast<std::uint64_t>(count);
        octets = octets.subspan(static_cast<std::size_t>(count));
    }
    size_ = offset;
    return true;
}

std::optional<Ending> RecordingFile::add(Octets events) {
    if (!has_room()) return Ending::disk;
    const std::uint64_t room = settings_.limit - std::min(settings_.limit, size_ + 2 * chunk_overhead);
    if (room == 0) return Ending::limit;
    chunk_.clear();
    add_chunk(chunk_, size_, events.first(static_cast<std::size_t>(std::min<std::uint64_t>(room, events.size()))));
    if (!write(chunk_)) return Ending::disk;
    return room < events.size() ? std::optional(Ending::limit) : std::nullopt;
}

void RecordingFile::end(Ending ending) {
    chunk_.clear();
    add_chunk(chunk_, size_, {}, ending);
    write(chunk_);
    ::fsync(descriptor_);
}

}  // namespace tape

MappedRecording::MappedRecording(const std::string& path) {
    struct stat status{};
    // Before it is opened, which a device might notice.
    if (::stat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode))
        throw RecordingError("cannot read " + path + ": it is no regular file");
    const ReadOnly file(path);
    if (::fstat(file.get(), &status) != 0 || status.st_size == 0) return;
    const auto size = static_cast<std::size_t>(status.st_size);
    auto* start = ::mmap(nullptr, size, PROT_READ, MAP_PRIVATE, file.get(), 0);
    if (start == MAP_FAILED) throw RecordingError("cannot read " + path + ": " + reason(errno));
    octets_ = {static_cast<std::uint8_t*>(start), size};
}

MappedRecording::~MappedRecording() {
    if (!octets_.empty()) ::munmap(octets_.data(), octets_.size());
}

}  // namespace takt::hal
