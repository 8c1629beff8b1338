"""Fast twins of OpenTURNS' three HSIC estimators."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Sequence
from typing import cast

import numpy as np
import openturns as ot

from ..analyses.single import Setup, SingleAnalysis
from ..common.arrays import Array
from ..common.checks import brief, check_integer, listing
from ..common.randomness import draw_seed
from ..diagnostics.log import report
from ..kernels.covariance import CovarianceKernel, public_kernel
from ..kernels.default import is_constant
from ..results.getters import HSICGetters
from ..runs.source import read_runs
from ..runs.target import apply_filter, check_function, detached
from ..samples.data import NUMBERS, Data, read_data
from ..samples.table import Table, read_table
from ..studies.options import (
    estimator_object,
    is_kernel_list,
    read_block_size,
    read_estimator_type,
    read_kernel,
)
from .base import Runs
from .options import PublicKernel


def filtered(function: object, outputs: Data) -> Data:
    """Return the target, which must tell some runs from the others."""
    target = apply_filter("filterFunction", function, outputs)
    if target.kind == NUMBERS and is_constant(target):
        raise ValueError(
            f"filterFunction is constant ({target.values.flat[0]:g}) over the {len(target)} rows: "
            "no row reaches the target, or all do. Move the threshold or add runs."
        )
    return target


def weights(function: object, outputs: Data) -> Array:
    """Return the weight of each run, with a mean of 1."""
    values = apply_filter("weightFunction", function, outputs).numbers("weightFunction")
    if values.shape[1] != 1 or values.min() < 0:
        raise ValueError(
            f"weightFunction must give one non-negative number for each run, found "
            f"{values.shape[1]} with a least value of {values.min():g}."
        )
    if np.count_nonzero(values) < 2:
        raise ValueError(
            f"The weights are all zero{' but one' * bool(values.any())} over the {len(values)} "
            "rows: too few rows reach the region of weightFunction. Widen it or add runs."
        )
    scaled = values[:, 0] / values.max()
    return np.asarray(scaled / scaled.mean())


class _Estimator(HSICGetters):
    """What the three twins share. Without arguments, one is empty until its setters are called.

    Given one of its own class alone, it is a copy, with the results that are known.
    """

    def __init__(
        self, kernels: object, inputs: object, outputs: object, statistic: object, function: object
    ) -> None:
        if isinstance(kernels, type(self)) and inputs is None and outputs is None:
            vars(self).update(vars(kernels), _analysis=copy.copy(kernels._analysis))
            return
        given = kernels is not None or statistic is not None
        unbiased = given and read_estimator_type(statistic) == "U"
        self._function = detached(function)
        self._permutations = int(
            ot.ResourceMap.GetAsUnsignedInteger("HSICEstimator-PermutationSize")
        )
        empty = Table(np.empty((0, 0)), ()), Data(np.empty((0, 1)))
        self._setup = Setup((), *empty, unbiased=unbiased)
        self._analysis: SingleAnalysis | None = None
        if any(argument is not None for argument in (kernels, inputs, outputs)):
            self.setCovarianceModelCollection(kernels)
            self._change(**dict(zip(("inputs", "outputs"), read_runs(inputs, outputs))))
            self._ready()

    def _change(self, **changes: object) -> None:
        self._setup, self._analysis = self._setup.changed(**changes), None

    def _ready(self) -> SingleAnalysis:
        """Check the parts together. Setters cannot: two of them may be needed to change a size."""
        if self._analysis is None:
            self._setup.check()
            self._analysis = self._analyse(self._setup)
        return self._analysis

    def _analyse(self, setup: Setup) -> SingleAnalysis:
        return SingleAnalysis(setup)

    def _set_function(self, argument: str, function: object) -> None:
        self._function = detached(check_function(argument, function))
        self._change()

    def run(self) -> None:
        """Compute the indices and the p-values now."""
        self._ready().permutation_p_values(self._permutations)
        self.getPValuesAsymptotic()

    def getCovarianceModelCollection(self) -> ot.CovarianceModelCollection | list[PublicKernel]:
        """Return the kernels of the inputs, then of the output: a list if some are ours.

        Returns
        -------
        ot.CovarianceModelCollection or list
            One kernel for each input, and a last one for the output.
        """
        kernels = [public_kernel(kernel) for kernel in self._setup.kernels]
        models = all(isinstance(kernel, CovarianceKernel) for kernel in self._setup.kernels)
        return ot.CovarianceModelCollection(kernels) if models else kernels

    def setCovarianceModelCollection(self, covarianceModelCollection: object) -> None:
        """Set the kernel of each input, then that of the output.

        Parameters
        ----------
        covarianceModelCollection : sequence of ot.CovarianceModel or Kernel
            One kernel for each input, and a last one for the output.
        """
        if not is_kernel_list(covarianceModelCollection):
            raise TypeError(
                "covarianceModelCollection must list the kernel of each input, then that of the "
                f"output, found {brief(covarianceModelCollection)}."
            )
        kernels = (
            read_kernel(kernel, f"covarianceModelCollection[{index}]")
            for index, kernel in enumerate(cast(Sequence[object], covarianceModelCollection))
        )
        self._change(kernels=tuple(kernels))

    def getInputSample(self) -> Runs:
        """Return the input sample.

        Returns
        -------
        ot.Sample, or the form in which the runs were given
            One row for each run, in the order of the design.
        """
        return self._setup.inputs.export()

    def setInputSample(self, inputSample: object) -> None:
        """Set the input sample.

        Parameters
        ----------
        inputSample : sample
            One row for each run.
        """
        self._change(inputs=read_table(inputSample, "inputSample"))

    def getOutputSample(self) -> Runs:
        """Return the output sample.

        Returns
        -------
        ot.Sample, or the form in which the runs were given
            One row for each run, in the order of the design.
        """
        return self._setup.outputs.export()

    def setOutputSample(self, outputSample: object) -> None:
        """Set the output sample.

        Parameters
        ----------
        outputSample : sample
            One output, of any kind, for each run.
        """
        self._change(outputs=read_data(outputSample, "outputSample"))

    def getDimension(self) -> int:
        """Return the number of inputs.

        Returns
        -------
        int
            The number of columns.
        """
        return self._setup.inputs.dimension

    def getSize(self) -> int:
        """Return the number of rows.

        Returns
        -------
        int
            The number of rows.
        """
        return len(self._setup.inputs)

    def getEstimator(self) -> ot.HSICStat:
        """Return the kind of statistic.

        Returns
        -------
        ot.HSICStat
            The U or the V statistic.
        """
        return ot.HSICStat(estimator_object("U" if self._setup.unbiased else "V"))

    def getPermutationSize(self) -> int:
        """Return the number of permutations of the test.

        Returns
        -------
        int
            The number B of permutations.
        """
        return self._permutations

    def setPermutationSize(self, permutationSize: int) -> None:
        """Set the number of permutations of the test, which are then drawn anew. 0 skips it.

        Parameters
        ----------
        permutationSize : int
            The number B of permutations.
        """
        self._permutations = check_integer("permutationSize", permutationSize, 0)
        if self._analysis is not None:
            self._analysis.forget_permutations()

    def getBlockSize(self) -> int:
        """Return the number of rows of a block, or 0 for sums over all pairs.

        Returns
        -------
        int
            0 stands for sums over all pairs.
        """
        return self._setup.block_size

    def setBlockSize(self, blockSize: int) -> None:
        """Average U statistics over random disjoint blocks of rows, in linear time. 0 undoes it.

        Parameters
        ----------
        blockSize : int
            The rows of a block. 0 takes all pairs.
        """
        size = read_block_size(blockSize)
        self._change(block_size=size, seed=draw_seed() if size else 0)

    def __repr__(self) -> str:
        return (
            f"class={self.getClassName()} name={self.getName()} inputs=[{listing(self._names())}] "
            f"size={self.getSize()} estimator=HSIC{'U' if self._setup.unbiased else 'V'}Stat"
        )

    def _names(self) -> Sequence[str]:
        return self._setup.inputs.names

    def _values(self, key: str) -> Array:
        analysis = self._ready()
        if key == "pValuesPermutation":
            if not self._permutations:
                report("no-permutation")
            return analysis.permutation_p_values(self._permutations)
        if key == "pValuesAsymptotic":
            return analysis.asymptotic_p_values
        return analysis.statistics.indices if key == "HSIC" else analysis.statistics.r2


class HSICEstimatorGlobalSensitivity(_Estimator):
    """The HSIC of each input with the output, as ``ot.HSICEstimatorGlobalSensitivity`` gives it.

    Parameters
    ----------
    covarianceModelCollection : sequence of ot.CovarianceModel or Kernel
        The kernel of each input, then that of the output. They are used as they are. In their
        place, an estimator of this class alone gives a copy of it.
    X, Y : samples
        The inputs, and an output of any kind.
    estimatorType : ot.HSICUStat or ot.HSICVStat
        The unbiased or the biased statistic.

    Examples
    --------
    >>> import openturns as ot
    >>> import otkernelgsa as otk
    >>> ot.RandomGenerator.SetSeed(0)
    >>> X = ot.Normal(2).getSample(100)
    >>> Y = ot.SymbolicFunction(["a", "b"], ["a + b^2"])(X)
    >>> arguments = [ot.SquaredExponential([1.0])] * 3, X, Y, ot.HSICUStat()
    >>> ours = otk.HSICEstimatorGlobalSensitivity(*arguments).getR2HSICIndices()
    >>> theirs = ot.HSICEstimatorGlobalSensitivity(*arguments).getR2HSICIndices()
    >>> (ours - theirs).norm() < 1e-9
    True
    """

    def __init__(
        self,
        covarianceModelCollection: object = None,
        X: object = None,
        Y: object = None,
        estimatorType: object = None,
    ) -> None:
        super().__init__(covarianceModelCollection, X, Y, estimatorType, None)


class HSICEstimatorTargetSensitivity(_Estimator):
    """The HSIC of each input with a filtered output, as ``ot.HSICEstimatorTargetSensitivity``.

    Parameters
    ----------
    covarianceModelCollection, X, Y, estimatorType
        See :class:`HSICEstimatorGlobalSensitivity`. The last kernel is that of the filtered output.
    filterFunction : ot.Function, ot.Domain, ot.FieldToPointFunction or callable
        The filter. A domain stands for its indicator, and a Python function takes one run. It
        always applies to the output as it was given, to the constructor or to ``setOutputSample``.

    Examples
    --------
    >>> import openturns as ot
    >>> import otkernelgsa as otk
    >>> ot.RandomGenerator.SetSeed(0)
    >>> X = ot.Normal(2).getSample(300)
    >>> kernels = [ot.SquaredExponential([1.0])] * 2 + [otk.DiracKernel()]
    >>> high = ot.Interval(1.0, 100.0)
    >>> algo = otk.HSICEstimatorTargetSensitivity(kernels, X, X[:, 0], ot.HSICUStat(), high)
    >>> [index > 0.1 for index in algo.getR2HSICIndices()]
    [True, False]
    """

    def __init__(
        self,
        covarianceModelCollection: object = None,
        X: object = None,
        Y: object = None,
        estimatorType: object = None,
        filterFunction: object = None,
    ) -> None:
        super().__init__(covarianceModelCollection, X, Y, estimatorType, filterFunction)

    def getFilterFunction(self) -> object:
        """Return the filter.

        Returns
        -------
        ot.Function, ot.Domain or callable
            The filter as it was given.
        """
        return detached(self._function)

    def setFilterFunction(self, filterFunction: object) -> None:
        """Set the filter, in place of the previous one.

        Parameters
        ----------
        filterFunction : ot.Function, ot.Domain or callable
            A function of one output. A domain stands for its indicator.
        """
        self._set_function("filterFunction", filterFunction)

    def getOutputSample(self) -> Runs:
        """Return the filtered output sample.

        Returns
        -------
        ot.Sample, or the form in which the runs were given
            One row for each run, in the order of the design.
        """
        return self._ready().setup.outputs.export() if self.getSize() else super().getOutputSample()

    def _analyse(self, setup: Setup) -> SingleAnalysis:
        target = filtered(check_function("filterFunction", self._function), setup.outputs)
        return SingleAnalysis(dataclasses.replace(setup, outputs=target))


class HSICEstimatorConditionalSensitivity(_Estimator):
    """HSIC within a weighted region, as ``ot.HSICEstimatorConditionalSensitivity``.

    It uses the V statistic, and has no asymptotic test.

    Parameters
    ----------
    covarianceModelCollection, X, Y
        See :class:`HSICEstimatorGlobalSensitivity`.
    weightFunction : ot.Function, ot.Domain, ot.FieldToPointFunction or callable
        The non-negative weight of an output. A domain stands for its indicator, and a Python
        function takes one run.

    Examples
    --------
    >>> import openturns as ot
    >>> import otkernelgsa as otk
    >>> ot.RandomGenerator.SetSeed(0)
    >>> X = ot.Normal(2).getSample(300)
    >>> kernels, weight = [ot.SquaredExponential([1.0])] * 3, ot.SymbolicFunction("y", "y > 0")
    >>> algo = otk.HSICEstimatorConditionalSensitivity(kernels, X, X[:, 0], weight)
    >>> round(algo.getR2HSICIndices()[0], 6)
    1.0
    """

    def __init__(
        self,
        covarianceModelCollection: object = None,
        X: object = None,
        Y: object = None,
        weightFunction: object = None,
    ) -> None:
        super().__init__(covarianceModelCollection, X, Y, ot.HSICVStat(), weightFunction)

    def run(self) -> None:
        """Compute the indices and the p-values by permutation now."""
        self._ready().permutation_p_values(self._permutations)

    def getWeightFunction(self) -> object:
        """Return the weight function.

        Returns
        -------
        ot.Function, ot.Domain or callable
            The function as it was given.
        """
        return detached(self._function)

    def setWeightFunction(self, weightFunction: object) -> None:
        """Set the weight function.

        Parameters
        ----------
        weightFunction : ot.Function, ot.Domain or callable
            The weight of one output, which is not negative.
        """
        self._set_function("weightFunction", weightFunction)

    def _analyse(self, setup: Setup) -> SingleAnalysis:
        function = check_function("weightFunction", self._function)
        return SingleAnalysis(setup, weights(function, setup.outputs))

    def _values(self, key: str) -> Array:
        if key == "pValuesAsymptotic":
            raise NotImplementedError(
                "Conditional HSIC has no asymptotic test: use getPValuesPermutation."
            )
        return super()._values(key)
