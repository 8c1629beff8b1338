"""Fast twins of OpenTURNS' three HSIC estimators."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np
import openturns as ot

from ..analyses.single import SingleAnalysis
from ..common.arrays import Array
from ..common.checks import brief, check_integer, listing
from ..common.randomness import draw_seed
from ..diagnostics.log import report
from ..kernels.covariance import CovarianceKernel, public_kernel
from ..results.getters import HSICGetters
from ..runs.source import read_runs
from ..runs.target import check_function, detached
from ..samples.data import Data, read_data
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


class _Estimator(HSICGetters):
    """What the three twins share. Without arguments, one is empty until its setters are called.

    Given one of its own class alone, it is a copy, with the results that are known.
    """

    #: The name of the argument that holds a function of the output, if there is one.
    _role = ""

    def __init__(
        self, kernels: object, inputs: object, outputs: object, statistic: object, function: object
    ) -> None:
        if isinstance(kernels, type(self)) and inputs is None and outputs is None:
            vars(self).update(vars(kernels))
            return
        given = kernels is not None or statistic is not None
        unbiased = given and read_estimator_type(statistic) == "U"
        empty = Table(np.empty((0, 0)), ()), Data(np.empty((0, 1)))
        self._analysis = SingleAnalysis((), *empty, unbiased, detached(function), self._role)
        self._permuted: Array | None = None
        self._permutations = ot.ResourceMap.GetAsUnsignedInteger("HSICEstimator-PermutationSize")
        if any(argument is not None for argument in (kernels, inputs, outputs)):
            self.setCovarianceModelCollection(kernels)
            self._change(**dict(zip(("inputs", "outputs"), read_runs(inputs, outputs))))
            # Building the matrices checks the arguments.
            _ = self._analysis.problem

    def _change(self, **changes: object) -> None:
        self._analysis, self._permuted = self._analysis.changed(**changes), None

    def _set_function(self, function: object) -> None:
        self._change(function=detached(check_function(self._role, function)))

    def _permutation_p_values(self) -> Array:
        if self._permuted is None:
            self._permuted = self._analysis.permutation_p_values(self._permutations)
        return self._permuted

    def run(self) -> None:
        """Compute the indices and the p-values now."""
        self._permutation_p_values()
        self.getPValuesAsymptotic()

    def getCovarianceModelCollection(self) -> ot.CovarianceModelCollection | list[PublicKernel]:
        """Return the kernels of the inputs, then of the output: a list if some are ours.

        Returns
        -------
        ot.CovarianceModelCollection or list
            One kernel for each input, and a last one for the output.
        """
        kernels = [public_kernel(kernel) for kernel in self._analysis.kernels]
        models = all(isinstance(kernel, CovarianceKernel) for kernel in self._analysis.kernels)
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
        return self._analysis.inputs.export()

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
        return self._analysis.outputs.export()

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
        return self._analysis.inputs.dimension

    def getSize(self) -> int:
        """Return the number of rows.

        Returns
        -------
        int
            The number of rows.
        """
        return len(self._analysis.inputs)

    def getEstimator(self) -> ot.HSICStat:
        """Return the kind of statistic.

        Returns
        -------
        ot.HSICStat
            The U or the V statistic.
        """
        return ot.HSICStat(estimator_object("U" if self._analysis.unbiased else "V"))

    def getPermutationSize(self) -> int:
        """Return the number of permutations of the test.

        Returns
        -------
        int
            The number B of permutations.
        """
        return int(self._permutations)

    def setPermutationSize(self, permutationSize: int) -> None:
        """Set the number of permutations of the test, which are then drawn anew. 0 skips it.

        Parameters
        ----------
        permutationSize : int
            The number B of permutations.
        """
        self._permutations = check_integer("permutationSize", permutationSize, 0)
        self._permuted = None

    def getBlockSize(self) -> int:
        """Return the number of rows of a block, or 0 for sums over all pairs.

        Returns
        -------
        int
            0 stands for sums over all pairs.
        """
        return self._analysis.block_size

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
            f"size={self.getSize()} estimator=HSIC{'U' if self._analysis.unbiased else 'V'}Stat"
        )

    def _names(self) -> Sequence[str]:
        return self._analysis.inputs.names

    def _values(self, key: str) -> Array:
        analysis = self._analysis
        if key == "pValuesPermutation":
            if not self._permutations:
                report("no-permutation")
            return self._permutation_p_values()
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

    _role = "filterFunction"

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
        return detached(self._analysis.function)

    def setFilterFunction(self, filterFunction: object) -> None:
        """Set the filter, in place of the previous one.

        Parameters
        ----------
        filterFunction : ot.Function, ot.Domain or callable
            A function of one output. A domain stands for its indicator.
        """
        self._set_function(filterFunction)

    def getOutputSample(self) -> Runs:
        """Return the filtered output sample.

        Returns
        -------
        ot.Sample, or the form in which the runs were given
            One row for each run, in the order of the design.
        """
        return self._analysis.target[0].export() if self.getSize() else super().getOutputSample()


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

    _role = "weightFunction"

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
        self._permutation_p_values()

    def getWeightFunction(self) -> object:
        """Return the weight function.

        Returns
        -------
        ot.Function, ot.Domain or callable
            The function as it was given.
        """
        return detached(self._analysis.function)

    def setWeightFunction(self, weightFunction: object) -> None:
        """Set the weight function.

        Parameters
        ----------
        weightFunction : ot.Function, ot.Domain or callable
            The weight of one output, which is not negative.
        """
        self._set_function(weightFunction)

    def _values(self, key: str) -> Array:
        if key == "pValuesAsymptotic":
            raise NotImplementedError(
                "Conditional HSIC has no asymptotic test: use getPValuesPermutation."
            )
        return super()._values(key)
