"""The methods that two of the three algorithms share."""

from __future__ import annotations

import abc
from typing import Any

from ..common.arrays import Array
from ..kernels.covariance import public_kernel
from ..results.getters import AnovaFieldGetters, AnovaGetters
from .analyses.emulated import Emulated
from .analyses.hsic import HSICAnalysis
from .growth import GrowingAlgorithm
from .metamodel_function import metamodel_function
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
        """Return the number of rows of a block, as given or as chosen, or 0 for all pairs."""
        hsic = isinstance(self._analysis, HSICAnalysis)
        return int(self._analysis.block_size()) if hsic else self._options.blockSize

    def setBlockSize(self, blockSize: int | None) -> None:
        """Sum in random blocks of so many rows, over all pairs (0), or as the data suits (None)."""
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

    def getMetaModel(self) -> Any:
        """Return the metamodel whose indices these are, before any target.

        It is an ``ot.Function``, or an ``ot.PointToFieldFunction`` for a field. It takes a label
        as its position among those of its input, in their order of first appearance.
        """
        analysis = self._emulated("getMetaModel")
        metamodel, coded, form = analysis.metamodel_parts()
        return metamodel_function(metamodel, coded, analysis.runs().inputs, form)

    def getPredictivity(self) -> float:
        """Return the share of the output that the metamodel predicts, by cross-validation.

        It is 1 - 2 × (mean D between each output and its prediction) / normalisation, which is
        Q² under :class:`LinearKernel`.
        """
        return float(self._emulated("getPredictivity").estimator().predictivity)

    def _emulated(self, getter: str) -> Emulated:
        analysis = self._analysis
        if not (isinstance(analysis, Emulated) and analysis.emulates()):
            raise ValueError(
                f'{getter} needs method="metamodel", and this analysis has no metamodel: call '
                'setMethod("metamodel"), with the MMD criterion.'
            )
        return analysis
