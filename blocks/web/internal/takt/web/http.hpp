#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "takt/hal/address.hpp"

namespace takt::web {

inline bool is_loopback(const hal::IpAddress& address) {
    return address.is_v4() ? address.octets()[12] == 127 : address == hal::IpAddress::parse("::1");
}

struct Request {
    std::string method = "GET";
    std::string path;
    std::map<std::string, std::string, std::less<>> query;
    std::string host;
    std::optional<std::string> origin;
    std::optional<std::string> authorization;
    std::string content_type;
    std::string body;
    hal::SocketAddress client;
    hal::IpAddress local;  ///< The address that the client has reached.
};

struct Response {
    int status = 200;
    std::string content_type = "application/json";
    std::string body;
    std::vector<std::pair<std::string, std::string>> headers;

    /// For a body that is too long to make at once: appends its next piece, and says whether another follows.
    std::function<bool(std::string&)> more;

    /// The memory that `more` holds.
    std::size_t held = 0;

    /// With that sentence as its `error`.
    static Response refusal(int status, std::string_view text);
};

using Handler = std::function<Response(const Request&)>;

}  // namespace takt::web
