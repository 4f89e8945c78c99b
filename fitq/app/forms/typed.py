"""Numbers, lengths of time and dates that are typed, or pasted from a spreadsheet."""

import csv
import math
import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date, datetime
from typing import NoReturn

from fitq.app.wording import label_of
from fitq.errors import InputError
from fitq.units import length_in_words, seconds_in

_NUMBER = re.compile(r"[+-]?([1-9]\d{0,2}(,\d{3})+(\.\d*)?|\d+\.?\d*|\.\d+)(e[+-]?\d\d?)?\s*%?")
_DATE = re.compile(r"\d{1,4}[-/. ](\d{1,2}|[A-Za-z]+)[-/. ]\d{1,4}|[A-Za-z]+ \d{1,2},? \d{4}")
_DATE_FORMATS = (
    *("%d %m %Y", "%d %m %y", "%m %d %Y", "%m %d %y", "%Y %m %d"),
    *("%d %B %Y", "%d %b %Y", "%d %b %y", "%B %d %Y", "%b %d %Y"),
)


def refuse(message: str, option: str, code: str = "not_a_number") -> NoReturn:
    """Refuse what was typed, beside the controls that settle `option`."""
    raise InputError(message, code=code, options=[option])


def value_of(word: str) -> float | None:
    """The number in "1,460" or "1.7%", without its per cent sign. None if there is no number."""
    return float(re.sub("[,%]", "", word)) if _NUMBER.fullmatch(word) else None


def text_of(value: float) -> str:
    """A number to put in a box, without the last digits that arithmetic disturbs."""
    return f"{value:.12g}"


def number(
    text: str, what: str, option: str, *, least: float | None = None, most: float = math.inf
) -> float:
    """The number in a box. It must be above 0, unless `least` gives the lowest allowed."""
    value = value_of(text)
    if value is not None and (value > 0 if least is None else value >= least) and value <= most:
        return value
    low = " above 0" if least is None else f" of {least:g} or more" * math.isfinite(least)
    high = f" and at most {most:g}" * math.isfinite(most)
    refuse(f"{what} is {repr(text) if text else 'blank'}: give a number{low}{high}.", option)


def words(text: str) -> list[str]:
    """A row or column of cells, a line of a CSV file, or a typed list.

    >>> words("1,460  980; 12"), words('12,"1,460",980')
    (['1,460', '980', '12'], ['12', '1,460', '980'])
    """
    found = [each for each in re.split(r"\s*;\s*|,?\s+(?!%)", text.strip()) if each]
    is_csv = len(found) == 1 and text.count(",") > 1  # one comma could be a decimal mark
    return [each for each in next(csv.reader(found)) if each] if is_csv else found


def numbers(text: str, what: str, option: str) -> list[float]:
    """Numbers of 0 or more.

    >>> numbers("1, 2.5%\\t1,460\\n", "The roster", "roster")
    [1.0, 2.5, 1460.0]
    """
    found = []
    for word in words(text):
        if (value := value_of(word)) is None or value < 0:
            refuse(
                f"{what} has {word!r}: give numbers of 0 or more, with spaces between them and a "
                "point for decimals.",
                option,
            )
        found.append(value)
    return found


def labels(text: str, known: Collection[str]) -> list[str]:
    """Some classes. Commas and spaces divide them too, unless they are part of a label.

    >>> labels("4, 5", ["3", "4", "5"]), labels("Not urgent", ["Urgent", "Not urgent"])
    (['4', '5'], ['Not urgent'])
    """
    found = [each.strip() for each in text.split(";") if each.strip()]
    return found if set(found) <= set(known) else re.sub("[;,]", " ", text).split()


def factor(text: str, what: str, option: str) -> float:
    """A change in per cent, as a factor."""
    return float(text_of(1 + number(text, what, option, least=-100) / 100))


def share(text: str, what: str, option: str, *, least: float | None = None) -> float:
    """A percentage, as a share. A bare 0.8 is refused, as it could be meant as 80%."""
    percent = number(text, what, option, least=least, most=100)
    if 0 < abs(percent) < 1 and "%" not in text:
        refuse(f"{what} is {text}: write {100 * percent:g}% or {percent:g}%.", option, "no_unit")
    return float(text_of(percent / 100))


def percent_text(share: float) -> str:
    return text_of(100 * share) + "%" * (0 < abs(share) < 0.01)


def percent_change(factor: float) -> str:
    return f"{round(100 * (factor - 1), 9):g}"


def _iso_date(written: str, option: str) -> str:
    days: set[date] = set()
    for pattern in _DATE_FORMATS:
        with suppress(ValueError):
            days.add(datetime.strptime(re.sub(r"[-/., ]+", " ", written), pattern).date())
    said = f"“{label_of(option)}” is {written!r}"
    if len(days) > 1:
        either = " or ".join(f"{each.day} {each:%B %Y}" for each in sorted(days))
        refuse(f"{said}, which could be {either}: write the month's name.", option, "not_a_date")
    if not days:
        refuse(f"{said}: write a date such as 31 March 2027.", option, "not_a_date")
    return days.pop().isoformat()


def time(text: str, option: str, *, has_unit: bool) -> float | str:
    """A length of time or a date, as a job takes it. `has_unit` is false for times with no unit.

    >>> [time(text, "horizon", has_unit=True) for text in ("31/03/2026", "2 months")]
    ['2026-03-31', '2 months']
    """
    if (value := value_of(text)) is None:
        return _DATE.sub(lambda found: _iso_date(found[0], option), text)
    if value and has_unit:
        is_year = re.fullmatch(r"(19|20)\d\d", text)
        remedy = f"a date, such as 31 March {text}" if is_year else f"one, as in {text} weeks"
        refuse(f"“{label_of(option)}” is {text}, with no unit: give {remedy}.", option, "no_unit")
    return value


def length_text(length: object, time_unit: str | None) -> str:
    """A stored length of time as it would be typed, with nothing lost to rounding."""
    if not isinstance(length, int | float):
        return str(length)
    if time_unit is None or not length:
        return text_of(length)
    text, seconds = length_in_words(length, time_unit), length * seconds_in(time_unit)
    if math.isclose(months := 12 * seconds / seconds_in("year"), round(months)):
        return f"{months:.0f} month" + "s" * (round(months) > 1)
    if math.isclose(seconds_in(text), seconds):
        return text
    return f"{text_of(length)} {time_unit}" if time_unit.isalpha() else f"{seconds:f} seconds"
