#pragma once

#include "tape/format.hpp"

namespace takt::hal::tape {

/// A recording on its way to the disk. It is called PATH.part until publish(), so a run that cannot start leaves the
/// earlier recordings as they are.
class RecordingFile {
public:
    /// Throws RecordingError if the file cannot be made, or something else is in its way. A full disk is no error.
    explicit RecordingFile(RecordSettings settings);
    ~RecordingFile();
    RecordingFile(const RecordingFile&) = delete;
    RecordingFile& operator=(const RecordingFile&) = delete;

    /// Moves the earlier recordings up by one, and takes its name. Throws RecordingError.
    void publish();

    /// Adds events, or as many as the limit allows. Gives an ending if there can be no more.
    std::optional<Ending> add(Octets events);
    void end(Ending ending);

    /// Whether the disk has room for more than the reserve.
    bool has_room() const;

    /// Why the recording has ended for the disk's sake.
    std::string disk_problem() const;

private:
    std::string earlier(int number) const;
    bool write(Octets octets);

    RecordSettings settings_;
    std::string draft_;
    int descriptor_ = -1;
    int error_ = 0;
    std::uint64_t size_ = 0;
    Bytes chunk_;
};

}  // namespace takt::hal::tape
