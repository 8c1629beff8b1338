"""The fewest rows that an analysis takes."""

from __future__ import annotations

MINIMUM_ROWS = 4


def check_size(size: int, subject: str) -> None:
    if size == 0:
        raise ValueError(
            f"{subject} is empty: give at least {MINIMUM_ROWS} rows, and hundreds if you can."
        )
    if size < MINIMUM_ROWS:
        raise ValueError(
            f"{subject} has too few rows: found {size}, needs at least {MINIMUM_ROWS}."
        )
