#include <string>

#include <doctest/doctest.h>
#include <fmt/core.h>

#include "ft12_user.hpp"

namespace takt::ft12::test {
namespace {

using namespace std::chrono_literals;
using Downs = std::vector<DownReason>;

/// One line, a clock, and a peer that the test plays. Characters take no time.
template <typename LineType>
struct Transcript {
    template <typename... Arguments>
    explicit Transcript(Arguments&&... arguments)
        : line(LineSettings{.character_time = 0s}, std::forward<Arguments>(arguments)...) {}

    /// What the line sends after `pause`: each frame's control octet, then ":" and its ASDU's number.
    std::string said(Duration pause = {}) {
        line.advance(now += pause);
        std::string text;
        while (!line.output().empty()) {
            const auto [framing, size, frame] = parse(line.output(), 1);
            REQUIRE(framing == Framing::complete);
            if (!text.empty()) text += ' ';
            text += fmt::format("{:02X}", frame.is_single_character() ? ack_character : frame.control.octet);
            if (!frame.asdu.empty()) text += fmt::format(":{}", frame.asdu[0]);
            line.written(size, now);
        }
        return text.empty() ? "-" : text;
    }

    std::string hear(std::uint8_t control, std::uint8_t number = 0, std::uint16_t address = 1) {
        line.received(EncodedFrame({control}, address, 1, number == 0 ? Bytes{} : Bytes{number, 0}).octets(), now);
        return said();
    }

    std::string at_deadline(Duration pause) {
        CHECK(line.deadline() == now + pause);
        CHECK(said(pause - 1ns) == "-");
        return said(1ns);
    }

    Instant now{1h};
    LineType line;
};

struct Slave : Transcript<SlaveLine> {
    explicit Slave(const SecondarySettings& settings = {}) {
        line.add(settings, user);
        hear(0x40);
    }
    Station user;
};

struct Master : Transcript<MasterLine> {
    explicit Master(const PrimarySettings& settings = {}) {
        line.add(settings, user);
        CHECK(said() == "49");
        CHECK(hear(0x0B) == "40");
        CHECK(hear(0x00) == "7B");
    }
    Station user;
};

TEST_CASE("an FT1.2 slave answers no counted frame before its link is reset, and no other address") {
    Transcript<SlaveLine> slave;
    Station user;
    slave.line.add({}, user);
    CHECK(slave.hear(0x73, 1) == "-");
    CHECK(slave.hear(0x49, 0, 2) == "-");
    CHECK(slave.hear(0x49, 0, 0xFF) == "-");
    CHECK(slave.hear(0x49) == "0B");
    CHECK(slave.hear(0x40) == "00");
    CHECK(slave.hear(0x45) == "0F");
    CHECK(slave.hear(0x44, 2, 0xFF) == "-");
    CHECK(user.received == Numbers{2});
}

TEST_CASE_FIXTURE(Slave, "a repeated FT1.2 frame is answered again and delivered once") {
    CHECK(hear(0x73, 1) == "00");
    CHECK(hear(0x49) == "0B");
    CHECK(hear(0x73, 1) == "00");
    CHECK(hear(0x53, 1) == "00");
    CHECK(user.received == Numbers{1, 1});
}

TEST_CASE_FIXTURE(Slave, "polled data counts as acknowledged only when the frame count bit changes") {
    user.class_1 = {1, 2};
    CHECK(hear(0x7A) == "28:1");
    CHECK(hear(0x7A) == "28:1");
    CHECK(hear(0x49) == "2B");
    CHECK(user.confirmed.empty());
    CHECK(hear(0x5A) == "08:2");
    CHECK(user.confirmed == Numbers{1});
    CHECK(hear(0x40) == "20");
    CHECK(hear(0x7A) == "08:2");
    CHECK(user.confirmed == Numbers{1});
    CHECK(user.downs == Downs{DownReason::reset_by_peer});
}

TEST_CASE("the options say what a class 2 poll gets while class 1 data waits") {
    const auto answer = [](const SecondarySettings& settings) {
        Slave slave(settings);
        slave.user.class_1 = {1};
        slave.user.class_2 = {2};
        return slave.hear(0x7B);
    };
    CHECK(answer({}) == "08:1");
    CHECK(answer({.class_1_on_class_2_poll = false}) == "28:2");
    CHECK(answer({.class_1_on_class_2_poll = false, .class_2_despite_class_1 = false}) == "29");
}

TEST_CASE("an FT1.2 slave uses the single character only where it has no flag to show") {
    Slave slave({.single_character = true});
    CHECK(slave.hear(0x7B) == "E5");
    slave.user.class_1 = {1};
    CHECK(slave.hear(0x53, 1) == "20");
}

TEST_CASE_FIXTURE(Slave, "a full FT1.2 slave refuses data, and takes the next try with either count bit") {
    user.has_room = false;
    CHECK(hear(0x73, 1) == "11");
    user.has_room = true;
    SUBCASE("the same") { CHECK(hear(0x73, 1) == "00"); }
    SUBCASE("the other") { CHECK(hear(0x53, 1) == "00"); }
    CHECK(user.received == Numbers{1});
}

TEST_CASE_FIXTURE(Slave, "an FT1.2 slave notices a silent master") {
    at_deadline(60s);
    CHECK(user.downs == Downs{DownReason::silent_master});
}

TEST_CASE_FIXTURE(Master, "an FT1.2 master fetches class 1 while ACD is set, and slows down when there is nothing") {
    CHECK(hear(0x29) == "5A");
    CHECK(hear(0x28, 1) == "7A");
    CHECK(hear(0x08, 2) == "5B");
    for (const Duration pause : {2ms, 4ms, 8ms, 16ms, 32ms, 64ms, 100ms, 100ms}) {
        CHECK(hear(0x09) == "-");
        CHECK(at_deadline(pause).back() == 'B');
    }
    CHECK(user.received == Numbers{1, 2});
}

TEST_CASE_FIXTURE(Master, "an unanswered command is repeated unchanged, and never after the link is reset") {
    user.gives_up = true;
    user.class_1 = {7};
    CHECK(hear(0x29) == "53:7");
    for (int repeat = 0; repeat < 3; ++repeat) CHECK(at_deadline(1s) == "53:7");
    CHECK(at_deadline(1s) == "-");
    CHECK(user.downs == Downs{DownReason::no_answer});
    CHECK(at_deadline(1s) == "49");
    hear(0x0B);
    CHECK(said(LineSettings{}.idle_gap) == "40");
    CHECK(hear(0x00) == "7B");
}

TEST_CASE_FIXTURE(Master, "a late answer to a repeat is not taken for the answer to the next question") {
    CHECK(said(1s) == "7B");
    CHECK(hear(0x08, 1) == "-");
    now += 1s;
    CHECK(hear(0x08, 1) == "-");
    CHECK(at_deadline(250ms) == "5B");
    CHECK(hear(0x08, 2, 9) == "-");
    CHECK(user.received == Numbers{1});
    CHECK(line.stray_answers() == 2);
}

TEST_CASE_FIXTURE(Master, "an FT1.2 master polls but sends no data while DFC is set") {
    user.class_1 = {7};
    CHECK(hear(0x39) == "5A");
    CHECK(hear(0x08, 1) == "73:7");
}

TEST_CASE("a command that a busy slave refuses is offered again, but not for ever") {
    Master master({.retries = 1, .poll_interval = 1h});
    master.user.gives_up = true;
    master.user.class_1 = {7};
    CHECK(master.hear(0x09) == "53:7");
    CHECK(master.hear(0x01) == "7B");
    CHECK(master.hear(0x09) == "-");
    CHECK(master.said(1s) == "53:7");
    SUBCASE("accepted") {
        master.hear(0x00);
        CHECK(master.user.confirmed == Numbers{7});
        CHECK(master.user.downs.empty());
    }
    SUBCASE("refused again") {
        master.hear(0x01);
        CHECK(master.user.downs == Downs{DownReason::busy});
    }
}

TEST_CASE_FIXTURE(Master, "an FT1.2 master does not send an ASDU anew after a NACK that may belong to an earlier try") {
    user.gives_up = true;
    user.class_1 = {7};
    CHECK(hear(0x09) == "53:7");
    CHECK(at_deadline(1s) == "53:7");
    hear(0x01);  // to the first try
    hear(0x00);  // to the repeat
    CHECK(user.downs == Downs{DownReason::busy});
    CHECK(said(2s) == "49");
}

TEST_CASE("an FT1.2 master lets the late answers of a stalled path pass before it asks again") {
    Master master({.retries = 0});
    master.said(1s);
    REQUIRE(master.user.downs == Downs{DownReason::no_answer});
    CHECK(master.said(1s) == "49");
    for (int late = 0; late < 5; ++late) {
        CHECK(master.hear(0x00) == "-");
        CHECK(master.said(LineSettings{}.idle_gap / 2) == "-");
    }
    CHECK(master.said(LineSettings{}.idle_gap / 2) == "40");
    CHECK(master.user.ups == 1);
}

TEST_CASE_FIXTURE(Master, "an FT1.2 master delays its next counted frame until the last data is released") {
    user.released = false;
    user.class_1 = {7};
    CHECK(hear(0x28, 1) == "-");
    SUBCASE("released") {
        user.released = true;
        CHECK(said(1ms) == "53:7");
    }
    SUBCASE("never released") { CHECK(at_deadline(5s) == "53:7"); }
}

TEST_CASE_FIXTURE(Master, "an FT1.2 master without room stops polling but keeps watching the link") {
    user.has_room = false;
    CHECK(hear(0x28, 1) == "-");
    CHECK(at_deadline(5s) == "49");
}

TEST_CASE("the late ACK to a second reset does not pass for the answer to the first poll") {
    Transcript<MasterLine> master;
    Station user;
    master.line.add({.reset = Request::reset_count_bit, .status_before_reset = false}, user);
    CHECK(master.said() == "47");
    master.said(1s);
    CHECK(master.said(1s) == "47");
    master.hear(0x00);
    CHECK(master.said(LineSettings{}.idle_gap) == "7B");
    CHECK(master.hear(0x20) == "-");
    SUBCASE("the real answer follows") {
        CHECK(master.hear(0x28, 1) == "5A");
        CHECK(user.received == Numbers{1});
    }
    SUBCASE("the device answers polls so") {
        CHECK(master.said(1s) == "7B");
        master.hear(0x20);
        CHECK(master.said(2s) == "5A");
    }
}

TEST_CASE_FIXTURE(Master, "an FT1.2 master acknowledges no data that a late answer has displaced") {
    CHECK(at_deadline(1s) == "7B");
    CHECK(hear(0x08, 1) == "-");
    SUBCASE("the answer to the repeat is the same") {
        hear(0x08, 1);
        CHECK(said(2s) == "5B");
    }
    SUBCASE("it differs") {
        hear(0x08, 2);
        CHECK(said(2s) == "49");
    }
}

TEST_CASE("on a path that can stall, no late answer to a repeat passes for the next one") {
    Master master({.status_after_repeat = true});
    CHECK(master.at_deadline(1s) == "7B");
    master.hear(0x08, 1);
    CHECK(master.said(2s) == "49");
    SUBCASE("it comes") { CHECK(master.hear(0x08, 1) == "-"); }
    SUBCASE("it was lost") {}
    CHECK(master.hear(0x0B) == "5B");
    CHECK(master.hear(0x08, 2) == "7B");
    CHECK(master.user.received == Numbers{1, 2});
}

TEST_CASE("on a path that can stall, late ACKs do not pass for the status and the reset") {
    Master master({.retries = 1, .status_after_repeat = true});
    for (const auto* frame : {"7B", "-", "49"}) REQUIRE(master.said(1s) == frame);
    master.hear(0x00);
    CHECK(master.said(LineSettings{}.idle_gap) == "49");
    CHECK(master.hear(0x00) == "40");
    for (int status = 0; status < 2; ++status) CHECK(master.hear(0x0B) == "-");
    CHECK(master.user.ups == 1);
    CHECK(master.hear(0x00) == "7B");
}

TEST_CASE("a 103 master can start with a reset of the frame count bit") {
    Transcript<MasterLine> master;
    Station user;
    master.line.add({.reset = Request::reset_count_bit, .status_before_reset = false}, user);
    CHECK(master.said() == "47");
    CHECK(master.hear(0x20) == "7A");
}

TEST_CASE_FIXTURE(Master, "a broadcast goes out between exchanges, followed by a pause") {
    CHECK(line.broadcast(Bytes{9}));
    CHECK_FALSE(line.broadcast(Bytes{10}));
    CHECK(hear(0x29) == "44:9");
    CHECK(said(99ms) == "-");
    CHECK(said(1ms) == "5A");
}

TEST_CASE_FIXTURE(Master, "a command stuck before a stalled port does not leave once it has failed") {
    user.class_1 = {7};
    line.received(EncodedFrame({0x09}, 1, 1).octets(), now);
    for (int second = 0; second <= 4; ++second) line.advance(now += 1s);
    CHECK(user.downs == Downs{DownReason::no_answer});
    CHECK(line.output().empty());
}

TEST_CASE_FIXTURE(Master, "endless noise does not keep an FT1.2 master waiting") {
    for (int step = 0; step < 1000; ++step) {
        line.received(Bytes{0x55}, now);
        said(10ms);
    }
    CHECK(user.downs == Downs{DownReason::no_answer});
}

TEST_CASE_FIXTURE(Master, "a lost port takes the link down, and it starts afresh") {
    line.interrupt();
    CHECK(user.downs == Downs{DownReason::line_lost});
    CHECK(said() == "49");
}

/// The controlled end of a balanced line, with both directions up.
struct Balanced {
    Balanced() {
        CHECK(end.said() == "49");
        CHECK(end.hear(0x8B) == "40");
        CHECK(end.hear(0x80) == "-");
        CHECK(end.hear(0xC9) == "0B");
        CHECK(end.hear(0xC0) == "00");
    }
    Station user;
    Transcript<BalancedLine> end{BalancedSettings{}, user};
};

TEST_CASE_FIXTURE(Balanced, "a balanced link carries both directions at once, and ignores its own echo") {
    user.class_2 = {2};
    user.class_1 = {1};
    CHECK(end.said() == "73:1");
    CHECK(end.hear(0x73, 1) == "-");
    CHECK(end.hear(0xF3, 5) == "00");
    CHECK(end.hear(0x80) == "53:2");
    CHECK(user.received == Numbers{5});
    CHECK(user.ups == 1);
}

TEST_CASE_FIXTURE(Balanced, "an idle balanced link is tested, and a full peer is asked for its status") {
    CHECK(end.at_deadline(5s) == "72");
    user.class_1 = {1};
    CHECK(end.hear(0x90) == "-");
    CHECK(end.at_deadline(1s) == "49");
    CHECK(end.hear(0x8B) == "53:1");
}

TEST_CASE_FIXTURE(Balanced, "when a balanced peer restarts, the frame in flight is not repeated to it") {
    user.gives_up = true;
    user.class_1 = {1};
    CHECK(end.said() == "73:1");
    CHECK(end.hear(0xC9) == "0B");
    CHECK(end.hear(0xC0) == "00 49");
    CHECK(user.downs == Downs{DownReason::reset_by_peer});
    CHECK(end.hear(0x8B) == "40");
    CHECK(end.hear(0x80) == "-");
    CHECK(user.ups == 2);
}

TEST_CASE_FIXTURE(Balanced, "a balanced station confirms data only once it is released") {
    user.released = false;
    CHECK(end.hear(0xF3, 5) == "-");
    CHECK(end.hear(0xF3, 5) == "-");
    user.released = true;
    CHECK(end.said(1ms) == "00");
    CHECK(user.received == Numbers{5});
}

}  // namespace
}  // namespace takt::ft12::test
