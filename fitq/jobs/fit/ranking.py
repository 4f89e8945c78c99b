"""Rank disciplines on a later stretch of the list, which their fits did not see.

Each is compared with the best by a paired block bootstrap. The simplest whose 95% interval reaches
the best is chosen.
"""

from collections.abc import Mapping

import numpy as np

from fitq.diagnostics import option
from fitq.errors import InputError
from fitq.jobs.fit.blocks import block_tallies, block_weights, replayed_blocks, resampled
from fitq.jobs.fit.candidates import ListModel
from fitq.jobs.fit.comparison import fresh_distance
from fitq.jobs.fit.method import PointEstimate
from fitq.jobs.fit.result import RankedRule
from fitq.models.replay.timeline import Timeline
from fitq.objectives.overtakes import OvertakeDistance
from fitq.search.loop import Loop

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
            f"{option('model')}.",
            code="too_few_to_rank",
        )
    return OvertakeDistance(range(patients.start, cut)), OvertakeDistance(range(cut, patients.stop))


def rank_rules(
    loop: Loop, model: ListModel, held_out: OvertakeDistance, fits: Mapping[str, PointEstimate]
) -> list[RankedRule]:
    """A row for each discipline, best first. `fits` runs from the simplest discipline upwards."""
    timeline = model.timeline
    real = block_tallies(held_out, timeline, [timeline.observed])
    weights = block_weights(len(real.sizes), _RESAMPLES, model.seed)
    observed, distances, spreads = resampled(real, weights), {}, {}
    for name, fit in fits.items():
        point = {"discipline": name, **fit.held, **fit.parameters}
        distances[name] = fresh_distance(loop, model, held_out, point)
        modelled = resampled(replayed_blocks(loop, model, held_out, point), weights)
        pairs = zip(observed, modelled, strict=True)
        spreads[name] = np.array([a.distance(b) / 2 if a.sizes.any() else 0 for a, b in pairs])

    best = min(distances, key=distances.__getitem__)
    gaps = {name: np.quantile(x - spreads[best], [0.025, 0.975]) for name, x in spreads.items()}
    as_good = [name for name, (low, _) in gaps.items() if low <= 1e-9]
    rows = (
        RankedRule(
            discipline=name,
            parameters=fits[name].parameters,
            distance=distance,
            standard_error=distance.standard_error,
            gap=distance - distances[best],
            gap_interval=tuple(gaps[name]),
            as_good_as_best=name in as_good,
            chosen=name == as_good[0],
        )
        for name, distance in distances.items()
    )
    return sorted(rows, key=lambda row: row.distance)
