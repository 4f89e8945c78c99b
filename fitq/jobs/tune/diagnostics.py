"""The warnings about a tune's answer."""

import math
from collections.abc import Iterator
from typing import Any

from fitq.diagnostics import Diagnostic
from fitq.errors import listed
from fitq.jobs.tune.result import Staffing
from fitq.numerics.estimates import standard_error_of
from fitq.objectives.goal import CAUTION, Goal
from fitq.objectives.measures import Function
from fitq.objectives.protocol import Readings
from fitq.objectives.shares import arrival_rates
from fitq.objectives.targets import Target
from fitq.search.space import Point, Range, Space

UNDECIDED = Diagnostic(
    "undecided",
    "The simulation is too short to tell whether any point meets every target: run it for longer, "
    "with more customers or replicates.",
    serious=True,
)


def within_error(goal: Goal, readings: Readings) -> Iterator[Diagnostic]:
    for name, each in goal.requirements.items():
        error = CAUTION * standard_error_of(readings[name])
        if math.prod(each.margin(readings[name] + x) for x in (-error, error)) < 0:
            message = f"Whether {each} is met is within the simulation's error."
            yield Diagnostic("within_error", message, serious=True)


def at_bounds(space: Space, best: Point) -> Iterator[Diagnostic]:
    for name, value in best.items():
        span = space.dimensions[name]
        is_least = value == 0 or (name, value) in (("capacity", 1), ("servers", 1))
        if isinstance(span, Range) and value in (span.low, span.high) and not is_least:
            message = f"{name} ended at a bound ({value:g}): a better value may lie beyond."
            yield Diagnostic("at_bound", message)


def one_fewer_undecided(staffing: Staffing | None) -> Iterator[Diagnostic]:
    if staffing and staffing.one_fewer and staffing.one_fewer.verdict == "undecided":
        message = (
            f"{staffing.parameter} = {staffing.one_fewer.count} may meet the targets too, but "
            "within the simulation's error, so that is undecided: run it for longer to tell."
        )
        yield Diagnostic("one_fewer_undecided", message, serious=True)


def classes_without_targets(model: Any, goal: Goal) -> Iterator[Diagnostic]:
    """A search makes a class wait without limit if no target or aim counts it."""
    measures = goal.measures.values()
    labels = {each.label for each in measures if isinstance(each, Target)}
    if not labels or None in labels or any(isinstance(each, Function) for each in measures):
        return
    named = {name.partition(".")[2] for each in measures for name in each.names_used()}
    counted = named | {str(label) for label in labels}
    left = [k for k, rate in (arrival_rates(model) or {}).items() if rate and k not in counted]
    if left:
        who = f"Classes {listed(left)} have" if left[1:] else f"Class {left[0]} has"
        message = (
            f"{who} no target, so the answer takes no account of those waits: add targets, or "
            "map every class to a level of the standard."
        )
        yield Diagnostic("classes_without_targets", message, serious=True)
