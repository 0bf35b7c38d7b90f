#include "takt/cli/decode.hpp"

#include <array>
#include <cerrno>
#include <system_error>
#include <utility>

#include <sys/stat.h>

#include "decode/capture.hpp"
#include "decode/hex_text.hpp"
#include "takt/cli/commands.hpp"

namespace takt::cli {
namespace {

constexpr std::size_t max_text_size = std::size_t{256} << 20U;

[[noreturn]] void throw_last_error() { throw BadInput(std::generic_category().message(errno)); }

std::string read_up_to(std::FILE* file, std::size_t limit) {
    std::string content;
    std::array<char, 16384> block{};
    while (content.size() < limit && std::feof(file) == 0) {
        const std::size_t size = std::fread(block.data(), 1, std::min(block.size(), limit - content.size()), file);
        if (std::ferror(file) != 0) throw_last_error();
        content.append(block.data(), size);
    }
    return content;
}

/// The file's size and its start are judged first, so that a wrong file is refused before it fills the memory.
std::string read_text(std::FILE* file, std::string content) {
    const auto check_size = [](std::size_t size) {
        if (size > max_text_size)
            throw BadInput("not a pcap or a pcapng, and larger than the limit of 256MiB for hex text");
    };
    struct stat status{};
    if (fstat(fileno(file), &status) == 0) check_size(static_cast<std::size_t>(status.st_size));
    content += read_up_to(file, 4096);
    require_text(content);
    content += read_up_to(file, max_text_size);
    check_size(content.size());
    return content;
}

/// The content decides what a file is, never its name.
void decode_file(const DecodeOptions& options, Report& report) {
    File file{options.file == "-" ? stdin : std::fopen(options.file.c_str(), "rb")};
    if (!file) throw_last_error();
    const std::string magic = read_up_to(file.get(), 4);
    if (magic.empty()) throw BadInput("the file is empty");
    if (magic.starts_with("\x1F\x8B")) throw BadInput("the file is compressed; try: zcat FILE | takt decode -");

    if (is_capture(magic)) {
        // A pipe cannot be rewound, but its first octets can be put back.
        for (std::size_t i = magic.size(); i-- > 0;) std::ungetc(static_cast<unsigned char>(magic[i]), file.get());
        decode_capture(std::move(file), options.ports, report);
        return;
    }
    decode_hex_text(read_text(file.get(), magic), report);
}

}  // namespace

ExitCode decode(const DecodeOptions& options, const Console& console) {
    const auto protocol = decoding::make_decoder(
        {options.protocol, options.link_address_size, options.cot_size, options.ca_size, options.ioa_size});
    if (!protocol) throw BadInput(fmt::format("decode cannot read protocol {}; it reads 101 to 104", options.protocol));
    const std::string name = options.file == "-" ? "standard input" : options.file;
    Report report{*protocol, options.json ? Style::json : Style::table, name, console};
    try {
        decode_file(options, report);
    } catch (const BadInput& error) {
        throw BadInput(fmt::format("{}: {}", name, error.what()));
    }
    report.finish();
    return ExitCode::done;
}

void add_decode(CommandLine& line) {
    auto [command, options] = line.add("decode", "Print the frames of a capture or of hex text", decode);
    command.text("FILE", options.file, "A pcap, a pcapng, or hex text with a frame a line; - is standard input")
        .required();
    command.flag("--json", options.json, "Print a JSON line for each ASDU instead of a table");
    command.number<unsigned>("--protocol", options.protocol, {101, 104}, "The part of IEC 60870-5 (default 104)");
    const auto read_port = [&ports = options.ports, first = true](const std::string& text) mutable {
        if (std::exchange(first, false)) ports.clear();
        ports.push_back(static_cast<std::uint16_t>(Arguments::read_number(text, {1, 65535})));
    };
    command.add("--port", read_port, "The station's TCP port in a capture; may be repeated (default 2404)")
        .placeholder("N")
        .repeatable();
    command.number<unsigned>("--link-address-size", options.link_address_size, {0, 2},
                             "Octets of the link address (101: 1)");
    command.number<unsigned>("--cot-size", options.cot_size, {1, 2},
                             "Octets of the cause of transmission (101: 1, 104: 2)");
    command.number<unsigned>("--ca-size", options.ca_size, {1, 2}, "Octets of the common address (101: 1, 104: 2)");
    command.number<unsigned>("--ioa-size", options.ioa_size, {1, 3}, "Octets of the object address (101: 2, 104: 3)");
    command.footer(
        "Examples:\n"
        "  takt decode station.pcapng\n"
        "  takt decode line.txt --protocol 101 --ca-size 2 --json");
}

}  // namespace takt::cli
