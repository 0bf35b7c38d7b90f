#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "takt/hal/platform.hpp"

namespace takt::hal {

struct NumberedFile {
    std::uint16_t number = 0;
    std::uint32_t size = 0;
    WallTime modified;
};

/// Reads and writes whole files on its own thread, one job at a time; in virtual time, within the call. After
/// start() no call blocks, allocates or throws. All but busy() need a worker that is not busy, but content() may be
/// used while it lists, and files() while it does anything else.
///
/// A numbered file is a regular file of the folder, and no link, whose name begins with a number from 1 to 65535
/// and then `-` or `.`. Of several with one number, the first by name counts.
class FileWorker {
public:
    struct Settings {
        std::string folder;
        std::uint64_t largest_file = 0;    ///< Larger ones are neither listed nor loaded.
        std::uint64_t largest_folder = 0;  ///< What the numbered files may add up to once one is stored.
    };

    /// A numbered file, or with a path any file; a relative path starts at the folder.
    struct Place {
        std::uint16_t number = 0;
        std::string_view path;
    };

    enum class Fault : std::uint8_t { none, missing, too_large, taken, failed };

    static constexpr std::size_t longest_path = 4095;

    FileWorker(const Platform& platform, Settings settings);
    ~FileWorker();
    FileWorker(const FileWorker&) = delete;
    FileWorker& operator=(const FileWorker&) = delete;

    void start();
    bool busy() const;

    /// Fills files(), by rising number. A folder that is missing has none.
    void list();

    /// Fills content(), so that what becomes of the file afterwards does not matter.
    void load(Place place);

    /// Makes content() that long, if such a file may be stored there.
    void reserve(Place place, std::size_t size);

    /// Writes content() to the reserved place, durably, and whole or not at all. A numbered file is called
    /// `NUMBER.bin`, and replaces only one of that name.
    void store();

    /// How the last job ended, and as a phrase.
    Fault fault() const;
    std::string_view problem() const;

    std::span<const NumberedFile> files() const;
    std::span<std::uint8_t> content();

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace takt::hal
