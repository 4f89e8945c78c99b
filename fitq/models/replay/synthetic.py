"""Synthetic waiting lists that look real, made under a known discipline."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fitq.diagnostics import option
from fitq.disciplines.linear import LinearDiscipline
from fitq.disciplines.traffic import slots_until
from fitq.errors import InputError
from fitq.models import checks
from fitq.models.replay.model import Replay
from fitq.models.replay.timeline import Timeline
from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.numerics.seeds import derived_seed
from fitq.records.covariates import (
    CategoricalCovariate,
    Covariate,
    NumericCovariate,
    take_covariate,
)
from fitq.records.waiting_list import WaitingList

_FIRST_DAY = "2024-01-01T00:00:00"  # a Monday
_REFERRALS = np.array([1.5, 1.4, 1.3, 1.3, 1.2, 0.2, 0.1])  # by weekday, with a mean of 1
_CLINICS = np.array([1.75, 1.4, 1.75, 1.4, 0.7, 0, 0])
_HOLIDAY = range(355, 366)  # days of the year with no clinics
_LARGEST_NUMBER = 10**15  # of a covariate, so that a float holds it exactly


def generate(
    patients: int = 2000,
    model: str = "switching",
    parameters: Mapping[str, float] | None = None,
    *,
    classes: Mapping[str, float] | None = None,
    per_day: float = 4.0,
    backlog: float = 100.0,
    leaving_rate: float = 0.0,
    mean_patience: float | None = None,
    patience_shape: float = 1.0,
    covariates: Mapping[str, Mapping[str, float] | tuple[int, int]] | None = None,
    capacity: float = 1.0,
    growth: float = 0.0,
    seed: int = 0,
) -> WaitingList:
    """Make a synthetic list in days, with weekday clinics, a holiday gap and a standing backlog.

    The list ends on the day of its last arrival, so about `backlog` patients are still waiting.

    Args:
        patients: How many arrive. The default is 2,000.
        model: The discipline that chooses who is served. The default is ``"switching"``.
        parameters: The discipline's true values by dotted name, with times in days. Any that is
            left out has its default.
        classes: Each class's share of the arrivals, most urgent first. By default there are none.
        per_day: The mean arrivals a day. The default is 4.
        backlog: How many usually wait. The default is 100.
        leaving_rate: The daily chance that a waiting patient gives up. The default is 0.
        mean_patience: The mean days that a patient will wait before giving up, in place of
            `leaving_rate`. By default patience has no limit.
        patience_shape: The shape of patience's Weibull distribution. At 1, the default, the chance
            of giving up is the same at every wait; above 1 it grows with the wait.
        covariates: For each covariate, each level's share of the arrivals, such as
            ``{"sex": {"F": 1, "M": 1}}``, or a range of equally likely whole numbers, such as
            ``{"age": (18, 90)}``. The first level is the reference. Only the ``choice``
            discipline looks at them, through parameters such as ``"odds.sex.M"`` and
            ``"odds.age"``. By default there are none.
        capacity: A factor of 1 (the default) or more on the slots. The patients stay the same, so
            this gives the true answer to a what-if.
        growth: The yearly growth of arrivals, such as 0.1 for 10%. The slots do not grow with
            them, so the backlog does. The default is 0.
        seed: Seeds every random number. The default is 0.

    Returns:
        The records.

    Raises:
        InputError: If an argument is out of range, or the discipline has no such parameter.

    >>> import fitq
    >>> fitq.generate(500, "apq", {"b.routine": 0.3}, classes={"urgent": 1, "routine": 3}).classes
    ('urgent', 'routine')
    """
    patients = checks.count("patients", patients, least=2, most=10_000_000)
    per_day = checks.number("per_day", per_day, positive=True)
    if checks.number("leaving_rate", leaving_rate) >= 1:
        raise InputError(f"leaving_rate is {leaving_rate}: give a daily chance below 1.")
    if patients / per_day > 40_000:
        raise InputError(
            f"{patients:,} patients at {per_day:g} a day take a century: raise per_day."
        )
    labels = tuple(map(str, classes or ()))
    shares = np.array(checks.numbers("classes", (classes or {"": 1}).values(), positive=True))
    backlog, seed = checks.number("backlog", backlog), checks.count("seed", seed, least=0)
    random = np.random.default_rng(derived_seed(seed, "synthetic"))
    patience = _patience(patients, leaving_rate, mean_patience, patience_shape, seed)
    if mean_patience is not None:
        leaving_rate = _usual_leaving_rate(patience, per_day, backlog)
    arrival, slots, removals = _diary(random, patients, per_day, backlog, leaving_rate, growth)
    priority = random.choice(len(shares), patients, p=shares / shares.sum())

    # Any list with these events will do to replay them, so serve this one in order of arrival.
    events = np.concatenate(
        [slots, removals, np.full(patients - len(slots) - len(removals), np.nan)]
    )
    is_slot = np.arange(patients) < len(slots)
    order = np.argsort(events, kind="stable")
    blank = _records(arrival, events[order], is_slot[order], priority, labels)
    blank = replace(blank, covariates=_covariates(covariates or {}, patients, seed))
    shared = {"discipline": model, "replicates": 1, "seed": int(random.integers(2**31))}

    def replay_of(times: Floats) -> Replay:
        served = replace(
            blank, service=times, removal=times * np.nan, is_removed=np.zeros(patients, bool)
        )
        timeline = Timeline(served, keep_stale=True)
        return Replay(timeline=timeline).replace(
            {**shared, "capacity": capacity, **(parameters or {})}
        )

    replay = replay_of(blank.service)
    if replay.capacity < 1:
        raise InputError(f"capacity is {replay.capacity:g}: give 1 or more.")
    discipline, is_removal = replay.rule.discipline, ~is_slot[order][: len(slots) + len(removals)]
    if isinstance(discipline, LinearDiscipline) and mean_patience is None and replay.capacity == 1:
        # The diary's own removals, each of a patient at random, keep the backlog as it was drawn.
        replay = replay_of(np.fmin(blank.service, blank.removal))
        traffic = replay.timeline.traffic(replay.sampling)
        [taken] = discipline.serve(replay.rule, traffic, is_removal)
        left, is_served = (
            np.append(traffic.slots, np.nan)[taken],
            np.append(~is_removal, False)[taken],
        )
    else:
        traffic = replay.timeline.traffic(replay.sampling, replay.capacity)
        deadlines = arrival + patience
        traffic = replace(traffic, leaves_before=slots_until(traffic.slots, deadlines, 1.0)[None])
        [taken] = replay.rule.serve(traffic)
        is_served = taken >= 0
        deadlines[deadlines > arrival[-1]] = np.nan
        left = np.where(is_served, np.append(traffic.slots, np.nan)[taken], deadlines)
    known = [take_covariate(each, traffic.source[0]) for each in blank.covariates]
    return _records(arrival, left, is_served, traffic.priority[0], labels, known)


def _patience(
    patients: int, leaving_rate: float, mean: float | None, shape: float, seed: int
) -> Floats:
    """The whole days that each patient will wait."""
    random = np.random.default_rng(derived_seed(seed, "synthetic patience"))
    if not 0.1 <= checks.number("patience_shape", shape) <= 100:
        raise InputError(f"patience_shape is {shape}: give a Weibull shape from 0.1 to 100.")
    if mean is None:
        if shape != 1:
            raise InputError(f"A patience shape needs a mean: give {option('mean_patience')}.")
        if not leaving_rate:
            return np.full(patients, np.inf)
        return (random.geometric(leaving_rate, patients) - 1).astype(float)
    if leaving_rate:
        raise InputError(
            f"{option('leaving_rate')} and {option('mean_patience')} both say how soon patients "
            "give up: give one of them."
        )
    scale = checks.number("mean_patience", mean, positive=True) / math.gamma(1 + 1 / shape)
    return np.round(scale * random.weibull(shape, patients))


def _usual_leaving_rate(patience: Floats, per_day: float, backlog: float) -> float:
    """The daily share of a backlog who would give up, if it were served in order of arrival."""
    ordered = np.sort(patience)
    # By Little's law, the backlog at which each patience in turn is the wait of the served.
    backlogs = (
        per_day * (np.cumsum(ordered) + ordered * np.arange(len(ordered))[::-1]) / len(ordered)
    )
    share = np.searchsorted(backlogs, backlog) / len(ordered)
    return min(float(per_day * share / backlog), 0.99) if backlog else 0.0


def _covariate(name: str, given: object, patients: int, seed: int) -> Covariate:
    random = np.random.default_rng(derived_seed(seed, "synthetic covariate", name))
    match given:
        case Mapping() if len(given) > 1:
            shares = np.array(checks.numbers(name, given.values(), positive=True))
            codes = random.choice(len(shares), patients, p=shares / shares.sum())
            labels = tuple(map(str, given))
            return CategoricalCovariate(name, codes, labels, labels[0])
        case [int(low), int(high)] if -_LARGEST_NUMBER < low < high < _LARGEST_NUMBER:
            return NumericCovariate(name, random.integers(low, high + 1, patients).astype(float))
    raise InputError(
        f"The covariate {name!r} is {given!r}: give the shares of two or more levels, or the "
        "least and the greatest of a range of whole numbers."
    )


def _covariates(given: object, patients: int, seed: int) -> tuple[Covariate, ...]:
    if not isinstance(given, Mapping):
        raise InputError(
            f"covariates is {given!r}: give a dict such as "
            "{'sex': {'F': 1, 'M': 1}, 'age': (18, 90)}."
        )
    return tuple(_covariate(str(name), each, patients, seed) for name, each in given.items())


def _diary(
    random: np.random.Generator,
    patients: int,
    per_day: float,
    backlog: float,
    leaving_rate: float,
    growth: float,
) -> tuple[Floats, ...]:
    """The days of arrivals, slots and removals. Clinics open up as the backlog grows."""
    growth = checks.number("growth", growth)
    if growth > 10:
        raise InputError(f"growth is {growth:g}: give a yearly share, such as 0.1 for 10%.")
    most = 1.0 if growth else 1.5  # times the usual slots
    counts: list[Sequence[int]] = []
    arrived = waiting = 0
    while arrived < patients:
        day = len(counts)
        mean = per_day * _REFERRALS[day % 7] * (1 + growth) ** (day / 365.25)
        new = min(random.poisson(mean), patients - arrived)
        arrived, waiting = arrived + new, waiting + new
        pressure = min(waiting / backlog, most) if backlog else most
        clinics = 0 if day % 365 in _HOLIDAY else _CLINICS[day % 7]
        wanted = max(per_day - leaving_rate * backlog, 0.1 * per_day) * pressure * clinics
        served = min(random.poisson(wanted), waiting)
        removed = random.binomial(waiting - served, leaving_rate)
        waiting -= served + removed
        counts.append((new, served, removed))
    days = np.arange(len(counts), dtype=float)
    return tuple(np.repeat(days, column) for column in np.transpose(counts))


def _records(
    arrival: Floats,
    left: Floats,
    is_served: Flags,
    priority: Integers,
    labels: tuple[str, ...],
    covariates: Sequence[Covariate] = (),
) -> WaitingList:
    service, removal = np.where(is_served, left, np.nan), np.where(is_served, np.nan, left)
    order = np.lexsort((removal, priority, service, arrival))
    return WaitingList(
        arrival=arrival[order],
        service=service[order],
        removal=removal[order],
        is_removed=~np.isnan(removal[order]),
        priority=priority[order],
        classes=labels,
        covariates=tuple(take_covariate(each, order) for each in covariates),
        tick=1.0,
        time_unit="days",
        origin=_FIRST_DAY,
        notes=("These records are synthetic.",),
    )
