"""The kernel of labels."""

from __future__ import annotations

import collections
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.checks import check_flag
from ..gram.lowrank import rank_limit
from ..samples.data import LABELS, Data
from .base import Kernel


class DiracKernel(Kernel):
    """1 between equal labels and 0 between others. Numbers count as labels too.

    With it, MMD indices are the one-versus-all indices of the classes.

    Parameters
    ----------
    normalized : bool
        Divide by the number of runs in the class, which gives rare classes more weight.

    Examples
    --------
    >>> import otkernelgsa as otk
    >>> print(otk.DiracKernel().computeCrossCovariance(["safe"], ["safe", "failed"]))
    [[ 1 0 ]]
    """

    def __init__(self, normalized: bool = False) -> None:
        self.setNormalized(normalized)

    def getNormalized(self) -> bool:
        """Return whether values are divided by the size of the class.

        Returns
        -------
        bool
            True if rare classes have the weight of common ones.
        """
        return self._normalized

    def setNormalized(self, normalized: bool) -> None:
        """Set whether values are divided by the size of the class.

        Parameters
        ----------
        normalized : bool
            True gives rare classes the weight of common ones.
        """
        self._normalized = check_flag("normalized", normalized)
        self._counts: dict[Any, int] = {}

    def _parameters(self) -> dict[str, Any]:
        return {"normalized": self._normalized}

    def _fit(self, data: Data) -> Kernel:
        if not self._normalized:
            return self
        return self._with(_counts=collections.Counter(_labels(data)))

    def _embed(self, data: Data) -> Array:
        """Return each run's class number and the weight of its class."""
        classes: dict[Any, int] = {}
        codes = np.array([classes.setdefault(label, len(classes)) for label in _labels(data)])
        weights = np.array([1.0 / self._counts.get(label, 1) for label in classes])
        return np.column_stack([codes, weights[codes]])

    def _block(self, a: Array, b: Array) -> Array:
        return np.asarray((a[:, :1] == b[:, 0]) * a[:, 1:])

    def _paired(self, a: Array, b: Array) -> Array:
        return np.asarray((a[:, 0] == b[:, 0]) * a[:, 1])

    def _features(self, a: Array) -> Array | None:
        classes = np.unique(a[:, 0])
        if len(classes) > rank_limit(len(a)):
            return None
        return np.asarray((classes[:, None] == a[:, 0]) * np.sqrt(a[:, 1]))


def _labels(data: Data) -> list[Any]:
    if data.kind == LABELS:
        return list(data.values)
    points = data.numbers("DiracKernel")
    return list(points[:, 0].tolist() if points.shape[1] == 1 else map(tuple, points.tolist()))
