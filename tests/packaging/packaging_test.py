"""Installs the build in $TAKT_BUILD, and uses the result as a newcomer would."""

import contextlib
import json
import os
import re
import socket
import subprocess
import tempfile
import unittest
from pathlib import Path

BUILD = Path(os.environ["TAKT_BUILD"])
SCRATCH = tempfile.TemporaryDirectory()
FOLDER = Path(SCRATCH.name)
PREFIX = FOLDER / "prefix"
TAKT = PREFIX / "bin" / "takt"


def run(*command, status=0, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=500, **options)
    assert done.returncode == status, f"{command} gave {done.returncode}:\n{done.stdout}{done.stderr}"
    return done.stdout + done.stderr


def setUpModule():
    run("cmake", "--install", BUILD, "--prefix", PREFIX)


def tearDownModule():
    SCRATCH.cleanup()


def build(source, folder):
    run("cmake", "-S", source, "-B", folder, "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={PREFIX}", "-DCMAKE_BUILD_TYPE=None")
    run("cmake", "--build", folder)


@contextlib.contextmanager
def station(*command, folder):
    """Starts it as systemd would, and gives its 104 address once it says that it is ready."""
    name = f"takt-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("\0" + name)
        manager.settimeout(30)
        process = subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True,
                                   env={**os.environ, "NOTIFY_SOCKET": "@" + name})
        with process:
            try:
                assert manager.recv(100).startswith(b"READY=1")
                yield next(found[1] for line in process.stderr if (found := re.search(r"scada: listening on (\S+)", line)))
            finally:
                process.terminate()
                process.communicate(timeout=30)
        assert process.returncode == 0


def values(address):
    lines = run(TAKT, "poll", address, "--ca", "1", "--json").splitlines()
    return {point["ioa"]: point["value"] for point in map(json.loads, lines)}


def follow_readme(folder, address):
    [command] = re.findall(r"^takt (command .*)", (folder / "README.md").read_text(), re.M)
    run(TAKT, *command.replace("127.0.0.1:2404", address).split())


class NewProject(unittest.TestCase):
    def test_a_new_project_runs_and_obeys_its_readme(self):
        folder = FOLDER / "new" / "Umspannwerk Süd"
        run(TAKT, "new", folder)
        project = folder / "project.json"
        project.write_text(re.sub(r"127\.0\.0\.1:\d+", "127.0.0.1:0", project.read_text()))
        with station(TAKT, "run", "project.json", folder=folder) as address:
            self.assertEqual(values(address)[200], 1)
            follow_readme(folder, address)
            self.assertEqual(values(address)[200], 2)

    def test_nothing_is_overwritten(self):
        folder = FOLDER / "taken"
        folder.mkdir()
        (folder / "project.json").write_text("mine")
        self.assertIn("project.json exists already", run(TAKT, "new", folder, status=2))
        self.assertIn("is no folder", run(TAKT, "new", folder / "project.json", status=2))
        self.assertEqual([path.name for path in folder.iterdir()], ["project.json"])
        (folder / "README.md").write_text("mine")
        run(TAKT, "new", folder, "--cpp")
        self.assertEqual([(folder / name).read_text() for name in ("project.json", "README.md")], ["mine", "mine"])

    def test_a_new_program_builds_against_the_package_and_takes_the_options_of_run(self):
        folder = FOLDER / "program"
        run(TAKT, "new", folder, "--cpp")
        build(folder, folder / "build")
        plc = folder / "build" / "plc"
        with station(plc, "127.0.0.1:0", "--state", "kept", folder=folder) as address:
            self.assertEqual(values(address), {100: 0, 700: 20})
            follow_readme(folder, address)
            self.assertEqual(values(address)[100], 1)
        self.assertIn("runtime: RUN", run(plc, "127.0.0.1:0", "--for", "20ms", cwd=folder))
        self.assertIn("expected a duration", run(plc, "--for", "20", status=2))
        self.assertIn("listen", run(plc, "127.0.0.1:99999", status=2))


class Installation(unittest.TestCase):
    def test_a_program_written_for_the_first_release_builds_and_works(self):
        build(Path(__file__).parents[1] / "compatibility" / "program", FOLDER / "user")
        self.assertEqual(run(FOLDER / "user" / "user_program"), "")

    def test_the_package_names_no_path_of_the_build(self):
        files = list(PREFIX.glob("lib*/**/takt*.cmake"))
        self.assertTrue(files)
        for path in files:
            self.assertNotIn(str(Path(__file__).resolve().parents[2]), path.read_text())

    def test_the_unit_starts_the_installed_program(self):
        self.assertIn(f"ExecStart={TAKT} run ", (PREFIX / "lib/systemd/system/takt.service").read_text())

    def test_the_deb_holds_the_program_the_unit_and_the_package(self):
        run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", FOLDER / "deb",
            "-D", "CPACK_DEBIAN_COMPRESSION_TYPE=gzip")
        [deb] = (FOLDER / "deb").glob("takt_*.deb")
        self.assertIn("libsqlite3-0", run("dpkg-deb", "--field", deb, "Depends"))
        root = FOLDER / "root"
        run("dpkg-deb", "--extract", deb, root)
        self.assertRegex(run(root / "usr/bin/takt", "--version"), r"^takt \d")
        unit = (root / "usr/lib/systemd/system/takt.service").read_text()
        for line in ("ExecStart=/usr/bin/takt run ", "Type=notify\n", "User=takt\n", "WatchdogSec="):
            self.assertIn("\n" + line, unit)
        self.assertTrue(list(root.glob("usr/lib/**/takt-config.cmake")))


unittest.main()
