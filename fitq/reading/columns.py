"""Which columns hold the arrival, the service and the removal, by their names and values."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fitq.errors import InputError, listed
from fitq.reading import headers
from fitq.reading.pairing import best_arrival, best_pair
from fitq.reading.profiles import Profile, Profiles, share_in_order
from fitq.reading.remarks import NEEDS, Remarks, shown
from fitq.reading.settings import NO_COLUMN, Options
from fitq.reading.table import Table, folded


@dataclass(frozen=True)
class TimeColumns:
    """Each is no column, one, or a date column and a time column."""

    arrival: tuple[str, ...]
    service: tuple[str, ...]
    wait: tuple[str, ...]
    removal: tuple[str, ...]


def choose_columns(
    table: Table, profiles: Profiles, options: Options, remarks: Remarks
) -> TimeColumns:
    def named(names: tuple[str, ...], flag: str) -> list[Profile]:
        if not names:
            return []
        profile = profiles.of(*(table.find(name, flag) for name in names))
        if len(names) == 1 and (date := profiles.date_column(profile)):
            remarks.notes.append(f"Took {date!r} as the date of {profile.label}.")
            return [profiles.of(date, *profile.names)]
        if clock := profiles.time_column(profile):
            remarks.warnings.append(
                f"The times of day in {clock!r} were not used: give {flag} twice to add them."
            )
        return [profile]

    arrivals, services = named(options.arrival, "--arrival"), named(options.service, "--service")
    wait: tuple[str, ...] = (table.find(options.wait, "--wait"),) if options.wait else ()
    no_removal = is_switched_off(next(iter(options.removal), None), table)
    removals = [] if no_removal else named(options.removal, "--removal")
    taken = {*wait, *(one.names[-1] for one in (*arrivals, *services, *removals))}
    events = [] if arrivals and (services or wait) else _events(table, profiles, taken)
    arrivals = [_with_date(one, profiles, taken) for one in arrivals or events]
    services = services or events

    pair = None if wait else best_pair(arrivals, services, options, remarks)
    if not wait and not options.service:
        is_doubtful = pair is None or headers.service_score(pair.service.title) <= headers.WEAK
        wait = _wait_column(table, profiles, remarks) if is_doubtful else ()
    if wait and (alone := best_arrival(arrivals, wait, options)):
        arrival, service = alone, None
    elif pair and not wait:
        arrival, service = pair.arrival, pair.service
    else:
        raise _not_found(table, profiles, options)
    if (service.names if service else wait)[-1] == arrival.names[-1]:
        raise InputError(
            f"The arrival and the service are the same column, {arrival.names[-1]!r}: name two."
        )
    _state(arrival, service, wait, events, options, remarks)
    if service and not options.service:
        least = headers.service_score(service.title)
        if unread := _unreadable(table, profiles, lambda name: headers.service_score(name) > least):
            remarks.warnings.append(
                f"{unread[0]!r} is a likelier name for the service, but its dates cannot be read: "
                "name it with --service to see why."
            )
    if arrival.holds == "numbers" and len(arrival.names) == 1 and _has_dates(profiles):
        remarks.warnings.append(
            f"{arrival.label} was read as plain numbers: if they are times of day such as 930, "
            "give --arrival and --service twice each, for the date column and the time column."
        )
    if arrival.holds == "clocks" and profiles.holding("dates"):
        raise InputError(
            f"{arrival.label} holds only times of day: give --arrival twice, "
            "for the date column and the time column."
        )

    used = {*arrival.names, *(service.names if service else wait)}
    remarks.warnings += [
        f"{name!r} cannot be read as times of day, and was not used: write them as 09:30."
        for event in filter(None, (arrival, service))
        for name in _unread_clocks(table, profiles, event)
        if name not in used
    ]
    if not options.removal:
        removals = _removal(table, profiles, arrival, used, options, remarks)
    removal = removals[0].names if removals else ()
    return TimeColumns(arrival.names, service.names if service else (), wait, removal)


def is_switched_off(name: str | None, table: Table) -> bool:
    """Whether an option says "none", and does not name a column so."""
    return folded(name or "") == NO_COLUMN and NO_COLUMN not in map(folded, table.headers)


def _events(table: Table, profiles: Profiles, taken: set[str]) -> list[Profile]:
    """The columns that may hold an arrival or a service, each date with its time column."""
    # Totals by month have columns named like events, and numbers that could pass for times.
    has_periods = any(map(headers.is_period, table.headers)) or _has_dates(profiles)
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


def _has_dates(profiles: Profiles) -> bool:
    return any(not headers.is_other_event(one.title) for one in profiles.holding("dates"))


def _unreadable(
    table: Table, profiles: Profiles, is_wanted: Callable[[str], bool]
) -> tuple[str, int] | None:
    """A wanted column of text with digits in it, such as "Jan-22", and a row that shows it."""
    for one in profiles.holding("text"):
        name, top = one.title, table.take(np.arange(min(len(table), 100)))
        is_event = headers.says_date(name) or len(headers.stem(name).split()) == 1
        if is_event and is_wanted(name) and not headers.is_other_event(name):
            rows = [
                row for row, text in enumerate(top.text(name).to_pylist()) if re.search(r"\d", text)
            ]
            if rows:
                return name, rows[0]
    return None


def _unread_clocks(table: Table, profiles: Profiles, event: Profile) -> list[str]:
    """Columns of numbers that are named as the time of a column of dates that has none."""
    if event.holds != "dates" or event.names[1:] or event.is_timed or profiles.time_column(event):
        return []
    alike = (name for name in table.headers if headers.stem(name) == headers.stem(event.title))
    return [x for x in alike if headers.says_time(x) and profiles.of(x).holds == "numbers"]


def _with_date(arrival: Profile, profiles: Profiles, taken: set[str]) -> Profile:
    """A time of day, with the date column that is named only "date", or is the only one."""
    if arrival.holds != "clocks":
        return arrival
    dates = [
        one.title
        for one in profiles.holding("dates")
        if not headers.is_other_event(one.title) and one.title not in taken
    ]
    alike = [name for name in dates if not headers.stem(name)]
    dates = alike or dates
    return profiles.of(dates[0], *arrival.names) if len(dates) == 1 else arrival


def _wait_column(table: Table, profiles: Profiles, remarks: Remarks) -> tuple[str, ...]:
    waits = [name for name in table.headers if headers.is_wait(name)]
    waits = [name for name in waits if profiles.of(name).holds in ("numbers", "spans", "clocks")]
    if len(waits) > 1:
        raise InputError(f"The wait may be any of {listed(map(repr, waits))}: choose with --wait.")
    if waits and (headers.is_wait_so_far(waits[0]) or any(map(headers.is_status, table.headers))):
        remarks.warnings.append(
            f"Every row with a value in {waits[0]!r} was counted as served, which is wrong for any "
            "that show only the time waited so far: confirm the column with --wait."
        )
    return tuple(waits)


def _not_found(table: Table, profiles: Profiles, options: Options) -> InputError:
    if unread := _unreadable(table, profiles, lambda name: headers.roles_named([name]) > 0):
        name, row = unread
        return InputError(
            f"{shown(table.value(name, row))} in {name!r} ({table.at(table.lines[[row]])}) is not "
            f"a date with a day, month and year, or a number: {NEEDS}."
        )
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
        if headers.service_score(service.title) <= headers.VAGUE:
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
    table: Table,
    profiles: Profiles,
    arrival: Profile,
    used: set[str],
    options: Options,
    remarks: Remarks,
) -> list[Profile]:
    """The one column that is plainly named as the date of removal, if there is one."""
    likely = [
        profiles.of(name)
        for name in table.headers
        if name not in used and headers.may_be_removal(name)
    ]
    marks = [one.label for one in likely if one.holds not in (arrival.holds, "nothing")]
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
    elif marks and not options.removed_if:
        remarks.warnings.append(
            f"{listed(marks)} may say who left unserved, and was not used: see --removed-if."
        )
    return []
