"""Recent changes in the arrivals or slots, which may come from the export and not the list."""

import math
from collections.abc import Iterator

import numpy as np

from fitq.diagnostics import Diagnostic, option
from fitq.models.forecast.baseline import Baseline
from fitq.models.forecast.past import FEWEST_CYCLES, Past
from fitq.numerics.arrays import Floats
from fitq.reporting.formatting import format_number
from fitq.units import each_in_words, length_in_words

_LARGE_CHANGE = 0.15
_CYCLES_COMPARED = 26
_STANDARD_ERRORS = 3


def _from_to(past: Past, earlier: Floats, lately: Floats) -> str:
    before, now = (format_number(float(each.mean())) for each in (earlier, lately))
    return f"from {before} to {now} {each_in_words(past.cycle, past.time_unit)}"


def _clear_change(earlier: Floats, lately: Floats) -> float:
    """The relative change in the mean count, or 0 if chance could explain it."""
    change = float(lately.mean() - earlier.mean())
    error = earlier.std(ddof=1) * math.sqrt(1 / len(earlier) + 1 / len(lately))
    return change / float(earlier.mean() or 1) if abs(change) > _STANDARD_ERRORS * error else 0.0


def _missing_removals(past: Past) -> Diagnostic | None:
    """Without its removals, an export keeps all of its latest arrivals but not of earlier ones."""
    records, counts = past.timeline.records, past.arrivals.baseline.counts
    unsettled = math.ceil(np.quantile(records.waits, 0.75) / past.cycle)
    if records.removed or not 2 <= unsettled <= len(counts) - FEWEST_CYCLES:
        return None
    earlier, lately = counts[:-unsettled][-_CYCLES_COMPARED:], counts[-(unsettled // 2) :]
    if _clear_change(earlier, lately) <= _LARGE_CHANGE:
        return None
    return Diagnostic(
        "missing_removals",
        f"The arrivals seem to have risen {_from_to(past, earlier, lately)}, and the records have "
        "no dated removals. An export that omits those who were removed shows such a rise, since "
        "only its latest arrivals are complete. The forecast then overstates the list's growth. If "
        "patients do leave this list untreated, add them with their dates of removal.",
        serious=True,
    )


def _step(past: Past, noun: str, baseline: Baseline) -> Diagnostic | None:
    if not baseline.form.is_since_a_step:
        return None
    age, counts = baseline.cycles, baseline.counts
    earlier, lately = counts[:-age][-_CYCLES_COMPARED:], counts[-age:]
    return Diagnostic(
        "recent_step",
        f"The {noun} went {_from_to(past, earlier, lately)} about "
        f"{length_in_words(age * past.cycle, past.time_unit)} before the start, and the forecast "
        "keeps the new level. Check that the recent records are complete, and that the change will "
        f"last. If it will not, give {option('baseline', 'level')} for a longer mean.",
        serious=age <= _CYCLES_COMPARED and abs(_clear_change(earlier, lately)) > _LARGE_CHANGE,
    )


def _low_last_cycle(past: Past, noun: str, baseline: Baseline) -> Diagnostic | None:
    """Far below the usual count, and below any that the last holidays gave."""
    counts, gap = baseline.counts, FEWEST_CYCLES // 2
    earlier, last = counts[:-gap][-2 * _CYCLES_COMPARED :], counts[-1:]
    if last[0] >= earlier.min() or _clear_change(earlier, last) > -0.5:
        return None
    return Diagnostic(
        "low_last_cycle",
        f"The {noun} fall {_from_to(past, earlier, last)} at the very end of the records. If "
        "recent records are entered late, the backlog and the forecast are wrong: give an "
        f"{option('as_of')} date up to which they are complete.",
        serious=True,
    )


def about_flows(past: Past) -> Iterator[Diagnostic]:
    """At most one for the arrivals and one for the slots."""
    arrivals, slots = (
        (past, "arrivals", past.arrivals.baseline),
        (past, "slots", past.slots.baseline),
    )
    found = (
        _missing_removals(past) or _step(*arrivals) or _low_last_cycle(*arrivals),
        _step(*slots) or _low_last_cycle(*slots),
    )
    return filter(None, found)
