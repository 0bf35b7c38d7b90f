#include "exchange.hpp"

#include <algorithm>

#include "takt/runtime/project.hpp"
#include "takt/runtime/runtime.hpp"

namespace takt {
namespace {

using Stage = FileTransfer::Stage;

FileFault fault_of(hal::FileWorker::Fault fault) {
    using enum hal::FileWorker::Fault;
    switch (fault) {
        case none:
            return FileFault::none;
        case missing:
            return FileFault::unknown_file;
        case too_large:
            return FileFault::no_room;
        case taken:
            return FileFault::refused;
        default:
            return FileFault::disk;
    }
}

}  // namespace

void add_file_blocks(BlockTypes& types) { types.add<FileServer>().add<FileClient>(); }

void FileTransferParameters::declare(Fields& fields) {
    fields.add("section_size", section_size,
               "The size of the sections that it sends; it grows where a file would need over 255.",
               {ByteSize{1}, ByteSize::mebibytes(16)});
    fields.add("retries", retries, "How often a bad section is repeated.");
    fields.add("timeout", timeout, "How long a transfer may stand still.", {1ms, 1h});
    fields.add("max_folder_size", max_folder_size, "It takes no file that would make the numbered ones exceed this.");
}

Exchange::Exchange(Block& owner, const AsduFormat& format, const FilePath& folder,
                   const FileTransferParameters& parameters, ByteSize largest_received)
    : format_(format),
      parameters_(parameters),
      largest_received_(largest_received),
      disk_(owner.runtime().platform(), {folder.text, largest_file, parameters.max_folder_size.bytes}) {
    path_.reserve(hal::FileWorker::longest_path + 1);
    Asdu probe;
    if (!AsduWriter(probe, format, {.type = TypeId::F_DR_TA_1}).add_file({}))
        owner.refuse("", "the frames of its link are too short for file transfer");
}

void Exchange::begin_sending(const Subject& subject) {
    begin(subject);
    const FileSender::Sizes sizes{max_segment_size(format_), static_cast<std::size_t>(parameters_.section_size.bytes)};
    transfer_ = &sender_.emplace(subject.ioa, subject.place.number, parameters_.retries, sizes);
}

FileReceiver& Exchange::begin_receiving(const Subject& subject) {
    begin(subject);
    transfer_ = &receiver_.emplace(subject.ioa, subject.place.number, parameters_.retries);
    return *receiver_;
}

void Exchange::begin(const Subject& subject) {
    clear();
    header_ = {.cause = Cause::file_transfer, .originator = subject.originator, .ca = subject.ca};
    path_ = subject.place.path.substr(0, hal::FileWorker::longest_path + 1);
}

void Exchange::clear() {
    transfer_ = nullptr;
    sender_.reset();
    receiver_.reset();
    steps_.reset();
    awaits_disk_ = false;
    problem_size_ = 0;
}

/// The object address is not compared, as stations differ in which one they answer under.
bool Exchange::receive(const AsduView& asdu) {
    const AsduHeader& header = asdu.header();
    if (transfer_ == nullptr || header.ca != header_.ca || asdu.file().name != transfer_->name()) return false;
    for (std::size_t index = 0; index < asdu.size(); ++index)
        transfer_->receive({header.type, asdu.file(index), header.negative});
    return true;
}

Asdu Exchange::next() {
    const FileMessage message = transfer_->next();
    header_.type = message.type;
    Asdu asdu;
    AsduWriter(asdu, format_, header_).add_file(message.object);
    return asdu;
}

void Exchange::advance(Instant now) {
    if (!transfer_) return;
    if (!disk_.busy() && std::exchange(awaits_disk_, false)) take_from_disk();
    if (is_disk_free()) ask_disk();
    watch_time(now);
}

void Exchange::ask_disk() {
    const Stage stage = transfer_->stage();
    if (stage != Stage::preparing && stage != Stage::storing) return;
    if (receiver_ && transfer_->size() > largest_received_.bytes) {
        transfer_->abort(FileFault::no_room);
        return;
    }
    awaits_disk_ = true;
    const hal::FileWorker::Place place{transfer_->name(), path_};
    if (sender_)
        disk_.load(place);
    else if (stage == Stage::preparing)
        disk_.reserve(place, transfer_->size());
    else
        disk_.store();
}

void Exchange::take_from_disk() {
    if (is_over()) return;
    const FileFault fault = fault_of(disk_.fault());
    if (fault != FileFault::none) {
        const auto text =
            fmt::format_to_n(problem_.data(), problem_.size(), "{}: {}", describe(fault), disk_.problem());
        problem_size_ = std::min(text.size, problem_.size());
    }
    if (transfer_->stage() == Stage::storing)
        receiver_->stored(fault);
    else if (fault != FileFault::none)
        transfer_->abort(fault);
    else if (sender_)
        sender_->offer(disk_.content());
    else
        receiver_->accept(disk_.content());
}

void Exchange::watch_time(Instant now) {
    if (std::exchange(steps_, transfer_->steps()) != transfer_->steps()) deadline_ = now + parameters_.timeout;
    if (now < deadline_) return;
    // If it is over already, not even its last message could leave.
    if (is_over())
        transfer_->abandon(FileFault::timed_out);
    else
        transfer_->abort(transfer_->stage() == Stage::preparing ? FileFault::disk : FileFault::timed_out);
}

std::string_view Exchange::problem() const {
    return problem_size_ != 0 ? std::string_view(problem_.data(), problem_size_) : describe(transfer_->fault());
}

}  // namespace takt
