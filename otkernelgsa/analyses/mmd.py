"""What the MMD methods share: each has an estimator of D_A, of which allocations make indices."""

from __future__ import annotations

import abc
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..allocations import ALLOCATIONS, anova, proportional
from ..allocations.base import Dissimilarities, Subset
from ..common.arrays import Array
from ..common.checks import connected
from ..common.estimate import Estimate
from ..diagnostics.log import option, sentence, unreported
from ..gram.work import CHEAPER, pair_cost, refuse_long, refuse_searches
from ..kernels.base import Kernel, bind, fit
from ..kernels.covariance import CovarianceKernel
from ..kernels.linear import ScaledLinearKernel
from ..kernels.steps import step_kernels
from ..results.outputs import MOST_OUTPUTS
from ..results.record import Fixable
from ..samples.data import NUMBERS, Data
from ..studies.plan import Plan, prepared, remembered
from ..surrogate.surrogate import Surrogate
from .base import Along, Analysis

#: Kernel values, counted on the estimators: the normalisation tries a factor and then takes 32
#: partners for each row, and a model run or a row's neighbours on one subset take a few.
_FOR_A_ROW, _FOR_A_RUN, _FOR_A_SUBSET = 100, 5, 2
#: The work of a row's neighbours on one subset: at best, and as a rule. Slow searches show only
#: on the outputs, where the estimator times them.
_QUICK_SEARCH, _SEARCH = 150, 1250
#: The work of a run in a design of pairs.
_RUN = 50
#: The runs on which a kernel is timed.
_TIMED_RUNS = 64


class Cost(NamedTuple):
    """The rows, the model runs, the subsets that need neighbours, and any other work."""

    size: int
    runs: int
    searches: int = 0
    other: float = 0.0

    @property
    def work(self) -> float:
        """The order of the work with a plain kernel. A clock would depend on the machine's load."""
        return _SEARCH * self.size * self.searches + _RUN * self.runs + self.other

    def check(self, kernel: Kernel | None, outputs: Data) -> None:
        """Refuse hours of work. Before the runs, `outputs` is empty and only its shape counts."""
        refuse_searches(self.size * self.searches * _QUICK_SEARCH, self.size, self.searches)
        pairs = self.size * (_FOR_A_ROW + _FOR_A_SUBSET * self.searches) + _FOR_A_RUN * self.runs
        # Each pair is evaluated once at most.
        pairs = min(pairs, self.runs**2 // 2)
        if kernel is not None:
            work = pairs * _value_cost(kernel, outputs, pairs)
            refuse_long(work, f"About {pairs:.1e} values of {kernel.getClassName()}", CHEAPER)


def _value_cost(kernel: Kernel, outputs: Data, pairs: int) -> float:
    declared = kernel._cost_ahead(outputs)
    if declared or not len(outputs) or not kernel._costly:
        return declared
    some = outputs.take(slice(_TIMED_RUNS))
    with unreported():
        return pair_cost(bind(fit(kernel, some), some), pairs)


class MMDAnalysis(Analysis):
    @classmethod
    def cost(cls, plan: Plan, subsets: int) -> Cost:
        """Return the cost of the main indices, which take so many subsets."""
        return Cost(plan.source.size, plan.source.size, subsets)

    @classmethod
    def _main_cost(cls, plan: Plan) -> Cost:
        return cls.cost(plan, sum(ALLOCATIONS[k].subsets(len(plan.players)) for k in plan.keys))

    @classmethod
    def runs_number(cls, plan: Plan) -> int:
        return cls._main_cost(plan).runs

    @classmethod
    def check_work(cls, plan: Plan, outputs: Data) -> None:
        cls._main_cost(plan).check(plan.options.outputKernel, outputs)

    @classmethod
    def check_keys(cls, plan: Plan, keys: Sequence[str]) -> None:
        if proportional.PROPORTIONAL.key in keys:
            proportional.check(len(plan.players), plan.options.method != "monte-carlo")

    def _prepare(self, surrogate: Surrogate | None) -> None:
        if found := self.study.departure:
            raise ValueError(
                f'{sentence(found.diagnostic(self.plan.names))}, and the estimator "{self.name}" '
                f"needs rows drawn from that law. Use {option('metamodel')}, check the order of "
                f"the inputs, or leave {option('distribution')} out."
            )

    def work(self) -> float:
        return self._main_cost(self.plan).work

    @abc.abstractmethod
    def _estimator(self, kernel: Kernel) -> Dissimilarities: ...

    @prepared
    def estimator(self) -> Dissimilarities:
        return self._estimator(self.kernel())

    def _shared_out(self) -> Dissimilarities:
        """Return the estimator, having reported the dependence that makes shares misleading."""
        estimator = self.estimator()
        self._report_dependence([] if self.options.shapley else self._dependence())
        return estimator

    def _dependence(self) -> list[tuple[int, ...]]:
        """Return the sets of columns that the estimator takes as dependent."""
        return self.study.linked_columns

    @remembered
    def normalization(self) -> float:
        return float(self.estimator().normalization)

    @remembered
    def estimates(self, key: str) -> list[Estimate]:
        return ALLOCATIONS[key].shares(self._shared_out())

    @remembered
    def second_order(self) -> Array:
        return anova.second_order(self._shared_out())

    @remembered
    def subset(self, kind: str, members: Subset) -> Estimate:
        """Return the closed, total or interaction index of some players. The last has no error."""
        if kind == "interaction":
            return Estimate(anova.interactions(self._shared_out(), [members])[0])
        index = anova.closed if kind == "closed" else anova.total
        return index(self._shared_out(), [members])[0]

    @remembered
    def fixable(self, tolerance: float, level: float) -> Fixable:
        """Return the most players that it finds whose joint total is surely under `tolerance`.

        Dependent players go together. One of them may add nothing to the others, and yet move the
        output if it is fixed while they vary. A joint total grows with its set, so a bisection
        serves. It tries all the weak players first, since that is the usual answer. Their
        estimated share of the variance must be under the tolerance too.
        """
        owners, highs = self.players.owners, self.intervals("totalOrder", level)[:, 1]
        links = [[owners[column] for column in link] for link in self._dependence()]
        units = [u for u in connected(range(len(highs)), links) if highs[u].max() < tolerance]
        units = [unit for unit in units if self._variance_share(unit) < tolerance]
        units.sort(key=lambda unit: highs[unit].mean())
        found, passed, failed = Fixable(tolerance, [], [0.0] * 3), 0, len(units) + 1
        while passed + 1 < failed:
            count = len(units) if failed > len(units) else (passed + failed) // 2
            members = sorted(sum(units[:count], []))
            total = self._joint_total(frozenset(members))
            low, high = self.bounds([total], level)[0].tolist()
            if high < tolerance and self._variance_share(members) < tolerance:
                found, passed = Fixable(tolerance, members, [float(total.value), low, high]), count
            else:
                failed = count
        return found

    @remembered
    def _joint_total(self, members: Subset) -> Estimate:
        if len(members) == 1:
            return self.estimates("totalOrder")[min(members)]
        return self._total(self.estimator(), members)

    def _total(self, estimator: Dissimilarities, members: Subset) -> Estimate:
        return anova.total(estimator, [members])[0]

    def under(self, kernel: Kernel) -> Dissimilarities:
        """Return an estimator of the same runs under another kernel. It may be a rough one."""
        return self._estimator(kernel)

    @property
    def hides_variance(self) -> bool:
        """Whether the kernel is a bounded one on numbers, for which a rare leap weighs little."""
        numbers = self.outputs.kind == NUMBERS and not self.plan.is_event
        return numbers and isinstance(self.kernel(), CovarianceKernel)

    @prepared
    def of_variance(self) -> Dissimilarities:
        """Return the estimator of Sobol' indices. Each of a few outputs has its own unit."""
        values = self.outputs.numbers("")
        units = values.std(axis=0) if values.shape[1] <= MOST_OUTPUTS else np.array(1.0)
        with unreported():
            return self.under(ScaledLinearKernel(np.where(units > 0, units, 1.0)))

    def _variance_share(self, members: list[int]) -> float:
        if not self.hides_variance:
            return 0.0
        with unreported():
            return float(np.max(self._total(self.of_variance(), frozenset(members)).value))

    def at_steps(self, steps: Array, keys: Sequence[str]) -> Iterator[Along] | None:
        kernels = step_kernels(self.options.outputKernel, steps, self.outputs)
        if kernels is None or self.plan.published:
            return None
        return (shares_along(self._estimator(kernel), kernel.steps, keys) for kernel in kernels)

    def settings(self) -> dict[str, str]:
        noise = "estimated" if self.options.noise else "none: the inputs determine the output"
        return {"Noise": noise}


def shares_of(estimator: Dissimilarities, key: str) -> list[float]:
    with unreported():
        return [float(np.max(each.value)) for each in ALLOCATIONS[key].shares(estimator)]


def shares_along(estimator: Dissimilarities, steps: Array, keys: Sequence[str]) -> Along:
    """Return the shares of an estimator whose arrays have one entry for each of `steps`."""
    shares = [
        [np.broadcast_to(each.value, len(steps)) for each in ALLOCATIONS[key].shares(estimator)]
        for key in keys
    ]
    return steps, np.swapaxes(shares, 1, 2), estimator.doubtful
