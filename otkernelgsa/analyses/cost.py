"""The cost of an MMD analysis from its sizes, and the refusal of hours of it."""

from __future__ import annotations

from typing import NamedTuple

from ..diagnostics.log import unreported
from ..gram.work import CHEAPER, pair_cost, refuse_long, refuse_searches
from ..kernels.base import Kernel, bind, fit
from ..samples.data import Data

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
    """So many rows, model runs, subsets on which each row needs neighbours, and other work."""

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
