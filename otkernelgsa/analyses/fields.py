"""The shares of the inputs at each step of a curve, or at each vertex of a field.

Most estimators take many steps at once. A step that they cannot take is analysed alone.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np

from ..common.arrays import Array, evenly_spaced
from ..diagnostics.log import report, unreported
from ..gram.work import PATIENT_WORK, SECOND
from ..kernels.default import step_kernel
from ..kernels.distances import varying_columns
from ..samples.data import Step
from ..studies.plan import Plan, remembered
from .base import Along, Analysis
from .metamodel import MetamodelAnalysis
from .path import analyse, run

#: The most steps at which a drawing has intervals.
_DRAWN_STEPS = 50


def shares_by_step(plan: Plan, key: str) -> Array:
    """Return a share of each player at each step, and zeros where the output is constant."""
    run(plan).runs.outputs.steps()
    # Each key takes points of its own from a metamodel. Other estimators share their work.
    keys = plan.keys if analyse(plan, [key]).predictivity() is None else [key]
    return np.array(_shares_by_step(plan, *keys)[keys.index(key)])


@remembered
def _shares_by_step(plan: Plan, *keys: str) -> Array:
    analysis = analyse(plan)
    values = analysis.outputs.steps()
    steps = np.flatnonzero(varying_columns(values).any(axis=1))
    shares = np.zeros((len(keys), values.shape[1], len(plan.players)))
    doubtful = np.zeros(values.shape[1], bool)
    parts = analysis.at_steps(steps, keys) or _step_by_step(plan, steps.tolist(), keys)
    with unreported():
        for some, found, flags in parts:
            shares[:, some], doubtful[some] = found, flags
        for step in analysis.lone_steps(steps):
            # If nothing can be predicted there, the fit of the whole stands, and is in doubt.
            doubtful[step] = True
            with contextlib.suppress(ValueError):
                _, shares[:, step], doubtful[step] = next(_step_by_step(plan, [step], keys))
    if flagged := np.flatnonzero(doubtful).tolist():
        report("doubtful-steps", count=len(flagged), size=len(doubtful), steps=flagged)
    return shares


def _step_by_step(plan: Plan, steps: list[int], keys: Sequence[str]) -> Iterator[Along]:
    """Analyse each step alone. It is doubtful if it has a diagnostic that the whole lacks."""
    for step in steps:
        alone = _alone(plan, step)
        shares, found = list(map(alone.values, keys)), alone.plan.log.diagnostics
        yield step, shares, any(each not in plan.log.diagnostics for each in found)


def _alone(plan: Plan, step: int) -> Analysis:
    whole = analyse(plan)
    kernel = step_kernel(plan.options.outputKernel, step, whole.outputs.steps().shape[2])
    parts = *plan.parts, Step(step)
    alone = plan.variant(parts=parts, outputKernel=kernel, method=whole.name)
    # Failed runs keep what was predicted of their whole output, which spares a fit for each step.
    predict = alone.campaign.predict = plan.campaign.predict
    if predict and not plan.options.target:
        alone.campaign.predict = lambda inputs: predict(inputs)[:, step].reshape(len(inputs), -1)
    return analyse(alone)


@remembered
def bounds_by_step(plan: Plan, key: str, level: float, steps: tuple[int, ...]) -> Array:
    """Return the intervals of the shares at some steps, of shape (2, steps, players)."""
    analysis, shares = analyse(plan), shares_by_step(plan, key)[list(steps)]
    varying = np.asarray(varying_columns(analysis.outputs.steps()).any(axis=1))
    wanted = [step for step in steps if varying[step]]
    with unreported():
        if isinstance(analysis, MetamodelAnalysis):
            bounds = dict(zip(wanted, analysis.bounds_at_steps(wanted, key, level)))
            for step in bounds.keys() & analysis.lone_steps(np.flatnonzero(varying)):
                bounds[step] = np.tile([0.0, 1.0], (shares.shape[1], 1))
                with contextlib.suppress(ValueError):
                    bounds[step] = _alone(plan, step).intervals(key, level)
        else:
            bounds = {step: _alone(plan, step).intervals(key, level) for step in wanted}
    ends = np.array([bounds.get(step, np.zeros((shares.shape[1], 2))) for step in steps])
    return np.array([np.minimum(ends[..., 0], shares), np.maximum(ends[..., 1], shares)])


def drawn_steps(plan: Plan) -> tuple[int, ...]:
    """Return the steps of a curve at which a drawing can afford intervals."""
    analysis = analyse(plan)
    mesh, work = analysis.outputs.support(), analysis.work() + SECOND / 50
    most = _DRAWN_STEPS if isinstance(analysis, MetamodelAnalysis) else PATIENT_WORK / work
    if mesh.getDimension() != 1 or most < 2:
        return ()
    order = np.argsort(np.ravel(mesh.getVertices()), kind="stable")
    return tuple(order[evenly_spaced(len(order), int(min(most, _DRAWN_STEPS)))].tolist())
