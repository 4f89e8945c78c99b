"""What the reader tells the user, and the wording that its messages share."""

from dataclasses import dataclass, field

NEEDS = (
    "fitq needs a table with a header row and one row a patient, "
    "with when each arrived and when each was served"
)


@dataclass
class Remarks:
    """Studies store these, so they hold no value from a column of dates or identifiers."""

    notes: list[str] = field(default_factory=list)  # choices made
    warnings: list[str] = field(default_factory=list)  # reasons to doubt the result

    def __add__(self, other: "Remarks") -> "Remarks":
        return Remarks(self.notes + other.notes, self.warnings + other.warnings)


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(value: str) -> str:
    """A cell as a message may quote it: on one line, and too short to be a whole row."""
    return repr(value if len(value) <= 40 else value[:37] + "...")
