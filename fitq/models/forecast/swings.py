"""The swings of a real list, as lasting shocks to the arrivals, slots and rule of its futures.

A real list moves two to four times as much as Poisson counts would make it. `Spread` is how far
its history says that it may move. `Swings.fitted` sizes the shocks so that a model's futures move
as far, and adds only the variance that they lack. Bands, chances and plans then all see it.

The constants were measured on NHS England's referral-to-treatment lists, May 2024 to May 2025.
`Counts` are those waiting: all of them, those past the limit, and those with the list's longest
waits. Spreads are of the log of the first, the logit of the share within the limit, and the log of
the last.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from fitq.numerics.arrays import Floats

LIMIT_IN_WEEKS = 18  # the wait at which the share's swings are measured
LONGEST_SHARE = 0.03  # of today's list, whose wait marks the longest: a year, on many real lists
MONTHS_TO_FIT = 6  # the longest horizon at which the spread was checked on real lists

_TYPICAL = np.array([0.042, 0.089, 0.17])  # the root mean square of a real list's monthly changes
_TYPICAL_SIZE, _SMALLEST = 2500, 10  # of the median list that was measured, and of the least
_SIZE_POWER = -0.25  # the size moves by 7% a month at 500 patients, and by 3% at over 6,000
_TYPICAL_MONTHS = 5  # of a list's own changes, that count as much as the typical value
_LONG_SHARE = 0.88  # of the share's monthly spread, which is enough where the history is long
_OF_THE_LONGEST = 0.85  # of their monthly spread, with which their bands held
_EXPONENT = 0.75  # of the months ahead, at which the bands held at both 3 and 6 months
_LONG_EXPONENT = 0.6  # near that of a random walk whose drift is known from two years
_FADES_BETWEEN = (13, 18)  # months of history, from a short one to a long one
_FEWEST_FOR_A_SHARE = 5  # on each side of the limit; the logit of fewer is mostly noise
_MOST_STRICTNESS = 1.2  # as a standard deviation; the lists' own are mostly from 0 to 2
_MOST_SHOCK = 0.35  # of a flow, as a standard deviation: a month with none is then rare
# Of a shock to throughput: the share that returns in each later step, from which step, and how that
# share fades. With these the share's spread keeps to its power of time for about nine months.
_RETURNING, _RETURNS_AFTER, _FADING = 0.5, 3, 0.75
# Large enough to show above a small list's noise, and small enough to be linear.
_PROBES = np.array([0.1, 0.1, 0.4])
_PLAIN_FUTURES, _PROBED_FUTURES = 40, 8
_COMMON = 0.15  # of the variance; a hospital's total then has 1.9 times that of independent lists
_BLOCK = 100  # futures that share a random generator


class Shocks(NamedTuple):
    """Factors by future and step, and what each future adds to the rule's strictness."""

    demand: Floats
    capacity: Floats
    strictness: Floats


class Counts(NamedTuple):
    size: Floats
    past_limit: Floats
    longest: Floats

    def transformed(self) -> Floats:
        size, past, longest = self
        return np.log([size + 1, (size - past + 0.5) / (past + 0.5), longest + 3])


# Gives the counts by future, at the end of each step. Row i must be future i with no other shocks.
Pilot = Callable[[Shocks], Counts]


@dataclass(frozen=True, eq=False)
class Spread:
    """The standard deviations of a forecast's errors."""

    monthly: Floats
    exponent: float
    has_share: bool  # enough are waiting on each side of the limit
    has_longest: bool = False  # likewise

    @classmethod
    def of(cls, history: Counts, step: float = 1.0, known: Floats | None = None) -> Self:
        """From a list's history, at steps of `step` months. A gap in it is NaN.

        The mean square of the list's own changes is pulled towards the typical value. A year's
        records cannot tell a trend from a swing, so the changes are not centred. Those of a long
        history are, and it needs no typical value, so a steady list keeps a narrow band. `known`
        has a row for each change and a column for each pattern that the forecast follows, such as
        a constant and a season. What those explain is no swing.
        """
        (size, past_limit, longest), changes = history, np.diff(history.transformed())
        long = float(np.interp(changes.shape[1] * step, _FADES_BETWEEN, (0, 1)))
        # A patient moves a logarithm further where the counts are small. So changes from a time
        # when the list, or one side of its limit, was much smaller are scaled to today's counts.
        sides = (size - past_limit + 0.5) * (past_limit + 0.5) / (size + 1)
        counts = np.array([size + 1, sides, longest + 3])
        ratio = np.sqrt(counts[:, 1:] * counts[:, :-1]) / counts[:, -1:]
        is_seen = ~np.isnan(changes).any(axis=0)
        changes = (changes * np.fmin((2 - long) * ratio, 1))[:, is_seen]
        design = (np.ones((len(size) - 1, 1)) if known is None else known)[is_seen]
        centre = long * changes @ (design @ np.linalg.pinv(design))
        months, free = changes.shape[1] * step, changes.shape[1] - long * design.shape[1]
        own = ((changes - centre) ** 2).sum(axis=1) / max(free, 1) / step
        prior = _TYPICAL_MONTHS * (1 - long)
        typical = _TYPICAL * (max(size[-1], _SMALLEST) / _TYPICAL_SIZE) ** _SIZE_POWER
        square = (months * own + prior * typical**2) / (months + prior)
        return cls(
            np.sqrt(square) * [1, 1 + long * (_LONG_SHARE - 1), _OF_THE_LONGEST],
            _EXPONENT + long * (_LONG_EXPONENT - _EXPONENT),
            bool(min(past_limit[-1], size[-1] - past_limit[-1]) >= _FEWEST_FOR_A_SHARE),
            bool(min(longest[-1], size[-1] - longest[-1]) >= _FEWEST_FOR_A_SHARE),
        )

    def at(self, months: Floats) -> Floats:
        """At each of some times ahead."""
        return self.monthly[:, None] * months**self.exponent


@lru_cache(maxsize=16)
def _filters(steps: int, exponent: float) -> Floats:
    """The matrices that turn independent normals into the two shocks.

    The gap is fractional Gaussian noise, whose sums spread as a power of time. The share forgets
    a change in throughput once its patients pass the limit, so a part of that shock returns then.
    Both are lower triangular, so a longer horizon leaves the earlier shocks as they were.
    """
    lags = np.subtract.outer(np.arange(steps), np.arange(steps)).astype(float)
    power, lag = 2 * exponent, np.abs(lags)
    noise = np.linalg.cholesky(((lag + 1) ** power + np.abs(lag - 1) ** power) / 2 - lag**power)
    returning = _RETURNING * _FADING ** (lag - _RETURNS_AFTER) * (lags >= _RETURNS_AFTER)
    return np.array([noise, noise + returning @ noise])


def _normals(key: Sequence[int], numbers: Sequence[int], steps: int) -> Floats:
    """By kind of shock, future and step. They depend only on the key and a future's number.

    Each odd future mirrors the one before, so that the shocks add little noise to a median.
    """
    blocks, places = np.divmod(np.asarray(numbers, int), _BLOCK)
    normals = np.empty((steps, 2, len(places)))
    for block in np.unique(blocks):
        drawn = np.random.default_rng([*key, block]).standard_normal((steps, 2, _BLOCK))
        drawn[:, :, 1::2] = -drawn[:, :, ::2]
        normals[:, :, blocks == block] = drawn[:, :, places[blocks == block]]
    return normals.transpose(1, 2, 0)


def _shocks(gap: Floats, throughput: Floats, strictness: Floats) -> Shocks:
    """The throughput is held where neither flow stops, so that the gap is left whole."""
    most = np.maximum(1 - np.abs(gap) / 2, 0)
    level = 1 + np.clip(throughput, -most, most)
    return Shocks(np.maximum(level + gap / 2, 0), np.maximum(level - gap / 2, 0), strictness)


@dataclass(frozen=True)
class Swings:
    """Three independent shocks, as standard deviations. The default is no shocks.

    `gap` moves arrivals and slots apart, and so moves the size. `throughput` moves them together,
    which changes how long the list's patients have waited, and so moves the share. Both are shares
    of a flow in one step. `strictness` moves the choice rule's for a whole future, as a drive on
    long waits does, and so moves the number with the longest waits.
    """

    gap: float = 0.0
    throughput: float = 0.0
    exponent: float = _EXPONENT
    strictness: float = 0.0

    @classmethod
    def fitted(
        cls,
        spread: Spread,
        pilot: Pilot,
        step: float = 1.0,
        futures: tuple[int, int] = (_PLAIN_FUTURES, _PROBED_FUTURES),
    ) -> Self:
        """The shocks that give a model's futures a spread. `step` is in months.

        `pilot` is run four times, on the list with no changes: once to see the variance that the
        futures have, and once with each shock held constant. The response to that step gives the
        variance that each shock adds, and three equations give their sizes. `futures` says how many
        to run without a shock and with each.
        """
        steps = max(round(MONTHS_TO_FIT / step), 1)
        filters = [*_filters(steps, spread.exponent), np.ones((steps, 1))]
        lags = np.subtract.outer(np.arange(steps), np.arange(steps))

        def run(count: int, sizes: Floats) -> Floats:
            gap, throughput, strictness = sizes[:, None, None] * np.ones((count, steps))
            return pilot(_shocks(gap, throughput, strictness[:, 0])).transformed()

        plain = run(futures[0], np.zeros(3))

        def variance_from(shock: int) -> Floats:
            moved = run(futures[1], _PROBES * np.eye(3)[shock]) - plain[:, : futures[1]]
            impulse = np.diff(moved.mean(axis=1) / _PROBES[shock], prepend=0)
            response = (impulse[:, lags] * (lags >= 0)) @ filters[shock]
            return np.asarray((response**2).sum(axis=2))

        wanted = spread.at(step * np.arange(1.0, steps + 1)) ** 2

        def overall(variance: Floats) -> Floats:
            """As a share of that wanted. Later steps count for more, as horizons are months."""
            shares = variance / np.maximum(wanted, 1e-12)
            return np.asarray(np.average(shares, axis=1, weights=np.arange(1, steps + 1)))

        lacking = np.maximum(1 - overall(plain.var(axis=1, ddof=1)), 0)
        added = np.column_stack([overall(variance_from(shock)) for shock in range(3)])
        gap, throughput, strictness = (_variances(added, lacking, spread) ** 0.5).tolist()
        return cls(gap, throughput, spread.exponent, strictness)

    def drawn(
        self,
        seed: int,
        numbers: Sequence[int],
        steps: int,
        list_number: int = 0,
        together: float | None = None,
    ) -> Shocks:
        """The shocks of some futures.

        Lists with one seed and different `list_number` share a part of each future's shocks,
        which is `together` of their variance, or else a typical share.
        """
        part = _COMMON if together is None else together

        def normals(stream: int, steps: int) -> Floats:
            common = _normals((seed, 0, stream), numbers, steps)
            own = _normals((seed, list_number, stream + 1), numbers, steps)
            return np.asarray(part**0.5 * common + (1 - part) ** 0.5 * own)

        gap, throughput = normals(1, steps) @ _filters(steps, self.exponent).transpose(0, 2, 1)
        strictness = self.strictness * normals(3, 1)[0, :, 0]
        return _shocks(self.gap * gap, self.throughput * throughput, strictness)


def shock_on(capacity: Floats, shock: Floats) -> Floats:
    """The factor on the slots of a list that has some `capacity`, under a shock to its slots.

    A shock stands for the swings of the list as it is. Added slots bring no more of them, and so
    do the same whether they are given as a factor or as a number.
    """
    return np.asarray(1 + (shock - 1) / np.maximum(capacity, 1))


def common_share(sizes: Floats) -> float:
    """The share of their shocks that lists have in common, from their sizes by list and month.

    It is the correlation that would give their total's monthly changes the mean square that they
    had, pulled towards the typical value. A list's changes count only while it has patients.
    It is never below the typical value, since a quiet year does not rule out a shared shock.
    """
    changes = np.diff(sizes) * (np.minimum(sizes[:, 1:], sizes[:, :-1]) > 0)
    if not (months := changes.shape[1]):
        return _COMMON
    squares = (changes**2).mean(axis=1)
    apart, as_one = squares.sum(), np.sqrt(squares).sum() ** 2
    if as_one <= apart * (1 + 1e-9):
        return _COMMON
    own = ((changes.sum(axis=0) ** 2).mean() - apart) / (as_one - apart)
    pulled = (months * own + _TYPICAL_MONTHS * _COMMON) / (months + _TYPICAL_MONTHS)
    return round(float(np.clip(pulled, _COMMON, 1)), 3)


def _variances(added: Floats, lacking: Floats, spread: Spread) -> Floats:
    """Of the shocks, such that `added` times them is `lacking`. A few turns settle them."""
    found = np.zeros(3)
    for _ in range(5):
        if spread.has_longest and added[2, 2] > 0:
            needed = (lacking[2] - added[2, :2] @ found[:2]) / added[2, 2]
            room = lacking[1] / (added[1, 2] + 1e-12) if spread.has_share else np.inf
            found[2] = np.clip(needed, 0, min(room, _MOST_STRICTNESS**2))
        left = np.maximum(lacking[:2] - added[:2, 2] * found[2], 0)
        found[:2] = _of_the_flows(added[:2, :2], left, has_share=spread.has_share)
    return found


def _of_the_flows(added: Floats, lacking: Floats, *, has_share: bool) -> Floats:
    """The variances of the gap and the throughput. The size comes first."""
    most = _MOST_SHOCK**2
    (size_by_gap, size_by_throughput), (share_by_gap, share_by_throughput) = added + 1e-12
    throughput = 0.0
    if has_share:
        ratio = share_by_gap / size_by_gap
        net = share_by_throughput - ratio * size_by_throughput
        throughput = (lacking[1] - ratio * lacking[0]) / net if net > 0 else 0.0
        throughput = np.clip(throughput, 0, min(most, lacking[0] / size_by_throughput))
    gap = (lacking[0] - size_by_throughput * throughput) / size_by_gap
    return np.array([np.clip(gap, 0, 4 * most), throughput])  # each flow takes half of the gap
