"""Numbers that are typed, or pasted from a spreadsheet."""

import math
import re

from fitq.errors import InputError


def number(given: object, what: str, option: str, *, most: float = math.inf) -> float:
    """The value of a box that needs a number above 0. A refusal appears beside `option`."""
    if isinstance(given, int | float) and 0 < given <= most:
        return given
    limit = f" and at most {most:g}" if most < math.inf else ""
    raise InputError(
        f"{what} is {'blank' if given is None else given}: give a number above 0{limit}.",
        code="not_a_number",
        options=[option],
    )


def words(text: str) -> list[str]:
    """A row or column of cells, or a typed list. A comma inside a number does not split it."""
    return [each for each in re.split(r"\s*;\s*|,?\s+", text.strip()) if each]


def numbers(text: str, what: str, option: str) -> list[float]:
    """Numbers of 0 or more.

    >>> numbers("1, 2.5\\t3\\n", "The roster", "roster")
    [1.0, 2.5, 3.0]
    """
    for word in words(text):
        if not re.fullmatch(r"\d+\.?\d*|\.\d+", word):
            raise InputError(
                f"{what} has {word!r}: give numbers of 0 or more, with spaces between them and a "
                "point for decimals.",
                code="not_a_number",
                options=[option],
            )
    return [float(each) for each in words(text)]
