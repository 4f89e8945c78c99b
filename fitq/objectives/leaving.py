"""Waits of the served flatter a queue that people leave, so a result must mention the leavers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from fitq.diagnostics import Diagnostic, option
from fitq.objectives.measures import Measure
from fitq.objectives.shares import leaving_share
from fitq.objectives.targets import Target

NOTABLE = 0.01  # the share of arrivals who may leave without a mention


@dataclass(frozen=True)
class BothShares:
    """A target's share, counted with and without those who leave."""

    leaving: float
    of_served: float
    of_arrivals: float


def both_shares(model: Any, target: Target, achieved: float | None = None) -> BothShares | None:
    """A target's two shares, or None if it counts those still waiting or few leave.

    `achieved` is the target's own share from a longer simulation. Both are scaled to agree with it.
    """
    leaving = 0.0 if target.of == "waiting" else leaving_share(model, target.label)
    if math.isnan(leaving) or leaving <= NOTABLE:
        return None
    served, arrivals = (replace(target, of=of).achieved(model) for of in ("served", "arrivals"))
    own = served if target.for_model(model).of == "served" else arrivals
    if achieved is not None and own > 0:
        served, arrivals = (min(x * achieved / own, 1.0) for x in (served, arrivals))
    return BothShares(leaving, served, arrivals)


def leaving_diagnostics(
    model: Any, measures: Iterable[Measure], achieved: Iterable[float] = ()
) -> list[Diagnostic]:
    """A warning for each target or mean wait that is read where over 1% leave unserved.

    `achieved` may give each measure's value, as in `both_shares`.
    """
    found, values = [], iter(achieved)
    for measure in measures:
        value = next(values, None)
        if isinstance(measure, Target) and (shares := both_shares(model, measure, value)):
            found.append(_of_target(measure.for_model(model), shares))
        for name in measure.names_used():
            stem, _, label = name.partition(".")
            if stem == "mean_wait" and (share := leaving_share(model, label or None)) > NOTABLE:
                message = (
                    f"{name} counts only those who are served, and {share:.1%} of "
                    f"{_arrivals(label or None)} leave unserved: check that share too."
                )
                found.append(Diagnostic("unserved_not_counted", message, serious=True))
    return list(dict.fromkeys(found))


def _of_target(target: Target, shares: BothShares) -> Diagnostic:
    time = target.within if isinstance(target.within, str) else f"{target.within:g}"
    fact = (
        f"{shares.leaving:.1%} of {_arrivals(target.label)} leave unserved. The share within "
        f"{time}{' in the worst period' * target.every_period} is {shares.of_served:.1%} of those "
        f"served, and {shares.of_arrivals:.1%} of all who arrive."
    )
    if target.of == "arrivals":
        return Diagnostic("unserved_counted", f"{fact} The target counts all who arrive.")
    remedy = f"give it {option('of', 'arrivals')} to count each who leaves as a miss"
    message = f"{fact} The target counts only those served: {remedy}."
    return Diagnostic("unserved_not_counted", message, serious=True)


def _arrivals(label: object) -> str:
    return "arrivals" if label is None else f"class {label} arrivals"
