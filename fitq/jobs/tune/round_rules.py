"""Rules in round numbers: groups of classes in strict order, with whole points within each."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import combinations_with_replacement, pairwise, product

import numpy as np

from fitq.numerics.arrays import Floats, Integers
from fitq.reporting.formatting import format_number, joined, per, plural

STRICT = 1e-7  # the ratio of the rates of one group to those of the group before
# By the number of classes, the most points up to which every rule is listed: some thousands.
_ALL_UP_TO = {2: 100, 3: 40, 4: 15, 5: 10, 6: 6, 7: 4, 8: 3}
_TOPS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 80, 100, 150, 200, 300, 500, 1000)

Groups = tuple[tuple[int, ...], ...]  # the points of each class, from the fastest


def candidate_rules(rates: Sequence[float]) -> tuple[Integers, Integers]:
    """Groups and points by class, a row a rule: all the small rules, and roundings of `rates`.

    The rates are above 0. Classes are taken in their order, and in the listed order too.
    """
    size = len(rates)
    by_rate = sorted(range(size), key=lambda k: -rates[k])
    near = _as_rows(list(_roundings([rates[k] for k in by_rate])), size)
    small, places = _small_rules(size), np.argsort(by_rate)
    rows = [near[:, :, places], small[:, :, places]]
    rules = np.concatenate(rows if by_rate == sorted(by_rate) else [small, *rows])
    return rules[:, 0], rules[:, 1]


def _as_rows(rules: list[Groups], size: int) -> Integers:
    rows = [
        ([n for n, group in enumerate(rule) for _ in group], [x for group in rule for x in group])
        for rule in rules
    ]
    return np.array(rows, dtype=np.int64).reshape(len(rules), 2, size)


@cache
def _small_rules(size: int) -> Integers:
    @cache
    def rules(classes: int) -> list[Groups]:
        found: list[Groups] = [] if classes else [()]
        for first in range(1, classes + 1):
            every = combinations_with_replacement(range(_ALL_UP_TO[size], 0, -1), first)
            groups = [points for points in every if math.gcd(*points) == 1]
            found += [(group, *rest) for group, rest in product(groups, rules(classes - first))]
        return found

    return _as_rows(rules(size) if size in _ALL_UP_TO else [((1,) * size,)], size)


def _roundings(rates: list[float]) -> Iterator[Groups]:
    """Cut falling rates into groups at their widest gaps, and round each group to whole points."""
    gaps = sorted(range(1, len(rates)), key=lambda k: rates[k] / rates[k - 1])
    for cuts, top in product(range(len(rates)), _TOPS):
        parts = [rates[a:b] for a, b in pairwise([0, *sorted(gaps[:cuts]), len(rates)])]
        groups = [[max(round(top * rate / part[0]), 1) for rate in part] for part in parts]
        yield tuple(tuple(x // math.gcd(*group) for x in group) for group in groups)


def rates_of(groups: Integers, points: Integers) -> Floats:
    """The accumulation rates of each rule, with the fastest at 1."""
    same_group = groups[:, :, None] == groups[:, None, :]
    tops = np.where(same_group, points[:, None, :], 0).max(axis=2)
    return np.asarray(points / tops * STRICT**groups, dtype=float)


def rule_in_words(
    groups: Sequence[Mapping[str, int]],
    delays: Mapping[str, float],
    limits: Mapping[str, float],
    time_unit: str | None,
) -> tuple[str, ...]:
    """The rule as a sentence, then an example for each pair of neighbours who score differently.

    `limits` holds the classes' target times, near which the examples are set.
    """
    size, time_unit = plain_unit(time_unit)
    delays, limits = ({k: size * x for k, x in times.items()} for times in (delays, limits))
    unit = plural(time_unit)
    parts = "; then ".join(_group_in_words(group, delays, time_unit) for group in groups)
    late = [
        f"class {k} gains no points for its first {_duration(d, unit)}" for k, d in delays.items()
    ]
    wait = f", where {joined(late)}" if late else ""
    sentences = [f"{'First see' if groups[1:] else 'See'} {parts}{wait}."]
    for group in groups:
        for (fast, more), (slow, fewer) in pairwise(group.items()):
            if more > fewer or delays.get(fast, 0) != delays.get(slow, 0):
                common = math.gcd(more, fewer)
                step = _round_step(limits.get(slow, 0) / (more // common)) / common
                slow_wait = _duration(more * step + delays.get(slow, 0), unit)
                fast_wait = format_number(fewer * step + delays.get(fast, 0), 4)
                sentences.append(
                    f"A class {slow} who has waited {slow_wait} ranks with a class {fast} "
                    f"who has waited {fast_wait}."
                )
    return tuple(sentences)


def _duration(time: float, units: str) -> str:
    return f"{format_number(time, 4)} {units.removesuffix('s') if time == 1 else units}"


def plain_unit(time_unit: str | None) -> tuple[float, str | None]:
    """A unit such as "10 minutes" as a number and a word. Points may be counted in any unit."""
    match = re.fullmatch(r"([\d.]+)\s*([A-Za-z]+)", time_unit or "")
    return (float(match[1]), match[2]) if match else (1.0, time_unit)


def _group_in_words(
    group: Mapping[str, int], delays: Mapping[str, float], time_unit: str | None
) -> str:
    labels = joined(list(group))
    if len(group) == 1:
        return f"class {labels}"
    if max(group.values()) == 1 and not group.keys() & delays.keys():
        return f"classes {labels} in order of arrival"
    points = joined([str(each) for each in group.values()])
    return f"classes {labels} by highest score ({points} points {per(time_unit)} waited)"


def _round_step(most: float) -> float:
    """The largest of 1, 2, 5, 10… and their tenths that is at most a number, or else 1."""
    if most <= 0:
        return 1.0
    power = 10.0 ** math.floor(math.log10(most))
    return max(power * x for x in (1, 2, 5) if x == 1 or power * x <= most)
