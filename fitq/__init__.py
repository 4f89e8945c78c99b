"""Fit, tune and explore the parameters of priority queues.

The names in ``__all__`` are the public interface. Everything else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from fitq.errors import FitqError, InputError, StorageError, UnstableError

if TYPE_CHECKING:
    from fitq.data.reader import read
    from fitq.data.waiting_list import WaitingList
    from fitq.jobs.fit import fit
    from fitq.jobs.sensitivity import sensitivity
    from fitq.jobs.study_file import run
    from fitq.jobs.sweep import sweep
    from fitq.jobs.tune import tune
    from fitq.models.apq import APQ
    from fitq.models.loss import Loss
    from fitq.models.ordered import Ordered
    from fitq.models.protocol import Model
    from fitq.models.replay.synthetic import generate
    from fitq.models.switching import Switching
    from fitq.numerics.estimates import Estimate
    from fitq.objectives.standards import standard
    from fitq.objectives.targets import Bound, Target
    from fitq.store.catalogue import load
    from fitq.store.study import Study

__version__ = "0.1.0"

__all__ = [
    "APQ",
    "Bound",
    "Estimate",
    "FitqError",
    "InputError",
    "Loss",
    "Model",
    "Ordered",
    "StorageError",
    "Study",
    "Switching",
    "Target",
    "UnstableError",
    "WaitingList",
    "fit",
    "generate",
    "load",
    "read",
    "run",
    "sensitivity",
    "standard",
    "sweep",
    "tune",
]

# Imported on first use, so that `fitq --help` does not wait for NumPy and pandas.
_HOMES = {
    "APQ": "models.apq",
    "Bound": "objectives.targets",
    "Estimate": "numerics.estimates",
    "Loss": "models.loss",
    "Model": "models.protocol",
    "Ordered": "models.ordered",
    "Study": "store.study",
    "Switching": "models.switching",
    "Target": "objectives.targets",
    "WaitingList": "data.waiting_list",
    "fit": "jobs.fit",
    "generate": "models.replay.synthetic",
    "load": "store.catalogue",
    "read": "data.reader",
    "run": "jobs.study_file",
    "sensitivity": "jobs.sensitivity",
    "standard": "objectives.standards",
    "sweep": "jobs.sweep",
    "tune": "jobs.tune",
}

if not TYPE_CHECKING:  # a visible __getattr__ would hide misspelt names from type checkers

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'fitq' has no attribute {name!r}")
        return getattr(import_module(f"fitq.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
