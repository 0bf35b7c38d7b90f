#include "target_arguments.hpp"

#include <algorithm>

namespace takt::cli {
namespace {

void add_tls(const Arguments& command, Target& target) {
    const auto add = [&](const std::string& name, auto TlsParameters::* member, const std::string& help) {
        const auto read = [&target, member](const std::string& text) {
            (target.tls ? *target.tls : target.tls.emplace()).*member = text;
        };
        return command.add(name, read, help).placeholder("FILE").group("TLS");
    };
    const Option certificate = add("--tls-certificate", &TlsParameters::certificate, "This side's certificate, as PEM");
    const Option key = add("--tls-key", &TlsParameters::key, "Its private key");
    const Option trust =
        add("--tls-trust", &TlsParameters::trust, "The trusted authorities, or the station's certificate");
    certificate.needs(key).needs(trust);
    key.needs(certificate);
    trust.needs(certificate);
    add("--tls-peer-name", &TlsParameters::peer_name, "The name that the station's certificate must bear")
        .placeholder("NAME")
        .needs(certificate);
    add("--tls-revocation-list", &TlsParameters::revocation_list, "The authorities' revocation lists")
        .needs(certificate);
}

void add_serial(const Arguments& command, Target& target) {
    // The options fill `given`, which the target takes once any of them is used.
    const auto given = std::make_shared<SerialOptions>();
    Ft12Parameters& link = given->link;
    Iec101Sizes& sizes = given->sizes;
    const auto balance = [&link] { link.mode = ft12::Mode::balanced; };
    const std::array options{
        command.number<std::uint32_t>("--baud", given->baud, {50, 4'000'000}, "The line's speed (default 9600)"),
        command.text("--format", given->format, "Data bits, parity and stop bits (default 8E1)"),
        command.flag("--balanced", balance, "Balanced mode, in place of polling"),
        command.number<std::uint16_t>("--link-address", link.link_address, {0, 65534}, "The station's (default 1)"),
        command.number<std::uint8_t>("--link-address-size", link.link_address_size, {0, 2}, "Octets (default 1)"),
        command.number<std::uint8_t>("--cot-size", sizes.cot_size, {1, 2}, "Octets (default 1)"),
        command.number<std::uint8_t>("--ca-size", sizes.ca_size, {1, 2}, "Octets (default 1)"),
        command.number<std::uint8_t>("--ioa-size", sizes.ioa_size, {1, 3}, "Octets (default 2)"),
        command.duration("--response-timeout", link.response_timeout, "When a frame is repeated (default 1s)")};
    for (const Option& option : options) option.group("Serial line");
    command.when_read([&target, given, options] {
        if (std::ranges::any_of(options, &Option::given)) target.serial = *given;
    });
}

}  // namespace

void add_target(const Arguments& command, Target& target, const std::string& examples) {
    command
        .text("STATION", target.address,
              "104: HOST:PORT, or a host for port 2404. 101: the path of a serial device, or tcp://HOST:PORT")
        .required();
    command.number<std::uint16_t>("--ca", target.ca, {1, 65535}, "The common address (default: the broadcast)");
    command.number<std::uint8_t>("--originator", target.originator, {0, 255}, "The originator address (default 0)");
    command.duration("--timeout", target.timeout,
                     "How long to wait to connect, and for each answer (default " + to_text(target.timeout) + ")",
                     {1ms, 1h});
    command.choice<Trace>("--trace", target.trace, "What to log of the link");
    add_tls(command, target);
    add_serial(command, target);
    command.footer(
        "This is a master like any other: it acknowledges the station's buffered events, so the control centre\n"
        "will not get them, and it may displace a master that is connected. Use a port meant for service.\n\n"
        "Examples:\n" +
        examples);
}

void add_listing(const Arguments& command, Listing& listing) {
    command.flag("--json", listing.json, "Print a JSON line for each value instead of a table");
    command.text("--names", listing.names, "Name the points as this project or point list does").placeholder("FILE");
}

}  // namespace takt::cli
