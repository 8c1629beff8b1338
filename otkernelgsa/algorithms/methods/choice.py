"""The one choice of an MMD estimator, with its reason."""

from __future__ import annotations

from ...kernels.dirac import DiracKernel
from ...kernels.distributions.kernels import MMDDistributionKernel, WassersteinKernel
from ...kernels.graphs import RandomWalkKernel
from ...kernels.scale_checks import is_constant
from ...runs.source import GivenRuns
from ...studies.study import Plan, Study
from .base import Method
from .given import Neighbors, Ranks
from .paired import DoubleLoop, MonteCarlo, PickFreeze
from .simulated import Simulated, class_levels, obstacle

METHODS = {m.name: m for m in (Simulated, PickFreeze, DoubleLoop, Ranks, Neighbors, MonteCarlo)}

#: The default tries a metamodel between these numbers of rows, and up to this many inputs.
_FEWEST_ROWS, _MOST_ROWS, _MOST_INPUTS = 20, 5000, 100
#: The predictivity from which it keeps one, without noise and with it.
_USEFUL, _USEFUL_NOISY = 0.25, 0.1
_NOT_NUMBERS = (DiracKernel, MMDDistributionKernel, WassersteinKernel, RandomWalkKernel)


def choose(study: Study, anova: bool) -> tuple[Method, str]:
    """Return the method of a study, and why. This is where the default fits a metamodel."""
    kind, reason = foreseen(study.plan, anova)
    if reason:
        return kind(study), reason
    if not _FEWEST_ROWS <= study.runs.size <= _MOST_ROWS:
        return Neighbors(study), f"a metamodel is tried on {_FEWEST_ROWS} to {_MOST_ROWS} rows"
    if is_constant(study.runs.raw) or class_levels(study):
        return Neighbors(study), "the output is a flag"
    candidate = Simulated(study)
    least = _USEFUL_NOISY if study.plan.options.noise else _USEFUL
    if not candidate.fitted.is_useful(least):
        return Neighbors(study), f"no metamodel predicts {least:.0%} of the output"
    return candidate, "the metamodel predicts the output"


def foreseen(plan: Plan, anova: bool) -> tuple[type[Method], str]:
    """Return the method whose design is run, and why. With no reason, the runs will decide."""
    options, source = plan.options, plan.source
    if options.method is not None:
        return METHODS[options.method], "it was asked for"
    if plan.weighted:
        return Simulated, "the design has weights"
    if isinstance(source, GivenRuns):
        if source.block_size:
            return PickFreeze, "the runs are a pick-freeze design"
    elif anova and source.sampler.law and plan.campaign.independent and not options.noise:
        return PickFreeze, "the model is given, with independent inputs"
    if reason := obstacle(plan):
        return Neighbors, f"a metamodel {reason.split(':')[0]}"
    classes = isinstance(options.outputKernel, _NOT_NUMBERS) and not plan.is_event
    if classes or plan.campaign.no_outputs(raw=True).replicated:
        return Neighbors, "the outputs are classes, samples or graphs"
    if len(source.names) > _MOST_INPUTS:
        return Neighbors, f"a metamodel is tried on up to {_MOST_INPUTS} inputs"
    try:
        Simulated.check(plan)
    except ValueError:
        return Neighbors, "the law cannot be conditioned"
    return Neighbors, ""
