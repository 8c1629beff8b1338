"""The fewest and the most rows that an analysis takes."""

from __future__ import annotations

import os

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


def check_memory(runs: int, width: int) -> None:
    """Refuse runs of `width` numbers that memory cannot hold twice, as any analysis does."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        # Windows has no sysconf.
        memory = 2**38
    if (needed := 16 * runs * width) > memory > 0:
        raise ValueError(
            f"{runs:.3g} runs need {needed / 2**30:.3g} GB of memory or more, and there are "
            f"{memory / 2**30:.3g} GB. Give a smaller size: errors fall only as its root."
        )
