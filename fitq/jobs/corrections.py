"""Corrections of methods that gave wrong answers, and the stored studies that they affect."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fitq.diagnostics import Diagnostic
from fitq.jobs.stored import StoredStudy


@dataclass(frozen=True)
class Correction:
    """A fault that studies stored before `revision` may have.

    `affects` says whether one has it. It is also asked about unfinished studies, which have no
    result, so it tests ``study.finished`` before it reads one.
    """

    fault: str  # one sentence: what the earlier method got wrong
    affects: Callable[[StoredStudy[Any]], bool]
    revision: int = 2

    def applies_to(self, study: StoredStudy[Any]) -> bool:
        return study.heading.revision < self.revision and self.affects(study)

    @property
    def diagnostic(self) -> Diagnostic:
        return Diagnostic(
            "corrected_method",
            f"This study was made by a method that has since been corrected. {self.fault} Run the "
            "job again, with no name or a new one, for the corrected answer.",
            serious=True,
        )
