#pragma once

#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "takt/runtime/block.hpp"
#include "takt/runtime/process_image.hpp"
#include "takt/station/points.hpp"

namespace takt {

namespace storage {
class RetainedData;
class Store;
}  // namespace storage

/// Keeps chosen data from one run to the next. It saves them between two scans, so they are all of the same one.
/// A project has at most one.
class Retain final : public Block {
public:
    static constexpr std::string_view type_name = "Retain";
    static constexpr std::string_view summary =
        "Keeps ports, image ranges, set points, counters and loaded parameters.";

    struct Handles {
        std::vector<TableHandle> tables;  ///< The table whose points are retained, or a list of them.

        Handles() = default;
        Handles(TableHandle table) : tables{table} {}
        Handles(std::vector<TableHandle> tables) : tables(std::move(tables)) {}
        void declare(Fields& fields);
    };

    /// Bytes of %M or %D.
    struct ImageRange {
        ImageAddress from;             ///< Its first byte, in %M or %D.
        std::optional<ByteSize> size;  ///< By default the width of the address.

        void declare(Fields& fields);
    };

    struct Parameters {
        /// Ports to retain, each as BLOCK.PORT: the count of a CTU, the state of an SR.
        std::vector<std::string> ports;
        std::vector<ImageRange> image;  ///< Ranges of the process image to retain.
        bool set_points = true;         ///< Whether the tables' set points are retained.
        bool counters = true;           ///< Whether their counters are: running, frozen, and the sequence number.
        bool parameters = true;         ///< Whether the parameters that masters load into their measurands are.
        Duration interval = 1s;         ///< How often what has changed is saved; also at a clean stop.

        void declare(Fields& fields);
    };

    Output<bool> warm;         ///< Values were restored at the start.
    Output<bool> disk_failed;  ///< The disk refuses writes.
    static void declare(Ports& ports);

    Retain(const BlockContext& context, Handles handles, Parameters parameters);

    /// Retains a variable, which must stay in its place until the run has ended. It gets its stored value at the
    /// start, if that has the same type and size. It must hold no pointers. Only while loading; throws LoadError.
    template <class T>
        requires(std::is_trivially_copyable_v<T> && !std::is_pointer_v<T> && !std::is_const_v<T>)
    void keep(std::string name, T& variable) {
        keep_bytes(std::move(name), type_of<T>(), std::as_writable_bytes(std::span(&variable, 1)));
    }

    /// Saves at the end of this scan, without waiting for the interval.
    void save_now();

    void prepare() override;
    void start() override;
    void input(const Scan& scan) override;
    void output(const Scan& scan) override;
    void mode_changed(Mode mode, const Scan& scan) override;
    void finish() override;

private:
    template <class T>
    static constexpr std::string_view type_of() {
        if constexpr (std::is_enum_v<T>)
            return type_of<std::underlying_type_t<T>>();
        else if constexpr (std::is_same_v<T, bool>)
            return "bool";
        else if constexpr (std::is_integral_v<T>)
            return std::is_signed_v<T> ? "int" : "uint";
        else
            return std::is_floating_point_v<T> ? "real" : "bytes";
    }

    void keep_bytes(std::string name, std::string_view type, std::span<std::byte> bytes);
    void add_port(const std::string& name);
    void add_range(const ImageRange& range);
    void add_points(Table& table);

    Handles handles_;
    Parameters parameters_;
    storage::Store& store_;
    storage::RetainedData& data_;
    Instant next_save_;
};

}  // namespace takt
