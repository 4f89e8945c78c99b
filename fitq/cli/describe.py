"""The command that says how a list is read."""

from fitq.cli import options as o
from fitq.cli import output
from fitq.reading.options import ReadOptions


@o.with_options(reading=ReadOptions)
def describe(files: o.Files, *, reading: o.Given, as_json: o.Json = False) -> None:
    """Say how a waiting list is read, and what is in it."""
    from dataclasses import replace

    from fitq.reading.reader import read
    from fitq.reporting.records_summary import records_summary

    records = read(o.files_named(files), **reading)
    summary = replace(records_summary(records.summary()), diagnostics=records.diagnostics)
    output.show(summary, records.describe(), as_json)
