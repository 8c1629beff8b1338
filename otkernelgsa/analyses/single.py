"""The analysis behind the drop-in estimators: each input alone, with OpenTURNS' conventions."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..estimators.hsic.p_values import exceedances, openturns_permutations
from ..estimators.hsic.problem import Blocks, Problem
from ..estimators.hsic.single import SingleInputs
from ..gram.matrix import Gram, zero_gram
from ..gram.work import check_work
from ..kernels.base import Kernel, bind_cached, fit
from ..kernels.default import check_varies, is_constant
from ..parallel.workers import Workers
from ..runs.campaign import refuse_failures
from ..runs.source import check_same_size
from ..runs.target import apply_filter, check_function
from ..samples.data import NUMBERS, Data, column_data
from ..samples.table import Table


@dataclasses.dataclass(frozen=True)
class SingleAnalysis:
    """The parts of an estimator, and what is found from them. To change a part, replace the whole.

    The parts are checked together at first use, since two changes may be needed to change a size.
    """

    kernels: tuple[Kernel, ...]
    inputs: Table
    outputs: Data
    unbiased: bool
    #: A function of the output, and the name of its argument, which tells what it is for.
    function: object
    role: str
    block_size: int = 0
    seed: int = 0

    def changed(self, **parts: Any) -> SingleAnalysis:
        return dataclasses.replace(self, **parts)

    @functools.cached_property
    def target(self) -> tuple[Data, Array | None]:
        """The output after any filter, and the weights of the runs if they have some."""
        check_same_size(self.inputs, self.outputs)
        if len(self.kernels) != self.inputs.dimension + 1:
            raise ValueError(
                f"covarianceModelCollection has {len(self.kernels)} kernel(s), but "
                f"{self.inputs.dimension} input(s) and the output need {self.inputs.dimension + 1}."
            )
        refuse_failures(self.inputs.failed() | self.outputs.failed(), "", "Leave those rows out")
        if not self.role:
            return self.outputs, None
        function = check_function(self.role, self.function)
        if self.role == "filterFunction":
            return _filtered(function, self.outputs), None
        return self.outputs, _weights(function, self.outputs)

    @functools.cached_property
    def problem(self) -> Problem:
        (outputs, weights), (*kernels, last) = self.target, self.kernels
        check_varies(outputs if weights is None else outputs.take(weights > 0))
        check_work(len(outputs), self.block_size, 0, last._cost_ahead(outputs))
        inputs = [_input_gram(kernel, self.inputs, i) for i, kernel in enumerate(kernels)]
        return Problem(inputs, bind_cached(fit(last, outputs), outputs), weights)

    @functools.cached_property
    def statistics(self) -> SingleInputs:
        blocks = Blocks(self.problem, self.block_size, self.seed, Workers())
        return SingleInputs(blocks, self.unbiased or len(blocks.parts) > 1)

    @functools.cached_property
    def asymptotic_p_values(self) -> Array:
        return self.statistics.asymptotic_p_values()

    def permutation_p_values(self, count: int) -> Array:
        """Return #{permuted > observed} / (B + 1), drawing permutations as OpenTURNS does."""
        statistics, shape = self.statistics, (len(self.inputs), self.inputs.dimension)
        above, _ = exceedances(
            statistics.permuted, openturns_permutations, *shape, count, count + 1, ties=False
        )
        # Nothing exceeds the statistic of a constant input, which shows no dependence.
        return np.where(statistics.bounds > 0, above * (1.0 / (count + 1)), 1.0)


def _filtered(function: object, outputs: Data) -> Data:
    """Return the target, which must tell some runs from the others."""
    target = apply_filter("filterFunction", function, outputs)
    if target.kind == NUMBERS and is_constant(target):
        raise ValueError(
            f"filterFunction is constant ({target.values.flat[0]:g}) over the {len(target)} rows: "
            "no row reaches the target, or all do. Move the threshold or add runs."
        )
    return target


def _weights(function: object, outputs: Data) -> Array:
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


def _input_gram(kernel: Kernel, inputs: Table, index: int) -> Gram:
    column = column_data(inputs, index)
    if is_constant(column):
        return zero_gram(len(column))
    return bind_cached(fit(kernel, column), column)
