"""What an analysis asks of a method."""

from __future__ import annotations

import abc
import functools
from collections.abc import Iterator

from ...allocations.base import Dissimilarities
from ...common.arrays import Array
from ...estimators.probability import Probability, share_of_runs
from ...kernels.base import Kernel
from ...kernels.default import output_kernel
from ...kernels.scale_checks import is_constant
from ...kernels.steps import step_kernels
from ...runs.campaign import Runs
from ...studies.study import Plan, Study
from .cost import Cost

#: With fewer runs in an event, an index has an error of a quarter or more.
FEW_RUNS = 16


class Sample:
    """The runs of a study as an estimator sees them: by default, all, as independent draws."""

    def __init__(self, study: Study) -> None:
        self.study, self.plan, self.options = study, study.plan, study.plan.options
        #: The independent runs, from which the output kernel takes its parameters.
        self.outputs = study.runs.outputs
        #: The number of rows, or of rows in a block, that the estimates rest on.
        self.size = study.runs.size

    def varies(self) -> bool:
        return not is_constant(self.outputs)

    def chance(self) -> str:
        """Return the probability of the event."""
        return f"{self.outputs.values.mean():.3g}"

    def probability(self, level: float) -> Probability:
        """Return the same with its interval. Rows in families count once for each."""
        factors, flags = self.study.structure.factors, self.outputs.values
        count = min([len(flags), *(factor.count for factor in factors)])
        return share_of_runs(float(flags.mean()), count, level)

    @functools.cached_property
    def kernel(self) -> Kernel:
        """The output kernel, with the parameters that the runs give."""
        if self.plan.is_event and not self.varies():
            raise ValueError(
                f"The event holds {int(self.outputs.values.sum())} of the {len(self.outputs)} "
                'runs, so its indicator is constant. Use method="metamodel", which fits the output '
                "before the threshold, or move the threshold, or add runs."
            )
        return output_kernel(self.options.outputKernel, self.outputs)

    def informative_runs(self) -> int | None:
        return self.study.informative_runs(self.outputs)


class Method(Sample, abc.ABC):
    """The class knows what to run, from a plan alone. An instance has the finished study."""

    #: The value of the option, and the words of the tables.
    name: str
    label: str

    @classmethod
    def check(cls, plan: Plan) -> None:
        """Refuse what this method cannot do."""
        plan.refuse_weights()

    @classmethod
    def cost(cls, plan: Plan, subsets: int) -> Cost:
        """Return that of the main indices, which take so many subsets."""
        return Cost(plan.source.size, plan.source.size)

    @classmethod
    def run(cls, plan: Plan) -> Runs:
        return plan.campaign.plain()

    @abc.abstractmethod
    def _estimator(self, kernel: Kernel) -> Dissimilarities: ...

    @functools.cached_property
    def estimator(self) -> Dissimilarities:
        return self._estimator(self.kernel)

    def along(self, steps: Array) -> Iterator[tuple[Array, Dissimilarities]] | None:
        """Return estimators that each take many of these steps at once, if there are such."""
        kernels = step_kernels(self.options.outputKernel, steps, self.outputs)
        if kernels is None or not self._takes_steps():
            return None
        return ((kernel.steps, self._estimator(kernel)) for kernel in kernels)

    def _takes_steps(self) -> bool:
        return not self.plan.published

    def has_quick_second_order(self) -> bool:
        """Tell whether second-order indices need no model run and little time."""
        return False

    def settings(self) -> dict[str, str]:
        return {}


def noise_words(noise: bool) -> dict[str, str]:
    return {"Noise": "estimated" if noise else "none: the inputs determine the output"}
