"""The one way that fitq compiles a function."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says once why a first run is slow. Loading from the cache raises no such event."""

    has_spoken = False

    def on_start(self, happening: Any) -> None:
        is_ours = happening.data["dispatcher"].py_func.__module__.startswith("fitq.")
        if is_ours and not self.has_spoken:
            self.has_spoken = True
            logging.getLogger("fitq").info("Compiling for this machine; later runs start sooner.")

    def on_end(self, happening: Any) -> None:
        """Nothing more need be said."""


event.register("numba:compile", _Announcer())


def _compiled(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can hold the cache, so compile in every process
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL so that threads run in parallel."""
    return _compiled(function)


def borrowing(function: Function) -> Function:
    """As `kernel`, for a function that allocates nothing, and so need count no array references.

    Numba cannot optimise the counting away in a loop that hands arrays to many helpers.
    """
    return _compiled(function, _nrt=False)


def inlined(function: Function) -> Function:
    """As `kernel`, for a small helper in a hot loop, where a call would count array references."""
    return _compiled(function, inline="always")
