"""What a sweep reads, and says, about those who leave unserved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import Any

from fitq.diagnostics import Diagnostic, collecting_diagnostics
from fitq.models.protocol import LosesCustomers
from fitq.objectives.leaving import NOTABLE, leaving_diagnostics
from fitq.objectives.measures import Measure
from fitq.objectives.protocol import Readings
from fitq.objectives.shares import leaving_share
from fitq.objectives.targets import Target
from fitq.reporting.formatting import point as format_point
from fitq.search.trial import Trial, changed


@dataclass(frozen=True)
class Leaving:
    """The columns that go beside waits of the served: who leaves, and each target's other share."""

    measures: Sequence[Measure]
    classes: Mapping[str, object]  # by column, the class whose leavers it counts
    other_shares: Mapping[str, Target]

    @classmethod
    def beside(cls, model: Any, measures: Mapping[str, Measure]) -> "Leaving":
        if not isinstance(model, LosesCustomers):
            return cls((), {}, {})
        targets = [x for x in measures.values() if isinstance(x, Target) and x.of != "waiting"]
        used = (name.partition(".") for each in measures.values() for name in each.names_used())
        labels = [x.label for x in targets] + [
            k or None for stem, _, k in used if stem == "mean_wait"
        ]
        classes = {"leaving" if k is None else f"leaving.{k}": k for k in labels}
        others: dict[str, Target] = {}
        for target in targets:
            other = replace(target, of="arrivals" if target.of == "served" else "served")
            if other not in targets:
                names = chain([other.name], (f"{other.name}#{number}" for number in count(2)))
                others[next(x for x in names if x not in measures and x not in others)] = other
        unread = {name: label for name, label in classes.items() if name not in measures}
        return cls(list(measures.values()), unread, others)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.other_shares, *self.classes)

    def column_of_arrivals(self, target: Target) -> str | None:
        """The added column in which a target on the served counts all who arrive."""
        wanted = replace(target, of="arrivals")
        columns = (name for name, other in self.other_shares.items() if other == wanted)
        return next(columns, None) if target.of == "served" else None

    def read(self, model: Any) -> Readings:
        shares = {name: target.achieved(model) for name, target in self.other_shares.items()}
        return shares | {name: leaving_share(model, label) for name, label in self.classes.items()}

    def diagnostics(
        self, model: Any, trials: Sequence[Trial], tuned: Sequence[str]
    ) -> list[Diagnostic]:
        """One warning of each kind, with the values at the point where the most leave."""

        def most_leaving(trial: Trial) -> float:
            return max((trial.outcome.readings.get(name) or 0 for name in self.classes), default=0)

        notable = [trial for trial in trials if most_leaving(trial) > NOTABLE]
        if not notable:
            return []
        worst = max(notable, key=most_leaving)
        point = worst.parameters | {name: worst.outcome.readings[name] for name in tuned}
        with collecting_diagnostics():  # the trial has reported these already
            found = leaving_diagnostics(changed(model, point), self.measures)
        lead = (
            f"Over 1% leave unserved at {len(notable):,} of the {len(trials):,} points, and the "
            f"most at {format_point(worst.parameters, 4)}."
        )
        first = {each.code: each for each in reversed(found)}
        return [replace(each, message=f"{lead} There, {each.message}") for each in first.values()]
