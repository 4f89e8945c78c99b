"""The block bootstrap: resample stretches of a list's own time.

Patients who queue together have correlated overtakes, so each block is long beside the backlog. The
records and a model's replays are resampled by the same weights, which keeps them paired.
"""

from collections.abc import Sequence
from functools import partial, reduce
from itertools import pairwise
from operator import add

import numpy as np

from fitq.jobs.fit.candidates import ListModel
from fitq.jobs.fit.comparison import FRESH_GROUPS, fresh_points
from fitq.models.protocol import Changes
from fitq.models.replay.histories import Histories
from fitq.models.replay.timeline import Timeline
from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.distances import Tally
from fitq.numerics.seeds import derived_seed
from fitq.objectives.overtakes import OvertakeDistance
from fitq.search.loop import Loop
from fitq.search.trial import changed

_FEWEST_BLOCKS, _MOST_BLOCKS = 6, 40


def time_blocks(timeline: Timeline, patients: range) -> list[range]:
    """Stretches long enough that those who queue together mostly fall in the same one."""
    backlog = float(np.mean(timeline.observed.events.backlogs))
    count = int(np.clip(len(patients) / (2 * backlog), _FEWEST_BLOCKS, _MOST_BLOCKS))
    edges = np.linspace(patients.start, patients.stop, count + 1).astype(int).tolist()
    return [range(*ends) for ends in pairwise(edges)]


def block_tallies(
    objective: OvertakeDistance, timeline: Timeline, pasts: Sequence[Histories]
) -> Tally:
    """A tally with one more axis in front, for the blocks."""
    bins, blocks = objective.observed(timeline).bins, time_blocks(timeline, objective.patients)
    each = [objective.tally(timeline, pasts, block).coarsened(bins) for block in blocks]
    return Tally(np.array([x.areas for x in each]), np.array([x.sizes for x in each]))


def _replayed(objective: OvertakeDistance, model: ListModel, point: Changes) -> Tally:
    return block_tallies(objective, model.timeline, changed(model, point).histories())


def replayed_blocks(
    loop: Loop, model: ListModel, objective: OvertakeDistance, point: Changes
) -> Tally:
    """The blocks' tallies under a model, pooled over fresh replicates."""
    points = fresh_points(point, model.seed, "fresh", FRESH_GROUPS)
    each: list[Tally] = list(
        loop.map("blocks of time", partial(_replayed, objective), model, points)
    )
    return reduce(add, each)


def block_weights(blocks: int, resamples: int, seed: int) -> Integers:
    """How often each resample holds each block."""
    random = np.random.default_rng(derived_seed(seed, "blocks"))
    return random.multinomial(blocks, np.full(blocks, 1 / blocks), resamples)


def resampled(tally: Tally, weights: Integers) -> list[Tally]:
    areas, sizes = (np.tensordot(weights, part, 1) for part in (tally.areas, tally.sizes))
    return [Tally(*pair) for pair in zip(areas, sizes, strict=True)]


def residual_changes(
    loop: Loop, model: ListModel, objective: OvertakeDistance, point: Changes, resamples: int
) -> Floats:
    """How the gap between the records' signature and a model's changes in each resample."""
    from scipy.special import stdtrit

    timeline = model.timeline
    real = block_tallies(objective, timeline, [timeline.observed])
    modelled = replayed_blocks(loop, model, objective, point)
    blocks, shares = len(real.sizes), objective.observed(timeline).weights
    weights = np.vstack([np.ones(blocks, int), block_weights(blocks, resamples, model.seed)])
    pairs = zip(resampled(real, weights), resampled(modelled, weights), strict=True)
    gaps = np.array([a.profile(shares) - b.profile(shares) for a, b in pairs])
    # Few blocks understate the spread, as a small sample does: allow for it by Student's t.
    factor = np.sqrt(blocks / (blocks - 1)) * stdtrit(blocks - 1, 0.975) / 1.96
    return np.asarray((gaps[1:] - gaps[0]) * factor, dtype=float)
