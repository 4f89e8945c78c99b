"""The conditional logit likelihood of a list's decisions: Cox's partial one, in calendar time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from fitq.disciplines.choice.covariates import MOST_LOG_ODDS
from fitq.jobs.fit.choice.decisions import Decisions
from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.caching import cached_property
from fitq.simulation import choice_likelihood as kernels
from fitq.simulation.choice_score import ALL_TERMS, CORE_TERMS, Layout

Ties = Literal["efron", "exact"]


class Evaluation(NamedTuple):
    log_likelihood: float
    gradient: Floats
    information: Floats  # minus the Hessian


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A function of the coefficients, which lie as `Layout` says, with the covariates' last."""

    decisions: Decisions
    ties: Ties = "efron"
    has_departures: bool = False
    stop: int | None = None  # only the decisions before this one count

    @property
    def layout(self) -> Layout:
        return Layout(len(self.decisions.classes))

    @property
    def size(self) -> int:
        return self.layout.size + int(self.decisions.covariates.shape[1])

    def __call__(self, coefficients: Floats) -> Evaluation:
        stop = len(self.decisions) if self.stop is None else self.stop
        return next(self.by_block(coefficients, np.array([0, stop])))

    @cached_property
    def _workspace(self) -> kernels.Workspace:
        most_rows = int(np.diff(self.decisions.rows.starts).max(initial=1))
        return kernels.workspace(most_rows, int(self.decisions.slots.max(initial=1)), self.size)

    def by_block(self, coefficients: Floats, edges: Integers) -> Iterator[Evaluation]:
        """The likelihood of the decisions between each edge and the next."""
        decisions, base = self.decisions, self.layout.size
        covariates, knots = decisions.covariates, decisions.scale.log_knots(self.layout.classes)
        log_odds = np.clip(covariates @ coefficients[base:], -MOST_LOG_ODDS, MOST_LOG_ODDS)
        members = kernels.Members(
            covariates, log_odds, np.empty_like(log_odds), np.empty_like(covariates)
        )
        kernels.fill_running_sums(members, decisions.cohorts)
        terms = ALL_TERMS if self.has_departures else CORE_TERMS
        for start, stop in pairwise(edges.tolist()):
            gradient, upper = np.zeros(self.size), np.zeros((self.size, self.size))
            exposure, weights = np.zeros((2, len(log_odds)))
            value = kernels.accumulate(
                *(decisions.rows, members, decisions.pauses, knots, coefficients, terms),
                *(self.ties == "exact", start, stop, self._workspace),
                *(gradient, upper, exposure, weights),
            )
            if covariates.size:
                kernels.spread_exposure(exposure, decisions.cohorts)
                seen = np.flatnonzero(exposure + weights)
                weights = weights[seen] + exposure[seen] * np.exp(log_odds[seen])
                scaled = covariates[seen]
                scaled *= np.sqrt(np.maximum(weights, 0))[:, np.newaxis]
                upper[base:, base:] += np.triu(scaled.T @ scaled)
            yield Evaluation(value, gradient, upper + np.triu(upper, 1).T)
