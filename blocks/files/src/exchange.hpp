#pragma once

#include <array>
#include <optional>
#include <string>

#include "takt/files/blocks.hpp"
#include "takt/files/transfer.hpp"
#include "takt/hal/file_worker.hpp"

namespace takt {

/// In SOF: the directory ends with this entry; the entry is a folder.
inline constexpr std::uint8_t last_entry = 0x20;
inline constexpr std::uint8_t folder_entry = 0x40;

/// One transfer at a time, in either direction, with the disk work and the timer that it needs. A new one takes the
/// place of the last.
class Exchange {
public:
    /// Whom the transfer is with, and about what.
    struct Subject {
        CommonAddress ca;
        std::uint8_t originator = 0;
        Ioa ioa;
        hal::FileWorker::Place place;
    };

    Exchange(Block& owner, const AsduFormat& format, const FilePath& folder, const FileTransferParameters& parameters,
             ByteSize largest_received);

    /// Others may list with it, whenever is_disk_free().
    hal::FileWorker& disk() { return disk_; }
    bool is_disk_free() const { return !awaits_disk_ && !disk_.busy(); }

    void begin_sending(const Subject& subject);
    FileReceiver& begin_receiving(const Subject& subject);

    /// The transfer, until it is cleared.
    FileTransfer* transfer() const { return transfer_; }
    bool is_sending() const { return sender_.has_value(); }
    bool is_over() const { return transfer_ != nullptr && transfer_->stage() == FileTransfer::Stage::over; }
    void clear();

    /// Passes it on if it is about this transfer, and says whether it is.
    bool receive(const AsduView& asdu);

    /// Once a scan: hands work to the disk, takes what that has done, and watches the time.
    void advance(Instant now);

    bool has_next() const { return transfer_ != nullptr && transfer_->has_next(); }
    Asdu next();

    /// Why the transfer has failed.
    std::string_view problem() const;

private:
    void begin(const Subject& subject);
    void ask_disk();
    void take_from_disk();
    void watch_time(Instant now);

    AsduFormat format_;
    FileTransferParameters parameters_;
    ByteSize largest_received_;
    hal::FileWorker disk_;
    std::optional<FileSender> sender_;
    std::optional<FileReceiver> receiver_;
    FileTransfer* transfer_ = nullptr;
    AsduHeader header_;
    std::string path_;
    bool awaits_disk_ = false;
    std::optional<std::uint64_t> steps_;
    Instant deadline_;
    std::array<char, 512> problem_{};
    std::size_t problem_size_ = 0;
};

}  // namespace takt
