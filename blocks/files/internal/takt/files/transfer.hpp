#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "takt/files/file_transfer.hpp"
#include "takt/protocol/information_object.hpp"

/// The two ends of a file transfer of IEC 60870-5-101 and -104; either role may be either end. They take messages
/// and give messages, and know no link, disk or clock.
namespace takt {

/// LOF has 24 bits.
inline constexpr std::uint32_t largest_file = 0xFF'FFFF;

/// The lower half of SCQ.
enum class FileCall : std::uint8_t {
    directory,
    select_file,
    request_file,
    deactivate_file,
    delete_file,
    select_section,
    request_section,
    deactivate_section,
};
constexpr FileCall call_of(const FileObject& object) { return static_cast<FileCall>(object.qualifier & 0x0FU); }

struct FileMessage {
    TypeId type{};
    FileObject object;
    bool negative = false;  ///< The P/N bit. Only received messages have it.
};

/// What both ends have in common. One object makes one transfer; assign a new one for the next.
class FileTransfer {
public:
    enum class Stage : std::uint8_t {
        selecting,         ///< A receiver waits for the file to be offered.
        preparing,         ///< It waits for its owner: a sender for the content, a receiver for room.
        offered,           ///< A sender waits for the file to be called.
        between_sections,  ///< A sender waits for a section to be called, a receiver for one to be announced.
        in_section,        ///< Segments flow.
        section_sent,      ///< A sender waits for the section's acknowledgement.
        file_sent,         ///< A sender waits for the file's.
        storing,           ///< A receiver has the whole file, and waits for its owner to store it.
        over,
    };

    virtual ~FileTransfer() = default;

    /// Takes a message about this file.
    virtual void receive(const FileMessage& message) = 0;

    /// Ends the transfer and tells the peer, unless it is over or the file is being stored.
    virtual void abort(FileFault fault) = 0;

    virtual bool has_next() const { return due_ && !silent_; }

    /// Needs has_next().
    virtual FileMessage next();

    /// Like abort(), but the peer hears nothing from now on.
    void abandon(FileFault fault);

    Stage stage() const { return stage_; }
    FileFault fault() const { return fault_; }
    std::uint16_t name() const { return name_; }
    std::size_t size() const { return size_; }

    /// The octets that have passed so far.
    std::size_t position() const { return section_start_ + section_done_; }

    /// Changes whenever the transfer moves on, and only a bounded number of times.
    std::uint64_t steps() const { return steps_; }

protected:
    FileTransfer(Ioa ioa, std::uint16_t name, unsigned retries, Stage stage)
        : stage_(stage), ioa_(ioa), name_(name), retries_(retries) {}

    FileMessage message(TypeId type, FileObject object) const;
    void enter(Stage stage);
    void send(TypeId type, const FileObject& object) { due_ = message(type, object); }
    void end(FileFault fault);
    bool is_settled() const { return stage_ == Stage::over || stage_ == Stage::storing; }

    /// Goes back to the start of the section, unless that has been done too often.
    bool repeat_section();
    void close_section();

    std::size_t size_ = 0;
    std::size_t section_start_ = 0;
    std::size_t section_size_ = 0;
    std::size_t section_done_ = 0;
    std::uint8_t section_ = 0;
    std::uint8_t section_sum_ = 0;
    std::uint8_t file_sum_ = 0;

private:
    std::optional<FileMessage> due_;
    std::uint64_t steps_ = 0;
    Stage stage_;
    FileFault fault_ = FileFault::none;
    Ioa ioa_;
    std::uint16_t name_;
    unsigned retries_;
    unsigned repeats_ = 0;
    bool silent_ = false;
};

class FileSender final : public FileTransfer {
public:
    struct Sizes {
        std::size_t segment = 0;
        std::size_t section = 0;  ///< It grows where a file would need more than 255.
    };

    FileSender(Ioa ioa, std::uint16_t name, unsigned retries, Sizes sizes)
        : FileTransfer(ioa, name, retries, Stage::preparing), sizes_(sizes) {}

    /// Ends the preparation. The content is at most `largest_file` long, and stays until the transfer is over.
    void offer(Octets content);

    void receive(const FileMessage& message) override;
    void abort(FileFault fault) override;
    bool has_next() const override;
    FileMessage next() override;

private:
    void take_call(const FileObject& call);
    void take_acknowledgement(const FileObject& acknowledgement);
    void announce_section();

    Sizes sizes_;
    Octets content_;
};

class FileReceiver final : public FileTransfer {
public:
    FileReceiver(Ioa ioa, std::uint16_t name, unsigned retries) : FileTransfer(ioa, name, retries, Stage::selecting) {}

    /// Asks for the file. An upload comes unasked.
    void select();

    /// Ends the preparation, with room for size() octets that stays until the transfer is over.
    void accept(std::span<std::uint8_t> room);

    /// Ends the storing. So the peer hears that the file has arrived only when it is safe.
    void stored(FileFault fault);

    void receive(const FileMessage& message) override;
    void abort(FileFault fault) override;

private:
    void take_offer(const FileMessage& message);
    void begin_section(const FileObject& ready);
    void take_segment(const FileObject& segment);
    void end_section(const FileObject& last);
    void end_file(const FileObject& last);
    void conclude(FileFault fault);

    std::span<std::uint8_t> room_;
    bool has_begun_ = false;    ///< A section has been announced.
    bool is_rejected_ = false;  ///< The section was bad, and has not been announced again.
};

}  // namespace takt
