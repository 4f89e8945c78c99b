"""The ways in which dates, times and numbers are written.

A value's shape is its text in lower case with each digit a 9. A column of a million dates has
only a few shapes, so each is matched once, and says where the digits of each field lie.
"""

import re
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache

from fitq.reading.text import UNITS, tidy, without_accents


class Kind(IntEnum):
    BLANK = 0
    TEXT = 1
    NUMBER = 2
    CLOCK = 3  # 09:30
    SPAN = 4  # 3 days
    # The fields of a date are a, b and c. Only in the first kind is their meaning certain.
    YEAR_FIRST = 5  # 2022-03-14, and any date that can be put so
    YEAR_LAST = 6  # 03/04/2022
    SHORT = 7  # 03/04/22
    SHORT_NAMED = 8  # 03-Apr-22
    SHORT_PACKED = 9  # 220403


DATES = tuple(kind for kind in Kind if kind >= Kind.YEAR_FIRST)
MISSING = (
    *("", "na", "n/a", "n.a.", "#n/a", "<na>", "null", "(null)", "[null]", "\\n"),
    *("nat", "nan", "none", "(blank)", "missing", ".", "-", "--", "?"),
)
TO_SHAPE = bytes.maketrans(b"012345678", b"9" * 9).lower()
LONGEST = 64

_MONTHS = (
    "january janvier januar januari enero gennaio janeiro janner ionawr",
    "february fevrier februar februari febrero febbraio fevereiro chwefror",
    "march mars marz maart marzo marco mrz mrt mawrth",
    "april avril abril aprile ebrill",
    "may mai mei mayo maggio maio maj",
    "june juin juni junio giugno junho mehefin",
    "july juillet juli julio luglio julho gorffennaf",
    "august aout augustus agosto awst",
    "september septembre septiembre settembre setembro medi",
    "october octobre oktober octubre ottobre outubro hydref",
    "november novembre noviembre novembro tachwedd",
    "december decembre dezember diciembre dicembre dezembro rhagfyr",
)
_ZONE_HOURS = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "aest": 10,
    "aedt": 11,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "nzst": 12,
    "nzdt": 13,
}
_NAME = r"(?P<month>[a-z\x80-\xff]{3,12})"
_NTH = r"(?:st|nd|rd|th|er)?"
_GAP = r"(?:[-/.] ?| +)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_ZONE = (
    rf" *(?P<zone>{'|'.join(_ZONE_HOURS)})?"
    r"(?: ?(?P<sign>[-+])(?P<zone_hour>99?)(?::?(?P<zone_minute>99))?)?"
)
_HALF = r" *(?:(?P<half>[ap])\.? ?m\.?|uhr)?"
_SECONDS = r"(?P<second>99)(?:[.,:](?P<fraction>9+))?"
_TIMES = (
    rf"(?P<hour>99?)[:.h](?P<minute>99)(?:[:.]{_SECONDS})?{_HALF}{_ZONE}",
    rf"(?P<hour>99)(?P<minute>99)(?:{_SECONDS})?{_ZONE}",
    rf"(?P<hour>99?)(?= *[ap]){_HALF}",
)
# The East Asian words for year, month and day, as the bytes that a shape holds.
_YEAR, _MONTH, _DAY = (f"(?:{x.encode().decode('latin-1')})" for x in ("年|년", "月|월", "日|일"))
_DAYS = (
    (Kind.YEAR_FIRST, rf"(?P<a>9999){_YEAR} ?(?P<b>99?){_MONTH} ?(?P<c>99?){_DAY}"),
    (Kind.YEAR_FIRST, rf"(?P<a>9999){_GAP}(?P<b>99?){_GAP}(?P<c>99?)\.?"),
    (Kind.YEAR_LAST, rf"(?P<a>99?){_GAP}(?P<b>99?){_GAP}(?P<c>9999)\.?"),
    (Kind.SHORT, r"(?P<a>99?)[-/.](?P<b>99?)[-/.](?P<c>99)"),
    (Kind.YEAR_FIRST, rf"(?P<c>99?){_NTH}[-/. ]*(?:of |de )?{_NAME}[-/., ]*(?:de )?(?P<a>9999)"),
    (Kind.SHORT_NAMED, rf"(?P<a>99?){_NTH}[-/. ]*{_NAME}[-/., ]*(?P<c>99)"),
    (Kind.YEAR_FIRST, rf"{_NAME}[-/. ]*(?P<c>99?){_NTH}[-/., ]+(?P<a>9999|99)"),
    (Kind.YEAR_FIRST, rf"(?P<a>9999)[-/. ]*{_NAME}[-/. ]*(?P<c>99?)"),
    (Kind.YEAR_FIRST, r"(?P<a>9999)(?P<b>99)(?P<c>99)"),
    (Kind.SHORT_PACKED, r"(?P<a>99)(?P<b>99)(?P<c>99)"),
)
_NUMBER = r"[-+]?(?:9+(?:[.,]9*)?|[.,]9+|9{1,3}(?:[., ']999)+(?:[.,]9+)?)(?:e[-+]?9+)?"
_ISO_SPAN = (  # PT26H30M00S
    r"p(?:(?P<a>9{1,5})d)?t(?=9)(?:(?P<hour>9{1,6})h)?(?:(?P<minute>9{1,6})m)?"
    r"(?:(?P<second>9{1,6})(?:[.,](?P<fraction>9+))?s)?"
)
_FORMS = (
    (Kind.NUMBER, _NUMBER),
    (Kind.CLOCK, rf"(?P<hour>9{{1,4}})[:h](?P<minute>99)(?::{_SECONDS})?{_HALF}{_ZONE}"),
    (Kind.CLOCK, _TIMES[2]),
    (Kind.SPAN, rf"{_NUMBER} ?(?P<unit>{'|'.join(UNITS.values())})"),
    (Kind.SPAN, rf"(?P<a>9{{1,5}}) days?,? {_TIMES[0]}"),
    (Kind.SPAN, _ISO_SPAN),
    (Kind.YEAR_FIRST, rf"{_WEEKDAY}{_NAME} +(?P<c>99?) {_TIMES[0]} (?P<a>9999)"),
    *((kind, _WEEKDAY + day) for kind, day in _DAYS),
    *(
        (kind, rf"{_WEEKDAY}{day}(?:[t:_-]|,? +(?:at |- )?){time}")
        for time in _TIMES
        for kind, day in _DAYS
    ),
)
_compiled = lru_cache(maxsize=None)(re.compile)


@dataclass(frozen=True)
class Shape:
    kind: Kind
    digits: dict[str, range] = field(default_factory=dict)  # where each field's bytes lie
    month: int = 0  # if named
    half: str | None = None  # "a" or "p"
    zone_hours: int | None = None  # if named
    zone_sign: int = 1
    unit: str | None = None


@lru_cache(maxsize=8192)
def parse_shape(shape: bytes) -> Shape:
    """
    >>> parse_shape(b"99mar9999").month, parse_shape(b"99/99/9999 9:99 pm").digits["hour"]
    (3, range(11, 12))
    """
    if b"9" not in shape or len(shape) > LONGEST:
        return Shape(Kind.TEXT)
    text = shape.decode("latin-1")  # one character a byte
    # Most words with a digit in them are codes, and need not be tried against every form.
    for kind, pattern in _FORMS if text.startswith((*"9+-.,", "pt")) or text.count("9") > 2 else ():
        if not (match := _compiled(pattern).fullmatch(text)):
            continue
        parts = {name: part for name, part in match.groupdict().items() if part}
        month = _month(parts["month"]) if "month" in parts else 0
        if month is not None:
            units = (unit for unit in UNITS if re.fullmatch(UNITS[unit], parts.get("unit", "")))
            return Shape(
                kind,
                {name: range(*match.span(name)) for name, part in parts.items() if part[0] == "9"},
                month,
                parts.get("half"),
                _ZONE_HOURS.get(parts.get("zone", "")),
                -1 if parts.get("sign") == "-" else 1,
                next(units, None),
            )
    return Shape(Kind.TEXT)


def kind_of(cell: str) -> Kind:
    text = tidy(cell)
    if text.lower() in MISSING:
        return Kind.BLANK
    return parse_shape(text.encode(errors="replace").translate(TO_SHAPE)).kind


def _month(name: str) -> int | None:
    start = without_accents(name.encode("latin-1").decode(errors="replace")).lower()
    months = [
        month
        for month, names in enumerate(_MONTHS, 1)
        if any(full.startswith(start) for full in names.split())
    ]
    return months[0] if len(months) == 1 else None
