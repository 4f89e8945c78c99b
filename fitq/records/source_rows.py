"""Where each record came from, so that a ranked list can be matched to the user's file."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fitq.numerics.arrays import Flags, Integers


@dataclass(frozen=True, eq=False, repr=False)
class SourceRows:
    """The line and the identifier of each record. They are never hashed, stored or pickled.

    Args:
        lines: The number, from 1, of each record's line or row in its file.
        line_word: What the file calls those: ``"line"``, or ``"row"`` (the default).
        files: The name of each record's file, or None (the default) if there was one file.
        id_column: The name of the column of identifiers, or None (the default).
        id_cells: That column's cells as an Arrow array, or None (the default).
    """

    lines: Integers
    line_word: str = "row"
    files: np.typing.NDArray[np.object_] | None = None
    id_column: str | None = None
    id_cells: Any = field(default=None)

    @property
    def identifiers(self) -> list[str] | None:
        """Each record's identifier as text, or None if the file has no such column."""
        return None if self.id_cells is None else list(self.id_cells.to_pylist())

    def take(self, rows: Flags | Integers) -> "SourceRows":
        """Select some records.

        Args:
            rows: Their places, or a mask.

        Returns:
            The lines and identifiers of those records.
        """
        places = np.arange(len(self.lines))[rows]
        return replace(
            self,
            lines=self.lines[places],
            files=None if self.files is None else self.files[places],
            id_cells=None if self.id_cells is None else self.id_cells.take(places),
        )
