"""The commands that read records and run jobs."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fitq.cli import options as o
from fitq.cli import output

_QUESTION = (
    *("model", "keep_stale", "intervals", "method", "service_rate", "servers"),
    *("optimizer", "trials", "replicates", "by", "seed"),
)


def describe(
    file: o.File,
    arrival: o.Arrival = None,
    service: o.Service = None,
    wait: o.Wait = None,
    priority: o.Priority = None,
    classes: o.Classes = None,
    removal: o.Removal = None,
    removed_if: o.RemovedIf = None,
    where: o.Where = None,
    missing: o.Missing = None,
    date_order: o.DateOrder = None,
    time_unit: o.TimeUnit = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    id: o.Id = None,
    as_json: o.Json = False,
) -> None:
    """Say how a waiting list is read, and what is in it."""
    reading = o.chosen(locals(), o.READING)
    from fitq.reading.reader import read
    from fitq.reporting.records_summary import records_summary

    described = read(file, **reading).describe()
    output.show(records_summary(described), described, as_json)


def _running(given: dict[str, Any], source: object) -> dict[str, Any]:
    from fitq.reporting.files import check_output
    from fitq.storage.store import usual_storage

    storage = given["storage"] or usual_storage()
    if given["report"] is not None:
        check_output(given["report"], [source, storage])
    return o.chosen(given, ("name", "workers", "cluster")) | {"storage": storage}


def fit(
    file: o.File,
    model: Annotated[
        str,
        o.option(
            "switching (the default), fcfs, priority, apq, discretion, delayed-apq or all.", "RULE"
        ),
    ] = "switching",
    by: Annotated[
        o.Text, o.option("Fit each value of this column as its own queue.", "COLUMN")
    ] = None,
    vary: Annotated[o.Texts, o.option("Free a parameter, or bound it.", "NAME[=LOW:HIGH]")] = None,
    fix: Annotated[o.Texts, o.option("Hold a parameter at a value.", "NAME=VALUE")] = None,
    warm_up: Annotated[
        str, o.option("Leave this long at the start out of the score.", "TIME")
    ] = "0",
    slot_time: Annotated[
        str, o.option("When in a tick the slots fall: 0 to 1 (the default), or spread.", "WHEN")
    ] = "1",
    keep_stale: Annotated[
        bool,
        o.option("Keep unserved rows that seem to have left unrecorded.", None, "--keep-stale"),
    ] = False,
    intervals: Annotated[bool, o.option("Give intervals and a test of fit (the default).")] = True,
    method: Annotated[
        str, o.option("replay (the default), or queue to simulate the whole queue.", "NAME")
    ] = "replay",
    service_rate: Annotated[
        list[float] | None, o.option("For --method queue: once, or once for each class.", "RATE")
    ] = None,
    servers: Annotated[int | None, o.option("For --method queue; 1 unless given.", "N")] = None,
    optimizer: Annotated[
        str, o.option("auto (the default), optuna, scipy, cmaes, random and others.", "NAME")
    ] = "auto",
    trials: Annotated[int | None, o.option("The most points that the search may try.", "N")] = None,
    replicates: Annotated[int | None, o.option("Replays for each point tried.", "N")] = None,
    arrival: o.Arrival = None,
    service: o.Service = None,
    wait: o.Wait = None,
    priority: o.Priority = None,
    classes: o.Classes = None,
    removal: o.Removal = None,
    removed_if: o.RemovedIf = None,
    where: o.Where = None,
    missing: o.Missing = None,
    date_order: o.DateOrder = None,
    time_unit: o.TimeUnit = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    id: o.Id = None,
    name: o.Name = None,
    storage: o.Storage = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    cluster: o.Cluster = None,
    report: o.Report = None,
    as_json: o.Json = False,
) -> None:
    """Find the rule that decides who goes next on a waiting list."""
    given = dict(locals())
    from fitq.api.fit import fit as run_fit

    running = _running(given, file)
    study = run_fit(
        file,
        vary=o.ranges(vary),
        slot_time=o.value_of(slot_time),
        warm_up=o.value_of(warm_up),
        fixed=o.assignments("--fix", fix),
        reading=o.chosen(given, o.READING),
        **o.chosen(given, _QUESTION),
        **running,
    )
    output.conclude(study, running["storage"], report, as_json)


def run(
    study_file: Annotated[Path, typer.Argument(help="A study, in TOML.")],
    changes: Annotated[
        o.Texts,
        typer.Option("--set", metavar="NAME=VALUE", help="Override a parameter or a key."),
    ] = None,
    name: o.Name = None,
    storage: o.Storage = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    cluster: o.Cluster = None,
    report: o.Report = None,
    as_json: o.Json = False,
) -> None:
    """Run a fit, tune, sweep or sensitivity study from a study file."""
    running = _running(dict(locals()), study_file)
    from fitq.jobs.execution import RunOptions
    from fitq.study_file.loading import studies_in

    *earlier, study = studies_in(
        study_file, o.assignments("--set", changes), seed, RunOptions(**running)
    )
    for fitted in earlier if not as_json else ():
        output.conclude(fitted, running["storage"], None, as_json)
    output.conclude(study, running["storage"], report, as_json)
