"""The shares of the inputs at each step of a curve, or at each vertex of a field."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..common.arrays import Array
from ..diagnostics.log import report, unreported
from ..kernels.default import step_kernel
from ..kernels.distances import varying_columns
from ..samples.data import Step
from ..studies.plan import Plan, remembered
from .base import Along
from .path import analyse, run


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
    parts = analysis.at_steps(steps, keys) or _step_by_step(plan, steps, values.shape[2], keys)
    with unreported():
        for some, found, flags in parts:
            shares[:, some], doubtful[some] = found, flags
    if flagged := np.flatnonzero(doubtful).tolist():
        report("doubtful-steps", count=len(flagged), size=len(doubtful), steps=flagged)
    return shares


def _step_by_step(plan: Plan, steps: Array, width: int, keys: Sequence[str]) -> Iterator[Along]:
    """Analyse each step alone. It is doubtful if it has a diagnostic that the whole lacks."""
    for step in steps.tolist():
        kernel = step_kernel(plan.options.outputKernel, step, width)
        alone = plan.variant(parts=(*plan.parts, Step(step)), outputKernel=kernel)
        shares = list(map(analyse(alone).values, keys))
        yield step, shares, any(each not in plan.log.diagnostics for each in alone.log.diagnostics)
