"""Warnings that carry a code, and the way that a message names an option.

A message names an option as Python does, between backticks: `date_order="dmy"`. The command line
rewrites that as its flag, so one stored message serves Python, study files and the terminal.
"""

import json
import re
import warnings
from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass

OPTION_IN_TEXT = re.compile(r"`([a-z][a-z_]*)=([^`]*)`")


def option(name: str, value: object = None) -> str:
    """An option as a message names it, with the value to give it if there is one.

    >>> print(option("date_order", "dmy"), option("keep_stale", True), option("arrival"))
    `date_order="dmy"` `keep_stale=True` `arrival=`
    """
    if value is None:
        return f"`{name}=`"
    text = repr(value) if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)
    return f"`{name}=" + text.replace("`", r"\u0060") + "`"


def with_subject_renamed(message: str, names: Mapping[str, str]) -> str:
    """A refusal of an argument's value, with the argument called by its entry in `names`.

    >>> with_subject_renamed("slot_time is 3: give 0 to 1.", {"slot_time": "--slot-time"})
    '--slot-time is 3: give 0 to 1.'
    """
    subject, verb, rest = message.partition(" is ")
    return names.get(subject, subject) + verb + rest


@dataclass(frozen=True)
class Diagnostic:
    """A reason to doubt a result, or the reason that there is none.

    Args:
        code: A fixed name for the kind of problem, such as ``"within_noise"``. Programs should
            test this, since the wording of a message may change.
        message: The fact, and then the remedy.
        options: The arguments that would settle it. By default, those that the message names.
        serious: Whether it could change a decision. A report shows these on its first screen.

    >>> import fitq
    >>> fitq.Diagnostic("ambiguous_dates", 'Give `date_order="dmy"`.').options
    ('date_order',)
    """

    code: str
    message: str
    options: tuple[str, ...] = ()
    serious: bool = False

    def __post_init__(self) -> None:
        named = self.options or (name for name, _ in OPTION_IN_TEXT.findall(self.message))
        object.__setattr__(self, "options", tuple(dict.fromkeys(named)))

    def __str__(self) -> str:
        return self.message


_collected: ContextVar[list[Diagnostic] | None] = ContextVar("diagnostics", default=None)


def warn(code: str, message: str) -> None:
    """Attach a diagnostic to the study that is evaluating a model, or else issue a warning."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, stacklevel=2)
    else:
        collected.append(Diagnostic(code, message))


class collecting_diagnostics:  # a class, since every trial pays for it and a generator is slower
    """Gather what `warn` is given inside a ``with`` block."""

    def __enter__(self) -> list[Diagnostic]:
        collected: list[Diagnostic] = []
        self._token = _collected.set(collected)
        return collected

    def __exit__(self, *_: object) -> None:
        _collected.reset(self._token)
