"""The fit job, as the registry knows it."""

from collections.abc import Mapping
from typing import Any

from fitq.errors import InputError
from fitq.jobs.fit.group_summary import groups_summary
from fitq.jobs.fit.groups import grouped_job
from fitq.jobs.fit.options import FitOptions
from fitq.jobs.fit.plan import FitPlan
from fitq.jobs.fit.plots import fit_pictures
from fitq.jobs.fit.result import FitResult
from fitq.jobs.fit.summary import fit_summary
from fitq.jobs.job_type import JobType
from fitq.jobs.plan import Job
from fitq.jobs.records_source import RecordsSource
from fitq.jobs.results import Row
from fitq.jobs.stored import StoredStudy
from fitq.jobs.tables import parameter_rows
from fitq.reporting.tables import aligned


def _table(study: StoredStudy[FitResult]) -> list[Row]:
    result = study.attributes["result"]
    if "groups" in result:
        return aligned([_group_row(group) for group in result["groups"]], last=("note",))
    return parameter_rows(result["parameters"], result["intervals"])


def _whole(study: StoredStudy[FitResult]) -> dict[str, Any]:
    whole = {
        "name": study.name,
        **study.attributes,
        "trials": len(study.trial_records),
        "finished": True,
    }
    return whole | study.attributes["result"] | {"table": _table(study)}


def _group_row(group: Mapping[str, Any]) -> Row:
    row = {key: group.get(key) for key in ("group", "patients", "mean_wait", "discipline")}
    for name, value in group.get("parameters", {}).items():
        low, high = group["intervals"].get(name, (None, None))
        row |= {name: value, f"{name}_low": low, f"{name}_high": high}
    row |= {"distance": group.get("value"), "distance_se": group.get("standard_error")}
    row |= {key: group.get(key) for key in ("fcfs_distance", "p_value")}
    return row | {"note": group.get("error")}


def _plan(source: RecordsSource, options: FitOptions, seed: int) -> Job:
    plan = FitPlan(**{name: x for name, x in vars(options).items() if name != "by"})
    if options.by is None:
        return plan.job(source.read(), seed)
    from fitq.reading.reader import read_groups

    table, reading = source.unread()
    return grouped_job(plan, read_groups(table, options.by, **reading), options.by, seed)


def _model(study: StoredStudy[FitResult], start: Any) -> Any:
    result = study.attributes["result"]
    if "groups" in result:
        raise InputError(f"Each group has its own model: load {study.name + '/GROUP'!r}.")
    changes = {**result.get("held", {}), **result["parameters"]}
    if cautions := result.get("what_if_cautions"):
        changes["cautions"] = cautions
    return start().replace(changes)


def _likely_models(job: Job) -> list[Any]:
    if job.model is None:
        raise InputError("'by' gives many models, and the job that follows needs one: drop it.")
    rivals = [each.discipline for each in job.work.candidates]  # type: ignore[attr-defined]
    return [job.model.replace({"discipline": x}) for x in rivals] if rivals[1:] else [job.model]


FIT = JobType(
    name="fit",
    subject="records",
    options=FitOptions,
    result=FitResult,
    plan=_plan,
    summary=lambda s: (
        groups_summary(_whole(s), s.options["by"]) if "by" in s.options else fit_summary(_whole(s))
    ),
    plots=lambda s: fit_pictures(_whole(s), s.trial_rows()),
    table=_table,
    has_best_trial=True,
    model=_model,
    likely_models=_likely_models,
)
