"""Serve the app on the loopback address until it is told to stop."""

import mimetypes
import secrets
import signal
import socket
import threading
import webbrowser
from pathlib import Path

import uvicorn

from fitq.app.guard import LOOPBACK, Guard
from fitq.app.layout import shiny_app
from fitq.app.uploads import private_folder
from fitq.errors import InputError

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


def _listen(port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"The port is {port}: give one from 1 to 65535.", code="no_port")
    listener = socket.socket()
    # On Windows, SO_REUSEADDR would let another program take the port as well.
    option = getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR)
    listener.setsockopt(socket.SOL_SOCKET, option, 1)
    try:
        listener.bind((LOOPBACK, port))
        listener.listen()
    except OSError as error:
        listener.close()
        raise InputError(
            f"Cannot listen on port {port} ({error.strerror}): choose another, or "
            "leave it out to take any that is free.",
            code="no_port",
        ) from None
    return listener


def redirect_page(address: str, folder: Path) -> str:
    """The URL of a file in a private folder that leads to an address.

    A browser is given this, since other users of a computer can read its command line.
    """
    page = folder / "open-fitq.html"
    page.write_text(
        '<!doctype html><html lang="en"><title>fitq</title>'
        f'<meta http-equiv="refresh" content="0; url={address}"><a href="{address}">Open fitq</a>',
        encoding="utf-8",
    )
    return page.as_uri()


def serve(port: int, storage: str | None, *, opens_browser: bool) -> None:
    """Print the app's address, and answer requests until Ctrl-C. Port 0 takes any free one."""
    # Windows takes these from its registry, where they are often wrong, and a browser then refuses.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    with _listen(port) as listener, private_folder() as folder:
        port, token = listener.getsockname()[1], secrets.token_hex(24)
        config = uvicorn.Config(
            Guard(shiny_app(storage), token, port),
            # Every path holds the token, so no request may be logged.
            access_log=False,
            log_level="critical",
            proxy_headers=False,
            ws_ping_interval=None,  # a laptop that sleeps must not lose its tab
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(config)
        # Uvicorn sends its signal again once it has stopped, which must not skip the clean-up.
        for name in _STOP_SIGNALS:
            if number := getattr(signal, name, None):
                signal.signal(number, server.handle_exit)
        address = f"http://{LOOPBACK}:{port}/?token={token}"
        print(
            f"{address}\nfitq is running: open this address in a browser. Ctrl-C stops it.",
            flush=True,
        )
        if opens_browser:
            page = redirect_page(address, folder)
            threading.Thread(target=webbrowser.open, args=(page,), daemon=True).start()
        server.run([listener])
