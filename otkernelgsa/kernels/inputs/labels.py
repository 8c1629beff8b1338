"""The default kernel of an input made of labels."""

from __future__ import annotations

import collections
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...gram.lowrank import rank_limit
from ...samples.data import Data
from ..base import Kernel


class LabelKernel(Kernel):
    """A centred Dirac kernel, which weighs an effect as the default kernel of a number does.

    With p the shares of the levels, k(x, x') = a (1[x = x'] - p(x) - p(x') + Σ p²).

    HSIC weighs an effect f of unit variance by E f(X) k(X, X') f(X'). On m equally likely levels
    this is a / m here, and (1 + 1 / m²) / 10 for a linear effect under the Sobolev kernel on the
    mid-CDF. Hence a = (m + 1 / m) / 10, with m = max(2, 1 / Σ p²) so that rare levels count for
    little. On two levels, of any shares, the two kernels are then equal.
    """

    def __init__(self, column: Data) -> None:
        counts = collections.Counter(column.values)
        self._shares = {label: count / len(column) for label, count in counts.items()}
        self._collision = sum(count**2 for count in counts.values()) / len(column) ** 2
        levels = max(2.0, 1.0 / self._collision)
        self._weight = (levels + 1.0 / levels) / 10.0

    def _parameters(self) -> dict[str, Any]:
        return {"weight": f"{self._weight:.3g}"}

    def _embed(self, data: Data) -> Array:
        """Return the number of each run's level, and p(x) - Σ p² / 2."""
        numbers = {label: number for number, label in enumerate(self._shares)}
        codes = np.array([numbers[label] for label in data.values])
        shares = np.array(list(self._shares.values()))
        return np.column_stack([codes, shares[codes] - self._collision / 2])

    def _block(self, a: Array, b: Array) -> Array:
        return np.asarray(self._weight * ((a[:, :1] == b[:, 0]) - a[:, 1:] - b[:, 1]))

    def _paired(self, a: Array, b: Array) -> Array:
        return np.asarray(self._weight * ((a[:, 0] == b[:, 0]) - a[:, 1] - b[:, 1]))

    def _features(self, a: Array) -> Array | None:
        shares = np.array(list(self._shares.values()))[:, None]
        if len(shares) > rank_limit(len(a)):
            return None
        members = np.arange(len(shares))[:, None] == a[:, 0]
        return np.asarray(np.sqrt(self._weight) * (members - shares))
