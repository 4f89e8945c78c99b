"""How a fitted model compares with the records, on random numbers that the search never saw."""

import math
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np

from fitq.models.replay.histories import Histories
from fitq.models.replay.timeline import Timeline
from fitq.numerics.arrays import Floats
from fitq.numerics.distances import Tally
from fitq.numerics.estimates import Estimate
from fitq.numerics.seeds import derived_seed
from fitq.objectives.overtakes import OvertakeDistance
from fitq.search.loop import Loop
from fitq.search.space import Point
from fitq.search.trial import changed
from fitq.simulation.ranks import UNRANKED

FRESH_GROUPS = 10
_BARS = 30


def fresh_points(point: Point, seed: int, purpose: str, count: int) -> list[Point]:
    return [{**point, "seed": derived_seed(seed, purpose, i)} for i in range(count)]


def _tally(objective: OvertakeDistance, model: Any, point: Point) -> Tally:
    return objective.tally(model.timeline, changed(model, point).histories())


def fresh_distance(loop: Loop, model: Any, objective: OvertakeDistance, point: Point) -> Estimate:
    """The distance pooled over fresh replicates, with its jackknife standard error."""
    points = fresh_points(point, model.seed, "fresh", FRESH_GROUPS)
    tallies = list(loop.map("fresh seeds", partial(_tally, objective), model, points))
    distance, pooled = objective.observed(model.timeline).distance, reduce(add, tallies)
    without_each = [distance(pooled - tally) for tally in tallies]
    error = float(np.std(without_each)) * math.sqrt(FRESH_GROUPS - 1)
    return Estimate(round(distance(pooled), 10), round(error, 10))


@dataclass(frozen=True)
class Sketch:
    """The figures of one history that are set beside the records' own."""

    signature: Floats
    bars: Floats  # the share of patients in each bin of overtakes
    bumped: Floats  # the mean wait of those bumped up or level, and of those bumped down
    waits: Floats  # a row for each class: the mean, the median and the 90th percentile


def _bar_edges(timeline: Timeline, patients: range) -> Floats:
    doubled = timeline.observed.doubled_overtakes[0, patients.start : patients.stop]
    low, high = np.quantile(doubled[doubled != UNRANKED] / 2, [0.002, 0.998])
    width = max(math.ceil((high - low) / _BARS), 1)
    steps = np.arange(math.floor(low / width) - 1, math.ceil(high / width) + 3)
    edges: Floats = steps * width - (width // 2 + 0.25)  # no overtake falls on an edge
    return edges


def _sketch(
    objective: OvertakeDistance, edges: Floats, timeline: Timeline, past: Histories
) -> Sketch:
    scored = slice(objective.patients.start, objective.patients.stop)
    doubled, served = past.doubled_overtakes[0, scored], past.is_served[0, scored]
    overtakes = np.clip(doubled[doubled != UNRANKED] / 2, edges[0], edges[-1])
    waits, priority = past.waits[0, scored][served], past.priority[0, scored][served]
    is_up = doubled[served] >= 0
    by_class = [waits[priority == k] for k in np.flatnonzero(timeline.class_sizes)]
    return Sketch(
        objective.observed(timeline).signature(objective.tally(timeline, [past])),
        np.histogram(overtakes, len(edges) - 1, (edges[0], edges[-1]))[0] / max(len(overtakes), 1),
        np.array([part.mean() if len(part) else np.nan for part in (waits[is_up], waits[~is_up])]),
        np.array(
            [[w.mean(), *np.quantile(w, [0.5, 0.9])] if len(w) else [np.nan] * 3 for w in by_class]
        ),
    )


def _sketch_replay(objective: OvertakeDistance, edges: Floats, model: Any, point: Point) -> Sketch:
    [past] = changed(model, {**point, "replicates": 1}).histories()
    return _sketch(objective, edges, model.timeline, past)


def _beside(observed: float, modelled: Floats) -> dict[str, float]:
    """An observed figure, the model's mean, and the range of 95% of single replays."""
    known = modelled[~np.isnan(modelled)]
    low, high = np.quantile(known, [0.025, 0.975]) if len(known) else (np.nan, np.nan)
    mean = known.mean() if len(known) else np.nan
    return {"observed": observed, "modelled": mean, "low": low, "high": high}


def compare(
    loop: Loop, model: Any, objective: OvertakeDistance, point: Point, replays: int
) -> tuple[Floats, dict[str, Any]]:
    """The signatures of single replays at a point, and their figures beside the observed ones."""
    timeline = model.timeline
    edges = _bar_edges(timeline, objective.patients)
    real = _sketch(objective, edges, timeline, timeline.observed)
    points = fresh_points(point, model.seed, "bootstrap", replays)
    sketches = list(loop.map("replays", partial(_sketch_replay, objective, edges), model, points))
    signatures, bars, bumped, waits = (
        np.array([getattr(sketch, name) for sketch in sketches])
        for name in ("signature", "bars", "bumped", "waits")
    )
    up, down = (_beside(real.bumped[i], bumped[:, i]) for i in range(2))
    errors = [abs(x["modelled"] / x["observed"] - 1) for x in (up, down) if x["observed"] > 0]
    labels = [timeline.classes[k] for k in np.flatnonzero(timeline.class_sizes)]
    return signatures, {
        "overtakes": {
            "edges": edges,
            "bars": [
                _beside(share, column) for share, column in zip(real.bars, bars.T, strict=True)
            ],
        },
        "bumped": {"up": up, "down": down, "mape": 100 * np.mean(errors) if errors else None},
        "waits": [
            {"class": label if timeline.records.classes[1:] else "all"}
            | {
                name: _beside(real.waits[k, i], waits[:, k, i])
                for i, name in enumerate(("mean", "median", "p90"))
            }
            for k, label in enumerate(labels)
        ],
    }
