"""The largest lists that fitq reads."""

from fitq.errors import InputError

MOST_ROWS = 10_000_000
MOST_BYTES = 2**30
MOST_CELLS = 50_000_000  # of one sheet
MOST_CLASSES = 20


def check_rows(rows: int, name: str) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"{name} has more than {MOST_ROWS:,} rows, which is fitq's limit: "
            "split it by period or by service.",
            code="too_large",
        )


def check_bytes(size: int, name: str) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{name} is over 1 GB once unpacked, which is fitq's limit: "
            "export fewer columns or a shorter period.",
            code="too_large",
        )


def check_cells(cells: int, name: str) -> None:
    if cells > MOST_CELLS:
        raise InputError(
            f"A sheet of {name} spans more than {MOST_CELLS:,} cells, which is fitq's limit: "
            "delete any stray cell far from the table, or save the table as CSV.",
            code="too_large",
        )
