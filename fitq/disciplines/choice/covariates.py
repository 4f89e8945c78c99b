"""A list's covariates as terms of the choice rule, each with one odds ratio.

A number is one term. Categories give a term for each level but the reference. Levels with few
patients are pooled, so that no report can point to a person, and if the pool is still small it
joins the reference. A missing number counts as the mean, and has a term of its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fitq.numerics.arrays import Flags, Floats
from fitq.records.covariates import MISSING_LEVEL, CategoricalCovariate, NumericCovariate
from fitq.records.waiting_list import WaitingList

FEWEST_IN_A_LEVEL = 10
MEAN_REFERENCE = "the mean"  # what a missing number is compared with
EARLIER_WAIT = "wait at the stage before"  # the covariate that a forecast gives a later stage
_POOLED = "pooled"
_NO = {"n", "no", "none", "false", "0", "nein", "non", "nee"}
MOST_LOG_ODDS = 300.0  # of one patient, so that sums of odds stay finite


@dataclass(frozen=True, eq=False)
class Term:
    """What one odds ratio multiplies: a level's members, or a number less its mean."""

    covariate: str
    values: Floats | Flags
    level: str | None = None  # None for a number
    reference: str | None = None  # what a level is compared with
    centre: float = 0.0
    pooled: int = 0  # how many levels it holds, if it is the pool of the small ones

    @property
    def name(self) -> str:
        return f"odds.{self.covariate}" + ("" if self.level is None else f".{self.level}")

    @property
    def scale(self) -> float:
        """A typical difference between two patients."""
        return float(self.values.std()) or 1.0 if self.level is None else 1.0


def reference_level(covariate: CategoricalCovariate) -> int:
    """The place of the level that the user named, or else of the usual one."""
    if covariate.reference in covariate.levels:
        return covariate.levels.index(covariate.reference)
    sizes = np.bincount(covariate.codes, minlength=len(covariate.levels)).tolist()
    return covariate.levels.index(usual_level(dict(zip(covariate.levels, sizes, strict=True))))


def usual_level(sizes: Mapping[str, int]) -> str:
    """The level to compare the others with, from the patients in each: as a rule, the commonest.

    A blank is that level only where the column marks some patients and leaves the rest blank:
    it has one value, or is mostly blank and has no value that says "no".
    """
    known = {
        x: size for x, size in sizes.items() if x != MISSING_LEVEL and size >= FEWEST_IN_A_LEVEL
    }
    blanks = sizes.get(MISSING_LEVEL, 0)
    is_flag = len(known) == 1 or 2 * blanks > sum(sizes.values())
    if is_flag and blanks >= FEWEST_IN_A_LEVEL and not _NO & set(map(str.casefold, known)):
        return MISSING_LEVEL
    return max(known or sizes, key=sizes.__getitem__)


def _levels(covariate: CategoricalCovariate) -> list[Term]:
    name, codes, levels = covariate.name, covariate.codes, covariate.levels
    sizes, reference = np.bincount(codes, minlength=len(levels)), reference_level(covariate)
    is_other = np.arange(len(levels)) != reference
    is_small = is_other & (sizes > 0) & (sizes < FEWEST_IN_A_LEVEL)
    terms = [
        Term(name, codes == place, levels[place], levels[reference])
        for place in np.flatnonzero(is_other & (sizes >= FEWEST_IN_A_LEVEL))
    ]
    if sizes[is_small].sum() >= FEWEST_IN_A_LEVEL:
        label = _POOLED
        while label in levels:
            label += "_"
        pool = Term(name, is_small[codes], label, levels[reference], pooled=int(is_small.sum()))
        terms.append(pool)
    return terms


def _number(covariate: NumericCovariate) -> list[Term]:
    is_missing = ~np.isfinite(covariate.values)
    if is_missing.all():
        return []
    centre = float(covariate.values[~is_missing].mean())
    terms = [
        Term(covariate.name, np.where(is_missing, 0, covariate.values - centre), centre=centre)
    ]
    if np.count_nonzero(is_missing) >= FEWEST_IN_A_LEVEL:
        terms.append(Term(covariate.name, is_missing, MISSING_LEVEL, MEAN_REFERENCE))
    return terms


def terms_of(records: WaitingList) -> list[Term]:
    """The terms of every covariate, in order."""
    return [
        term
        for each in records.covariates
        for term in (_number(each) if isinstance(each, NumericCovariate) else _levels(each))
    ]


def patients_odds(terms: list[Term], values: Mapping[str, float], patients: int) -> Floats:
    """The product of each patient's odds ratios. One that `values` lacks is 1."""
    log_odds = np.zeros(patients)
    for term in terms:
        log_odds += np.log(values.get(term.name, 1.0)) * term.values
    return odds_from(log_odds)


def odds_from(log_odds: Floats) -> Floats:
    return np.exp(np.clip(log_odds, -MOST_LOG_ODDS, MOST_LOG_ODDS))
