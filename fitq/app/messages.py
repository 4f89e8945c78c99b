"""What the server and its child processes send each other. None of it needs a heavy import."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from fitq.diagnostics import Diagnostic

Options = Mapping[str, object]  # the arguments of a public function


@dataclass(frozen=True)
class Files:
    paths: tuple[Path, ...]
    are_uploads: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(path.name for path in self.paths)


@dataclass(frozen=True)
class Source:
    """Files, and how to read them."""

    files: Files
    reading: Options = field(default_factory=dict)


@dataclass(frozen=True)
class Column:
    name: str
    holds: str
    values: tuple[str, ...]  # none, if there are many


@dataclass(frozen=True)
class Reading:
    """What some files hold, and either how they were read or why they were not."""

    source: Source
    sheets: tuple[str, ...]
    columns: tuple[Column, ...]
    problem: Diagnostic | None = None
    warnings: tuple[Diagnostic, ...] = ()  # the serious ones
    html: str = ""
    roles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the columns used
    classes: tuple[str, ...] = ()

    def values_of(self, column: str) -> tuple[str, ...]:
        return next((each.values for each in self.columns if each.name == column), ())


@dataclass(frozen=True)
class Report:
    """A stored study, ready to show."""

    name: str
    job: str
    title: str
    html: str
    formats: tuple[str, ...]  # the endings of the files that it can be written as
    finished: bool
    classes: tuple[str, ...] = ()  # of a department
    capacity: float = 1.0  # of a forecast
    demand: float = 1.0
    file_names: tuple[str, ...] = ()  # of its records
    files: Files | None = None  # where those are now, if the study does not say


@dataclass(frozen=True)
class StudyLine:
    name: str
    job: str
    created: str
    state: str


@dataclass(frozen=True)
class StudyList:
    store: str  # where they are kept, with no password
    studies: tuple[StudyLine, ...]


@dataclass(frozen=True)
class Goal:
    """Waiting-time targets: a standard, or else the user's own."""

    standard: str | None = None
    levels: Mapping[str, str] | None = None  # each class's level in the standard
    own: tuple[tuple[str | None, str, float], ...] = ()  # a class, a time and a share
    of: str | None = None
    every_period: bool = False


@dataclass(frozen=True)
class Calibration:
    source: Source
    options: Options


@dataclass(frozen=True)
class Staffing:
    department: Calibration | Options | str  # from records, typed in, or a stored study's
    goal: Goal
    options: Options
    tunes_rates: bool
    customers: int


@dataclass(frozen=True)
class Step:
    """How far some work has got."""

    stage: str
    done: int = 0
    total: int = 0  # 0 if it cannot be counted
