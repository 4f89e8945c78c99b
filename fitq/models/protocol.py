"""What every job asks of a model."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

Value = float | int | str


@runtime_checkable
class Model(Protocol):
    """Anything with named parameters that gives metrics. Every job takes one.

    A model that cannot reach a steady state raises `UnstableError` from `metrics`. A figure found
    by simulation is an `Estimate`. Three more members are optional: ``classes`` and
    ``wait(label)`` let targets apply, and ``with_seed(seed)`` lets a job choose the random numbers.

    >>> import fitq
    >>> class Kiosk:
    ...     def __init__(self, rate): self.parameters = {"rate": rate}
    ...     def replace(self, changes): return Kiosk(**{**self.parameters, **changes})
    ...     def metrics(self): return {"mean_sojourn": 1 / (self.parameters["rate"] - 1)}
    >>> isinstance(Kiosk(2.0), fitq.Model)
    True
    """

    @property
    def parameters(self) -> Mapping[str, Value]:
        """The present value of every parameter, by its dotted name."""

    def replace(self, changes: Mapping[str, Any]) -> "Model":
        """A copy with some parameters changed."""

    def metrics(self) -> Mapping[str, float]:
        """The model's figures, by their dotted names."""
