"""What `$TAKT` does past its limits: with files under a memory cap, and with peers that flood or never read."""

import contextlib
import json
import os
import resource
import socket
import struct
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

from harness import STARTDT, TESTFR, Master, Station, free_ports, interrogation, local, request

TAKT = os.environ["TAKT"]
MEMORY_CAP = 150 << 20


def table(*points, name="bay"):
    return {"name": name, "type": "PointTable", "common_address": 1, "points": list(points)}


def floats(count):
    return {"ioa": 1, "count": count, "type": "M_ME_NC_1", "value": 0}


class InFolder(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))


class UnderAMemoryCap(InFolder):
    def refused(self, command, path, reason):
        done = subprocess.run([TAKT, command, path], capture_output=True, text=True, timeout=100,
                              preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP)))
        self.assertRegex(done.stderr, reason)
        self.assertEqual(done.returncode, 2)

    def refused_text(self, text, reason):
        (self.folder / "project.json").write_text(text)
        self.refused("check", self.folder / "project.json", reason)

    def refused_blocks(self, blocks, reason):
        self.refused_text(json.dumps({"version": 1, "blocks": blocks}), reason)

    def test_huge_and_endless_files(self):
        for name in ("huge.json", "huge.csv"):
            with (self.folder / name).open("wb") as file:
                file.truncate(8 << 30)
            for command in ("check", "points", "decode"):
                with self.subTest(command, name=name):
                    self.refused(command, self.folder / name, "larger than the limit")
                    self.refused(command, "/dev/zero", "it is a device|nor hex text")

    def test_nesting_and_values(self):
        self.refused_text("[" * 1_000_000, "deeper than the limit of 32")
        self.refused_text("[" + "0," * 10_000_000 + "0]", "limit of 10000000 values")

    def test_blocks_points_and_connections(self):
        self.refused_blocks([{"name": f"t{n}", "type": "TON"} for n in range(20_001)], "20000")
        self.refused_blocks([table(floats(4_000_001))], "4000000")
        self.refused_blocks([table(floats(3_000_000), name=name) for name in "abc"], "8000000")
        self.refused_blocks([{"name": "s", "type": "Iec104SlaveGrp", "listen": local(0), "connections": 65}], "1 to 64")

    def test_room_for_later_points(self):
        roomy = [table(floats(1), name=name) | {"capacity": 4_000_000} for name in "abc"]
        self.refused_blocks(roomy, 'block "c": .*limit of 8000000')
        ends = [{"name": "m", "type": "Iec104Master", "connect": local(1)},
                {"name": "s", "type": "Iec104Slave", "listen": local(0)}]
        node = {"name": "n", "type": "MonitorNode", "from": "m", "to": "s", "max_points": 4_000_000}
        self.refused_blocks([roomy[0], table(floats(1)), *ends, node], 'block "n": max_points: .*limit of 8000000')
        self.refused_blocks([table(name=f"t{n}") | {"learn": True} for n in range(4001)],
                            r'^[^\n]*block "t4000": capacity: .*limit is 4000')

    def test_an_empty_allow_list(self):
        server = {"name": "hmi", "type": "ModbusServer", "table": "bay", "listen": local(0), "points": [], "allow": []}
        self.refused_blocks([table(floats(1)), server], 'block "hmi": allow: must not be empty')

    def test_allow_on_a_line_that_does_not_listen(self):
        self.refused_blocks([{"name": "l", "type": "SerialLineCtrl", "connect": local(1), "allow": ["127.0.0.1"]}],
                            "allow: only a line with listen")

    def test_a_thread_that_cannot_start_is_named(self):
        def leave_no_room_for_a_stack():
            resource.setrlimit(resource.RLIMIT_STACK, (MEMORY_CAP, MEMORY_CAP))
            resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))

        project = Station(TAKT, self.folder, "station", [table(floats(1))]).project
        done = subprocess.run([TAKT, "run", project, "--for", "10ms"], capture_output=True, text=True, timeout=100,
                              preexec_fn=leave_no_room_for_a_stack)
        self.assertRegex(done.stderr, "cannot start the thread takt-.*no memory for its stack")
        self.assertEqual(done.returncode, 1)

    def test_a_project_within_the_limits_that_does_not_fit(self):
        self.refused_blocks([table(floats(3_900_000))], 'block "bay": .*not enough memory')


class RudePeers(InFolder):
    """Each does its worst twice. The first round may fill what is reserved; the second must then cost nothing more."""

    def setUp(self):
        super().setUp()
        [self.port] = free_ports(1)
        slave = {"name": "scada", "type": "Iec104Slave", "listen": local(self.port), "table": "bay"}
        self.station = Station(TAKT, self.folder, "station", [table(floats(20_000), {"ioa": 30_000, "type": "C_SC_NA_1"}), slave])
        self.addCleanup(self.station.kill)
        self.station.start()

    def assert_serves(self):
        with contextlib.closing(Master(self.port)) as master:
            master.send(interrogation(1))
            for _ in range(2000):
                if any(asdu[0] == 100 and asdu[2] == 10 for asdu in master.receive(10)):
                    return
                master.acknowledge()
        self.fail("the interrogation does not end")

    def assert_harmless(self, rudeness):
        started, costs = time.monotonic(), []
        for _ in range(2):
            rudeness()
            self.assert_serves()
            costs.append((self.station.kibibytes(), self.station.descriptors()))
        self.assertLess(costs[1][0] - costs[0][0], 1024)
        self.assertLess(costs[1][0], 48 * 1024)
        self.assertLessEqual(costs[1][1], costs[0][1] + 5)
        self.station.stop()
        # Each of three severities has a burst of 20 lines and then one a second, and the runtime has a few of its own.
        self.assertLess(len(self.station.log.read_text().splitlines()), 3 * (20 + time.monotonic() - started) + 30)

    def flood(self, make_octets):
        """Sends 8 MB and reads nothing. It connects again whenever the station closes or stops reading."""
        left = 8_000_000
        for _ in range(200):
            with contextlib.suppress(OSError), contextlib.closing(Master(self.port)) as master:
                master.socket.settimeout(0.2)
                while left > 0:
                    octets = make_octets(master)
                    left -= len(octets)
                    master.socket.sendall(octets)
            if left <= 0:
                return

    def test_test_frames_without_reading(self):
        self.assert_harmless(lambda: self.flood(lambda master: TESTFR * 10_000))

    def test_interrogations_without_reading(self):
        self.assert_harmless(lambda: self.flood(lambda master: b"".join(master.frame(interrogation(1)) for _ in range(1000))))

    def test_unknown_commands_without_reading(self):
        command = request(45, 1, 99_999, b"\x01")
        self.assert_harmless(lambda: self.flood(lambda master: b"".join(master.frame(command) for _ in range(1000))))

    def test_connections_do_not_hide_what_is_operated(self):
        for _ in range(60):
            with contextlib.closing(Master(self.port)) as master:
                master.receive(10)
        with contextlib.closing(Master(self.port)) as master:
            for asdu in (request(45, 1, 30_000, b"\x01"), request(105, 1, 0, b"\x01")):
                master.send(asdu)
                self.assertTrue(any(answer[0] == asdu[0] for _ in range(5) for answer in master.receive(10)))
        self.station.stop()
        log = self.station.log.read_text()
        self.assertLess(log.count(" scada: "), 60)
        self.assertIn("accepted C_SC_NA_1 to 1/30000", log)
        self.assertIn("has reset the process", log)

    def test_connections_that_send_rubbish_or_nothing(self):
        def connect_often():
            for greeting in (b"GET / HTTP/1.0\r\n\r\n", STARTDT, b"\x68\xfd") * 300:
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 5) as peer:
                    peer.sendall(greeting)

        self.assert_harmless(connect_often)


class Callers(InFolder):
    def test_a_line_takes_allowed_callers_one_at_a_time_and_a_replay_names_them_too(self):
        [port] = free_ports(1)
        line = {"name": "line", "type": "SerialLineCtrl", "listen": local(port), "allow": ["127.0.0.2/31"]}
        slave = {"name": "scada", "type": "Iec101Slave", "line": "line", "table": "bay"}
        station = Station(TAKT, self.folder, "station", [table(floats(1)), line, slave])
        self.addCleanup(station.kill)
        station.start("--record", self.folder / "run.rec")

        def call(source):
            return self.enterContext(socket.create_connection(("127.0.0.1", port), 10, (source, 0)))

        self.assertEqual(call("127.0.0.9").recv(1), b"")
        server = call("127.0.0.2")
        self.assertEqual(call("127.0.0.3").recv(1), b"")
        server.sendall(bytes.fromhex("1049014a16"))
        self.assertEqual(server.recv(1), b"\x10")
        station.stop()
        replay = subprocess.run([TAKT, "replay", station.project, self.folder / "run.rec", "--trace", "states"],
                                capture_output=True, text=True, timeout=60)
        self.assertEqual(replay.returncode, 0, replay.stderr)
        for log in (station.log.read_text(), replay.stderr):
            self.assertRegex(log, r"127.0.0.9:\d+ is refused: it is not allowed")
            self.assertRegex(log, r"line: 127.0.0.2:\d+ has the line")
            self.assertRegex(log, r"127.0.0.3:\d+ is refused: 127.0.0.2:\d+ has the line")

    def test_takt_meter_calls_a_device_server_with_and_without_the_scheme(self):
        [port] = free_ports(1)
        line = {"name": "line", "type": "SerialLineCtrl", "listen": local(port), "reconnect": "10ms"}
        meter = {"name": "meter", "type": "Iec102Slave", "line": "line", "table": "bay"}
        station = Station(TAKT, self.folder, "station", [table({"ioa": 1, "type": "M_IT_NA_1"}), line, meter])
        self.addCleanup(station.kill)
        station.start()
        for scheme in ("tcp://", ""):
            done = subprocess.run([TAKT, "meter", scheme + local(port), "--from", "2020-01-01", "--to", "2020-01-02"],
                                  capture_output=True, text=True, timeout=60)
            self.assertIn("the meter has no period in this range", done.stderr)
            self.assertEqual(done.returncode, 0)


class InventiveStation(InFolder):
    """It answers an interrogation with ever new addresses."""

    def run_against(self, command, points, memory):
        """Gives the status, the number of lines printed, and the log."""
        server = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        server.settimeout(30)
        out = self.enterContext((self.folder / "out").open("w+b"))
        tool = self.enterContext(subprocess.Popen(
            [TAKT, command, local(server.getsockname()[1]), "--ca", "1"], stdout=out, stderr=subprocess.PIPE, text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (memory, memory))))
        self.addCleanup(tool.kill)
        with server.accept()[0] as peer, contextlib.suppress(ConnectionError):
            self.invent(peer, points)
            tool.terminate()
        log = tool.communicate(timeout=100)[1]
        out.seek(0)
        return tool.returncode, sum(1 for _ in out), log

    def invent(self, peer, points):
        peer.settimeout(30)
        peer.recv(6)
        peer.sendall(bytes.fromhex("68040b000000"))
        peer.recv(16)
        sent = 0
        for first in range(1, points, 100 * 100):
            for ioa in range(first, first + 100 * 100, 100):
                asdu = bytes([1, 0x80 | 100, 20, 0, 1, 0]) + ioa.to_bytes(3, "little") + b"\x01" * 100
                peer.sendall(struct.pack("<BBHH", 0x68, 4 + len(asdu), sent << 1, 2) + asdu)
                sent = (sent + 1) % 32768
            while not (answer := peer.recv(65536)).endswith(struct.pack("<H", sent << 1)):
                if not answer:
                    raise ConnectionError

    def test_poll_ends_at_its_limit(self):
        status, lines, log = self.run_against("poll", 5_000_000, 800 << 20)
        self.assertIn("limit of 4000000 points", log)
        self.assertEqual((status, lines), (1, 4_000_001))

    def test_watch_prints_what_it_cannot_remember(self):
        status, lines, log = self.run_against("watch", 1_100_000, 800 << 20)
        self.assertEqual((status, lines), (0, 1_100_001), log)

    def test_running_out_of_memory_closes_the_link(self):
        for command in ("poll", "watch"):
            with self.subTest(command):
                status, _, log = self.run_against(command, 3_000_000, 70 << 20)
                self.assertRegex(log, "after a fault|not enough memory")
                self.assertEqual(status, 1)


unittest.main()
