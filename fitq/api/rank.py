"""Put a list in the order of a fitted or tuned rule."""

import datetime
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fitq.diagnostics import warn
from fitq.errors import InputError
from fitq.jobs.rank.options import RankOptions
from fitq.jobs.rank.rule import RankingRule, rule_of_model, rule_of_study
from fitq.jobs.rank.table import RankedList, ranked_list
from fitq.jobs.records_source import RecordsSource
from fitq.records.waiting_list import WaitingList
from fitq.study import Study

if TYPE_CHECKING:
    import pandas as pd

# Kinds of reading option, by whether they carry over from a study's file to another.
_OF_ONE_FILE = ("sheet", "encoding", "covariates")
_OF_THE_VALUES = (
    *("classes", "date_order", "time_unit", "missing"),
    *("removed_if", "waiting_if", "where", "skip_if"),
)


def rank(
    records: Any,
    study_or_model: Any,
    targets: Any = None,
    as_of: float | str | datetime.date | None = None,
    *,
    reading: Mapping[str, object] | None = None,
) -> "pd.DataFrame":
    """Put those who are still waiting in the order in which a rule would serve them.

    A rule with chance in it ranks by its noise-free score, with a warning that says so. Covariates
    never count. Ties go to the more urgent class, and then to the earlier arrival. Nothing is
    stored or written.

    A column that may hold bookings, such as "Appointment date", is the service if most of its dates
    are before the last arrival. Past service dates well after the last arrival are taken as
    services, with a warning. Dates after today, or all after the last arrival, are bookings. With
    `as_of`, anyone who had joined and not left by then is ranked.

    Args:
        records: Today's list: a `WaitingList`, or a file, several files or a DataFrame. It may
            hold only those who are waiting.
        study_or_model: A finished fit or tune, whose own records are not needed, or a model such
            as an `APQ` or a fit's `model`. Its time unit need not be the list's.
        targets: `Target`s, the name of a standard, or text such as ``"Urgent=14 days"``. A time
            that is a number is in the rule's unit, or else the list's. By default, those of a
            tuned study, or none.
        as_of: When to rank: a date, which means the end of that day, or a date and time, or a
            number where the list's times are numbers. By default, the last time in the records.
        reading: The arguments of `read`, for a file or DataFrame. By default it is read as the
            study's records were, where that suits it.

    Returns:
        A row for each patient, with ``place`` from 1; ``id``, or else the ``line`` in the file;
        ``class``; ``wait`` and its ``time_unit``; ``score``, highest first; ``passes_target``,
        the last moment at which they are within their target; and whether they are ``overdue``.

    Raises:
        InputError: If the rule has no score, as switching has none; if the list has a class that
            the rule lacks; or if the order depends on a time unit that is not stated.

    >>> import fitq, pandas as pd
    >>> today = pd.DataFrame({"arrival": [0, 30, 45], "priority": [2, 1, 1]})
    >>> rule = fitq.APQ(arrival_rates=[0.1, 0.1], server_rates=[1], b=[1, 0.25])
    >>> fitq.rank(today, rule, as_of=50)[["class", "wait", "score"]].values.tolist()
    [['1', 20.0, 20.0], ['2', 50.0, 12.5], ['1', 5.0, 5.0]]
    """
    options = RankOptions(targets=targets, as_of=as_of)
    ranked = rank_with_diagnostics(records, study_or_model, options, reading or {})
    for each in ranked.diagnostics:
        warn(each.code, each.message)
    ranked.table.attrs.update(
        as_of=ranked.as_of, warnings=[each.message for each in ranked.diagnostics]
    )
    return ranked.table


def rank_with_diagnostics(
    records: Any, study_or_model: object, options: RankOptions, reading: Mapping[str, object]
) -> RankedList:
    """As `rank`, for a caller that shows the warnings itself."""
    if isinstance(study_or_model, Study):
        used = rule_of_study(study_or_model._stored, lambda: study_or_model.model)
        corrected = [each for each in study_or_model.diagnostics if each.code == "corrected_method"]
        used = replace(used, diagnostics=[*corrected, *used.diagnostics])
    else:
        used = rule_of_model(study_or_model)
    if not used.rule.discipline.has_score:  # it refuses itself, before any file is read
        used.rule.score(np.zeros(0, np.int64), np.zeros(0))
    return ranked_list(_todays_list(records, used, reading), used, options)


def _todays_list(source: Any, used: RankingRule, reading: Mapping[str, object]) -> WaitingList:
    if isinstance(source, WaitingList):
        return RecordsSource(source, reading).read()
    from fitq.reading.reader import read_waiting

    earlier = {name: x for name, x in used.reading.items() if x and name not in _OF_ONE_FILE}
    about_values = {name: x for name, x in earlier.items() if name in _OF_THE_VALUES}
    if earlier != about_values:
        with suppress(InputError):  # today's export may name its columns differently
            return read_waiting(source, **{**earlier, **reading})
    return read_waiting(source, **{**about_values, **reading})
