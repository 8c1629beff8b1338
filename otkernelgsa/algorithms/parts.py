"""The methods that two of the three algorithms share."""

from __future__ import annotations

import abc
from typing import Any

from ..common.arrays import Array
from ..kernels.covariance import public_kernel
from ..results.getters import AnovaFieldGetters, AnovaGetters
from .analyses.hsic import HSICAnalysis
from .growth import GrowingAlgorithm
from .options import estimator_object


class AnovaAlgorithm(GrowingAlgorithm, AnovaGetters, AnovaFieldGetters):
    @abc.abstractmethod
    def _has_quick_second_order(self) -> bool: ...

    def _second_order(self) -> Array:
        matrix: Array = self._analysis.second_order()
        return matrix

    def _subset(self, kind: str, members: frozenset[int]) -> float:
        return float(self._analysis.subset(kind, members))

    def _reported_second_order(self) -> Array | None:
        known = ("second_order",) in self._analysis.memory
        return self._second_order() if known or self._has_quick_second_order() else None


class HSICOptions(GrowingAlgorithm):
    def getInputKernels(self) -> list[Any] | None:
        """Return the zero-mean kernel of each input, if the criterion is HSIC."""
        if not isinstance(self._analysis, HSICAnalysis):
            return None
        return [public_kernel(kernel) for kernel in self._analysis.input_kernels()]

    def setInputKernels(self, inputKernels: Any) -> None:
        """Set one kernel for all numeric inputs, one for each input, or None for the defaults."""
        self._set(inputKernels=inputKernels)

    def getEstimatorType(self) -> Any:
        """Return ``ot.HSICUStat()`` or ``ot.HSICVStat()``."""
        return estimator_object(self._options.estimatorType)

    def setEstimatorType(self, estimatorType: Any) -> None:
        """Choose the unbiased ``ot.HSICUStat()`` or the biased ``ot.HSICVStat()``."""
        self._set(estimatorType=estimatorType)

    def getBlockSize(self) -> int:
        """Return the number of rows of a block, or 0 for sums over all pairs."""
        return self._options.blockSize

    def setBlockSize(self, blockSize: int) -> None:
        """Average U statistics over random disjoint blocks of rows, in linear time. 0 undoes it."""
        self._set(blockSize=blockSize)


class MMDOptions(GrowingAlgorithm):
    def getNoise(self) -> bool:
        """Return whether the output may depend on more than the inputs."""
        return self._options.noise

    def setNoise(self, noise: bool) -> None:
        """Estimate the share that the inputs explain together, rather than take it as 1."""
        self._set(noise=noise)

    def setMethod(self, method: str | None) -> None:
        """Set the estimator, or None for the default."""
        self._set(method=method)
