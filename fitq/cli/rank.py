"""The command that puts today's list in order."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from fitq.cli import options as o
from fitq.cli import output
from fitq.errors import InputError
from fitq.options import parse_value
from fitq.reading.options import ReadOptions
from fitq.reporting.summary import Summary, Table

if TYPE_CHECKING:
    import pandas as pd

    from fitq.jobs.results import Row

_FORMATS = (".csv", ".xlsx", ".json")


@o.with_options(reading=ReadOptions)
def rank(
    files: o.Files,
    *,
    study: Annotated[str, o.option("The fit or tune whose rule to apply.", "NAME")],
    path: Annotated[
        Path | None,
        o.option(
            "Write a .csv, .xlsx or .json file; else print the list.", "FILE", "--output", "-o"
        ),
    ] = None,
    targets: Annotated[
        o.Texts,
        o.option("A standard, or a TOML file of targets; else the study's.", "NAME", "--target"),
    ] = None,
    as_of: Annotated[
        str | None, o.option("When to rank; else the last time in the file.", "DATE")
    ] = None,
    reading: o.Given,
    storage: o.Storage = None,
    as_json: o.Json = False,
) -> None:
    """Put those still waiting in the order of a fitted or tuned rule."""
    from dataclasses import asdict

    from fitq.api.rank import rank_with_diagnostics
    from fitq.api.studies import load
    from fitq.reporting import export
    from fitq.reporting.files import check_output, write_whole
    from fitq.reporting.formatting import count, format_number
    from fitq.storage.store import usual_storage

    named, storage = o.files_named(files), storage or usual_storage()
    if path is not None:
        path = check_output(path, [*([named] if isinstance(named, str) else named), storage])
        if path.suffix.lower() not in _FORMATS:
            raise InputError(f"Cannot tell the format of {path}: end it in .csv, .xlsx or .json.")
    moment = None if as_of is None else parse_value(as_of)
    ranked = rank_with_diagnostics(named, load(study, storage), targets or None, moment, reading)
    rows, header = _plain_rows(ranked.table), list(ranked.table.columns)
    whole = {
        "study": study,
        "as_of": ranked.as_of,
        "waiting": len(rows),
        "warnings": [each.message for each in ranked.diagnostics],
        "diagnostics": [asdict(each) for each in ranked.diagnostics],
    }
    answer = [f"Ranked {count(len(rows), 'patient')} waiting as of {ranked.as_of}, by {study}."]
    if as_of is None:
        answer.append("That is the last time in the file: give --as-of for another.")
    tables: Sequence[Table] = ()
    if path is None:
        cells = [
            [str(x) if name == "line" else format_number(x, 4) for name, x in row.items()]
            for row in rows
        ]
        whole, tables = whole | {"table": rows}, [Table("Next first", header, cells)]
    else:
        filled = rows or [dict.fromkeys(header)]
        match path.suffix.lower():
            case ".csv":
                contents = export.csv_bytes(rows) or ",".join(header).encode() + b"\n"
            case ".xlsx":
                contents = export.workbook_bytes({"ranked": filled})
            case _:
                contents = export.json_bytes(whole | {"table": rows})
        write_whole(path, contents)
        answer.append(f"Wrote {path}.")
    output.show(Summary(answer, tables, ranked.diagnostics), whole, as_json)


def _plain_rows(table: "pd.DataFrame") -> "list[Row]":
    """Rows of plain values, with each date as ISO text and None for a missing value."""
    due = table["passes_target"]
    if due.dtype.kind == "M":
        is_dates = due.dropna().dt.normalize().equals(due.dropna())
        table = table.assign(
            passes_target=due.dt.strftime("%Y-%m-%d" + " %H:%M:%S" * (not is_dates))
        )
    plain = table.astype(object).where(table.notna(), None)
    return [{str(name): cell for name, cell in row.items()} for row in plain.to_dict("records")]
