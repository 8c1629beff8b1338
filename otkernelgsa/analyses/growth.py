"""Studies that grow: by so many chosen runs, or until their intervals are narrow.

Each new plan is handed to `adopt` before its runs are made. The algorithm so has all the finished
runs, whatever stops the model.
"""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ..common.arrays import Array
from ..diagnostics.log import diagnostic
from ..kernels.default import is_constant
from ..runs.source import ModelRuns
from ..samples.table import MINIMUM_ROWS
from ..studies.plan import Plan
from ..surrogate.events import OutOfReach
from ..surrogate.probes import are_probed
from .choice import planned
from .path import analyse, run, through_metamodel

#: Each step of `grow_until` multiplies the size by a factor between these. The first keeps the
#: steps few, and so the chances to stop on an interval that is narrow by luck. The second bounds
#: the runs wasted on one that is wide by luck.
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 2.0
#: A batch of chosen runs has so many at least, this part of those before, and one for each worker.
#: Where each batch may be the last, it is smaller.
_BATCH, _BATCHES, _SMALL_BATCH = 20, 10, 8


def model_runs(plan: Plan, method: str = "") -> ModelRuns:
    if plan.model_runs is None:
        raise ValueError(
            f"{method} needs a model, and given runs have none. Give (distribution, size, "
            "model) or (experiment, model), or build a new algorithm on a longer table."
        )
    return plan.model_runs


def runs_number(plan: Plan) -> int:
    """Return the number of model runs of the main indices, or the rows of a table."""
    if isinstance(plan.source, ModelRuns):
        return planned(plan).method.runs_number(plan)
    return len(plan.source.inputs)


def for_chosen_runs(plan: Plan) -> Plan:
    """Refuse chosen runs where they cannot serve. The default method becomes the metamodel."""
    source, options = model_runs(plan), plan.options
    paired = runs_number(plan) > source.size and source.runner.finished()
    if options.criterion == "HSIC" or options.method not in (None, "metamodel") or paired:
        raise ValueError(
            "Chosen runs are no sample of the law, so adaptive=True needs MMD indices or "
            'MMD-Shapley effects with method="metamodel", from the first run on.'
        )
    plan.refuse_curves("adaptive=True", "Leave it out")
    if plan.law is None:
        raise ValueError("adaptive=True draws its points from the law: give distribution.")
    return plan if options.method else plan.variant(method="metamodel")


def add_chosen_runs(plan: Plan, size: int, adopt: Callable[[Plan], None]) -> None:
    """Add batches of chosen runs up to `size` rows in all."""
    with plan.campaign.reserved():
        while plan.source.size < size:
            adopt(plan := _with_batch(plan, size))
        run(plan)


def _with_batch(plan: Plan, largest: int, least: int = _BATCH, probing: bool = False) -> Plan:
    """Return the plan with one more batch, up to the size `largest`: the checkpoint's, if any."""
    source = model_runs(plan)
    run(plan)
    if source.spare and source.parts[-1].chosen is not None:
        return plan.variant(source.grown(min(source.size + source.spare, largest)))
    points = source.runner.file(plan.options.checkpoint).chosen.get(source.size)
    if points is None:
        count = max(least, source.size // _BATCHES, plan.options.workers.count())
        count = min(count, largest - source.size)
        points = through_metamodel(plan).proposals(count, probing=probing).values
    return plan.variant(source.with_chosen(points, largest))


def grow_until(
    plan: Plan,
    target: float,
    budget: int,
    level: float,
    adaptive: bool,
    adopt: Callable[[Plan], None],
) -> None:
    """Grow the design until no half-width passes `target`, within `budget` model runs."""
    source = model_runs(plan)
    _check_budget(plan, budget)
    if not adaptive:
        source.sampler.check_extendable()
    with plan.campaign.reserved():
        # What is said of the checkpoint must come before hours of runs.
        run(plan)
        # Noise, if the runs showed any, adds to the runs of each row.
        _check_budget(plan, budget)
        each, repeats = divmod(runs_number(plan), source.size)
        largest = (budget - repeats) // each
        saved = source.runner.inherited_runs(plan.options.checkpoint) // each
        while True:
            # This size may not be the last, so its diagnostics wait.
            with plan.log.held_back():
                width, least = _half_widths(plan, level)
            source = model_runs(plan)
            if least <= target < width and plan.options.half_width != target:
                # Points of integration come before any run.
                plan = plan.variant(half_width=target)
            elif least <= target or source.size >= largest:
                break
            elif adaptive:
                with plan.log.held_back():
                    plan = _with_batch(plan, largest)
            else:
                # Widths fall as the root of the size.
                factor = min(max((width / target) ** 2, _LEAST_GROWTH), _MOST_GROWTH)
                size = min(math.ceil(source.size * factor), largest)
                # Another release had other widths and other steps: try its runs before new ones.
                plan = plan.variant(source.grown(saved if source.size < saved < size else size))
            adopt(plan)
    plan.log.show()
    analyse(plan, plan.keys)
    if width > target:
        runs, code = runs_number(plan), "slow-integrals" if least <= target else "budget"
        figures = {"width": width, "target": target, "needed": runs * (width / target) ** 2}
        plan.log.add([diagnostic(code, budget=budget, runs=runs, **figures)])


def grow_until_probability(
    plan: Plan, relative: float, budget: int, level: float, adopt: Callable[[Plan], None]
) -> None:
    """Choose runs until the tails are probed, and the probability has a `relative` half-width.

    An interval may be narrow by luck, so the last batch must also have moved it by less than that.
    """
    _check_budget(plan, budget)
    before = math.nan
    with plan.campaign.reserved():
        run(plan)
        while True:
            with plan.log.held_back():
                value, width, probed = _probability_so_far(plan, level)
                is_narrow = width <= relative
                is_known = is_narrow and probed and abs(value - before) <= relative * value
                if is_known or plan.source.size >= budget:
                    break
                before, plan = value, _with_batch(plan, budget, _SMALL_BATCH, probing=is_narrow)
            adopt(plan)
    plan.log.show()
    if not is_known:
        shown = width if relative < width < math.inf else 0.0
        plan.log.add([diagnostic("probability-budget", budget=budget, width=shown)])


def _probability_so_far(plan: Plan, level: float) -> tuple[float, float, bool]:
    """Return the probability, its relative half-width, and whether the tails are probed."""
    analysis = through_metamodel(plan)
    try:
        value, low, high = analysis.probability(level)
    except OutOfReach:
        return 0.0, math.inf, False
    width = (high - low) / 2 / value if value else math.inf
    return value, width, are_probed(analysis.integration()[0])


def _check_budget(plan: Plan, budget: int) -> None:
    if (needed := runs_number(plan)) > budget:
        raise ValueError(
            f"maximumRuns is {budget}, but the design already takes {needed} runs. It counts "
            "all model runs, those made so far included: raise it, or start smaller."
        )


def _half_widths(plan: Plan, level: float) -> tuple[float, float]:
    """Return the largest half-width, with and without a metamodel's error of integration.

    They are infinite while all runs give one output.
    """
    if is_constant(run(plan).runs.raw) or not analyse(plan).varies():
        return math.inf, math.inf
    analysis = analyse(plan, plan.keys)
    found = [estimate for key in plan.keys for estimate in analysis.estimates(key)]
    exact = [dataclasses.replace(estimate, integration=0.0) for estimate in found]
    width, least = (np.ptp(analysis.bounds(each, level), axis=1).max() for each in (found, exact))
    return float(width) / 2, float(least) / 2


def convergence(plan: Plan, level: float) -> tuple[list[int], Array, Array]:
    """Return some numbers of runs up to the present one, with the last shares and their intervals.

    The size is halved up to four times while 16 rows are left, or else cut by quarters.
    """
    key, size = plan.keys[-1], plan.source.size
    sizes = [size // 2**step for step in range(1, 5) if size // 2**step >= 16]
    sizes = sizes if sizes[1:] else [3 * size // 4, size // 2]
    whole = analyse(plan, [key])
    analyses = {runs_number(plan): whole}
    for smaller in (smaller for smaller in sizes if smaller >= MINIMUM_ROWS):
        # Few rows may give no index at all, as when they miss an event.
        with contextlib.suppress(ValueError):
            reduced = plan.variant(plan.source.reduced(smaller, plan.seed))
            analyses[runs_number(reduced)] = analyse(reduced, [key])
    runs = sorted(analyses)
    values = np.array([analyses[count].values(key) for count in runs])
    return runs, values, np.array([analyses[count].intervals(key, level) for count in runs])
