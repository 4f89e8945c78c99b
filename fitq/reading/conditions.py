"""Rows chosen by the values in a column: --where, --removed-if and --by."""

import re
from difflib import get_close_matches

import numpy as np

from fitq.errors import InputError, unknown
from fitq.numerics.arrays import Flags, Integers
from fitq.reading import headers
from fitq.reading.remarks import Remarks, counted
from fitq.reading.settings import Conditions
from fitq.reading.table import Table, encoded, folded
from fitq.records.frames import STATUSES

_FEW_VALUES = 50
_LEFT = re.compile(
    r"\b(did not (wait|attend)|dn[aw]|lwbs|left (without|before)|cancell?ed|removed|withdrawn"
    r"|abandon(ed)?|no.?show)\b"
)


def merged_values(table: Table, header: str) -> tuple[Integers, list[str]]:
    """Each row's place among the column's values, with spellings merged under the commonest."""
    codes, distinct = encoded(table.text(header))
    texts, counts = distinct.to_pylist(), np.bincount(codes)
    keys = [folded(text) for text in texts]
    labels: dict[str, str] = {}
    for place in sorted(range(len(texts)), key=lambda place: (-counts[place], texts[place])):
        is_number = keys[place].lstrip("-").isdecimal()
        labels.setdefault(keys[place], keys[place] if is_number else texts[place])
    places = {key: place for place, key in enumerate(labels)}
    return np.array([places[key] for key in keys], np.int64)[codes], list(labels.values())


def selected(table: Table, where: Conditions) -> Flags:
    """The rows that have one of the values given for each column."""
    wanted: dict[str, tuple[str, ...]] = {}
    for name, values in where.items():
        header = table.find(name, "--where")
        wanted[header] = (*wanted.get(header, ()), *values)
    keep = np.ones(len(table), bool)
    for header, values in wanted.items():
        matches, absent, known = _matching(table, header, values)
        if absent and known:
            raise unknown(f"--where value of {header!r} like", absent[0], known)
        if absent:
            raise InputError(f"No row has {absent[0]!r} in {header!r}: check --where.")
        keep &= matches
    if not keep.any():
        raise InputError("No row meets every --where condition at once: give fewer of them.")
    return keep


def removed_rows(table: Table, removed_if: Conditions, remarks: Remarks) -> Flags:
    """The rows that have any of the values given, or the status that `to_frame` writes."""
    removed = np.zeros(len(table), bool)
    for name, values in removed_if.items():
        header = table.find(name, "--removed-if")
        matches, absent, known = _matching(table, header, values)
        for value in absent:
            if get_close_matches(folded(value), map(folded, known), cutoff=0.85):
                raise unknown(f"--removed-if value of {header!r} like", value, known)
            remarks.warnings.append(f"A --removed-if value matches no row of {header!r}.")
        removed |= matches
    for header in () if removed_if else filter(headers.is_status, table.headers):
        codes, distinct = encoded(table.text(header))
        keys = [folded(text) for text in distinct[: _FEW_VALUES + 1].to_pylist()]
        if len(keys) > _FEW_VALUES:
            continue
        if "removed" in keys and set(keys) <= set(STATUSES):
            removed |= np.array([key == "removed" for key in keys])[codes]
            remarks.notes.append(f"Rows whose {header!r} is 'removed' were taken as removed.")
        elif phrases := sorted({match[0] for key in keys if (match := _LEFT.search(key))}):
            count = np.array([bool(_LEFT.search(key)) for key in keys])[codes].sum()
            remarks.warnings.append(
                f"{header!r} says {' or '.join(map(repr, phrases))} in {counted(count, 'row')} of "
                "the file: if these patients left unserved, mark them with --removed-if."
            )
    return removed


def _matching(
    table: Table, header: str, values: tuple[str, ...]
) -> tuple[Flags, list[str], list[str]]:
    """The rows that match, the values that match none, and the values that may be shown."""
    codes, labels = merged_values(table, header)
    keys, wanted = [folded(label) for label in labels], {folded(value) for value in values}
    matches = np.array([key in wanted for key in keys])[codes]
    absent = [value for value in values if folded(value) not in keys]
    is_category = len(labels) <= min(_FEW_VALUES, len(table) / 2)
    is_private = headers.is_identifier(header) or headers.says_date(header)
    return matches, absent, sorted(filter(None, labels)) if is_category and not is_private else []
