"""The ANOVA decomposition of HSIC, with its tests of independence."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.doubts import withheld
from ...common.estimate import Estimate
from ...common.randomness import stream
from ...design.structure import one_of_each
from ...estimators.hsic import indices
from ...estimators.hsic.anova import Terms
from ...estimators.hsic.blocks import Blocks
from ...estimators.hsic.p_values import permutation_p_values, sequential_p_values, sequential_work
from ...estimators.hsic.permutations import permuted_totals
from ...estimators.hsic.problem import Problem
from ...estimators.hsic.single import SingleInputs, pooled_gamma_tail
from ...estimators.hsic.structured import Shares, debiased
from ...estimators.hsic.total_gamma import total_moments
from ...gram.matrix import Gram
from ...gram.tiles import recentred
from ...gram.work import SECOND, pair_work
from ...results.quantities import SUBSET_KINDS
from ...studies.study import Plan
from ..methods.choice import FEWEST_ROWS
from .base import remembered
from .hsic import HSICAnalysis
from .mmd import MMDAnova

#: The fewest rows on which a dependent group is centred, under default blocks.
_CENTRING_ROWS = 2000
#: The predictivity from which a report adds MMD totals. Their intervals allow for the rest.
_GOOD = 0.8


class HSICAnova(HSICAnalysis):
    title, keys = "HSIC indices", ("firstOrder", "totalOrder")

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        plan.refuse_dependence("HSICSensitivityAlgorithm")

    def _player_gram(self, columns: tuple[int, ...]) -> Gram:
        gram = super()._player_gram(columns)
        if len(columns) == 1 or not any(
            len(set(link) & set(columns)) > 1 for link in self.study().linked_columns
        ):
            return gram
        # A product of zero-mean kernels has zero mean only over independent inputs.
        rows = stream(self.seed, "centring").permutation(gram.size)
        count = max(2 * self._least_block_size(), _CENTRING_ROWS) if self._may_choose() else 0
        return recentred(gram, rows[: self.options.blockSize or count or None], self.workers)

    def _terms(self) -> Terms:
        return indices.first_and_total_terms(len(self.players))

    @remembered
    def shares(self) -> Shares:
        shares = self._ratios(self._terms(), self.plan.published)
        self.study().doubt_dependence()
        return shares

    @remembered
    def second_order(self) -> Array:
        def sums(blocks: Blocks) -> Array:
            return indices.second_order_sums(blocks, self.unbiased, self.plan.published)

        normalization, whole = self.normalization(), sums(self.blocks())
        if self._folds() is not None:
            whole = debiased(whole, self._without_each_fold(sums))
        return np.asarray(whole / normalization)

    @remembered
    def subset(self, kind: str, members: frozenset[int]) -> Estimate:
        return self._subset_ratios(members)[SUBSET_KINDS.index(kind)]

    @remembered
    def _subset_ratios(self, members: frozenset[int]) -> list[Estimate]:
        ratios = self._ratios(indices.subset_terms(members, len(self.players)), self.plan.published)
        self.study().doubt_dependence()
        return ratios.estimates()

    @remembered
    def _exchangeable_problem(self, factor: int | None) -> Problem:
        """Return the problem of one row of each family of a factor, or that of all the rows."""
        if factor is None:
            return self._problem()
        rows = one_of_each(self.study().structure.factors[factor], stream(self.seed, "repeats"))
        return self._problem().take(rows)

    @remembered
    def _exchangeable_blocks(self, factor: int | None) -> Blocks:
        blocks = self.blocks()
        return blocks if factor is None else self._blocks_of(self._exchangeable_problem(factor))

    def _by_factor(self, test: Callable[[int | None], Array]) -> Array:
        """Test each player on rows that are independent draws of it."""
        structure = self.study().structure
        numbers = [
            structure.factor_of(columns) if structure.has_enough_families else None
            for columns in self.players.columns
        ]
        found = {number: test(number) for number in dict.fromkeys(numbers)}
        return np.array([found[number][player] for player, number in enumerate(numbers)])

    @remembered
    def _single(self, factor: int | None) -> SingleInputs:
        """Blocks lower the power of tests, so default ones serve only where all pairs are slow."""
        if self._may_choose():
            problem = self._exchangeable_problem(factor)
            if all(known := self._quick_moments(problem)):
                self._doubt_ties()
                whole = Blocks(problem, 0, self.seed, self.workers)
                return SingleInputs(whole, True, list(filter(None, known)))
        return SingleInputs(self._exchangeable_blocks(factor), self.unbiased)

    @remembered
    def screening(self, key: str) -> Array:
        """Return a measure of each input alone, or p-values that need no permutation."""
        if key == "HSIC" and self.plan.published:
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
        def totals(orders: Array, chosen: Sequence[int]) -> Array:
            blocks = self._exchangeable_blocks(factor)
            arguments = [(self.unbiased, some, chosen) for some in blocks.restricted(orders)]
            return blocks.average(blocks.each_with(permuted_totals, arguments))

        statistic = self._single(factor).permuted if key.startswith("pValues") else totals
        generator = stream(self.seed, key.replace("Sequential", "Permutation"))
        test = sequential_p_values if key.endswith("Sequential") else permutation_p_values
        return test(
            statistic, generator, self._exchangeable_problem(factor).size, len(self.players), count
        )

    def _prepare_total_test(self, passes: float) -> None:
        self._within_limit(passes)
        self.study().doubt_dependence()

    @remembered
    def mmd(self) -> MMDAnova | str:
        """Return the MMD analysis of these runs through a good metamodel, or why there is none."""
        plan, study = self.plan, self.study()
        if plan.across_players(study.linked_columns):
            return "the inputs are dependent"
        if self.sample().size < FEWEST_ROWS or self.output_kernel()._costly:
            return "the runs are too few, or the kernel too slow"
        try:
            with withheld():
                other: Any = MMDAnova.through_metamodel(study, self.options)
                good = other.sample().fitted.skill >= _GOOD and other.predictivity() >= _GOOD
                if good:
                    other.estimates("totalOrder")
        except (ValueError, TypeError):
            return "no metamodel suits these runs"
        return other if good else f"no metamodel predicts {_GOOD:.0%} of the output"

    def has_quick_second_order(self) -> bool:
        return self.is_quick(len(self.players) / 10)

    def is_quick(self, passes: float) -> bool:
        """Tell whether so many sweeps over the pairs of runs take about a second at most."""
        return pair_work(self.study().runs.size, self.block_size(), passes) <= SECOND
