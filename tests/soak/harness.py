"""Real `takt` processes on loopback, and just enough of a 104 master to talk to them without Takt's code."""

import json
import os
import re
import socket
import struct
import subprocess
import time
from pathlib import Path

STARTDT = bytes.fromhex("680407000000")
TESTFR = bytes.fromhex("680443000000")
TESTFR_CON = bytes.fromhex("680483000000")


def free_ports(count):
    """Ports below the range of outgoing connections, so that none is taken while its process restarts."""
    ports = []
    for port in range(20000 + os.getpid() % 500 * 20, 32000):
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        ports.append(port)
        if len(ports) == count:
            return ports
    raise RuntimeError("no free ports")


def local(port):
    return f"127.0.0.1:{port}"


class Station:
    """A `takt run` with these blocks. Its files are in `folder`, under its name."""

    def __init__(self, takt, folder, name, blocks):
        self.takt, self.name = takt, name
        self.project, self.log, self.state = (Path(folder) / (name + end) for end in (".json", ".log", ""))
        tasks = [{"name": "main", "period": "10ms", "watchdog": "0s"}]  # a busy test machine is no fault
        self.project.write_text(json.dumps({"version": 1, "tasks": tasks, "blocks": blocks}))
        self.log.touch()
        self.process = None

    def start(self, *options):
        starts = self.log.read_text().count("runtime: RUN")
        with self.log.open("a") as log:
            self.process = subprocess.Popen([self.takt, "run", self.project, "--state", self.state, *options], stderr=log)
        for _ in range(6000):
            self.check()
            if self.log.read_text().count("runtime: RUN") > starts:
                return self
            time.sleep(0.01)
        raise TimeoutError(f"{self.name} does not start")

    def check(self):
        assert self.process.poll() is None, f"{self.name} has ended:\n{self.log.read_text()[-3000:]}"

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, f"{self.name} has failed:\n{self.log.read_text()[-3000:]}"

    def kibibytes(self):
        return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[1])

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.process.pid}/fd"))

    def stored(self, kind):
        listing = subprocess.run([self.takt, "state", self.state, "--json"], capture_output=True, text=True, check=True)
        return [item for item in map(json.loads, listing.stdout.splitlines()) if item["kind"] == kind]


def request(type_id, ca, ioa, element):
    return struct.pack("<BBBBH", type_id, 1, 6, 0, ca) + ioa.to_bytes(3, "little") + element


def interrogation(ca):
    return request(100, ca, 0, b"\x14")


class Master:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=10)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.sendall(STARTDT)
        self.sent = self.received = 0
        self.octets = b""

    def frame(self, asdu):
        header = struct.pack("<BBHH", 0x68, 4 + len(asdu), self.sent << 1, self.received << 1)
        self.sent = (self.sent + 1) % 32768
        return header + asdu

    def send(self, asdu):
        self.socket.sendall(self.frame(asdu))

    def acknowledge(self):
        self.socket.sendall(struct.pack("<BBHH", 0x68, 4, 1, self.received << 1))

    def receive(self, seconds):
        """The ASDUs of one read, not yet acknowledged."""
        self.socket.settimeout(seconds)
        try:
            octets = self.socket.recv(65536)
        except TimeoutError:
            return []
        if not octets:
            raise ConnectionError("closed by the station")
        self.octets += octets
        asdus = []
        while len(self.octets) >= 2 and len(self.octets) >= (end := 2 + self.octets[1]):
            frame, self.octets = self.octets[:end], self.octets[end:]
            if frame == TESTFR:
                self.socket.sendall(TESTFR_CON)
            elif frame[2] & 1 == 0:
                self.received = (self.received + 1) % 32768
                asdus.append(frame[6:])
        return asdus

    def close(self):
        self.socket.close()
