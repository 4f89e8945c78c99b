"""How often the bands for long waits hold, on England's real lists."""

from collections.abc import Iterator

import numpy as np

from benchmarks.english_totals import FILE, FUTURES, complete_lists, is_held_back
from benchmarks.harness import Figure
from fitq.jobs.forecast.options import ForecastOptions
from fitq.jobs.forecast.plan import forecast_work
from fitq.jobs.forecast.result import band_of
from fitq.records.totals import Totals

SEEN, AHEAD = 10, 3  # months
LIMITS = (4, 6, 9, 12)  # months
METRICS = {"past_limit": "number past", "share_within": "share within"}


def sides(totals: Totals, limit: int, seed: int) -> list[int]:
    """For each metric: -1 if the truth was under its band, 1 if over, and else 0."""
    options = ForecastOptions(horizon=f"{AHEAD} months", within=f"{limit} months", futures=FUTURES)
    model = forecast_work(totals.first(SEEN), options, seed).model
    real = model.replace({"timeline": totals, "as_of": model.start}).recorded(model.schedule)
    futures, found = model.outcomes(), []
    for name in METRICS:
        _, low, high = band_of(futures.final(name))
        slack = 0.5 if name == "past_limit" else 0.5 / totals.waiting  # half a patient
        actual = real.final(name)[0]
        found.append(int(actual > high + slack) - int(actual < low - slack))
    return found


def figures() -> Iterator[Figure]:
    if not FILE.exists():
        return
    lists = complete_lists().values()
    is_unseen = np.array([is_held_back(trust) for trust, _ in complete_lists()])
    for limit in LIMITS:
        found = np.array([sides(each, limit, seed) for seed, each in enumerate(lists)])
        for title, side in zip(METRICS.values(), found.T, strict=True):
            method = (
                f"{len(lists)} lists, {SEEN} months seen and {AHEAD} ahead, with slots held; "
                f"under the band in {np.mean(side < 0):.0%} and over it in {np.mean(side > 0):.0%}"
                f"; {np.mean(side[is_unseen] == 0):.0%} on the trusts held back"
            )
            held = 100 * float(np.mean(side == 0))
            yield Figure(f"The {title} {limit} months: 90% band holds", held, "%", method)
