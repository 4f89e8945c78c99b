"""The result of a fit."""

from pydantic import ConfigDict

from fitq.jobs.results import JobResult


class FitResult(JobResult):
    model_config = ConfigDict(extra="allow")
