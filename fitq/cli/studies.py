"""The commands that look at stored studies."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from fitq.cli import options as o
from fitq.cli import output
from fitq.errors import InputError


def _label(storage: str | None) -> str:
    from fitq.storage.databases import open_database
    from fitq.storage.store import usual_storage

    return open_database(storage or usual_storage()).label


def _loaded(name: str, storage: str | None, destination: Path | None = None) -> Any:
    from fitq.api.studies import load
    from fitq.reporting.files import check_output

    if destination is not None:
        check_output(destination, [_label(storage)])
    study = load(name, storage)
    if destination is not None and not study.finished:
        output.aside(f"Warning: {study.warnings[0]}")
    return study


def _done(key: str, what: object, as_json: bool) -> None:
    if as_json:
        output.show_json({key: str(what)})
    output.aside(f"{key.capitalize()} {what}.")


def list_studies(storage: o.Storage = None, as_json: o.Json = False) -> None:
    """List the stored studies."""
    from fitq.api.studies import summaries
    from fitq.reporting.text import catalogue_text

    studies = summaries(storage)
    if as_json:
        output.show_json({"studies": studies})
    else:
        print(catalogue_text(studies, _label(storage)))


def show(name: o.StudyName, storage: o.Storage = None, as_json: o.Json = False) -> None:
    """Print a stored study's answer."""
    output.show_study(_loaded(name, storage), as_json)


def report(
    name: o.StudyName, page: o.Output, storage: o.Storage = None, as_json: o.Json = False
) -> None:
    """Write a stored study as one web page."""
    _loaded(name, storage, page).report(page)
    _done("wrote", page, as_json)


def export(
    name: o.StudyName,
    file: o.Output,
    trials: Annotated[bool, typer.Option("--trials", help="Every trial, not the answer.")] = False,
    storage: o.Storage = None,
    as_json: o.Json = False,
) -> None:
    """Write a stored study as .csv, .xlsx or .json."""
    _loaded(name, storage, file).export(file, trials=trials)
    _done("wrote", file, as_json)


def delete(
    name: o.StudyName,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    storage: o.Storage = None,
    as_json: o.Json = False,
) -> None:
    """Remove a stored study for good."""
    from fitq.api.studies import delete as remove

    study = _loaded(name, storage)
    if not yes:
        output.aside(f"Delete the {study.job} study {name} from {_label(storage)} for good? [y/N]")
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError(f"{name} was not deleted: answer y, or give --yes.")
    remove(name, storage)
    _done("deleted", name, as_json)
