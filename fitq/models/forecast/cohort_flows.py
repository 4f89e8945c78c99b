"""Run a list's monthly cohorts forward, for all its futures at once.

Each month the cohorts move up, and the referrals and late entries join. A share of each cohort
leaves unrecorded. Reserved slots go to the oldest. The others are shared in proportion to each
cohort's weight times its size, and what a cohort cannot use goes to the rest.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fitq.diagnostics import option
from fitq.errors import InputError
from fitq.models.forecast.swings import (
    LIMIT_IN_WEEKS,
    LONGEST_SHARE,
    Counts,
    Shocks,
    Spread,
    Swings,
)
from fitq.numerics.arrays import Flags, Floats
from fitq.numerics.caching import cached_property
from fitq.records.cohorts import MONTH, Balance, longer_than, moved_up, working_days
from fitq.records.totals import Totals

FEWEST_MONTHS = 4
_FEWEST_TREATED = 20  # in all; with fewer, single patients decide the future, and not rates
_SHRINKAGE = 3  # patients at the list's overall rate, which steady that of a small cohort
_CLOSED = 0.25  # of the usual number treated; a holiday month has far more
_FEWEST_TO_CLOSE = 20  # treated in a usual month, of which a quarter is then no chance event
_SAME_WAIT = 1.5  # days; so that 52 weeks is read at the edge of a band of 12 months


@dataclass(frozen=True, eq=False)
class Paths:
    """Counts by month, future and cohort."""

    waiting: Floats  # at the start, and at each month's end
    treated: Floats
    arrivals: Floats  # with no axis of cohorts


def as_limit(totals: Totals, days: float) -> float:
    """The wait at which a limit is read. One in the open band is refused."""
    nearest = float(totals.edges[np.abs(totals.edges - days).argmin()])
    if days > totals.edges[-1] + _SAME_WAIT:
        raise InputError(
            f"The last band of the totals is {totals.bands[-1]}, so they cannot show who is within "
            f"{days / 7:.4g} weeks: give a shorter limit, or totals with more bands.",
            code="limit_in_open_band",
        )
    return nearest if abs(nearest - days) <= _SAME_WAIT else days


def _closed(totals: Totals) -> Flags:
    """One run of months in which treatment all but stopped. If it recurs, it is usual."""
    usual = np.nanmedian(totals.treated)
    is_low = (totals.treated < _CLOSED * usual) & (usual >= _FEWEST_TO_CLOSE)
    has_ended_once = np.count_nonzero(is_low[:-1] & ~is_low[1:]) == 1 and not is_low[-1]
    return np.asarray(is_low & has_ended_once)


def _odds(totals: Totals, strictness: float | Floats) -> Floats:
    """Of each cohort under the choice rule, with the greatest as 1. A row for each strictness."""
    logs = np.multiply.outer(strictness, np.log1p(totals.cohorts.edges + MONTH / 2))
    return np.asarray(np.exp(logs - logs.max(axis=-1, keepdims=True)))


def _oldest_first(pool: Floats, slots: Floats) -> Floats:
    older = np.cumsum(pool[:, ::-1], axis=1)[:, ::-1] - pool
    return np.asarray(np.clip(slots[:, None] - older, 0, pool))


def _shared(pool: Floats, weights: Floats, slots: Floats) -> Floats:
    """Each cohort gets its weight times one level, or all that it can use.

    The slots that a level takes are the least of some straight lines, one for each number of
    cohorts that are emptied. So the level is the greatest of their inverses.
    """
    order = np.arange(len(pool))[:, None], weights.argsort(axis=1)  # the last are emptied first
    counts = pool[order]
    claims = (counts * weights[order]).cumsum(axis=1)
    emptied = counts.sum(axis=1, keepdims=True) - counts.cumsum(axis=1)
    with np.errstate(over="ignore"):
        level = ((slots[:, None] - emptied) / (claims + 1e-300)).max(axis=1)
        return np.asarray(pool * np.clip(level[:, None] * weights, 0, 1))


@dataclass(frozen=True, eq=False)
class CohortFlows:
    """What a forecast takes from the totals. Flows are for a month of average working days."""

    totals: Totals  # up to the start
    used: Flags  # the months that the flows may come from
    closed: Flags  # those that were found to be a closure
    balance: Balance
    removal_rates: Floats  # on each cohort of the pool
    weights: Floats | None  # None treats the longest waiters first

    @classmethod
    def of(cls, totals: Totals, used: Flags, strictness: float, *, keeps_all: bool) -> Self:
        """Unless it `keeps_all`, closures and one-off changes to the list are left out.

        A cohort's rates are shrunk towards the list's. For treatment that follows the list's
        `strictness`, so that spare slots go in the right order to cohorts that now get none.
        """
        cohorts, months = totals.cohorts, totals.months
        counted = int(np.count_nonzero(~np.isnan(totals.sizes)))
        if counted < FEWEST_MONTHS:
            raise InputError(
                f"The totals count those waiting in {counted} month{'s' * (counted != 1)}, and a "
                f"forecast needs {FEWEST_MONTHS}: add earlier months, as more rows or more files.",
                code="short_history",
            )
        if np.isnan(totals.treated).all():
            raise InputError(
                "The totals have no counts of those treated, from which a forecast takes its "
                "slots: add them for each month, by band if you can, as rows or a column named "
                "'treated'.",
                code="no_treated_counts",
            )
        if np.isnan(totals.sizes[-1]):
            raise InputError(
                f"The totals do not count those waiting in {months[-1]}, where the forecast would "
                f"start: add that month, or give an earlier {option('as_of')}.",
                code="month_missing",
            )
        closed = _closed(totals) & used & (not keeps_all)
        used = used & ~closed
        balance = Balance.of(cohorts, used, trims=not keeps_all)
        if balance is None or balance.months < FEWEST_MONTHS - 2:
            raise InputError(
                "A forecast needs two months that count those referred, treated and waiting, and "
                "that follow a month with a count of those waiting: add the missing counts"
                + ("." if used.all() else ", or leave out fewer months."),
                code="short_history",
            )
        if (treated := np.nansum(totals.treated[used])) < _FEWEST_TREATED:
            raise InputError(
                f"Only {treated:.0f} were treated in these totals, and a forecast needs "
                f"{_FEWEST_TREATED}: add earlier months, or read this list together with others.",
                code="too_few_treated",
            )
        pool = balance.pool + balance.late_entries

        def rates(counts: Floats, shape: Floats) -> Floats:
            overall = np.minimum(shape * counts.sum() / max(pool @ shape, 1e-200), 1)
            return np.asarray(np.minimum((counts + _SHRINKAGE * overall) / (pool + _SHRINKAGE), 1))

        weights = rates(balance.treated, _odds(totals, strictness)) + 1e-100
        removal_rates = rates(balance.removals, _odds(totals, 0))
        return cls(totals, used, closed, balance, removal_rates, weights)

    def tilted(self, strictness: float) -> Self:
        """With the strictness of its rule raised by this much, or lowered."""
        assert self.weights is not None
        weights = self.weights * _odds(self.totals, strictness)
        return replace(self, weights=weights / weights.max() + 1e-100)

    @property
    def arrivals(self) -> float:
        return self.balance.referred + float(self.balance.late_entries.sum())

    @cached_property
    def slots(self) -> float:
        """The recent mean, less the part of its gap with `steady_slots` that is likely to be noise.

        The gap is shrunk by gap² / (gap² + 2 error²), so by half where AIC would just keep it.
        A clear gap stays, and one that a few erratic months made does not run on for ever.
        """
        gap, error = (
            float(self.balance.treated.sum()) - self.steady_slots,
            self.balance.growth_error,
        )
        return self.steady_slots + gap * (gap**2 + 1e-12) / (gap**2 + 2 * error**2 + 1e-12)

    @cached_property
    def steady_slots(self) -> float:
        """The number that would hold the list at its size."""
        pool = moved_up(self.totals.cohorts.waiting[-1], self.balance.referred)
        removed = float(self.removal_rates @ (pool + self.balance.late_entries))
        return max(self.arrivals - removed, 0)

    def days(self, months: int) -> Floats:
        known = len(self.used)
        return working_days(self.totals.first_month, known, known + months)

    def run(
        self, demand: Floats, slots: Floats, stricter: Floats, reserved: Floats | None = None
    ) -> Paths:
        """From the factor on arrivals and the numbers of slots, by future and month.

        `stricter` is what each future adds to the rule's strictness.
        """
        balance, (futures, months) = self.balance, demand.shape
        weights = None if self.weights is None else self.weights * _odds(self.totals, stricter)
        days = self.days(months)
        waiting = np.empty((months + 1, futures, len(self.removal_rates)))
        waiting[0], treated = self.totals.cohorts.waiting[-1], np.empty_like(waiting[1:])
        demand, joining = demand * days, balance.late_entries.copy()
        joining[0] += balance.referred
        for month in range(months):
            pool = moved_up(waiting[month], 0.0) + demand[:, month, None] * joining
            stays = np.maximum(1 - self.removal_rates * days[month], 1e-9)
            left = pool = pool * stays
            if reserved is not None:
                left = pool - _oldest_first(pool, np.full(futures, reserved[month]))
            if weights is None:
                left = left - _oldest_first(left, slots[:, month])
            else:  # the weights are of the pool before anyone left
                left = left - _shared(left, weights / stays, slots[:, month])
            waiting[month + 1], treated[month] = left, pool - left
        return Paths(waiting, treated, (demand * joining.sum()).T)

    def shares_past(self, days: float, by_band: Floats) -> Floats:
        """Each cohort's share that is past a limit, where its waits are spread as `by_band`."""
        edges, limit = self.totals.cohorts.edges, as_limit(self.totals, days)
        shares = (edges >= limit - 1e-6).astype(float)
        if (k := int(shares.argmax())) and edges[k] > limit + 1e-6:
            waits = np.array([edges[k - 1], limit, edges[k]])
            whole, past, beyond = longer_than(by_band, self.totals.edges, waits)
            evenly = (edges[k] - limit) / (edges[k] - edges[k - 1])
            shares[k - 1] = (past - beyond) / (whole - beyond) if whole > beyond + 1e-6 else evenly
        return shares

    def waiting_past(self, days: float, waiting: Floats) -> Floats:
        """How many are past a limit, by month and future, from the `waiting` of some `Paths`."""
        shares = self.shares_past(days, self.totals.waiting_by_band[-1])
        late = waiting @ shares
        if (k := int(shares.argmax()) - 1) > 0 and shares[k] > 0:
            # A limit that cuts a cohort holds a fixed number of weekdays. The more of them the
            # whole cohorts within it have, the more of the cut one is past it.
            more = np.convolve(self.days(len(waiting) - 1) - 1, np.ones(k))[: len(waiting) - 1]
            late[1:] += waiting[1:, :, k] * np.clip(more, -shares[k], 1)[:, None]
        return np.asarray(np.minimum(late, waiting @ np.ones(len(shares))))

    @cached_property
    def swings(self) -> Swings:
        cohorts = self.totals.cohorts
        is_late = cohorts.edges >= min(7 * LIMIT_IN_WEEKS - MONTH / 2, cohorts.edges[-1])
        history = np.where(self.used[:, None], cohorts.waiting, np.nan)
        history[-1] = cohorts.waiting[-1]

        from_there = history[-1, ::-1].cumsum()[::-1]
        is_longest = np.append(from_there[1:], 0) < LONGEST_SHARE * from_there[0]

        def counts(waiting: Floats) -> Counts:
            return Counts(waiting.sum(axis=-1), waiting @ is_late, waiting @ is_longest)

        def pilot(shocks: Shocks) -> Counts:
            slots = self.slots * shocks.capacity * self.days(shocks.capacity.shape[1])
            paths = self.run(shocks.demand, slots, shocks.strictness)
            return counts(paths.waiting[1:].swapaxes(0, 1))

        return Swings.fitted(Spread.of(counts(history)), pilot)
