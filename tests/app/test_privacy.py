"""Who may reach the app, and what it leaves behind."""

import http.client
import os
import re
import signal
import sys
import time
from functools import partial

import psutil
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync import client

from tests.app.driving import PATIENCE, opened, running_app

ROW = "2024-01-01,2024-01-09"


def answer(app, path, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", app.port, timeout=PATIENCE)
    connection.request(method, path, headers={k.replace("_", "-"): x for k, x in headers.items()})
    return connection.getresponse()


def soon(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def files_in(app):
    """The lists in its temporary folder. `os.walk` bears with one that is deleted as it looks."""
    return [x for _, _, names in os.walk(app.temporary) for x in names if x.endswith(".csv")]


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_it_listens_on_the_loopback_address_only(app):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[0-9a-f]{48}", app.address)
    sockets = psutil.Process(app.process.pid).net_connections()
    assert [tuple(x.laddr) for x in sockets if x.status == "LISTEN"] == [("127.0.0.1", app.port)]


def test_every_request_needs_the_token_and_its_own_host_and_origin(app):
    assert answer(app, f"/?token={app.token}").getheader("location") == f"/{app.token}/"
    page = answer(app, f"/{app.token}/")
    assert page.getheader("content-security-policy").startswith("default-src 'none'")
    assets = re.findall(r'(?:src|href)="(?!data:|#)([^"]+)"', page.read().decode())
    assert "static/app.js" in assets
    for path in ["", *assets]:
        assert answer(app, f"/{app.token}/{path}").status == 200
    for method, path in [
        *(("GET", each) for each in ["", *assets, "session/a/download/b"]),
        ("POST", "session/a/upload/b"),
    ]:
        right = f"/{app.token}/{path}"
        refused = [
            answer(app, f"/{path}", method),
            answer(app, f"/{path}?token=%C3%A9", method),
            answer(app, f"/{app.token[:-1]}/{path}", method),
            answer(app, right, method, Host=f"example.org:{app.port}"),
            answer(app, right, method, Origin="http://example.org"),
            answer(app, right, method, Origin=f"http://127.0.0.1:{app.port + 1}"),
            answer(app, right, method, Origin="null"),
        ]
        assert [each.status for each in refused] == [403] * len(refused)
    assert app.log() == ""


def test_the_websocket_needs_the_token_and_its_own_origin(app):
    own = f"127.0.0.1:{app.port}"
    connect = partial(client.connect, proxy=None, open_timeout=PATIENCE)
    with connect(f"ws://{own}/{app.token}/websocket/", origin=f"http://{own}") as ws:
        assert "sessionId" in ws.recv()
    for path, origin in (("", f"http://{own}"), (f"/{app.token}", "http://example.org")):
        with pytest.raises(InvalidStatus, match="403"):
            connect(f"ws://{own}{path}/websocket/", origin=origin).close()


def test_an_upload_must_state_a_length_within_the_limit(app):
    path = f"/{app.token}/session/a/upload/b"
    assert answer(app, path, "POST", Content_Length=str(2**30 + 1)).status == 413
    assert answer(app, path, "POST", Transfer_Encoding="chunked").status == 411


def test_a_browser_with_no_token_is_refused(browser, app):
    page = browser.new_page()
    assert page.goto(f"http://127.0.0.1:{app.port}/").status == 403
    page.close()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
@pytest.mark.parametrize("ending", ["tab", "SIGINT", "SIGTERM", "SIGKILL"])
def test_uploads_and_children_end_with_the_tab_or_the_app(browser, tmp_path, ending):
    (tmp_path / "list.csv").write_text(f"arrival,service\n{ROW}\n")
    with running_app(tmp_path) as app:
        page = opened(browser, app)
        page.set_input_files("#files", tmp_path / "list.csv")
        assert soon(lambda: "list.csv" in files_in(app))
        children = psutil.Process(app.process.pid).children()
        workers = [each for each in children if "spawn_main" in " ".join(each.cmdline())]
        assert workers
        if ending == "tab":
            page.close()
        else:
            app.process.send_signal(getattr(signal, ending))
            assert app.process.wait(PATIENCE) == (-9 if ending == "SIGKILL" else 0)
            page.get_by_text("fitq has stopped").wait_for()
            page.close()
        assert soon(lambda: not any(map(is_alive, workers)))
        assert soon(lambda: not files_in(app))
    assert app.log() == ""
    assert ending == "SIGKILL" or not list(app.temporary.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in for a browser is a shell command")
def test_the_browser_is_opened_with_no_token_on_its_command_line(browser, tmp_path):
    given = tmp_path / "given.txt"
    with running_app(tmp_path, opens=True, BROWSER=f"sh -c 'echo %s > {given}'") as app:
        assert soon(lambda: given.exists() and given.read_text())
        assert app.token not in given.read_text()
        [file] = app.temporary.rglob("*.html")
        assert file.parent.stat().st_mode & 0o077 == 0
        page = browser.new_page()
        page.goto(given.read_text().strip(), wait_until="commit")
        page.get_by_role("heading", name="Start with your waiting list").wait_for()
        page.close()
    assert not file.exists()
