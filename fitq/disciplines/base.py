"""What every discipline declares, and a discipline with values for its parameters."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from fitq.disciplines.departures import Departures
from fitq.disciplines.traffic import Traffic
from fitq.errors import InputError, unknown
from fitq.numerics.arrays import Floats, Integers
from fitq.records.waiting_list import WaitingList

NO_CLASSES = ("1", "2")  # of a list with no priorities, on which everyone arrives in the first


@dataclass(frozen=True)
class Parameter:
    """One parameter of a discipline, or a family of them such as ``b.Urgent`` and ``b.Routine``.

    A fit searches from `low` to `high`. Those count in mean waits for a time, and per mean wait
    for a rate. A model accepts any value from `least` to `most`.
    """

    name: str
    axes: int = 0  # 1 for a value for each class, and 2 for one for each pair of classes
    default: float = 0.0
    low: float = 0.0
    high: float = 1.0
    log: bool = False  # whether a fit searches its logarithm
    unit: Literal["time", "rate"] | None = None
    least: float = 0.0
    most: float = math.inf
    relative: bool = False  # only its ratios between classes matter, so a fit holds the first
    meaning: str = ""  # a phrase, which may use {value}, {label} and {unit}

    def places(self, classes: Sequence[str]) -> dict[str, tuple[int, ...]]:
        """Each dotted name, with its classes' places. A pair is of two different classes."""
        return {
            ".".join([self.name, *(classes[k] for k in place)]): place
            for place in product(range(len(classes)), repeat=self.axes)
            if len(set(place)) == len(place)
        }


class Bounds(NamedTuple):
    """The range over which a fit searches a parameter."""

    low: float
    high: float
    log: bool = False


@dataclass(frozen=True)
class Guess:
    """Where a search might start. Each free parameter has a value or a position."""

    values: Mapping[str, float] = field(default_factory=dict)
    positions: Mapping[str, float] = field(default_factory=dict)  # along its range, from 0 to 1


@dataclass(frozen=True, eq=False)
class ClassWaits:
    """The recorded waits, served or not, from which a discipline takes its ranges and guesses."""

    classes: tuple[str, ...]
    waits: tuple[Floats, ...]  # of each class
    time_scale: float  # the mean wait, or another positive time where that is 0

    @property
    def present(self) -> dict[str, Floats]:
        """The waits of each class that has patients."""
        return {c: waits for c, waits in zip(self.classes, self.waits, strict=True) if len(waits)}


@dataclass(frozen=True)
class Wording:
    """What a phrase about a parameter needs to know."""

    classes: Sequence[str]
    reference: str  # the first class that has patients
    unit: str  # of time, in the plural
    number: Callable[[float], str]
    has_classes: bool = True  # false where the records have no priorities


class Discipline(ABC):
    """A way to choose who gets each slot. It holds no values: a `Rule` does."""

    name: ClassVar[str]
    title: ClassVar[str]  # as it reads in a sentence
    description: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    needs_classes: ClassVar[bool] = False
    needs_favour: ClassVar[bool] = False  # whether `serve` reads `Traffic.favour`
    takes_covariates: ClassVar[bool] = False
    has_score: ClassVar[bool] = True
    has_noise: ClassVar[bool] = False  # whether chance can overturn the order of the scores
    has_downgrades: ClassVar[bool] = False
    fitted_by: ClassVar[Literal["distance", "likelihood"]] = "distance"

    @abstractmethod
    def serve(self, rule: "Rule", traffic: Traffic) -> Integers:
        """The slot that each patient gets, or UNSERVED, with a row for each replicate."""

    def score(self, rule: "Rule", priority: Integers, waited: Floats) -> Floats:
        """Each patient's priority without noise, highest first. Ties go by class, then arrival."""
        raise InputError(
            f"Under {self.title} a patient's place depends on chance, so there is no order to "
            "give: fit a rule that has a score, such as apq or choice.",
            code="no_score",
        )

    def parameter(self, name: str) -> Parameter:
        """The declaration of a dotted name's family."""
        declared = {each.name: each for each in self.parameters}
        if (family := name.partition(".")[0]) not in declared:
            raise unknown(f"parameter of {self.name} called", name, declared)
        return declared[family]

    def defaults(self, records: WaitingList) -> dict[str, float]:
        """Every parameter that the discipline has on a list, by dotted name, at its default."""
        classes = classes_of(records)
        return {name: each.default for each in self.parameters for name in each.places(classes)}

    def free(self, waits: ClassWaits) -> list[str]:
        """The parameters that a fit searches, unless it is told otherwise."""
        present = list(waits.present)
        return [
            name
            for each in self.parameters
            for name in each.places(present[1:] if each.relative else present)
        ]

    def bounds(self, name: str, waits: ClassWaits) -> Bounds:
        """The range that a fit searches, unless it is told otherwise."""
        declared, scale = self.parameter(name), waits.time_scale
        if declared.unit == "rate":
            return Bounds(declared.low / scale, declared.high / scale, declared.log)
        scale = scale if declared.unit == "time" else 1.0
        return Bounds(declared.low * scale, declared.high * scale, declared.log)

    def guesses(self, free: Sequence[str], waits: ClassWaits) -> list[Guess]:
        """Points that a search should try, as well as those that cover its space."""
        return [Guess(positions=dict.fromkeys(free, position)) for position in (0.25, 0.5, 0.75)]

    def meaning(self, name: str, values: Mapping[str, float], wording: Wording) -> str:
        """What one fitted value says about the list, as a phrase."""
        phrase = self.parameter(name).meaning or "{name} is {value}"
        label, value = name.partition(".")[2], wording.number(values[name])
        return phrase.format(name=name, label=label, value=value, unit=wording.unit)


@dataclass(frozen=True, eq=False)
class Rule:
    """A discipline, with a value for each of its parameters."""

    discipline: Discipline
    classes: tuple[str, ...]
    values: Mapping[str, float]  # by dotted name
    details: Departures | None = None  # what a fit found besides the parameters

    def array(self, family: str) -> Floats:
        """A family's values, with an axis for each that it declares. A diagonal is 0."""
        declared = self.discipline.parameter(family)
        values = np.zeros((len(self.classes),) * declared.axes)
        for name, place in declared.places(self.classes).items():
            values[place] = self.values[name]
        return values

    def serve(self, traffic: Traffic) -> Integers:
        return self.discipline.serve(self, traffic)

    def score(self, priority: Integers, waited: Floats) -> Floats:
        return self.discipline.score(self, priority, waited)


def classes_of(records: WaitingList) -> tuple[str, ...]:
    """The classes that a rule has on a list."""
    return records.classes if len(records.classes) > 1 else NO_CLASSES
