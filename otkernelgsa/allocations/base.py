"""D_A, the mean D between two runs that share the players in A, and what is made of it."""

from __future__ import annotations

import abc
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..common.estimate import Estimate

Subset = frozenset[int]
#: The index Σ_A w_A D_A / D_∅, as its weights w_A.
Weights = dict[Subset, float]
NOBODY: Subset = frozenset()
#: The most players of whom all the 2^k subsets are taken.
MOST_PLAYERS = 12


class Dissimilarities(abc.ABC):
    """Estimates of D_A for any subsets A of `count` players. Each MMD estimator is one.

    Under a kernel of many steps, estimates hold arrays, with one entry for each step.
    """

    count: int
    #: D_∅, the normalisation.
    spread: Estimate
    #: Whether the estimates are in doubt, at each step.
    doubtful: Any = False

    @property
    def everyone(self) -> Subset:
        return frozenset(range(self.count))

    @property
    def normalization(self) -> Any:
        return self.spread.value

    @abc.abstractmethod
    def weighted(self, indices: Sequence[Weights]) -> list[Estimate]:
        """Return Σ_A w_A D_A / D_∅ for each set of weights, with the error of that very sum."""

    def values(self, indices: Sequence[Weights]) -> list[float]:
        """Return the `weighted` sums with no error, which may be quicker and rougher."""
        return [estimate.value for estimate in self.weighted(indices)]

    def own_shapley(self) -> list[Estimate] | None:
        """Return the Shapley effects, if there is a cheaper way to them than all the subsets."""
        return None


class Allocation(NamedTuple):
    """A share for each player."""

    key: str
    #: The headings of its column, and of that of its intervals.
    title: str
    short_title: str
    shares: Callable[[Dissimilarities], list[Estimate]]
    #: The number of subsets that it takes, for so many players.
    subsets: Callable[[int], int]
