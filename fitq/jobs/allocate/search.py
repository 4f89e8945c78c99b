"""The search for the cheapest slots with which every target holds in a share of the futures.

Each target is turned into a surplus that adds up over lists, such as the number within the limit
less 92% of the number waiting. Given the futures, a list's surplus depends only on its own slots.

1. Each list is simulated with no more slots in every future, and along each lever in a few probe
   futures. The stages of a list interact, so they are also stepped together. A difference that the
   probes show is carried to the other futures by their rank, and is interpolated between points.
2. A plan picks one point for each list. Slots are added where they cut the shortfall most for
   their cost, and then exchanges are tried. The shortfall is summed over the best `chance` of the
   futures, so it is zero just when the chance is reached.
3. The lists are probed again near the plan, and then simulated at it in every future.
4. An estimate is noisy, so a cheaper plan that seems to miss may not. Each point that has not been
   simulated in every future is given the benefit of that doubt, and any cheaper plan that then
   meets the targets is simulated in full.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Self

import numpy as np

from fitq.jobs.allocate.levers import EXTRA, KINDS, ListLevers, Slots
from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.numerics.caching import cached_property

# From (a list's place, its slots, the futures' numbers) to the measures, by measure and future.
Simulate = Callable[[Sequence[tuple[int, Slots, Sequence[int]]]], Iterable[Floats]]

_PROBES = 12  # futures: on common random numbers, they give an effect to a fraction of one slot's
_LEVELS = (1 / 12, 1 / 5, 1 / 2, 1)  # of the slots that would clear a list
_REACHES = (0.4, 0.15, 0.0)  # of the probes around a plan, as a share of a list's extra slots
_FULL_RUNS, _MOST_ROUNDS = 30, 4  # of lists in every future, which bound the time of steps 3 and 4
_DOUBT = 1.0  # of the noise in a step; with 0.7, 2 of 160 small plans cost a tenth too much
_MOST_BETTERED = 10  # times, for a point in doubt; with no limit, three stages leave 45,000
_WORTH_SAVING = 0.02  # of a plan's cost; fresh futures move it by more
_BETWEEN = np.linspace(0, 1, 26)[1:-1]  # the places along a segment that are interpolated
_MOST_TRIES = 100_000  # candidates, in the exchanges of one solution: about a second
_NEARLY = 0.97  # of the best return: about the error of an effect that the probes give
_TOLERANCE = 1e-6  # in patients


@dataclass(frozen=True)
class Measures:
    """The layout of a list's measures: the total's surpluses, then its own, then any others."""

    shared: int
    own: int
    is_capped: Flags  # for each measure: whether it cannot be above zero


class SlotResponse:
    """What is known of how one list's measures depend on its slots."""

    def __init__(self, levers: ListLevers, base: Floats, measures: Measures) -> None:
        self.levers, self.base, self.measures = levers, base, measures
        ranks = np.linspace(0, base.shape[1] - 1, _PROBES).round().astype(int)
        self.probes = np.argsort(base[: measures.shared + measures.own].sum(axis=0))[ranks]
        self.full: dict[Slots, Floats] = {levers.none: base}
        self.probed: dict[Slots, Floats] = {}
        self._last: tuple[object, Candidates] | None = None

    def _estimate(self, slots: Slots) -> Floats:
        if slots in self.full:
            return self.full[slots]
        nearest = self.full[min(self.full, key=lambda x: np.abs(np.subtract(x, slots)).sum())]
        changes, carried = self.probed[slots] - nearest[:, self.probes], []
        for base, change in zip(self.base, changes, strict=True):
            order = np.argsort(base[self.probes])
            carried.append(np.interp(base, base[self.probes][order], change[order]))
        values = nearest + np.array(carried)
        values[:, self.probes] = self.probed[slots]
        return np.asarray(np.minimum(values, np.where(self.measures.is_capped, 0, np.inf)[:, None]))

    def rays(self, clearing: float) -> Iterator[Slots]:
        """The first probes. `clearing` is the slots in a cycle that would empty the list."""
        levers, least = self.levers.levers, np.array(self.levers.least)
        usual = np.array([each.usual for each in levers])
        directions = list(np.eye(len(levers)))
        for kind in KINDS:
            if (stages := np.array([each.kind == kind for each in levers], float)).sum() > 1:
                directions += [stages, stages * usual / max(usual.max(), 1e-9)]
        yield self.levers.least
        for direction in directions:
            line = np.round(least + np.outer(np.arange(math.ceil(clearing) + 1), direction))
            line = np.minimum(line, [each.high for each in levers]).astype(int)
            line = np.unique(line[self.levers.allows(line)], axis=0)
            yield from (tuple(line[math.ceil(x * (len(line) - 1))].tolist()) for x in _LEVELS)
        for place, lever in enumerate(levers):
            for fewer in {lever.low, lever.low // 2} if lever.kind == EXTRA else ():
                moved = least + fewer * directions[place].astype(int)
                yield tuple(moved.tolist())
                if levers[place + 1 :] and levers[place + 1].kind != EXTRA:  # the same, reserved
                    yield tuple((moved - fewer * directions[place + 1].astype(int)).tolist())

    def around(self, slots: Slots, reach: float) -> Iterator[Slots]:
        """A step along each lever and along all in use, and exchanges at about the same cost."""
        yield slots
        if slots == self.levers.least:
            return
        step, prices = max(round(reach * np.abs(slots).sum()), 1), self.levers.prices
        units = np.eye(len(slots), dtype=int)
        together = (np.array(slots) > 0).astype(int)
        moves = [sign * step * way for way in (*units, together) for sign in (1, -1)]
        for more, fewer in permutations(np.flatnonzero(slots), 2):
            ratio = min(prices[fewer] / prices[more], np.abs(slots).sum())
            moves.append(math.ceil(step * ratio) * units[more] - step * units[fewer])
        stages = [each.stage for each in self.levers.levers]
        for kind, other in permutations(range(len(slots)), 2):
            if stages[kind] == stages[other] and slots[kind] > 0:
                moves.append(slots[kind] * (units[other] - units[kind]))
        lows, highs = np.array([(each.low, each.high) for each in self.levers.levers]).T
        for move in moves:
            yield tuple(np.clip(slots + move, lows, highs).astype(int).tolist())

    def _noise(self, slots: Slots) -> Floats:
        """By measure: how the effect of the smallest steps from a point varies among futures."""
        known = self.probed | {x: rows[:, self.probes] for x, rows in self.full.items()}
        own, *near = sorted(known, key=lambda x: np.abs(np.subtract(x, slots)).sum())[:5]
        steps = [(known[x] - known[own]).std(axis=1) for x in near or [own]]
        return np.asarray(np.mean(steps, axis=0))

    def candidates(self, keep: Slots, is_rough: bool, doubt: float) -> "Candidates":
        """The known points and those between them, less any that a cheaper one betters.

        A point that has not been simulated in every future gains `doubt` times the noise.
        """
        key = (len(self.full), len(self.probed), is_rough, doubt)
        if self._last is None or self._last[0] != key or keep not in self._last[1].slots:
            self._last = key, self._candidates(keep, is_rough, doubt)
        return self._last[1]

    def _candidates(self, keep: Slots, is_rough: bool, doubt: float) -> "Candidates":
        known = sorted({*self.full, *self.probed})
        points, values = np.array(known), np.array([self._estimate(each) for each in known])
        first, second, place, slots = _between(points, is_rough)
        shared, own = self.measures.shared, self.measures.own

        def scores(rows: Floats) -> Floats:
            lacking = np.minimum(rows[:, shared : shared + own], 0).sum(axis=1, keepdims=True)
            return np.concatenate([rows[:, :shared], lacking], axis=1)

        means = scores(values).mean(axis=2)
        means = means[first] + place[:, None] * (means[second] - means[first])
        costs, kept = slots @ self.levers.prices, list[int]()
        order = np.lexsort((-slots[:, 0], np.abs(slots).sum(axis=1), -means.sum(axis=1), costs))
        order = order[self.levers.allows(slots)[order]]
        is_exact = (slots[:, None] == list(self.full)).all(axis=2).any(axis=1)
        is_needed = is_exact | (slots[:, None] == [keep, self.levers.least]).all(axis=2).any(axis=1)
        benefit = doubt * self._noise(keep)
        margin = np.append(benefit[:shared], benefit[shared : shared + own].sum())
        bettered = np.zeros(len(slots), int)
        while len(order):
            kept.append(order[0])
            gains, order = means[order[1:]] - means[order[0]] - _TOLERANCE / 100, order[1:]
            bettered[order] += (gains <= 0).all(axis=1)
            may_be_better = (gains + margin > 0).any(axis=1) & (bettered[order] < _MOST_BETTERED)
            order = order[may_be_better | is_needed[order]]
        rows = values[first[kept]]
        rows = rows + place[kept, None, None] * (values[second[kept]] - rows)
        rows[~is_exact[kept]] += benefit[:, None]
        return Candidates([tuple(x) for x in slots[kept].tolist()], costs[kept], rows, scores(rows))


def _between(points: Integers, is_rough: bool) -> tuple[Integers, Integers, Floats, Integers]:
    """Whole slots on the segments between points: each one's ends, its place, and the slots.

    Each comes from the shortest segment that has it. With `is_rough` it need only lie near one.
    """
    first, second = (x.repeat(len(_BETWEEN)) for x in np.triu_indices(len(points), 1))
    along = points[second] - points[first]
    offsets = np.round(np.resize(_BETWEEN, len(first))[:, None] * along).astype(int)
    lengths = (along**2).sum(axis=1)
    place = (offsets * along).sum(axis=1) / lengths
    is_on = is_rough | (np.abs(offsets - place[:, None] * along).sum(axis=1) < 1e-9)
    order = np.flatnonzero(is_on)[np.argsort(lengths[is_on], kind="stable")]
    own = np.arange(len(points))
    slots = np.concatenate([points, (points[first] + offsets)[order]])
    slots, rows = np.unique(slots, axis=0, return_index=True)
    ends = [np.append(own, each[order])[rows] for each in (first, second)]
    return ends[0], ends[1], np.append(0 * own, place[order])[rows], slots


@dataclass(frozen=True, eq=False)
class Candidates:
    """The points that one list may take, cheapest first."""

    slots: list[Slots]
    costs: Floats
    measures: Floats  # by point, measure and future
    scores: Floats  # likewise: each of the total's surpluses, and then what its own targets lack

    @cached_property
    def ties(self) -> tuple[Integers, Floats]:
        """What decides between points that are otherwise equal: the slots, and the surplus."""
        return np.abs(self.slots).sum(axis=1), self.scores.sum(axis=(1, 2))


@dataclass(frozen=True, eq=False)
class Picks:
    """A point for each list, and their sums."""

    places: tuple[int, ...]
    scores: Floats
    cost: float


class Solver:
    """Picks among each list's candidates. `fixed` is the part of the surpluses that none moves."""

    def __init__(
        self, lists: Sequence[Candidates], fixed: Floats, chance: float, budget: float
    ) -> None:
        self.lists, self.budget = lists, budget * (1 + 1e-9)
        self.fixed = np.vstack([fixed, np.zeros(fixed.shape[1])])
        self._tries = 0
        self.needed = min(math.ceil(chance * fixed.shape[1] - 1e-9), fixed.shape[1])

    def at(self, slots: Sequence[Slots]) -> Picks:
        pairs = [(x, x.slots.index(each)) for x, each in zip(self.lists, slots, strict=True)]
        scores = self.fixed + sum(x.scores[place] for x, place in pairs)
        return Picks(tuple(place for _, place in pairs), scores, sum(x.costs[n] for x, n in pairs))

    def slots(self, picks: Picks) -> list[Slots]:
        return [x.slots[place] for x, place in zip(self.lists, picks.places, strict=True)]

    def measures(self, picks: Picks) -> Floats:
        """By list, measure and future."""
        return np.array([x.measures[n] for x, n in zip(self.lists, picks.places, strict=True)])

    def chance(self, picks: Picks) -> float:
        return float((picks.scores.min(axis=0) > -_TOLERANCE).mean())

    def shortfall(self, scores: Floats) -> Floats:
        lacking = -np.minimum(scores + _TOLERANCE, 0).sum(axis=-2)
        best = np.partition(lacking, self.needed - 1, axis=-1)[..., : self.needed]
        return np.asarray(best.sum(axis=-1).round(6))

    def _key(self, picks: Picks) -> tuple[float, ...]:
        """Slots are moved only to pay for others, so a cost below zero is no better than zero.

        Between plans that are otherwise equal, the one with more to spare may let another be cut.
        """
        moved = sum(abs(count) for slots in self.slots(picks) for count in slots)
        shortfall = float(self.shortfall(picks.scores)) if picks.cost <= self.budget else math.inf
        return shortfall, round(max(picks.cost, 0), 6), moved, -round(picks.scores.sum(), 3)

    def _with(self, picks: Picks, number: int, place: int) -> Picks:
        own, now = self.lists[number], picks.places[number]
        return Picks(
            (*picks.places[:number], place, *picks.places[number + 1 :]),
            picks.scores + own.scores[place] - own.scores[now],
            picks.cost + own.costs[place] - own.costs[now],
        )

    def _options(self, picks: Picks, number: int) -> tuple[Floats, Floats]:
        """The shortfall and the cost with each of one list's candidates."""
        self._tries += len(self.lists[number].costs)
        own, now = self.lists[number], picks.places[number]
        costs = picks.cost + own.costs - own.costs[now]
        shortfalls = self.shortfall(picks.scores - own.scores[now] + own.scores)
        return np.where(costs <= self.budget, shortfalls, np.inf), costs

    def add(self, picks: Picks, held: int | None = None) -> Picks:
        """Add slots where they do most for their cost. A list's last return stands for its next."""
        queue = [(-math.inf, n) for n in range(len(self.lists)) if n != held]
        while queue and (now := self.shortfall(picks.scores)) > 0:
            _, number = heapq.heappop(queue)
            shortfalls, costs = self._options(picks, number)
            returns = (now - shortfalls) / np.maximum(costs - picks.cost, 1e-9)
            returns[now - shortfalls < _TOLERANCE] = 0
            # Of the steps that return nearly the most, the longest saves many short ones.
            best = int(np.where(returns >= _NEARLY * returns.max(), shortfalls, np.inf).argmin())
            if returns[best] > 0:
                if not queue or returns.max() >= -_NEARLY * queue[0][0]:
                    picks = self._with(picks, number, best)
                heapq.heappush(queue, (-returns.max(), number))
        return picks

    def _trim(self, picks: Picks, held: int | None = None) -> Picks:
        """Change one list at a time, for as long as that makes the plan better."""
        key = self._key(picks)
        while True:
            found = []
            for number in (n for n in range(len(self.lists)) if n != held):
                shortfalls, costs = self._options(picks, number)
                moved, spare = self.lists[number].ties
                place = int(
                    np.lexsort((-spare, moved, np.maximum(costs, 0).round(6), shortfalls))[0]
                )
                if place != picks.places[number]:
                    found.append(self._with(picks, number, place))
            best = min(found, key=self._key, default=picks)
            if not self._key(best) < key:
                return picks
            picks, key = best, self._key(best)

    def _exchanges(self, picks: Picks) -> list[tuple[int, int]]:
        """Each is a list and a new place. Cuts come first, since they most often pay."""
        moves = {
            (place > now, abs(place - now), number, place)
            for number, (own, now) in enumerate(zip(self.lists, picks.places, strict=True))
            for place in (now - 1, now // 2, 0, now + 1)
            if place != now and 0 <= place < len(own.costs)
        }
        return [move[2:] for move in sorted(moves)]

    def solve(self, picks: Picks) -> Picks:
        """The better of this plan and a new one, each mended, and then improved by exchanges.

        An exchange moves one list's slots, and then mends the plan with the other lists'.
        """
        starts = (picks, self.at([each.slots[0] for each in self.lists]))
        picks = min((self._trim(self.add(each)) for each in starts), key=self._key)
        last, waiting = self._tries + _MOST_TRIES, self._exchanges(picks)
        while waiting and self._tries < last:
            number, place = waiting.pop(0)
            other = self._with(picks, number, place)
            if place > picks.places[number]:
                other = self._trim(other, number)
            other = self._trim(self.add(other, number), number)
            if self._key(other) < self._key(picks):
                picks = self._trim(other)
                waiting = self._exchanges(picks)
        return picks


class Search:
    def __init__(
        self, responses: Sequence[SlotResponse], fixed: Floats, simulate: Simulate, budget: float
    ) -> None:
        self.responses, self.fixed, self.simulate, self.budget = responses, fixed, simulate, budget
        self.plan = [each.levers.least for each in responses]

    def _learn(self, wanted: Iterable[Iterable[Slots]], *, in_full: bool = False) -> bool:
        """Simulate each list at some points. False if all were known."""
        tasks = [
            (number, slots, range(each.base.shape[1]) if in_full else each.probes.tolist())
            for number, (each, points) in enumerate(zip(self.responses, wanted, strict=True))
            for slots in sorted({*points} - each.full.keys())
            if (in_full or slots not in each.probed) and each.levers.allows(np.array([slots]))[0]
        ]
        for (number, slots, _), measures in zip(tasks, self.simulate(tasks), strict=True):
            response = self.responses[number]
            (response.full if in_full else response.probed)[slots] = measures
        return bool(tasks)

    def solver(
        self, chance: float, budget: float, *, is_rough: bool = False, doubt: float = 0.0
    ) -> Solver:
        pairs = zip(self.responses, self.plan, strict=True)
        lists = [x.candidates(slots, is_rough, doubt) for x, slots in pairs]
        return Solver(lists, self.fixed, chance, budget)

    def _solve(self, chance: float, *, is_rough: bool = False) -> bool:
        solver = self.solver(chance, self.budget, is_rough=is_rough)
        picks = solver.solve(solver.at(self.plan))
        self.plan = solver.slots(picks)
        return bool(solver.shortfall(picks.scores) == 0)

    def _around(self, reach: float) -> list[Iterator[Slots]]:
        return [x.around(slots, reach) for x, slots in zip(self.responses, self.plan, strict=True)]

    def explore(self, clearing: Sequence[float], chance: float) -> Self:
        self._learn(x.rays(slots) for x, slots in zip(self.responses, clearing, strict=True))
        for reach in _REACHES:
            self._solve(chance, is_rough=reach > 0)
            self._learn(self._around(reach))
        return self

    def _try_cheaper(self, chance: float) -> bool:
        """Take one step towards a cheaper plan. False if there is none that may have the chance."""
        solver = self.solver(chance, self.budget, is_rough=True, doubt=_DOUBT)
        now = solver.at(self.plan)
        picks = solver.solve(now)
        if max(picks.cost, 0) >= (1 - _WORTH_SAVING) * now.cost:
            return False
        if not self._learn(([slots] for slots in solver.slots(picks)), in_full=True):
            self.plan = solver.slots(picks)  # nothing about it is in doubt
        return True

    def settle(self, chance: float) -> bool:
        """Whether the plan, once it has been simulated in every future, has the chance."""

        def runs() -> int:
            return sum(len(each.full) for each in self.responses)

        is_met, most = self._solve(chance), runs() + _FULL_RUNS
        for left in reversed(range(np.clip(_FULL_RUNS // len(self.plan), 1, _MOST_ROUNDS))):
            if not self._learn(([slots] for slots in self.plan), in_full=True):
                break
            if left:
                self._learn(self._around(0))
            is_met = self._solve(chance)
        while is_met and runs() + len(self.plan) <= most and self._try_cheaper(chance):
            pass
        self._learn([slots] for slots in self.plan)
        solver = self.solver(chance, self.budget)
        if is_met and solver.shortfall(solver.at(self.plan).scores) > 0:
            is_met = self._solve(chance)  # those runs showed an estimate in the plan to be too high
            self._learn([slots] for slots in self.plan)
        return is_met
