#include <vector>

#include "exchange.hpp"
#include "takt/runtime/rising_edge.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/access.hpp"
#include "takt/station/bulk_source.hpp"
#include "takt/station/kinds.hpp"

namespace takt {
namespace {

FileFault fault_of(Cause refusal) {
    const bool of_address = refusal == Cause::unknown_common_address || refusal == Cause::unknown_address;
    return of_address ? FileFault::unknown_address : FileFault::unsupported;
}

}  // namespace

class FileClient::Parts final : public MasterObserver, public BulkSource {
public:
    enum class Request : std::uint8_t { list, get, put };

    Parts(FileClient& block, Master& master, const Parameters& parameters)
        : block_(block),
          master_(master),
          parameters_(parameters),
          exchange_(block, master.format(), parameters.folder, parameters.transfer, parameters.max_file_size) {
        directory_.reserve(parameters.max_files);
        master.observe(*this);
        detail::Access::pull_from(master, *this);
    }

    void prepare() const {
        if (address() >= master_.format().broadcast())
            block_.refuse("common_address", "file transfer needs the address of one station, and not the broadcast");
        if (parameters_.ioa > master_.format().max_ioa()) block_.refuse("ioa", "does not fit this link");
    }

    void start() { exchange_.disk().start(); }

    bool begin(Request request, const File& file) {
        if (!result_.finished) return false;
        request_ = request;
        result_ = {.finished = false};
        exchange_.clear();
        const Exchange::Subject subject{
            address(), master_.originator(), file.ioa.value_or(parameters_.ioa), {file.number, file.path}};
        if (request == Request::get) exchange_.begin_receiving(subject).select();
        if (request == Request::put) exchange_.begin_sending(subject);
        if (request == Request::list) begin_listing();
        if (subject.ioa > master_.format().max_ioa()) abandon(FileFault::unknown_address);
        if (!master_.in_session()) abandon(FileFault::link_lost);
        block_.wake();
        return true;
    }

    void cancel() {
        if (FileTransfer* transfer = exchange_.transfer()) transfer->abort(FileFault::cancelled);
        end_listing(FileFault::cancelled);
    }

    void follow_ports() {
        const bool get = get_rose_(block_.get_now.value());
        const bool put = put_rose_(block_.put_now.value());
        if (!get && !put) return;
        const std::int64_t number = block_.number.value();
        if (number < 1 || number > UINT16_MAX)
            block_.log().warning(errors::file_transfer_failed, "{} is no file number: they go from 1 to 65535", number);
        else if (!begin(get ? Request::get : Request::put, {.number = static_cast<std::uint16_t>(number)}) ||
                 (get && put))
            block_.log().warning(errors::file_transfer_failed, "a request for file {} is ignored: another runs",
                                 number);
    }

    void advance(Instant now) {
        if (result_.finished) return;
        block_.wake();
        exchange_.advance(now);
        if (now >= listing_deadline_) end_listing(FileFault::timed_out);
        if (has_bulk()) detail::Access::wake_link(master_);
    }

    void publish() {
        if (!result_.finished) update_result();
        block_.busy.set(!result_.finished);
        block_.done.set(request_ && result_.succeeded());
        block_.failed.set(result_.fault != FileFault::none);
    }

    const Result& result() const { return result_; }
    std::span<const DirectoryEntry> directory() const { return directory_; }
    std::string_view problem() const { return exchange_.is_over() ? exchange_.problem() : describe(result_.fault); }

    void received(const AsduView& asdu, const Scan& scan) override {
        const AsduHeader& header = asdu.header();
        if (result_.finished || !has_spoken_ || asdu.empty() || asdu.info()->category != Category::file ||
            header.test || header.ca != address())
            return;
        if (request_ == Request::list)
            take_directory(asdu, scan);
        else if (is_refusal(header.cause) && asdu.file().name == exchange_.transfer()->name())
            abandon(fault_of(header.cause));
        else if (header.type != TypeId::F_DR_TA_1)
            exchange_.receive(asdu);
    }

    void session_closed(const Scan& /*scan*/) override { abandon(FileFault::link_lost); }

    bool has_bulk() const override {
        if (result_.finished) return false;
        if (request_ == Request::list) return !has_spoken_ && !listing_end_;
        // The station need not hear the end of what it never heard of.
        return exchange_.has_next() && (has_spoken_ || !exchange_.is_over());
    }

    Asdu next_bulk() override {
        has_spoken_ = true;
        if (request_ != Request::list) return exchange_.next();
        Asdu call;
        AsduWriter(
            call, master_.format(),
            {.type = TypeId::F_SC_NA_1, .cause = Cause::request, .originator = master_.originator(), .ca = address()})
            .add_file({.ioa = parameters_.ioa});
        return call;
    }

private:
    CommonAddress address() const { return parameters_.common_address.value_or(master_.common_address()); }

    void abandon(FileFault fault) {
        if (FileTransfer* transfer = exchange_.transfer()) transfer->abandon(fault);
        end_listing(fault);
    }

    void begin_listing() {
        directory_.clear();
        listing_end_.reset();
        listing_deadline_ = block_.runtime().platform().now() + parameters_.transfer.timeout;
    }

    void end_listing(FileFault fault) { listing_end_ = listing_end_.value_or(fault); }

    void take_directory(const AsduView& asdu, const Scan& scan) {
        const AsduHeader& header = asdu.header();
        const bool is_call = header.type == TypeId::F_SC_NA_1 && call_of(asdu.file()) == FileCall::directory;
        if (is_call && is_refusal(header.cause)) end_listing(fault_of(header.cause));
        if (is_call && header.negative)
            end_listing(header.cause == Cause::request ? FileFault::none : FileFault::refused);
        // One that comes spontaneously may list only what has changed.
        if (header.type != TypeId::F_DR_TA_1 || header.cause == Cause::spontaneous) return;
        listing_deadline_ = scan.now + parameters_.transfer.timeout;
        for (std::size_t index = 0; index < asdu.size() && !listing_end_; ++index) {
            const FileObject entry = asdu.file(index);
            if (directory_.size() == parameters_.max_files)
                end_listing(FileFault::no_room);
            else
                directory_.push_back({entry.ioa, entry.name, entry.length, master_.to_utc(entry.time, scan),
                                      (entry.qualifier & folder_entry) != 0});
            if ((entry.qualifier & last_entry) != 0) end_listing(FileFault::none);
        }
    }

    /// A request has finished once its last message has left.
    void update_result() {
        const FileTransfer* transfer = exchange_.transfer();
        if (transfer) result_ = {false, FileFault::none, transfer->position(), transfer->size()};
        if (has_bulk() || (transfer ? !exchange_.is_over() : !listing_end_)) return;
        result_.finished = true;
        result_.fault = transfer ? transfer->fault() : *listing_end_;
        has_spoken_ = false;
        const std::string_view done = request_ == Request::put ? "sent" : "received";
        if (transfer && result_.succeeded())
            block_.log().info("{} file {}, of {} bytes", done, transfer->name(), transfer->size());
        else if (transfer)
            block_.log().warning(errors::file_transfer_failed, "file {} was not {}: {}", transfer->name(), done,
                                 problem());
        else if (!result_.succeeded())
            block_.log().warning(errors::file_transfer_failed, "the directory was not received: {}", problem());
    }

    FileClient& block_;
    Master& master_;
    Parameters parameters_;
    Exchange exchange_;
    std::optional<Request> request_;
    Result result_;
    std::vector<DirectoryEntry> directory_;
    std::optional<FileFault> listing_end_;
    Instant listing_deadline_;
    bool has_spoken_ = false;  ///< Something of the running request has left.
    RisingEdge get_rose_;
    RisingEdge put_rose_;
};

void FileClient::Handles::declare(Fields& fields) { fields.require("master", master, "The master to work through."); }

void FileClient::Parameters::declare(Fields& fields) {
    fields.require("folder", folder, "Where files go, and come from.");
    fields.add("common_address", common_address, "The station's; by default the master's.", {1, 65534});
    fields.add("ioa", ioa, "The object address of the station's files and directory.", {0, 0xFF'FFFF});
    fields.add("max_file_size", max_file_size, "The largest file that it gets.",
               {ByteSize{0}, ByteSize::mebibytes(16)});
    fields.add("max_files", max_files, "The most entries of a directory.", {1, 65535});
    transfer.declare(fields);
}

void FileClient::declare(Ports& ports) {
    ports.add("number", &FileClient::number, "The file that `get` and `put` mean.");
    ports.add("get", &FileClient::get_now, "A rising edge fetches it into the folder.");
    ports.add("put", &FileClient::put_now, "A rising edge sends it from the folder.");
    ports.add("busy", &FileClient::busy, "A request is running.");
    ports.add("done", &FileClient::done, "The latest request has succeeded.");
    ports.add("failed", &FileClient::failed, "The latest request has failed.");
}

FileClient::FileClient(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Block(context), parts_(std::make_unique<Parts>(*this, *handles.master.master, parameters)) {
    sleep_when_idle();
}

FileClient::~FileClient() = default;

bool FileClient::list() { return parts_->begin(Parts::Request::list, {}); }
bool FileClient::get(const File& file) { return parts_->begin(Parts::Request::get, file); }
bool FileClient::put(const File& file) { return parts_->begin(Parts::Request::put, file); }
void FileClient::cancel() { parts_->cancel(); }
const FileClient::Result& FileClient::result() const { return parts_->result(); }
std::string_view FileClient::problem() const { return parts_->problem(); }
std::span<const DirectoryEntry> FileClient::directory() const { return parts_->directory(); }

void FileClient::prepare() { parts_->prepare(); }
void FileClient::start() { parts_->start(); }
void FileClient::input(const Scan& /*scan*/) { parts_->publish(); }

void FileClient::output(const Scan& scan) {
    parts_->follow_ports();
    parts_->advance(scan.now);
}

}  // namespace takt
