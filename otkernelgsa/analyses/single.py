"""The analysis behind the drop-in estimators: each input alone, with OpenTURNS' conventions."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..estimators.hsic.p_values import exceedances, openturns_permutations
from ..estimators.hsic.problem import Blocks, Problem, block_count
from ..estimators.hsic.single import SingleInputs
from ..gram.matrix import Gram, zero_gram
from ..gram.work import check_work
from ..kernels.base import Kernel, bind_cached, fit
from ..kernels.default import check_varies, is_constant
from ..parallel.workers import Workers
from ..runs.campaign import refuse_failures
from ..runs.source import check_same_size
from ..samples.data import Data, column_data
from ..samples.table import Table


@dataclasses.dataclass(frozen=True)
class Setup:
    kernels: tuple[Kernel, ...]
    inputs: Table
    outputs: Data
    unbiased: bool
    block_size: int = 0
    seed: int = 0

    def changed(self, **changes: Any) -> Setup:
        return dataclasses.replace(self, **changes)

    def check(self) -> None:
        check_same_size(self.inputs, self.outputs)
        if len(self.kernels) != self.inputs.dimension + 1:
            raise ValueError(
                f"covarianceModelCollection has {len(self.kernels)} kernel(s), but "
                f"{self.inputs.dimension} input(s) and the output need {self.inputs.dimension + 1}."
            )
        refuse_failures(self.inputs.failed() | self.outputs.failed(), "", "Leave those rows out")


class SingleAnalysis:
    def __init__(self, setup: Setup, weights: Array | None = None) -> None:
        self.setup = setup
        outputs = setup.outputs
        check_varies(outputs if weights is None else outputs.take(weights > 0))
        check_work(len(outputs), setup.block_size, 0, setup.kernels[-1]._cost_ahead(outputs))
        inputs = [
            _input_gram(setup.kernels[i], setup.inputs, i) for i in range(setup.inputs.dimension)
        ]
        output = bind_cached(fit(setup.kernels[-1], outputs), outputs)
        self._problem = Problem(inputs, output, weights)
        self.forget_permutations()

    @functools.cached_property
    def statistics(self) -> SingleInputs:
        setup, size = self.setup, self._problem.size
        several = block_count(size, setup.block_size) > 1
        blocks = Blocks(self._problem, setup.block_size, setup.seed, Workers())
        return SingleInputs(blocks, setup.unbiased or several)

    @functools.cached_property
    def asymptotic_p_values(self) -> Array:
        return self.statistics.asymptotic_p_values()

    def forget_permutations(self) -> None:
        self._permuted: Array | None = None

    def permutation_p_values(self, count: int) -> Array:
        """Return #{permuted > observed} / (B + 1), drawing permutations as OpenTURNS does."""
        if self._permuted is None:
            statistics, size = self.statistics, self._problem.size
            inputs = self.setup.inputs.dimension
            above, _ = exceedances(statistics.permuted, openturns_permutations, size, inputs, count)
            # Nothing exceeds the statistic of a constant input, which shows no dependence.
            self._permuted = np.where(statistics.bounds > 0, above * (1.0 / (count + 1)), 1.0)
        return self._permuted


def _input_gram(kernel: Kernel, inputs: Table, index: int) -> Gram:
    column = column_data(inputs, index)
    if is_constant(column):
        return zero_gram(len(column))
    return bind_cached(fit(kernel, column), column)
