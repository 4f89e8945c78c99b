"""The commands that look at stored studies."""

import sys
from collections.abc import Mapping
from dataclasses import asdict
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import typer

from fitq.cli import options as o
from fitq.cli import output
from fitq.errors import InputError
from fitq.reporting.formatting import format_number, point
from fitq.reporting.summary import Table
from fitq.reporting.text import table_text, wrapped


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


def _first_few(parameters: Mapping[str, object], most: int = 4) -> str:
    if len(parameters) <= most:
        return point(parameters, 3)
    shown = (point({name: parameters[name]}, 3) for name in islice(parameters, most - 1))
    return f"{', '.join(shown)} and {len(parameters) - most + 1} more"


def list_studies(storage: o.Storage = None, as_json: o.Json = False) -> None:
    """List the stored studies."""
    from fitq.api.studies import listings

    studies, label = listings(storage), _label(storage)
    if as_json:
        output.show_json({"studies": [asdict(each) for each in studies]})
        return
    rows = [
        [
            *(each.name, format_number(each.job), each.state + " *" * each.corrected),
            str(each.created or "–")[:16].replace("T", " "),
            *(format_number(each.value), _first_few(each.parameters)),
        ]
        for each in studies
    ]
    header = ["name", "job", "state", "created (UTC)", "value", "best parameters"]
    note = "* Made by a method that has since been corrected: run the job again."
    table = Table(f"Studies in {label}", header, rows, note * any(x.corrected for x in studies))
    output.say(table_text(table) if rows else wrapped(f"There are no studies in {label}.", None))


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
    """Write a stored study as .csv, .xlsx, .json or .toml."""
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
    from fitq.api.studies import require

    if not yes:
        require(name, storage)
        output.aside(f"Delete the study {name} from {_label(storage)} for good? [y/N]")
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError(f"{name} was not deleted: answer y, or give --yes.")
    remove(name, storage)
    _done("deleted", name, as_json)
