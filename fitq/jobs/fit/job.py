"""The fit job, as the registry lists it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from fitq.errors import InputError
from fitq.jobs.fit.candidates import ListModel
from fitq.jobs.fit.choice.references import with_shared_references
from fitq.jobs.fit.group_summary import group_rows, groups_summary
from fitq.jobs.fit.groups import grouped_job
from fitq.jobs.fit.options import FitOptions
from fitq.jobs.fit.plan import list_job
from fitq.jobs.fit.plots import fit_plots, groups_plots
from fitq.jobs.fit.result import AnyFitResult, GroupedResult
from fitq.jobs.fit.run import Fit
from fitq.jobs.fit.summary import fit_summary
from fitq.jobs.job_type import JobType
from fitq.jobs.plan import Job
from fitq.jobs.records_source import RecordsSource
from fitq.jobs.results import Row
from fitq.jobs.stored import StoredStudy
from fitq.jobs.tables import parameter_rows
from fitq.reporting.plotting import Plot
from fitq.reporting.summary import Summary


def _plan(source: RecordsSource, options: FitOptions, seed: int) -> Job:
    if options.by is None:
        return list_job(source.read(), options, seed)
    from fitq.reading.reader import read_groups

    table, reading = source.unread()
    groups = with_shared_references(read_groups(table, options.by, **reading))
    return grouped_job(groups, options, options.by, seed)


def _summary(study: StoredStudy[Any]) -> Summary:
    if isinstance(study.result, GroupedResult):
        return groups_summary(study.result, study.options["by"])
    return fit_summary(study)


def _plots(study: StoredStudy[Any]) -> Mapping[str, Plot]:
    if isinstance(study.result, GroupedResult):
        return groups_plots(study.result, study.options["by"])
    return fit_plots(study)


def _table(study: StoredStudy[Any]) -> Sequence[Row]:
    if isinstance(study.result, GroupedResult):
        return group_rows(study.result)
    return parameter_rows(study.result.parameters, study.result.intervals)


def _sheets(study: StoredStudy[Any]) -> dict[str, list[Row]]:
    result = study.result
    if isinstance(result, GroupedResult):
        return {}
    sheets: dict[str, list[Row]] = {
        "ranking": [
            rule.model_dump(exclude={"parameters", "gap_interval"})
            | dict(zip(("gap_low", "gap_high"), rule.gap_interval, strict=True))
            | rule.parameters
            for rule in result.ranking
        ],
        "waits": [
            {"class": each.label, "wait": name, **getattr(each, name).model_dump()}
            for each in result.waits
            for name in ("mean", "median", "p90")
        ],
    }
    return {title: rows for title, rows in sheets.items() if rows}


def _model(study: StoredStudy[Any], base: Callable[[], ListModel]) -> ListModel:
    result = study.result
    if isinstance(result, GroupedResult):
        raise InputError(
            f"Each group has its own model: load {study.name + '/GROUP'!r}.", code="grouped_fit"
        )
    changes = {**result.held, **result.parameters}
    if result.what_if_cautions:
        changes["cautions"] = result.what_if_cautions
    return base().replace(changes) if changes else base()


def _likely_models(job: Job) -> Iterator[ListModel]:
    """The starting model under each rule that the fit may choose."""
    if not isinstance(job.work, Fit):
        raise InputError(
            "A fit of several groups gives no one model for a what-if: choose a group with where.",
            code="grouped_fit",
        )
    for each in job.work.candidates:
        name = each.discipline.name
        yield job.model.replace({"discipline": name}) if job.work.candidates[1:] else job.model


FIT = JobType(
    name="fit",
    subject="records",
    options=FitOptions,
    result=AnyFitResult,
    plan=_plan,
    summary=_summary,
    plots=_plots,
    table=_table,
    sheets=_sheets,
    model=_model,
    likely_models=_likely_models,
    has_best_trial=True,
)
