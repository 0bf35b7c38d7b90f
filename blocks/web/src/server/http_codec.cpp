#include "server/http_codec.hpp"

#include <charconv>
#include <csignal>
#include <utility>

#include <fmt/core.h>
#include <httplib.h>

namespace takt::web {
namespace {

const httplib::Headers& safety_headers() {
    static const httplib::Headers headers{
        {"Content-Security-Policy",
         "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
         "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"},
        {"X-Content-Type-Options", "nosniff"},
        {"Cross-Origin-Resource-Policy", "same-origin"},
        {"Referrer-Policy", "same-origin"},
        {"Cache-Control", "no-store"}};
    return headers;
}

class MemoryStream final : public httplib::Stream {
public:
    MemoryStream(std::string_view input, std::string& output) : input_(input), output_(output) {}

    bool is_readable() const override { return true; }
    bool is_writable() const override { return true; }
    socket_t socket() const override { return INVALID_SOCKET; }
    void get_remote_ip_and_port(std::string& /*ip*/, int& /*port*/) const override {}
    void get_local_ip_and_port(std::string& /*ip*/, int& /*port*/) const override {}

    ssize_t read(char* to, std::size_t size) override {
        size = input_.copy(to, size);
        input_.remove_prefix(size);
        return static_cast<ssize_t>(size);
    }

    ssize_t write(const char* from, std::size_t size) override {
        output_.append(from, size);
        return static_cast<ssize_t>(size);
    }

private:
    std::string_view input_;
    std::string& output_;
};

/// A header that is given twice has both values, so that neither passes for the only one.
std::optional<std::string> header(const httplib::Request& request, const std::string& name) {
    std::optional<std::string> values;
    for (auto [each, end] = request.headers.equal_range(name); each != end; ++each)
        values = values ? *values + ", " + each->second : each->second;
    return values;
}

Request request_of(const httplib::Request& parsed) {
    return {.method = parsed.method,
            .path = parsed.path,
            .query = {parsed.params.begin(), parsed.params.end()},
            .host = header(parsed, "Host").value_or(""),
            .origin = header(parsed, "Origin"),
            .authorization = header(parsed, "Authorization"),
            .content_type = header(parsed, "Content-Type").value_or("")};
}

/// The size of the body; or why it will not be read, so that the next request cannot be found.
std::pair<std::size_t, std::optional<Response>> body_size_of(const httplib::Request& request) {
    if (request.has_header("Transfer-Encoding")) return {0, Response::refusal(411, "a body needs a Content-Length")};
    const std::string text = header(request, "Content-Length").value_or("0");
    std::size_t size = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), size);
    if (error != std::errc{} || end != text.data() + text.size())
        return {0, Response::refusal(400, "the Content-Length is no number")};
    if (size <= HttpCodec::longest_body) return {size, std::nullopt};
    return {0, Response::refusal(413, fmt::format("a body has at most {} bytes", HttpCodec::longest_body))};
}

/// The library has a limit on each line, and would refuse a longer one without a word.
std::optional<Response> refusal_of_long_line(std::string_view head) {
    constexpr std::size_t longest_line = 8192;
    for (std::size_t start = 0; start < head.size();) {
        const std::size_t end = std::min(head.find('\n', start), head.size() - 1) + 1;
        if (end - start > longest_line)
            return start == 0 ? Response::refusal(414, "the URL is too long")
                              : Response::refusal(431, "a header is too long");
        start = end;
    }
    return std::nullopt;
}

std::string as_chunk(std::string_view piece) {
    return piece.empty() ? std::string() : fmt::format("{:x}\r\n{}\r\n", piece.size(), piece);
}

std::function<bool(std::string&)> in_chunks(std::function<bool(std::string&)> more) {
    return [more = std::move(more)](std::string& text) {
        const bool goes_on = more(text);
        text = as_chunk(text) + (goes_on ? "" : "0\r\n\r\n");
        return goes_on;
    };
}

}  // namespace

/// The library sees only the head of a request, and reads no body.
class HttpCodec::Library final : private httplib::Server {
public:
    /// Gives the answer to a request; `closes` says that it is the last.
    using Decide = std::function<Response(const httplib::Request& request, bool& closes)>;

    Library() {
        set_default_headers(safety_headers());
        set_keep_alive_timeout(10);
        set_keep_alive_max_count(1'000'000);
        set_pre_routing_handler([this](const httplib::Request& /*request*/, httplib::Response& response) {
            fill(response);
            return HandlerResponse::Handled;
        });
    }

    Reply exchange(std::string_view head, const Decide& decide) {
        Reply reply{.closes = true};  // unless the library finds the head sound
        bool wants_body = false;
        const auto prepare = [&](httplib::Request& request) {
            reply.closes = false;
            response_ = decide(request, reply.closes);
            wants_body = request.method != "HEAD";
            chunked_ = request.version == "HTTP/1.1";
            reply.closes = reply.closes || !chunked_ || header(request, "Connection") == "close";

            // Without them it neither compresses nor repeats parts of an answer, which costs what a client likes.
            request.ranges.clear();
            request.headers.clear();
            if (reply.closes) request.set_header("Connection", "close");
        };
        MemoryStream stream(head, reply.octets);
        process(&Library::process_request, stream, prepare);

        Response response = std::exchange(response_, {});
        if (response.more && wants_body) {
            reply.octets += chunked_ ? as_chunk(response.body) : response.body;
            reply.more = chunked_ ? in_chunks(std::move(response.more)) : std::move(response.more);
            reply.held = response.held;
        }
        return reply;
    }

private:
    /// Later releases of the library also take the two ends' addresses, which we know better ourselves.
    template <class Member>
    void process(Member member, httplib::Stream& stream, const std::function<void(httplib::Request&)>& prepare) {
        httplib::Server& server = *this;
        bool closed = false;
        if constexpr (requires { (server.*member)(stream, false, closed, prepare); })
            (server.*member)(stream, false, closed, prepare);
        else
            (server.*member)(stream, "", 0, "", 0, false, closed, prepare);
    }

    void fill(httplib::Response& response) {
        response.status = response_.status;
        response.headers.insert(response_.headers.begin(), response_.headers.end());
        if (!response_.more) {
            response.set_header("Content-Type", response_.content_type);
            response.body = std::move(response_.body);
            return;
        }
        // Only the head: the library would write all of the body before it returned.
        if (chunked_) response.set_header("Transfer-Encoding", "chunked");
        response.set_content_provider(response_.content_type, [](std::size_t /*offset*/, httplib::DataSink& sink) {
            sink.done();
            return true;
        });
    }

    Response response_;
    bool chunked_ = false;
};

HttpCodec::HttpCodec(Handler handler) : handler_(std::move(handler)) {
    // The library has the whole process ignore SIGPIPE, which is not ours to decide. Workers get no signals.
    struct sigaction before{};
    sigaction(SIGPIPE, nullptr, &before);
    library_ = std::make_unique<Library>();
    sigaction(SIGPIPE, &before, nullptr);
}

HttpCodec::~HttpCodec() = default;

std::optional<Reply> HttpCodec::serve(std::string& input, const hal::SocketAddress& client,
                                      const hal::IpAddress& local) {
    const auto refuse = [&](const Response& refusal) {
        return library_->exchange("GET / HTTP/1.0\r\n\r\n",
                                  [&](const httplib::Request& /*request*/, bool& /*closes*/) { return refusal; });
    };
    constexpr std::string_view blank_line = "\r\n\r\n";
    const std::string_view front = std::string_view(input).substr(0, longest_head);
    const std::size_t blank = front.find(blank_line);
    if (!input.empty() && (input.front() < 'A' || input.front() > 'Z'))
        return refuse(Response::refusal(400, "this is no plain HTTP"));
    if (blank == std::string::npos && input.size() < longest_head) return std::nullopt;
    if (const auto refusal = refusal_of_long_line(front.substr(0, std::min(blank, front.size()) + 2)))
        return refuse(*refusal);
    if (blank == std::string::npos) return refuse(Response::refusal(431, "the headers are too long"));

    const std::size_t head_size = blank + blank_line.size();
    std::size_t size = head_size;
    bool understood = false;
    const auto decide = [&](const httplib::Request& parsed, bool& closes) {
        understood = true;
        auto [body_size, refusal] = body_size_of(parsed);
        size += body_size;
        closes = refusal.has_value();
        if (refusal || size > input.size()) return std::move(refusal).value_or(Response{});
        Request request = request_of(parsed);
        request.body = input.substr(head_size, body_size);
        request.client = client;
        request.local = local;
        return handler_(request);
    };
    Reply reply = library_->exchange(std::string_view(input).substr(0, head_size), decide);
    if (!understood) return refuse(Response::refusal(400, "the request line or a header is malformed"));
    if (size > input.size()) return std::nullopt;
    input.erase(0, size);
    return reply;
}

}  // namespace takt::web
