"""Dates and times of day that are written as bare numbers: 20220314, 44634.5, 0930."""

import datetime as dt
from dataclasses import replace

import numpy as np

from fitq.diagnostics import option
from fitq.errors import InputError
from fitq.numerics.arrays import Flags, Floats
from fitq.reading import headers
from fitq.reading.datetimes.cells import DAY, HOUR, MINUTE, SECOND, Cells
from fitq.reading.datetimes.patterns import DATES, Kind
from fitq.reading.settings import Settings

SERIAL = "Excel serial number"
_EXCEL_DAYS_TO_1970 = 25_569
_SERIALS = (20_000, 60_000)  # 1954 to 2064
_NO_DATE = (0, 1, 999_999, 2_958_465, 99_991_231, 99_999_999, 18_991_230, 19_000_101)
_MOST = 0.8
_FEWEST_MONTHS = 20


def with_packed_dates(cells: Cells, settings: Settings, among_dates: bool = False) -> Cells:
    """The cells with their numbers made dates, if that is what most of them are.

    `among_dates` says that the list is known to be dated.
    """
    is_number = cells.are(Kind.NUMBER)
    if not is_number.any():
        return cells
    among_dates = among_dates or cells.are(*DATES).sum() > is_number.sum()
    are_few = cells.are(*DATES, Kind.CLOCK, Kind.SPAN).sum() > is_number.sum()
    number = cells.number
    is_no_date = np.isin(number, _NO_DATE)
    # Other numbers can fall in the range of serial numbers, so a stated unit makes them plain.
    is_meant = among_dates or settings.date_order is not None or headers.says_date(cells.header)

    def most(fits: Flags) -> bool:
        return bool(fits.any() and fits.sum() >= _MOST * (is_number & ~is_no_date).sum())

    cells = replace(cells, **{name: getattr(cells, name).copy() for name in _CHANGED})
    serials = (number >= _SERIALS[0]) & (number < _SERIALS[1])
    if (
        most(serials)
        and not cells.zero_padded
        and (is_meant or settings.time_unit in (None, "days"))
    ):
        _set_instants(
            cells, serials, _serial_instants(number[serials] + cells.serial_shift), SERIAL
        )
    elif not _set_digits(cells, is_number & ~is_no_date) and not are_few:
        for scale, name in ((SECOND, "Unix seconds"), (1e3, "Unix milliseconds")):
            fits = (number * scale >= 6e14) & (number * scale < 4e15)  # 1989 to 2096
            if most(fits) and (is_meant or settings.time_unit in (None, "seconds")):
                _set_instants(cells, fits, np.round(number[fits] * scale), name)
    if among_dates or cells.packed_as:
        # 1 is Excel's first day, but in a column with no dates it is a flag.
        is_no_date &= (number != 1) | cells.are(*DATES).any()
        cells.kind[is_no_date] = Kind.YEAR_FIRST  # of the year 0, which is a placeholder
    return cells


def refuse_months(cells: Cells, settings: Settings) -> None:
    """201112 is December 2011, though it could pass for 12 November 2020 or for a plain number."""
    year, month = np.divmod(cells.number[cells.are(Kind.NUMBER)], 100)
    is_month = (abs(year - 2000) < 50) & np.isin(month, range(1, 13))
    if len(year) >= _FEWEST_MONTHS and is_month.all() and settings.date_order is None:
        raise InputError(
            f"The numbers in {cells.header!r} look like a year and a month, with no day: give "
            f"whole dates, or {option('date_order', 'ymd')} if they are YYMMDD.",
            code="only_months",
        )


def holds_years(cells: Cells) -> bool:
    """Whether a column has only years: 2010, 2010.5, 98 under "year", or always 1 January."""
    number = cells.number[cells.are(Kind.NUMBER)]
    is_dated = cells.are(*DATES)
    if is_dated.sum() > len(number):
        days = np.where(cells.are(Kind.YEAR_FIRST), cells.c, cells.a)[is_dated]
        years = np.where(cells.are(Kind.YEAR_FIRST), cells.a, cells.c)[is_dated]
        is_new_year = (days == 1).all() and (cells.b[is_dated] == 1).all()
        # One year alone may be a placeholder, and a time of day makes it a real date.
        is_real = (cells.clock[is_dated] > 0).any()
        return bool(is_new_year and not is_real and len(np.unique(years[years > 1900])) > 2)
    if not len(number):
        return False
    is_year, is_whole = abs(number - 2000) <= 100, number % 1 == 0
    if headers.says_year(cells.header):
        return bool((is_year | (abs(number) < 100)).mean() >= _MOST)
    # Plain times may happen to lie near 2000, but then few of them are the same.
    is_repetitive = len(number) < _FEWEST_MONTHS or len(np.unique(number)) <= len(number) / 2
    is_past = np.quantile(number, _MOST) <= dt.date.today().year + 1
    if is_whole.mean() < 0.95:  # years with a fraction, as survival data sets have them
        return bool(number.min() >= 1950 and is_past and np.ptp(number) >= 1)
    return bool((is_year & is_whole).mean() >= 0.95 and (is_repetitive or is_past))


def refuse_years(cells: Cells, settings: Settings) -> None:
    """Years would pass for plain numbers of days, and put a year's arrivals at one moment."""
    is_unit = settings.time_unit == "years" or headers.unit_named(cells.header) == "years"
    if not is_unit and holds_years(cells):
        raise InputError(
            f"{cells.header!r} holds only years, which do not show the order of arrival or of "
            f"service. Name a column of whole dates with {option('arrival')} or "
            f"{option('service')}.",
            code="only_years",
        )


def times_of_day(cells: Cells) -> Floats:
    """The time in a column that goes with a date column. NaN where there is none."""
    clock = np.where(cells.clock <= DAY, cells.clock, np.nan)
    is_number = cells.are(Kind.NUMBER)
    number = cells.number[is_number]
    if not len(number):
        return clock
    if ((number >= 0) & (number < 1)).mean() >= _MOST:
        clock[is_number] = np.where(abs(number - 0.5) <= 0.5, _serial_clock(number), np.nan)
        return clock
    if (number % 1).any():  # 9.30
        number = np.round(number * 100, 6)
    elif number.max() < 24:
        number = number * 100
    digits = number * 100 if np.quantile(number, _MOST) <= 2400 else number
    hour, minute, second = digits // 10_000, digits // 100 % 100, digits % 100
    fits = (digits >= 0) & (digits <= 240_000) & (minute < 60) & (second < 60) & (number % 1 == 0)
    if fits.mean() >= 0.95:  # and not, say, minutes since midnight
        clock[is_number] = np.where(fits, hour * HOUR + minute * MINUTE + second * SECOND, np.nan)
    return clock


_CHANGED = ("kind", "a", "b", "c", "clock")


def _serial_instants(serials: Floats) -> Floats:
    return _serial_clock(serials) - _EXCEL_DAYS_TO_1970 * DAY


def _serial_clock(days: Floats) -> Floats:
    """Days to the second, or to the minute where that is all their four decimals can mean."""
    times = days * DAY
    minutes = np.round(times / MINUTE) * MINUTE
    is_rounded = np.allclose(days, np.round(days, 4), rtol=0, atol=1e-10)
    if is_rounded and (abs(times - minutes) <= 0.51e-4 * DAY).all():
        return minutes
    return np.round(times / SECOND) * SECOND


def _set_instants(cells: Cells, rows: Flags, instants: Floats, name: str) -> None:
    days = (instants // DAY).astype(np.int64).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    cells.kind[rows] = Kind.YEAR_FIRST
    cells.a[rows] = months.astype(np.int64) // 12 + 1970
    cells.b[rows] = months.astype(np.int64) % 12 + 1
    cells.c[rows] = (days - months).astype(np.int64) + 1
    cells.clock[rows] = instants % DAY if (instants % DAY).any() else np.nan
    cells.packed_as = name


def _set_digits(cells: Cells, rows: Flags) -> bool:
    """Read runs of digits as dates, if most of them are dates in one layout."""
    number, least = cells.number[rows], 101 if cells.zero_padded else 10_101
    if not len(number) or not least <= np.median(number) < 1e14:
        return False
    time_digits = {12: 4, 14: 6}.get(len(str(int(np.median(number)))), 0)
    day, time = np.divmod(number, 10**time_digits)
    time *= 10 ** (6 - time_digits)
    is_whole = (number % 1 == 0) & (time < 240_000) & (time % 10_000 < 6000) & (time % 100 < 60)
    a, b, c = day // 10_000, day // 100 % 100, day % 100
    first, second, year = day // 1_000_000, day // 10_000 % 100, day % 10_000
    is_short = (day >= least) & (day < 1e6)
    layouts = {
        "YYYYMMDD": (Kind.YEAR_FIRST, (a, b, c), (abs(a - 2000) < 100) & _is_day(b, c)),
        "packed, year last": (
            Kind.YEAR_LAST,
            (first, second, year),
            (abs(year - 2000) < 100) & (_is_day(first, second) | _is_day(second, first)),
        ),
        "packed": (
            Kind.SHORT_PACKED,
            (a, b, c),
            max((is_short & _is_day(*pair) for pair in ((b, c), (b, a), (a, b))), key=np.sum),
        ),
    }
    for name, (kind, fields, fits) in layouts.items():
        # Many plain numbers begin like a month and a day, but they end in too many years.
        is_chance = kind == Kind.SHORT_PACKED and np.mean(_is_day(b, c)) < _MOST
        if is_chance and not (headers.says_date(cells.header) or len(np.unique(c)) <= 12):
            continue
        if np.mean(fits & is_whole) >= _MOST:
            is_read = is_whole & (day >= least) & (day < (1e6 if name == "packed" else 1e8))
            places = np.flatnonzero(rows)[is_read]
            cells.kind[places] = kind
            cells.a[places], cells.b[places], cells.c[places] = (part[is_read] for part in fields)
            if time_digits:
                clock = time // 10_000 * HOUR + time // 100 % 100 * MINUTE + time % 100 * SECOND
                cells.clock[places] = clock[is_read]
            cells.packed_as = name
            return True
    return False


def _is_day(month: Floats, day: Floats) -> Flags:
    return (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
