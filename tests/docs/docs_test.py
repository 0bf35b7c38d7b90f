"""Holds the manual against `$TAKT`. The build compiles its C++ examples.

A JSON example is a project or a part of one, unless a comment on the line above it says otherwise:

    <!-- answer of ROUTE -->    each of its keys is in what a running WebServer answers there
    <!-- decoded from HEX -->   `takt decode --json` prints just that
"""

import contextlib
import functools
import json
import os
import re
import shlex
import socket
import subprocess
import tempfile
import time
import unittest
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from manual import CODE_SPAN, PAGES, ROOT, examples

TAKT = os.environ["TAKT"]
TOKEN = "a-token-for-the-manual"

# The blocks that an excerpt may name without showing them.
CONTEXT: dict[str, dict[str, Any]] = {
    "bay": {"type": "PointTable", "points": [{"ioa": 1, "type": "M_SP_NA_1", "name": "events_lost"}]},
    "north_points": {"type": "PointTable", "common_address": 1, "learn": True},
    "south_points": {"type": "PointTable", "common_address": 2, "learn": True},
    "com": {"type": "SerialLineCtrl", "connect": "127.0.0.1:4001"},
    "scada": {"type": "Iec104Slave", "listen": "127.0.0.1:2404", "table": "bay"},
    "rtu": {"type": "Iec104Master", "connect": "127.0.0.1:2405"},
    "full": {"type": "Hysteresis"},
    "starts": {"type": "CTU"},
}

# For an excerpt that shows only keys, the block that its first key belongs to. Any other key is the project's.
OWNERS = {"kinds": {"name": "up", "type": "MonitorNode", "from": "rtu", "to": "scada"}}


def takt(*arguments: str | Path, given: str = "") -> str:
    done = subprocess.run([TAKT, *arguments], input=given, capture_output=True, text=True, timeout=60, check=False)
    if done.returncode != 0:
        raise AssertionError(done.stderr)
    return done.stdout


def project_of(text: str) -> str:
    """Makes a project of a whole one, of some blocks, or of some keys."""
    if text.startswith("{\n"):
        return text
    project: dict[str, Any] = {"version": 1, "blocks": []}
    if text.startswith("{"):
        project["blocks"] = json.loads(f"[{text}]")
    elif owner := OWNERS.get(text.split('"')[1]):
        project["blocks"] = [owner | json.loads(f"{{{text}}}")]
    else:
        project |= json.loads(f"{{{text}}}")
    blocks = project["blocks"]
    for block in blocks:  # The loop also visits the blocks that it appends.
        for name in re.findall(r'(?:: |\[)"(\w+)[".]', json.dumps(block)):
            if name in CONTEXT and all(other["name"] != name for other in blocks):
                blocks.append({"name": name} | CONTEXT[name])
    return json.dumps(project)


def keys_in(value: Any) -> set[str]:
    """The paths of all keys, as `outer.inner`. Lists add nothing to a path."""
    if isinstance(value, list):
        return {path for item in value for path in keys_in(item)}
    if isinstance(value, dict):
        return set(value) | {f"{key}.{path}" for key, inner in value.items() for path in keys_in(inner)}
    return set()


class JsonExamples(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def noted(self, start: str) -> list[tuple[str, str, Any]]:
        found = [(each.place, each.note.removeprefix(start), json.loads(each.text))
                 for each in examples("json") if each.note.startswith(start)]
        self.assertTrue(found)
        return found

    def test_no_example_escapes_its_check(self) -> None:
        for example in examples():
            with self.subTest(example.place):
                self.assertIn(example.language, ("json", "cpp", "sh", "console", "csv", "cmake", ""))
                self.assertRegex(example.note, r"^(|answer of /.*|decoded from .*)$")
                self.assertFalse(example.language == "" and example.text.startswith(("{", "takt ", "#include")))

    def make_named_files(self) -> None:
        subprocess.run(shlex.split("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=station "
                                   "-keyout station.key -out station.pem"), cwd=self.folder, capture_output=True, check=True)
        (self.folder / "ca.pem").write_bytes((self.folder / "station.pem").read_bytes())
        (self.folder / "web.token").write_text(TOKEN)
        (self.folder / "bay.csv").write_text(next(PAGES["docs/point-lists.md"].examples("csv")).text)
        (self.folder / "signals.csv").write_text("Langtext;Adr. Leitstelle;Typ\ndoor;100.0.0;DI\n")

    def test_projects_pass_the_check(self) -> None:
        self.make_named_files()
        projects = [example for example in examples("json") if not example.note]
        self.assertTrue(projects)
        for example in projects:
            with self.subTest(example.place):
                (self.folder / "project.json").write_text(project_of(example.text))
                takt("check", self.folder / "project.json")

    def test_decoded_frames_are_as_shown(self) -> None:
        for place, octets, shown in self.noted("decoded from "):
            with self.subTest(place):
                self.assertEqual(json.loads(takt("decode", "-", "--json", given=octets)), shown)

    @contextlib.contextmanager
    def served_plant(self) -> Iterator[str]:
        """Runs a plant with a link of each kind and a port wire, and gives the address of its WebServer."""
        with socket.socket() as first, socket.socket() as second, socket.socket() as third:
            for probe in (first, second, third):
                probe.bind(("127.0.0.1", 0))
            web, station, wire = (f"127.0.0.1:{probe.getsockname()[1]}" for probe in (first, second, third))
        blocks = [
            {"name": "bay", "type": "PointTable", "common_address": 7,
             "points": [{"ioa": 702, "type": "M_ME_TF_1", "name": "frequency", "value": 50}]},
            {"name": "signal", "type": "SignalGenerator", "out": "bay.frequency"},
            {"name": "scada", "type": "Iec104Slave", "listen": station, "table": "bay"},
            {"name": "centre", "type": "Iec104Master", "connect": station},
            {"name": "near", "type": "SerialLineCtrl", "listen": wire},
            {"name": "south", "type": "Iec101Master", "line": "near", "response_timeout": "50ms"},
            {"name": "web", "type": "WebServer", "listen": web, "token": TOKEN},
        ]
        (self.folder / "plant.json").write_text(json.dumps({"version": 1, "blocks": blocks}))
        with subprocess.Popen([TAKT, "run", "plant.json", "--for", "100s"], cwd=self.folder, stderr=subprocess.DEVNULL) as plant:
            try:
                for _ in range(300):  # A stray connection that ends gives the slave a `last_close`.
                    with contextlib.suppress(ConnectionRefusedError):
                        for address in (station, web):
                            socket.create_connection(("127.0.0.1", int(address.split(":")[1]))).close()
                        break
                    time.sleep(0.1)
                yield f"http://{web}"
            finally:
                plant.terminate()

    def test_the_web_server_answers_with_the_keys_shown(self) -> None:
        def ask(url: str, body: Any = None) -> Any:
            request = urllib.request.Request(url, body and json.dumps(body).encode(),
                                             {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"})
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=30) as answer:
                return json.load(answer)

        with self.served_plant() as server:
            deadline = time.monotonic() + 30
            while not ask(f"{server}/api/points") and time.monotonic() < deadline:
                time.sleep(0.1)
            ask(f"{server}/api/force", {"table": "bay", "ca": 7, "ioa": 702, "value": 49.5})
            for place, route, shown in self.noted("answer of "):
                while (missing := keys_in(shown) - keys_in(ask(server + route))) and time.monotonic() < deadline:
                    time.sleep(0.1)
                with self.subTest(place):
                    self.assertEqual(missing, set())


@functools.cache
def options_of(*command: str) -> set[str]:
    return set(re.findall(r"^  (?:-\w,)?(--[\w-]+)", takt(*command, "--help"), re.MULTILINE))


@functools.cache
def commands() -> set[str]:
    return set(re.findall(r"^  (\w+)  ", takt("--help").partition("Subcommands:")[2], re.MULTILINE))


def shell_lines() -> Iterator[tuple[str, str]]:
    """Those of the examples, and the code spans of the prose."""
    for example in examples("sh", "console"):
        for line in example.text.replace("\\\n", " ").splitlines():
            if example.language == "sh" or line.startswith("$ "):
                yield example.place, line.removeprefix("$ ").partition(" #")[0]
    for page in PAGES.values():
        yield from ((page.name, " ".join(span.split())) for span in CODE_SPAN.findall(page.prose))


class Commands(unittest.TestCase):
    def test_commands_and_their_options_exist(self) -> None:
        calls = [(place, call) for place, line in shell_lines()
                 for call in re.findall(r"(?:^|[|&;] )takt ([a-z]+)\b([^|&;]*)", line)]
        self.assertTrue(calls)
        for place, (command, rest) in calls:
            with self.subTest(place, command=command):
                self.assertIn(command, commands())
                self.assertLessEqual(set(re.findall(r"--[\w-]+", rest)), options_of(command))

    def test_options_in_tables_exist(self) -> None:
        known = set().union(*map(options_of, commands()))
        for page in PAGES.values():
            with self.subTest(page.name):
                self.assertLessEqual({name for row in page.rows() for name in re.findall(r"`(--[\w-]+)", row[0])}, known)

    def test_named_scripts_and_sources_exist(self) -> None:
        for place, line in shell_lines():
            for path in re.findall(r"(?<![\w/])(?:tools|tests|projects|blocks|packaging)/[\w/.-]*", line):
                with self.subTest(place):
                    self.assertTrue((ROOT / path).exists(), path)

    def test_the_table_lists_every_command(self) -> None:
        listed = {name for row in PAGES["docs/commands.md"].rows() for name in re.findall(r"^\[`(\w+)`\]", row[0])}
        self.assertEqual(listed, commands())


class Links(unittest.TestCase):
    def test_links_and_anchors_resolve(self) -> None:
        for page in PAGES.values():
            for link in page.links():
                file, _, anchor = link.partition("#")
                target = (page.path.parent / file).resolve() if file else page.path
                with self.subTest(page.name, link=link):
                    self.assertTrue(target.exists())
                    if anchor:
                        self.assertIn(anchor, PAGES[str(target.relative_to(ROOT))].anchors())

    def test_the_readme_leads_to_every_page(self) -> None:
        self.assertEqual(set(PAGES) - set(PAGES["README.md"].links()), {"README.md"})


def declared_keys(form: dict[str, Any]) -> set[str]:
    """The paths of the keys of a block type, or of one form of a value, from `takt blocks --json`."""
    paths = {path for item in form.get("items", []) for path in declared_keys(item)}
    for key in form.get("keys", []):
        paths |= {key["name"], *(f"{key['name']}.{path}" for inner in key["forms"] for path in declared_keys(inner))}
    return paths


class VendorsNames(unittest.TestCase):
    def test_each_block_has_the_keys_and_ports_of_its_row(self) -> None:
        names = {block["type"]: declared_keys(block) | {port["name"] for port in block["ports"]}
                 for block in map(json.loads, takt("blocks", "--json").splitlines())}
        rows = [(block, keys) for _, blocks, keys, _ in PAGES["docs/vendors.md"].rows() for block in CODE_SPAN.findall(blocks)]
        self.assertTrue(rows)
        for block, keys in rows:
            with self.subTest(block, keys=keys):
                self.assertIn(block, names)
                self.assertEqual(set(CODE_SPAN.findall(keys)) - names[block], set())


if __name__ == "__main__":
    unittest.main()
