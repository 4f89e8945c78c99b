"""The result of a sensitivity."""

from pydantic import ConfigDict

from fitq.jobs.results import JobResult


class SensitivityResult(JobResult):
    model_config = ConfigDict(extra="allow")
