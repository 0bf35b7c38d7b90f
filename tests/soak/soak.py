"""usage: soak.py TAKT SECONDS [SEED]

An RTU numbers its events. They pass two gateways with stored buffers to a control centre, which sends numbered set points
back. The first gateway is killed again and again; the second lives throughout, between connections that keep breaking,
and is the one whose memory and descriptors must stay flat.
"""

import collections
import contextlib
import random
import statistics
import struct
import sys
import tempfile
import threading
import time
import urllib.request

from harness import Master, Station, free_ports, interrogation, local, request

PER_SCAN = 50  # of 10 ms
M_ME_TF_1, C_SE_NC_1, SPONTANEOUS, CONFIRMATION = 36, 50, 3, 7
SHORTEST_FOR_FLATNESS = 300  # seconds; caches fill before that


def rtu(port, total):
    points = [{"ioa": 1000, "count": 1000, "type": "M_ME_TF_1"}, {"ioa": 70, "type": "C_SE_NC_1"}]
    return [
        {"name": "bay", "type": "PointTable", "common_address": 1, "points": points},
        {"name": "events", "type": "BufferCtrl", "capacity": total},
        {"name": "scada", "type": "Iec104Slave", "listen": local(port), "table": "bay", "buffer": "events"},
        {"name": "load", "type": "SignalGenerator", "table": "bay", "mode": "sequence", "per_scan": PER_SCAN, "total": total},
        {"name": "log", "type": "DiagnosticLog", "max_size": "64MiB"},
    ]


def gateway(field_port, port):
    return [
        {"name": "field", "type": "Iec104Master", "connect": local(field_port), "common_address": 1, "reconnect": "1s"},
        {"name": "events", "type": "FileBufferCtrl", "max_size": "64MiB"},
        {"name": "scada", "type": "Iec104Slave", "listen": local(port), "buffer": "events"},
        {"name": "up", "type": "MonitorNode", "from": "field", "to": "scada"},
        {"name": "down", "type": "CommandNode", "from": "scada", "to": "field", "to_address": 1},
    ]


class Centre:
    """Drops its connection at random, with frames unacknowledged, and stays away for a while."""

    def __init__(self, port, total, dice, pace):
        self.port, self.total, self.dice, self.pace = port, total, dice, pace
        self.seen = bytearray(total + 1)
        self.missing = total
        self.duplicates = self.connections = self.commands = 0
        self.confirmed = set()

    def take(self, asdu):
        if asdu[0] == C_SE_NC_1 and asdu[2] == CONFIRMATION:
            self.confirmed.add(struct.unpack_from("<f", asdu, 9)[0])
        if asdu[0] != M_ME_TF_1 or asdu[2] != SPONTANEOUS:
            return
        assert asdu[1] < 128, "time-tagged values do not come as sequences"
        for value, quality in struct.iter_unpack("<3xfB7x", asdu[6:]):
            if quality == 0:
                self.duplicates += self.seen[int(value)]
                self.missing -= 1 - self.seen[int(value)]
                self.seen[int(value)] = 1

    def session(self):
        with contextlib.closing(Master(self.port)) as master:
            self.connections += 1
            master.send(interrogation(1))
            end, next_command = time.monotonic() + self.dice.uniform(0.2, 1) * self.pace, 0
            while self.missing and (now := time.monotonic()) < end:
                if now >= next_command:
                    self.commands += 1
                    master.send(request(C_SE_NC_1, 1, 70, struct.pack("<fB", self.commands, 0)))
                    next_command = now + 0.25
                master.acknowledge()
                for asdu in master.receive(0.05):
                    self.take(asdu)

    def run(self, end):
        while self.missing and time.monotonic() < end:
            self.session()
            time.sleep(self.dice.uniform(0, 0.2) * self.pace)


@contextlib.contextmanager
def repeatedly(action, pause):
    """Runs it beside the caller, and passes its failure on."""
    over, failures = threading.Event(), []

    def loop():
        try:
            while not over.wait(pause()):
                action()
        except Exception as failure:
            failures.append(failure)

    thread = threading.Thread(target=loop)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
    if failures:
        raise failures[0]


def judge_flatness(samples, seconds):
    quarter = len(samples) // 4
    early, late = samples[quarter : 2 * quarter], samples[-quarter:]
    memory = [statistics.median(kibibytes for kibibytes, _ in part) for part in (early, late)]
    descriptors = [max(count for _, count in part) for part in (early, late)]
    print(f"second quarter, last quarter: {memory[0]:.0f}, {memory[1]:.0f} KiB; {descriptors[0]}, {descriptors[1]} descriptors")
    if seconds >= SHORTEST_FOR_FLATNESS:
        assert memory[1] <= memory[0] * 1.05, "memory grows"
        assert descriptors[1] <= descriptors[0] + 2, "descriptors leak"


def judge_commands(centre, station):
    arrived = collections.Counter(item["value"] for item in station.stored("command") if item["result"] == "received")
    print(f"set points: {centre.commands} sent, {len(arrived)} arrived, {len(centre.confirmed)} confirmed")
    assert centre.confirmed, "no set point was confirmed"
    assert centre.confirmed <= arrived.keys(), "a set point was confirmed that never arrived"
    assert max(arrived.values()) == 1, "a set point arrived twice"


def soak(takt, seconds, seed, folder, cleanup):
    total = seconds * 100 * PER_SCAN
    assert total < 2**24, "a float cannot number so many events"
    pace = min(20, seconds / 5)
    ports = free_ports(4)
    page = {"name": "web", "type": "WebServer", "listen": local(ports[3])}
    stations = source, killed, steady = (
        Station(takt, folder, "rtu", rtu(ports[0], total)),
        Station(takt, folder, "killed", gateway(ports[0], ports[1])),
        Station(takt, folder, "steady", [*gateway(ports[1], ports[2]), page]),
    )
    for station in reversed(stations):
        cleanup.callback(station.kill)
        station.start()

    centre, dice, kills, samples = Centre(ports[2], total, random.Random(seed), pace), random.Random(-seed - 1), [], []
    browser = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def kill():
        killed.check()
        killed.kill()
        kills.append(time.monotonic())
        time.sleep(dice.uniform(0, 0.1) * pace)
        killed.start()

    def sample():
        samples.append((steady.kibibytes(), steady.descriptors()))
        for route in ("metrics", "api/points", "api/telegrams", "api/links"):
            browser.open(f"http://{local(ports[3])}/{route}", timeout=30).read()

    started = time.monotonic()
    with repeatedly(kill, lambda: dice.uniform(0.5, 1.5) * pace), repeatedly(sample, lambda: pace / 8):
        centre.run(started + seconds)
    centre.run(time.monotonic() + 60 + seconds / 4)  # skipped scans make the RTU late
    for station in stations:
        station.stop()

    print(f"{time.monotonic() - started:.0f} s, {len(kills)} kills, {centre.connections} connections of the centre")
    print(f"events: {total} made, {centre.missing} lost, {centre.duplicates} duplicates")
    assert kills and centre.missing == 0, f"the first that is missing is {centre.seen.find(0, 1)}"
    judge_commands(centre, source)
    judge_flatness(samples, seconds)


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as stack:
        soak(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]) if len(sys.argv) > 3 else 1, scratch, stack)
