"""The record of one analysis: its numbers, and in words how they were computed."""

from __future__ import annotations

import itertools
import platform
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import openturns as ot

from ..analyses.base import Analysis
from ..analyses.hsic_anova import HSICAnova
from ..analyses.mmd import MMDAnalysis
from ..analyses.path import analyse, probability, run
from ..common.version import __version__
from ..diagnostics.log import diagnostic, sentence
from ..laws.law import Law
from ..laws.marginals import quantile
from ..results.quantities import SHARES, TITLES, one_line
from ..results.record import Record
from ..studies.plan import Plan
from .events import event_settings

_LISTED_PAIRS = 100
_SHOWN_TESTS = ["R2HSIC", "pValuesGamma"]


def _law_table(law: Law | None, names: Sequence[str], curves: Sequence[int]) -> list[list[str]]:
    """Return each input with its marginal, then the copula."""
    if law is None or len(curves) == len(names):
        return []
    rows = [[str(name), one_line(marginal, 500)] for name, marginal in zip(names, law.marginals)]
    for columns, draws in law.draws.items():
        for column in columns:
            low, high = quantile(law.marginals[column], np.array([0.025, 0.975]))
            rows[column][1] = f"{len(draws)} draws, of which 95% lie from {low:.4g} to {high:.4g}."
    for column in curves:
        rows[column][1] = "The curves of the runs."
    return [*rows, ["Copula", _copula(law, names)]]


def _copula(law: Law, names: Sequence[str]) -> str:
    blocks, normals = [block for block in law.blocks if len(block) > 1], law.normal_blocks()
    if not blocks:
        return "The inputs are independent."
    if len(normals) < len(blocks):
        linked = "; ".join(", ".join(names[column] for column in block) for block in blocks)
        copula = "that of the draws" if law.draws else one_line(law.distribution.getCopula(), 1000)
        return f"Dependence among {linked}: {copula}"
    pairs = [
        (matrix[i, j], f"{names[columns[i]]} with {names[columns[j]]}")
        for columns, matrix in normals
        for i, j in itertools.combinations(range(len(columns)), 2)
        if matrix[i, j]
    ]
    strongest = sorted(pairs, key=lambda pair: -abs(pair[0]))[:_LISTED_PAIRS]
    shown = [f"{pair} {6 / np.pi * np.arcsin(r / 2):.3g} ({r:.3g})" for r, pair in strongest]
    more = f", and {len(pairs) - len(shown)} weaker ones" * (len(pairs) > len(shown))
    return (
        "Normal. Spearman's rank correlations, with those of the normal scores in brackets, are: "
        f"{', '.join(shown)}{more}."
    )


class Request(NamedTuple):
    """What a record takes besides the plan: the level of intervals, the permutations of tests."""

    level: float
    permutations: int


def summary(plan: Plan, request: Request, whole: bool = False) -> Record:
    """Return what a table shows or, if `whole`, all that was asked for or that is quick."""
    import scipy

    analysis, asked, level = analyse(plan, plan.keys), plan.answers.of, request.level
    keys = {*plan.keys, *(key for (key,) in asked("estimates") if whole)}
    values = {key: analysis.values(key) for key in keys}
    if isinstance(analysis, HSICAnova):
        tests = analysis.quick_measures(request.permutations) if whole else _SHOWN_TESTS
        values.update({key: analysis.measure(key, request.permutations) for key in tests})
    subsets = [
        [kind, sorted(members), float(estimate.value)]
        + ([] if kind == "interaction" else analysis.bounds([estimate], level).tolist())
        for (kind, members), estimate in asked("subset").items()
    ]
    pairs = whole and (
        asked("second_order") or (not plan.options.shapley and analysis.has_quick_second_order())
    )
    fixable = []
    if whole and isinstance(analysis, MMDAnalysis):
        fixable = [analysis.fixable(tolerance, level) for tolerance in sorted(asked("tolerances"))]
    target, versions = plan.campaign.target, {"otkernelgsa": __version__}
    versions.update((package.__name__, package.__version__) for package in (ot, np, scipy))
    return Record(
        analysis=plan.title,
        inputs=list(plan.players.names),
        outputs=plan.campaign.output_names(),
        size=analysis.size,
        droppedRuns=int(run(plan).runs.dropped),
        confidenceLevel=level,
        normalization=analysis.normalization(),
        values={key: values[key].tolist() for key in TITLES if key in values},
        intervals={key: analysis.intervals(key, level).tolist() for key in SHARES if key in keys},
        subsets=sorted(subsets),
        method=settings(analysis, request),
        versions={**versions, "python": platform.python_version()},
        predictivity=analysis.predictivity(),
        event=target.describe(run(plan).runs.raw) if target and target.is_event else None,
        probability=list(probability(plan, level)) if plan.is_event else None,
        secondOrder=analysis.second_order().tolist() if pairs else None,
        laws=_law_table(plan.law, plan.names, plan.curves) if whole else [],
        fixable=fixable,
        scenarios=[each for (own, _), each in asked("scenarios").items() if whole and own == level],
        # Last, since any line above may add a warning.
        warnings=plan.log.sentences(),
    )


def settings(analysis: Analysis, request: Request) -> dict[str, str]:
    """Tell in words how the numbers were computed."""
    plan, runs, names = analysis.plan, analysis.study.runs, analysis.plan.names
    words = {
        "Estimator": analysis.label,
        "Formula": plan.options.formula,
        "Design": plan.model_runs.sampler.kind if plan.model_runs else "given runs",
        "Output kernel": repr(analysis.kernel()),
    }
    if plan.law is not None:
        stated = (plan.options.distribution or plan.law).distribution
        stated = getattr(plan.law, "process", None) or stated
        words["Distribution"] = "given by draws" if plan.law.draws else one_line(stated, 2000)
        if not plan.options.shapley and (links := plan.across_players(plan.law.blocks)):
            words["Dependence"] = sentence(diagnostic("stated-dependence", links=links))
    if plan.is_event:
        words.update(event_settings(analysis, request.level))
    elif target := plan.campaign.target:
        words["Filter"] = target.describe(runs.raw)
    if of_laws := plan.options.of_laws:
        words.update({heading: sentence(found) for heading, found in of_laws.findings.items()})
    if runs.inactive:
        words["Inputs of some runs only"] = "; ".join(
            f"{names[column]}, as {names[parent]} says" for column, parent in runs.inactive.items()
        )
    if plan.groups:
        words["Groups"] = "; ".join(
            f"{group}: {', '.join(names[column] for column in columns)}"
            for group, columns in plan.groups.items()
        )
    tests = {"Permutations": str(request.permutations)} if request.permutations else {}
    return {**words, **analysis.settings(), **tests}
