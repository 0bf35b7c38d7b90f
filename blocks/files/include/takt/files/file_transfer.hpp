#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include "takt/station/master.hpp"
#include "takt/station/slave.hpp"

namespace takt {

namespace errors {
inline constexpr ErrorCode file_transfer_failed{230, "file_transfer_failed"};  ///< The text says why.
}  // namespace errors

/// Why a transfer has failed.
enum class FileFault : std::uint8_t {
    none,
    refused,
    unsupported,      ///< The station answered with cause 44 or 45.
    unknown_address,  ///< With cause 46 or 47.
    unknown_file,
    no_room,
    aborted,    ///< By the peer, without a reason.
    cancelled,  ///< At this end.
    checksum,
    wrong_length,
    unexpected,
    disk,
    timed_out,
    link_lost,
};

/// A phrase for an error message.
std::string_view describe(FileFault fault);

/// The keys that servers and clients share.
struct FileTransferParameters {
    /// Of the files that it sends; more where 255 would not hold one.
    ByteSize section_size = ByteSize::kibibytes(32);
    std::uint8_t retries = 3;  ///< How often a bad section is repeated.
    Duration timeout = 30s;    ///< How long a transfer may stand still.
    /// It takes no file that would make the numbered ones exceed this.
    ByteSize max_folder_size = ByteSize::mebibytes(256);

    void declare(Fields& fields);
};

class FileServer final : public Block {
public:
    static constexpr std::string_view type_name = "FileServer";
    static constexpr std::string_view summary = "Serves the numbered files of one folder on a 101 or 104 slave.";

    struct Handles {
        SlaveHandle slave;  ///< The slave to serve files on.

        Handles() = default;
        Handles(SlaveHandle slave) : slave(slave) {}
        void declare(Fields& fields);
    };

    struct Parameters {
        FilePath folder;                                    ///< The folder to serve.
        std::optional<CommonAddress> common_address;        ///< The one to serve under; by default each of the slave's.
        bool uploads = false;                               ///< Whether a master may put files into the folder.
        ByteSize max_upload_size = ByteSize::mebibytes(1);  ///< The largest file that it may put.
        FileTransferParameters transfer;                    ///< In a project file, its keys stand beside the others.

        void declare(Fields& fields);
    };

    Output<bool> busy;                    ///< A transfer is running.
    Output<std::int64_t> files_sent;      ///< Counts the files that a master has acknowledged.
    Output<std::int64_t> files_received;  ///< Counts the uploads that were stored.
    Output<std::int64_t> failures;        ///< Counts refused requests and failed transfers.
    static void declare(Ports& ports);

    FileServer(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~FileServer() override;

    void start() override;
    void input(const Scan& scan) override;
    void output(const Scan& scan) override;

private:
    class Parts;
    std::unique_ptr<Parts> parts_;
};

/// A line of a station's directory. Its address and its number together name the file.
struct DirectoryEntry {
    Ioa ioa;                   ///< That of the file, or of its folder.
    std::uint16_t number = 0;  ///< NOF, the standard's name of a file.
    std::uint32_t size = 0;    ///< In octets.
    TimeTag time;              ///< In UTC.
    bool is_folder = false;    ///< It holds other entries, and cannot be fetched.
};

class FileClient final : public Block {
public:
    static constexpr std::string_view type_name = "FileClient";
    static constexpr std::string_view summary = "Lists, gets and puts a station's files through a 101 or 104 master.";

    struct Handles {
        MasterHandle master;  ///< The master to work through.

        Handles() = default;
        Handles(MasterHandle master) : master(master) {}
        void declare(Fields& fields);
    };

    struct Parameters {
        FilePath folder;                                   ///< Where files go, and come from.
        std::optional<CommonAddress> common_address;       ///< The station's; by default the master's.
        Ioa ioa;                                           ///< The object address of the station's files and directory.
        ByteSize max_file_size = ByteSize::mebibytes(16);  ///< The largest file that it gets.
        std::uint16_t max_files = 1024;                    ///< The most entries of a directory.
        FileTransferParameters transfer;                   ///< In a project file, its keys stand beside the others.

        void declare(Fields& fields);
    };

    /// A file of the station.
    struct File {
        std::uint16_t number = 0;  ///< NOF, as the directory lists it.
        std::optional<Ioa> ioa;    ///< By default the parameter.

        /// The local file, starting from the folder. By default it is the folder's file with that number.
        std::string_view path;
    };

    /// How the latest request stands. Only requests and input phases change it.
    struct Result {
        bool finished = true;               ///< False while it runs.
        FileFault fault = FileFault::none;  ///< Why it has failed, if it has.
        std::size_t position = 0;           ///< The octets that have passed so far.
        std::size_t size = 0;               ///< Of the whole file, once that is known.

        /// Finished without a fault.
        bool succeeded() const { return finished && fault == FileFault::none; }
    };

    Input<std::int64_t> number{1};  ///< The file that `get` and `put` mean.
    Input<bool> get_now;            ///< A rising edge fetches it into the folder.
    Input<bool> put_now;            ///< A rising edge sends it from the folder.
    Output<bool> busy;              ///< A request is running.
    Output<bool> done;              ///< The latest request has succeeded.
    Output<bool> failed;            ///< The latest request has failed.
    static void declare(Ports& ports);

    FileClient(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~FileClient() override;

    // Requests. Each is false, and does nothing, while another runs. None waits for a link that is down, and none
    // is repeated after a break.

    /// Asks for the station's directory.
    bool list();
    /// Fetches a file from the station.
    bool get(const File& file);
    /// Sends a file to the station.
    bool put(const File& file);

    /// Aborts the running request, unless its file has arrived whole.
    void cancel();

    /// Of the latest request; finished before the first.
    const Result& result() const;

    /// Why the latest request has failed, with what the disk said.
    std::string_view problem() const;

    /// What list() has found, once it has finished.
    std::span<const DirectoryEntry> directory() const;

    void prepare() override;
    void start() override;
    void input(const Scan& scan) override;
    void output(const Scan& scan) override;

private:
    class Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace takt
