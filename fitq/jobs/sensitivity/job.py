"""The sensitivity job, as the registry knows it."""

from fitq.jobs.job_type import JobType
from fitq.jobs.sensitivity.corrections import CORRECTIONS
from fitq.jobs.sensitivity.options import SensitivityOptions
from fitq.jobs.sensitivity.plan import sensitivity_job
from fitq.jobs.sensitivity.plots import sensitivity_plots
from fitq.jobs.sensitivity.result import SensitivityResult
from fitq.jobs.sensitivity.summary import sensitivity_summary

SENSITIVITY = JobType(
    name="sensitivity",
    subject="model",
    options=SensitivityOptions,
    result=SensitivityResult,
    plan=sensitivity_job,
    summary=sensitivity_summary,
    plots=sensitivity_plots,
    table=lambda study: [row.model_dump() for row in study.result.indices],
    corrections=CORRECTIONS,
)
