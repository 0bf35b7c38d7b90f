#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "takt/hal/image_port.hpp"
#include "takt/runtime/block.hpp"
#include "takt/runtime/process_image.hpp"

namespace takt {

namespace hal {
constexpr std::array<std::string_view, 2> names_of(CouplerModel /*model*/) { return {"bk9000", "ek9000"}; }
}  // namespace hal

namespace errors {
inline constexpr ErrorCode bus_offline{455, "bus_offline"};  ///< A coupler or a shared image is not exchanged.
}

/// A stretch of %I and one of %Q.
struct ImageWindow {
    ImageAddress input{.area = Area::inputs};    ///< Where its inputs begin in %I; by default %IB0.
    ImageAddress output{.area = Area::outputs};  ///< Where its outputs begin in %Q; by default %QB0.
    std::size_t input_size = 0;                  ///< In bytes.
    std::size_t output_size = 0;                 ///< In bytes.

    /// Declares the keys "input" and "output".
    static void declare(Fields& fields, ImageAddress& input, ImageAddress& output);

    /// In either direction.
    bool overlaps(const ImageWindow& other) const;
    /// In both directions.
    bool contains(const ImageWindow& other) const;

    /// Refuses the block if the window lies outside the image. The prefix comes before the keys.
    void check(const Block& block, const std::string& prefix = {}) const;

    /// Its bytes, which must lie within the image.
    std::span<std::uint8_t> inputs(ProcessImage& image) const;
    std::span<std::uint8_t> outputs(ProcessImage& image) const;
};

/// A block that exchanges a window of the process image with a fieldbus, once a scan, in RUN and in STOP.
class ImageBus : public Block {
public:
    Output<bool> online;          ///< The inputs are current. Otherwise they keep their last values.
    Output<std::int64_t> breaks;  ///< How often it has gone offline.
    static void declare(Ports& ports);

    /// The part of the image that it serves.
    const ImageWindow& window() const { return window_; }
    /// As of its latest input phase.
    bool is_online() const { return state_.online; }

    /// Has a function called after each break, before any further outputs leave. Only while loading or preparing.
    void on_break(std::function<void()> function) { on_break_.push_back(std::move(function)); }

    void prepare() override;
    void start() final;
    void input(const Scan& scan) final;
    void output(const Scan& scan) final;
    void finish() final { port_.reset(); }

protected:
    /// The subject names the device in diagnostics.
    ImageBus(const BlockContext& context, const ImageWindow& window, std::string subject);

    virtual std::unique_ptr<hal::ImagePort> open(const hal::ImageShape& shape) = 0;

private:
    ImageWindow window_;
    std::string subject_;
    std::unique_ptr<hal::ImagePort> port_;
    hal::ImageState state_;
    std::vector<std::function<void()>> on_break_;
};

/// A Modbus TCP bus coupler of the BK9000 family, or an EK9000.
class BusCoupler final : public ImageBus {
public:
    static constexpr std::string_view type_name = "BusCoupler";
    static constexpr std::string_view summary = "Maps the terminals of a Modbus TCP bus coupler into %I and %Q.";

    struct Parameters {
        std::string connect;                                  ///< HOST or HOST:PORT of the coupler.
        hal::CouplerModel model = hal::CouplerModel::bk9000;  ///< The family of the coupler.
        ImageAddress input{.area = Area::inputs};             ///< Its first byte in %I.
        ImageAddress output{.area = Area::outputs};           ///< Its first byte in %Q.
        std::uint16_t input_words = 0;                        ///< How many registers it reads, from 0x0000.
        std::uint16_t output_words = 0;                       ///< How many registers it writes, from 0x0800.
        Duration watchdog = 1s;    ///< The coupler zeroes its outputs after this long without a request.
        Duration timeout = 500ms;  ///< For connecting, and for each answer.
        Duration reconnect = 1s;   ///< The wait before it connects again.

        void declare(Fields& fields);
    };

    BusCoupler(const BlockContext& context, const Parameters& parameters);

private:
    std::unique_ptr<hal::ImagePort> open(const hal::ImageShape& shape) override;

    Parameters parameters_;
};

/// Shared memory that a fieldbus master in another process serves.
class SharedImage final : public ImageBus {
public:
    static constexpr std::string_view type_name = "SharedImage";
    static constexpr std::string_view summary =
        "Exchanges parts of %I and %Q with a fieldbus master in another process.";

    struct Parameters {
        std::string memory;                          ///< The name of the POSIX shared memory, as under /dev/shm.
        ImageAddress input{.area = Area::inputs};    ///< Its first byte in %I.
        ImageAddress output{.area = Area::outputs};  ///< Its first byte in %Q.
        std::uint32_t input_bytes = 0;               ///< The size of the inputs.
        std::uint32_t output_bytes = 0;              ///< The size of the outputs.
        Duration timeout = 100ms;                    ///< The master counts as dead after this long without a new image.

        void declare(Fields& fields);
    };

    SharedImage(const BlockContext& context, const Parameters& parameters);

private:
    std::unique_ptr<hal::ImagePort> open(const hal::ImageShape& shape) override;

    std::string memory_;
    Duration timeout_;
};

}  // namespace takt
