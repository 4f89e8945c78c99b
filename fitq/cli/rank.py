"""The command that puts today's list in order."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from fitq.cli import options as o
from fitq.cli import output
from fitq.errors import InputError
from fitq.jobs.rank.options import RankOptions
from fitq.reading.options import ReadOptions
from fitq.reporting.summary import Summary, Table

if TYPE_CHECKING:
    import pandas as pd

_FORMATS = (".csv", ".xlsx", ".json")


@o.with_options(options=RankOptions, reading=ReadOptions)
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
    options: o.Given,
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
    asked = RankOptions(**options)
    ranked = rank_with_diagnostics(named, load(study, storage), asked, reading)
    typed, header = _rows(ranked.table), list(ranked.table.columns)
    rows, warnings = [*map(_with_text_dates, typed)], [x.message for x in ranked.diagnostics]
    whole = {
        "study": study,
        "as_of": ranked.as_of,
        "waiting": len(rows),
        "warnings": warnings,
        "diagnostics": [asdict(each) for each in ranked.diagnostics],
    }
    answer = [f"Ranked {count(len(rows), 'patient')} waiting as of {ranked.as_of}, by {study}."]
    heading = [*answer, *ranked.notes]
    answer += ranked.notes
    if len(overdue := ranked.table["overdue"].dropna()):
        some = f" of the {len(overdue):,} who have one" * (len(overdue) < len(rows))
        answer.append(f"Already past their target: {int(overdue.sum()):,}{some}.")
    elif rows:
        answer.append("Nobody has a target: give --target to see when each one passes it.")
    tables: Sequence[Table] = ()
    if path is None:
        cells = [
            [str(x) if name == "line" else format_number(x, 4) for name, x in row.items()]
            for row in rows
        ]
        whole, tables = whole | {"table": rows}, [Table("Next first", header, cells)]
    else:
        match path.suffix.lower():
            case ".csv":
                contents = export.csv_bytes(rows) or ",".join(header).encode() + b"\n"
            case ".xlsx":  # which is handed on, so it takes its date and its warnings with it
                notes = [{"note": output.respelt(text)} for text in (*heading, *warnings)]
                sheets = {"ranked": typed or [dict.fromkeys(header)], "notes": notes}
                contents = export.workbook_bytes(sheets)
            case _:
                contents = export.json_bytes(whole | {"table": rows})
        write_whole(path, contents)
        answer.append(f"Wrote {path}.")
    output.show(Summary(answer, tables, ranked.diagnostics), whole, as_json)


def _rows(table: "pd.DataFrame") -> list[dict[str, object]]:
    """Rows of Python's own values, with None for one that is missing."""
    due = table["passes_target"]
    if due.dtype.kind == "M":
        is_dates = due.dropna().dt.normalize().equals(due.dropna())
        table = table.assign(passes_target=due.dt.date if is_dates else due.dt.floor("s"))
    plain = table.astype(object).where(table.notna(), None)
    return [{str(name): cell for name, cell in row.items()} for row in plain.to_dict("records")]


def _with_text_dates(row: Mapping[str, object]) -> dict[str, object]:
    return {name: str(x) if isinstance(x, datetime.date) else x for name, x in row.items()}
