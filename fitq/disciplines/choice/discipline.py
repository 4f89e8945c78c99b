"""Discrete choice: a slot goes to a waiting patient with a chance in proportion to their odds.

    odds = class_odds · (1 + ticks waited) ^ strictness · the odds ratio of each covariate

That core is an accumulating queue with noise: b = class_odds ^ (1 / strictness), and the greater
the strictness, the less the noise. A fit adds the list's own `Departures` from it.
"""

from collections.abc import Mapping

import numpy as np

from fitq.disciplines.base import ClassWaits, Discipline, Parameter, Rule, Wording
from fitq.disciplines.choice.covariates import EARLIER_WAIT, odds_from, patients_odds, terms_of
from fitq.disciplines.departures import Departures
from fitq.disciplines.traffic import UNSERVED, Traffic
from fitq.numerics.arrays import Floats, Integers
from fitq.records.waiting_list import WaitingList
from fitq.simulation.choice_replay import Patients, Slots, replay_choice
from fitq.simulation.choice_score import Layout, pauses, whole_steps
from fitq.simulation.randomness import subkey

_ODDS = {"default": 1.0, "low": 0.01, "high": 100.0, "least": 1e-300, "most": 1e300}


class DiscreteChoice(Discipline):
    name = "choice"
    title = "the choice rule"
    description = "Anyone may be chosen, with odds that depend on class, wait and covariates."
    parameters = (
        Parameter("strictness", default=1.0, low=0.0, high=20.0, least=-1000.0, most=1000.0),
        Parameter("class_odds", axes=1, log=True, relative=True, **_ODDS),  # type: ignore[arg-type]
        Parameter("odds", log=True, **_ODDS),  # type: ignore[arg-type]
    )
    takes_covariates = True
    has_noise = True
    fitted_by = "likelihood"

    def defaults(self, records: WaitingList) -> dict[str, float]:
        core = {n: x for n, x in super().defaults(records).items() if n != "odds"}
        return core | {term.name: 1.0 for term in terms_of(records)}

    def free(self, waits: ClassWaits) -> list[str]:
        return [name for name in super().free(waits) if name != "odds"]

    def score(self, rule: Rule, priority: Integers, waited: Floats) -> Floats:
        """The core alone, with every covariate's odds at 1: a bias must not become the rule."""
        unit = rule.details.wait_unit if rule.details else 1.0
        log_odds = np.log(rule.array("class_odds"))[priority]
        return np.asarray(log_odds + rule.values["strictness"] * np.log1p(waited / unit))

    def meaning(self, name: str, values: Mapping[str, float], wording: Wording) -> str:
        family, _, label = name.partition(".")
        if family == "strictness":
            factor = wording.number(2 ** min(values[name], 1000))
            return f"twice the wait multiplies the odds of being chosen by {factor}"
        if family == "odds":
            return f"{label} multiplies the odds of being chosen by {wording.number(values[name])}"
        ratio = wording.number(values[name] / values.get(f"class_odds.{wording.reference}", 1.0))
        return f"class {label} has {ratio} times the odds of class {wording.reference}"

    def serve(self, rule: Rule, traffic: Traffic) -> Integers:
        records, layout = traffic.records, Layout(len(rule.classes))
        departures = rule.details or traffic.remember(
            "choice core", lambda: Departures.none(records)
        )
        coefficients = np.array(departures.coefficients or np.zeros(layout.size))
        coefficients *= departures.weight(rule.values["strictness"])
        coefficients[: layout.classes] += np.log(rule.array("class_odds"))
        coefficients[layout.strictness] += rule.values["strictness"]
        knots, step = departures.log_knots(layout.classes), departures.step

        terms = traffic.remember("choice terms", lambda: terms_of(records))
        odds = patients_odds(terms, rule.values, len(records))[traffic.source]
        if traffic.earlier_waits is not None:
            odds *= odds_from(
                np.log(rule.values.get(f"odds.{EARLIER_WAIT}", 1.0)) * traffic.earlier_waits
            )
        ticks, slot_ticks = whole_steps(traffic.arrival, step), whole_steps(traffic.slots, step)
        is_new = np.diff(slot_ticks, prepend=-np.inf) > 0
        slot_pauses = pauses(slot_ticks[is_new], departures.usual_pause)[np.cumsum(is_new) - 1]
        is_reserved = traffic.is_reserved
        if is_reserved is None:
            is_reserved = np.zeros(len(slot_ticks), bool)

        outcomes = np.full(traffic.priority.shape, UNSERVED, np.int64)
        for row, served in enumerate(outcomes):
            joiners, joined = np.arange(len(ticks)), traffic.arrival_moments[row]
            if traffic.joined_moments is not None:
                joiners, joined = (each[row] for each in traffic.joining)
            patients = Patients(
                *(joiners, _plain(joined), _plain(ticks)),
                *(np.array(traffic.priority[row], np.int64), odds[row]),
                *_leavers(traffic, row),
            )
            moments = traffic.slot_moments[row % len(traffic.slot_moments)]
            slots = Slots(_plain(moments), _plain(slot_ticks), slot_pauses, is_reserved)
            key = np.uint64(subkey(traffic.key, row))
            replay_choice(patients, slots, coefficients, knots, departures.wait_unit, key, served)
        return outcomes


def _plain(times: Floats) -> Floats:
    """Numba would compile the kernel again for a strided or read-only array."""
    return np.require(times, np.float64, ["C", "W"])


def _leavers(traffic: Traffic, row: int) -> tuple[Integers, Integers]:
    """Those who give up before the last slot, in order, and the first slot that each misses."""
    if traffic.leaves_before is None:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    limits = traffic.leaves_before[row].astype(np.int64)
    if traffic.joined_moments is not None:  # nobody leaves before joining
        moments = traffic.slot_moments[row % len(traffic.slot_moments)]
        limits = np.maximum(limits, np.searchsorted(moments, traffic.joined_moments[row]))
    leavers = np.flatnonzero(limits < len(traffic.slots))
    leavers = leavers[np.argsort(limits[leavers])]
    return leavers, limits[leavers]
