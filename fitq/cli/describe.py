"""The command that says how a list is read."""

from dataclasses import asdict, replace
from typing import Annotated

from fitq.cli import options as o
from fitq.cli import output
from fitq.jobs.run_options import by_flag
from fitq.reading.options import ReadOptions


@o.with_options(reading=ReadOptions)
def describe(
    files: o.Files,
    *,
    by: Annotated[o.Texts, o.option(by_flag("Describe").help, "COLUMN")] = None,
    reading: o.Given,
    report: o.Report = None,
    as_json: o.Json = False,
) -> None:
    """Say how a waiting list is read, and what is in it."""
    from fitq.jobs.describe import described
    from fitq.jobs.groups import Groups
    from fitq.jobs.records_source import RecordsSource
    from fitq.reading.reader import read
    from fitq.records.history import list_history
    from fitq.records.waiting_list import WaitingList
    from fitq.reporting.files import check_output, write_whole
    from fitq.reporting.records_page import records_page

    source = o.files_named(files)
    target = report and check_output(report, [source] if isinstance(source, str) else source)
    if by:
        page, whole = described(Groups.read(RecordsSource(source, reading), by))
    else:
        records = read(source, **reading)
        page, whole = records_page(records), records.describe() if as_json else {}
        if as_json and isinstance(records, WaitingList):
            whole["history"] = asdict(list_history(records))
    output.show(page.summary, whole, as_json)
    if target:
        write_whole(target, replace(page, summary=page.summary.reworded(output.respelt)).document())
        output.aside(f"Wrote {report}.")
