"""MMD analyses: each gives closed indices, from which all the other indices follow."""

from __future__ import annotations

import abc
import itertools
from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from ...estimators.estimate import ONE, Estimate
from .base import Analysis, remembered

Subsets = Sequence[frozenset[int]]

#: An interaction of k inputs is a sum over 2^k subsets.
_LARGEST_INTERACTION = 12


class MMDAnova(Analysis):
    title = "MMD indices"
    keys: tuple[str, ...] = ("firstOrder", "totalOrder")

    @abc.abstractmethod
    def _closed(self, subsets: Subsets) -> list[Estimate]: ...

    def _total(self, subsets: Subsets) -> list[Estimate]:
        return [ONE - rest for rest in self.closed([self.everyone - subset for subset in subsets])]

    @property
    def everyone(self) -> frozenset[int]:
        return frozenset(range(len(self.players)))

    def has_quick_second_order(self) -> bool:
        """Tell whether second-order indices need no model run and little time."""
        return False

    @remembered
    def _known(self) -> dict[frozenset[int], Estimate]:
        return {}

    def closed(self, subsets: Subsets) -> list[Estimate]:
        known = self._known()
        missing = list(dict.fromkeys(subset for subset in subsets if subset not in known))
        if missing:
            known.update(zip(missing, self._closed(missing)))
        return [known[subset] for subset in subsets]

    @remembered
    def estimates(self, key: str) -> list[Estimate]:
        singles = [frozenset([player]) for player in range(len(self.players))]
        return self.closed(singles) if key == "firstOrder" else self._total(singles)

    @remembered
    def second_order(self) -> Array:
        pairs = list(itertools.combinations(range(len(self.players)), 2))
        closed = self.closed([frozenset(pair) for pair in pairs])
        first = self.values("firstOrder")
        matrix = np.zeros((len(first), len(first)))
        for (i, j), both in zip(pairs, closed):
            matrix[i, j] = matrix[j, i] = both.value - first[i] - first[j]
        return matrix

    @remembered
    def subset(self, kind: str, members: frozenset[int]) -> float:
        if kind != "interaction":
            return (self.closed if kind == "closed" else self._total)([members])[0].value
        if len(members) > _LARGEST_INTERACTION:
            raise ValueError(
                f"The interaction of {len(members)} inputs needs 2^{len(members)} closed indices: "
                f"give at most {_LARGEST_INTERACTION} inputs, or use getTotalIndex."
            )
        sizes = range(1, len(members) + 1)
        parts = [
            frozenset(p) for size in sizes for p in itertools.combinations(sorted(members), size)
        ]
        signs = [(-1) ** (len(members) - len(part)) for part in parts]
        return float(sum(sign * index.value for sign, index in zip(signs, self.closed(parts))))
