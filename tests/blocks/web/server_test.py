"""The WebServer of a running takt, on loopback. TAKT names the program."""

import contextlib
import http.client
import json
import os
import re
import socket
import ssl
import subprocess
import tempfile
import time
import unittest
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import quote

TAKT = os.environ["TAKT"]
TOKEN = "a-token-for-this-test"
Block = dict[str, Any]
POINT = {"table": "bay", "ca": 1, "ioa": 1}


def table(count: int = 1) -> Block:
    return {"name": "bay", "type": "PointTable", "points": [{"ioa": 1, "count": count, "type": "M_ME_NC_1", "value": 2.5}]}


def web(**keys: Any) -> Block:
    return {"name": "web", "type": "WebServer", "listen": "127.0.0.1:0", **keys}


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"127.0.0.1:{server.getsockname()[1]}"


class ServerTest(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.tls: ssl.SSLContext | None = None

    def command(self, *blocks: Block) -> list[str]:
        (self.folder / "project.json").write_text(json.dumps({"blocks": blocks}))
        return [TAKT, "run", str(self.folder / "project.json"), "--state", str(self.folder / "state"), "--for", "150s"]

    def launch(self, *blocks: Block, options: tuple[str, ...] = ()) -> None:
        with (self.folder / "log").open("w") as log:
            self.process = subprocess.Popen([*self.command(*blocks), *options], stderr=log)
        self.addCleanup(self.process.wait)
        self.addCleanup(self.process.kill)
        self.port = int(self.wait_for(lambda: re.search(r"serving \S+:(\d+)/", self.log()))[1])

    def log(self) -> str:
        return (self.folder / "log").read_text()

    def wait_for(self, condition: Callable[[], Any]) -> Any:
        for _ in range(600):
            if result := condition():
                return result
            self.assertIsNone(self.process.poll(), self.log())
            time.sleep(0.05)
        self.fail(self.log())

    def fetch(self, path: str, body: Any = None, **headers: str) -> tuple[http.client.HTTPResponse, bytes]:
        connection = (http.client.HTTPSConnection("127.0.0.1", self.port, timeout=30, context=self.tls) if self.tls
                      else http.client.HTTPConnection("127.0.0.1", self.port, timeout=30))
        self.addCleanup(connection.close)
        connection.request("GET" if body is None else "POST", path, body and json.dumps(body),
                           {name.replace("_", "-"): value for name, value in headers.items()})
        response = connection.getresponse()
        return response, response.read()

    def get(self, path: str) -> Any:
        return json.loads(self.fetch(path)[1])

    def connect(self, octets: bytes = b"") -> socket.socket:
        client = self.enterContext(socket.create_connection(("127.0.0.1", self.port), timeout=30))
        client.sendall(octets)
        return client

    def answer_to(self, octets: bytes) -> bytes:
        """All that comes until the server closes."""
        with self.connect(octets).makefile("rb") as stream:
            return stream.read()

    def test_serves_every_file_of_the_page_under_a_strict_policy(self) -> None:
        self.launch(web())
        for file in (Path(__file__).parents[3] / "blocks/web/page").iterdir():
            response, body = self.fetch("/" + file.name, Accept_Encoding="br, gzip", Range="bytes=0-1,0-1")
            self.assertEqual((response.status, body), (200, file.read_bytes()))
            self.assertNotIn("octet-stream", response.getheader("Content-Type"))
            self.assertIn("default-src 'none'", response.getheader("Content-Security-Policy"))
        self.assertEqual(self.fetch("/../project.json")[0].status, 404)
        self.assertEqual(self.fetch("/", Host="other.example")[0].status, 403)

    def test_forces_with_the_token_from_a_file_and_never_logs_it(self) -> None:
        (self.folder / "token").write_text(TOKEN + "\r\n")
        self.launch(table(), web(token_file="token"))
        order = POINT | {"value": 7}
        self.assertEqual(self.fetch("/api/force", order, Content_Type="application/json")[0].status, 401)
        _, body = self.fetch("/api/force", order, Content_Type="application/json", Authorization="Bearer " + TOKEN)
        self.assertEqual([json.loads(body)], self.get("/api/points"))
        self.assertEqual(json.loads(body)["value"], 7)
        self.wait_for(lambda: re.search(r"web: 127\.0\.0\.1:\d+ forced 1/1 \(bay\) to 7", self.log()))
        self.assertNotIn(TOKEN, self.log())

    def test_forces_no_point_of_a_master_that_no_slave_would_send(self) -> None:
        scada = free_address()
        self.launch(table(), {"name": "scada", "type": "Iec104Slave", "listen": scada, "table": "bay"},
                    table() | {"name": "seen"}, table() | {"name": "shared"},
                    {"name": "one", "type": "Iec104Master", "connect": scada, "common_address": 1, "table": "seen"},
                    {"name": "two", "type": "Iec104Master", "connect": scada, "common_address": 1, "table": "shared"},
                    {"name": "onward", "type": "Iec104Slave", "listen": free_address(), "table": "shared"},
                    web(token=TOKEN))
        for name, status in ("seen", 409), ("shared", 200):
            response, body = self.fetch("/api/force", POINT | {"table": name, "value": 7},
                                        Content_Type="application/json", Authorization="Bearer " + TOKEN)
            self.assertEqual(response.status, status, body)
        self.assertEqual([point["table"] for point in self.get("/api/points?only=forced")], ["shared"])

    def test_a_search_ignores_the_case_of_letters_beyond_ascii(self) -> None:
        names = ["Überstrom", "süd", "Łącznik", "Ввод"]
        points = [{"ioa": ioa, "type": "M_SP_NA_1", "name": name} for ioa, name in enumerate(names, 1)]
        self.launch(table() | {"points": points}, web())
        for name in names:
            self.assertEqual([point["name"] for point in self.get("/api/points?q=" + quote(name.swapcase()))], [name])

    def test_a_run_with_clients_and_forces_replays_without_the_port_and_the_token(self) -> None:
        scada, recording = free_address(), self.folder / "run.rec"
        (self.folder / "token").write_text(TOKEN)
        self.launch(table(), {"name": "scada", "type": "Iec104Slave", "listen": scada, "table": "bay"},
                    {"name": "centre", "type": "Iec104Master", "connect": scada, "common_address": 1},
                    web(listen=free_address(), token_file="token"), options=("--record", str(recording)))
        self.wait_for(lambda: self.get("/api/telegrams?q=M_ME_NC_1")["telegrams"])
        for route in ("/api/force", "/api/release"):
            self.fetch(route, POINT | {"value": 7}, Content_Type="application/json", Authorization="Bearer " + TOKEN)
        self.wait_for(lambda: len(self.get("/api/telegrams?block=centre&q=M_ME_NC_1+spontaneous")["telegrams"]) == 2)
        self.process.terminate()
        self.process.wait(30)
        self.assertNotIn(TOKEN.encode(), recording.read_bytes())
        (self.folder / "token").unlink()
        with socket.create_server(("127.0.0.1", self.port)):
            replay = subprocess.run([TAKT, "replay", self.folder / "project.json", recording], capture_output=True, timeout=60)
        self.assertEqual(replay.returncode, 0, replay)

    def test_a_port_that_another_web_server_has_is_a_clear_error(self) -> None:
        self.launch(web())
        second = subprocess.run(self.command(web(listen=f"127.0.0.1:{self.port}")), capture_output=True, text=True, timeout=30)
        self.assertEqual(second.returncode, 1)
        self.assertIn(f"cannot listen on 127.0.0.1:{self.port}: Address already in use", second.stderr)

    def test_requests_may_come_in_pieces_or_several_at_once(self) -> None:
        self.launch(table(2000), web())
        head = b"%s HTTP/1.1\r\nHost: localhost\r\n"
        client = self.connect(head % b"POST /api/force" + b"Content-Length: 4\r\n\r\n{}")
        self.get("/api/status")  # by now the server has seen that piece
        client.sendall(b"  " + head % b"HEAD /api/points" + b"\r\n" + head % b"GET /metrics" + b"Connection: close\r\n\r\n")
        with client.makefile("rb") as stream:
            answers = stream.read()
        self.assertEqual(re.findall(rb"HTTP/1.1 (\d+)", answers), [b"403", b"200", b"200"])
        self.assertNotIn(b"M_ME_NC_1", answers)
        old = self.answer_to(b"GET /api/points HTTP/1.0\r\nHost: localhost\r\n\r\n")
        self.assertEqual(len(json.loads(old.partition(b"\r\n\r\n")[2])), 2000)

    def test_a_bad_request_is_refused_and_ends_its_connection(self) -> None:
        self.launch(web())
        post = b"POST /api/force HTTP/1.1\r\nHost: localhost\r\n"
        for request, status in [(b"\x68\x04\x07\x00\x00\x00", 400), (b"NONSENSE\r\n\r\n", 400),
                                (b"GET /" + b"a" * 9000 + b" HTTP/1.1\r\n\r\n", 414), (post + b"A: b\r\n" * 9000, 431),
                                (post + b"Content-Length: 5000\r\n\r\n", 413), (post + b"Content-Length: -1\r\n\r\n", 400),
                                (post + b"Content-Length: 1\r\nContent-Length: 2\r\n\r\n", 400),
                                (post + b"A: " + b"b" * 8188 + b"\r\n\r\n", 431), (b"GET /" + b"a" * 17000, 414),
                                (post + b"Transfer-Encoding: chunked\r\n\r\n", 411),
                                (post + b"Range: bytes=" + b"9" * 8000 + b"-\r\nConnection: close\r\n\r\n", 4),
                                (post + b"Range: bytes=" + b"-," * 4000 + b"-\r\nConnection: close\r\n\r\n", 4),
                                (b"GET / HTTP/1.0\r\n\r\n", 403)]:
            answer = self.answer_to(request)
            self.assertRegex(answer, rb"^HTTP/1.1 %d" % status, request[:70])
            self.assertIn("error", json.loads(answer.partition(b"\r\n\r\n")[2]), request[:70])
        self.assertEqual(self.get("/api/status")["mode"], "run")

    def test_slow_clients_keep_nobody_out_take_no_threads_and_do_not_delay_the_end(self) -> None:
        self.launch(table(100_000), web())
        self.get("/api/status")
        threads = len(os.listdir(f"/proc/{self.process.pid}/task"))
        idle = [self.connect(b"GET / HTTP/1.1\r\nHost: local") for _ in range(70)]
        for _ in range(20):
            self.connect(b"GET /api/points HTTP/1.1\r\nHost: localhost\r\n\r\n")  # and never read
        self.assertEqual([point["ioa"] for point in self.get("/api/points")], list(range(1, 100_001)))
        self.assertEqual(len(os.listdir(f"/proc/{self.process.pid}/task")), threads)
        idle[0].settimeout(0)
        with contextlib.suppress(ConnectionResetError):
            self.assertEqual(idle[0].recv(1), b"")  # it gave way
        self.process.terminate()
        self.assertEqual(self.process.wait(10), 0)  # sooner than any client's time runs out

    @unittest.skipIf(os.environ.get("TAKT_TLS") == "0", "this build has no TLS")
    def test_speaks_tls_only_and_asks_for_a_certificate_if_told_whom_to_trust(self) -> None:
        pem, key = str(self.folder / "own.pem"), str(self.folder / "own.key")
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                        "-subj", "/CN=takt", "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", pem],
                       check=True, capture_output=True)
        self.tls = ssl.create_default_context(cafile=pem)
        self.launch(table(20_000), web(tls={"certificate": "own.pem", "key": "own.key"}))
        self.connect()  # never says a word
        self.assertEqual(len(self.get("/api/points")), 20_000)
        self.assertEqual(self.fetch("/", Origin=f"https://127.0.0.1:{self.port}")[0].status, 200)
        self.assertEqual(self.fetch("/", Origin=f"http://127.0.0.1:{self.port}")[0].status, 403)

        self.launch(web(tls={"certificate": "own.pem", "key": "own.key", "trust": "own.pem"}))
        self.assertRaises(OSError, self.fetch, "/")
        self.tls.load_cert_chain(pem, key)
        self.assertEqual(self.fetch("/")[0].status, 200)
        self.tls = None
        self.assertRaises(OSError, self.fetch, "/")

    def test_wireshark_dissects_a_capture_of_104_101_and_103(self) -> None:
        scada, wire, fibre = free_address(), free_address(), free_address()
        relay = {"type": "PointTable", "points": [{"ioa": 1, "type": "M_DP_TB_1", "value": 2, "fun": 160, "inf": 16}]}
        self.launch(table(), relay | {"name": "relay"}, relay | {"name": "seen"},
                    {"name": "scada", "type": "Iec104Slave", "listen": scada, "table": "bay"},
                    {"name": "centre", "type": "Iec104Master", "connect": scada, "common_address": 1},
                    {"name": "a", "type": "SerialLineCtrl", "listen": wire},
                    {"name": "b", "type": "SerialLineCtrl", "connect": wire},
                    {"name": "rtu", "type": "Iec101Slave", "line": "a", "table": "bay"},
                    {"name": "poller", "type": "Iec101Master", "line": "b", "common_address": 1},
                    {"name": "c", "type": "SerialLineCtrl", "listen": fibre},
                    {"name": "d", "type": "SerialLineCtrl", "connect": fibre},
                    {"name": "guard", "type": "Iec103Slave", "line": "c", "table": "relay"},
                    {"name": "reader", "type": "Iec103Master", "line": "d", "table": "seen"}, web())
        for search in ("centre+M_ME_NC_1", "poller+M_ME_NC_1"):
            self.wait_for(lambda: self.get(f"/api/telegrams?q={search}")["telegrams"])
        self.wait_for(lambda: self.get("/api/points?table=seen")[0]["value"] == 2)

        def fields(query: str, *names: str) -> list[list[str]]:
            (self.folder / "t.pcap").write_bytes(self.fetch("/api/telegrams.pcap?" + query)[1])
            run = subprocess.run(["tshark", "-r", self.folder / "t.pcap", "-Tfields", *(f"-e{name}" for name in names),
                                  "-dtcp.port==2401,iec60870_101", "-dtcp.port==2403,iec60870_5_103",
                                  "-oip.check_checksum:true", "-otcp.check_checksum:true"],
                                 check=True, capture_output=True, text=True)
            return [line.split("\t") for line in run.stdout.splitlines()]

        last = self.get("/api/telegrams")["next"]
        rows = fields(f"until={last}", "frame.protocols", "iec60870_asdu.float", "iec60870_5_103.info_num", "_ws.expert.message")
        self.assertEqual(len(rows), last)
        self.assertEqual([row for row in rows if ":iec60870_" not in row[0] or row[3]], [])
        self.assertEqual({row[0].split(":")[3] for row in rows if row[1] == "2.5"}, {"iec60870_104", "iec60870_101"})
        self.assertIn("16", [row[2] for row in rows])

        self.assertEqual(fields("block=centre&q=M_ME_NC_1", "tcp.srcport", "iec60870_asdu.float"), [["2404", "2.5"]])
        decoded = subprocess.run([TAKT, "decode", self.folder / "t.pcap", "--json"], capture_output=True, text=True)
        if "TAKT_CAPTURES" not in decoded.stderr:
            self.assertEqual(json.loads(decoded.stdout)["objects"][0]["value"], 2.5)


if __name__ == "__main__":
    unittest.main()
