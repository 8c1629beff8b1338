"""Kernels that users give as a function or as a matrix."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..common.arrays import PROBED_ROWS, Array, to_array
from ..common.checks import brief
from ..diagnostics.log import report
from ..samples.data import Data
from .base import Kernel


class PythonKernel(Kernel):
    """A kernel written in Python. Its values are cached, and it is never called from threads.

    Parameters
    ----------
    function : callable
        ``function(a, b)`` returns the ``len(a)`` by ``len(b)`` block of values between two
        batches of runs. A batch of numbers is an array with one run along each entry of its
        first axis; a batch of labels or other objects is a list. The kernel must be symmetric
        and positive semi-definite.

    Examples
    --------
    >>> import numpy as np
    >>> import otkernelgsa as otk
    >>> brownian = otk.PythonKernel(lambda a, b: np.minimum(a, b.T))
    >>> print(brownian.computeCrossCovariance([[2.0]], [[1.0], [3.0]]))
    [[ 1 2 ]]
    """

    _costly = True

    def __init__(self, function: Callable[[Any, Any], Any]) -> None:
        self.setFunction(function)

    def getFunction(self) -> Callable[[Any, Any], Any]:
        """Return the function.

        Returns
        -------
        callable
            The function as it was given.
        """
        return self._function

    def setFunction(self, function: Callable[[Any, Any], Any]) -> None:
        """Set the function.

        Parameters
        ----------
        function : callable
            It takes two sets of runs, and returns the matrix of the kernel between them.
        """
        if not callable(function):
            raise TypeError(f"function must be callable, found {brief(function)}.")
        self._function = function
        self._checked = False

    def _parameters(self) -> dict[str, Any]:
        return {"function": getattr(self._function, "__name__", type(self._function).__name__)}

    def _fit(self, data: Data) -> Kernel:
        return self._with(_checked=False)

    def _embed(self, data: Data) -> Array:
        scalar = (data.mesh is not None or data.replicated) and data.dimension == 1
        return data.values[:, :, 0] if scalar else data.values

    def _block(self, a: Array, b: Array) -> Array:
        batches = [batch.tolist() if batch.dtype == object else batch.copy() for batch in (a, b)]
        block = _finite_numbers(self._function(*batches), f"The block that {self} returned")
        if block.shape != (len(a), len(b)):
            raise ValueError(
                f"{self} returned shape {block.shape} for batches of {len(a)} and {len(b)} runs: "
                f"it must return shape {(len(a), len(b))}."
            )
        return block

    def _square(self, a: Array) -> Array:
        block = _symmetric(self._block(a, a), f"The block that {self} returned")
        self._checked = True
        return block

    def _paired(self, a: Array, b: Array) -> Array:
        if not self._checked:
            self._square(np.concatenate([a[:: len(a) // 3 + 1], b[-1:]]))
        # One call for each stretch of pairs with the same first run.
        if a.dtype == object:
            changed = np.array([x is not y for x, y in zip(a[1:], a[:-1])], dtype=bool)
        else:
            changed = (a[1:] != a[:-1]).any(axis=tuple(range(1, a.ndim)))
        edges = [0, *(np.flatnonzero(changed) + 1), len(a)]
        return np.concatenate(
            [self._block(a[i : i + 1], b[i:j])[0] for i, j in zip(edges, edges[1:])]
        )


class PrecomputedKernel(Kernel):
    """A Gram matrix computed elsewhere. The sample then holds row numbers, from 0.

    Parameters
    ----------
    gram : square array or ot.Matrix
        The kernel's values, symmetric and positive semi-definite.

    Examples
    --------
    >>> import otkernelgsa as otk
    >>> kernel = otk.PrecomputedKernel([[1.0, 0.25], [0.25, 1.0]])
    >>> kernel.computeCrossCovariance([0], [1])[0, 0]
    0.25
    """

    def __init__(self, gram: Any) -> None:
        matrix = _finite_numbers(gram, "gram")
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
            raise ValueError(f"gram must be a square matrix, found shape {matrix.shape}.")
        self._matrix = _symmetric(matrix, "gram")
        eigenvalues = np.linalg.eigvalsh(self._matrix[:PROBED_ROWS, :PROBED_ROWS])
        if eigenvalues[0] < -1e-6 * abs(eigenvalues[-1]):
            report("indefinite-gram", eigenvalue=eigenvalues[0])

    def _parameters(self) -> dict[str, Any]:
        return {"size": len(self._matrix)}

    def _embed(self, data: Data) -> Array:
        points = super()._embed(data)
        wrong = (points != np.round(points)) | (points < 0) | (points >= len(self._matrix))
        if points.shape[1] != 1 or wrong.any():
            found = points[wrong][0] if points.shape[1] == 1 else f"{points.shape[1]} columns"
            raise ValueError(
                "With PrecomputedKernel the sample must be one column of row numbers from 0 to "
                f"{len(self._matrix) - 1}, found {found}."
            )
        return points[:, 0].astype(int)

    def _block(self, a: Array, b: Array) -> Array:
        return np.asarray(self._matrix[np.ix_(a, b)])

    def _paired(self, a: Array, b: Array) -> Array:
        return np.asarray(self._matrix[a, b])


def _finite_numbers(values: Any, subject: str) -> Array:
    try:
        matrix = to_array(values)
    except (TypeError, ValueError):
        raise TypeError(f"{subject} must be a matrix of numbers, found {brief(values)}.") from None
    if not np.isfinite(matrix).all():
        raise ValueError(f"{subject} holds NaN or infinity: every value must be finite.")
    return matrix


def _symmetric(matrix: Array, subject: str) -> Array:
    # The margin lets single-precision values through.
    gap = float(np.abs(matrix - matrix.T).max())
    if gap > 1e-6 * np.abs(matrix).max():
        raise ValueError(
            f"{subject} is not symmetric: k(a, b) and k(b, a) differ by up to {gap:.3g}. "
            "A kernel cannot be asymmetric."
        )
    return np.asarray(0.5 * (matrix + matrix.T))
