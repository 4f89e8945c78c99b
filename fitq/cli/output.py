"""Results go to standard output, and all else to standard error."""

import shutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TextIO

from fitq.reporting.summary import Summary
from fitq.reporting.text import summary_text, warnings_text, wrapped


def _width(stream: TextIO) -> int | None:
    return min(shutil.get_terminal_size().columns, 100) if stream.isatty() else None


def aside(text: str) -> None:
    sys.stdout.flush()
    print(wrapped(text, _width(sys.stderr)), file=sys.stderr)


def show_json(whole: Mapping[str, Any]) -> None:
    import json

    print(json.dumps(whole, indent=2, allow_nan=False))


def show(account: Summary, whole: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        show_json(whole)
    else:
        print(summary_text(account, _width(sys.stdout)) + "\n")
    sys.stdout.flush()
    if account.warnings:
        print(warnings_text(account.warnings, _width(sys.stderr)), file=sys.stderr)


def show_study(study: Any, as_json: bool) -> None:
    from fitq.jobs.study_summary import study_summary

    whole = study.to_dict()
    show(study_summary(whole), whole, as_json)


def conclude(study: Any, storage: str, report: Path | None, as_json: bool) -> None:
    """Show a study that has just run, say where it is kept, and write its page."""
    from fitq.storage.databases import open_database

    try:
        show_study(study, as_json)
        aside(f"Stored as {study.name} in {open_database(storage).label}.")
    finally:  # the page is wanted even if the reader of a pipe has gone
        if report is not None:
            study.report(report)
            aside(f"Wrote {report}.")
