"""The notes and warnings of a reading, and the wording that its messages share."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fitq.diagnostics import Diagnostic

NEEDS = (
    "fitq needs a table with a header row and one row a patient, "
    "with when each arrived and when each was served"
)


@dataclass
class ReadingLog:
    """Studies store these, so they hold no value from a column of dates or identifiers."""

    notes: list[str] = field(default_factory=list)  # choices made
    diagnostics: list[Diagnostic] = field(default_factory=list)  # reasons to doubt the result

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, code: str, message: str, serious: bool = False) -> None:
        diagnostic = Diagnostic(code, message, serious=serious)
        if diagnostic not in self.diagnostics:
            self.diagnostics.append(diagnostic)

    def copy(self) -> "ReadingLog":
        return ReadingLog(list(self.notes), list(self.diagnostics))

    def extend(self, other: "ReadingLog") -> None:
        self.notes += [text for text in other.notes if text not in self.notes]
        self.diagnostics += [each for each in other.diagnostics if each not in self.diagnostics]


def counted(count: int, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def one_or_list(names: Sequence[str]) -> str | list[str]:
    """Some names as an option takes them."""
    return names[0] if len(names) == 1 else list(names)


def shown(value: str) -> str:
    """A cell as a message may quote it: on one line, and too short to be a whole row."""
    return repr(value if len(value) <= 40 else value[:37] + "...")
