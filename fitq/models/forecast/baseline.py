"""The expected count in each coming cycle: a level, with a trend or a yearly season if they help.

Each form is a linear regression on the counts, and a season is a few Fourier terms. Forms are
compared by rolling-origin cross-validation: fit up to a past cycle, and score the cycles after it.
A form replaces a simpler one only if it forecasts better there, and its extra terms pass an F test.
"""

from dataclasses import dataclass

import numpy as np

from fitq.numerics.arrays import Floats

BASELINES = ("auto", "level", "trend", "season", "trend-and-season")
_LEADS = 26  # cycles that each trial forecast is scored on
_FEWEST_FOR_A_TREND = 39
_YEARS_FOR_A_SEASON = 1.75
_SHORT = 13  # cycles in the level that follows a recent shift
_TREND_SIGNIFICANT = 0.03
_SEASON_SIGNIFICANT = 0.004  # lower, since several seasons are tried
_SHIFT_SIGNIFICANT = 0.002


@dataclass(frozen=True)
class Form:
    """A regression, and how many of the last cycles it is fitted to."""

    window: int
    trend: bool = False
    harmonics: int = 0

    def design(self, cycles: Floats, year: float) -> Floats:
        columns = [np.ones(len(cycles)), *([cycles / self.window] if self.trend else [])]
        for harmonic in range(1, self.harmonics + 1):
            angle = 2 * np.pi * harmonic * cycles / year
            columns += [np.sin(angle), np.cos(angle)]
        return np.column_stack(columns)

    @property
    def terms(self) -> int:
        return 1 + self.trend + 2 * self.harmonics


@dataclass(frozen=True, eq=False)
class Baseline:
    """A form fitted to counts. The last past cycle is number -1, and the first to come is 0."""

    form: Form
    year: float  # in cycles
    solver: Floats  # from the window's counts to the coefficients
    coefficients: Floats
    least: float  # a trend may not take the count to zero or below

    @classmethod
    def fit(cls, form: Form, counts: Floats, year: float) -> "Baseline":
        counts = counts[-form.window :]
        solver = np.linalg.pinv(form.design(np.arange(-len(counts), 0.0), year))
        least = max(0.05 * float(counts.mean()), 1e-9)
        return cls(form, year, np.asarray(solver, np.float64), solver @ counts, least)

    @property
    def cycles(self) -> int:
        """How many it was fitted to."""
        return int(self.solver.shape[1])

    def expected(self, first: int, after: int, errors: Floats | None = None) -> Floats:
        """The mean count in a range of cycles; with `errors`, as if the past had had those too."""
        coefficients = self.coefficients
        if errors is not None:
            coefficients = coefficients + self.solver @ errors[-self.cycles :]
        design = self.form.design(np.arange(first, after, dtype=float), self.year)
        return np.maximum(design @ coefficients, self.least)

    @property
    def slope(self) -> float:
        """The trend's change in the count from one cycle to the next."""
        return float(self.coefficients[1]) / self.form.window if self.form.trend else 0.0


def autocorrelation(errors: Floats) -> float:
    """At a lag of one, from 0 to 0.9."""
    errors = errors - errors.mean()
    return float(np.clip(errors[1:] @ errors[:-1] / (errors @ errors or 1), 0, 0.9))


def _forecast_error(form: Form, counts: Floats, year: float, first: int) -> float:
    total = 0.0
    for origin in range(first, len(counts) - 3, max(2, (len(counts) - first) // 25)):
        actual = counts[origin : origin + _LEADS]
        expected = Baseline.fit(form, counts[:origin], year).expected(0, len(actual))
        total += float(np.sum((actual - expected) ** 2))
    return total


def _p_value(simple: Floats, rich: Floats, counts: Floats) -> float:
    """The F test of one design within another, allowing for errors that persist."""
    from scipy.special import fdtrc

    first, second = (counts - x @ np.linalg.lstsq(x, counts)[0] for x in (simple, rich))
    extra, free = rich.shape[1] - simple.shape[1], len(counts) - rich.shape[1]
    gain, noise = first @ first - second @ second, second @ second + 1e-9
    r = autocorrelation(second)
    return float(fdtrc(extra, free, max(gain, 0) / extra / (noise / free) * (1 - r) / (1 + r)))


def _is_significant(form: Form, counts: Floats, year: float) -> bool:
    """Whether the trend and the season are each needed, given the other."""
    counts = counts[-form.window :]
    cycles = np.arange(-len(counts), 0.0)
    simpler = [
        (Form(form.window, False, form.harmonics), _TREND_SIGNIFICANT),
        (Form(form.window, form.trend), _SEASON_SIGNIFICANT),
    ]
    return all(
        _p_value(each.design(cycles, year), form.design(cycles, year), counts) < level
        for each, level in simpler
        if each != form
    )


def _has_shifted(counts: Floats) -> bool:
    ones = np.ones((len(counts), 1))
    is_late = np.arange(len(counts)) >= len(counts) - _SHORT
    return _p_value(ones, np.column_stack([ones, is_late]), counts) < _SHIFT_SIGNIFICANT


def can_fit_season(cycles: int, year: float) -> bool:
    return year >= 12 and cycles >= _YEARS_FOR_A_SEASON * year


def choose_baseline(counts: Floats, year: float, recent: int, name: str = "auto") -> Baseline:
    """`year` is in cycles, or 0 if unknown. `recent` is the window of the plain level."""
    level, long = Form(recent), max(round(3 * year), recent)
    trend = Form(2 * recent, trend=True)
    if name != "auto":
        named = {"level": level, "trend": trend, "season": Form(long, False, 2)}
        return Baseline.fit(named.get(name, Form(long, True, 2)), counts, year)
    forms, first = [], max(26, len(counts) // 2)
    if len(counts) >= _FEWEST_FOR_A_TREND:
        forms += [trend, Form(3 * recent, trend=True)][: 1 + (len(counts) > trend.window)]
    if can_fit_season(len(counts), year):
        harmonics = (1, 2, 4) if year >= 26 else (1, 2)
        forms += [Form(long, has_trend, h) for has_trend in (False, True) for h in harmonics]
        first = max(round(1.25 * year), first)
    forms = [level, *(form for form in forms if _is_significant(form, counts, year))]
    if min(len(counts), recent) >= _FEWEST_FOR_A_TREND and _has_shifted(counts[-recent:]):
        forms.append(Form(_SHORT))
    best = (
        min(forms, key=lambda form: _forecast_error(form, counts, year, first))
        if forms[1:]
        else level
    )
    return Baseline.fit(best, counts, year)
