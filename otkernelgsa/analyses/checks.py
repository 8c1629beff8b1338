"""What every analysis checks: its output kernel before the runs, and the runs after them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from ..common.arrays import Array
from ..design.departure import check_labels, check_levels, check_support
from ..diagnostics.log import option, report, unreported
from ..kernels.base import bind, fit
from ..kernels.dirac import DiracKernel
from ..kernels.fill_values import check_fill_values
from ..samples.data import LABELS, OBJECTS
from ..studies.plan import Plan
from ..studies.study import Study
from .base import Analysis

#: Classes are nearly all distinct if there are more than this for each run.
_DISTINCT = 0.6


def check_runs(study: Study, method: type[Analysis]) -> None:
    """Refuse runs that no analysis can take, and report what is doubtful in the others."""
    plan, runs, target = study.plan, study.runs, study.plan.options.target
    if target is not None and target.of_failures and not np.ptp(runs.raw.values):
        raise ValueError(
            f"{'Every' if runs.raw.values[0, 0] else 'No'} run of the {len(runs.raw)} failed, so "
            f"no input explains failures. Leave {option('failures')} out, or add runs."
        )
    method.check_work(plan, runs.outputs)
    if plan.law is None:
        check_levels(study.inputs, study.structure)
    elif plan.model_runs is None:
        check_support(study.inputs, plan.law, method.takes_any_design)
        check_labels(study.inputs, plan.law)
    outputs = runs.outputs.take(slice(runs.size))
    classes = outputs.kind == LABELS or isinstance(plan.options.outputKernel, DiracKernel)
    count = int(outputs.class_codes().max()) + 1 if classes and outputs.kind != OBJECTS else 0
    if count > max(_DISTINCT * runs.size, 10):
        report("distinct-classes", count=count, size=runs.size)
    # In the user's table, dropped rows still count.
    blocks = np.arange(len(runs.outputs) // runs.size)[:, None]
    rows = (runs.size + runs.dropped // len(blocks)) * blocks + runs.kept
    check_fill_values(runs.raw, None if plan.model_runs else rows.ravel())


def rehearse_kernel(plan: Plan) -> None:
    """Refuse a kernel that suits no output of the model's shape. No user's function is called."""
    kernel, no_outputs, errors = plan.options.outputKernel, plan.campaign.no_outputs(), []
    if kernel is None:
        return
    for values in _made_up(no_outputs.values.shape[1:]):
        outputs = dataclasses.replace(no_outputs, values=values)
        try:
            with unreported(), np.errstate(all="ignore"):
                bind(fit(kernel, outputs), outputs)
            return
        except (ValueError, TypeError) as error:
            errors.append(error)
    raise errors[0]


def _made_up(shape: tuple[int, ...], size: int = 8) -> Iterator[Array]:
    """Yield plain numbers, graphs and row numbers, so that no kernel fails for their values."""
    plain = 0.5 + np.random.default_rng(0).random((size, *shape))
    yield plain
    side = round(plain[0].size ** 0.5)
    if side**2 == plain[0].size:
        squares = plain.reshape(size, side, side)
        yield (squares + squares.transpose(0, 2, 1)).reshape(plain.shape)
    yield np.zeros(plain.shape)
