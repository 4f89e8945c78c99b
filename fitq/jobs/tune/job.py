"""The tune job, as the registry knows it."""

from fitq.jobs.job_type import JobType
from fitq.jobs.results import Row
from fitq.jobs.stored import StoredStudy
from fitq.jobs.tables import parameter_rows
from fitq.jobs.tune.corrections import CORRECTIONS
from fitq.jobs.tune.options import TuneOptions
from fitq.jobs.tune.plan import tune_job
from fitq.jobs.tune.plots import tune_plots
from fitq.jobs.tune.result import TuneResult
from fitq.jobs.tune.summary import tune_summary


def _table(study: StoredStudy[TuneResult]) -> list[Row]:
    result = study.result
    spans = {name: ends for name, ends in result.ranges.items() if name not in result.choices}
    return [dict(row) for row in result.front] or parameter_rows(result.parameters, spans)


TUNE = JobType(
    name="tune",
    subject="model",
    options=TuneOptions,
    result=TuneResult,
    plan=tune_job,
    summary=tune_summary,
    plots=tune_plots,
    table=_table,
    has_best_trial=True,
    corrections=CORRECTIONS,
)
