"""The geometric random-walk kernel between undirected graphs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.checks import check_between
from ..gram.matrix import Gram
from ..samples.data import Data
from .base import Kernel, KernelGram
from .distances import paired_squared_distances
from .run_arrays import read_run, refuse_labels

_NAME = "RandomWalkKernel"
_WANTED = "a square adjacency matrix"
#: Past this ratio between terms the series is long, and the closed form serves instead.
_SHORT_SERIES = 0.85


class RandomWalkKernel(Kernel):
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
        refuse_labels(data, _NAME)
        radius = 0.0
        for row, item in enumerate(data.values):
            matrix = _read_graph(item, row)
            # The largest degree bounds the radius, which spares most decompositions.
            if np.abs(matrix).sum(axis=1).max() > radius:
                radius = max(radius, float(np.abs(np.linalg.eigvalsh(matrix)).max()))
        if radius and not 1e-150 < radius < 1e150:
            raise ValueError(f"{_NAME} found weights of order {radius:.0e}: change their unit.")
        return self._with(_decay=0.5 / (radius or 1.0) ** 2, _chosen=True)

    def _embed(self, data: Data) -> Array:
        """Return the weighted counts of walks by length, or (runs, 2, nodes) spectra."""
        refuse_labels(data, _NAME)
        assert self._decay is not None
        spectra = np.zeros((len(data), 2, 0))
        for row, item in enumerate(data.values):
            values, vectors = np.linalg.eigh(_read_graph(item, row))
            if len(values) > spectra.shape[2]:
                spectra = np.pad(spectra, ((0, 0), (0, 0), (0, len(values) - spectra.shape[2])))
            spectra[row, :, : len(values)] = values, vectors.sum(axis=0) ** 2
        radii = np.abs(spectra[:, 0]).max(axis=1)
        ratio = self._check_convergence(self._decay, float(radii.max()), int(radii.argmax()))
        spectra[:, 0] *= math.sqrt(self._decay)
        if ratio > _SHORT_SERIES:
            return spectra
        # Walks on the product graph are pairs of walks, so k is a dot product of their counts.
        counts = np.empty((len(data), 3 + int(math.log(1e-17) / math.log(max(ratio, 1e-17)))))
        terms = spectra[:, 1]
        for length in range(counts.shape[1]):
            counts[:, length] = terms.sum(axis=1)
            terms *= spectra[:, 0]
        return counts

    def _check_convergence(self, decay: float, radius: float, row: int) -> float:
        """Return the ratio between terms of the series, which must be clear of 1."""
        ratio = decay * radius * radius
        if ratio >= 1.0 - 1e-9:
            origin = ", chosen from sparser graphs," if self._chosen else ""
            raise ValueError(
                f"{_NAME} does not converge: decay={decay:.6g}{origin} is too large for the graph "
                f"in row {row}, of spectral radius {radius:.6g}. Give a decay below "
                f"{1 / radius / radius:.6g}" + ("." if self._chosen else ", or leave it out.")
            )
        return ratio

    def _block(self, a: Array, b: Array) -> Array:
        if a.ndim == 2:
            return np.asarray(a @ b.T)
        values = np.empty((len(a), len(b)))
        for row in range(len(a)):
            values[row] = _closed_form(a[row : row + 1], b)
        return values

    def _square(self, a: Array) -> Array:
        values = self._block(a, a)
        return np.asarray(0.5 * (values + values.T))

    def _paired(self, a: Array, b: Array) -> Array:
        return np.asarray(np.einsum("it,it->i", a, b)) if a.ndim == 2 else _closed_form(a, b)

    def _dissimilarity(self, a: Array, b: Array) -> Array:
        return 0.5 * paired_squared_distances(a, b) if a.ndim == 2 else super()._dissimilarity(a, b)

    def _features(self, a: Array) -> Array | None:
        return a.T.copy() if a.ndim == 2 else None

    def _gram(self, points: Array) -> Gram:
        return KernelGram(self._with(_costly=points.ndim > 2), points)


def _closed_form(a: Array, b: Array) -> Array:
    """Return Σ_ij p_i q_j / (1 - α_i β_j) for paired spectra, or one against many."""
    values = np.zeros(len(b))
    for node in np.flatnonzero(a[:, 1].any(axis=0)):
        values += a[:, 1, node] * (b[:, 1] / (1.0 - a[:, 0, node, None] * b[:, 0])).sum(axis=1)
    return values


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
