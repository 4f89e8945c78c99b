"""Rank disciplines on a later stretch of the list, which their fits did not see."""

from collections.abc import Mapping
from functools import partial, reduce
from itertools import pairwise
from operator import add
from typing import Any

import numpy as np

from fitq.errors import InputError
from fitq.jobs.fit.checking import FRESH_GROUPS, fresh_distance, fresh_points
from fitq.models.replay.histories import Histories
from fitq.models.replay.timeline import Timeline
from fitq.numerics.distances import Tally
from fitq.numerics.seeds import derived_seed
from fitq.objectives.overtakes import OvertakeDistance
from fitq.search.loop import Loop
from fitq.search.space import Point
from fitq.search.trial import changed

FITTED_SHARE = 0.7
_RESAMPLES = 1000
_FEWEST_HELD_OUT = 10


def split(timeline: Timeline, patients: range) -> tuple[OvertakeDistance, OvertakeDistance]:
    """The distance over the first 70% of arrivals, and over the rest."""
    arrival = timeline.observed.arrival
    cut = int(np.searchsorted(arrival, arrival[patients[int(FITTED_SHARE * len(patients))]]))
    served = timeline.records.is_served
    if min(served[patients.start : cut].sum(), served[cut:].sum()) < _FEWEST_HELD_OUT:
        raise InputError(
            f"Ranking needs {_FEWEST_HELD_OUT} served among both the first 70% and the last 30% of "
            "arrivals, and this list has too few: give one that spans more time, or fit one "
            "--model."
        )
    return OvertakeDistance(range(patients.start, cut)), OvertakeDistance(range(cut, patients.stop))


def _blocks(timeline: Timeline, patients: range) -> list[range]:
    """Stretches long enough that those who queue together mostly fall in the same one."""
    backlog = float(np.mean(timeline.observed.events.backlogs))
    count = int(np.clip(len(patients) / (2 * backlog), 6, 40))
    edges = np.linspace(patients.start, patients.stop, count + 1).astype(int).tolist()
    return [range(*ends) for ends in pairwise(edges)]


def _block_tallies(
    objective: OvertakeDistance, timeline: Timeline, pasts: list[Histories]
) -> Tally:
    """A tally with one more axis in front, for the blocks."""
    bins, blocks = objective.observed(timeline).bins, _blocks(timeline, objective.patients)
    each = [objective.tally(timeline, pasts, block).coarsened(bins) for block in blocks]
    return Tally(np.array([x.areas for x in each]), np.array([x.sizes for x in each]))


def _replayed_tallies(objective: OvertakeDistance, model: Any, point: Point) -> Tally:
    return _block_tallies(objective, model.timeline, changed(model, point).histories())


def rank(
    loop: Loop, model: Any, held_out: OvertakeDistance, fits: Mapping[str, Point]
) -> list[dict[str, Any]]:
    """A row for each discipline, best first. `fits` runs from the simplest discipline upwards."""
    timeline = model.timeline
    real = _block_tallies(held_out, timeline, [timeline.observed])
    blocks = len(real.sizes)
    random = np.random.default_rng(derived_seed(model.seed, "blocks"))
    draws = random.multinomial(blocks, np.full(blocks, 1 / blocks), _RESAMPLES)

    def resampled(tally: Tally) -> list[Tally]:
        areas, sizes = (np.tensordot(draws, part, 1) for part in (tally.areas, tally.sizes))
        return [Tally(*pair) for pair in zip(areas, sizes, strict=True)]

    observed, distances, spreads = resampled(real), {}, {}
    for discipline, fitted in fits.items():
        point = {"discipline": discipline, **fitted}
        distances[discipline] = fresh_distance(loop, model, held_out, point)
        points = fresh_points(point, model.seed, "fresh", FRESH_GROUPS)
        tallies = loop.map("ranking", partial(_replayed_tallies, held_out), model, points)
        pairs = zip(observed, resampled(reduce(add, tallies)), strict=True)
        spreads[discipline] = np.array(
            [a.distance(b) / 2 if a.sizes.any() else 0 for a, b in pairs]
        )

    best = min(distances, key=distances.__getitem__)
    rows = []
    for discipline, distance in distances.items():
        gaps = spreads[discipline] - spreads[best]
        low, high = np.quantile(gaps, [0.025, 0.975])
        rows.append(
            {
                "discipline": discipline,
                "parameters": fits[discipline],
                "distance": distance,
                "standard_error": distance.standard_error,
                "gap": distance - distances[best],
                "gap_interval": [low, high],
                "as_good_as_best": bool(low <= 1e-9),
            }
        )
    simplest = next(row for row in rows if row["as_good_as_best"])
    return sorted(({**r, "chosen": r is simplest} for r in rows), key=lambda row: row["distance"])
