#pragma once

#include "takt/station/buffer_ctrl.hpp"
#include "takt/station/station.hpp"

namespace takt {

/// The low-level interface on any link: it only moves whole ASDUs between a buffer and a transport.
class AsduStation : public Station {
public:
    struct Handles {
        BufferHandle buffer;  ///< The buffer through which a program sends and receives.

        Handles(BufferHandle buffer = {}) : buffer(buffer) {}
        void declare(Fields& fields);
    };

    Input<bool> transfer{true};        ///< As a master: whether data transfer should run.
    Output<std::int64_t> buffer_fill;  ///< ASDUs that are not yet acknowledged.
    static void declare(Ports& ports);

    void prepare() override { buffer_.attach(link()); }
    void input(const Scan& scan) override;

protected:
    AsduStation(const BlockContext& context, const Handles& handles, const detail::LinkProfile& profile);

private:
    void session_closed(std::string_view reason) override;
    bool has_data(DataClass data_class) override;
    void acknowledged(std::size_t count) override;

    bool is_request(const Asdu& asdu) const;
    void closed(const Scan& scan) override;
    bool handle_octets(const Arrival& arrival, const Scan& scan) override;
    bool produce(DataClass data_class, Asdu& asdu) override;

    Buffer& buffer_;
    detail::Ring<DataClass> in_flight_;
};

}  // namespace takt
