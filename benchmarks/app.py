"""How soon the app is ready, and how soon a forecast follows its slider, in Chromium."""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import Figure
from tests.app.driving import CHROMIUM, chromium, go_to, opened, running_app

EXAMPLE = "orthopaedics"
STARTS, MOVES = 3, 5
IS_REDRAWN = """before => {
    const plot = document.querySelector("#forecast_result:not(.stale) img");
    return plot?.complete && plot.src != before;
}"""


def seconds_to_start(browser):
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        with running_app(Path(folder)) as app, opened(browser, app):
            return time.perf_counter() - start


def seconds_to_redraw(browser):
    """One time for each move of the slider. The first is made as soon as the forecast appears."""
    with (
        tempfile.TemporaryDirectory() as folder,
        running_app(Path(folder)) as app,
        opened(browser, app) as page,
    ):
        page.select_option("#example", EXAMPLE)
        page.get_by_role("button", name="Forecast it").wait_for()
        go_to(page, "Forecast")
        page.select_option("#forecast__targets", "nhs-rtt-overall")
        page.click("#forecast")
        times = []
        for _ in range(MOVES):
            before = page.locator("#forecast_result img").first.get_attribute("src")
            start = time.perf_counter()
            page.press("#capacity", "ArrowRight")
            page.wait_for_function(IS_REDRAWN, arg=before)
            times.append(time.perf_counter() - start)
        return times


def figures():
    if not CHROMIUM:
        sys.exit("The app's benchmark needs chromium.")
    os.environ["PYTHONDONTWRITEBYTECODE"] = ""  # an installed package has its bytecode
    with chromium() as browser:
        seconds_to_redraw(browser)  # which compiles the kernels
        yield Figure(
            "`fitq app` is ready",
            statistics.median(seconds_to_start(browser) for _ in range(STARTS)),
            "s",
            f"From the command to its first screen in an open Chromium; median of {STARTS}",
            at_most=4,
        )
        yield Figure(
            "A moved slider redraws the forecast",
            max(seconds_to_redraw(browser)),
            "s",
            f"From the key to the new plot, on `{EXAMPLE}.csv` over 52 weeks with a standard; "
            f"slowest of {MOVES} moves, the first included",
            at_most=2,
        )
