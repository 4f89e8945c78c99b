"""Which column says when patients left unserved."""

import numpy as np

from fitq.diagnostics import option
from fitq.errors import listed
from fitq.reading import headers
from fitq.reading.columns.profiles import Profile, Profiles, share_in_order
from fitq.reading.log import ReadingLog
from fitq.reading.settings import Settings
from fitq.reading.table import Table


def removal_column(
    table: Table,
    profiles: Profiles,
    first: Profile,
    service: Profile | None,
    used: set[str],
    settings: Settings,
    log: ReadingLog,
) -> Profile | None:
    """The one column that is plainly named as the date of removal, if there is one.

    `first` is the arrival, or the service where there is no column of arrivals.
    """
    names = [name for name in table.headers if name not in used and headers.may_be_removal(name)]
    likely = [profiles.of(name) for name in names]
    marks = [one.label for one in likely if one.holds not in (first.holds, "nothing")]
    if service is None or service is first or headers.is_end_of_any_wait(service.title):
        # Here a column of outcomes is obeyed, or warned of, once the rows are read.
        marks = [
            x.label for x in likely if x.label in marks and not headers.may_be_outcome(x.title)
        ]
    likely = [one for one in likely if one.holds == first.holds]
    if first.holds == "numbers":  # "removed" may be a flag of 0 or 1
        likely = [one for one in likely if not np.isin(one.times[one.times != 0], 1).any()]
        likely = [one for one in likely if share_in_order(first, one) >= 0.8]
    plain = [one for one in likely if headers.is_removal(one.title)]
    if len(plain) == 1:
        clock = profiles.time_column(plain[0])
        removal = profiles.of(plain[0].title, clock) if clock else plain[0]
        log.note(f"Took {removal.label} as the removal, for those with no service.")
        return removal
    if likely:
        remedy = " or ".join(option("removal", one.title) for one in likely)
        log.warn(
            "removal_not_used",
            f"{listed(one.label for one in likely)} may say when patients left unserved, "
            f"and was not used: if so, give {remedy}.",
            serious=True,
        )
    elif marks and not settings.removed_if:
        log.warn(
            "removal_not_used",
            f"{listed(marks)} may say who left unserved, and was not used: mark them with "
            f"{option('removed_if')} if so.",
            serious=True,
        )
    elif service and service is not first:
        _mention_last_dates(table, profiles, service, used, log)
    return None


def _mention_last_dates(
    table: Table, profiles: Profiles, service: Profile, used: set[str], log: ReadingLog
) -> None:
    """Point out a date of follow-up or departure that nearly all the unserved have."""
    is_unserved = np.isnan(service.times).all(axis=0)
    for name in table.headers if is_unserved.any() else ():
        if name in used or not (headers.is_follow_up(name) or headers.is_departure(name)):
            continue
        one = profiles.of(name)
        if one.holds != "dates" or np.isnan(one.times[:, is_unserved]).all(axis=0).mean() > 0.1:
            continue
        said = (
            f"Patients with no service have a date in {name!r}. If that is when they left the "
            f"list, give {option('removal', name)}."
        )
        # Someone who departed may have been served, with only the time unrecorded.
        if headers.is_departure(name):
            log.note(said)
        else:
            log.warn("removal_not_used", said, serious=True)
