"""What the server and its child processes send each other. None of it needs a heavy import."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fitq.diagnostics import Diagnostic
from fitq.options import JsonObject

Options = Mapping[str, Any]  # the arguments of a public function


@dataclass(frozen=True)
class Files:
    paths: tuple[Path, ...]
    are_uploads: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(path.name for path in self.paths)

    def to_read(self) -> list[Any]:
        """For the reader. An upload's path soon leads nowhere, so a study names only the file."""
        from fitq.reading.formats.sources import TemporaryCopy

        return [TemporaryCopy(path) if self.are_uploads else path for path in self.paths]


@dataclass(frozen=True)
class Source:
    """Files, and how to read them."""

    files: Files
    reading: Options = field(default_factory=dict)
    by: tuple[str, ...] = ()  # the columns that tell several lists apart


@dataclass(frozen=True)
class Column:
    name: str
    holds: str
    values: tuple[str, ...]  # none, if there are many


@dataclass(frozen=True)
class Contents:
    """What one file holds."""

    sheets: tuple[str, ...]
    columns: tuple[Column, ...]


@dataclass(frozen=True)
class Reading:
    """What some files hold, and either how they were read or why they were not."""

    source: Source
    columns: tuple[Column, ...]  # of all the files together
    by_file: tuple[Contents, ...] = ()
    problem: Diagnostic | None = None
    at_fault: tuple[int, ...] = ()  # the places of the files with that problem, if not all have it
    warnings: tuple[Diagnostic, ...] = ()  # the serious ones
    html: str = ""
    roles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the columns used
    classes: tuple[str, ...] = ()
    time_unit: str | None = None
    is_totals: bool = False

    def values_of(self, column: str) -> tuple[str, ...]:
        return next((each.values for each in self.columns if each.name == column), ())


@dataclass(frozen=True)
class StoredModel:
    """A model as a study stores it, and what the controls need to know of it."""

    settings: JsonObject
    files: Files | None = None  # where its records are now, if it has any
    classes: tuple[str, ...] = ()
    parameters: Mapping[str, float] = field(default_factory=dict)  # those that are numbers
    draws: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # of a fit's parameters

    @classmethod
    def of(cls, model: Any, files: Files | None = None) -> "StoredModel":
        from fitq.models.identity import model_settings, parameters_of
        from fitq.models.protocol import classes_of

        numbers = {k: x for k, x in parameters_of(model).items() if isinstance(x, int | float)}
        return cls(model_settings(model), files, tuple(classes_of(model) or ()), numbers)

    @property
    def kind(self) -> str:
        return str(self.settings["kind"])

    @property
    def time_unit(self) -> str | None:
        return self.settings.get("time_unit")


@dataclass(frozen=True)
class LaterExport:
    """A stored forecast or plan, and a later export of its list."""

    study: str
    files: Files


@dataclass(frozen=True)
class Request:
    """A call of a public job. Its subject may be another, whose answer it then starts from."""

    job: str
    subject: "Source | StoredModel | LaterExport | Request"
    options: Options = field(default_factory=dict)
    changes: Options = field(default_factory=dict)  # to the subject's model
    name: str | None = None

    @property
    def origin(self) -> Source | StoredModel | LaterExport:
        """The subject of the first job in the chain."""
        return self.subject.origin if isinstance(self.subject, Request) else self.subject

    @property
    def files(self) -> Files | None:
        return self.origin.files


@dataclass(frozen=True)
class Report:
    """A stored study, ready to show."""

    name: str
    job: str
    title: str
    headline: str
    html: str
    formats: tuple[str, ...]  # the endings of the files that it can be written as
    file_names: tuple[str, ...]  # of its records
    files: Files | None = None  # where those are now, if that is known
    model: StoredModel | None = None  # that it found, if that is at hand
    factors: tuple[float, ...] = ()  # on the capacity and the demand of a forecast

    @property
    def follows_sliders(self) -> bool:
        return self.job == "forecast" and self.model is not None


@dataclass(frozen=True)
class Redrawn:
    """A what-if that is not stored."""

    html: str
    error: str  # in words, if it is only a first estimate


@dataclass(frozen=True)
class Reopened:
    """A stored study, with all that its tab needs to show its settings and run it again."""

    report: Report
    request: Request
    reading: Reading | None


@dataclass(frozen=True)
class StudyLine:
    name: str
    job: str
    created: str
    state: str  # "finished", "unfinished", "running", "newer format" or "damaged"
    subject: str  # the names of its files, or the kind of its model
    details: tuple[str, ...]  # its settings in words


@dataclass(frozen=True)
class StudyList:
    store: str  # where they are kept, with no password
    studies: tuple[StudyLine, ...]


@dataclass(frozen=True)
class Step:
    """How far some work has got."""

    stage: str
    done: int = 0
    total: int = 0  # 0 if it cannot be counted
