"""Values that an output takes with a positive probability: counts, or the bound of a clip.

A smooth fit falls on either side of such a value, which matters where a target has its border.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from ..common.arrays import Array

#: An atom has at least this many runs. With this share of them at an end, it is a bound.
_FEWEST_RUNS, _BOUND = 3, 0.05


@dataclasses.dataclass(frozen=True)
class Atoms:
    """Predictions of a column between ``low[k]`` and ``high[k]`` become ``values[k]``."""

    column: int
    values: Array
    low: Array
    high: Array

    def capture(self, predictions: Array) -> None:
        column = predictions[:, self.column]
        places = np.minimum(np.searchsorted(self.high, column), len(self.high) - 1)
        held = (self.low[places] <= column) & (column <= self.high[places])
        column[held] = self.values[places[held]]


def has_atoms(values: Array) -> bool:
    return any(np.unique(c, return_counts=True)[1].max(initial=0) >= _FEWEST_RUNS for c in values.T)


def find_atoms(values: Array, predictions: Array) -> tuple[Atoms, ...]:
    """Give each atom the cross-validated predictions of its own ranks: quantile mapping."""
    found = []
    for column, (truths, predicted) in enumerate(zip(values.T, np.sort(predictions, axis=0).T)):
        levels, counts = np.unique(truths, return_counts=True)
        if len(levels) < 2 or counts.max() < _FEWEST_RUNS:
            continue
        ends = np.cumsum(counts)[:-1]
        cuts = (predicted[ends - 1] + predicted[ends]) / 2
        steps = np.where(
            counts[[0, -1]] >= _BOUND * len(truths), np.inf, np.diff(levels)[[0, -1]] / 2
        )
        cuts = np.r_[min(cuts[0], levels[0] - steps[0]), cuts, max(cuts[-1], levels[-1] + steps[1])]
        # Where nearly all runs are atoms, the output is a count, and so are its rare values.
        kept = counts >= _FEWEST_RUNS
        kept |= counts[kept].sum() >= (1 - 2 * _BOUND) * len(truths)
        found.append(Atoms(column, levels[kept], cuts[:-1][kept], cuts[1:][kept]))
    return tuple(found)
