#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "takt/runtime/block.hpp"

namespace takt {

/// Shows its runtime in a browser, as JSON and to Prometheus. A worker serves copies of what the scan has made, so no
/// client can hold a scan up. In a simulation or a replay it opens no port.
class WebServer final : public Block {
public:
    /// Its `type` in a project file.
    static constexpr std::string_view type_name = "WebServer";

    /// Its line in the block reference.
    static constexpr std::string_view summary = "Serves a live page, a JSON API and Prometheus metrics.";

    /// The keys under `tls`.
    struct Tls {
        FilePath certificate;           ///< PEM: the server's certificate, then any intermediate ones.
        FilePath key;                   ///< PEM: its private key, without a passphrase.
        std::optional<FilePath> trust;  ///< PEM: if given, clients need a certificate from one of these authorities.

        /// Names the keys, and reads the files to check them.
        void declare(Fields& fields);
    };

    /// Its keys.
    struct Parameters {
        std::string listen;                  ///< An IP address or localhost, and a port.
        std::optional<std::string> token;    ///< The secret that allows forcing, and listening beyond loopback.
        std::optional<FilePath> token_file;  ///< A file with that secret, in place of `token`.
        std::vector<std::string> hosts;      ///< Further names under which browsers reach it.
        std::optional<Tls> tls;              ///< Makes it speak HTTPS only.
        std::uint32_t telegrams = 10'000;    ///< How many frames the monitor keeps.

        /// Names the keys, and checks the rules between them.
        void declare(Fields& fields);
    };

    /// Opens nothing.
    WebServer(const BlockContext& context, const Parameters& parameters);
    ~WebServer() override;

    /// The port that it listens on, which the system chooses if `listen` names 0. It is 0 before start().
    std::uint16_t port() const;

    /// Opens the port, and starts the worker.
    void start() override;

    /// Forces or releases a point, if a client has asked for that.
    void input(const Scan& scan) override;

    /// Copies a bounded part of what has changed to the worker.
    void output(const Scan& scan) override;

    /// Ends the worker, and closes the port.
    void finish() override;

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace takt
