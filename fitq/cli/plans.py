"""The commands that start from a stored forecast."""

from pathlib import Path
from typing import Annotated

from fitq.cli import options as o
from fitq.cli import output
from fitq.cli.jobs import run_options
from fitq.jobs.allocate.options import AllocateOptions
from fitq.jobs.run_options import RunOptions
from fitq.jobs.track.options import TrackOptions
from fitq.reading.options import ReadOptions


def _run(
    job: str,
    name: str,
    data: o.Texts,
    options: object,
    running: o.Given,
    seed: int | None,
    report: Path | None,
    as_json: bool,
) -> None:
    from fitq.api.studies import load
    from fitq.study import run_on_study

    storage = run_options(running, None, []).storage
    earlier = load(name, storage, data=o.files_named(data) if data and job == "allocate" else None)
    run = run_options(running, report, [*earlier.data_files, *(data or ())])
    with output.saved_if_interrupted():
        study = run_on_study(job, earlier, options, seed, run)
    output.conclude(study, run, report, as_json)


@o.with_options(options=AllocateOptions, running=RunOptions)
def allocate(
    study: o.StudyName,
    *,
    options: o.Given,
    data: Annotated[
        o.Texts, o.option("The forecast's records, if they have moved.", "FILE")
    ] = None,
    running: o.Given,
    seed: o.Seed = None,
    report: o.Report = None,
    as_json: o.Json = False,
) -> None:
    """Find the cheapest extra slots for a stored forecast's targets."""
    _run("allocate", study, data, AllocateOptions(**options), running, seed, report, as_json)


@o.with_options(options=TrackOptions, reading=ReadOptions, running=RunOptions)
def track(
    study: o.StudyName,
    files: o.Files,
    *,
    options: o.Given,
    reading: o.Given,
    running: o.Given,
    seed: o.Seed = None,
    report: o.Report = None,
    as_json: o.Json = False,
) -> None:
    """Set a later export beside a stored forecast or plan. It is read as the study's was."""
    asked = TrackOptions(file=o.files_named(files), reading=reading or None, **options)
    _run("track", study, files, asked, running, seed, report, as_json)
