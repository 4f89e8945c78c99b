"""The errors that fitq raises, and the wording that they share."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from typing import Any

_MOST_LISTED = 24
_cautions: ContextVar[list[str] | None] = ContextVar("cautions", default=None)


class FitqError(Exception):
    """The base of every error that fitq raises on purpose.

    Where a store or a cluster failed in the middle of a job, `study` is the result so far.
    """

    study: Any = None


class InputError(FitqError, ValueError):
    """Input that cannot be used. The message names the value and the remedy."""


class QuestionError(InputError):
    """A fault in what was asked, such as a misspelt name, that no other point would mend."""


class UnstableError(InputError):
    """A steady-state figure was asked of a queue that grows without limit."""

    def __init__(self, message: str, utilization: float | None = None) -> None:
        super().__init__(message)
        self.utilization = utilization


class StorageError(FitqError):
    """A store of studies cannot be opened, read or written."""


def caution(message: str) -> None:
    """Cast doubt on a figure: in the study that is asking for it, or else as a warning."""
    collected = _cautions.get()
    if collected is None:
        warnings.warn(message, stacklevel=2)
    else:
        collected.append(message)


@contextmanager
def collecting_cautions() -> Iterator[list[str]]:
    collected: list[str] = []
    token = _cautions.set(collected)
    try:
        yield collected
    finally:
        _cautions.reset(token)


def listed(names: Iterable[object]) -> str:
    """Names joined by commas, cut short where there are too many to read."""
    texts = [str(name) for name in names]
    rest = len(texts) - _MOST_LISTED
    return ", ".join(texts[:_MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def unknown(kind: str, name: object, known: Iterable[object]) -> QuestionError:
    """The error for a name that is not among the known ones, with the nearest as a suggestion."""
    options = [str(option) for option in known]
    by_folded = {option.casefold(): option for option in options}
    near = get_close_matches(str(name).casefold(), by_folded, n=1)
    if near:
        remedy = f"did you mean {by_folded[near[0]]!r}? Choose from {listed(options)}."
    else:
        remedy = f"choose from {listed(options)}." if options else "there are none to choose from."
    return QuestionError(f"There is no {kind} {str(name)!r}: {remedy}")
