"""What every method is: the class knows which runs to make, and an instance gives the indices."""

from __future__ import annotations

import abc
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..allocations.base import Subset
from ..common.arrays import Array
from ..common.estimate import Estimate
from ..design.structure import ONE_AT_A_TIME
from ..diagnostics.log import option, report
from ..estimators.probability import Probability, share_of_runs
from ..kernels.base import Kernel
from ..kernels.default import is_constant, output_kernel
from ..runs.campaign import Runs
from ..samples.data import LABELS, Data
from ..studies.plan import Plan, remembered
from ..studies.study import Study
from ..surrogate.errors import with_unknown
from ..surrogate.quadrature import FEW_RUNS
from ..surrogate.surrogate import Surrogate

#: Some steps, the shares there of shape (keys, steps, players), and a flag on the doubtful steps.
Along = tuple[Any, Any, Any]


class Analysis(abc.ABC):
    """A method on one study, which gives the indices.

    Building one estimates nothing. Each quantity is computed once, when it is first asked.
    """

    #: The value of the option ``method``, and its words in a table.
    name: str
    label = ""
    #: Whether the runs need not be a sample of the law.
    takes_any_design = False

    @classmethod
    def check(cls, plan: Plan) -> None:
        """Refuse a plan that this method cannot follow."""
        plan.refuse_weights()

    @classmethod
    @abc.abstractmethod
    def check_keys(cls, plan: Plan, keys: Sequence[str]) -> None:
        """Refuse, before any run, shares that this method cannot give."""

    @classmethod
    def check_ahead(cls, plan: Plan) -> None:
        """Refuse, before the model is run, options that would fail after it."""
        plan.options.workers.check((plan.options.outputKernel, plan.options.inputKernels))

    @classmethod
    @abc.abstractmethod
    def check_work(cls, plan: Plan, outputs: Data) -> None:
        """Refuse hours of work. Before the runs, `outputs` is empty."""

    @classmethod
    def runs_number(cls, plan: Plan) -> int:
        """Return the number of model runs that the main indices take."""
        return plan.source.size

    @classmethod
    def run(cls, plan: Plan) -> Runs:
        return plan.campaign.plain()

    def __init__(self, study: Study, reason: str, surrogate: Surrogate | None) -> None:
        self.study, self.reason = study, reason
        self.plan, self.options, self.players = study.plan, study.plan.options, study.plan.players
        #: The independent runs, from which the output kernel takes its parameters.
        self.outputs = study.runs.outputs
        #: The number of rows, or of rows in a block, that the estimates rest on.
        self.size = study.runs.size
        self._prepare(surrogate)

    @abc.abstractmethod
    def _prepare(self, surrogate: Surrogate | None) -> None:
        """Take what this method uses of the runs, and report what it cannot use."""

    @abc.abstractmethod
    def work(self) -> float:
        """Return the order of the work of the shares, in plain kernel values."""

    @abc.abstractmethod
    def normalization(self) -> float: ...

    @abc.abstractmethod
    def estimates(self, key: str) -> list[Estimate]:
        """Return a share of each player, with its error."""

    @abc.abstractmethod
    def second_order(self) -> Array: ...

    @abc.abstractmethod
    def subset(self, kind: str, members: Subset) -> Estimate:
        """Return the closed, interaction or total index of some players."""

    @abc.abstractmethod
    def at_steps(self, steps: Array, keys: Sequence[str]) -> Iterator[Along] | None:
        """Return the shares at many steps of a curve at once, if the estimator has a way to."""

    def lone_steps(self, steps: Array) -> list[int]:
        """Return the `steps` at which `at_steps` is poor, and that are better analysed alone."""
        return []

    def values(self, key: str) -> Array:
        return np.array([estimate.value for estimate in self.estimates(key)])

    def intervals(self, key: str, level: float) -> Array:
        return self.bounds(self.estimates(key), level)

    def bounds(self, estimates: Sequence[Estimate], level: float) -> Array:
        """Return the ends of the interval of each index.

        Where k runs alone differ from the most frequent output, one more or less moves an index by
        about 1 / k. As Wilson's interval does for a proportion, allow z² / k for those not seen.
        """
        from scipy.special import ndtri

        if (count := self.rare_runs()) is not None:
            # Two independent blocks share these runs, and an index may rest on one alone.
            unseen = float(ndtri(0.5 + level / 2) * len(self.outputs) / (count * self.size)) ** 2
            estimates = [dataclasses.replace(e, variance=e.variance + unseen) for e in estimates]
        if self.study.filled:
            # Either run of a pair may be a prediction that no run supports.
            unknown = 1.0 - (1.0 - self.study.filled) ** 2
            estimates = [with_unknown(estimate, unknown) for estimate in estimates]
        return np.array([estimate.interval(level) for estimate in estimates])

    def probability(self, level: float) -> Probability:
        return share_of_runs(self.outputs.values, self.study.structure, level)

    def predictivity(self) -> float | None:
        """Return the predictivity of the metamodel, if there is one."""
        return None

    def has_quick_second_order(self) -> bool:
        """Tell whether second-order indices need no model run and little time."""
        return False

    def varies(self) -> bool:
        """Tell whether there is anything to share out."""
        return not is_constant(self.outputs)

    @remembered
    def rare_runs(self) -> int | None:
        """Count the runs outside the most frequent output, if it is a class or fills half."""
        outputs, most = self.outputs, self.outputs.most_frequent_count()
        common = 2 * most > len(outputs) and self.study.structure.layout != ONE_AT_A_TIME
        return len(outputs) - most if common or outputs.kind == LABELS else None

    @remembered
    def kernel(self) -> Kernel:
        """Return the output kernel, with the parameters that the runs give."""
        size, target = len(self.outputs), self.options.target
        if self.plan.is_event and not self.varies():
            raise ValueError(
                f"The event holds {int(self.outputs.values.sum())} of the {size} runs, so its "
                f"indicator is constant. Use {option('mmd-metamodel')}, which fits the output "
                "before the threshold, or move the threshold, or add runs."
            )
        kernel, count = self._fitted_kernel(), self.rare_runs()
        if count is not None and count < FEW_RUNS:
            threshold = target is not None and not target.of_failures
            report("rare-class", size=size, count=count, several=count > 1, target=threshold)
        return kernel

    def _fitted_kernel(self) -> Kernel:
        return output_kernel(self.options.outputKernel, self.outputs)

    def settings(self) -> dict[str, str]:
        """Return, in words, what is particular to this method."""
        return {}

    def _report_dependence(self, linked: Sequence[Sequence[int]]) -> None:
        """Report dependence that the user did not state. The settings tell of the stated one."""
        stated = [set(block) for block in self.plan.law.blocks] if self.plan.law else []
        linked = [link for link in linked if not any(block >= set(link) for block in stated)]
        if not self.options.shapley and (links := self.plan.across_players(linked)):
            report("dependent-inputs", links=links)
