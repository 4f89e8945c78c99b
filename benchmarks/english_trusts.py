"""Whether the band for an English trust's total holds what then happened."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import fitq
from benchmarks.harness import SHARED_DATA, Figure

ENGLISH = SHARED_DATA / "english-lists.csv.gz"
FEWEST_WAITING, MANY_LISTS = 300, 5
CUTS = (("2025-02-28", 10, 3), ("2024-11-30", 7, 6))


def _trusts() -> Iterator[tuple[pd.DataFrame, bool]]:
    """Those with several lists and 300 waiting in every month, and whether each is large."""
    for _, rows in pd.read_csv(ENGLISH).groupby("trust"):
        waiting = rows[(rows["measure"] == "waiting") & (rows["specialty"] != "Total")]
        sizes = waiting.groupby("month")["total"].sum()
        last = waiting.loc[waiting["month"] == waiting["month"].max(), "total"]
        if len(sizes) == 13 and sizes.min() >= FEWEST_WAITING and (last > 0).sum() > 1:
            yield rows, (last >= FEWEST_WAITING).sum() >= MANY_LISTS


def figures() -> Iterator[Figure]:
    if not ENGLISH.exists():
        return
    trusts, sizes = zip(*_trusts(), strict=True)
    is_large = np.array(sizes)
    for as_of, seen, ahead in CUTS:
        options = {"by": "specialty", "within": "4 months", "as_of": as_of, "progress": False}
        ends = pd.DataFrame(
            fitq.forecast(rows, f"{ahead} months", **options, workers=1).table.iloc[-1]
            for rows in trusts
        )
        method = f"{len(trusts)} trusts, {seen} months seen and {ahead} ahead"
        for prefix, forecast in (("", "slots held"), ("outlook_", "outlook")):
            for metric, what in (("list_size", "size"), ("share_within", "share within 4 months")):
                low, high = (ends[f"{prefix}{metric}_{end}"] for end in ("low", "high"))
                held = 100 * ends[f"{metric}_actual"].between(low, high).to_numpy()
                parts = (
                    f"{held[is_large].mean():.0f}% on the {is_large.sum()} large ones, "
                    f"and {held[~is_large].mean():.0f}% on the others"
                )
                work = f"A trust's total, {forecast}: the 90% band holds the {what}"
                yield Figure(work, held.mean(), "%", f"{method}; {parts}", at_least=82, at_most=96)
