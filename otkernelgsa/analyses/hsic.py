"""What HSIC analyses share: Gram matrices, blocks and shares. Shapley effects need no more."""

from __future__ import annotations

import abc
import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..allocations import proportional
from ..common.arrays import Array, rank_scores
from ..common.checks import connected
from ..common.estimate import Estimate
from ..common.randomness import stream
from ..design.structure import Folds, ties
from ..diagnostics.log import report, unreported
from ..estimators.hsic import indices
from ..estimators.hsic.anova import Terms
from ..estimators.hsic.block_size import default_block_size, smallest_block_size
from ..estimators.hsic.indices import MainEffects, Shares
from ..estimators.hsic.moments import Moments, quick_moments
from ..estimators.hsic.problem import Blocks, Problem, block_count
from ..estimators.hsic.steps import hsic_steps
from ..gram.matrix import Gram, ProductGram
from ..gram.work import check_work, pair_work
from ..kernels.base import Kernel, bind_cached
from ..kernels.inputs.anova import (
    CURVE_KERNELS,
    chosen_kernel,
    curve_gram,
    curve_kernel,
    input_gram,
)
from ..kernels.steps import StepKernel, step_kernels
from ..laws.law import Law
from ..results.quantities import SUBSET_KINDS
from ..runs.source import GivenRuns
from ..samples.data import Data, column_data
from ..samples.table import Table
from ..studies.plan import Plan, prepared, remembered
from ..surrogate.surrogate import Surrogate
from .base import Along, Analysis

#: With more families than this share of the rows, ties weigh less than a V statistic's diagonal.
_TIED = 0.75
#: Past this cost of a pair, a pilot is too long a wait, and blocks are never a default.
_DEAREST = 1000


def may_choose_blocks(plan: Plan) -> bool:
    """Tell, before any model run, whether the data may choose blocks."""
    options = plan.options
    default = options.criterion == "HSIC" and options.chosen_blocks and options.estimatorType == "U"
    many = smallest_block_size(plan.source.size) > 0
    return default and many and not plan.published and _cost_ahead(plan) <= _DEAREST


def least_block_size(plan: Plan) -> int:
    size = plan.source.size
    return smallest_block_size(size) if may_choose_blocks(plan) else plan.options.blockSize


@remembered
def _cost_ahead(plan: Plan) -> float:
    kernel, source = plan.options.outputKernel, plan.source
    outputs = source.outputs if isinstance(source, GivenRuns) else plan.campaign.no_outputs()
    return 0.0 if kernel is None else kernel._cost_ahead(outputs)


def _check_passes(plan: Plan, passes: float) -> None:
    check_work(plan.source.size, least_block_size(plan), passes, _cost_ahead(plan))


def _column(inputs: Table, index: int, law: Law | None) -> tuple[Data, object]:
    """Return an input, and its marginal if it holds numbers."""
    marginal = law.marginals[index] if law and index in inputs.numbers else None
    return column_data(inputs, index), marginal


class HSICAnalysis(Analysis):
    name = "HSIC"

    @classmethod
    def check(cls, plan: Plan) -> None:
        super().check(plan)
        kernels, count = plan.options.inputKernels, len(plan.names)
        if isinstance(kernels, tuple) and len(kernels) != count:
            raise ValueError(
                f"inputKernels has {len(kernels)} kernel(s) for {count} input(s): give one kernel, "
                "or one for each input, whatever the groups."
            )

    @classmethod
    def check_keys(cls, plan: Plan, keys: Sequence[str]) -> None:
        if proportional.PROPORTIONAL.key in keys:
            proportional.check(len(plan.players), has_subsets=False)
        _check_passes(plan, cls._terms(plan).passes if keys else 0)

    @classmethod
    def check_work(cls, plan: Plan, outputs: Data) -> None:
        """Refuse an output kernel too dear for any getter. Each sum then checks its own work."""
        _check_passes(plan, 0)

    @classmethod
    def check_ahead(cls, plan: Plan) -> None:
        super().check_ahead(plan)
        if plan.model_runs and plan.options.inputKernels is not None and not plan.curves:
            inputs = Table(plan.model_runs.sampler.points(), plan.names)
            with unreported():
                for index in range(inputs.dimension):
                    column, marginal = _column(inputs, index, plan.law)
                    kernel = chosen_kernel(plan.options.inputKernels, index, column, marginal)
                    input_gram(kernel, column, marginal)

    def _prepare(self, surrogate: Surrogate | None) -> None:
        self.seed, self.workers = self.plan.seed, self.options.workers
        # Under a law of independent inputs, the warning on dependence says it.
        found = self.study.departure
        if found and (found.marginals or not found.pairs or self.options.shapley):
            report("departure-in-hsic", departure=found.diagnostic(self.plan.names))

    def work(self) -> float:
        return pair_work(self.size, self.block_size(), self._terms(self.plan).passes)

    def at_steps(self, steps: Array, keys: Sequence[str]) -> Iterator[Along] | None:
        kernels = step_kernels(self.options.outputKernel, steps, self.outputs)
        if kernels is None or self.plan.published or self._folds() is not None:
            return None
        return map(self._under_steps, kernels)

    def _under_steps(self, kernel: StepKernel) -> Along:
        terms, blocks, outputs = self._terms(self.plan), self.blocks(), self.outputs
        check_work(len(outputs), len(blocks.rows[0]), 2 * terms.passes + len(kernel.steps))
        steps, generator = kernel._gram(kernel._embed(outputs)), stream(self.seed, "steps")
        shares, doubtful = hsic_steps(blocks, terms, self.unbiased, steps, generator)
        return (
            kernel.steps,
            shares.reshape(steps.count, -1, len(self.players)).swapaxes(0, 1),
            doubtful,
        )

    @property
    def unbiased(self) -> bool:
        return self.options.estimatorType == "U" or self._block_count() > 1

    def _block_count(self) -> int:
        return block_count(self.size, self.block_size())

    def settings(self) -> dict[str, str]:
        users: dict[str, list[str]] = {}
        for name, kernel in zip(self.plan.names, self.input_kernels()):
            users.setdefault(repr(kernel), []).append(name)
        kernels = [
            f"{', '.join(names) if len(users) > 1 else 'all'}: {kernel}"
            for kernel, names in users.items()
        ]
        marginals = "empirical" if self.plan.law is None else "those of the distribution"
        count = self._block_count()
        statistic = "U statistic" if self.unbiased else "V statistic"
        words = {"Estimator": statistic + f" over {count} blocks" * (count > 1)}
        words.update({"Input kernels": "; ".join(kernels), "Marginals": marginals})
        if may_choose_blocks(self.plan) and self.block_size():
            main = ", with main effects over all pairs" * bool(self._main_effects(self._problem()))
            size = self.block_size()
            words["Blocks"] = f"of {size} rows by default{main}; blockSize=0 takes all pairs"
        return words

    def _column(self, index: int) -> tuple[Data, object]:
        """Return an input and its marginal. A default kernel drops one that the rows contradict."""
        wrong = self.options.inputKernels is None and index in self.study.departure.marginals
        return _column(self.study.runs.inputs, index, None if wrong else self.plan.law)

    @remembered
    def input_kernels(self) -> list[Kernel]:
        given, count = self.options.inputKernels, len(self.plan.names)
        others = None if self.plan.curves and isinstance(given, CURVE_KERNELS) else given
        return [
            curve_kernel(given, index, self._column(index)[0])
            if index in self.plan.curves
            else chosen_kernel(others, index, *self._column(index))
            for index in range(count)
        ]

    def _input_gram(self, index: int) -> Gram:
        kernel, (column, marginal) = self.input_kernels()[index], self._column(index)
        if index in self.plan.curves:
            return curve_gram(kernel, column, self.workers)
        return input_gram(kernel, column, marginal)

    def _player_gram(self, columns: tuple[int, ...]) -> Gram:
        """Return a player's Gram matrix. Its dependent columns share the weight of one.

        As in multiple factor analysis (Escofier and Pagès, 1994), their kernels are divided by the
        first eigenvalue of their rank correlations: their number, if they are all alike.
        """
        grams = list(map(self._input_gram, columns))
        if len(grams) == 1:
            return grams[0]
        values, weights = self.study.runs.inputs.values, {}
        links = ([c for c in link if c in columns] for link in self.study.linked_columns)
        for part in connected(columns, links):
            scores = np.array([rank_scores(values[:, column]) for column in part])
            first = np.linalg.eigvalsh(scores @ scores.T / len(values))[-1] if part[1:] else 1.0
            weights.update(dict.fromkeys(part, 1.0 / max(first, 1.0)))
        return ProductGram(grams, [weights[column] for column in columns])

    @prepared
    def _problem(self) -> Problem:
        output = bind_cached(self.kernel(), self.study.runs.outputs)
        return Problem([self._player_gram(c) for c in self.players.columns], output)

    @prepared
    def blocks(self) -> Blocks:
        problem = self._problem()
        self._report_ties()
        return self._blocks_of(problem)

    def _blocks_of(self, problem: Problem) -> Blocks:
        return Blocks(problem, self.block_size(), self.seed, self.workers)

    @remembered
    def block_size(self) -> int:
        """Return the size of the blocks, as given or as chosen, or 0 for all pairs."""
        if not may_choose_blocks(self.plan):
            return self.options.blockSize
        problem = self._problem()
        costs = [gram.cost for gram in (*problem.inputs, problem.output)]
        if not smallest_block_size(problem.size) or any(not c or c > _DEAREST for c in costs):
            return 0
        main = self._main_effects(problem)
        return default_block_size(problem, self._terms(self.plan), main, self.seed, self.workers)

    def _quick_moments(self, problem: Problem) -> list[Moments | None]:
        whole = problem is self._problem()
        return self._whole_moments() if whole else quick_moments(problem, self.workers, main=True)

    @remembered
    def _whole_moments(self) -> list[Moments | None]:
        return quick_moments(self._problem(), self.workers, main=True)

    def _main_effects(self, problem: Problem) -> MainEffects:
        known = [] if problem.output_factor is None else self._quick_moments(problem)
        return {player: item.main for player, item in enumerate(known) if item and item.main}

    def _report_ties(self) -> None:
        tied = ties(self.study.structure, self.plan.names)
        if tied and self.study.structure.has_enough_families:
            report("families-in-hsic", ties=tied, jackknife=self._folds() is not None)
        elif tied:
            report("ties-in-hsic", ties=tied)

    @remembered
    def _folds(self) -> Folds | None:
        """Return the folds of a jackknife, where ties between rows weigh on the indices."""
        structure = self.study.structure
        if (
            not structure.has_enough_families
            or structure.factors[-1].count > _TIED * structure.size
        ):
            return None
        order = stream(self.seed, "folds").permutation(structure.size)
        return structure.take(order).folds().take(np.argsort(order))

    def _without_each_fold(self, statistic: Callable[[Blocks], Array]) -> Array:
        folds, blocks = self._folds(), self.blocks()
        assert folds is not None
        with unreported():
            return np.array(
                [statistic(blocks.within(folds.outside(k))) for k in range(folds.count)]
            )

    def _within_limit(self, passes: float) -> Blocks:
        """Return the blocks, having refused too much work."""
        self._problem().check_work(passes, self.block_size())
        return self.blocks()

    def _ratios(self, terms: Terms, published: bool) -> Shares:
        def ratios(blocks: Blocks, unbiased: bool = self.unbiased) -> Shares:
            chosen = may_choose_blocks(self.plan) and len(blocks.parts) > 1
            main = self._main_effects(blocks.problem) if chosen else {}
            return indices.ratios(blocks, terms, unbiased, published, main, chosen)

        whole = ratios(blocks := self._within_limit(terms.passes))
        if self._folds() is not None:
            return indices.jackknifed(whole, self._without_each_fold(lambda b: ratios(b).values))
        if not (self.unbiased and self._block_count() == 1 and self.study.structure.balanced):
            return whole
        report("balance-in-hsic", layout=self.study.structure.layout)
        with unreported():
            biased = ratios(blocks, False).values
        return whole._replace(estimates=functools.partial(indices.widened, whole, biased))

    @classmethod
    @abc.abstractmethod
    def _terms(cls, plan: Plan) -> Terms:
        """Return the terms of the shares."""

    @abc.abstractmethod
    def shares(self) -> Shares:
        """Return the shares of all keys, one key after the other."""

    @remembered
    def normalization(self) -> float:
        return self.shares().normalization

    @remembered
    def values(self, key: str) -> Array:
        return self.shares().values[self._span(key)]

    def estimates(self, key: str) -> list[Estimate]:
        return self._all_estimates()[self._span(key)]

    @remembered
    def _all_estimates(self) -> list[Estimate]:
        return self.shares().estimates()

    def _span(self, key: str) -> slice:
        start = self.plan.keys.index(key) * len(self.players)
        return slice(start, start + len(self.players))

    @remembered
    def second_order(self) -> Array:
        def sums(blocks: Blocks) -> Array:
            return indices.second_order_sums(blocks, self.unbiased, self.plan.published)

        normalization, whole = self.normalization(), sums(self.blocks())
        if self._folds() is not None:
            whole = indices.debiased(whole, self._without_each_fold(sums))
        return np.asarray(whole / normalization)

    @remembered
    def subset(self, kind: str, members: frozenset[int]) -> Estimate:
        return self._subset_ratios(members)[SUBSET_KINDS.index(kind)]

    @remembered
    def _subset_ratios(self, members: frozenset[int]) -> list[Estimate]:
        ratios = self._ratios(indices.subset_terms(members, len(self.players)), self.plan.published)
        self._report_dependence(self.study.linked_columns)
        return ratios.estimates()


class HSICShapley(HSICAnalysis):
    @classmethod
    def _terms(cls, plan: Plan) -> Terms:
        pairs = pair_work(plan.source.size, least_block_size(plan), 1)
        return indices.shapley_terms(len(plan.players), pairs)

    @prepared
    def shares(self) -> Shares:
        dependent = self.plan.published and bool(self.study.linked_columns)
        if dependent:
            report("published-shapley")
        return self._ratios(self._terms(self.plan), self.plan.published and not dependent)
