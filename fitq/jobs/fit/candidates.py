"""Which parameters of each discipline are searched, over what ranges, and from where."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, pairwise, product
from numbers import Real
from typing import Any

import numpy as np

from fitq.errors import InputError, unknown
from fitq.models.replay.model import DISCIPLINES
from fitq.models.replay.timeline import Timeline
from fitq.search.space import Point, Range, Space, is_continuous, parse_dimension

NEED_CLASSES = ("priority", "apq", "delayed-apq")


@dataclass(frozen=True)
class Candidate:
    """A discipline to fit."""

    discipline: str
    space: Space
    starts: list[Point]


def disciplines_for(model: str, timeline: Timeline) -> list[str]:
    """The named discipline, or all those that apply to a list."""
    has_classes = np.count_nonzero(timeline.class_sizes) > 1
    if model == "all":
        return [name for name in DISCIPLINES if has_classes or name not in NEED_CLASSES]
    if model not in DISCIPLINES:
        raise unknown("model", model, [*DISCIPLINES, "all"])
    if model in NEED_CLASSES and not has_classes:
        raise InputError(
            f"The {model} model needs two or more priority classes, and this list has "
            f"{'only one' if timeline.records.classes else 'none'}: name the column with "
            "--priority, or choose switching, discretion or fcfs."
        )
    return [model]


def _usual_range(name: str, timeline: Timeline) -> Range:
    family, _, label = name.partition(".")
    if family == "theta":  # from one switch in 100 waits to 100 switches in one
        return Range(0.01 / timeline.time_scale, 100 / timeline.time_scale, log=True)
    if family == "b":  # each further class needs room to fall behind the one before
        return Range(10.0 ** -min(len(timeline.classes) + 1, 6), 10.0, log=True)
    if family == "d":  # a delay that nobody outlasts looks like any longer one
        is_member = timeline.records.priority == timeline.classes.index(label)
        longest = np.quantile(np.append(timeline.observed.waits[0, is_member], 0), 0.95)
        return Range(0.0, max(float(longest), timeline.time_scale))
    return Range(0.0, 3.0)


def _usually_free(discipline: str, timeline: Timeline) -> list[str]:
    present = [c for c, size in zip(timeline.classes, timeline.class_sizes, strict=True) if size]
    neighbours = list(pairwise(timeline.classes))
    names = {
        "theta": [f"theta.{a}.{b}" for pair in neighbours for a, b in (pair, pair[::-1])],
        "b": [f"b.{label}" for label in present[1:]],  # only ratios matter, so the first is 1
        "d": [f"d.{label}" for label in present[1:]],
        "sigma": ["sigma"],
    }
    return [name for family in DISCIPLINES[discipline] for name in names[family]]


def _level_priorities(timeline: Timeline, with_delays: bool) -> list[dict[str, float]]:
    """Values of b and d at which every class is served at about the same b × (wait - d).

    That holds in a long queue, and leaves a narrow valley that a blind search finds only slowly.
    """
    past, least = timeline.observed, 1e-3 * timeline.time_scale
    present = np.flatnonzero(timeline.class_sizes)
    labels = [timeline.classes[place] for place in present]
    samples = [past.waits[0, past.priority[0] == place] for place in present]
    means, spreads = (np.array([f(x) for x in samples]) + least for f in (np.mean, np.std))
    delays = [np.zeros(len(present))]
    if with_delays:
        # A delay shifts the waits, and only b stretches them.
        by_spread = np.clip(means - means[0] * spreads / spreads[0], 0, 0.95 * means)
        delays += [by_spread, *(share * means for share in (0.2, 0.4, 0.6, 0.8))]
    return [
        {
            f"b.{label}": means[0] / (mean - d)
            for label, mean, d in zip(labels, means, each, strict=True)
        }
        | ({f"d.{label}": d for label, d in zip(labels, each, strict=True)} if each.any() else {})
        for each in delays
    ]


def _starts(space: Space, timeline: Timeline) -> list[Point]:
    """Rates that fall from class to class, which a blind cover would seldom try."""
    rates = [name for name in space.dimensions if name.startswith("b.")]
    guesses = _level_priorities(timeline, any(name.startswith("d.") for name in space.dimensions))
    guesses += [{name: r ** (1 + k) for k, name in enumerate(rates)} for r in (1, 0.6, 0.3, 0.1)]
    starts = []
    for guess in guesses if rates else ():
        for others in (0.0, 0.25):
            units = [
                x.unit(guess[n]) if n in guess else others for n, x in space.dimensions.items()
            ]
            starts.append(space.at(np.clip(units, 0, 1)))
    return starts or [space.at([0.0] * len(space)), *_even_switching(space, timeline)]


def _even_switching(space: Space, timeline: Timeline) -> list[Point]:
    """One rate for every drop and one for every rise. A cover of many rates seldom tries those."""
    if len(space) <= 2:
        return []
    drops = {f"theta.{a}.{b}" for a, b in combinations(timeline.classes, 2)}
    return [
        space.at(drop if name in drops else rise for name in space.dimensions)
        for drop, rise in product((0.25, 0.375, 0.5, 0.625, 0.75), repeat=2)
    ]


def _range(name: str, given: Any, timeline: Timeline) -> Range:
    if given is None:
        return _usual_range(name, timeline)
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    if is_pair and isinstance(given[0], Real) and float(given[0]) > 0:
        given = {"low": given[0], "high": given[1], "log": _usual_range(name, timeline).log}
    dimension = parse_dimension(name, given, lists_are_values=False)
    if not (isinstance(dimension, Range) and is_continuous(dimension)):
        raise InputError(f"A fit needs a range for {name}, not {given!r}: give (low, high).")
    return dimension


def candidates(
    base: Any, disciplines: list[str], vary: Mapping[str, Any], fixed: Mapping[str, Any]
) -> tuple[Any, list[Candidate]]:
    """The model with the fixed values set, and what is left to search under each discipline."""
    if both := vary.keys() & fixed.keys():
        raise InputError(f"{min(both)} is both fixed and varied: choose one.")
    found, known = [], dict[str, None]()
    for discipline in disciplines:
        base = base.replace({"discipline": discipline}) if disciplines[1:] else base
        own = [n for n in base.parameters if n.partition(".")[0] in DISCIPLINES[discipline]]
        known |= dict.fromkeys(own)
        base = base.replace({name: value for name, value in fixed.items() if name in own})
        free = [*_usually_free(discipline, base.timeline), *(n for n in vary if n in own)]
        ranges = {n: _range(n, vary.get(n), base.timeline) for n in free if n not in fixed}
        if sum(name.startswith("b.") for name in ranges) >= np.count_nonzero(
            base.timeline.class_sizes
        ):
            raise InputError(
                "Only the ratios of b matter, so not all can be free: --fix one of them."
            )
        space = Space.parse(base, ranges) if ranges else Space({})
        found.append(Candidate(discipline, space, _starts(space, base.timeline)))
    for name in [*vary, *fixed]:
        if name not in known:
            raise unknown(f"parameter of {' or '.join(disciplines)} called", name, known)
    return base, found
