#!/usr/bin/env python3
"""usage: tools/benchmarks/web.py TAKT

What a WebServer costs the scan, with 100,000 points of which 1,000 change in each scan of 10 ms: without the block,
with it, and with four clients that read all points again and again. The cases take turns, three times.
"""

import http.client
import json
import re
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

STATION = [
    {"name": "bay", "type": "PointTable", "points": [{"ioa": 1, "count": 100_000, "type": "M_ME_NC_1", "value": 0}]},
    {"name": "source", "type": "SignalGenerator", "table": "bay", "mode": "sequence", "per_scan": 1000},
    {"name": "scada", "type": "Iec104Slave", "listen": "127.0.0.1:0", "table": "bay"},
]
WEB = {"name": "web", "type": "WebServer", "listen": "127.0.0.1:0"}
CASES = {"no WebServer": (STATION, 0), "no client": ([*STATION, WEB], 0), "greedy clients": ([*STATION, WEB], 4)}


def read_greedily(port: int) -> int:
    """The octets that it got until the server ended."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    total = 0
    try:
        for _ in range(10_000):
            connection.request("GET", "/api/points")
            response = connection.getresponse()
            while piece := response.read(1 << 20):
                total += len(piece)
    except (OSError, http.client.HTTPException):
        pass
    return total


def processor_time(thread: int) -> float:
    """In microseconds. Unlike the time of a scan, it leaves out the waits of a busy machine."""
    return int(Path(f"/proc/{thread}/schedstat").read_text().split()[0]) / 1e3


def measure(takt: str, blocks: list[dict[str, object]], clients: int) -> tuple[float, float, float]:
    """The mean time of a scan and the scan thread's processor time for one in microseconds, and the megabytes served."""
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(4) as pool:
        project = Path(folder, "project.json")
        project.write_text(json.dumps({"blocks": blocks}))
        command = [takt, "run", str(project), "--state", folder, "--for", "6s"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            for line in process.stderr or ():
                if serving := re.search(r"serving \S+:(\d+)/", line):
                    readers = [pool.submit(read_greedily, int(serving[1])) for _ in range(clients)]
                if "runtime: RUN" in line:
                    before = processor_time(process.pid)
                if times := re.search(r"(\d+) scans.* execution \S+/(\S+)/", line):
                    spent = (processor_time(process.pid) - before) / int(times[1])
                    served = sum(reader.result() for reader in readers) if clients else 0
                    return float(times[2]), spent, served / 1e6
    sys.exit("takt has not run")


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    rounds = [{name: measure(sys.argv[1], *case) for name, case in CASES.items()} for _ in range(3)]
    print(f"{'median of 3':16}{'scan us':>10}{'thread us':>11}{'MB served':>11}")
    for name in CASES:
        scan, thread, served = map(statistics.median, zip(*(each[name] for each in rounds)))
        print(f"{name:16}{scan:10.1f}{thread:11.1f}{served:11.0f}")


if __name__ == "__main__":
    main()
