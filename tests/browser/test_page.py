"""usage: test_page.py TAKT [TEST...]

Uses the page of a running takt as an engineer would. No test may leave an error in the console, or make a request
to another origin.
"""

import json
import re
import signal
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Any

from selenium.webdriver.common.keys import Keys

from browser import Browser, eventually
from plant import HOSTILE_BLOCK, HOSTILE_POINT, TOKEN, Takt, free_addresses, large_plant, station

PROGRAM = sys.argv.pop(1)
WEB, SCADA, SPARE, SERIAL = free_addresses(4)
ROWS = ".rows .row"


def output_of(*command: str | Path) -> list[str]:
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()


def polled(ioa: int) -> tuple[Any, list[str]]:
    """The value and the quality that a master gets."""
    points = [json.loads(line) for line in output_of(PROGRAM, "poll", SPARE, "--ca", "7", "--json")]
    return next((point["value"], point["quality"]) for point in points if point["ioa"] == ioa)


class PageTest(unittest.TestCase):
    folder: Path
    page: Browser
    takt: Takt

    @classmethod
    def setUpClass(cls) -> None:
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        cls.start_station()
        cls.addClassCleanup(lambda: cls.takt.stop())
        cls.page = Browser(cls.folder)
        cls.addClassCleanup(cls.page.driver.quit)

    @classmethod
    def start_station(cls) -> None:
        cls.takt = Takt(PROGRAM, cls.folder, station(SCADA, SPARE, SERIAL), {"listen": WEB, "token": TOKEN})

    def setUp(self) -> None:
        self.expected_complaint = "$^"
        self.page.load(f"http://{WEB}/")
        self.page.see("#mode", "RUN")

    def tearDown(self) -> None:
        self.page.run("sessionStorage.clear(); localStorage.clear()")
        self.page.driver.get("about:blank")
        complaints, requests = self.page.complaints(), self.page.requests()
        self.assertEqual([each for each in complaints if not re.search(self.expected_complaint, each)], [])
        self.assertEqual([url for url in requests if not url.removeprefix("blob:").startswith(f"http://{WEB}/")], [])

    def open_point(self, name: str) -> None:
        self.page.click("#points-tab")
        self.page.type("#points-filter [name=q]", f"bay {name}")
        self.page.see("#points-summary", "1 of")
        self.page.see(ROWS, name)
        self.page.click("#points-table-0")
        self.page.see("#point h2", name)

    def unlock(self) -> None:
        self.page.type("#token", TOKEN + Keys.ENTER)
        self.page.see_no("#unlock")

    def assert_boxes_lie_apart(self) -> None:
        boxes = self.page.run("return [...document.querySelectorAll('.box')].map(e => e.getBoundingClientRect())")
        for index, a in enumerate(boxes):
            self.assertGreater(a["height"], 50, "too small to read")
            for b in boxes[:index]:
                self.assertTrue(a["right"] < b["left"] or b["right"] < a["left"]
                                or a["bottom"] < b["top"] or b["bottom"] < a["top"])

    def test_the_diagram_shows_blocks_with_their_state_and_wires(self) -> None:
        self.page.see(".box.ok", "scada", "Iec104Slave", "started")
        self.page.see(".box", "spare")
        self.assertEqual(len(self.page.texts(".box")), 11)
        self.assertEqual(len(self.page.texts(".arrow")), 6)
        self.assert_boxes_lie_apart()
        self.page.click("[data-name=scada]")
        self.page.see("#wiring-panel", "scada.table = bay", "V(S)")
        self.page.click("#wiring-panel [data-block=bay]")
        self.page.see("#wiring-panel", "PointTable", "sine.out → bay.voltage")

    def test_links_show_their_numbers_and_why_they_closed(self) -> None:
        self.page.click("#links-tab")
        first = self.page.see(".card", "scada", "104 slave", "started", "127.0.0.1:", "of k = 12", "t3 (20 s)",
                              "Events lost 0")
        numbers = re.search(r"V\(S\) \d+", first)
        assert numbers
        eventually(lambda: self.page.see(".card", "scada"), lambda text: numbers[0] not in text)
        self.page.see(".card", "poller", "101 master, unbalanced", "started", "FCB", "Repeats")
        polled(100)
        self.page.click("#links-filter [value=trouble]")
        eventually(lambda: self.page.texts(".card h2"), lambda names: names == ["spare"])
        self.page.see(".card", "spare", "Peer none", "Last closed", "s ago")

    def test_a_point_shows_its_live_value_and_trend(self) -> None:
        self.open_point("voltage")
        self.page.see("#point", "7/700", "M_ME_TF_1", "good", "spontaneous")
        first = float(self.page.see(".reading b"))
        self.assertTrue(19 <= first <= 21)
        eventually(lambda: float(self.page.see(".rows .value b")), lambda value: value != first)
        eventually(lambda: self.page.run("return document.querySelector('#trend .line').getBBox().height"),
                   lambda height: height > 50)

    def test_any_of_100000_points_is_reached_by_keys_or_search(self) -> None:
        self.page.press("3")
        self.page.see("#points-summary", "100,005 points")
        self.page.click("#points-table-0")
        self.page.press(Keys.END)
        self.page.see("#point h2", "cell[99999]")
        self.page.press(Keys.ARROW_UP)
        self.page.see(f"{ROWS}[aria-selected=true]", "cell[99998]", "42")
        self.assertLess(len(self.page.texts(ROWS)), 40)
        self.page.press(Keys.ESCAPE)
        self.page.see_no("#point")
        self.page.press("/")
        self.page.press("CELL[7654")
        self.page.see("#points-summary", "11 of 100,005")
        self.page.see(ROWS, "76544 cell[76543]")
        self.page.driver.refresh()
        self.page.see("#points-summary", "11 of 100,005")
        asked = [url for url in self.page.requests() if "/api/points" in url]
        self.assertTrue(asked and all(re.search(r"limit=\d{1,3}\b|ioa=", url) for url in asked), asked)

    def test_hostile_names_stay_text_in_every_view(self) -> None:
        markup = "return document.querySelectorAll('main :is(img, script), dialog :is(img, script)').length"
        self.page.click("[data-name^='<img']")
        self.page.see("#wiring-panel h2", HOSTILE_BLOCK)
        self.page.click("#wiring-panel a[href^='#/telegrams']")
        self.page.see(ROWS, HOSTILE_BLOCK)
        self.assertEqual(set(self.page.texts(".rows .owner")), {HOSTILE_BLOCK})
        self.page.click("#links-tab")
        self.page.see(".card h2", HOSTILE_BLOCK)
        self.page.click("#log-tab")
        self.page.type("#log-filter [name=q]", "onerror")
        self.page.see(ROWS, HOSTILE_BLOCK)
        self.open_point(HOSTILE_POINT)
        self.page.click("#force button")
        self.unlock()
        self.page.see("#confirm", HOSTILE_POINT)
        self.assertEqual(self.page.run(markup), 0)

    def test_a_forced_point_reaches_a_master_as_substituted_until_released(self) -> None:
        self.expected_complaint = r"api/status .* 401|api/force .* 400"
        self.open_point("level")
        self.page.type("#force-number", "1,500" + Keys.ENTER)
        self.page.see("#force-number:invalid")
        self.page.type("#force-number", "1e39" + Keys.ENTER)
        self.page.type("#token", "not-the-token" + Keys.ENTER)
        self.page.see("#unlock-problem", "token")
        self.unlock()
        self.page.click("#confirm-yes")
        self.page.see("#confirm-problem", "cannot hold")
        self.page.click("#confirm [data-cancel]")

        self.page.type("#force-number", "7.25" + Keys.ENTER)
        self.page.see("#confirm", "level", "1.5, good", "7.25, substituted")
        self.page.press(Keys.ENTER)  # The focus is on Cancel.
        self.page.see_no("#confirm")
        self.assertEqual(polled(701), (1.5, []))

        self.page.click("#force button")
        self.page.click("#confirm-yes")
        self.page.see("#forced", "1 point forced")
        self.page.see(ROWS, "level", "forced", "7.25", "SB")
        self.page.see("#point", "Real value 1.5")
        self.assertEqual(polled(701), (7.25, ["SB"]))

        self.page.click("#log-tab")
        self.page.see(ROWS, "forced", "701")
        self.page.click("#forced a")
        self.page.see("#points-summary", "1 of")
        self.page.click("#release")
        self.page.click("#confirm-yes")
        self.page.see_no("#forced a")
        self.page.see("#points-table", "No point matches")
        self.assertEqual(polled(701), (1.5, []))

    def test_a_state_is_forced_by_name_and_a_command_never(self) -> None:
        self.open_point("control")
        self.page.see("#force-note", "cannot be forced")
        self.open_point("breaker")
        self.page.choose("#force-state", "1")
        self.page.click("#force button")
        self.unlock()
        self.page.see("#confirm", "ON, good", "OFF, substituted")
        self.page.click("#confirm-yes")
        self.page.see(".reading", "OFF", "forced")
        self.assertEqual(polled(200), (1, ["SB"]))
        self.page.click("[data-action=lock]")
        self.page.click("#release")
        self.unlock()
        self.page.click("#confirm-yes")
        self.page.see(".reading", "ON")

    def test_telegrams_are_filtered_paused_decoded_and_saved_for_wireshark(self) -> None:
        self.page.click("#telegrams-tab")
        self.page.choose("#telegrams-block", "scada")
        self.page.type("#telegrams-filter [name=q]", "m_me_tf_1")
        eventually(lambda: self.page.texts(ROWS),
                   lambda rows: rows and all("scada sent" in row and "M_ME_TF_1" in row for row in rows))

        self.page.click("#telegrams-pause")
        self.page.see("#telegrams-summary", "paused")
        frozen = self.page.texts(ROWS)
        self.page.requests()
        eventually(lambda: any("api/status" in url for url in self.page.requests()))
        eventually(lambda: any("api/status" in url for url in self.page.requests()))
        self.assertEqual(self.page.texts(ROWS), frozen)

        self.page.click("#telegrams-table .rows .row:nth-last-child(1)")
        self.page.see("#telegrams-panel", "36 M_ME_TF_1", "Common address 7", "700", "68 19")
        self.page.click("#telegrams-hex")
        octets = self.page.see("[aria-selected=true] .octets", "68 19")

        self.page.click("#telegrams-download")
        capture = eventually(lambda: list(self.page.downloads.glob("*.pcap")))[0]
        fields = ["-e", "iec60870_asdu.typeid", "-e", "iec60870_asdu.ioa", "-e", "tcp.payload"]
        packets = [line.split("\t") for line in output_of("tshark", "-n", "-r", capture, "-T", "fields", *fields)]
        self.assertEqual(packets[-1], ["36", "700", octets.replace(" ", "").lower()])
        self.assertEqual({packet[0] for packet in packets}, {"36"})

        # Another filter shows the same stretch of time.
        self.page.type("#telegrams-filter [name=q]", "-nothing")
        self.page.see(ROWS, "received")
        self.assertEqual([each for each in self.page.texts(".rows .octets") if each.startswith("68 19")][-1], octets)

        self.page.click("#telegrams-pause")
        self.page.see_no(".rows [aria-selected=true]")

    def test_timing_has_plots_and_only_the_view_in_sight_is_polled(self) -> None:
        self.page.click("#timing-tab")
        self.assertRegex(self.page.see(".task", "main", "every 10 ms", "Scan time", "Jitter"), r"Scans [1-9]")
        self.page.requests()
        widths = "return [...document.querySelectorAll('.task .line')].map(line => line.getBBox().width)"
        eventually(lambda: self.page.run(widths), lambda each: len(each) == 4 and all(each))
        routes: list[str] = []
        eventually(lambda: routes.extend(re.findall(r"api/(\w+)", " ".join(self.page.requests()))) or routes,
                   lambda seen: seen.count("tasks") >= 2)
        self.assertEqual(set(routes), {"status", "tasks"})

    def test_every_view_fits_a_tablet_and_the_dark_theme_is_kept(self) -> None:
        self.addCleanup(self.page.resize, 1400, 800)
        self.page.resize(768, 1024)
        for view, sign in [("wiring", ".box"), ("links", ".card"), ("points", ROWS), ("telegrams", ROWS),
                           ("timing", ".plot"), ("log", ROWS)]:
            self.page.click(f"#{view}-tab")
            self.page.see(f"#{view} {sign}")
            size = "const root = document.documentElement; return [root.scrollWidth, root.scrollHeight]"
            self.assertEqual(self.page.run(size), [768, 1024], view)
        background = "return getComputedStyle(document.body).backgroundColor"
        before = self.page.run(background)
        self.page.click("#theme")
        self.page.driver.refresh()
        self.page.see("#mode", "RUN")
        self.assertNotEqual(self.page.run(background), before)

    def test_values_of_a_runtime_that_hangs_do_not_look_live(self) -> None:
        opacity = "return getComputedStyle(document.querySelector('#points .content')).opacity"
        self.open_point("voltage")
        self.takt.process.send_signal(signal.SIGSTOP)
        try:
            eventually(lambda: self.page.run(opacity), lambda value: value != "1")
        finally:
            self.takt.process.send_signal(signal.SIGCONT)
        eventually(lambda: self.page.run(opacity), lambda value: value == "1")

    def test_the_page_tells_of_an_outage_and_follows_a_restart_with_200_blocks(self) -> None:
        self.expected_complaint = r"net::ERR_|api/\w+.* (401|403|503)"
        self.page.click("[data-action=unlock]")
        self.unlock()
        self.page.click("#log-tab")
        self.page.see(ROWS)
        self.takt.stop()
        self.addCleanup(self.start_station)
        self.page.see("#banner", "does not answer", "Nothing here is live")
        self.page.see("#mode", "Offline")
        self.page.see(".stale #log .content")

        large = Takt(PROGRAM, self.folder, large_plant(), {"listen": WEB})
        self.addCleanup(large.stop)
        self.page.see("#mode", "RUN")
        self.page.see("#session", "Read-only")
        self.page.see_no("#banner p")
        eventually(lambda: self.page.texts(".rows .owner"), lambda names: set(names) == {"runtime", "web"})

        self.page.click("#wiring-tab")
        self.page.see("#wiring-summary", "200 blocks")
        self.assert_boxes_lie_apart()
        self.page.type("#wiring-filter [name=q]", "timer100")
        eventually(lambda: self.page.texts(".box strong"), lambda names: names == ["timer99", "timer100", "timer101"])
        self.page.click("[data-name=timer99]")
        self.page.press(Keys.ARROW_RIGHT)
        self.page.press(Keys.ENTER)
        self.page.see("#wiring-panel", "timer99.q → timer100.in", "timer100.q → timer101.in")

        self.page.click("#points-tab")
        self.page.click("#points-table-0")
        self.page.see("#force-note", "no token")
        self.page.see_no("#force")


if __name__ == "__main__":
    unittest.main(verbosity=2)
