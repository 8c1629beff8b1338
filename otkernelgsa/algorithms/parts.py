"""The methods that two of the three algorithms share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.checks import brief, check_integer
from ..common.doubts import warn
from ..kernels.covariance import public_kernel
from ..results.getters import AnovaFieldGetters, AnovaGetters
from ..results.what_if import WhatIfResult
from ..studies.options import estimator_object
from .analyses.hsic import HSICAnalysis
from .analyses.mmd import MMDAnalysis
from .growth import GrowingAlgorithm
from .metamodel_function import metamodel_function
from .methods.simulated import Simulated
from .what_if import read_change


class AnovaAlgorithm(GrowingAlgorithm, AnovaGetters, AnovaFieldGetters):
    def _second_order(self) -> Array:
        matrix: Array = self._analysis.second_order()
        return matrix

    def _subset(self, kind: str, members: frozenset[int]) -> float:
        return float(self._analysis.subset(kind, members).value)

    def _subset_bounds(self, kind: str, members: frozenset[int]) -> Array:
        estimate = self._analysis.subset(kind, members)
        return np.asarray(self._analysis.bounds([estimate], self._level)[0])

    def _reported_second_order(self) -> Array | None:
        held = self._analysis.asked("second_order") or self._analysis.has_quick_second_order()
        return self._second_order() if held else None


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

    def getMethod(self) -> str:
        """Return the estimator in use, or "HSIC" under that criterion.

        Where the default depends on how well a metamodel fits, this makes the runs and the fit.
        """
        return self._choice()[0]

    def _choice(self) -> tuple[str, str]:
        mmd = isinstance(self._analysis, MMDAnalysis)
        return self._analysis.named_choice() if mmd else ("HSIC", "that is the criterion")

    def setMethod(self, method: str | None) -> None:
        """Set the estimator, or None for the default."""
        self._set(method=method)

    def proposeRuns(self, size: int) -> Any:
        """Return the next `size` input points to run, and run nothing beyond the present design.

        For an event or classes, they lie where the side of a border is in doubt. Otherwise they
        fill the gaps of the design. They are no sample of the law: with a table, give
        `distribution`.
        """
        size = check_integer("size", size, 1)
        if not isinstance(self._analysis, MMDAnalysis):
            raise ValueError('proposeRuns needs a metamodel, and so criterion="MMD".')
        self._analysis.plan.refuse_curves("proposeRuns", "Draw new curves from their process")
        return self._analysis.proposals(size).export()

    def computeWhatIf(self, changes: Mapping[Any, Any]) -> WhatIfResult:
        """Return the law of the output if some inputs were fixed, or had other marginals.

        `changes` maps names or positions to a value, a label or an ``ot.Distribution``. A fixed
        input leaves the joint law of the others as it was, and a new marginal keeps the copula. It
        takes a metamodel of the runs, whatever the method, and no further run. ``getResult()``
        then holds its table.
        """
        if not isinstance(changes, Mapping):
            raise TypeError(f'changes must be a dict {{"name": value}}, found {brief(changes)}.')
        if not isinstance(self._analysis, MMDAnalysis):
            raise ValueError('computeWhatIf needs a metamodel, and so criterion="MMD".')
        asked = {self._column(key, "changes"): value for key, value in changes.items()}
        if len(asked) < len(changes):
            raise ValueError("changes has an input both by name and by position: give it once.")
        what_if = self._analysis.what_if()
        inputs = what_if.sampling.fitted.inputs
        read = {column: read_change(asked[column], inputs, column) for column in sorted(asked)}
        words = ", ".join(text for _, text in read.values()) or "nothing changes"
        comparison = what_if.compare({c: each[0] for c, each in read.items()}, words, self._level)
        for message in comparison.warnings:
            warn(message)
        self._scenarios[words] = comparison.scenario("asked")
        return WhatIfResult(comparison)

    def getMetaModel(self) -> Any:
        """Return the metamodel whose indices these are, before any target.

        It is an ``ot.Function``, or an ``ot.PointToFieldFunction`` for a field. It takes a label
        as its position among those of its input, in their order of first appearance. A
        classifier gives the likeliest class: its number, or the position of its label.
        """
        self._analysis.plan.refuse_curves("getMetaModel", "Use computeWhatIf or getPredictivity")
        method = self._simulated("getMetaModel")
        fitted = method.fitted
        return metamodel_function(
            fitted.fit.metamodels[0], fitted.inputs, method.study.runs, fitted.comparison
        )

    def getPredictivity(self) -> float:
        """Return the share of the output that the metamodel predicts, by cross-validation.

        It is 1 - 2 × (mean D between each output and its prediction) / normalisation, which is
        Q² under :class:`LinearKernel`.
        """
        return self._simulated("getPredictivity").estimator.predictivity

    def _simulated(self, getter: str) -> Simulated:
        name, reason = self._choice()
        if name != Simulated.name:
            raise ValueError(
                f'{getter} needs method="metamodel", and this analysis uses "{name}", since '
                f'{reason}: call setMethod("metamodel"), with the MMD criterion.'
            )
        self._analysis.estimator()
        method: Simulated = self._analysis.sample()
        return method
