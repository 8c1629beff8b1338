"""HSIC analyses: the ANOVA decomposition with its tests, and Shapley effects."""

from __future__ import annotations

import abc
from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from ...common.doubts import warn
from ...common.randomness import stream
from ...design.patterns import distinct_rows, is_low_discrepancy
from ...estimators.estimate import Estimate
from ...estimators.hsic import indices
from ...estimators.hsic.anova import Terms
from ...estimators.hsic.blocks import Blocks, block_count
from ...estimators.hsic.p_values import permutation_p_values, sequential_p_values, sequential_work
from ...estimators.hsic.permutations import permuted_totals
from ...estimators.hsic.problem import Problem
from ...estimators.hsic.single import SingleInputs, pooled_gamma_tail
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
    def blocks(self) -> Blocks:
        runs = self.runs()
        output = bind_cached(self.output_kernel(), runs.outputs)
        distinct = distinct_rows(runs.inputs, stream(self.seed, "repeats"))
        if distinct is not None:
            warn(
                f"{runs.size - len(distinct)} of the {runs.size} rows repeat the inputs of another "
                "row. Repeated rows pass for dependence: they raise HSIC and lower p-values. Keep "
                "one row for each input point."
            )
        problem = Problem([self._player_gram(c) for c in self.players.columns], output)
        return Blocks(problem, self.options.blockSize, self.seed, self.workers)

    def _within_limit(self, passes: float) -> Blocks:
        """Return the blocks, having refused too much work before any model run."""
        check_work(self.source.size, self.options.blockSize, passes)
        return self.blocks()

    def _ratios(self, terms: Terms, published: bool) -> indices.Ratios:
        blocks = self._within_limit(terms.passes)
        self._doubt_design()
        return indices.Ratios(blocks, terms, self.unbiased, published)

    @remembered
    def _doubt_design(self) -> None:
        if self.unbiased and self._block_count() == 1 and is_low_discrepancy(self.runs().inputs):
            warn(
                "The inputs form a low-discrepancy design, on which the U statistic is biased by "
                "about the width of its intervals. Use estimatorType=ot.HSICVStat()."
            )

    @abc.abstractmethod
    def shares(self) -> indices.Ratios:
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
    def shares(self) -> indices.Ratios:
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
    def shares(self) -> indices.Ratios:
        shares = self._ratios(indices.first_and_total_terms(len(self.players)), self.published)
        self._doubt_dependence()
        return shares

    @remembered
    def second_order(self) -> Array:
        normalization = self.normalization()
        sums = indices.second_order_sums(self.blocks(), self.unbiased, self.published)
        return np.asarray(sums / normalization)

    @remembered
    def subset(self, kind: str, members: frozenset[int]) -> float:
        return float(self._subset_ratios(members)[SUBSET_KINDS.index(kind)])

    @remembered
    def _subset_ratios(self, members: frozenset[int]) -> Array:
        ratios = self._ratios(indices.subset_terms(members, len(self.players)), self.published)
        self._doubt_dependence()
        return ratios.values

    @remembered
    def _single(self) -> SingleInputs:
        return SingleInputs(self.blocks(), self.unbiased)

    @remembered
    def screening(self, key: str) -> Array:
        """Return a measure of each input alone, or p-values that need no permutation."""
        if key == "totalPValuesGamma":
            blocks = self._for_total_test(4 * len(self.players))
            return pooled_gamma_tail(blocks, blocks.each(total_moments))
        if key == "HSIC" and self.published:
            return np.asarray(self.values("firstOrder") * self.normalization())
        single = self._single()
        if key in ("HSIC", "R2HSIC"):
            return single.indices if key == "HSIC" else single.r2
        return single.gamma_p_values() if key == "pValuesGamma" else single.asymptotic_p_values()

    @remembered
    def permutation_test(self, key: str, count: int) -> Array:
        """Return p-values from `count` permutations, of which a sequential test takes the first."""
        sequential, players = key.endswith("Sequential"), len(self.players)
        if key.startswith("pValues"):
            statistic = self._single().permuted
        else:
            work = sequential_work(count, players) if sequential else count * players
            blocks = self._for_total_test(work)

            def statistic(orders: Array, chosen: Sequence[int]) -> Array:
                within = blocks.restricted(orders)
                arguments = [(self.unbiased, some, chosen) for some in within]
                return blocks.average(blocks.each_with(permuted_totals, arguments))

        generator = stream(self.seed, key.replace("Sequential", "Permutation"))
        test = sequential_p_values if sequential else permutation_p_values
        return test(statistic, generator, self.size(), players, count)

    def _for_total_test(self, passes: float) -> Blocks:
        blocks = self._within_limit(passes)
        self._doubt_dependence()
        return blocks

    def is_quick(self, passes: float) -> bool:
        """Tell whether so many sweeps over the pairs of runs take about a second at most."""
        return pair_work(self.size(), self.options.blockSize, passes) <= _QUICK
