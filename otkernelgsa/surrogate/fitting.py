"""The one step that fits a surrogate to a study: its regressions, then its law and its noise."""

from __future__ import annotations

import dataclasses
import functools
import importlib
import itertools
from collections.abc import Sequence

import numpy as np

from ..common.arrays import Array, by_appearance
from ..common.checks import connected
from ..common.randomness import stream
from ..design.departure import berk_jones
from ..design.dependence import dependent_columns
from ..design.structure import LOW_DISCREPANCY, MORRIS, ONE_AT_A_TIME, one_of_each
from ..diagnostics.log import diagnostic, option
from ..kernels.default import check_varies, output_kernel
from ..kernels.dirac import DiracKernel
from ..laws.estimated import EstimatedLaw, estimate_law, with_labels
from ..laws.law import Law
from ..laws.resampled import Unlikeness
from ..metamodels.base import Training
from ..metamodels.fit import fit_metamodel
from ..metamodels.noise import Noise, fit_noise
from ..metamodels.screening import SCREENED_ROWS
from ..parallel.workers import single_threaded_blas
from ..samples.data import LABELS, Data
from ..samples.table import Table
from ..studies.study import Study
from .quadrature import Quadrature
from .resolution import design_gaps
from .surrogate import Emulator, Loss, OutputMetric, Surrogate

#: On a sum of two independent columns of 200 rows, 5% of Berk and Jones' statistics pass this.
_SURPRISING = 4.2
_DRAWS, _STRONGEST = 1024, 6
#: The most rows that a metamodel is fitted to or tested on, and the most classes that it takes.
_MOST_ROWS, MOST_CLASSES = 20_000, 50
#: A dependence that is modelled for nothing costs little, so its test is lenient.
LINK_LEVEL = 0.05


def fit_surrogate(study: Study) -> Surrogate:
    """Return the surrogate of a study.

    Neither the order of the given rows nor the names of labels or classes changes the fit.
    """
    # SciPy's BLAS can be held only once it is loaded.
    importlib.import_module("scipy.linalg")
    with single_threaded_blas():
        surrogate = _with_law(_regressions(study))
    if study.is_sample or study.plan.is_event or surrogate.classes:
        return surrogate
    # Such runs do not show the spread of the output under the law, and so the scale of a kernel.
    values = surrogate.metric.seen(surrogate.whole.draw(Quadrature(surrogate).probe(2**11)))
    kernel = output_kernel(study.plan.options.outputKernel, values)
    return dataclasses.replace(surrogate, metric=surrogate.metric.under(kernel))


def _regressions(study: Study) -> Surrogate:
    """Return the surrogate with its metamodels, and as yet no emulator."""
    plan, runs, options = study.plan, study.runs, study.plan.options
    check_varies(runs.raw)
    if (count := class_count(study)) > MOST_CLASSES and runs.raw.kind == LABELS:
        raise ValueError(
            f"{option('metamodel')} takes up to {MOST_CLASSES} classes, found {count}: merge some, "
            f"or use {option('nearest-neighbors')}."
        )
    # Numbers of many classes are fitted as numbers.
    classes = 0 < count <= MOST_CLASSES
    values = runs.raw.class_codes()[:, None] if classes else runs.raw.numbers("")
    order = _shuffle(runs.inputs, values[:, :0] if classes else values, plan.seed)
    inputs, structure = _recoded(runs.inputs.take(order)), study.structure.take(order)
    values = by_appearance(values[order, 0])[:, None] + 0.0 if classes else values[order]
    metric = OutputMetric(
        output_kernel(options.outputKernel, Data(np.c_[:2.0]) if plan.is_event else runs.outputs),
        runs.raw.take(slice(0)),
        options.target and plan.campaign.filtered,
        runs.raw.take(order[np.unique(values, return_index=True)[1]]) if classes else None,
        _levels_of_counts(values, inputs, plan.law) if options.target else {},
    )
    # A fit is quick and its parts are large: it stays in this process, and shows no bar.
    workers = dataclasses.replace(options.workers, executor=None, progress=False)
    if metric.kernel._costly or (plan.campaign.target and not plan.campaign.target.is_plain):
        workers = workers.unthreaded()
    labels = np.isin(range(inputs.dimension), list(inputs.levels))
    training = Training(inputs.values, values, labels, structure.folds(), workers)
    training = dataclasses.replace(
        training.first(_MOST_ROWS),
        classes=classes,
        noisy=classes and options.noise,
        curves=inputs.curves,
    )
    # A threshold hides how far off a prediction is, and a costly kernel would take long: the
    # default kernel of the plain output then has a say in the choice of a fit, or the only one.
    metrics = [metric]
    if not classes and (options.target or metric.kernel._costly):
        both = not metric.kernel._costly and metric.has_both_sides(training.z)
        metrics = [OutputMetric(output_kernel(None, runs.raw), metric.form)]
        metrics += [metric] * (both and study.is_sample)
    if runs.raw.names == ("probability",) and not classes and values.min() >= 0:
        # A designer reads the least probabilities of a study of the law, so their ratios count.
        ratios = functools.partial(_logarithms, values[values > 0].min() / 100)
        metrics.append(OutputMetric(output_kernel(None, ratios(runs.raw)), metric.form, ratios))
    loss = Loss(metrics, [each.spread(training.z) or 1.0 for each in metrics])
    fit = fit_metamodel(training, loss, plan.memory)
    return Surrogate(study, inputs, structure, values, training, fit, metric, loss)


def _logarithms(least: float, outputs: Data) -> Data:
    return dataclasses.replace(outputs, values=np.log(np.maximum(outputs.values, least)))


def _with_law(bare: Surrogate) -> Surrogate:
    """Add the emulators, under the stated law or else that of the rows, and the design's gaps."""
    study, plan, inputs, structure = bare.study, bare.plan, bare.inputs, bare.structure
    # A curve is redrawn only roughly given other inputs, so its links must be clear.
    links = plan.memory.about(inputs.values).recall(
        "links", lambda: dependent_columns(inputs, structure, LINK_LEVEL)
    )
    links = [link for link in links if not inputs.curves.keys() & link]
    links += study.linked_columns if inputs.curves else []
    bare, diagnostics = dataclasses.replace(bare, links=links), []
    if tied := plan.across_players([link for link in links if inputs.curves.keys() & link]):
        diagnostics.append(diagnostic("dependent-curve", links=tied))
    law = _stated_law(bare)
    gaps = design_gaps(inputs.take(slice(len(bare.values))), bare.values, structure, law)
    return dataclasses.replace(
        bare, emulators=_emulators(bare, law), gaps=gaps, diagnostics=diagnostics
    )


def _stated_law(surrogate: Surrogate) -> Law | None:
    """Return the user's law, unless labels or curves are tied to it, or it is that of a process."""
    law, inputs = surrogate.plan.law, surrogate.inputs
    if law is None or surrogate.plan.of_process:
        return None
    labels = any(block[1:] and inputs.levels.keys() & block for block in law.blocks)
    return None if labels or any(inputs.curves.keys() & link for link in surrogate.links) else law


def _emulators(surrogate: Surrogate, known: Law | None) -> list[Emulator]:
    """Return the emulator of all the runs, then the one without each fold."""
    structure, folds = surrogate.structure, surrogate.structure.folds()
    law = with_labels(surrogate.inputs, known) if known else law_of_rows(surrogate)
    if structure.layout == ONE_AT_A_TIME:
        # The base value fills most rows, but is one level among the others.
        levels = {column: np.unique(values) for column, values in law.marginals.items()}
        law = dataclasses.replace(law, marginals=levels)
    laws = [law] * (folds.count + 1)
    designed = structure.balanced or structure.layout == ONE_AT_A_TIME
    if (law.marginals or law.dependent or law.curves) and not designed:
        laws[1:] = [law.on(folds.outside(fold)) for fold in range(folds.count)]
    noises: Sequence[Noise | None] = [None] * len(laws)
    if surrogate.plan.options.noise:
        noises = fit_noise(surrogate.training, surrogate.fit, surrogate.plan.memory)
    return list(map(Emulator, surrogate.fit.metamodels, noises, laws))


def class_count(study: Study) -> int:
    """Return the number of classes of an output of labels or flags, or else 0."""
    outputs, options = study.runs.raw, study.plan.options
    if outputs.kind != LABELS and not (
        isinstance(options.outputKernel, DiracKernel) and options.target is None
    ):
        # On a design of two levels, any output of one input has two values.
        values = outputs.numbers("")
        flags = ((values == values.min(axis=0)) | (values == values.max(axis=0))).all()
        if not flags or study.structure.balanced:
            return 0
    return int(outputs.class_codes().max()) + 1


def _levels_of_counts(values: Array, inputs: Table, law: Law | None) -> dict[int, Array]:
    """Return the values of each output of which most come twice, unless a grid repeats them."""
    continuous = [c for c in inputs.numbers if law and law.marginals[c].isContinuous()]
    if any(2 * len(np.unique(inputs.values[:, c])) < len(inputs) for c in continuous):
        return {}
    found = (np.unique(column, return_counts=True) for column in values.T)
    return {
        k: own for k, (own, counts) in enumerate(found) if len(own) > 1 and np.median(counts) > 1
    }


def _shuffle(inputs: Table, values: Array, seed: int) -> Array:
    """Return a random order that depends on the given one only among rows with equal numbers."""
    numbers = [column for c, column in enumerate(inputs.values.T) if c not in inputs.levels]
    # The inputs decide first, so that each output alone has the folds, and the fits, of the whole.
    order = np.lexsort([np.zeros(len(values)), *values.T[:: values.shape[1] // 8 + 1], *numbers])
    return np.asarray(order[stream(seed, "metamodel order").permutation(len(order))])


def _recoded(inputs: Table) -> Table:
    """Number the labels of each column in the order in which they come."""
    values, levels = inputs.values.copy(), {}
    for column, labels in inputs.levels.items():
        values[:, column] = by_appearance(old := inputs.values[:, column])
        firsts = np.unique(values[:, column], return_index=True)[1]
        levels[column] = [labels[int(code)] for code in old[firsts]]
    return dataclasses.replace(inputs, values=values, levels=levels)


def law_of_rows(surrogate: Surrogate) -> EstimatedLaw:
    """Return the law of a table that has no stated one, with its dependent columns in blocks.

    The test of dependence looks at the inputs alone, and may miss a small empty corner. If the
    output is extreme there, the simulated outputs give it away, and more columns are joined.
    """
    plan = surrogate.plan
    inputs, structure, owners = surrogate.inputs, surrogate.structure, plan.players.owners
    generator, blocks = stream(plan.seed, "links"), []
    parts = [[column] for column in range(inputs.dimension)]
    if structure.layout not in (ONE_AT_A_TIME, MORRIS):
        links = [*surrogate.links, *plan.players.columns]
        parts = connected(range(inputs.dimension), links)
    if not (structure.factors or inputs.curves) and structure.layout in ("", LOW_DISCREPANCY):
        parts = _joined(surrogate, parts, generator)
    for part in (part for part in parts if len(part) > 1):
        players = [[c for c in part if owners[c] == k] for k in sorted({owners[c] for c in part})]
        rows = np.arange(len(inputs))
        for factor in structure.factors:
            rows = one_of_each(factor, generator) if set(part) <= set(factor.columns) else rows
        blocks.append((players, rows))
    return estimate_law(inputs, blocks, functools.partial(_unlikeness, surrogate))


def _unlikeness(surrogate: Surrogate, columns: list[int]) -> Unlikeness:
    table, metamodel = surrogate.inputs.values, surrogate.fit.metamodels[1]

    def between(rows: Array, values: Array) -> float:
        points = table[rows]
        points[:, columns] = values
        return surrogate.loss(metamodel(table[rows]), metamodel(points))

    return between


def _joined(
    surrogate: Surrogate, parts: list[list[int]], generator: np.random.Generator
) -> list[list[int]]:
    """Join the strongest parts where the outputs of their rows differ from those of a shuffle.

    Two parts are tried with the others held still, which would only blur the outputs. Then, for a
    constraint among more, the strongest three are, the strongest four, and so on.
    """
    table, metamodel = surrogate.training.x[:SCREENED_ROWS], surrogate.fit.metamodels[1]
    size, width = len(table), surrogate.values.shape[1]
    still = np.sort(table, axis=0)[size // 2]
    shuffles = generator.integers(size, size=(_STRONGEST, max(2 * size, _DRAWS), 1))

    def outputs(some: Sequence[list[int]], rows: Sequence[Array]) -> Array:
        points = np.tile(still, (len(rows[0]), 1))
        for part, own in zip(some, rows):
            points[:, part] = table[own, part]
        return metamodel.scores(points) if surrogate.classes else metamodel(points)

    def strength(part: list[int]) -> float:
        rows = np.arange(min(size, 256))
        return _unlikeness(surrogate, part)(rows, table[np.roll(rows, 1)][:, part])

    acting = [part for part in parts if metamodel.inputs.intersection(part)]
    acting = sorted(acting, key=strength, reverse=True)[:_STRONGEST]
    sets = [*itertools.combinations(acting, 2), *(acting[:k] for k in range(3, len(acting) + 1))]
    step = slice(None, None, width // 3 + 1)
    for some in sets:
        # A link that is known would show in every set that holds it.
        owner = {column: k for k, part in enumerate(parts) for column in part}
        rows = [shuffles[[owner[p[0]] for p in some].index(owner[part[0]])] for part in some]
        if len({owner[part[0]] for part in some}) > 1:
            seen = outputs(some, [np.arange(size)[:, None]] * len(some))[:, step]
            found = max(map(berk_jones, seen.T, outputs(some, rows)[:, step].T))
            if found > _SURPRISING + np.log(len(sets)):
                parts = connected(range(table.shape[1]), [*parts, sum(some, [])])
    return parts
