"""The result of a tune."""

from pydantic import ConfigDict

from fitq.jobs.results import JobResult


class TuneResult(JobResult):
    model_config = ConfigDict(extra="allow")
