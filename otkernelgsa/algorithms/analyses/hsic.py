"""What HSIC analyses share: Gram matrices, blocks and shares. Shapley effects need no more."""

from __future__ import annotations

import abc
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...common.arrays import Array, rank_scores
from ...common.doubts import warn, withheld
from ...common.estimate import Estimate
from ...common.randomness import stream
from ...common.subsets import connected
from ...design.structure import Folds, describe
from ...estimators.hsic import indices
from ...estimators.hsic.anova import Terms
from ...estimators.hsic.block_size import default_block_size, smallest_block_size
from ...estimators.hsic.blocks import Blocks, block_count
from ...estimators.hsic.main_effects import MainEffects
from ...estimators.hsic.moments import Moments, quick_moments
from ...estimators.hsic.problem import Problem
from ...estimators.hsic.steps import hsic_steps
from ...estimators.hsic.structured import Jackknifed, Shares, Widened
from ...gram.matrix import Gram, ProductGram
from ...gram.work import check_work, pair_work
from ...kernels.base import Kernel, bind_cached
from ...kernels.inputs.anova import chosen_kernel, input_gram
from ...kernels.inputs.curves import CURVE_KERNELS, curve_gram, curve_kernel
from ...kernels.steps import StepKernel, step_kernels
from ...runs.campaign import Runs
from ...runs.source import GivenRuns, ModelRuns
from ...samples.data import Data, column_data
from ...samples.table import Table
from ...studies.study import Plan
from ..methods.base import Sample
from .base import Along, Analysis, remembered

_FOLDS = 10
#: With more families than this share of the rows, ties weigh less than a V statistic's diagonal.
_TIED = 0.75
#: Past this cost of a pair, a pilot is too long a wait, and blocks are never a default.
_DEAREST = 1000


class HSICAnalysis(Analysis):
    _takes_dependence = False

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        plan.refuse_weights()
        self.source, self.seed, self.workers = plan.source, plan.seed, plan.options.workers
        kernels, count = self.options.inputKernels, len(self.source.names)
        if isinstance(kernels, tuple) and len(kernels) != count:
            raise ValueError(
                f"inputKernels has {len(kernels)} kernel(s) for {count} input(s): give one kernel, "
                "or one for each input, whatever the groups."
            )

    def _check_ahead(self) -> None:
        super()._check_ahead()
        assert isinstance(self.source, ModelRuns)
        if self.options.inputKernels is not None and not self.plan.curves:
            inputs = Table(self.source.sampler.points(), self.source.names)
            with withheld():
                for index in range(inputs.dimension):
                    column, marginal = self._column(index, inputs)
                    kernel = chosen_kernel(self.options.inputKernels, index, column, marginal)
                    input_gram(kernel, column, marginal)

    def _run(self) -> Runs:
        return self.plan.campaign.plain()

    @remembered
    def sample(self) -> Sample:
        study = self._checked_study(False)
        # Under a law of independent inputs, the warning on dependence says it.
        found = study.departure
        if found and (found.marginals or not found.pairs or self._takes_dependence):
            warn(
                f"{found.describe(self.source.names)}. HSIC takes the rows as they are, "
                "so its indices are not those of that law. Check the order of the inputs, leave "
                'distribution out, or use MMD indices with method="metamodel".'
            )
        return Sample(study)

    def work(self) -> float:
        return pair_work(self.study().runs.size, self.block_size(), self._terms().passes)

    def at_steps(self, steps: Array, keys: Sequence[str]) -> Iterator[Along] | None:
        kernels = step_kernels(self.options.outputKernel, steps, self.sample().outputs)
        if kernels is None or self.plan.published or self._folds() is not None:
            return None
        return map(self._under_steps, kernels)

    def _under_steps(self, kernel: StepKernel) -> Along:
        terms, blocks, outputs = self._terms(), self.blocks(), self.sample().outputs
        check_work(len(outputs), len(blocks.rows[0]), 2 * terms.passes + len(kernel.steps))
        steps, generator = kernel._gram(kernel._embed(outputs)), stream(self.seed, "steps")
        shares, doubtful = hsic_steps(blocks, terms.function, self.unbiased, steps, generator)
        return (
            kernel.steps,
            shares.reshape(steps.count, -1, len(self.players)).swapaxes(0, 1),
            doubtful,
        )

    @property
    def unbiased(self) -> bool:
        return self.options.estimatorType == "U" or self._block_count() > 1

    def estimator_name(self) -> str:
        count = self._block_count()
        statistic = "U statistic" if self.unbiased else "V statistic"
        return statistic + f" over {count} blocks" * (count > 1)

    def _block_count(self) -> int:
        return block_count(self.study().runs.size, self.block_size())

    def settings(self) -> dict[str, str]:
        users: dict[str, list[str]] = {}
        for name, kernel in zip(self.source.names, self.input_kernels()):
            users.setdefault(repr(kernel), []).append(name)
        kernels = [
            f"{', '.join(names) if len(users) > 1 else 'all'}: {kernel}"
            for kernel, names in users.items()
        ]
        marginals = "empirical" if self.plan.law is None else "those of the distribution"
        words = {**super().settings(), "Estimator": self.estimator_name()}
        words.update({"Input kernels": "; ".join(kernels), "Marginals": marginals})
        if self._may_choose() and self.block_size():
            main = (
                ", with main effects over all pairs" if self._main_effects(self._problem()) else ""
            )
            words["Blocks"] = (
                f"of {self.block_size()} rows by default{main}; blockSize=0 takes all pairs"
            )
        return words

    def _column(self, index: int, inputs: Table | None = None) -> tuple[Data, object]:
        """Return an input and its law: none for labels, nor where the rows contradict it."""
        law, default = self.plan.law, self.options.inputKernels is None
        if inputs is None:
            inputs = self.study().runs.inputs
            law = None if default and index in self.study().departure.marginals else law
        marginal = law.marginals[index] if law and index in inputs.numbers else None
        return column_data(inputs, index), marginal

    @remembered
    def input_kernels(self) -> list[Kernel]:
        given, count = self.options.inputKernels, len(self.source.names)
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
        """In a group, dependent columns share the weight of one, as in multiple factor analysis.

        Their kernels are divided by the first eigenvalue of their rank correlations (Escofier and
        Pagès, 1994), which is the number of columns if they are all alike.
        """
        grams = list(map(self._input_gram, columns))
        if len(grams) == 1:
            return grams[0]
        values, weights = self.study().runs.inputs.values, {}
        links = ([c for c in link if c in columns] for link in self.study().linked_columns)
        for part in connected(columns, links):
            scores = np.array([rank_scores(values[:, column]) for column in part])
            first = np.linalg.eigvalsh(scores @ scores.T / len(values))[-1] if part[1:] else 1.0
            weights.update(dict.fromkeys(part, 1.0 / max(first, 1.0)))
        return ProductGram(grams, [weights[column] for column in columns])

    @remembered
    def _problem(self) -> Problem:
        self._check_work()
        output = bind_cached(self.output_kernel(), self.study().runs.outputs)
        return Problem([self._player_gram(c) for c in self.players.columns], output)

    @remembered
    def blocks(self) -> Blocks:
        problem = self._problem()
        self._doubt_ties()
        return self._blocks_of(problem)

    def _blocks_of(self, problem: Problem) -> Blocks:
        return Blocks(problem, self.block_size(), self.seed, self.workers)

    def _may_choose(self) -> bool:
        """Tell, before any model run, whether the data may choose blocks."""
        default = self.options.chosen_blocks and self.options.estimatorType == "U"
        many = smallest_block_size(self.source.size) > 0
        return default and many and not self.plan.published and self._cost_ahead() <= _DEAREST

    @remembered
    def block_size(self) -> int:
        """Return the size of the blocks, as given or as chosen, or 0 for all pairs."""
        if not self._may_choose():
            return self.options.blockSize
        problem = self._problem()
        costs = [gram.cost for gram in (*problem.inputs, problem.output)]
        if not smallest_block_size(problem.size) or any(not c or c > _DEAREST for c in costs):
            return 0
        main = self._main_effects(problem)
        return default_block_size(problem, self._terms(), main, self.seed, self.workers)

    def _quick_moments(self, problem: Problem) -> list[Moments | None]:
        whole = problem is self._problem()
        return self._whole_moments() if whole else quick_moments(problem, self.workers, rows=True)

    @remembered
    def _whole_moments(self) -> list[Moments | None]:
        return quick_moments(self._problem(), self.workers, rows=True)

    def _main_effects(self, problem: Problem) -> MainEffects | None:
        smooth = problem.output_factor is not None
        return MainEffects.of(self._quick_moments(problem)) if smooth else None

    @remembered
    def _cost_ahead(self) -> float:
        kernel, source = self.options.outputKernel, self.source
        outputs = (
            source.outputs if isinstance(source, GivenRuns) else self.plan.campaign.no_outputs()
        )
        return 0.0 if kernel is None else kernel._cost_ahead(outputs)

    def _check_work(self, outputs: Data | None = None) -> None:
        """Refuse an output kernel too dear for any getter. Each sum then checks its own work."""
        check_work(self.source.size, self._least_block_size(), 0, self._cost_ahead())

    def _least_block_size(self) -> int:
        size = self.source.size
        return smallest_block_size(size) if self._may_choose() else self.options.blockSize

    def _doubt_ties(self) -> None:
        structure = self.study().structure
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
        structure = self.study().structure
        if (
            not structure.has_enough_families
            or structure.factors[-1].count > _TIED * structure.size
        ):
            return None
        order = stream(self.seed, "folds").permutation(structure.size)
        return structure.take(order).folds(_FOLDS).take(np.argsort(order))

    def _without_each_fold(self, statistic: Callable[[Blocks], Array]) -> Array:
        folds, blocks = self._folds(), self.blocks()
        assert folds is not None
        with withheld():
            return np.array(
                [statistic(blocks.within(folds.outside(k))) for k in range(folds.count)]
            )

    def _within_limit(self, passes: float) -> Blocks:
        """Return the blocks, having refused too much work before any model run."""
        check_work(self.source.size, self._least_block_size(), passes, self._cost_ahead())
        self._problem().check_work(passes, self.block_size())
        return self.blocks()

    def _ratios(self, terms: Terms, published: bool) -> Shares:
        def ratios(blocks: Blocks, unbiased: bool = self.unbiased) -> indices.Ratios:
            chosen = self._may_choose() and len(blocks.parts) > 1
            main = self._main_effects(blocks.problem) if chosen else None
            return indices.Ratios(blocks, terms, unbiased, published, main, chosen)

        whole = ratios(blocks := self._within_limit(terms.passes))
        if self._folds() is not None:
            return Jackknifed(whole, self._without_each_fold(lambda some: ratios(some).values))
        if not (self.unbiased and self._block_count() == 1 and self.study().structure.balanced):
            return whole
        warn(
            f"The inputs form a {self.study().structure.layout} design, on which the U statistic "
            "is too low: its intervals are widened to hold the V statistic. Use "
            "estimatorType=ot.HSICVStat()."
        )
        with withheld():
            return Widened(whole, ratios(blocks, False).values)

    @abc.abstractmethod
    def _terms(self) -> Terms:
        """Return the terms of the shares."""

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
    _takes_dependence = True

    def _terms(self) -> Terms:
        pairs = pair_work(self.source.size, self._least_block_size(), 1)
        return indices.shapley_terms(len(self.players), pairs)

    @remembered
    def shares(self) -> Shares:
        terms, published = self._terms(), self.plan.published
        self._within_limit(terms.passes)
        if published and self.study().linked_columns:
            warn(
                'formula="published" does not hold for HSIC-Shapley effects of dependent inputs: '
                'the centred statistic of formula="refined" is used.'
            )
            published = False
        return self._ratios(terms, published)
