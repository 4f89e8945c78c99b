"""The errors that fitq raises, and the wording that they share."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

from fitq.diagnostics import Diagnostic

_MOST_LISTED = 24


class FitqError(Exception):
    """The base of every error that fitq raises on purpose.

    Where a store or a cluster failed in the middle of a job, `study` is the result so far.

    Args:
        *args: The message, as for any exception.
        code: A fixed name for the kind of problem. By default, that of the error's class.
        options: The arguments that would settle it. By default, those that the message names.
    """

    study: Any = None
    code: str = "error"

    def __init__(self, *args: object, code: str | None = None, options: Sequence[str] = ()) -> None:
        super().__init__(*args)
        self.code = code or self.code
        self._options = tuple(options)

    @property
    def diagnostic(self) -> Diagnostic:
        """The error's code, its message, and the options that would settle it."""
        return Diagnostic(self.code, str(self), getattr(self, "_options", ()), serious=True)


class InputError(FitqError, ValueError):
    """Input that cannot be used. The message names the value and the remedy."""

    code = "invalid_input"


class OptionError(InputError):
    """A fault in a job's options, such as a misspelt name, that no other point would mend."""

    code = "invalid_option"


class UnstableError(InputError):
    """A steady-state value was asked of a queue that grows without limit.

    Args:
        message: What is unstable, and the remedy.
        utilization: The arrival rate over the capacity, or None (the default) if it is unknown.
    """

    code = "unstable"

    def __init__(self, message: str, utilization: float | None = None) -> None:
        super().__init__(message)
        self.utilization = utilization


class StorageError(FitqError):
    """A store of studies cannot be opened, read or written."""

    code = "storage"


def listed(names: Iterable[object]) -> str:
    """Names joined by commas, cut short where there are too many to read."""
    texts = [str(name) for name in names]
    rest = len(texts) - _MOST_LISTED
    return ", ".join(texts[:_MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def unknown(kind: str, name: object, known: Iterable[object]) -> OptionError:
    """The error for a name that is not among the known ones, with the nearest as a suggestion."""
    options = [str(option) for option in known]
    by_folded = {option.casefold(): option for option in options}
    near = get_close_matches(str(name).casefold(), by_folded, n=1)
    if near:
        remedy = f"did you mean {by_folded[near[0]]!r}? Choose from {listed(options)}."
    else:
        remedy = f"choose from {listed(options)}." if options else "there are none to choose from."
    return OptionError(f"There is no {kind} {str(name)!r}: {remedy}", code="unknown_name")
