"""Which columns hold the arrival, the service and the removal, by their names and values."""

from dataclasses import dataclass

import numpy as np

from fitq.data import headers
from fitq.data.options import NO_COLUMN, Options
from fitq.data.profiles import Profile, Profiles, share_in_order
from fitq.data.remarks import NEEDS, Remarks
from fitq.data.table import Table, folded
from fitq.errors import InputError, listed


@dataclass(frozen=True)
class TimeColumns:
    """Each is no column, one, or a date column and a time column."""

    arrival: tuple[str, ...]
    service: tuple[str, ...]
    wait: tuple[str, ...]
    removal: tuple[str, ...]


@dataclass(frozen=True)
class _Pair:
    arrival: Profile
    service: Profile
    score: float
    in_order: float


def choose_columns(
    table: Table, profiles: Profiles, options: Options, remarks: Remarks
) -> TimeColumns:
    def named(names: tuple[str, ...], flag: str) -> list[Profile]:
        if not names:
            return []
        profile = profiles.of(*(table.find(name, flag) for name in names))
        if clock := profiles.time_column(profile):
            remarks.warnings.append(
                f"The times of day in {clock!r} were not used: give {flag} twice to add them."
            )
        return [profile]

    arrivals, services = named(options.arrival, "--arrival"), named(options.service, "--service")
    wait = (table.find(options.wait, "--wait"),) if options.wait else ()
    no_removal = is_switched_off(next(iter(options.removal), None), table)
    removals = [] if no_removal else named(options.removal, "--removal")
    taken = {*wait, *(one.names[-1] for one in (*arrivals, *services, *removals))}
    events = [] if arrivals and (services or wait) else _events(table, profiles, taken)
    arrivals = [_with_date(one, profiles, taken) for one in arrivals or events]
    services = services or events

    pair = None if wait else _best_pair(arrivals, services, options, remarks)
    if not wait and not options.service:
        is_doubtful = pair is None or headers.service_score(pair.service.title) <= headers.WEAK
        wait = _wait_column(table, profiles) if is_doubtful else ()
    if wait:
        arrival, service = _best_arrival(arrivals, wait, table, options), None
    elif pair:
        arrival, service = pair.arrival, pair.service
    else:
        raise _not_found(table, options)
    _state(arrival, service, wait, events, options, remarks)
    if arrival.holds == "clocks" and profiles.holding("dates"):
        raise InputError(
            f"{arrival.label} holds only times of day: give --arrival twice, "
            "for the date column and the time column."
        )

    used = {*arrival.names, *(service.names if service else wait)}
    if not options.removal:
        removals = _removal(table, profiles, arrival, used, remarks)
    removal = removals[0].names if removals else ()
    return TimeColumns(arrival.names, service.names if service else (), wait, removal)


def is_switched_off(name: str | None, table: Table) -> bool:
    """Whether an option says "none", and does not name a column so."""
    return folded(name or "") == NO_COLUMN and NO_COLUMN not in map(folded, table.headers)


def _events(table: Table, profiles: Profiles, taken: set[str]) -> list[Profile]:
    """The columns that may hold an arrival or a service, each date with its time column."""
    # Totals by month have columns named like events, and numbers that could pass for times.
    has_periods = any(map(headers.is_period, table.headers)) or any(
        not headers.is_other_event(one.title) for one in profiles.holding("dates")
    )
    events = []
    for one in profiles.holding("dates", "clocks", "numbers", "nothing"):
        is_named = headers.arrival_score(one.title) or headers.service_score(one.title)
        if one.title in taken or headers.is_other_event(one.title):
            continue
        if one.holds == "numbers" and has_periods and not taken:
            continue
        if one.holds == "dates" or (is_named and headers.is_instant(one.title)):
            clock = profiles.time_column(one)
            events.append(profiles.of(one.title, clock) if clock and clock not in taken else one)
    paired = {one.names[1] for one in events if len(one.names) == 2}
    return [one for one in events if one.names[0] not in paired]


def _with_date(arrival: Profile, profiles: Profiles, taken: set[str]) -> Profile:
    """A time of day, with the date column that is named like it or is the only one."""
    if arrival.holds != "clocks":
        return arrival
    dates = [
        one.title
        for one in profiles.holding("dates")
        if not headers.is_other_event(one.title) and one.title not in taken
    ]
    alike = [name for name in dates if headers.stem(name) in ("", headers.stem(arrival.title))]
    dates = alike or dates
    return profiles.of(dates[0], *arrival.names) if len(dates) == 1 else arrival


def _best_pair(
    arrivals: list[Profile], services: list[Profile], options: Options, remarks: Remarks
) -> _Pair | None:
    if options.arrival and options.service:
        return _Pair(arrivals[0], services[0], 0, 1)
    pairs = [
        _Pair(arrival, service, _score(arrival, service), share_in_order(arrival, service))
        for arrival in arrivals
        for service in services
        if _can_pair(arrival, service, options)
    ]
    if not pairs:
        return None
    by_name = max(pairs, key=lambda pair: pair.score)
    pairs = [pair for pair in pairs if not pair.in_order < 0.5]
    if not any(pair.score for pair in pairs):  # only the values can tell
        pairs = [pair for pair in pairs if pair.in_order >= 0.8]
    if not pairs:
        return by_name if by_name.score else None  # to be refused, with its faults counted
    best = max(pairs, key=lambda pair: (pair.score, -len(pair.arrival.title + pair.service.title)))
    if best.score < by_name.score:
        is_reversed = (best.arrival.names, best.service.names) == (
            by_name.service.names,
            by_name.arrival.names,
        )
        if is_reversed and best.in_order < 0.95:
            return by_name
        remarks.warnings.append(
            f"{by_name.service.label} mostly comes before {by_name.arrival.label}, so the values "
            "overruled the headers: check the columns, and name them with --arrival and --service."
        )
    ties = [pair for pair in pairs if pair.score == best.score]
    if best.in_order >= 0.8:
        ties = [pair for pair in ties if not pair.in_order < 0.8]
    _refuse_toss_up("arrival", best.arrival, [pair.arrival for pair in ties])
    _refuse_toss_up("service", best.service, [pair.service for pair in ties])
    return best


def _can_pair(arrival: Profile, service: Profile, options: Options) -> bool:
    if service.names[-1] in arrival.names or (arrival.holds == "nothing" and not options.arrival):
        return False
    if arrival.holds == "numbers":
        is_named = options.arrival or headers.arrival_score(arrival.title)
        is_named = is_named and (options.service or headers.service_score(service.title))
        return bool(is_named) and service.holds in ("numbers", "nothing")
    if service.holds == "clocks":
        return arrival.is_timed or bool(options.service)
    if service.holds == "nothing":
        return bool(options.service) or headers.service_score(service.title) >= headers.LIKELY
    return service.holds != "numbers" or bool(options.service)


def _score(arrival: Profile, service: Profile) -> float:
    score = headers.arrival_score(arrival.title) + headers.service_score(service.title)
    return score - (0.25 if service.holds == "nothing" else 0)


def _refuse_toss_up(role: str, best: Profile, ties: list[Profile]) -> None:
    """A rival is no rival if it has the same values, or the same name with words added."""
    own = set(headers.stem(best.title).split())
    rivals = {
        other.label
        for other in ties
        if not (own and own < set(headers.stem(other.title).split()))
        and not np.array_equal(other.times, best.times, equal_nan=True)
    }
    if rivals:
        raise InputError(
            f"The {role} may be any of {listed(sorted({best.label, *rivals}))}: "
            f"choose with --{role}."
        )


def _wait_column(table: Table, profiles: Profiles) -> tuple[str, ...]:
    waits = [name for name in table.headers if headers.is_wait(name)]
    waits = [name for name in waits if profiles.of(name).holds in ("numbers", "spans", "clocks")]
    if len(waits) > 1:
        raise InputError(f"The wait may be any of {listed(map(repr, waits))}: choose with --wait.")
    return tuple(waits)


def _best_arrival(
    arrivals: list[Profile], wait: tuple[str, ...], table: Table, options: Options
) -> Profile:
    if options.arrival:
        return arrivals[0]
    scores = [
        (headers.arrival_score(one.title), one)
        for one in arrivals
        if one.holds != "nothing" and one.names != wait and not _is_service(one)
    ]
    if not scores:
        raise _not_found(table, options)
    top, best = max(scores, key=lambda scored: (scored[0], -len(scored[1].title)))
    _refuse_toss_up("arrival", best, [one for score, one in scores if score == top])
    return best


def _is_service(event: Profile) -> bool:
    return not headers.arrival_score(event.title) and headers.service_score(event.title) > 0


def _not_found(table: Table, options: Options) -> InputError:
    if options.arrival:
        lack, remedy = "service time", "with --service or --wait"
    elif options.service or options.wait:
        lack, remedy = "arrival time", "with --arrival"
    else:
        lack, remedy = "arrival and service times", "with --arrival and --service"
    return InputError(
        f"{table.name} shows no {lack} among its columns ({listed(table.headers)}): {NEEDS}, "
        f"not totals; if they are there, name them {remedy}."
    )


def _state(
    arrival: Profile,
    service: Profile | None,
    wait: tuple[str, ...],
    events: list[Profile],
    options: Options,
    remarks: Remarks,
) -> None:
    found, doubts = [], []
    if len(arrival.names) > len(options.arrival):
        found.append(f"{arrival.label} as the arrival")
        if not options.arrival and headers.arrival_score(arrival.title) <= headers.WEAK:
            doubts.append((arrival, "patients joined the queue", "--arrival"))
    if service and not options.service:
        found.append(f"{service.label} as the service")
        if headers.service_score(service.title) <= 1.5:
            doubts.append((service, "service began", "--service"))
    if wait and not options.wait:
        found.append(f"{wait[0]!r} as the wait")
    used = {*arrival.names, *(service.names if service else wait)}
    alike = (arrival.holds, service.holds if service else None)
    others = [one.label for one in events if one.names[-1] not in used and one.holds in alike]
    if found:
        rest = f", and not {listed(others)}" if others else ""
        remarks.notes.append(f"Took {' and '.join(found)}{rest}.")
    remarks.warnings += [
        f"The name of {one.label} does not plainly say that it is when {event}: "
        f"confirm it, or name another column, with {flag}."
        for one, event, flag in doubts
    ]


def _removal(
    table: Table, profiles: Profiles, arrival: Profile, used: set[str], remarks: Remarks
) -> list[Profile]:
    """The one column that is plainly named as the date of removal, if there is one."""
    likely = [
        profiles.of(name)
        for name in table.headers
        if name not in used and headers.may_be_removal(name)
    ]
    likely = [one for one in likely if one.holds == arrival.holds]
    if arrival.holds == "numbers":  # "removed" may be a flag of 0 or 1
        likely = [one for one in likely if not np.isin(one.times[one.times != 0], 1).any()]
        likely = [one for one in likely if share_in_order(arrival, one) >= 0.8]
    plain = [one for one in likely if headers.is_removal(one.title)]
    if len(plain) == 1:
        clock = profiles.time_column(plain[0])
        removal = profiles.of(plain[0].title, clock) if clock else plain[0]
        remarks.notes.append(f"Took {removal.label} as the removal, for those with no service.")
        return [removal]
    if likely:
        remarks.warnings.append(
            f"{listed(one.label for one in likely)} may say when patients left unserved, "
            "and was not used: name it with --removal if so."
        )
    return []
