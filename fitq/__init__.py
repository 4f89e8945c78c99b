"""Fit, tune and explore the parameters of priority queues.

The names in ``__all__`` are the public interface. Everything else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from fitq.errors import FitqError, InputError, StorageError, UnstableError

if TYPE_CHECKING:
    from fitq.data.reader import read
    from fitq.data.waiting_list import WaitingList
    from fitq.models.apq import APQ
    from fitq.models.loss import Loss
    from fitq.models.ordered import Ordered
    from fitq.models.protocol import Model
    from fitq.models.switching import Switching
    from fitq.numerics.estimates import Estimate

__version__ = "0.1.0"

__all__ = [
    "APQ",
    "Estimate",
    "FitqError",
    "InputError",
    "Loss",
    "Model",
    "Ordered",
    "StorageError",
    "Switching",
    "UnstableError",
    "WaitingList",
    "read",
]

# Imported on first use, so that `fitq --help` does not wait for NumPy and pandas.
_HOMES = {
    "APQ": "models.apq",
    "Estimate": "numerics.estimates",
    "Loss": "models.loss",
    "Model": "models.protocol",
    "Ordered": "models.ordered",
    "Switching": "models.switching",
    "WaitingList": "data.waiting_list",
    "read": "data.reader",
}

if not TYPE_CHECKING:  # a visible __getattr__ would hide misspelt names from type checkers

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'fitq' has no attribute {name!r}")
        return getattr(import_module(f"fitq.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
