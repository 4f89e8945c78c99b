"""The commands that run jobs."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from fitq.cli import options as o
from fitq.cli import output
from fitq.diagnostics import option
from fitq.errors import InputError
from fitq.jobs.run_options import RunOptions
from fitq.options import parse_assignments
from fitq.reading.options import ReadOptions


def run_options(given: o.Given, report: Path | None, inputs: Sequence[object]) -> RunOptions:
    from fitq.reporting.files import check_output
    from fitq.storage.store import usual_storage

    run = RunOptions(**given)
    run = dataclasses.replace(run, storage=run.storage or usual_storage())
    if report is not None:
        check_output(report, [*inputs, run.storage])
    return run


def job_command(job: str, declared: type, description: str) -> o.Command:
    """The command of a job on records, with a flag for each of its options that declares one."""

    def command(
        files: o.Files,
        *,
        options: o.Given,
        reading: o.Given,
        running: o.Given,
        seed: o.Seed = None,
        report: o.Report = None,
        as_json: o.Json = False,
    ) -> None:
        from fitq.jobs.records_source import RecordsSource
        from fitq.study import run_job

        for field in dataclasses.fields(declared):
            if field.default is field.default_factory and field.name not in options:
                raise InputError(f"{option(field.name)} is missing: give it.", code="missing_key")
        source = o.files_named(files)
        run = run_options(running, report, [source] if isinstance(source, str) else source)
        with output.saved_if_interrupted():
            study = run_job(
                job, RecordsSource(source, reading), declared(**options), seed or 0, run
            )
        output.conclude(study, run, report, as_json)

    command.__doc__ = description
    return o.with_options(options=declared, reading=ReadOptions, running=RunOptions)(command)


@o.with_options(running=RunOptions)
def run(
    study_file: Annotated[Path, typer.Argument(help="A study, in TOML.")],
    *,
    changes: Annotated[
        o.Texts,
        typer.Option("--set", metavar="NAME=VALUE", help="Override a parameter or a key."),
    ] = None,
    running: o.Given,
    seed: o.Seed = None,
    report: o.Report = None,
    as_json: o.Json = False,
) -> None:
    """Run a study file: tune, sweep, staff or any other job."""
    from fitq.study_file.loading import studies_in

    options = run_options(running, report, [study_file])
    with output.saved_if_interrupted():
        *earlier, study = studies_in(study_file, parse_assignments(changes), seed, options)
    for first in earlier if not as_json else ():
        output.conclude(first, options, None, as_json)
    output.conclude(study, options, report, as_json)
