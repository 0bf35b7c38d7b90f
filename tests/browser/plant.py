"""The projects that the page is tested on, and a takt that runs one."""

import json
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from browser import PATIENCE, eventually

Block = dict[str, Any]

TOKEN = "open-sesame-0123456789"
HOSTILE_BLOCK = "<img src=x onerror=alert(1)>"
HOSTILE_POINT = "\"'><script>alert(2)</script>&amp;"


def free_addresses(count: int) -> list[str]:
    with ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"127.0.0.1:{server.getsockname()[1]}" for server in servers]


def station(scada: str, spare: str, serial: str) -> list[Block]:
    """A bay that one master reads over 104 and another over 101, a slave that is free, and 100,000 idle points."""
    return [
        {"name": "bay", "type": "PointTable", "common_address": 7, "points": [
            {"ioa": 100, "type": "M_SP_NA_1", "name": HOSTILE_POINT, "value": 1},
            {"ioa": 200, "type": "M_DP_TB_1", "name": "breaker", "value": 2},
            {"ioa": 200, "type": "C_DC_NA_1", "name": "control", "feedback": "breaker"},
            {"ioa": 700, "type": "M_ME_TF_1", "name": "voltage"},
            {"ioa": 701, "type": "M_ME_NC_1", "name": "level", "value": 1.5}]},
        {"name": "bulk", "type": "PointTable", "common_address": 9, "points": [
            {"ioa": 1, "count": 100_000, "type": "M_ME_NB_1", "name": "cell", "value": 42}]},
        {"name": "sine", "type": "SignalGenerator", "mode": "sine", "min": 19, "max": 21, "period": "5s",
         "interval": "100ms", "out": "bay.voltage"},
        {"name": "scada", "type": "Iec104Slave", "listen": scada, "table": "bay"},
        {"name": "spare", "type": "Iec104Slave", "listen": spare, "table": "bay"},
        {"name": HOSTILE_BLOCK, "type": "Iec104Master", "connect": scada, "common_address": 7},
        {"name": "far_end", "type": "SerialLineCtrl", "listen": serial},
        {"name": "outstation", "type": "Iec101Slave", "line": "far_end", "link_address": 1, "table": "bay"},
        {"name": "near_end", "type": "SerialLineCtrl", "connect": serial},
        {"name": "poller", "type": "Iec101Master", "line": "near_end", "link_address": 1, "common_address": 7},
    ]


def large_plant() -> list[Block]:
    """200 blocks: a table, and chains of timers that all begin at it."""
    blocks: list[Block] = [{"name": "signals", "type": "PointTable",
                            "points": [{"ioa": 1, "type": "M_SP_NA_1", "name": "trip", "value": 0}]}]
    for number in range(198):
        source = f"timer{number - 1}.q" if number % 3 else "signals.trip"
        blocks.append({"name": f"timer{number}", "type": "TON", "pt": "1s", "in": source})
    return blocks


class Takt:
    """Runs the blocks and a WebServer."""

    def __init__(self, program: str, folder: Path, blocks: list[Block], web: Block) -> None:
        project, log = folder / "project.json", folder / "takt.log"
        project.write_text(json.dumps({"version": 1, "blocks": [*blocks, {"name": "web", "type": "WebServer", **web}]}))
        with log.open("w") as errors:
            self.process = subprocess.Popen([program, "run", project, "--state", folder / "state", "--for", "5min"],
                                            stderr=errors)
        eventually(lambda: "runtime: RUN" in log.read_text() or self.process.poll() is not None)
        assert self.process.poll() is None, log.read_text()

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait(PATIENCE)
