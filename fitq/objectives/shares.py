"""The share of a class, or of the whole list, whose wait is within a time.

A model may answer for itself, through the protocols here. Otherwise the share comes from its
``wait(label)``, which is the distribution among those served. The share of all arrivals is that
times the share who are served. The whole list pools the classes, each weighted by how many of
those counted belong to it.
"""

import math
from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

from fitq.errors import OptionError
from fitq.models import checks
from fitq.numerics.estimates import Estimate
from fitq.objectives.measures import weighted_sum

POPULATIONS = ("served", "waiting", "arrivals")  # whom a share can count


@runtime_checkable
class HasWaits(Protocol):
    """A model with a distribution of the wait for each class."""

    def wait(self, label: Any) -> Any:
        """The distribution of a class's wait, among those served."""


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
class CountsUnserved(Protocol):
    """A model whose leavers are not given by the metrics ``loss`` and ``abandoned``."""

    def share_unserved(self, label: str | None) -> float:
        """The share of arrivals who leave without service."""


@runtime_checkable
class CountsArrivals(Protocol):
    """A distribution of waits that knows who left, as one from censored records does."""

    def arrivals_cdf(self, t: float) -> float:
        """The share of all arrivals who were served within t."""


def arrival_rates(model: Any) -> dict[str, float] | None:
    """Each class's mean arrival rate by its label, or None if the model does not say."""
    rates = getattr(model, "arrival_rates", None)
    if rates is None or not len(rates):
        rates = [getattr(model, "arrival_rate", None)]
    if rates[0] is None:
        return None
    labels = getattr(model, "classes", None) or checks.default_labels(len(rates))
    means = (math.fsum(rate) / len(rate) if checks.is_list(rate) else rate for rate in rates)
    return dict(zip(map(str, labels), means, strict=True))


def classes_with_arrivals(model: Any, purpose: str) -> dict[str, float]:
    """The arrival rates above zero, or an error that says what needs them."""
    rates = arrival_rates(model)
    if rates is None:
        raise OptionError(
            f"{purpose} needs the model's arrival_rates: give the model those.",
            code="no_arrival_rates",
        )
    return {label: rate for label, rate in rates.items() if rate} or dict.fromkeys(rates, 1.0)


def share_unserved(model: Any, label: object) -> float:
    """The share of a class's arrivals, or with None of everyone's, who leave without service."""
    if isinstance(model, CountsUnserved):
        return model.share_unserved(_text(label))
    metrics = model.metrics()
    parts = []
    for stem in ("loss", "abandoned"):
        names = [stem] if label is None else [f"{stem}.{label}", stem]
        parts += [metrics[name] for name in names if name in metrics][:1]
    return weighted_sum((1, part) for part in parts)


def share_within(model: Any, label: object, time: float, of: str) -> float:
    """The share of `of` whose wait is within `time`, in a class or, with None, in all."""
    if isinstance(model, AnswersTargets):
        return model.share_within(_text(label), time, of)
    if label is None and not isinstance(model, HasOverallWait):
        return _pooled(model, time, of)
    wait = model.overall_wait() if label is None else model.wait(label)
    if of != "arrivals" or isinstance(wait, CountsArrivals):
        return share_of_wait(wait, time, of)
    served, unserved = share_of_wait(wait, time, "served"), share_unserved(model, label)
    share = served * (1 - unserved)
    if not (isinstance(served, Estimate) or isinstance(unserved, Estimate)):
        return share
    return Estimate(share, _error(served) * (1 - unserved) + _error(unserved) * served)


def worst_period_share(model: AnswersTargetsByPeriod, label: object, time: float, of: str) -> float:
    """The least share in any period. It is 1 if no period has anyone to count."""
    shares = model.share_within_by_period(_text(label), time, of)
    return min((share for share in shares if not math.isnan(share)), default=1.0)


def share_of_wait(wait: Any, time: float, of: str) -> float:
    """The share within a time, from one distribution of waits."""
    methods = {"served": "cdf", "waiting": "still_waiting_cdf", "arrivals": "arrivals_cdf"}
    return call_wait(wait, methods[of], time)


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
    labels = getattr(model, "classes", None) or ()
    if len(labels) == 1:
        return share_within(model, labels[0], time, of)
    rates = classes_with_arrivals(model, "A target for all classes")
    weights = dict(rates)
    for label in rates:
        if of == "served":
            weights[label] *= 1 - share_unserved(model, label)
        elif of == "waiting":  # Little's law gives the mean number waiting
            weights[label] *= call_wait(model.wait(label), "mean")
    weights = weights if any(weights.values()) else rates
    total = math.fsum(weights.values())
    return weighted_sum(
        (weight / total, share_within(model, label, time, of)) for label, weight in weights.items()
    )


def _text(label: object) -> str | None:
    return None if label is None else str(label)


def _error(value: float) -> float:
    return value.standard_error if isinstance(value, Estimate) else 0.0
