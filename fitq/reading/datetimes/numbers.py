"""Numbers, with a decimal point or comma and with or without marks between thousands."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fitq.errors import InputError
from fitq.numerics.arrays import Flags, Floats
from fitq.reading.log import shown
from fitq.reading.table import Table
from fitq.reading.text import Texts, flags

_PLAIN = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


def numbers(texts: Texts, table: Table, header: str) -> Floats:
    """The values of cells that are shaped as numbers, in one convention for the column."""
    if table.separator != ";":
        try:
            return np.array(texts.cast(pa.float64()))
        except pa.ArrowInvalid:
            pass
    texts = pc.replace_substring_regex(texts, r"^\+|[ ']", "")
    marked = {mark: flags(pc.match_substring(texts, mark)) for mark in ".,"}
    is_whole = ~(marked["."] | marked[","])
    groupings = []
    for mark, other in (".,", ",."):
        grouped = rf"^-?[1-9]\d?\d?(\{mark}\d\d\d)+(\{other}\d+)?$"
        if marked[mark].any() and _matches(texts, grouped)[marked[mark]].all():
            groupings.append(mark)
    for mark in reversed(groupings):
        other = "." if mark == "," else ","
        is_certain = marked[other].any() or _matches(texts, rf"\{mark}.*\{mark}").any()
        # Nothing in the column settles 1,234. A semicolon file has decimal commas, as a rule.
        is_usual_decimal = (mark == ",") == (table.separator == ";")
        if len(groupings) == 2 and is_usual_decimal:
            continue
        if is_certain or (mark == "," and not is_usual_decimal and is_whole.any()):
            texts = pc.replace_substring(texts, mark, "")
        elif not is_usual_decimal and (mark == "," or is_whole.any()):
            row = int(marked[mark].argmax())
            raise InputError(
                f"{shown(texts[row].as_py())} in {header!r} ({table.at(table.lines[[row]])}) may "
                "be a decimal or in thousands: save the column with no mark between thousands.",
                code="ambiguous_number",
            )
    texts = pc.replace_substring(texts, ",", ".")
    return np.array(pc.if_else(_matches(texts, _PLAIN), texts, "nan").cast(pa.float64()))


def _matches(texts: Texts, pattern: str) -> Flags:
    return flags(pc.match_substring_regex(texts, pattern))
