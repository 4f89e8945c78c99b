"""Every kind of job."""

from typing import Any

from fitq.errors import unknown
from fitq.jobs.calibrate.job import CALIBRATE
from fitq.jobs.fit.job import FIT
from fitq.jobs.forecast.job import FORECAST
from fitq.jobs.job_type import JobType
from fitq.jobs.sensitivity.job import SENSITIVITY
from fitq.jobs.staff.job import STAFF
from fitq.jobs.sweep.job import SWEEP
from fitq.jobs.tune.job import TUNE

_JOB_TYPES: tuple[JobType[Any, Any], ...] = (
    FIT,
    TUNE,
    SWEEP,
    SENSITIVITY,
    STAFF,
    CALIBRATE,
    FORECAST,
)
JOBS = {each.name: each for each in _JOB_TYPES}


def job_type(name: str) -> JobType[Any, Any]:
    if name not in JOBS:
        raise unknown("job", name, JOBS)
    return JOBS[name]
