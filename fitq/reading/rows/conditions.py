"""Rows chosen by the values in their columns."""

from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from fitq.diagnostics import option
from fitq.errors import InputError, unknown
from fitq.numerics.arrays import Flags
from fitq.reading import headers
from fitq.reading.log import ReadingLog
from fitq.reading.settings import Condition, Settings
from fitq.reading.table import Table
from fitq.reading.text import folded, merged_values

FEW_VALUES = 50


def selected(table: Table, settings: Settings, log: ReadingLog) -> Flags:
    """The rows that have a value of `where` in each of its columns, and meet no `skip_if`."""
    wanted: dict[str, tuple[str, ...]] = {}
    for name, values in settings.where:
        header = table.find(name, "where")
        wanted[header] = (*wanted.get(header, ()), *values)
    keep = np.ones(len(table), bool)
    for header, values in wanted.items():
        matches, absent, known = _matching(table, header, values)
        if absent and known:
            raise unknown(f"{option('where')} value of {header!r} like", absent[0], known)
        if absent:
            raise InputError(
                f"No row has {absent[0]!r} in {header!r}: check {option('where')}.",
                code="no_rows_selected",
            )
        keep &= matches
    if not keep.any():
        raise InputError(
            f"No row meets every condition of {option('where')} at once: give fewer of them.",
            code="no_rows_selected",
        )
    if wanted:
        log.note(f"{option('where')} kept {keep.sum():,} of {len(table):,} rows.")
    if settings.skip_if:
        skipped = keep & meeting_any(table, settings.skip_if, "skip_if", log)
        log.note(f"{option('skip_if')} left out {skipped.sum():,} of {keep.sum():,} rows.")
        keep &= ~skipped
    if not keep.any():
        raise InputError(
            f"{option('skip_if')} leaves out every row: give fewer conditions.",
            code="no_rows_selected",
        )
    return keep


def meeting_any(
    table: Table, conditions: Sequence[Condition], option_name: str, log: ReadingLog
) -> Flags:
    """The rows that meet any of the conditions."""
    found = np.zeros(len(table), bool)
    for condition in conditions:
        meets = np.ones(len(table), bool)
        for name, values in condition:
            header = table.find(name, option_name)
            matches, absent, known = _matching(table, header, values)
            for value in absent:
                if get_close_matches(folded(value), map(folded, known), cutoff=0.85):
                    raise unknown(f"{option(option_name)} value of {header!r} like", value, known)
                log.warn(
                    "condition_matches_nothing",
                    f"A value of {option(option_name)} matches no row of {header!r}.",
                )
            meets &= matches
        found |= meets
    return found


def columns_of(conditions: Sequence[Condition], table: Table) -> set[str]:
    """The headers that some conditions name."""
    names = (name for condition in conditions for name, _ in condition)
    return set(filter(None, map(table.match, names)))


def _matching(
    table: Table, header: str, values: tuple[str, ...]
) -> tuple[Flags, list[str], list[str]]:
    """The rows that match, the values that match none, and the values that may be shown."""
    codes, labels = merged_values(table.text(header))
    keys, wanted = [folded(label) for label in labels], {folded(value) for value in values}
    matches = np.array([key in wanted for key in keys])[codes]
    absent = [value for value in values if folded(value) not in keys]
    is_category = len(labels) <= min(FEW_VALUES, len(table) / 2)
    is_private = headers.is_identifier(header) or headers.says_date(header)
    return matches, absent, sorted(filter(None, labels)) if is_category and not is_private else []
