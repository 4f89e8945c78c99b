"""The sweep job, as the registry knows it."""

from dataclasses import replace
from typing import Any

from fitq.jobs.job_type import JobType
from fitq.jobs.results import Row
from fitq.jobs.stored import StoredStudy
from fitq.jobs.sweep.options import SweepOptions
from fitq.jobs.sweep.plan import sweep_job
from fitq.jobs.sweep.plots import sweep_pictures
from fitq.jobs.sweep.result import SweepResult
from fitq.jobs.sweep.summary import sweep_summary
from fitq.jobs.tables import trial_row
from fitq.reporting.tables import aligned
from fitq.storage.rows import SEARCH


def _table(study: StoredStudy[SweepResult]) -> list[Row]:
    return aligned(
        [trial_row(x) for x in study.trials if x.stage == SEARCH], last=("stable", "note")
    )


def _whole(study: StoredStudy[SweepResult]) -> dict[str, Any]:
    whole = {
        "name": study.name,
        **study.attributes,
        "trials": len(study.trial_records),
        "finished": True,
    }
    return whole | study.attributes["result"] | {"table": _table(study)}


SWEEP = JobType(
    name="sweep",
    subject="model",
    options=SweepOptions,
    result=SweepResult,
    plan=lambda model, options, seed: sweep_job(model, seed, **vars(options)),
    summary=lambda s: sweep_summary(_whole(s), list(s.options["vary"])),
    plots=lambda s: {
        n: replace(p, on_page=n not in ("lines", "heatmap"))
        for n, p in sweep_pictures(_whole(s)).items()
    },
    table=_table,
    unfinished_table=_table,
)
