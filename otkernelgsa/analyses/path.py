"""The one path from a plan to its indices: run, check, fit, choose, estimate."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

from ..diagnostics.log import report
from ..estimators.probability import Probability, share_of_runs
from ..kernels.default import is_constant
from ..runs.source import GivenRuns
from ..studies.plan import Plan, prepared, remembered
from ..studies.study import Study
from ..surrogate.errors import POOR
from ..surrogate.fitting import fit_surrogate
from ..surrogate.outputs import far_quantile
from ..surrogate.surrogate import Surrogate
from .base import Analysis
from .checks import check_runs, rehearse_kernel
from .choice import choose, planned, suits_a_fit
from .metamodel import MetamodelAnalysis, obstacle


def analyse(plan: Plan, keys: Sequence[str] = ()) -> Analysis:
    """Return the analysis of a plan, with the shares `keys` estimated. No step is made twice."""
    method, reason = planned(plan)
    method.check_keys(plan, keys)
    if not (done := plan.machinery.of("analyse")):
        with plan.log.open():
            study = run(plan)
            check_runs(study, method)
            fits = method is MetamodelAnalysis and (reason or suits_a_fit(study))
            surrogate = fit(plan) if fits else None
            if not reason:
                method, reason = choose(study, surrogate)
            if study.is_cut and method is not MetamodelAnalysis:
                study = _filled_in(study, method)
            done[()] = method(study, reason, surrogate)
    analysis: Analysis = done[()]
    for key in keys:
        analysis.values(key)
    return analysis


@prepared
def run(plan: Plan) -> Study:
    """Run the model, having refused at once what would be refused after the last run."""
    method, target = planned(plan).method, plan.campaign.target
    if plan.model_runs:
        rehearse_kernel(plan)
        method.check_ahead(plan)
        method.check_work(plan, plan.campaign.no_outputs())
    study = Study(plan, method.run(plan))
    if not (target and target.waiting):
        return study
    # A threshold is a quantile. That of the runs is in place, and a metamodel may know better.
    size = len(study.runs.raw)
    levels = [limit.level or 0.0 for limit in target.waiting]
    beyond = [level for level in levels if size * min(level, 1.0 - level) < 1]
    if (beyond or not study.is_sample) and method is MetamodelAnalysis and plan.law is not None:
        plan.campaign.target = target.at(functools.partial(far_quantile, fit_surrogate(study)))
        return Study(plan, method.run(plan))
    for level in beyond:
        report("extreme-threshold", size=size, level=f"{100 * level:.10g}%")
    return study


@remembered
def fit(plan: Plan) -> Surrogate:
    return fit_surrogate(run(plan))


def _filled_in(study: Study, method: type[Analysis]) -> Study:
    """Return the runs of the whole law, with what a metamodel predicts of those that failed."""
    plan, surrogate = study.plan, None
    if not (obstacle(plan) or plan.curves or study.runs.raw.replicated) and suits_a_fit(study):
        with contextlib.suppress(ValueError):
            surrogate = through_metamodel(plan).surrogate
    if surrogate is None or (surrogate.skill < 1.0 - POOR and not plan.campaign.noisy):
        report("unfilled")
        return study
    plan.campaign.predict = surrogate.predict
    return Study(plan, method.run(plan))


def probability(plan: Plan, level: float) -> Probability:
    """Return the probability of the event: under the stated law, or else among the runs.

    Runs that are all alike have a probability, though they have no analysis.
    """
    plan.require_event("A probability")
    study = run(plan)
    if is_constant(study.runs.raw) and study.is_sample:
        return share_of_runs(study.runs.outputs.values, study.structure, level)
    if study.is_cut and not obstacle(plan) and suits_a_fit(study):
        return through_metamodel(plan).probability(level)
    return analyse(plan).probability(level)


def named_method(plan: Plan) -> tuple[str, str]:
    """Return the name of the method and the reason for it: with no run, unless the runs decide."""
    method, reason = planned(plan)
    return (method.name, reason) if reason else (analyse(plan).name, analyse(plan).reason)


def own_metamodel(plan: Plan, getter: str) -> MetamodelAnalysis:
    """Return the analysis of a plan, which a `getter` needs to be through a metamodel."""
    name, reason = named_method(plan)
    if name != MetamodelAnalysis.name or not isinstance(found := analyse(plan), MetamodelAnalysis):
        raise ValueError(
            f'{getter} needs method="metamodel", and this analysis uses "{name}", since '
            f'{reason}: call setMethod("metamodel"), with the MMD criterion.'
        )
    return found


@prepared
def through_metamodel(plan: Plan) -> MetamodelAnalysis:
    """Return the analysis of the runs by a metamodel, whatever their design and the method."""
    own = planned(plan).method is MetamodelAnalysis and analyse(plan)
    if isinstance(own, MetamodelAnalysis):
        return own
    runs = run(plan).runs
    options: dict[str, Any] = {"criterion": "MMD", "method": "metamodel", "formula": "refined"}
    target, options["noise"] = plan.campaign.target, plan.campaign.noisy
    if len(runs.inputs) == runs.size:
        return own_metamodel(plan.variant(target=target, **options), "")
    # The blocks of a paired design become one table.
    table, parts = GivenRuns(runs.tried, runs.returned), plan.parts[len(plan.untargeted_parts) :]
    options.update(distribution=plan.law, checkpoint=None)
    target = target and dataclasses.replace(target, depth=0)
    return own_metamodel(plan.variant(table, parts, target=target, **options), "")
