"""Indices at each step of a curve, or each vertex of a field."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.checks import listing
from ..common.doubts import collecting, warn, withheld
from ..estimators.steps.scales import step_scales
from ..estimators.steps.steps import Steps
from ..kernels.covariance import RadialKernel
from ..kernels.default import step_kernel
from ..kernels.dirac import DiracKernel
from ..kernels.distances import varying_columns
from ..kernels.linear import LinearKernel
from ..kernels.nested import gaussian
from ..kernels.units import centre, in_units
from ..samples.data import Step
from .analyses.base import Analysis
from .analyses.batches import Batch, batch_of
from .analyses.emulated import Emulated

#: Builds the analysis of one step, under a kernel.
OfStep = Callable[[Any, Step], Analysis]
#: The steps of one batch, which bounds the memory that a large mesh takes.
_BATCH = 256


def along(analysis: Analysis, key: str, of_step: OfStep) -> Array:
    """Return a share of each player at each step, and zeros where the output is constant."""
    if ("field", key) not in analysis.memory:
        analysis.runs().outputs.steps()
        # The whole curve's analysis refuses a share that it lacks, and warns about the design.
        analysis.values(key)
        with collecting(analysis.warnings):
            if isinstance(analysis, Emulated) and analysis.emulates():
                found = {key: analysis.along(key)}
            else:
                found = _all_keys(analysis, of_step)
        analysis.memory.update({("field", name): shares for name, shares in found.items()})
    return np.array(analysis.memory["field", key])


def _all_keys(analysis: Analysis, of_step: OfStep) -> dict[str, Array]:
    values = analysis._independent_outputs().steps()
    varying = np.flatnonzero(varying_columns(values).any(axis=1))
    shares = np.zeros((len(analysis.keys), values.shape[1], len(analysis.players)))
    doubtful = np.zeros(values.shape[1], bool)
    batch = None if isinstance(analysis.options.outputKernel, DiracKernel) else batch_of(analysis)
    for some in np.array_split(varying, len(varying) // _BATCH + 1):
        if batch is None:
            shares[:, some], doubtful[some] = _step_by_step(analysis, some, of_step)
        else:
            shares[:, some], doubtful[some] = batch.shares(_steps(analysis, batch, some))
    if doubtful.any():
        warn(
            f"At {doubtful.sum()} of the {len(doubtful)} steps ({listing(np.flatnonzero(doubtful))}"
            ", counted from 0), the indices cannot be trusted: the output varies there in too few "
            "runs, too fast, or too little with the inputs. Give more runs."
        )
    return dict(zip(analysis.keys, shares))


def _steps(analysis: Analysis, batch: Batch, some: Array) -> Steps:
    """Return the outputs at some steps, each in units of its own kernel's scales."""
    kernel, values = analysis.options.outputKernel, batch.outputs.steps().take(some, axis=1)
    independent = analysis._independent_outputs().steps().take(some, axis=1)
    ones = [1.0] * values.shape[2]
    if isinstance(kernel, LinearKernel):
        scales = np.ptp(independent, axis=0).max(axis=1, keepdims=True)
    elif isinstance(kernel, RadialKernel):
        scales = kernel.scale.reshape(-1, len(ones))[some]
        kernel = kernel.rebuilt(kernel.family, ones)
    else:
        scales, kernel = step_scales(independent), gaussian(ones)
    return Steps(kernel, in_units(values, centre(independent[:: len(values) // 64 + 1]), scales))


def _step_by_step(analysis: Analysis, some: Array, of_step: OfStep) -> tuple[Array, Array]:
    """The slow and obvious way: one analysis for each step."""
    kernel, components = analysis.options.outputKernel, analysis.runs().outputs.steps().shape[2]
    shares, doubtful = [], []
    for step in some.tolist():
        alone = of_step(step_kernel(kernel, step, components), Step(step))
        with withheld():
            shares.append([alone.values(key) for key in analysis.keys])
        doubtful.append(not set(alone.warnings) <= set(analysis.warnings))
    return np.swapaxes(shares, 0, 1), np.array(doubtful)
