"""The base class of kernels, and the Gram matrix of a kernel on data."""

from __future__ import annotations

import abc
import copy
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import openturns as ot

from ..common.arrays import IN_CACHE, Array, spans
from ..common.named import Named
from ..gram.cache import CachedGram
from ..gram.expansion import Expansion
from ..gram.matrix import Gram, Rows, product_cost
from ..samples.data import Data, read_data

_Self = TypeVar("_Self", bound="Kernel")


class Kernel(Named, abc.ABC):
    """Base class of the kernels: symmetric, positive semi-definite functions of two runs.

    A parameter left out is chosen from the data that the kernel is applied to. To use a function
    of your own, see :class:`PythonKernel`.
    """

    #: Whether values are dear, or come from users' code: they are cached and not threaded.
    _costly = False

    def discretize(self, sample: Any) -> ot.CovarianceMatrix:
        """Return the matrix of the kernel's values between all runs of `sample`.

        Parameters
        ----------
        sample : sample
            Runs of any kind that the kernel takes.

        Returns
        -------
        ot.CovarianceMatrix
            One row and one column for each run.
        """
        data = _read_complete(sample, "sample")
        return ot.CovarianceMatrix(bind(self._fit(data), data).square(slice(None)))

    def computeCrossCovariance(self, a: Any, b: Any) -> ot.Matrix:
        """Return the values between the runs of `a` and those of `b`.

        Parameters left out are chosen from both samples together.

        Parameters
        ----------
        a : sample
            The runs of the rows.
        b : sample
            The runs of the columns.

        Returns
        -------
        ot.Matrix
            One row for each run of `a`, and one column for each run of `b`.
        """
        first, second = _read_complete(a, "a"), _read_complete(b, "b")
        both = first.join(second)
        gram = bind(self._fit(first if a is b else both), both)
        return ot.Matrix(gram.block(slice(len(first)), slice(len(first), None)))

    def __repr__(self) -> str:
        parameters = ", ".join(f"{name}={value}" for name, value in self._parameters().items())
        return f"{self.getClassName()}({parameters})"

    def _parameters(self) -> dict[str, Any]:
        """Return the parameters by name, each with a short ``str``."""
        return {}

    def _fit(self, data: Data) -> Kernel:
        """Return the kernel with every parameter set, leaving this one as it is."""
        return self

    def _with(self: _Self, **attributes: Any) -> _Self:
        """Return a copy with other attributes, for `_fit`."""
        kernel = copy.copy(self)
        vars(kernel).update(attributes)
        return kernel

    def _of_components(self, indices: Sequence[int], count: int) -> Kernel:
        """Return the kernel of some of an output's `count` components, with their own scales."""
        return self

    def _embed(self, data: Data) -> Array:
        """Prepare each run once. The methods below take rows of the array returned here."""
        return data.numbers(self.getClassName())

    @abc.abstractmethod
    def _block(self, a: Array, b: Array) -> Array:
        """Return a new array of the values between all of `a` and all of `b`."""

    @abc.abstractmethod
    def _paired(self, a: Array, b: Array) -> Array:
        """Return the values between ``a[i]`` and ``b[i]``."""

    def _square(self, a: Array) -> Array:
        return self._block(a, a)

    def _dissimilarity(self, a: Array, b: Array) -> Array:
        return np.asarray(0.5 * (self._paired(a, a) + self._paired(b, b)) - self._paired(a, b))

    def _cost(self, a: Array) -> float | None:
        """Return what a value is worth in plain ones, or None if only timing can tell."""
        return None if self._costly else product_cost(a[:1].size)

    def _cost_ahead(self, data: Data) -> float:
        """Return the cost of a value where the shape of the runs alone tells it, or else 0."""
        return 0.0

    def _features(self, a: Array) -> Array | None:
        """Return a new (rank, runs) array that factors the Gram matrix up to centring, if any."""
        return None

    def _expansion(self, a: Array) -> Expansion | None:
        """Return the Gram matrix as a sum of semiseparable and low-rank terms, if it is one."""
        return None

    def _without_nugget(self, a: Array) -> tuple[Kernel, float]:
        return self, 0.0

    def _gram(self, points: Array) -> Gram:
        return KernelGram(self, points)


class KernelGram(Gram):
    """The Gram matrix of a kernel on embedded runs."""

    def __init__(self, kernel: Kernel, points: Array) -> None:
        self.kernel, self.points = kernel, points
        self.size, self.costly = len(points), kernel._costly

    @property
    def cost(self) -> float | None:
        return self.kernel._cost(self.points)

    def block(self, rows: Rows, columns: Rows) -> Array:
        return self.kernel._block(self.points[rows], self.points[columns])

    def square(self, rows: Rows) -> Array:
        return self.kernel._square(self.points[rows])

    def paired(self, first: Array, second: Array) -> Array:
        return self._in_chunks(self.kernel._paired, first, second)

    def dissimilarity(self, first: Array, second: Array) -> Array:
        return self._in_chunks(self.kernel._dissimilarity, first, second)

    def take(self, rows: Array) -> Gram:
        return KernelGram(self.kernel, self.points[rows])

    def features(self) -> Array | None:
        return self.kernel._features(self.points)

    def expansion(self) -> Expansion | None:
        return self.kernel._expansion(self.points)

    def without_nugget(self) -> tuple[Gram, float]:
        kernel, weight = self.kernel._without_nugget(self.points)
        return KernelGram(kernel, self.points), weight

    def _in_chunks(self, function: Any, first: Array, second: Array) -> Array:
        values, take = np.empty(len(first)), self.points.take
        for span in spans(len(first), max(IN_CACHE // max(self.points[:1].size, 1), 256)):
            values[span] = function(take(first[span], axis=0), take(second[span], axis=0))
        return values


def fit(kernel: Kernel, data: Data) -> Kernel:
    """Return `kernel` with the parameters left out chosen from `data`."""
    return kernel._fit(data)


def bind(kernel: Kernel, data: Data) -> Gram:
    """Return the Gram matrix of a fitted kernel on `data`."""
    return kernel._gram(kernel._embed(data))


def bind_cached(kernel: Kernel, data: Data) -> Gram:
    """Return the Gram matrix of a fitted kernel, with a memory if the kernel is costly."""
    gram = bind(kernel, data)
    return CachedGram(gram) if gram.costly else gram


def _read_complete(sample: Any, argument: str) -> Data:
    data = read_data(sample, argument)
    if len(data) == 0:
        raise ValueError(f"{argument} is empty: give at least one run.")
    data.check_finite(f"{argument} holds", "Leave them out")
    return data
