"""A department's arguments, checked and put in one form."""

import math
from collections.abc import Sequence
from typing import Any

from fitq.diagnostics import option
from fitq.errors import InputError, listed
from fitq.models import checks
from fitq.models.distributions import Distribution

MOST_PERIODS = 2_016  # a week of five-minute periods
MOST_SERVERS = 10_000
MOST_CLASSES = 100
MOST_ARRIVALS_PER_CYCLE = 5_000_000
NEVER = "never"  # the patience of a class that never leaves, where None cannot be written

Rates = float | tuple[float, ...]


def arrival_rates(given: Sequence[Any], labels: Sequence[str]) -> tuple[Rates, ...]:
    """For each class, one rate or one for each period."""
    if len(labels) > MOST_CLASSES:
        raise InputError(
            f"arrival_rates has {len(labels):,} classes, and the limit is {MOST_CLASSES}. For one "
            "class whose rate changes by period, put its rates in a list of their own: [[…]].",
            code="too_many_classes",
        )
    return tuple(
        checks.numbers(f"arrival_rates.{label}", own)
        if checks.is_list(own)
        else checks.number(f"arrival_rates.{label}", own)
        for label, own in zip(labels, given, strict=True)
    )


def refuse_periods_as_classes(rates: Sequence[Rates], roster: Any, period: Any) -> None:
    """A flat list of rates gives classes, but with one service time it was meant by period."""
    periods = len(roster) if checks.is_list(roster) else 1
    looks_by_period = len(rates) == periods > 1 or (len(rates) >= 7 and period is not None)
    if looks_by_period and not any(isinstance(own, tuple) for own in rates):
        raise InputError(
            f"arrival_rates is a flat list of {len(rates)}, which could be classes or periods. For "
            "one class by period, write [[…]]. For that many classes, give mean_service for each.",
            code="classes_or_periods",
        )


def roster(given: Any, rates: Sequence[Rates], labels: Sequence[str]) -> tuple[float, ...]:
    """The servers on duty in each period, as whole numbers where they are whole."""
    lengths = {
        f"arrival_rates.{label}": len(own)
        for label, own in zip(labels, rates, strict=True)
        if isinstance(own, tuple)
    }
    if checks.is_list(given):
        servers = checks.numbers("roster", given)
        lengths["roster"] = len(servers)
    else:
        servers = (checks.number("roster", given),) * max(lengths.values(), default=1)
    if len(set(lengths.values())) > 1:
        raise InputError(
            f"The lists differ in length: {listed(f'{n} has {x}' for n, x in lengths.items())}. "
            "Give each one entry for every period, or a single number.",
            code="wrong_length",
        )
    if len(servers) > MOST_PERIODS:
        raise InputError(
            f"The cycle has {len(servers):,} periods, and the limit is {MOST_PERIODS:,}: use "
            "longer periods.",
            code="too_many_periods",
        )
    if max(servers) > MOST_SERVERS:
        raise InputError(
            f"The roster has {max(servers):,g} servers on duty at once, and the limit is "
            f"{MOST_SERVERS:,}: model a part of the department.",
            code="too_many_servers",
        )
    if not any(servers):
        raise InputError(
            "The roster is 0 in every period, so nobody is ever served: put a server on duty in "
            "at least one.",
            code="empty_roster",
        )
    return tuple(int(x) if x % 1 == 0 else x for x in servers)


def period(given: Any, servers: Sequence[float], time_unit: str | None) -> float | None:
    """The length of a period, which a department that never changes need not have."""
    if given is None and (len(servers) > 1 or servers[0] % 1):
        fact = f"The cycle has {len(servers)} periods"
        if len(servers) == 1:
            fact = f"A roster of {servers[0]:g} is rounded at random in each period"
        raise InputError(
            f"{fact}, but the length of a period is not given: give {option('period')} in the "
            "model's time unit.",
            code="no_period",
        )
    if given is None:
        return None
    return checks.number("period", checks.duration("period", given, time_unit), positive=True)


def by_class(name: str, given: Any, labels: Sequence[str]) -> list[Any]:
    """One entry for each class, from a list or from one value for all."""
    if not checks.is_list(given):
        return [given] * len(labels)
    values = checks.entries(name, given)
    if len(values) != len(labels):
        raise InputError(
            f"{name} has length {len(values)}, but the classes are {listed(labels)}: give "
            f"{len(labels)}, one for each class, or a single value for all.",
            code="wrong_length",
        )
    return values


def numbers(name: str, given: Any, labels: Sequence[str]) -> tuple[float, ...]:
    """A number for each class that is not negative."""
    return checks.numbers(name, by_class(name, given, labels), labels)


def times(name: str, given: Any, labels: Sequence[str], unit: str | None) -> tuple[float, ...]:
    """A length of time for each class that is not negative."""
    pairs = zip(labels, by_class(name, given, labels), strict=True)
    return tuple(checks.duration(f"{name}.{label}", value, unit) for label, value in pairs)


def mean_service(given: Any, labels: Sequence[str], unit: str | None) -> tuple[float, ...]:
    """Each class's mean service time."""
    means = times("mean_service", given, labels, unit)
    return checks.numbers("mean_service", means, labels, positive=True)


def mean_patience(given: Any, labels: Sequence[str], unit: str | None) -> tuple[float | None, ...]:
    """Each class's mean patience, or None where it never leaves."""
    means: list[float | None] = []
    for label, value in zip(labels, by_class("mean_patience", given, labels), strict=True):
        name = f"mean_patience.{label}"
        if value is None or (isinstance(value, str | float) and value in (NEVER, math.inf)):
            means.append(None)
        elif mean := checks.duration(name, value, unit):
            means.append(mean)
        else:
            raise InputError(
                f"{name} is 0: give a time above 0, or {NEVER!r} for a class that never leaves."
            )
    return tuple(means)


def shapes(name: str, given: Any, labels: Sequence[str]) -> Distribution | tuple[Distribution, ...]:
    """One shape for all classes, or one for each."""
    if not checks.is_list(given):
        return Distribution.parse(name, given)
    pairs = zip(labels, by_class(name, given, labels), strict=True)
    return tuple(Distribution.parse(f"{name}.{label}", shape) for label, shape in pairs)


def check_arrivals_per_cycle(arrivals: float) -> None:
    if not arrivals:
        raise InputError(
            "Nobody ever arrives: give a demand and at least one of arrival_rates above 0.",
            code="no_arrivals",
        )
    if not arrivals <= MOST_ARRIVALS_PER_CYCLE:
        raise InputError(
            f"{arrivals:,.0f} customers arrive in a cycle, and the limit is "
            f"{MOST_ARRIVALS_PER_CYCLE:,}. Check that arrival_rates are per unit of time and not "
            "per period, or use a shorter cycle.",
            code="too_many_arrivals",
        )
