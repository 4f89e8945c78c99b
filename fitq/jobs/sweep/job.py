"""The sweep job, as the registry knows it."""

from fitq.jobs.job_type import JobType
from fitq.jobs.sweep.corrections import CORRECTIONS
from fitq.jobs.sweep.grid import table
from fitq.jobs.sweep.options import SweepOptions
from fitq.jobs.sweep.plan import sweep_job
from fitq.jobs.sweep.plots import sweep_plots
from fitq.jobs.sweep.result import SweepResult
from fitq.jobs.sweep.summary import sweep_summary

SWEEP = JobType(
    name="sweep",
    subject="model",
    options=SweepOptions,
    result=SweepResult,
    plan=sweep_job,
    summary=sweep_summary,
    plots=sweep_plots,
    table=table,
    unfinished_table=table,
    corrections=CORRECTIONS,
)
