"""The choice of a method, with its reason: before the runs if it can be, and otherwise after."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..common.arrays import FEWEST_ROWS
from ..kernels.default import is_constant
from ..kernels.distributions.kernels import MMDDistributionKernel, WassersteinKernel
from ..kernels.graphs import RandomWalkKernel
from ..runs.source import GivenRuns
from ..samples.table import check_memory
from ..studies.plan import Plan, prepared
from ..studies.study import Study
from ..surrogate.fitting import MOST_CLASSES, class_count
from ..surrogate.surrogate import Surrogate
from .base import Analysis
from .given import Neighbors, Ranks
from .hsic import HSICShapley
from .hsic_anova import HSICAnova
from .metamodel import MetamodelAnalysis, obstacle
from .paired import DoubleLoop, MonteCarlo, PickFreeze

_METHODS = {
    method.name: method
    for method in (MetamodelAnalysis, PickFreeze, DoubleLoop, Ranks, Neighbors, MonteCarlo)
}
#: The predictivity from which it keeps one, and that for noisy numbers. Noisy classes get no
#: such favour: the likeliest class of a weak fit flips from one fold to the next.
_USEFUL, _USEFUL_NOISY = 0.25, 0.1
#: Below this predictivity, it yields to neighbours if the nearest run alone misses half as much.
_GOOD = 0.9
_NOT_NUMBERS = (MMDDistributionKernel, WassersteinKernel, RandomWalkKernel)


class Choice(NamedTuple):
    method: type[Analysis]
    #: Nothing, where the runs will decide.
    reason: str


@prepared
def planned(plan: Plan) -> Choice:
    """Return the method whose design is run, having refused a plan that it cannot follow."""
    choice = _before_runs(plan)
    choice.method.check(plan)
    if plan.model_runs:
        width = len(plan.names) + math.prod(plan.model_runs.runner.model.shape)
        check_memory(choice.method.runs_number(plan), width)
    return choice


def _before_runs(plan: Plan) -> Choice:
    options, source = plan.options, plan.source
    if options.criterion == "HSIC":
        return Choice(HSICShapley if options.shapley else HSICAnova, "that is the criterion")
    if options.method is not None:
        return Choice(_METHODS[options.method], "it was asked for")
    if plan.weighted:
        reason = "runs were chosen" if plan.chosen else "the design has weights"
        return Choice(MetamodelAnalysis, reason)
    if isinstance(source, GivenRuns):
        if source.block_size:
            return Choice(PickFreeze, "the runs are a pick-freeze design")
    elif source.sampler.law and plan.campaign.independent and not options.shapley | options.noise:
        return Choice(PickFreeze, "the model is given, with independent inputs")
    if found := obstacle(plan):
        return Choice(Neighbors, f"a metamodel {found[0]}")
    whole = isinstance(options.outputKernel, _NOT_NUMBERS) and not plan.is_event
    if whole or plan.campaign.no_outputs(raw=True).replicated:
        return Choice(Neighbors, "the outputs are samples or graphs")
    try:
        MetamodelAnalysis.check(plan)
    except ValueError:
        return Choice(Neighbors, "the law cannot be conditioned")
    return Choice(MetamodelAnalysis, "")


def suits_a_fit(study: Study) -> bool:
    runs = study.runs
    enough = runs.size >= FEWEST_ROWS and not is_constant(runs.raw)
    return enough and class_count(study) <= MOST_CLASSES


def choose(study: Study, surrogate: Surrogate | None) -> Choice:
    """Return the default method: the metamodel, unless neighbours do better than its fit."""
    options = study.plan.options
    if surrogate is None:
        return Choice(
            Neighbors,
            f"a metamodel needs {FEWEST_ROWS} rows, outputs that differ, and at most "
            f"{MOST_CLASSES} classes",
        )
    if study.departure or study.is_cut:
        return Choice(MetamodelAnalysis, "the rows do not follow the stated law")
    if surrogate.whole.metamodel.pieces:
        return Choice(MetamodelAnalysis, "the metamodel finds regimes in the runs")
    skill = surrogate.skill
    least = _USEFUL_NOISY if options.noise and not surrogate.classes else _USEFUL
    if skill < least:
        return Choice(Neighbors, f"no metamodel predicts {least:.0%} of the output")
    plain = study.structure.exchangeable and options.target is None
    if skill < _GOOD and plain and surrogate.nearest_skill() > skill + (1 - skill) / 2:
        return Choice(Neighbors, "the nearest run predicts far better than any metamodel")
    return Choice(MetamodelAnalysis, "the metamodel predicts the output")
