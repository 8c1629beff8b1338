"""What a result holds beyond its table: MMD totals beside HSIC, other scales, each output."""

from __future__ import annotations

import dataclasses

import numpy as np
import openturns as ot

from ..analyses.base import Analysis
from ..analyses.metamodel import MetamodelAnalysis, good_fit
from ..analyses.mmd import MMDAnalysis, shares_of
from ..analyses.path import analyse, through_metamodel
from ..common.arrays import FEWEST_ROWS
from ..common.settings import setting
from ..gram.work import PATIENT_WORK, SECOND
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
from ..studies.plan import Plan, remembered
from .decisions import with_decisions
from .effects import with_effects
from .events import with_modes
from .summary import Request, settings, summary

DETAILS = ("indices", "quick", "full")
#: The most numbers in one run for which another scale is tried unasked.
_WIDEST = 256
#: The predictivity from which a report of HSIC adds MMD totals. Their intervals allow for the rest.
_GOOD = 0.8


def detailed(plan: Plan, request: Request, detail: str, earlier: list[str]) -> Record:
    """Return the record of a result. Its warnings start with the `earlier` ones."""
    record, analysis = summary(plan, request, whole=True), analyse(plan)
    if detail != "indices":
        if plan.title == "HSIC indices" and setting("HSICSensitivityAlgorithm-ReportMetamodel"):
            record = _with_mmd(record, analysis)
        modelled = through_metamodel(plan) if record.mmd else analysis
        record = _with_variances(with_modes(record, modelled), modelled)
        record = with_effects(record, modelled, most=6)
        if (fit := good_fit(modelled)) is not None:
            record = with_decisions(record, fit)
        record = _with_scales(record, analysis, detail == "full")
    record = _with_marginals(record, analysis, request, detail)
    return dataclasses.replace(record, warnings=earlier + record.warnings)


def _with_variances(record: Record, analysis: Analysis) -> Record:
    """Add each input's share of the variance, if some would pass for negligible without it."""
    found = findings(record)
    if isinstance(analysis, MMDAnalysis) and found.inert + found.slight and analysis.hides_variance:
        shares = shares_of(analysis.of_variance(), (record.mmd or record).ranking_key)
        return dataclasses.replace(record, varianceShares=shares)
    return record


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


def _with_scales(record: Record, analysis: Analysis, patient: bool) -> Record:
    """Add the shares that rank the inputs, at half and twice the scale of the output kernel."""
    kernel, outputs, plan = analysis.kernel(), analysis.study.runs.outputs, analysis.plan
    if rescaled(kernel, 1.0) is None:
        return record.omitting("scales", "The output kernel has no scale to vary.")
    if plan.is_event:
        return record.omitting("scales", "The indices of an event are the same at any scale.")
    wide = outputs.kind != NUMBERS or outputs.values[0].size > _WIDEST
    slow = analysis.work() > (PATIENT_WORK if patient else SECOND)
    if slow or (not patient and (wide or kernel._costly)):
        reason = (
            "Not checked, as it would have been slow. To check it, give half and twice the scale "
            "of getOutputKernel() to setOutputKernel."
        )
        return record.omitting("scales", reason)
    try:
        scales = {n: _at_scale(plan, f, record.ranking_key) for n, f in SCALE_FACTORS.items()}
    except ValueError as error:
        return record.omitting("scales", f"Not checked. At another scale: {error}")
    return dataclasses.replace(record, scales=scales)


@remembered
def _at_scale(plan: Plan, factor: float, key: str) -> list[float]:
    analysis = analyse(plan)
    kernel = rescaled(analysis.kernel(), factor)
    if kernel is not None and isinstance(analysis, MetamodelAnalysis):
        return shares_of(analysis.under(kernel), key)
    return list(analyse(plan.variant(outputKernel=kernel)).values(key).tolist())


def _with_mmd(record: Record, analysis: Analysis) -> Record:
    """Add to HSIC indices the MMD totals of the same runs, or the reason why there are none."""
    plan, key = analysis.plan, "totalOrder"
    if reason := _why_no_mmd(analysis):
        return record.omitting("mmd", f"There are none here: {reason}.")
    other, level = through_metamodel(plan), record.confidenceLevel
    totals = dataclasses.replace(
        record,
        analysis=other.plan.title,
        normalization=other.normalization(),
        values={key: other.values(key).tolist()},
        intervals={key: other.intervals(key, level).tolist()},
        secondOrder=None,
        subsets=[],
        laws=[],
        method=settings(other, Request(level, 0)),
        warnings=[text for text in other.plan.log.sentences() if text not in record.warnings],
        predictivity=other.predictivity(),
        probability=record.probability and list(other.probability(level)),
    )
    return dataclasses.replace(record, mmd=totals)


@remembered
def _why_no_mmd(analysis: Analysis) -> str:
    if analysis.plan.across_players(analysis.study.linked_columns):
        return "the inputs are dependent"
    if analysis.size < FEWEST_ROWS or analysis.kernel()._costly:
        return "the runs are too few, or the kernel too slow"
    try:
        other = through_metamodel(analysis.plan)
        if other.surrogate.skill < _GOOD or other.predictivity() < _GOOD:
            return f"no metamodel predicts {_GOOD:.0%} of the output"
        other.estimates("totalOrder")
    except (ValueError, TypeError):
        return "no metamodel suits these runs"
    return ""


def _with_marginals(record: Record, analysis: Analysis, request: Request, detail: str) -> Record:
    """Add the analysis of each output alone, or of its own limit, if there are two to ten."""
    plan = analysis.plan
    parts = plan.campaign.limited() or range(len(record.outputs))
    if not (2 <= (count := len(parts)) <= MOST_OUTPUTS and _has_components(analysis)):
        return record
    asked = all(plan.marginal(j).log.shown for j in parts)
    if detail == "quick" and not asked and count * analysis.work() > PATIENT_WORK:
        reason = (
            "Each output alone was left out, as it would have been slow. To have it here, call an "
            'index getter with each j before getResult(), or call getResult("full").'
        )
        return record.omitting("marginals", reason)
    marginals, failures = [], []
    for j in parts:
        try:
            own = summary(plan.marginal(j), request)
            drawn = detail != "indices"
            marginals.append(with_effects(own, analyse(plan.marginal(j)), most=3) if drawn else own)
        except ValueError as error:
            failures.append(f"{record.outputs[j]} alone has no indices. {error}")
    record = dataclasses.replace(record, marginals=marginals)
    return record.omitting("marginals", " ".join(failures)) if failures else record


def _has_components(analysis: Analysis) -> bool:
    """Tell outputs side by side from columns that their kernel takes for one object."""
    kernel, outputs = analysis.options.outputKernel, analysis.study.runs.outputs
    if kernel is None or isinstance(kernel, (CovarianceKernel, LinearKernel, DiracKernel)):
        return True
    own = isinstance(kernel, (PythonKernel, PrecomputedKernel))
    return not own and (outputs.mesh is not None or outputs.replicated)
