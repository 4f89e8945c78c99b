"""The command that opens fitq in a browser."""

from typing import Annotated

import typer

from fitq.cli import options as o
from fitq.errors import InputError


def app(
    port: Annotated[
        int | None, o.option("The port to listen on; any free one unless given.", "N")
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the address, and do not open it.")
    ] = False,
    storage: o.Storage = None,
) -> None:
    """Open fitq in a browser. It runs on this computer, and no record leaves it."""
    try:
        import shiny  # noqa: F401
    except ImportError:
        raise InputError(
            'The app needs the extra "app", which is not installed. Install it with the path of '
            'your clone of fitq: pip install "path/to/fitq[app]"',
            code="missing_extra",
        ) from None
    from fitq.app.server import serve

    serve(port or 0, storage, opens_browser=not no_browser)
