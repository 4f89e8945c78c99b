"""The sensitivity job, as the registry knows it."""

from typing import Any

from fitq.jobs.job_type import JobType
from fitq.jobs.results import Row
from fitq.jobs.sensitivity.options import SensitivityOptions
from fitq.jobs.sensitivity.plan import sensitivity_job
from fitq.jobs.sensitivity.result import SensitivityResult
from fitq.jobs.stored import StoredStudy
from fitq.jobs.sweep.plots import sensitivity_pictures
from fitq.jobs.sweep.summary import sensitivity_summary


def _table(study: StoredStudy[SensitivityResult]) -> list[Row]:
    return list(study.attributes["result"]["indices"])


def _whole(study: StoredStudy[SensitivityResult]) -> dict[str, Any]:
    whole = {
        "name": study.name,
        **study.attributes,
        "trials": len(study.trial_records),
        "finished": True,
    }
    return whole | study.attributes["result"] | {"table": _table(study)}


SENSITIVITY = JobType(
    name="sensitivity",
    subject="model",
    options=SensitivityOptions,
    result=SensitivityResult,
    plan=lambda model, options, seed: sensitivity_job(model, seed, **vars(options)),
    summary=lambda s: sensitivity_summary(_whole(s)),
    plots=lambda s: sensitivity_pictures(_whole(s)),
    table=_table,
)
