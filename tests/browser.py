"""Drives the page of `make explore` in Debian's Chromium, as a reader would."""

import json
import os
import shutil
from contextlib import contextmanager
from urllib.parse import quote, urlencode


@contextmanager
def chromium():
    # Tests are collected before their needs are installed, so this cannot be at the top.
    from selenium import webdriver  # noqa: PLC0415

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    # The sandbox needs privileges that containers lack, and the browser opens only our own file.
    flags = ["headless", "no-sandbox", "disable-gpu", "disable-dev-shm-usage"]
    for flag in [*flags, "host-resolver-rules=MAP * ~NOTFOUND"]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE", "performance": "ALL"})
    os.environ["SE_AVOID_STATS"] = "true"
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with webdriver.Chrome(options=options, service=service) as driver:
        driver.set_script_timeout(300)
        yield driver


class Page:
    """Each action returns once the page is no longer busy, and fails if it has logged an error."""

    def __init__(self, driver, file):
        self.driver = driver
        self.file = file
        self.resize(1280)

    def resize(self, width, scheme="light"):
        metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})

    def open(self, **keys):
        return self.visit(f"{self.file.as_uri()}#{urlencode(keys, quote_via=quote)}")

    def follow(self, **keys):
        """Goes to another link without loading the page again."""
        script = """addEventListener("hashchange", () => arguments[1](), {once: true});
                    location.hash = arguments[0] + "&visit=" + performance.now();"""
        self.driver.execute_async_script(script, urlencode(keys))
        return self.settle()

    def visit(self, url):
        self.driver.get("about:blank")
        self.driver.get(url)
        return self.settle()

    def settle(self):
        self.driver.execute_async_script(
            """const look = () => document.body.ariaBusy === "false"
                   ? requestAnimationFrame(arguments[0]) : setTimeout(look, 10);
               look();"""
        )
        assert self.driver.get_log("browser") == []
        return self

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def click(self, selector):
        self.find(selector).click()
        return self.settle()

    def choose(self, name, value):
        return self.click(f"#{name} option[value='{value}']")

    def type(self, selector, keys):
        self.find(selector).send_keys(keys)
        return self.settle()

    def press(self, keys):
        self.driver.switch_to.active_element.send_keys(keys)
        return self.settle()

    def run(self, commands):
        return self.type("#command", f"{commands}\n")

    def upload(self, path):
        return self.type("#file", str(path))

    def scrub(self, step):
        script = "step.value = arguments[0]; step.dispatchEvent(new Event('input'))"
        self.driver.execute_script(script, step)
        return self.settle()

    def texts(self, selector):
        script = "return Array.from(document.querySelectorAll(arguments[0]), (x) => x.innerText)"
        return self.driver.execute_script(script, selector)

    def text(self, selector):
        return "\n".join(self.texts(selector))

    def outputs(self):
        return self.texts("#log samp")

    def sentence(self):
        return self.text("header + .sentence")

    def blocks(self):
        """What a screen reader says of each block in the map."""
        script = "return Array.from(document.querySelectorAll('button.block'), (x) => x.ariaLabel)"
        return list(dict.fromkeys(self.driver.execute_script(script)))

    def requests(self):
        """The addresses that the browser has asked for since the last call."""
        log = self.driver.get_log("performance")
        events = (json.loads(each["message"])["message"] for each in log)
        sent = (each for each in events if each["method"] == "Network.requestWillBeSent")
        return {each["params"]["request"]["url"] for each in sent}
