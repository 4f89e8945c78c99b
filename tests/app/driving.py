"""Start the app as a user does, and open it in Chromium. The benchmark uses this too."""

import os
import shutil
import subprocess
import sys
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

CHROMIUM = shutil.which("chromium")
PATIENCE = 180  # seconds; only a failure waits this long
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-gpu",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_MARK_WHEN_EMPTIED = """result => {
    delete result.dataset.emptied;
    const mark = () => result.children.length || (result.dataset.emptied = 1);
    new MutationObserver(mark).observe(result, {childList: true});
}"""


@dataclass
class RunningApp:
    process: subprocess.Popen
    address: str
    folder: Path  # where it runs, and keeps its store

    @property
    def port(self):
        return urlsplit(self.address).port

    @property
    def token(self):
        return self.address.partition("token=")[2]

    @property
    def temporary(self):
        return self.folder / "temporary"

    def log(self):
        return (self.folder / "log.txt").read_text()


@contextmanager
def running_app(folder, *, opens=False, **environment):
    (folder / "temporary").mkdir(exist_ok=True)
    environment = os.environ | {"TMPDIR": str(folder / "temporary")} | environment
    environment.pop("FITQ_STORAGE", None)
    command = [Path(sys.executable).with_name("fitq"), "app", *([] if opens else ["--no-browser"])]
    with (
        (folder / "log.txt").open("w") as log,
        subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=log, text=True
        ) as process,
    ):
        try:
            app = RunningApp(process, process.stdout.readline().strip(), folder)
            assert app.address, app.log()
            yield app
        finally:
            process.terminate()


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=CHROMIUM, args=_OFFLINE)) as browser,
    ):
        yield browser


def opened(browser, app):
    """A new tab of a laptop's size, once it is connected to the app."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.set_default_timeout(PATIENCE * 1000)
    page.goto(app.address)
    page.get_by_role("heading", name="Start with your waiting list").wait_for()
    return page


def go_to(page, title):
    page.get_by_role("tab", name=title).click()


def upload(page, *paths):
    """Give the Data tab some files, and wait until it shows what it made of them."""
    go_to(page, "Data")
    # A tab draws its last result again when it is opened. Only an upload empties it first.
    page.eval_on_selector("#data_result", _MARK_WHEN_EMPTIED)
    page.set_input_files("#files", paths)
    page.locator("#data_tab:not(.working) #data_result[data-emptied] > *").first.wait_for()
