"""What `uncertain` describes, ranges or joint draws, and the search for its worst cases.

Over ranges, the corners and an even spread of inner points are tried, and a local search then runs
from the worst of them for each target and aim. Draws are all evaluated. Every case has the same
random numbers.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from fitq.diagnostics import Diagnostic, option
from fitq.errors import InputError, unknown
from fitq.models import checks
from fitq.models.identity import parameters_of
from fitq.models.protocol import Changes, Value
from fitq.models.uncertain import Case, Uncertain
from fitq.numerics.estimates import standard_error_of
from fitq.objectives.goal import Goal
from fitq.objectives.protocol import Readings, Score
from fitq.options import JsonObject
from fitq.search.loop import Loop, Problem
from fitq.search.optimizers.cover import corners, even_points
from fitq.search.optimizers.smooth import descend
from fitq.search.space import Point, Space, is_continuous
from fitq.search.trial import Trial

CONFIDENCE = 0.9
MOST_DRAWS = 5_000
DRAWS = "draws"  # the key under which they are stored
_DRAWS_OF_RANGES = 200
_TOLERANCE = 1e-6  # relative; a simulated value has one standard error more
_MOST_CORNERS = 128
_INNER = 5  # points for each parameter
_MOST_LEVELS = 16  # of a whole number
_OF_THE_LOAD = ("arrival_rate", "server", "service_rate", "work")  # how their names begin


@dataclass(frozen=True)
class Survey:
    """All the cases at one point."""

    goal: Goal
    trials: Sequence[Trial]
    misses: int

    def readings(self, cases: Sequence[Case] | None = None) -> Readings | None:
        """What the goal reads over all the cases, or over some. None if too many have no value."""
        trials = [x for x in self.trials if cases is None or x.parameters in cases]
        runs = [trial.outcome.readings for trial in trials if trial.score]
        spare = self.misses - (len(trials) - len(runs))
        return self.goal.at_worst(runs, spare) if spare >= 0 and runs else None

    def case_of(self, name: str) -> Point:
        """The case from which a target's or an aim's reading comes, or else one with no value."""
        if (readings := self.readings()) is None:
            return self._failed[: self.misses + 1][-1].parameters
        return next(
            x.parameters for x in self.trials if x.outcome.readings.get(name) is readings[name]
        )

    @property
    def tightest(self) -> str:
        readings = self.readings()
        margins = self.goal.margins(readings) if readings else {}
        return min(margins, key=margins.__getitem__, default=next(iter(self.goal.scored)))

    @property
    def share_met(self) -> float:
        met = [x for x in self.trials if x.score and self.goal.is_met(x.outcome.readings)]
        return len(met) / len(self.trials)

    def overturns(self, cases: Sequence[Case], in_every_value: bool) -> bool:
        """Whether the other cases fail a target that `cases` meet or, if asked, change a value."""
        seen, whole = self.readings(cases), self.readings()
        if seen is None or whole is None:
            return seen is not None
        for name in self.goal.scored if in_every_value else self.goal.requirements:
            before, error = self.goal.merit(name, seen), standard_error_of(whole[name])
            least = before if in_every_value else min(before, 0)
            hopeful = max(self.goal.merit(name, {name: whole[name] + x}) for x in (-error, error))
            if hopeful < least - _TOLERANCE * max(abs(least), name in self.goal.requirements):
                return True
        return False

    @property
    def is_met(self) -> bool:
        return (readings := self.readings()) is not None and self.goal.is_met(readings)

    @property
    def binding(self) -> Point:
        return self.case_of(self.tightest)

    @property
    def _failed(self) -> list[Trial]:
        """The trials with no value, from the most overloaded."""
        failed = (trial for trial in self.trials if trial.score is None)
        return sorted(failed, key=lambda trial: -(trial.outcome.utilization or 0))

    @property
    def worst_cases(self) -> list[Point]:
        """The cases that decide what the goal reads: the worst for each of its parts."""
        chosen = self._failed[: self.misses + 1]
        room = self.misses + 1 - len(chosen)
        for name in self.goal.scored:
            scored = (trial for trial in self.trials if trial.score)
            chosen += sorted(scored, key=lambda x: self.goal.merit(name, x.outcome.readings))[:room]
        return list({tuple(x.parameters.values()): x.parameters for x in chosen}.values())


@dataclass(frozen=True)
class UncertainParameters:
    """Ranges, every point of which counts, or draws, of which a share `confidence` do."""

    ranges: Space
    draws: tuple[Point, ...] = ()
    confidence: float = 1.0

    @classmethod
    def parse(
        cls, model: Any, given: Any, varied: Collection[str], confidence: Any = None
    ) -> "UncertainParameters | None":
        """From a study, a DataFrame of draws, a dict of ranges, or what `settings` gives."""
        if given is None:
            if confidence is not None:
                raise InputError(
                    f"confidence is a share of the draws of {option('uncertain')}: give those too.",
                    code="nothing_uncertain",
                )
            return None
        if confidence is not None:
            confidence = checks.probability("confidence", confidence, positive=True)
        if (draws := draws_in(given)) is not None:
            found = cls(Space({}), _checked_draws(model, draws), confidence or CONFIDENCE)
        elif not isinstance(given, Mapping) or not given:
            raise InputError(
                f"uncertain is {given!r}: give ranges such as {{'utilization': (0.7, 0.85)}}, a "
                "fit or a match, or a DataFrame of draws."
            )
        else:
            found = cls(ranges := Space.parse(model, given))
            if confidence is not None and confidence < 1:
                units = even_points(_DRAWS_OF_RANGES, len(ranges), 0)
                found = cls(ranges, tuple(map(ranges.at, units)), confidence)
        for name in (name for name in found.names if name in varied):
            remedy = "leave it out of one of them"
            if draws is not None:
                remedy += f", as with uncertain=fit.draws.drop(columns={name!r})"
            raise InputError(
                f"{name} is both varied and uncertain: {remedy}.", code="varied_and_uncertain"
            )
        return found

    @property
    def names(self) -> list[str]:
        return list(self.draws[0] if self.draws else self.ranges.dimensions)

    @property
    def misses(self) -> int:
        """How many of the draws need not meet the targets."""
        return math.floor((1 - self.confidence) * len(self.draws) + 1e-9)

    def settings(self) -> JsonObject:
        if len(self.ranges):
            return self.ranges.settings()
        return {DRAWS: {name: [draw[name] for draw in self.draws] for name in self.names}}

    def options(self) -> JsonObject:
        """The stored options of a job that has targets to meet."""
        return {"uncertain": self.settings()} | (
            {"confidence": self.confidence} if self.draws else {}
        )

    def diagnostics(self, varied: Collection[str]) -> Iterator[Diagnostic]:
        """Warnings of where `utilization` is undone by other parameters, or undoes them."""
        for name in self.names if "utilization" in varied else ():
            if name.startswith(_OF_THE_LOAD):
                message = (
                    f"utilization applies last and rescales the arrivals, so the uncertainty in "
                    f"{name} does not change the load: vary the arrival rates in its place."
                )
                yield Diagnostic("overlapping_parameters", message, serious=True)
        for name in varied if "utilization" in self.names else ():
            if name.startswith(_OF_THE_LOAD):
                message = (
                    "Each uncertain utilization sets the arrival rates of the model as it was "
                    f"given. Those rates then stay fixed, so changing {name} changes the load."
                )
                yield Diagnostic("overlapping_parameters", message)

    def around(self, model: Any, decided: Collection[str], cases: Sequence[Case] = ()) -> Uncertain:
        """The model in some of the cases. `decided` are the parameters that a job varies."""
        if self.draws:  # a draw counts as many times as it was drawn
            wanted = {tuple(case.values()) for case in cases}
            cases = [draw for draw in self.draws if tuple(draw.values()) in wanted]
        return Uncertain(model, model, tuple(decided), tuple(cases), self.misses)

    def cases(self) -> list[Point]:
        """The draws, or else the corners of the ranges and an even spread of points inside."""
        if self.draws:
            return list(self.draws)
        space, size = self.ranges, len(self.ranges)
        levels = [
            [0.0, 1.0] if is_continuous(x) else np.linspace(0, 1, min(x.size, _MOST_LEVELS))
            for x in space.dimensions.values()
        ]
        is_few = math.prod(map(len, levels)) <= _MOST_CORNERS
        edges = list(product(*levels)) if is_few else corners(size, _MOST_CORNERS)
        points = map(space.at, [*edges, *even_points(_INNER * size + 2, size, 0)])
        return list({tuple(point.values()): point for point in points}.values())

    def survey(self, loop: Loop, model: Uncertain, point: Point, goal: Goal) -> Survey:
        """Search the cases at one point of a job's own. The model's cases are among those tried."""
        # A stage names one model, so it must name the point in full.
        stage = "cases at " + ", ".join(f"{name} = {x}" for name, x in sorted(point.items()))
        problem = Problem(loop, stage, _InAnyCase(model.replace(point)), goal, self.ranges)
        if self.draws:
            return Survey(goal, problem.evaluate(self.draws), self.misses)
        trials = problem.evaluate([*map(dict, model.cases), *self.cases()])
        real = self.ranges.where(continuous=True)
        is_smooth = all(trial.score and not trial.outcome.is_simulated for trial in trials)
        found = {tuple(trial.parameters.values()): trial for trial in trials}
        for name in goal.scored if is_smooth and len(real) else ():
            worst = min(trials, key=lambda trial: goal.merit(name, trial.outcome.readings))
            held = {n: x for n, x in worst.parameters.items() if n not in real.dimensions}
            part = replace(problem, objective=_Merit(goal, name), visited={}).narrowed(real, held)
            part.evaluate(trial.parameters for trial in trials)  # which set the search's scale
            descend(part, worst.parameters)
            failed = [trial for trial in part.visited.values() if trial.score is None]
            for trial in problem.evaluate(x.parameters for x in (part.ranked()[0], *failed[:1])):
                found[tuple(trial.parameters.values())] = trial
        return Survey(goal, list(found.values()), self.misses)


@dataclass(frozen=True)
class _InAnyCase:
    """A model whose points are cases."""

    model: Uncertain

    @property
    def parameters(self) -> Mapping[str, Value]:
        return self.model.parameters

    @property
    def releases_gil(self) -> bool:
        return self.model.releases_gil

    def replace(self, case: Changes) -> Any:
        return self.model.at(case)

    def metrics(self) -> Any:
        return self.model.metrics()


@dataclass(frozen=True)
class _Merit:
    """The objective whose best point is the worst for one part of a goal."""

    goal: Goal
    name: str

    def read(self, model: Any) -> Readings:
        return self.goal.read(model)

    def score(self, readings: Readings) -> Score | None:
        return self.goal.score(readings) and Score((self.goal.merit(self.name, readings),))


def draws_in(given: Any) -> Mapping[str, Any] | None:
    """The draws by parameter, if `uncertain` is a study, a DataFrame or stored draws."""
    if isinstance(given, Mapping):
        stored = given.get(DRAWS)
        return stored if isinstance(stored, Mapping) and "low" not in stored else None
    frame = given.draws if hasattr(type(given), DRAWS) else given
    return {name: frame[name].tolist() for name in frame} if hasattr(frame, "columns") else None


def _checked_draws(model: Any, draws: Mapping[str, Any]) -> tuple[Point, ...]:
    present = parameters_of(model)
    columns = {name: checks.entries(f"The draws of {name}", x) for name, x in draws.items()}
    sizes = set(map(len, columns.values()))
    if len(sizes) != 1 or max(sizes) > MOST_DRAWS:
        raise InputError(
            f"uncertain has {len(columns)} parameters and {max(sizes, default=0):,} draws: give at "
            f"least one parameter, with as many draws of each, and at most {MOST_DRAWS:,}."
        )
    for name, values in columns.items():
        if name not in present:
            raise unknown("uncertain parameter", name, present)
        for value in values:
            if not (isinstance(value, str) or (isinstance(value, Real) and math.isfinite(value))):
                raise InputError(f"A draw of {name} is {value!r}: leave that row out.")
    return tuple(
        dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
    )
