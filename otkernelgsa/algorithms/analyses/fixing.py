"""The search for the most inputs whose joint total index is surely small."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...allocations.base import Subset


def largest_fixable(
    units: Sequence[Sequence[int]], highest: Callable[[Subset], float], tolerance: float
) -> Subset:
    """Return the players of the most `units`, taken in their order, that can be fixed together.

    `highest` gives the upper end of a joint total. It grows with the set, so a bisection serves.
    All the units are tried first, since that is the usual answer.
    """
    heads = [frozenset().union(*units[:count]) for count in range(len(units) + 1)]
    passed, failed, tried = 0, len(heads), len(units)
    while passed + 1 < failed:
        passed, failed = (tried, failed) if highest(heads[tried]) < tolerance else (passed, tried)
        tried = (passed + failed) // 2
    return heads[passed]
