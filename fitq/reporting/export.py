"""A study as CSV, xlsx or JSON."""

import csv
import io
import json
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fitq.errors import InputError
from fitq.records.waiting_list import WaitingList
from fitq.reporting.files import check_output, inputs_of, write_whole
from fitq.study import Study

Rows = Sequence[Mapping[str, Any]]


def export(study: Study, path: "str | os.PathLike[str]", *, trials: bool = False) -> None:
    whole = study.to_dict()
    target = check_output(path, inputs_of(whole))
    trial_rows = study._trial_rows()
    match target.suffix.lower():
        case ".csv":
            contents = _csv(trial_rows if trials or not whole["table"] else whole["table"])
        case ".json":
            whole |= {"trial_rows": trial_rows} if trials else {}
            contents = json.dumps(whole, indent=2, allow_nan=False).encode()
        case ".xlsx":
            about = [(key, whole[key]) for key in ("name", "job", "created", "seed", "finished")]
            about += [("warning", warning) for warning in whole["warnings"]]
            notes = [{"key": key, "value": value} for key, value in about]
            contents = _xlsx({"answer": whole["table"], "trials": trial_rows, "about": notes})
        case _:
            raise InputError(f"Cannot tell the format of {target}: end it in .csv, .xlsx or .json.")
    write_whole(target, contents)


def _cells(rows: Rows) -> list[list[Any]]:
    return [list(rows[0]), *(list(row.values()) for row in rows)] if rows else []


def _csv(rows: Rows) -> bytes:
    def as_text(cell: Any) -> Any:
        is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if is_formula else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [as_text(cell) for cell in row] for row in _cells(rows)
    )
    contents = text.getvalue()
    return contents.encode("utf-8" if contents.isascii() else "utf-8-sig")  # Excel needs the mark


def _xlsx(sheets: Mapping[str, Rows]) -> bytes:
    from xlsxwriter import Workbook

    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for down, row in enumerate(_cells(rows)):
                for across, cell in enumerate(row):
                    write = sheet.write_string if isinstance(cell, str) else sheet.write
                    write(down, across, cell)
            sheet.freeze_panes(1, 0)
            sheet.autofit()
    return file.getvalue()


def write_records(records: WaitingList, path: "str | os.PathLike[str]") -> None:
    """A list in days as a hospital might export it. It never replaces a file, which may be real."""
    target = check_output(path)
    if target.exists():
        raise InputError(f"{target} already exists: remove it, or choose another name.")
    start = np.datetime64(records.origin, "D")
    columns: dict[str, Any] = {"patient": [f"S{row + 1:05}" for row in range(len(records))]}
    if records.classes:
        columns["priority"] = np.array(records.classes)[records.priority]
    dates = {"referral": records.arrival, "treatment": records.service, "removal": records.removal}
    for name, days in dates.items():
        if not np.isnan(days).all():
            text = (start + np.nan_to_num(days).astype("timedelta64[D]")).astype(str)
            columns[f"{name}_date"] = np.where(np.isnan(days), "", text)
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    write_whole(target, _csv(rows))
