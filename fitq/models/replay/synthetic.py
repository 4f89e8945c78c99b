"""Synthetic waiting lists that look real, made under a known discipline."""

from collections.abc import Mapping, Sequence

import numpy as np

from fitq.errors import InputError
from fitq.models import checks
from fitq.models.replay.model import Replay
from fitq.models.replay.timeline import Timeline
from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.seeds import derived_seed
from fitq.records.waiting_list import WaitingList

_FIRST_DAY = "2024-01-01T00:00:00"  # a Monday
_REFERRALS = np.array([1.5, 1.4, 1.3, 1.3, 1.2, 0.2, 0.1])  # by weekday, with a mean of 1
_CLINICS = np.array([1.75, 1.4, 1.75, 1.4, 0.7, 0, 0])
_HOLIDAY = range(355, 366)  # days of the year with no clinics


def generate(
    patients: int = 2000,
    model: str = "switching",
    parameters: Mapping[str, float] | None = None,
    *,
    classes: Mapping[str, float] | None = None,
    per_day: float = 4.0,
    backlog: float = 100.0,
    leaving_rate: float = 0.0,
    seed: int = 0,
) -> WaitingList:
    """A synthetic list in days, with weekday clinics, a holiday gap and a standing backlog.

    `parameters` are the discipline's true ones, `classes` gives each class's share of arrivals,
    and `leaving_rate` is the daily chance that a waiting patient gives up. The list ends on the
    day of its last arrival, so about `backlog` patients are still waiting.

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
    random = np.random.default_rng(derived_seed(checks.count("seed", seed, least=0), "synthetic"))
    arrival, slots, removals = _diary(
        random, patients, per_day, checks.number("backlog", backlog), leaving_rate
    )
    priority = random.choice(len(shares), patients, p=shares / shares.sum())

    # Any list with these events will do to replay them, so serve this one in order of arrival.
    events = np.concatenate(
        [slots, removals, np.full(patients - len(slots) - len(removals), np.nan)]
    )
    is_slot = np.arange(patients) < len(slots)
    order = np.argsort(events, kind="stable")
    blank = _records(arrival, events[order], is_slot[order], priority, labels)
    timeline = Timeline(blank, keep_stale=True)
    kinds = timeline.observed.events.kinds
    kinds[kinds >= 0] = len(timeline.classes)  # a class that does not exist: anyone may leave
    replay = Replay(
        timeline=timeline, discipline=model, replicates=1, seed=int(random.integers(2**31))
    )
    [past] = replay.replace(parameters or {}).histories()
    left = np.where(past.is_waiting[0], np.nan, arrival + past.waits[0])
    return _records(arrival, left, past.is_served[0], past.priority[0], labels)


def _diary(
    random: np.random.Generator, patients: int, per_day: float, backlog: float, leaving_rate: float
) -> tuple[Floats, ...]:
    """The days of arrivals, slots and removals. Clinics open up as the backlog grows."""
    counts: list[Sequence[int]] = []
    arrived = waiting = 0
    while arrived < patients:
        day = len(counts)
        new = min(random.poisson(per_day * _REFERRALS[day % 7]), patients - arrived)
        arrived, waiting = arrived + new, waiting + new
        pressure = min(waiting / backlog, 1.5) if backlog else 1.5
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
    is_served: np.ndarray,
    priority: Integers,
    labels: tuple[str, ...],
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
        tick=1.0,
        time_unit="days",
        origin=_FIRST_DAY,
        notes=("These records are synthetic.",),
    )
