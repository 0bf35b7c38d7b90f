"""Stores that earlier releases wrote open whole with `$TAKT`. A folder state-N holds one of format N, and never changes."""

import contextlib
import json
import os
import shutil
import struct
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "soak"))
from harness import Master, Station, free_ports, local  # noqa: E402

TAKT = os.environ["TAKT"]


class FormatOne(unittest.TestCase):
    def setUp(self):
        self.events_port, self.service_port = free_ports(2)
        lines = (HERE / "state-1/project.json").read_text().splitlines()[1:]
        text = "".join(lines).replace("127.0.0.1:2404", local(self.events_port))
        blocks = json.loads(text.replace("127.0.0.1:2405", local(self.service_port)))["blocks"]
        quiet = [block for block in blocks if block["name"] != "load"]  # so that all events come from the store
        self.station = Station(TAKT, self.enterContext(tempfile.TemporaryDirectory()), "station", quiet)
        self.addCleanup(self.station.kill)
        self.station.state.mkdir()
        shutil.copyfile(HERE / "state-1/takt.db", self.station.state / "takt.db")

    def test_takt_state_shows_all_that_it_showed_then(self):
        listing = subprocess.check_output([TAKT, "state", self.station.state, "--json", "--events"], text=True)
        now = [json.loads(line) for line in listing.splitlines()]
        then = [json.loads(line) for line in (HERE / "state-1/listing.jsonl").read_text().splitlines()]
        self.assertLessEqual({"event", "command", "log", "set_point", "port", "image", "parameter_set"},
                             {item["kind"] for item in then})
        for item in then:
            self.assertTrue(any(item.items() <= other.items() for other in now), item)

    def test_a_station_delivers_its_events_and_has_its_set_point(self):
        self.station.start()
        self.assertIn(f"{self.station.state}/takt.db is reopened; waiting events: 20", self.station.log.read_text())
        values = []
        with contextlib.closing(Master(self.events_port)) as master:
            while len(values) < 20 and (asdus := master.receive(10) or master.receive(10)):
                values += [value for asdu in asdus if asdu[0] == 36 for (value,) in struct.iter_unpack("<3xf8x", asdu[6:])]
                master.acknowledge()
        self.assertEqual(values, list(range(1, 21)))
        polled = subprocess.check_output([TAKT, "poll", local(self.service_port), "--ca", "2", "--json"])
        self.assertEqual(json.loads(polled)["value"], 42.5)
        self.station.stop()
        self.assertEqual([item["value"] for item in self.station.stored("port")], [2])
        self.assertEqual(self.station.stored("set_aside"), [])


unittest.main()
