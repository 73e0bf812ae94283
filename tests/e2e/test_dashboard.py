"""The dashboard, in Chromium. One browser follows one daemon through all that can happen to it."""

import json
import shutil
import signal

import pytest

from harness.browser import Browser
from harness.listener import WatchedEdge
from lab import wait_until

pytestmark = [pytest.mark.once, pytest.mark.root,
              pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")]

NAME = '<img src=x onerror="window.broken=1">'
TARGET = "/<script>window.broken=1</script>?'\"><b>bold</b>"
CHARTS = ["Allocation", "Cost", "Miss curves", "Hit ratio", "Upstream traffic saved"]
TABLES = ["Recent decisions", "Tenants", "Parents", "Learned lifetimes", "Retention"]


class Page:
    def __init__(self, browser: Browser) -> None:
        self.browser = browser

    def panels(self) -> dict[str, dict]:
        """Refreshes the page's figures, and returns the visible panels by title."""
        return dict(self.browser.evaluate("""
            dispatchEvent(new Event("berth-refresh"));
            [...document.querySelectorAll("section:not([hidden]):has(h2)")].map((panel) => [
              panel.querySelector("h2").firstChild.data,
              {text: panel.textContent, lines: panel.querySelectorAll("path.line").length}])"""))

    def wait_for_text(self, selector: str, text: str) -> None:
        self.browser.wait_for(f"""
            dispatchEvent(new Event("berth-refresh"));
            document.querySelector({json.dumps(selector)})?.innerText.includes({json.dumps(text)})
            """)

    def submit(self, form: str, text: str) -> None:
        self.browser.evaluate(f"""
            document.querySelector("{form} input").value = {json.dumps(text)};
            document.querySelector("{form}").requestSubmit()""")


def test_it_shows_live_data_keeps_markup_as_text_and_outlives_the_daemon(lab):
    edge = WatchedEdge(lab, {"allocation": {"interval": "100ms"},
                             "tenants": [{"name": NAME, "hosts": ["a.example"]}]})
    edge.origin.serve(TARGET.partition("?")[0], b"x" * 1000)
    edge.origin.serve("/plain", b"x" * 1000)
    edge.origin.serve("/<i>learned</i>", b"x", {"ETag": '"1"'})
    browser = Browser(lab, edge.wire.server)
    page, address = Page(browser), f"http://{edge.node}/"
    browser.call("Page.navigate", url=address)
    page.wait_for_text("main", "No slots have moved yet")
    page.wait_for_text("main", NAME)
    assert "NaN" not in browser.evaluate("document.body.innerText")

    learners = {"parents": [edge.origin.url], "lifetime": "learned", "retention": "learned"}
    edge.reload({"tenants": [{"name": NAME, "hosts": ["a.example"], **learners},
                             *({"name": f"t{number}"} for number in range(20))]})
    edge.berth.ctl("alloc", "pin", NAME, 30)

    def all_are_drawn() -> bool:
        with edge.connect() as connection:
            for number in range(50):
                connection.get(f"/plain?{number}")
                connection.get(TARGET)
            connection.get("/<i>learned</i>")
        panels = page.panels()
        return (all(title in panels and panels[title]["lines"] for title in CHARTS)
                and all(title in panels and NAME in panels[title]["text"] for title in TABLES)
                and "13 others" in panels["Allocation"]["text"])

    wait_until(all_are_drawn, "every chart", 200)
    assert not {"Popular URLs", "Explain"} & set(page.panels())

    page.submit("#unlock", "not-the-right-token")
    page.wait_for_text("#alerts", "the token is wrong")
    page.submit("#unlock", edge.token)
    page.wait_for_text("main", f"http://a.example{TARGET}")
    wait_until(lambda: edge.get("/<i>learned</i>")
               and "/<i>learned</i>" in page.panels()["Popular URLs"]["text"], "the route", 200)
    browser.evaluate("document.querySelector('button.url').click()")
    page.wait_for_text(".verdict", "fresh for another")
    assert TARGET in page.panels()["Explain"]["text"]
    page.submit(".ask", "<i>no URL</i>")
    page.wait_for_text("main", "not a URL")
    edge.berth.config_path.write_text("<u>key</u>: 1\n")
    edge.berth.ctl("reload", check=False)
    page.wait_for_text("#alerts", "<u>key</u>")
    assert browser.evaluate("""[window.broken ?? 0, document.querySelectorAll(
        "body script, main img, main i, #alerts u").length]""") == [0, 0]

    assert edge.berth.process.stop(signal.SIGTERM) == 0
    page.wait_for_text("#health", "no connection")
    edge.rewrite({})
    edge.berth.start()
    page.wait_for_text("#health", "healthy")
    browser.evaluate("document.querySelector('#lock').click()")
    wait_until(lambda: "Popular URLs" not in page.panels(), "the URLs to go", 200)

    asked = [event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")]
    assert asked and all(url.startswith(address) and edge.token not in url for url in asked)
    assert not [event for event in browser.seen("Log.entryAdded")
                if event["entry"]["source"] == "security"]
    faults = [event["exceptionDetails"]["exception"]["description"]
              for event in browser.seen("Runtime.exceptionThrown")]
    assert not faults
