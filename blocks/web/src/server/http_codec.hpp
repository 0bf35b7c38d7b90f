#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "takt/web/http.hpp"

namespace takt::web {

/// An answer as it goes to the socket.
struct Reply {
    std::string octets;
    std::function<bool(std::string&)> more;  ///< Fills an empty text with the next octets; see Response::more.
    std::size_t held = 0;
    bool closes = false;  ///< Nothing may follow it on the connection.
};

/// Reads requests and writes answers, with cpp-httplib, in memory. That library's own server would give each
/// connection a thread for as long as the client likes, and a request as much memory.
class HttpCodec {
public:
    static constexpr std::size_t longest_head = 16384;
    static constexpr std::size_t longest_body = 4096;

    explicit HttpCodec(Handler handler);
    ~HttpCodec();
    HttpCodec(const HttpCodec&) = delete;
    HttpCodec& operator=(const HttpCodec&) = delete;

    /// Answers the request at the start of the input, and removes it. Nothing while it is incomplete.
    std::optional<Reply> serve(std::string& input, const hal::SocketAddress& client, const hal::IpAddress& local);

private:
    class Library;

    Handler handler_;
    std::unique_ptr<Library> library_;
};

}  // namespace takt::web
