"""Accounts as plain text."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from fitq.reporting.formatting import figure, point, printable
from fitq.reporting.summary import Summary, Table


def wrapped(text: str, width: int | None, first: str = "", rest: str = "") -> str:
    text = printable(text)
    if width is None:
        return first + text
    return textwrap.fill(
        text,
        width,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


def table_text(table: Table, width: int | None = None) -> str:
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  " + "  ".join(cell.ljust(size) for cell, size in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]
    note = [wrapped(table.note, width, "  ", "  ")] if table.note else []
    return "\n".join([printable(table.title), *lines, *note])


def summary_text(account: Summary, width: int | None = None) -> str:
    """All but the warnings, which a command sends to standard error."""
    parts = ["\n".join(wrapped(sentence, width) for sentence in account.answer)]
    parts += [table_text(table, width) for table in account.tables]
    if account.reading:
        lines = (wrapped(line, width, "  ", "    ") for line in account.reading)
        parts.append("\n".join(["How the data was read", *lines]))
    return "\n\n".join(parts)


def warnings_text(warnings: Sequence[str], width: int | None = None) -> str:
    return "\n".join(wrapped(warning, width, "Warning: ", "  ") for warning in warnings)


def study_text(study: Any) -> str:
    from fitq.jobs.study_summary import study_summary

    account = study_summary(study.to_dict())
    return "\n\n".join(
        filter(None, [summary_text(account, 100), warnings_text(account.warnings, 100)])
    )


def catalogue_text(studies: Sequence[Mapping[str, Any]], label: str) -> str:
    if not studies:
        return f"There are no studies in {printable(label)}."
    rows = [
        [
            *(figure(study[key]) for key in ("name", "job", "state")),
            str(study["created"])[:16].replace("T", " "),
            figure(study["value"]),
            point(study["parameters"], 3),
        ]
        for study in studies
    ]
    header = ["name", "job", "state", "created (UTC)", "value", "best parameters"]
    return table_text(Table(f"Studies in {label}", header, rows))
