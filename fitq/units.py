"""Units of time, and conversion between them."""

import re

from fitq.errors import InputError, unknown

SECONDS_IN = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3_600.0,
    "days": 86_400.0,
    "weeks": 604_800.0,
    "years": 31_557_600.0,
}

_DURATION = re.compile(r"\s*(\d+\.?\d*|\.\d+)?\s*([a-z]+?)s?\s*", re.IGNORECASE | re.ASCII)


def seconds_in(duration: str) -> float:
    """The seconds in a unit, or in a multiple of one.

    >>> seconds_in("hours"), seconds_in("10 minutes")
    (3600.0, 600.0)
    """
    match = _DURATION.fullmatch(duration) if isinstance(duration, str) else None
    if match is None or float(match[1] or 1) == 0:
        raise InputError(
            f"{duration!r} is not a length of time: write a unit such as 'days', "
            "or a multiple such as '10 minutes'."
        )
    unit = match[2].lower() + "s"
    if unit not in SECONDS_IN:
        raise unknown("time unit", duration, SECONDS_IN)
    return float(match[1] or 1) * SECONDS_IN[unit]
