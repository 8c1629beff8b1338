"""The one choice of an MMD estimator, with its reason."""

from __future__ import annotations

from ...kernels.distributions.kernels import MMDDistributionKernel, WassersteinKernel
from ...kernels.graphs import RandomWalkKernel
from ...kernels.scale_checks import is_constant
from ...runs.source import GivenRuns
from ...studies.study import Plan, Study
from .base import Method
from .given import Neighbors, Ranks
from .paired import DoubleLoop, MonteCarlo, PickFreeze
from .simulated import MOST_CLASSES, Simulated, class_count, obstacle

METHODS = {m.name: m for m in (Simulated, PickFreeze, DoubleLoop, Ranks, Neighbors, MonteCarlo)}

#: The default tries a metamodel from this many rows on.
FEWEST_ROWS = 20
#: The predictivity from which it keeps one, and that for noisy numbers. Noisy classes get no
#: such favour: the likeliest class of a weak fit flips from one fold to the next.
_USEFUL, _USEFUL_NOISY = 0.25, 0.1
#: Below this predictivity, it yields to neighbours if the nearest run alone misses half as much.
_GOOD = 0.9
_NOT_NUMBERS = (MMDDistributionKernel, WassersteinKernel, RandomWalkKernel)


def choose(study: Study, anova: bool) -> tuple[Method, str]:
    """Return the method of a study, and why. This is where the default fits a metamodel."""
    kind, reason = foreseen(study.plan, anova)
    if reason:
        return kind(study), reason
    if study.runs.size < FEWEST_ROWS or is_constant(study.runs.raw):
        return Neighbors(study), f"a metamodel needs {FEWEST_ROWS} rows, and outputs that differ"
    if class_count(study) > MOST_CLASSES:
        return Neighbors(study), f"the output has over {MOST_CLASSES} classes"
    candidate = Simulated(study)
    if study.departure:
        return candidate, "the rows do not follow the stated law"
    noisy = study.plan.options.noise and not candidate.fitted.training.classes
    skill, least = candidate.fitted.skill, _USEFUL_NOISY if noisy else _USEFUL
    if skill < least:
        return Neighbors(study), f"no metamodel predicts {least:.0%} of the output"
    plain = study.structure.exchangeable and study.plan.options.target is None
    if skill < _GOOD and plain and candidate.fitted.nearest_skill() > skill + (1 - skill) / 2:
        return Neighbors(study), "the nearest run predicts far better than any metamodel"
    return candidate, "the metamodel predicts the output"


def foreseen(plan: Plan, anova: bool) -> tuple[type[Method], str]:
    """Return the method whose design is run, and why. With no reason, the runs will decide."""
    options, source = plan.options, plan.source
    if options.method is not None:
        return METHODS[options.method], "it was asked for"
    if plan.weighted:
        return Simulated, "runs were chosen" if plan.chosen else "the design has weights"
    if isinstance(source, GivenRuns):
        if source.block_size:
            return PickFreeze, "the runs are a pick-freeze design"
    elif anova and source.sampler.law and plan.campaign.independent and not options.noise:
        return PickFreeze, "the model is given, with independent inputs"
    if reason := obstacle(plan):
        return Neighbors, f"a metamodel {reason.split(':')[0]}"
    whole = isinstance(options.outputKernel, _NOT_NUMBERS) and not plan.is_event
    if whole or plan.campaign.no_outputs(raw=True).replicated:
        return Neighbors, "the outputs are samples or graphs"
    try:
        Simulated.check(plan)
    except ValueError:
        return Neighbors, "the law cannot be conditioned"
    return Simulated, ""
