"""What a report needs beyond the indices: effects, other scales, MMD totals, each output."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array
from ..common.doubts import withheld
from ..gram.work import SECOND
from ..kernels.base import Kernel
from ..kernels.covariance import CovarianceKernel, as_kernel, public_kernel
from ..kernels.curves.alignment import GlobalAlignmentKernel
from ..kernels.curves.pca import PCAKernel
from ..kernels.dirac import DiracKernel
from ..kernels.distributions.kernels import MMDDistributionKernel, WassersteinKernel
from ..kernels.linear import LinearKernel
from ..kernels.user import PrecomputedKernel, PythonKernel
from ..results.findings import findings
from ..results.outputs import MOST_OUTPUTS
from ..results.record import SCALE_FACTORS, Record
from ..samples.data import NUMBERS
from .analyses.base import Analysis
from .effects import event_sampling, modelled_effect, runs_against

#: The work that may go to one other scale, and to more once a report is certain.
_SCALE_WORK, _PATIENT_WORK = SECOND, 20 * SECOND
#: The most numbers in one run for which another scale is tried unasked.
_WIDEST = 256


def rescaled(kernel: Kernel, factor: float) -> Kernel | None:
    """Return a fitted kernel with its length scales multiplied, or None if it has none."""
    other = public_kernel(kernel)
    if isinstance(kernel, CovarianceKernel):
        if not other.isStationary() or other.getClassName() == "DiracCovarianceModel":
            return None
        other.setScale(ot.Point(other.getScale()) * factor)
    elif isinstance(kernel, (MMDDistributionKernel, WassersteinKernel)):
        other.setRate(other.getRate() / factor**2)
    elif isinstance(kernel, GlobalAlignmentKernel):
        other.setScale((np.ravel(other.getScale()) * factor).tolist())
    elif isinstance(kernel, PCAKernel) and (inner := rescaled(kernel._inner, factor)):
        other = kernel._with(_inner=inner, _kernel=inner)
    else:
        return None
    return as_kernel(other, "outputKernel")


def with_effects(record: Record, analysis: Analysis, most: int) -> Record:
    """Add the effects of the inputs that matter, or of the strongest if none is shown to."""
    simulated = event_sampling(analysis) is not None or analysis.good_metamodel() is not None
    if not simulated and analysis.plan.weighted:
        return _omitting(record, "effects", "Chosen or weighted runs do not follow the law.")
    players = findings(record).strong or record.ranking()[: most if simulated else 1]
    columns = [column for player in players for column in analysis.players.columns[player]]
    try:
        effects = [
            modelled_effect(analysis, c) or runs_against(analysis, c).effect()
            for c in columns[:most]
        ]
    except ValueError as error:
        return _omitting(record, "effects", str(error))
    return dataclasses.replace(record, effects=effects, modelledEffects=simulated)


def with_scales(
    record: Record, analysis: Analysis, at_scale: Callable[[str, Any, str], Array], patient: bool
) -> Record:
    """Add the shares that rank the inputs, at half and twice the scale of the output kernel."""
    kernel, outputs = analysis.output_kernel(), analysis.study().runs.outputs
    kernels = {name: rescaled(kernel, factor) for name, factor in SCALE_FACTORS.items()}
    if None in kernels.values():
        return _omitting(record, "scales", "The output kernel has no scale to vary.")
    if "Event" in record.method:
        return _omitting(record, "scales", "The indices of an event are the same at any scale.")
    wide = outputs.kind != NUMBERS or outputs.values[0].size > _WIDEST
    slow = analysis.work() > (_PATIENT_WORK if patient else _SCALE_WORK)
    if slow or (not patient and (wide or kernel._costly)):
        reason = (
            "Not checked, as it would have been slow. To check it, give half and twice the scale "
            "of getOutputKernel() to setOutputKernel."
        )
        return _omitting(record, "scales", reason)
    try:
        scales = {
            name: at_scale(name, k, record.ranking_key).tolist() for name, k in kernels.items()
        }
    except ValueError as error:
        return _omitting(record, "scales", f"Not checked. At another scale: {error}")
    return dataclasses.replace(record, scales=scales)


def with_mmd(record: Record, analysis: Analysis | str) -> Record:
    """Add the totals of an MMD analysis of the same runs, or the reason why there is none."""
    if isinstance(analysis, str):
        return _omitting(record, "mmd", f"There are none here: {analysis}.")
    key = "totalOrder"
    with withheld():
        totals = dataclasses.replace(
            record,
            analysis=analysis.title,
            normalization=analysis.normalization(),
            values={key: analysis.values(key).tolist()},
            intervals={key: analysis.intervals(key, record.confidenceLevel).tolist()},
            secondOrder=None,
            subsets=[],
            laws=[],
            method=analysis.settings(),
            warnings=sorted({doubt.message for doubt in analysis.doubts} - set(record.warnings)),
            predictivity=analysis.predictivity(),
            probability=record.probability and list(analysis.probability(record.confidenceLevel)),
        )
    return dataclasses.replace(record, mmd=totals)


def with_marginals(
    record: Record,
    analysis: Analysis,
    marginal: Callable[[int], Record],
    patient: bool,
) -> Record:
    """Add the analysis of each output alone, if there are two to ten."""
    count = len(record.outputs)
    if not (2 <= count <= MOST_OUTPUTS and _has_components(analysis)):
        return record
    if not patient and count * analysis.work() > _PATIENT_WORK:
        reason = (
            "Each output alone was left out, as it would have been slow. To have it here, call an "
            "index getter with each j before getResult()."
        )
        return _omitting(record, "marginals", reason)
    marginals, failures = [], []
    for j, name in enumerate(record.outputs):
        try:
            marginals.append(marginal(j))
        except ValueError as error:
            failures.append(f"{name} alone has no indices. {error}")
    record = dataclasses.replace(record, marginals=marginals)
    return _omitting(record, "marginals", " ".join(failures)) if failures else record


def _has_components(analysis: Analysis) -> bool:
    """Tell outputs side by side from columns that their kernel takes for one object."""
    kernel, outputs = analysis.options.outputKernel, analysis.study().runs.outputs
    if kernel is None or isinstance(kernel, (CovarianceKernel, LinearKernel, DiracKernel)):
        return True
    own = isinstance(kernel, (PythonKernel, PrecomputedKernel))
    return not own and (outputs.mesh is not None or outputs.replicated)


def _omitting(record: Record, part: str, reason: str) -> Record:
    return dataclasses.replace(record, omitted={**record.omitted, part: reason})
