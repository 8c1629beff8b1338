"""The geometric random-walk kernel between undirected graphs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..common.arrays import EPSILON, Array
from ..common.checks import check_between
from ..samples.data import Data
from .base import Kernel
from .linear import FeatureKernel
from .run_arrays import read_run, refuse_labels

_NAME = "RandomWalkKernel"
_WANTED = "a square adjacency matrix"


class RandomWalkKernel(FeatureKernel):
    """Kernel between graphs that counts the walks they have in common.

    k(A, B) = Σ_t decay^t 1ᵀ(A ⊗ B)^t 1 = 1ᵀ(I - decay A ⊗ B)⁻¹ 1, for symmetric adjacency
    matrices of any sizes, weighted or not. The numbering of the nodes does not matter. The
    kernel is not normalised, so it sees the size of a graph. Directed graphs are refused.
    An ``ot.Function`` returns its matrix row after row, padded with zeros to one size.

    Parameters
    ----------
    decay : float, optional
        It must be below 1/ρ², with ρ the largest spectral radius of the graphs. By default it is
        half of that.

    Examples
    --------
    >>> import otkernelgsa as otk
    >>> edge, triangle = [[0, 1], [1, 0]], [[0, 1, 1], [1, 0, 1], [1, 1, 0]]
    >>> round(otk.RandomWalkKernel(decay=0.1).discretize([edge, triangle])[0, 1], 6)
    7.5
    """

    def __init__(self, decay: float | None = None) -> None:
        self.setDecay(decay)

    def getDecay(self) -> float | None:
        """Return the weight of one more step in a walk, or None.

        Returns
        -------
        float or None
            None if it is left to the data.
        """
        return self._decay

    def setDecay(self, decay: float | None) -> None:
        """Set the weight of one more step in a walk, or None to choose it from the data.

        Parameters
        ----------
        decay : float or None
            A positive number.
        """
        self._decay = None if decay is None else check_between("decay", decay)
        self._chosen = False

    def _parameters(self) -> dict[str, Any]:
        return {"decay": self._decay and f"{self._decay:.6g}"}

    def _fit(self, data: Data) -> Kernel:
        if self._decay is not None:
            return self
        radius = float(np.abs(_spectra(data)[0]).max())
        if radius and not 1e-150 < radius < 1e150:
            raise ValueError(f"{_NAME} found weights of order {radius:.0e}: change their unit.")
        return self._with(_decay=0.5 / (radius or 1.0) ** 2, _chosen=True)

    def _embed(self, data: Data) -> Array:
        """Return features whose scalar products are the kernel, to rounding.

        With the eigenvalues α and β of two graphs times √decay, k = Σ_ij p_i q_j / (1 - α_i β_j).
        For any pivot c, with f(α) = √(1 - c²) / (1 - cα) and b(α) = (α - c) / (1 - cα),

            1 / (1 - αβ) = f(α) f(β) + b(α) b(β) / (1 - αβ).

        Each pivot thus gives one feature, and multiplies the remainder by b, which is under 1.
        """
        assert self._decay is not None
        values, weights, rows = _spectra(data)
        radius = float(np.abs(values).max())
        if self._decay * radius * radius >= 1.0 - 1e-9:
            origin = ", chosen from sparser graphs," if self._chosen else ""
            raise ValueError(
                f"{_NAME} does not converge: decay={self._decay:.6g}{origin} is too large for the "
                f"graph in row {rows[np.abs(values).argmax()]}, of spectral radius {radius:.6g}. "
                f"Give a decay below {1 / radius / radius:.6g}"
                + ("." if self._chosen else ", or leave it out.")
            )
        values *= math.sqrt(self._decay)
        features, remainder, pivot = [], np.ones(len(values)), 0.0
        while np.abs(remainder).max() > EPSILON:
            remainder /= 1.0 - pivot * values
            features.append(math.sqrt(1.0 - pivot**2) * np.bincount(rows, weights * remainder))
            remainder *= values - pivot
            pivot = values[np.abs(remainder).argmax()]
        return np.column_stack(features)

    def _features(self, a: Array) -> Array:
        return a.T.copy()


def _spectra(data: Data) -> tuple[Array, Array, Array]:
    """Return the eigenvalues of all graphs, their weights p = (1ᵀv)², and the row of each."""
    refuse_labels(data, _NAME)
    spectra = []
    for row, item in enumerate(data.values):
        values, vectors = np.linalg.eigh(_read_graph(item, row))
        spectra.append((values, vectors.sum(axis=0) ** 2, np.full(len(values), row)))
    values, weights, rows = map(np.concatenate, zip(*spectra))
    return values, weights, rows


def _read_graph(item: Any, row: int) -> Array:
    if hasattr(item, "toarray"):
        item = item.toarray()
    matrix = read_run(item, row, _NAME, _WANTED)
    side = math.isqrt(matrix.size)
    if matrix.ndim == 1 and side > 1 and side * side == matrix.size:
        matrix = matrix.reshape(side, side)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"{_NAME} found shape {matrix.shape} in row {row}: give each run as {_WANTED}, in a "
            "list or an array of shape (runs, nodes, nodes)."
        )
    if np.abs(matrix - matrix.T).max() > 1e-12 * np.abs(matrix).max():
        raise ValueError(
            f"{_NAME} found a directed graph in row {row}: its matrix is not symmetric. Give "
            "A + A.T if the directions do not matter, or use otk.PythonKernel."
        )
    return matrix
