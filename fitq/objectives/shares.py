"""The share of a class, or of the whole list, whose wait is within a time.

A model may answer for itself, through the protocols here. Otherwise the share comes from its
``wait(label)``, which is the distribution among those served. A model that people leave gives
the share of all arrivals as `served_within`. The whole list pools the classes, each weighted by how
many of those counted belong to it.
"""

import math
from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

from fitq.errors import OptionError
from fitq.models import checks
from fitq.models.protocol import LosesCustomers, arrival_rates_of, classes_of
from fitq.objectives.measures import weighted_sum

POPULATIONS = ("served", "waiting", "arrivals")  # whom a share can count


@runtime_checkable
class HasOverallWait(Protocol):
    """A model with one distribution for everyone, so that its classes need not be pooled."""

    def overall_wait(self) -> Any:
        """The distribution of the wait over all classes."""


@runtime_checkable
class HasDefaultPopulation(Protocol):
    """A model that says whom a target counts where the target does not."""

    @property
    def default_of(self) -> str:
        """One of "served", "waiting" and "arrivals"."""


@runtime_checkable
class AnswersTargets(Protocol):
    """A model that finds a target's share itself. It needs no ``wait``."""

    def share_within(self, label: str | None, time: float, of: str) -> float:
        """The share of `of` within `time`, for a class or, with None, for everyone."""


@runtime_checkable
class AnswersTargetsByPeriod(Protocol):
    """A model whose time is divided into periods."""

    def share_within_by_period(self, label: str | None, time: float, of: str) -> Sequence[float]:
        """The share in each period of arrival, or NaN where nobody is counted."""


@runtime_checkable
class HasMeanArrivalRates(Protocol):
    """A model whose `arrival_rates` are scaled or vary in time."""

    @property
    def mean_arrival_rates(self) -> Sequence[float]:
        """Each class's mean rate per time unit."""


def arrival_rates(model: Any) -> dict[str, float] | None:
    """Each class's mean arrival rate by its label, or None if the model does not say."""
    is_scaled = isinstance(model, HasMeanArrivalRates)
    rates = model.mean_arrival_rates if is_scaled else arrival_rates_of(model)
    labels = classes_of(model) or checks.default_labels(len(rates))
    return dict(zip(labels, rates, strict=False)) or None


def classes_with_arrivals(model: Any, purpose: str) -> dict[str, float]:
    """The arrival rates above zero, or an error that says what needs them."""
    rates = arrival_rates(model)
    if rates is None:
        raise OptionError(
            f"{purpose} needs the model's arrival_rates: give the model those.",
            code="no_arrival_rates",
        )
    return {label: rate for label, rate in rates.items() if rate} or dict.fromkeys(rates, 1.0)


def leaving_share(model: Any, label: object) -> float:
    """The share of a class's arrivals, or with None of everyone's, who leave without service."""
    return model.leaving_share(_text(label)) if isinstance(model, LosesCustomers) else 0.0


def share_within(model: Any, label: object, time: float, of: str) -> float:
    """The share of `of` whose wait is within `time`, in a class or, with None, in all."""
    if isinstance(model, AnswersTargets):
        return model.share_within(_text(label), time, of)
    if label is None and not isinstance(model, HasOverallWait):
        return _pooled(model, time, of)
    if of == "arrivals" and isinstance(model, LosesCustomers):
        return model.served_within(label, time)
    return share_of_wait(model.overall_wait() if label is None else model.wait(label), time, of)


def worst_period_share(model: AnswersTargetsByPeriod, label: object, time: float, of: str) -> float:
    """The least share in any period. It is 1 if no period has anyone to count."""
    shares = model.share_within_by_period(_text(label), time, of)
    return min((share for share in shares if not math.isnan(share)), default=1.0)


def share_of_wait(wait: Any, time: float, of: str) -> float:
    """The share within a time, from one distribution of waits."""
    return call_wait(wait, "still_waiting_cdf" if of == "waiting" else "cdf", time)


def call_wait(wait: Any, method: str, *arguments: float) -> float:
    """Call a method that a user's own distribution may lack."""
    function = getattr(wait, method, None)
    if function is None:
        raise OptionError(
            f"The model's wait has no {method}({'t' * len(arguments)}), which a target needs: "
            "add one.",
            code="wait_lacks_method",
        )
    value: float = function(*arguments)
    return value


def _pooled(model: Any, time: float, of: str) -> float:
    labels = classes_of(model)
    if len(labels) == 1:
        return share_within(model, labels[0], time, of)
    rates = classes_with_arrivals(model, "A target for all classes")
    weights = dict(rates)
    for label in rates:
        if of == "served":
            weights[label] *= 1 - leaving_share(model, label)
        elif of == "waiting":  # Little's law gives the mean number waiting
            weights[label] *= call_wait(model.wait(label), "mean")
    weights = weights if any(weights.values()) else rates
    total = math.fsum(weights.values())
    return weighted_sum(
        (weight / total, share_within(model, label, time, of)) for label, weight in weights.items()
    )


def _text(label: object) -> str | None:
    return None if label is None else str(label)
