"""The metric under study, as a function of the parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitq.numerics.arrays import Floats
from fitq.numerics.caching import cached_property
from fitq.numerics.estimates import is_sampled
from fitq.objectives.measures import Measure, MetricReader, Sum
from fitq.objectives.protocol import Readings, Score
from fitq.search.loop import Loop
from fitq.search.space import Point, Space
from fitq.search.trial import Trial


@dataclass(frozen=True)
class OneMetric:
    """The objective that reads one metric, and has no requirements to score."""

    name: str
    measure: Measure

    def read(self, model: Any) -> Readings:
        reader = MetricReader(model)
        return {self.name: reader[self.name] if self._is_a_name else self.measure(reader)}

    @cached_property
    def _is_a_name(self) -> bool:
        """Whether there is no sum to form, which would cost more than a cheap model does."""
        return isinstance(self.measure, Sum) and self.measure == Sum({self.name: 1})

    def score(self, readings: Readings) -> Score | None:
        value = readings[self.name]
        return None if value is None else Score((float(value),))


@dataclass(frozen=True)
class Response:
    """Evaluates the metric on a study's loop."""

    loop: Loop
    model: Any
    metric: OneMetric
    space: Space

    def trials(self, stage: str, points: Sequence[Point]) -> list[Trial]:
        return self.loop.evaluate(stage, self.model, self.metric, points)

    def is_simulated(self, trials: Sequence[Trial]) -> bool:
        """Whether any of these trials' values is."""
        return any(map(is_sampled, [t.outcome.readings.get(self.metric.name) for t in trials]))

    def at_units(self, stage: str, units: Floats) -> list[Trial]:
        """The trials at rows of the unit cube."""
        columns = []
        for dimension, column in zip(self.space.dimensions.values(), units.T, strict=True):
            # A design uses each coordinate several times.
            distinct, places = np.unique(column, return_inverse=True)
            values = np.array(list(map(dimension.at, distinct.tolist())), dtype=object)
            columns.append(values[places].tolist())
        names = list(self.space.dimensions)
        rows = zip(*columns, strict=True)
        return self.trials(stage, [dict(zip(names, row, strict=True)) for row in rows])


def values_of(trials: Sequence[Trial]) -> Floats:
    """The metric in each trial, or NaN where it has no value."""
    return np.array([math.nan if t.score is None else t.score.losses[0] for t in trials])
