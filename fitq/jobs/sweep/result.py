"""The result of a sweep."""

from pydantic import ConfigDict

from fitq.jobs.results import JobResult


class SweepResult(JobResult):
    model_config = ConfigDict(extra="allow")
