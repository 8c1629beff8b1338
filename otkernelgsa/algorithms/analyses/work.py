"""The work of an MMD analysis from its sizes, and the refusal of hours of it."""

from __future__ import annotations

from ...common.doubts import withheld
from ...common.settings import setting
from ...gram.work import CHEAPER, pair_cost, refuse_long, refuse_searches
from ...kernels.base import Kernel, bind, fit
from ...samples.data import Data

#: Kernel values, counted on the estimators: the normalisation tries a factor and then takes 32
#: partners for each row, and a model run or a row's neighbours on one subset take a few.
_FOR_A_ROW, _FOR_A_RUN, _FOR_A_SUBSET = 100, 5, 2
#: What a quick search for a row's neighbours on one subset is worth in plain kernel values. Slower
#: ones show only on the outputs, where the estimator times them.
_SEARCH = 150
#: The runs on which a kernel is timed.
_TIMED_RUNS = 64


def subset_count(players: int, shapley: bool) -> int:
    """Return the number of subsets of the players whose neighbours an analysis looks for."""
    if not shapley:
        return 2 * players
    if players <= setting("KernelShapleyAlgorithm-MaximumEnumeratedDimension"):
        return int(2**players)
    return int(players * setting("KernelShapleyAlgorithm-PermutationSize"))


def check_mmd_work(
    kernel: Kernel | None, outputs: Data, size: int, runs: int, subsets: int
) -> None:
    """Refuse an analysis of `size` rows, `runs` runs and so many `subsets`, if it lasts hours.

    Before the runs, `outputs` is empty and only its shape counts.
    """
    pairs = size * (_FOR_A_ROW + _FOR_A_SUBSET * subsets) + _FOR_A_RUN * runs
    refuse_searches(size * subsets * _SEARCH, size, subsets)
    # Each pair is evaluated once at most.
    pairs = min(pairs, max(runs, size) ** 2 // 2)
    if kernel is not None:
        work = pairs * _cost(kernel, outputs, pairs)
        refuse_long(work, f"About {pairs:.1e} values of {kernel.getClassName()}", CHEAPER)


def _cost(kernel: Kernel, outputs: Data, pairs: int) -> float:
    declared = kernel._cost_ahead(outputs)
    if declared or not len(outputs) or not kernel._costly:
        return declared
    some = outputs.take(slice(_TIMED_RUNS))
    with withheld():
        return pair_cost(bind(fit(kernel, some), some), pairs)
