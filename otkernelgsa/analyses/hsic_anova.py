"""The ANOVA decomposition of HSIC, with its tests of independence."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ..common.arrays import PROBED_ROWS, Array
from ..common.randomness import stream
from ..design.structure import one_of_each
from ..estimators.hsic import indices
from ..estimators.hsic.anova import Terms
from ..estimators.hsic.gamma import total_moments
from ..estimators.hsic.indices import Shares
from ..estimators.hsic.p_values import permutation_p_values, sequential_work
from ..estimators.hsic.permutations import permuted_totals
from ..estimators.hsic.problem import Blocks, Problem
from ..estimators.hsic.single import SingleInputs, pooled_gamma_tail
from ..gram.matrix import Gram
from ..gram.tiles import recentred
from ..gram.work import SECOND, pair_work
from ..results.quantities import MEASURES, P_VALUES
from ..studies.plan import Plan, prepared, remembered
from .hsic import HSICAnalysis, least_block_size, may_choose_blocks


class HSICAnova(HSICAnalysis):
    @classmethod
    def check(cls, plan: Plan) -> None:
        super().check(plan)
        plan.refuse_dependence("HSICSensitivityAlgorithm")

    def _player_gram(self, columns: tuple[int, ...]) -> Gram:
        gram = super()._player_gram(columns)
        if len(columns) == 1 or not any(
            len(set(link) & set(columns)) > 1 for link in self.study.linked_columns
        ):
            return gram
        # A product of zero-mean kernels has zero mean only over independent inputs.
        rows = stream(self.seed, "centring").permutation(gram.size)
        count = (
            max(2 * least_block_size(self.plan), PROBED_ROWS) if may_choose_blocks(self.plan) else 0
        )
        return recentred(gram, rows[: self.options.blockSize or count or None], self.workers)

    @classmethod
    def _terms(cls, plan: Plan) -> Terms:
        return indices.first_and_total_terms(len(plan.players))

    @prepared
    def shares(self) -> Shares:
        shares = self._ratios(self._terms(self.plan), self.plan.published)
        self._report_dependence(self.study.linked_columns)
        return shares

    @prepared
    def _exchangeable_problem(self, factor: int | None) -> Problem:
        """Return the problem of one row of each family of a factor, or that of all the rows."""
        if factor is None:
            return self._problem()
        rows = one_of_each(self.study.structure.factors[factor], stream(self.seed, "repeats"))
        return self._problem().take(rows)

    @prepared
    def _exchangeable_blocks(self, factor: int | None) -> Blocks:
        blocks = self.blocks()
        return blocks if factor is None else self._blocks_of(self._exchangeable_problem(factor))

    @prepared
    def _single(self, factor: int | None) -> SingleInputs:
        """Return the statistics of single inputs, on the rows that suit a factor.

        Blocks lower the power of tests, so default ones serve only where all pairs are slow.
        """
        if may_choose_blocks(self.plan):
            problem = self._exchangeable_problem(factor)
            if all(known := self._quick_moments(problem)):
                self._report_ties()
                whole = Blocks(problem, 0, self.seed, self.workers)
                return SingleInputs(whole, True, list(filter(None, known)))
        return SingleInputs(self._exchangeable_blocks(factor), self.unbiased)

    def measure(self, key: str, permutations: int) -> Array:
        """Return a measure of dependence or a p-value of each player."""
        permuted = key.endswith(("Permutation", "Sequential"))
        return self._measure(key, permutations if permuted else 0)

    def quick_measures(self, permutations: int) -> list[str]:
        """Return the keys of the measures that are known, or that take about a second at most."""
        count, asked = len(self.players), self.plan.answers.of("_measure")
        passes = {"pValuesPermutation": 2 + count / 8, "totalPValuesPermutation": count}
        quick = {key: self._is_quick(permutations * some) for key, some in passes.items()}
        quick["pValuesAsymptotic"] = min(self.size, self.options.blockSize or 6) >= 6
        return [
            key
            for key in (*MEASURES, *P_VALUES)
            if (key, permutations) in asked or quick.get(key, not key.endswith("Sequential"))
        ]

    @remembered
    def _measure(self, key: str, permutations: int) -> Array:
        """Measure each player on rows that are independent draws of it."""
        count, structure = len(self.players), self.study.structure
        if key == "HSIC" and self.plan.published:
            return np.asarray(self.values("firstOrder") * self.normalization())
        if key.startswith("total"):
            passes = count * (4 if key == "totalPValuesGamma" else permutations)
            early = key.endswith("Sequential")
            self._within_limit(sequential_work(permutations, count) if early else passes)
            self._report_dependence(self.study.linked_columns)
        factors = [
            structure.factor_of(columns) if structure.has_enough_families else None
            for columns in self.players.columns
        ]
        test = functools.partial(self._permuted, permutations) if permutations else self._screened
        found = {factor: test(key, factor) for factor in dict.fromkeys(factors)}
        return np.array([found[factor][player] for player, factor in enumerate(factors)])

    def _screened(self, key: str, factor: int | None) -> Array:
        """Return a measure of each input alone, or p-values that need no permutation."""
        if key == "totalPValuesGamma":
            blocks = self._exchangeable_blocks(factor)
            return pooled_gamma_tail(blocks, blocks.each(total_moments))
        single = self._single(factor)
        if key in ("HSIC", "R2HSIC"):
            return single.indices if key == "HSIC" else single.r2
        return single.gamma_p_values() if key == "pValuesGamma" else single.asymptotic_p_values()

    def _permuted(self, count: int, key: str, factor: int | None) -> Array:
        """Return p-values from `count` permutations, of which a sequential test takes the first."""

        def totals(orders: Array, chosen: Sequence[int]) -> Array:
            blocks = self._exchangeable_blocks(factor)
            arguments = [(self.unbiased, some, chosen) for some in blocks.restricted(orders)]
            return blocks.average(blocks.each_with(permuted_totals, arguments))

        statistic = totals if key.startswith("total") else self._single(factor).permuted
        generator = stream(self.seed, key.replace("Sequential", "Permutation"))
        size, early = self._exchangeable_problem(factor).size, key.endswith("Sequential")
        return permutation_p_values(statistic, generator, size, len(self.players), count, early)

    def has_quick_second_order(self) -> bool:
        return self._is_quick(len(self.players) / 10)

    def _is_quick(self, passes: float) -> bool:
        """Tell whether so many sweeps over the pairs of runs take about a second at most."""
        return pair_work(self.size, self.block_size(), passes) <= SECOND
