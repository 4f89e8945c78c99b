"""The tune job, as the registry knows it."""

from typing import Any

from fitq.jobs.job_type import JobType
from fitq.jobs.results import Row
from fitq.jobs.stored import StoredStudy
from fitq.jobs.tables import parameter_rows
from fitq.jobs.tune.options import TuneOptions
from fitq.jobs.tune.plan import tune_job
from fitq.jobs.tune.plots import tune_pictures
from fitq.jobs.tune.result import TuneResult
from fitq.jobs.tune.summary import tune_summary


def _table(study: StoredStudy[TuneResult]) -> list[Row]:
    result = study.attributes["result"]
    spans = {n: x for n, x in result["ranges"].items() if n not in result["choices"]}
    return list(result.get("front") or parameter_rows(result["parameters"], spans))


def _whole(study: StoredStudy[TuneResult]) -> dict[str, Any]:
    whole = {
        "name": study.name,
        **study.attributes,
        "trials": len(study.trial_records),
        "finished": True,
    }
    return whole | study.attributes["result"] | {"table": _table(study)}


TUNE = JobType(
    name="tune",
    subject="model",
    options=TuneOptions,
    result=TuneResult,
    plan=lambda model, options, seed: tune_job(model, seed, **vars(options)),
    summary=lambda s: tune_summary(_whole(s), s.options["vary"]),
    plots=lambda s: tune_pictures(_whole(s)),
    table=_table,
    has_best_trial=True,
)
