"""The columns of an event log, and how such a log is recognised."""

import numpy as np
import pandas as pd

from fitq.diagnostics import option
from fitq.errors import InputError, listed
from fitq.numerics.arrays import Floats, Integers
from fitq.reading import headers
from fitq.reading.columns.profiles import Profile, Profiles, rough_times
from fitq.reading.log import ReadingLog, shown
from fitq.reading.settings import Settings, check_count
from fitq.reading.table import Table
from fitq.reading.text import encoded, folded

_HEAD = 50_000
_MOST_EVENTS = 100
_MOST_SHOWN = 12


def id_column(table: Table, event: str, settings: Settings) -> str:
    if settings.id:
        return table.find(settings.id, "id")
    names = [name for name in table.headers if headers.is_identifier(name) and name != event]
    if len(names) != 1:
        raise InputError(
            f"An event log needs the column that says whose event each row is: name it with "
            f"{option('id')}.",
            code="id_not_named",
        )
    return names[0]


def time_column(
    table: Table, identifier: str, used: set[str], settings: Settings, log: ReadingLog
) -> tuple[str, ...]:
    """The column that says when each event happened, or its date column and its time column."""
    profiles = Profiles(table, settings)
    check_count("event_time", settings.event_time, 2)
    named = [table.find(name, "event_time") for name in settings.event_time]
    if len(named) == 2:
        return profiles.of(*named).names
    found = [profiles.of(*named)] if named else _possible_times(profiles)
    found = [one for one in found if one.title not in used]
    if len(found) > 1:  # a date of birth is the same on all of a patient's rows
        head = table.head(_HEAD)
        patients = encoded(head.text(identifier))[0]
        count = len(np.unique(patients))
        varying = [
            one
            for one in found
            if profiles.time_column(one) or _distinct(patients, _filled(head, one.title)) > count
        ]
        found = varying or found
        if all(head.text(one.title).equals(head.text(found[0].title)) for one in found):
            found = found[:1]
    starts = [one for one in found if headers.says_start(one.title)]
    if len(found) == 2 and len(starts) == 1 and any(headers.says_end(x.title) for x in found):
        found = starts
        log.note(f"Took {found[0].label} as the time of each event (see {option('event_time')}).")
    if len(found) != 1:
        choice = f"may be any of {listed(x.label for x in found)}" if found else "was not found"
        raise InputError(
            f"The time of each event {choice}: name its column with {option('event_time')}.",
            code="ambiguous_column" if found else "columns_not_found",
        )
    if date := profiles.date_column(found[0]):
        return date, found[0].title
    clock = profiles.time_column(found[0])
    return (found[0].title, clock) if clock else found[0].names


def names_an_event(table: Table, profiles: Profiles, settings: Settings) -> bool:
    """Whether an option that should name a column names a value in one instead."""
    given = (*settings.arrival, *settings.service, *settings.removal)
    unknown = {folded(name) for name in given if not table.match(name)}
    head = table.head(_HEAD)
    values = (encoded(head.text(one.title))[1] for one in profiles.holding("text") if unknown)
    return any(folded(x) in unknown for each in values for x in each.to_pylist() if x)


def event_log_refusal(
    table: Table, profiles: Profiles, settings: Settings, needs_name: bool
) -> InputError | None:
    """The refusal, with the options that read it, of a table that looks like an event log.

    In a log, patients have several rows, which differ in a column of a few words. `needs_name`
    also asks that those columns be named like "case" and "activity".
    """
    head = table.head(_HEAD)
    words = [one.title for one in profiles.holding("text")]
    kinds = list(filter(headers.is_event_name, table.headers)) or ([] if needs_name else words)
    clocks = _possible_times(profiles) if kinds else []
    if not clocks:
        return None
    named = table.match(settings.id) if settings.id else None
    likely = [named] if named else list(filter(headers.may_be_identifier, table.headers))
    others = [] if likely or needs_name else profiles.holding("text", "numbers")
    for identifier in likely or [one.title for one in others if not _says_when(one.title)]:
        patients, distinct = encoded(head.text(identifier))
        if not max(2, len(head) / 100) <= len(distinct) <= len(head) / 1.3:
            continue
        for header in (name for name in kinds if name != identifier):
            codes, events = encoded(head.text(header))
            is_few = 1 < len(events) <= min(_MOST_EVENTS, len(head) / 2)
            # Nearly every patient has one of the events, which is not so of nurses or vehicles.
            pairs = np.unique(patients * len(events) + codes)
            is_shared = np.bincount(pairs % len(events)).max() >= 0.8 * len(distinct)
            if not (is_few and is_shared and len(pairs) >= 1.3 * len(distinct)):
                continue
            is_named = headers.is_identifier(identifier) or headers.is_event_name(header)
            if (likely and is_named) or any(
                _are_clustered(patients, rough_times(head, one.title, settings)) for one in clocks
            ):
                labels = events[:_MOST_SHOWN].to_pylist()
                return InputError(
                    f"{table.name} looks like an event log, with a row for each event. Give "
                    f"{option('id', identifier)} and {option('event', header)}, and name the "
                    f"events with {option('arrival')} and {option('service')}. They include "
                    f"{listed(map(shown, labels))}.",
                    code="event_log",
                )
    return None


def _possible_times(profiles: Profiles) -> list[Profile]:
    numbers = [x for x in profiles.holding("numbers") if _says_when(x.title) and not x.only_years]
    return profiles.holding("dates") or profiles.holding("clocks") or numbers


def _are_clustered(patients: Integers, times: Floats) -> bool:
    """Whether a patient's rows are close in time, as those of one age or one clinic are not."""

    def spread(values: Floats) -> float:
        return float(pd.Series(values).groupby(patients).std().mean())

    return 0 < spread(times) < spread(np.random.default_rng(0).permutation(times)) / 2


def _says_when(header: str) -> bool:
    return headers.says_time(header) or headers.says_date(header) or not headers.stem(header)


def _filled(table: Table, header: str) -> Integers:
    """Each cell's code, or -1 if it is blank."""
    codes, distinct = encoded(table.text(header))
    return np.where(codes == distinct.index("").as_py(), -1, codes)


def _distinct(patients: Integers, codes: Integers) -> int:
    """How many different pairs of a patient and a value there are, without the blanks."""
    return len(pd.unique((patients * (codes.max() + 1) + codes)[codes >= 0]))
