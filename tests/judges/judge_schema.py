"""Holds `takt schema` against the loader, with python3-jsonschema as the judge.

Usage: judge_schema.py TAKT PROJECTS
"""

import json
import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Any

import jsonschema

TAKT, PROJECTS = sys.argv[1:3]
Json = dict[str, Any]


def takt(*arguments: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run([TAKT, *arguments], capture_output=True, text=True, check=False, timeout=60)


SCHEMA: Json = json.loads(takt("schema").stdout)
VALIDATOR = jsonschema.Draft7Validator(SCHEMA)
TYPES: dict[str, Json] = {each["type"]: each for each in map(json.loads, takt("blocks", "--json").stdout.splitlines())}


def read_project(path: Path) -> Json:
    """Leaves out the comments, but not what looks like one within text."""
    pattern = r'("(?:\\.|[^"\\])*")|//[^\n]*|/\*.*?\*/'
    return json.loads(re.sub(pattern, lambda match: match[1] or "", path.read_text(), flags=re.DOTALL))


def examples() -> dict[Path, Json]:
    return {path: read_project(path) for path in sorted(Path(PROJECTS).rglob("*.json"))}


def mistakes_by_loader(project: Json, beside: Path | None = None) -> str:
    """Checks it in a folder of its own, with links to the files beside the original."""
    with tempfile.TemporaryDirectory() as folder:
        for neighbour in beside.parent.iterdir() if beside else []:
            (Path(folder) / neighbour.name).symlink_to(neighbour.resolve())
        (Path(folder) / "list.csv").write_text("ioa,type\n1,M_SP_NA_1\n")
        path = Path(folder) / "under-test.json"
        path.write_text(json.dumps(project))
        result = takt("check", str(path))
    assert result.returncode in (0, 2), result
    return result.stderr if result.returncode else ""


def mistakes_by_schema(project: Json) -> str:
    return "\n".join(f"{list(error.path)}: {error.message}" for error in VALIDATOR.iter_errors(project))


def block(type_name: str, **keys: Any) -> Json:
    return {"blocks": [{"name": "b", "type": type_name, **keys}]}


def point(**keys: Any) -> Json:
    return block("PointTable", points=[{"ioa": 1, "type": "M_SP_NA_1", **keys}])


def slave(**keys: Any) -> Json:
    return block("Iec104Slave", **{"listen": "127.0.0.1", **keys})


def master(**keys: Any) -> Json:
    return block("Iec104Master", **{"connect": "127.0.0.1", **keys})


GOOD: list[Json] = [
    {"$schema": "takt.schema.json", "blocks": []},
    {"blocks": [], "tasks": {"name": "lone", "period": "1ms"}, "realtime": {"cpus": 0}, "image": {"data": "1 mib"}},
    {"blocks": [], "safe_outputs": [{"address": "%QX0.1", "value": True}]},
    *(slave(select_timeout=text) for text in ["1.5s", "T#10ms", "time#1m_30s", "1h", "2500\u00b5s", " 1 MIN 5 s"]),
    *(point(type=name) for name in ["m_sp_tb_1", 30, "30"]),
    *(point(image=address) for address in ["%MX1.7", "%ib2", "%MW4:uint"]),
    point(value=True, groups=3),
    block("PointTable", points={"ioa": 1, "type": 1}),
    block("PointTable", points="list.csv"),
    master(connect=["127.0.0.1:1", "127.0.0.1:2"], startup="test", trace="asdus", task="main", transfer=False),
    master(startup=["clock_sync", {"step": "counters", "group": 1}], polls={"step": "test", "interval": "1s"}),
    block("BufferCtrl", keep=["spontaneous", 11]),
    block("TON", **{"in": "%IX0.0", "pt": "5s", "q": ["%QX0.0", "%QX0.1"], "et": "%MD4"}),
    {"blocks": [{"name": "q", "type": "BufferCtrl"},
                {"name": "t", "type": "Iec104Transport", "buffer": "q", "listen": "127.0.0.1", "connections": 2}]},
    {"blocks": [{"name": "q", "type": "BufferCtrl"},
                {"name": "t", "type": "Iec104Transport", "buffer": "q", "connect": "127.0.0.1", "reconnect": "1s"}]},
]

BAD: list[Json] = [
    {},
    {"blocks": {}},
    {"blocks": [], "version": 2},
    {"blocks": [], "task": []},
    {"blocks": [], "tasks": [{"period": "1ms"}]},
    {"blocks": [], "image": {"data": "1M"}},
    {"blocks": [{"type": "TON"}]},
    {"blocks": [{"name": "a.b", "type": "TON"}]},
    block("Iec104Slav"),
    block("Iec104Slave"),
    slave(listen=""),
    slave(lisen="127.0.0.1"),
    slave(k="12"),
    slave(k=1.5),
    slave(end_of_init="false"),
    slave(table=7),
    slave(tls={"certificate": "a.pem"}),
    slave(trace="all"),
    slave(connected=True),
    *(slave(t1=time) for time in [15, "15", "15 seconds", "-1s", None]),
    *(point(type=name) for name in ["M_SP_NA_2", "float", 0]),
    point(ioa=0),
    point(groups=[17]),
    point(image="MX1.0"),
    point(image="%MX1.8"),
    point(deadbnd=1),
    point(modbus={"area": "holding"}),
    block("PointTable", points=[{"ioa": 1}]),
    block("PointTable", points=["list.csv"]),
    master(connect=[]),
    master(startup=["interrogate"]),
    master(startup=[{"group": 1}]),
    block("BufferCtrl", keep=["sponteneous"]),
    block("TON", pt=5),
    block("TON", **{"in": "on"}),
    block("TON", **{"in": ["%IX0.0"]}),
]


class Schema(unittest.TestCase):
    def assert_both_accept(self, project: Json, beside: Path | None = None) -> None:
        with self.subTest(project=beside or project):
            self.assertEqual(mistakes_by_loader(project, beside), "")
            self.assertEqual(mistakes_by_schema(project), "")

    def assert_both_refuse(self, project: Json, beside: Path | None = None) -> None:
        with self.subTest(project=project):
            self.assertNotEqual(mistakes_by_loader(project, beside), "")
            self.assertFalse(VALIDATOR.is_valid(project))

    def test_it_is_valid_draft_7(self) -> None:
        jsonschema.Draft7Validator.check_schema(SCHEMA)

    def test_it_accepts_every_example(self) -> None:
        self.assertGreater(len(examples()), 10)
        for path, project in examples().items():
            self.assert_both_accept(project, path)

    def test_it_accepts_every_spelling_that_the_loader_does(self) -> None:
        for project in GOOD:
            self.assert_both_accept(project)

    def test_it_refuses_typical_mistakes(self) -> None:
        for project in BAD:
            self.assert_both_refuse(project)

    def test_the_defaults_can_be_written_out(self) -> None:
        for path, project in examples().items():
            for each in project["blocks"]:
                for key in TYPES[each["type"]]["keys"]:
                    if "default" in key:
                        each.setdefault(key["name"], key["default"])
            self.assert_both_accept(project, path)

    def test_the_ranges_end_where_those_of_the_loader_do(self) -> None:
        for key in TYPES["Iec104SlaveGrp"]["keys"]:
            form = key["forms"][0]
            if form["type"] != "integer":
                continue
            for value, beyond in ((form["min"], form["min"] - 1), (form["max"], form["max"] + 1)):
                self.assert_both_accept(block("Iec104SlaveGrp", listen="127.0.0.1", **{key["name"]: value}))
                self.assert_both_refuse(block("Iec104SlaveGrp", listen="127.0.0.1", **{key["name"]: beyond}))


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
