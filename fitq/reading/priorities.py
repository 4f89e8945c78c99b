"""Which column holds the priority, and which class each row is in."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fitq.errors import InputError, listed
from fitq.numerics.arrays import Integers
from fitq.reading import headers
from fitq.reading.cells import is_missing
from fitq.reading.columns import is_switched_off
from fitq.reading.conditions import merged_values
from fitq.reading.limits import MOST_CLASSES
from fitq.reading.profiles import Profiles
from fitq.reading.remarks import Remarks, counted, shown
from fitq.reading.settings import Options
from fitq.reading.table import Table
from fitq.reading.urgency import class_key, natural_order

MISSING_CLASS = "missing"
_SHEET_ERRORS = ("#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!")
_MOST_SPELLINGS = 10 * MOST_CLASSES


@dataclass(frozen=True)
class Priorities:
    header: str | None
    codes: Integers
    classes: tuple[str, ...] = ()


def read_priorities(
    table: Table, profiles: Profiles, used: set[str], options: Options, remarks: Remarks
) -> Priorities:
    is_sound = ~table.is_overfull
    found = _priorities(table.keep(is_sound), profiles, used, options, remarks)
    codes = np.zeros(len(table), np.int64)
    codes[is_sound] = found.codes
    return replace(found, codes=codes)


def _priorities(
    table: Table, profiles: Profiles, used: set[str], options: Options, remarks: Remarks
) -> Priorities:
    none = Priorities(None, np.zeros(len(table), np.int64))
    if is_switched_off(options.priority, table):
        if options.classes:
            raise InputError("--classes needs a priority column: leave out --priority none.")
        return none
    _check_classes(options.classes)
    if options.priority:
        return _classified(table, table.find(options.priority, "--priority"), options, remarks)
    free = [name for name in table.headers if name not in used]
    likely = [name for name in free if headers.is_priority(name)]
    likely = [name for name in likely if profiles.of(name).holds not in ("dates", "clocks")]
    if options.classes:
        return _classified(table, _holder(table, likely, free, options), options, remarks)
    likely = [name for name in likely if not is_missing(table.text(name), options.missing).all()]
    if len(likely) > 1:
        remarks.warnings.append(
            f"The priority may be any of {listed(map(repr, likely))}, so the list was read "
            "without one: choose with --priority."
        )
    elif likely:
        try:
            return _classified(table, likely[0], options, remarks)
        except InputError:
            remarks.warnings.append(
                f"{likely[0]!r} may be the priority, but its values have no plain order or are too "
                "many, so the list was read without it: give --priority and --classes to use it."
            )
    return none


def _check_classes(classes: tuple[str, ...]) -> None:
    keys = [class_key(label) for label in classes]
    if len(keys) > MOST_CLASSES:
        raise InputError(
            f"--classes names {len(keys)} classes, and the limit is {MOST_CLASSES}: merge some."
        )
    if "" in keys or len(set(keys)) < len(keys):
        raise InputError(
            f"--classes {','.join(classes)} has a blank or repeated class: name each once."
        )


def _holder(table: Table, likely: list[str], free: list[str], options: Options) -> str:
    """The column that --classes speaks of."""
    if len(likely) == 1:
        return likely[0]
    wanted, sample = {class_key(label) for label in options.classes}, table.sample(2_000)
    holders = []
    for name in likely or free:
        texts = pc.unique(sample.text(name))
        texts = texts.filter(~is_missing(texts, options.missing))
        if 0 < len(texts) <= _MOST_SPELLINGS and set(map(class_key, texts.to_pylist())) <= wanted:
            holders.append(name)
    if len(holders) != 1:
        choice = f"any of {listed(map(repr, holders))}" if holders else "no column"
        raise InputError(f"--classes fits {choice}: name the column with --priority.")
    return holders[0]


def _classified(table: Table, header: str, options: Options, remarks: Remarks) -> Priorities:
    spellings = len(pc.unique(table.text(header)))
    if spellings > _MOST_SPELLINGS:
        raise _too_many(header, spellings)
    codes, values = merged_values(table, header)
    given = {class_key(label): label for label in options.classes}
    is_blank = is_missing(pa.array(values, pa.large_string()), (*options.missing, *_SHEET_ERRORS))
    keys = [
        MISSING_CLASS if blank and class_key(value) not in given else class_key(value)
        for value, blank in zip(values, is_blank, strict=True)
    ]
    labels = dict(reversed(list(zip(keys, values, strict=True))))  # the commonest spelling wins
    if len(labels) > MOST_CLASSES:
        raise _too_many(header, len(labels))
    has_missing = labels.pop(MISSING_CLASS, None) is not None

    known = {class_key(label): label for label in table.known.get("classes", ())}
    if given and (strays := [key for key in labels if key not in given]):
        row = int((codes == keys.index(strays[0])).argmax())
        raise InputError(
            f"{shown(labels[strays[0]])} in {header!r} ({table.at(table.lines[[row]])}) is not "
            "in --classes: add it there, or name it with --missing."
        )
    stated = given or (known if set(labels) <= set(known) else {})
    order = list(stated.values()) or natural_order(list(labels.values()))
    if order is None:
        raise InputError(
            f"The order of {listed(map(shown, sorted(labels.values())))} in {header!r} is not "
            "plain: give it with --classes, most urgent first."
        )
    if has_missing and MISSING_CLASS not in stated:
        order.append(MISSING_CLASS)
    if len(order) > MOST_CLASSES:
        raise _too_many(header, len(order))
    places = {class_key(label): place for place, label in enumerate(order)}
    codes = np.array([places[key] for key in keys], np.int64)[codes]

    taken = "The classes in" if options.priority else "Took as the priority the classes in"
    remarks.notes.append(f"{taken} {header!r}, most urgent first: {', '.join(order)}.")
    if has_missing:
        count = counted(int((codes == places[MISSING_CLASS]).sum()), "row")
        remarks.notes.append(f"The class {MISSING_CLASS!r} holds the {count} with no priority.")
    return Priorities(header, codes, tuple(order))


def _too_many(header: str, count: int) -> InputError:
    return InputError(
        f"{header!r} has {count:,} different values and the limit is {MOST_CLASSES} classes, so it "
        "is probably the wrong column: name another with --priority."
    )
