"""Headless Chromium, with the few verbs that the tests need."""

import json
import os
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

T = TypeVar("T")

PATIENCE = 20  # seconds

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
         "--disable-component-update", "--disable-sync", "--disable-dev-shm-usage", "--no-proxy-server",
         "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


def program(name: str) -> str:
    path = shutil.which(name)
    if path is None:
        raise FileNotFoundError(f"{name} is not on the PATH; tools/test.sh installs it")
    return path


def eventually(look: Callable[[], T], accept: Callable[[T], object] = bool) -> T:
    """The first result that is accepted."""
    deadline = time.monotonic() + PATIENCE
    while not accept(seen := look()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited in vain; last saw {seen!r}")
        time.sleep(0.1)
    return seen


class Browser:
    def __init__(self, folder: Path) -> None:
        self.downloads = folder / "downloads"
        options = webdriver.ChromeOptions()
        options.binary_location = program("chromium")
        # Chromium's sandbox does not start as root.
        for flag in [*FLAGS, f"--user-data-dir={folder / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0)]:
            options.add_argument(flag)
        options.add_experimental_option("prefs", {"download.default_directory": str(self.downloads)})
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
        self.driver = webdriver.Chrome(service=Service(program("chromedriver")), options=options)
        self.resize(1400, 800)

    def resize(self, width: int, height: int) -> None:
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def load(self, url: str) -> None:
        self.driver.get("about:blank")
        self.driver.get(url)

    def run(self, script: str, *arguments: object) -> Any:
        return self.driver.execute_script(script, *arguments)

    def texts(self, selector: str) -> list[str]:
        """Of the elements that are shown, read in one go, with single spaces between words."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .filter(each => each.checkVisibility()).map(each => each.innerText ?? each.textContent)"""
        return [" ".join(text.split()) for text in self.run(script, selector)]

    def see(self, selector: str, *phrases: str) -> str:
        """Waits for an element that shows all the phrases, and gives its text."""
        def matching(texts: list[str]) -> list[str]:
            return [text for text in texts if all(phrase in text for phrase in phrases)]

        return matching(eventually(lambda: self.texts(selector), matching))[0]

    def see_no(self, selector: str) -> None:
        eventually(lambda: self.texts(selector), lambda texts: not texts)

    def click(self, selector: str) -> None:
        self.see(selector)
        self.driver.find_element(By.CSS_SELECTOR, selector).click()

    def type(self, selector: str, text: str) -> None:
        """Replaces what the field holds."""
        self.click(selector)
        self.driver.find_element(By.CSS_SELECTOR, selector).send_keys(Keys.CONTROL, "a", Keys.NULL, Keys.DELETE, text)

    def choose(self, selector: str, value: str) -> None:
        option = f"{selector} [value='{value}']"
        self.see(selector)
        eventually(lambda: self.driver.find_elements(By.CSS_SELECTOR, option))[0].click()

    def press(self, *keys: str) -> None:
        self.driver.switch_to.active_element.send_keys(*keys)

    def complaints(self) -> list[str]:
        """The console's errors and warnings since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["level"] in ("SEVERE", "WARNING")]

    def requests(self) -> list[str]:
        """The addresses that the page has asked for since the last call."""
        events = [json.loads(entry["message"])["message"] for entry in self.driver.get_log("performance")]
        sent = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
        return [each["request"]["url"] for each in sent if each["documentURL"].startswith("http")]
