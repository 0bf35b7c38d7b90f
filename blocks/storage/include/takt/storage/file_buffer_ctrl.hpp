#pragma once

#include "takt/station/buffer_ctrl.hpp"

namespace takt {

namespace storage {
class Store;
class StoredBuffer;
}  // namespace storage

/// A buffer in the store of the state folder. It has the rules of BufferCtrl, and survives a power cut.
class FileBufferCtrl final : public Buffer {
public:
    static constexpr std::string_view type_name = "FileBufferCtrl";
    static constexpr std::string_view summary = "Keeps events, or whole ASDUs, on disk until they are acknowledged.";

    struct Parameters {
        ByteSize max_size = ByteSize::mebibytes(64);  ///< Its share of the state folder.
        Duration durable_within = 100ms;              ///< How soon an event is safe; half of it is left to the disk.
        std::uint32_t capacity = BufferCtrl::default_capacity;  ///< How many events may wait in memory for a slow disk.
        std::uint32_t asdus = 1000;  ///< The same for the low-level interface, and the length of its receive queue.
        BufferRules rules;           ///< In a project file, its keys stand beside the others.

        void declare(Fields& fields);
    };

    Output<std::int64_t> queued;   ///< Counts the events or ASDUs that it has taken since the start.
    Output<std::int64_t> durable;  ///< How many of those, from the first on, need memory no longer.
    Output<bool> disk_failed;      ///< The disk refuses writes, and events wait in memory.
    static void declare(Ports& ports);

    FileBufferCtrl(const BlockContext& context, const Parameters& parameters);

    void prepare() override;
    void start() override;
    void input(const Scan& scan) override;
    void finish() override;

    // For Takt's own blocks only.
    EventQueue& events() override;
    AsduQueue& asdus(DataClass data_class) override;

private:
    friend class storage::StoredBuffer;

    storage::Store& store_;
    storage::StoredBuffer& stored_;
};

}  // namespace takt
