"""Tidy rows of plain values."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

Cell = TypeVar("Cell")


def aligned(
    rows: Sequence[Mapping[str, Cell]], last: Sequence[str] = ()
) -> list[dict[str, Cell | None]]:
    """Rows that all have the same keys, in the same order, with those in `last` at the end."""
    keys = dict.fromkeys(key for row in rows for key in row)
    order = [key for key in keys if key not in last] + [key for key in last if key in keys]
    return [{key: row.get(key) for key in order} for row in rows]
