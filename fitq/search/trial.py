"""One evaluation of a model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fitq.diagnostics import Diagnostic, collecting_diagnostics
from fitq.errors import InputError, OptionError, UnstableError
from fitq.models.identity import seeded
from fitq.models.protocol import Changes
from fitq.numerics.estimates import Estimate, is_sampled
from fitq.objectives.protocol import Objective, Readings, Score
from fitq.search.space import Point

SEED = "seed"  # in a point, this name chooses the random numbers


@dataclass(frozen=True, slots=True)
class Outcome:
    """What a worker found at a point: readings, or why there are none."""

    readings: Readings = field(default_factory=dict)
    failure: str | None = None  # "unstable" or "invalid"
    reason: str | None = None  # for the failure, or for doubting the readings
    utilization: float | None = None  # of an unstable queue, which guides a search out
    code: str | None = None  # of the diagnostic whose message is `reason`

    @property
    def is_simulated(self) -> bool:
        return any(is_sampled(value) for value in self.readings.values())


@dataclass(frozen=True, slots=True)
class Trial:
    """A point, what was found there, and how good that is."""

    stage: str
    parameters: Point
    outcome: Outcome
    score: Score | None = None

    @property
    def is_feasible(self) -> bool:
        return self.score is not None and self.score.shortfall == 0

    @property
    def rank(self) -> tuple[float, ...]:
        """Lower is better: meet the requirements, then cut the loss, then widen the margin."""
        if self.score is None:
            return (math.inf, self.outcome.utilization or math.inf)
        return (self.score.shortfall, *self.score.losses, -self.score.smallest_margin)


def trial_diagnostics(trials: Sequence[Trial]) -> list[Diagnostic]:
    """A warning for each way in which some of the trials have no values, or doubtful ones."""
    found = []
    for failure in ("unstable", "invalid", None):
        if hit := [t.outcome for t in trials if t.outcome.failure == failure and t.outcome.reason]:
            state = f"{failure}, and have no values" if failure else "in doubt"
            code = f"{failure}_points" if failure else hit[0].code or "uncertain_points"
            count = f"{len(hit)} of the {len(trials)} points are {state}."
            found.append(Diagnostic(code, f"{count} At the first: {hit[0].reason}"))
    return found


def changed(model: Any, point: Changes) -> Any:
    """The model at a point."""
    changes = dict(point)
    seed = changes.pop(SEED, None)
    model = model.replace(changes) if changes else model
    return seeded(model, int(seed)) if isinstance(seed, int | np.integer) else model


def evaluate(objective: Objective, model: Any, point: Point) -> Outcome:
    """Read the model at a point. One that is unstable or past its limits never stops a job."""
    try:
        with collecting_diagnostics() as diagnostics:
            readings = objective.read(changed(model, point))
    except UnstableError as error:
        load = _stored(error.utilization)
        return Outcome(failure="unstable", reason=str(error), utilization=load, code=error.code)
    except OptionError:
        raise
    except InputError as error:
        return Outcome(failure="invalid", reason=str(error), code=error.code)
    stored = {name: _stored(value) for name, value in readings.items()}
    if diagnostics:
        return Outcome(stored, reason=diagnostics[0].message, code=diagnostics[0].code)
    return Outcome(stored)


def _stored(value: Any) -> Any:
    """A value just as a store will give it back, so that a resumed run takes the same path."""
    if type(value) is float:
        return value if math.isfinite(value) else None
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, Estimate):
        error = value.standard_error
        return Estimate(value, error if math.isfinite(error) else 0.0, value.method)
    return value
