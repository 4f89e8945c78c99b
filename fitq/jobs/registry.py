"""Every kind of job."""

from typing import Any

from fitq.jobs.job_type import JobType
from fitq.registry import Registry

JOBS: Registry[JobType[Any, Any]] = Registry(
    "job",
    {
        "fit": "fitq.jobs.fit.job:FIT",
        "tune": "fitq.jobs.tune.job:TUNE",
        "sweep": "fitq.jobs.sweep.job:SWEEP",
        "sensitivity": "fitq.jobs.sensitivity.job:SENSITIVITY",
        "staff": "fitq.jobs.staff.job:STAFF",
        "calibrate": "fitq.jobs.calibrate.job:CALIBRATE",
        "forecast": "fitq.jobs.forecast.job:FORECAST",
    },
)
