#include "exchange.hpp"
#include "takt/station/access.hpp"
#include "takt/station/bulk_source.hpp"

namespace takt {

class FileServer::Parts final : public SlaveExtension, public BulkSource {
public:
    Parts(FileServer& block, Slave& slave, const Parameters& parameters)
        : block_(block),
          slave_(slave),
          parameters_(parameters),
          exchange_(block, slave.format(), parameters.folder, parameters.transfer, parameters.max_upload_size) {
        slave.extend(*this);
        detail::Access::pull_from(slave, *this);
    }

    void start() { exchange_.disk().start(); }

    void publish() {
        block_.busy.set(exchange_.transfer() != nullptr);
        block_.files_sent.set(sent_);
        block_.files_received.set(received_);
        block_.failures.set(failures_);
    }

    void advance(Instant now) {
        if (exchange_.transfer() || listing_ != Listing::none) block_.wake();
        // A directory comes first, or the transfer's next job would overwrite how its job has ended.
        if (listing_ == Listing::reading && !exchange_.disk().busy()) take_directory();
        if (listing_ != Listing::reading) exchange_.advance(now);
        if (listing_ == Listing::wanted && exchange_.is_disk_free()) {
            exchange_.disk().list();
            listing_ = Listing::reading;
        }
        if (exchange_.is_over() && !exchange_.has_next()) retire();
        if (has_bulk()) detail::Access::wake_link(slave_);
    }

    bool handle(const AsduView& request, const Scan& /*scan*/) override {
        if (!request.info() || request.info()->category != Category::file) return false;
        const AsduHeader& header = request.header();
        if (header.type == TypeId::F_DR_TA_1 || parameters_.common_address.value_or(header.ca) != header.ca)
            return false;
        block_.wake();
        const bool asks_for_directory = header.type == TypeId::F_SC_NA_1 && header.cause == Cause::request;
        const bool is_query = header.type == TypeId::F_SC_NB_1 && header.cause == Cause::request;
        if (!parameters_.common_address && !slave_.has_address(header.ca))
            refuse(request, Cause::unknown_common_address, "the station has no such common address");
        else if (asks_for_directory)
            want_directory(request);
        else if (header.cause != Cause::file_transfer && !is_query)
            refuse(request, Cause::unknown_cause, "this type does not take that cause");
        else
            take(request);
        return true;
    }

    void session_closed() override {
        listing_ = Listing::none;
        if (FileTransfer* transfer = exchange_.transfer()) transfer->abandon(FileFault::link_lost);
    }

    bool has_bulk() const override { return listing_ == Listing::sending || exchange_.has_next(); }
    Asdu next_bulk() override { return listing_ == Listing::sending ? next_of_directory() : exchange_.next(); }

private:
    enum class Listing : std::uint8_t { none, wanted, reading, sending };

    void take(const AsduView& request) {
        const AsduHeader& header = request.header();
        const FileObject object = request.file();
        const auto call = header.type == TypeId::F_SC_NA_1 ? std::optional(call_of(object)) : std::nullopt;
        const Exchange::Subject subject{header.ca, header.originator, object.ioa, {object.name}};
        if (header.negative) {
            exchange_.receive(request);
        } else if (call == FileCall::select_file || header.type == TypeId::F_SC_NB_1) {
            retire();
            exchange_.begin_sending(subject);
        } else if (header.type == TypeId::F_FR_NA_1) {
            take_upload(request, subject);
        } else if (call == FileCall::delete_file) {
            refuse(request, header.cause, "a master may not delete files");
        } else if (!exchange_.receive(request) &&
                   (call == FileCall::request_file || call == FileCall::request_section)) {
            // Whatever else belongs to no transfer is left over from one that was aborted.
            refuse(request, header.cause, "that file is not selected");
        }
    }

    void take_upload(const AsduView& offer, const Exchange::Subject& subject) {
        if (slave_.read_only() || !parameters_.uploads) {
            refuse(offer, Cause::file_transfer, slave_.read_only() ? "the slave is read-only" : "uploads are off");
            return;
        }
        retire();
        exchange_.begin_receiving(subject);
        exchange_.receive(offer);
    }

    void refuse(const AsduView& request, Cause cause, std::string_view why) {
        ++failures_;
        block_.log().warning(errors::file_transfer_failed, "refused {} for file {} from {}: {}", request.header().type,
                             request.file().name, slave_.peer(), why);
        slave_.reply(mirror(request, cause, true));
    }

    /// Counts and logs the transfer, and makes way for the next.
    void retire() {
        FileTransfer* transfer = exchange_.transfer();
        if (!transfer) return;
        transfer->abandon(FileFault::aborted);
        const std::string_view done = exchange_.is_sending() ? "sent" : "received";
        if (exchange_.is_over() && transfer->fault() == FileFault::none) {
            ++(exchange_.is_sending() ? sent_ : received_);
            block_.log().info("{} file {}, of {} bytes", done, transfer->name(), transfer->size());
        } else {
            ++failures_;
            block_.log().warning(errors::file_transfer_failed, "file {} was not {}: {}", transfer->name(), done,
                                 exchange_.is_over() ? exchange_.problem() : "the master did not wait for the disk");
        }
        exchange_.clear();
    }

    void want_directory(const AsduView& call) {
        if (call.header().negative) return;
        call_ = Asdu(call.octets());
        listing_ = Listing::wanted;
    }

    /// A directory cannot be empty, so then the call comes back negative.
    void take_directory() {
        const AsduView call = AsduView::parse(call_.octets(), slave_.format());
        hal::FileWorker& disk = exchange_.disk();
        listed_ = 0;
        listing_ = disk.files().empty() ? Listing::none : Listing::sending;
        if (disk.fault() != hal::FileWorker::Fault::none)
            refuse(call, Cause::file_transfer, disk.problem());
        else if (disk.files().empty())
            slave_.reply(mirror(call, Cause::request, true));
    }

    /// A file's address is its number, so an ASDU holds a run of consecutive ones.
    Asdu next_of_directory() {
        const AsduFormat& format = slave_.format();
        AsduHeader header = AsduView::parse(call_.octets(), format).header();
        header.type = TypeId::F_DR_TA_1;
        Asdu asdu;
        AsduWriter writer(asdu, format, header, Addressing::sequence);
        for (const auto files = exchange_.disk().files(); listed_ < files.size(); ++listed_) {
            const hal::NumberedFile& file = files[listed_];
            if (!writer.add_file({.ioa = file.number & format.max_ioa().value,
                                  .name = file.number,
                                  .length = file.size,
                                  .qualifier = listed_ + 1 == files.size() ? last_entry : std::uint8_t{0},
                                  .time = slave_.time_zone().to_local(file.modified)}))
                return asdu;
        }
        listing_ = Listing::none;
        return asdu;
    }

    FileServer& block_;
    Slave& slave_;
    Parameters parameters_;
    Exchange exchange_;
    Listing listing_ = Listing::none;
    Asdu call_;
    std::size_t listed_ = 0;
    std::int64_t sent_ = 0;
    std::int64_t received_ = 0;
    std::int64_t failures_ = 0;
};

void FileServer::Handles::declare(Fields& fields) { fields.require("slave", slave, "The slave to serve files on."); }

void FileServer::Parameters::declare(Fields& fields) {
    fields.require("folder", folder, "The folder to serve.");
    fields.add("common_address", common_address, "The one to serve under; by default each of the slave's.", {1, 65534});
    fields.add("uploads", uploads, "Whether a master may put files into the folder.");
    fields.add("max_upload_size", max_upload_size, "The largest file that it may put.",
               {ByteSize{0}, ByteSize::mebibytes(16)});
    transfer.declare(fields);
}

void FileServer::declare(Ports& ports) {
    ports.add("busy", &FileServer::busy, "A transfer is running.");
    ports.add("files_sent", &FileServer::files_sent, "Counts the files that a master has acknowledged.");
    ports.add("files_received", &FileServer::files_received, "Counts the uploads that were stored.");
    ports.add("failures", &FileServer::failures, "Counts refused requests and failed transfers.");
}

FileServer::FileServer(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Block(context) {
    Slave& slave = *handles.slave.slave;
    if (parameters.common_address >= slave.format().broadcast()) refuse("common_address", "does not fit this link");
    parts_ = std::make_unique<Parts>(*this, slave, parameters);
    sleep_when_idle();
}

FileServer::~FileServer() = default;

void FileServer::start() { parts_->start(); }
void FileServer::input(const Scan& /*scan*/) { parts_->publish(); }
void FileServer::output(const Scan& scan) { parts_->advance(scan.now); }

}  // namespace takt
