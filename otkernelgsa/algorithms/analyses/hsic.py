"""HSIC analyses: the ANOVA decomposition with its tests, and Shapley effects."""

from __future__ import annotations

import abc
import functools
from collections.abc import Callable, Sequence

import numpy as np

from ...common.arrays import Array
from ...common.doubts import warn
from ...common.quiet import withheld
from ...common.randomness import stream
from ...design.structure import Folds, describe, one_of_each
from ...estimators.estimate import Estimate
from ...estimators.hsic import indices
from ...estimators.hsic.anova import Terms
from ...estimators.hsic.blocks import Blocks, block_count
from ...estimators.hsic.p_values import permutation_p_values, sequential_p_values, sequential_work
from ...estimators.hsic.permutations import permuted_totals
from ...estimators.hsic.problem import Problem
from ...estimators.hsic.single import SingleInputs, pooled_gamma_tail
from ...estimators.hsic.structured import Jackknifed, Shares, Widened, debiased
from ...estimators.hsic.total_gamma import total_moments
from ...gram.matrix import Gram, ProductGram
from ...gram.tiles import check_work, pair_work, recentred
from ...kernels.base import Kernel, bind_cached
from ...kernels.inputs.anova import chosen_kernel, input_gram
from ...results.quantities import SUBSET_KINDS
from ...samples.data import Data, column_data
from .base import Analysis, remembered

#: Work of about a second, in kernel values.
_QUICK = 2e8
_FOLDS = 10
#: With more families than this share of the rows, ties weigh less than a V statistic's diagonal.
_TIED = 0.75


class HSICAnalysis(Analysis):
    def _check(self) -> None:
        kernels, count = self.options.inputKernels, len(self.source.names)
        if isinstance(kernels, tuple) and len(kernels) != count:
            raise ValueError(
                f"inputKernels has {len(kernels)} kernel(s) for {count} input(s): give one kernel, "
                "or one for each input, whatever the groups."
            )

    @property
    def unbiased(self) -> bool:
        return self.options.estimatorType == "U" or self._block_count() > 1

    def estimator_name(self) -> str:
        count = self._block_count()
        statistic = "U statistic" if self.unbiased else "V statistic"
        return statistic + f" over {count} blocks" * (count > 1)

    def _block_count(self) -> int:
        return block_count(self.size(), self.options.blockSize)

    def settings(self) -> dict[str, str]:
        users: dict[str, list[str]] = {}
        for name, kernel in zip(self.source.names, self.input_kernels()):
            users.setdefault(repr(kernel), []).append(name)
        kernels = [
            f"{', '.join(names) if len(users) > 1 else 'all'}: {kernel}"
            for kernel, names in users.items()
        ]
        marginals = "empirical" if self.law is None else "those of the distribution"
        return {**super().settings(), "Input kernels": "; ".join(kernels), "Marginals": marginals}

    def _column(self, index: int) -> tuple[Data, object]:
        """Return an input and its law. Labels always follow their empirical law."""
        inputs = self.runs().inputs
        marginal = self.law.marginals[index] if self.law and index not in inputs.levels else None
        return column_data(inputs, index), marginal

    @remembered
    def input_kernels(self) -> list[Kernel]:
        given, count = self.options.inputKernels, len(self.source.names)
        return [chosen_kernel(given, index, *self._column(index)) for index in range(count)]

    def _player_gram(self, columns: tuple[int, ...]) -> Gram:
        grams = [input_gram(self.input_kernels()[c], *self._column(c)) for c in columns]
        return grams[0] if len(grams) == 1 else ProductGram(grams)

    @remembered
    def _problem(self) -> Problem:
        output = bind_cached(self.output_kernel(), self.runs().outputs)
        return Problem([self._player_gram(c) for c in self.players.columns], output)

    @remembered
    def blocks(self) -> Blocks:
        problem = self._problem()
        self._doubt_ties()
        return self._blocks_of(problem)

    def _blocks_of(self, problem: Problem) -> Blocks:
        return Blocks(problem, self.options.blockSize, self.seed, self.workers)

    def _doubt_ties(self) -> None:
        structure = self.structure()
        ties = describe(structure, self.source.names)
        if ties and structure.has_enough_families:
            indices = "The indices allow for it, and tests" if self._folds() else "Tests"
            warn(f"{ties} {indices} on these inputs use one row of each family.")
        elif ties:
            warn(
                f"{ties} Such rows pass for dependence: the indices may be far off, and the tests "
                'cannot keep their level. Use method="metamodel" of MMDSensitivityAlgorithm, or '
                "give a plain random sample."
            )

    @remembered
    def _folds(self) -> Folds | None:
        """Return the folds of a jackknife, where ties between rows weigh on the indices."""
        structure = self.structure()
        if (
            not structure.has_enough_families
            or structure.factors[-1].count > _TIED * structure.size
        ):
            return None
        order = stream(self.seed, "folds").permutation(structure.size)
        return structure.take(order).folds(_FOLDS).take(np.argsort(order))

    def _without_each_fold(self, statistic: Callable[[Blocks], Array]) -> Array:
        folds, problem = self._folds(), self._problem()
        assert folds is not None
        parts = (problem.take(np.flatnonzero(folds.outside(k))) for k in range(folds.count))
        with withheld():
            return np.array([statistic(self._blocks_of(part)) for part in parts])

    def _within_limit(self, passes: float) -> Blocks:
        """Return the blocks, having refused too much work before any model run."""
        check_work(self.source.size, self.options.blockSize, passes)
        return self.blocks()

    def _ratios(self, terms: Terms, published: bool) -> Shares:
        def ratios(blocks: Blocks, unbiased: bool = self.unbiased) -> indices.Ratios:
            return indices.Ratios(blocks, terms, unbiased, published)

        whole = ratios(blocks := self._within_limit(terms.passes))
        if self._folds() is not None:
            return Jackknifed(whole, self._without_each_fold(lambda some: ratios(some).values))
        if not (self.unbiased and self._block_count() == 1 and self.structure().balanced):
            return whole
        warn(
            f"The inputs form a {self.structure().layout} design, on which the U statistic is too "
            "low: its intervals are widened to hold the V statistic. Use "
            "estimatorType=ot.HSICVStat()."
        )
        with withheld():
            return Widened(whole, ratios(blocks, False).values)

    @abc.abstractmethod
    def shares(self) -> Shares:
        """Return the shares of all keys, one key after the other."""

    def normalization(self) -> float:
        return self.shares().normalization

    def values(self, key: str) -> Array:
        return self.shares().values[self._span(key)]

    def estimates(self, key: str) -> list[Estimate]:
        return self._all_estimates()[self._span(key)]

    @remembered
    def _all_estimates(self) -> list[Estimate]:
        return self.shares().estimates()

    def _span(self, key: str) -> slice:
        start = self.keys.index(key) * len(self.players)
        return slice(start, start + len(self.players))


class HSICShapley(HSICAnalysis):
    title, keys = "HSIC-Shapley effects", ("shapleyEffects",)

    @remembered
    def shares(self) -> Shares:
        terms, published = indices.shapley_terms(len(self.players)), self.published
        self._within_limit(terms.passes)
        if published and self.linked_columns():
            warn(
                'formula="published" does not hold for HSIC-Shapley effects of dependent inputs: '
                'the centred statistic of formula="refined" is used.'
            )
            published = False
        return self._ratios(terms, published)


class HSICAnova(HSICAnalysis):
    title, keys = "HSIC indices", ("firstOrder", "totalOrder")

    def _check(self) -> None:
        super()._check()
        self._refuse_dependence("HSICSensitivityAlgorithm")

    def _player_gram(self, columns: tuple[int, ...]) -> Gram:
        gram = super()._player_gram(columns)
        if len(columns) == 1 or not any(set(c) <= set(columns) for c in self.linked_columns()):
            return gram
        # A product of zero-mean kernels has zero mean only over independent inputs.
        rows = stream(self.seed, "centring").permutation(gram.size)
        return recentred(gram, rows[: self.options.blockSize or None], self.workers)

    @remembered
    def shares(self) -> Shares:
        shares = self._ratios(indices.first_and_total_terms(len(self.players)), self.published)
        self._doubt_dependence()
        return shares

    @remembered
    def second_order(self) -> Array:
        def sums(blocks: Blocks) -> Array:
            return indices.second_order_sums(blocks, self.unbiased, self.published)

        normalization, whole = self.normalization(), sums(self.blocks())
        if self._folds() is not None:
            whole = debiased(whole, self._without_each_fold(sums))
        return np.asarray(whole / normalization)

    @remembered
    def subset(self, kind: str, members: frozenset[int]) -> float:
        return float(self._subset_ratios(members)[SUBSET_KINDS.index(kind)])

    @remembered
    def _subset_ratios(self, members: frozenset[int]) -> Array:
        ratios = self._ratios(indices.subset_terms(members, len(self.players)), self.published)
        self._doubt_dependence()
        return ratios.values

    @remembered
    def _exchangeable_blocks(self, factor: int | None) -> Blocks:
        """Return the blocks of one row of each family of a factor, or those of all the rows."""
        blocks = self.blocks()
        if factor is None:
            return blocks
        rows = one_of_each(self.structure().factors[factor], stream(self.seed, "repeats"))
        return self._blocks_of(self._problem().take(rows))

    def _by_factor(self, test: Callable[[int | None], Array]) -> Array:
        """Test each player on rows that are independent draws of it."""
        structure = self.structure()
        numbers = [
            structure.factor_of(columns) if structure.has_enough_families else None
            for columns in self.players.columns
        ]
        found = {number: test(number) for number in dict.fromkeys(numbers)}
        return np.array([found[number][player] for player, number in enumerate(numbers)])

    @remembered
    def _single(self, factor: int | None) -> SingleInputs:
        return SingleInputs(self._exchangeable_blocks(factor), self.unbiased)

    @remembered
    def screening(self, key: str) -> Array:
        """Return a measure of each input alone, or p-values that need no permutation."""
        if key == "HSIC" and self.published:
            return np.asarray(self.values("firstOrder") * self.normalization())
        if key == "totalPValuesGamma":
            self._prepare_total_test(4 * len(self.players))
        return self._by_factor(functools.partial(self._screened, key))

    def _screened(self, key: str, factor: int | None) -> Array:
        if key == "totalPValuesGamma":
            blocks = self._exchangeable_blocks(factor)
            return pooled_gamma_tail(blocks, blocks.each(total_moments))
        single = self._single(factor)
        if key in ("HSIC", "R2HSIC"):
            return single.indices if key == "HSIC" else single.r2
        return single.gamma_p_values() if key == "pValuesGamma" else single.asymptotic_p_values()

    @remembered
    def permutation_test(self, key: str, count: int) -> Array:
        """Return p-values from `count` permutations, of which a sequential test takes the first."""
        if not key.startswith("pValues"):
            players = len(self.players)
            sequential = key.endswith("Sequential")
            self._prepare_total_test(
                sequential_work(count, players) if sequential else count * players
            )
        return self._by_factor(functools.partial(self._permuted, key, count))

    def _permuted(self, key: str, count: int, factor: int | None) -> Array:
        blocks = self._exchangeable_blocks(factor)

        def totals(orders: Array, chosen: Sequence[int]) -> Array:
            arguments = [(self.unbiased, some, chosen) for some in blocks.restricted(orders)]
            return blocks.average(blocks.each_with(permuted_totals, arguments))

        statistic = self._single(factor).permuted if key.startswith("pValues") else totals
        generator = stream(self.seed, key.replace("Sequential", "Permutation"))
        test = sequential_p_values if key.endswith("Sequential") else permutation_p_values
        return test(statistic, generator, blocks.size, len(self.players), count)

    def _prepare_total_test(self, passes: float) -> None:
        self._within_limit(passes)
        self._doubt_dependence()

    def is_quick(self, passes: float) -> bool:
        """Tell whether so many sweeps over the pairs of runs take about a second at most."""
        return pair_work(self.size(), self.options.blockSize, passes) <= _QUICK
