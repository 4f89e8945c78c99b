"""The `fitq` command: its entry point, and what it does when things go wrong."""

import gc
import io
import logging
import sys
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from fitq import __version__
from fitq.cli import examples, jobs, output, studies
from fitq.errors import FitqError

# Plain help, since loading Rich to draw boxes would double the time that it takes.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"fitq {__version__}")
        raise typer.Exit


@app.callback()
def _fitq(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Fit, tune and explore the parameters of priority queues."""


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Bad input exits 2 with one message, and an interrupted study says how to go on."""

    @wraps(command)
    def guarded(**given: Any) -> None:
        try:
            command(**given)
        except FitqError as error:
            if error.study is not None:
                output.show_study(error.study, given.get("as_json", False))
            output.aside(f"Error: {error}")
            raise typer.Exit(2) from None
        except KeyboardInterrupt:
            is_job = command in (jobs.fit, jobs.run)
            saved = " The work so far is saved: run the same command again to continue."
            output.aside("Interrupted." + (saved if is_job else ""))
            raise typer.Exit(130) from None

    return guarded


for _command in (
    *(jobs.describe, jobs.fit, jobs.run),
    *(studies.list_studies, studies.show, studies.report, studies.export, studies.delete),
    *(examples.examples, examples.generate),
):
    app.command(_command.__name__.removesuffix("_studies"))(_guarded(_command))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console that lacks ± must not end the run
            stream.reconfigure(errors="replace")
    logger = logging.getLogger("fitq")
    logger.setLevel(logging.INFO)
    logger.addHandler(logging.StreamHandler())
    # Imports make many objects that live for ever. Sweeping them, on the way and at the exit, would
    # add a second to every command.
    gc.set_threshold(200_000)
    try:
        app()
    finally:
        gc.freeze()
