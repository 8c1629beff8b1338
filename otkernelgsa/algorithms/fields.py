"""Indices at each step of a curve, or each vertex of a field."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.doubts import recording
from ..kernels.default import step_kernel
from ..kernels.distances import varying_columns
from ..samples.data import Step
from .analyses.base import Analysis
from .analyses.emulated import Emulated
from .details import quiet

#: Builds the analysis of one step, under a kernel.
OfStep = Callable[[Any, Step], Analysis]


def along(analysis: Analysis, key: str, of_step: OfStep) -> Array:
    """Return a share of each player at each step, and zeros where the output is constant."""
    if ("field", key) not in analysis.memory:
        values = analysis.runs().outputs.steps()
        # The whole curve's analysis refuses a share that it lacks, and warns about the design.
        analysis.values(key)
        with recording(analysis.warnings):
            found = (
                {key: analysis.along(key)}
                if isinstance(analysis, Emulated) and analysis.emulates()
                else _step_by_step(analysis, values, of_step)
            )
        analysis.memory.update({("field", name): shares for name, shares in found.items()})
    return np.array(analysis.memory["field", key])


def _step_by_step(analysis: Analysis, values: Array, of_step: OfStep) -> dict[str, Array]:
    _, count, components = values.shape
    shares = {key: np.zeros((count, len(analysis.players))) for key in analysis.keys}
    varying = varying_columns(values).any(axis=1)
    for step in np.flatnonzero(varying).tolist():
        alone = of_step(step_kernel(analysis.options.outputKernel, step, components), Step(step))
        with quiet():
            for key in shares:
                shares[key][step] = alone.values(key)
    return shares
