"""What a surrogate lacks under a law: what its folds miss, and where it has no runs.

A point is beyond the runs if it is out of their range in an input or in the predicted output or,
in some inputs together, if it is further from them than any run is from the others. Were the runs
a sample of the law, about 1 / n of it would be, whatever the law (Vovk, Gammerman and Shafer,
2005). Chance leaves more than `BY_CHANCE` / n once in 10,000 times. A design that is wider than the
law, or more even, leaves less.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..common.arrays import PROBED_ROWS, Array
from ..common.checks import connected
from ..common.randomness import stream
from ..design.structure import one_of_each
from ..design.ties import BY_CHANCE
from ..diagnostics.log import Diagnostic, diagnostic
from ..laws.marginals import cdf_sides
from ..metamodels.transformations import coordinates
from .errors import POOR, POOR_EVENT, Shortfall
from .quadrature import Quadrature
from .resolution import Gap
from .surrogate import Surrogate

#: A few levels stand for their law if they leave no more of it beyond them, besides chance.
_BEYOND_LEVELS = 0.25
_MOST_TOGETHER = 12
#: Added to correlations: an exact link between columns is then a thousandth of their spread wide.
_RIDGE = 1e-6
#: The share from which to warn of what all folds miss alike, and of what no run supports.
_SHARED, UNSUPPORTED = 0.15, 0.1


def shortfall(quadrature: Quadrature) -> Shortfall:
    surrogate, (whole, *folds) = quadrature.surrogate, quadrature.surrogate.emulators
    points = whole.points(quadrature.probe(2**10))
    outputs = whole.noiseless(points)
    metric, spread = surrogate.metric, quadrature.spread
    if whole.noise and quadrature.is_in_event:
        # Noise blurs the border of an event: the side of a noiseless output tells nothing.
        metric, spread = surrogate.loss.metrics[0], surrogate.loss.spreads[0]
    apart = float(np.mean([metric.missed(outputs, f.noiseless(points)) for f in folds])) / spread
    # The jackknife's v: how far apart the fits of two studies would be. D grows as the square of
    # an error of a smooth fit, but only as the distance by which a sharp border is off.
    variance = (len(folds) - 1) ** (0.5 if whole.metamodel.is_sharp else 1.0) * apart
    # Chosen runs lie where borders are in doubt. The folds then stand in for the truth.
    aimed = surrogate.was_aimed and not quadrature.is_in_event
    predictivity = 1.0 - apart if aimed else quadrature.predictivity()
    missed = min(max(1.0 - predictivity, 0.0), 1.0)
    # Where a fit misses most of an event, its folds differ for no reason that bounds its error.
    is_blind = quadrature.is_in_event and missed > POOR_EVENT
    shared = missed if is_blind else max(missed - variance, 0.0)
    if surrogate.plan.options.noise:
        # Cross-validation finds the noise too. A tuned fit has as much squared bias as variance.
        missed, shared = min(missed, 2.0 * variance), 0.0
    # At a sharp border the folds hold the chance of a few misplaced runs, which needs no margin.
    error = 0.0 if whole.metamodel.is_sharp else surrogate.missed_error
    gaps = gaps_of(quadrature) + quadrature.own_gaps()
    return Shortfall(predictivity, missed, error, shared, gaps, len(folds) - 1)


def is_poor(quadrature: Quadrature, lack: Shortfall) -> bool:
    if quadrature.is_in_event:
        return lack.missed > POOR_EVENT
    most = POOR_EVENT if quadrature.surrogate.classes else POOR
    return lack.missed > most or lack.shared > _SHARED


def poor_fit(quadrature: Quadrature, lack: Shortfall) -> Diagnostic:
    noise = quadrature.plan.options.noise
    return diagnostic("poor-fit", predictivity=lack.predictivity, noise=noise)


def gaps_of(quadrature: Quadrature) -> list[Gap]:
    """Return all that the runs leave open under a law, each with what to tell of it."""
    surrogate, law = quadrature.surrogate, quadrature.law
    gaps = list(surrogate.gaps)
    if all(gap.share < 1.0 for gap in gaps):
        # Runs that we drew from this very law cover it, wherever chosen ones went afterwards.
        study = surrogate.study
        if law.changes or study.is_cut or not (surrogate.plan.chosen and study.drawn.any()):
            gaps += _beyond_runs(quadrature)
        for block in law.dependent:
            if block.lone:
                names = [surrogate.plan.names[column] for column in sorted(block.columns)]
                gaps.append(Gap(diagnostic("rare-labels", names=names), block.lone))
    code = "unsupported-what-if" if law.changes else "unsupported"
    return [Gap(diagnostic(code, gap=found), share) for found, share in gaps]


def _beyond_runs(quadrature: Quadrature) -> list[Gap]:
    """Return the places that the runs do not cover, if any, with their share of the integral."""
    law, names, (starts, weights) = quadrature.law, quadrature.plan.names, quadrature.starts()
    uniforms = np.vstack([quadrature.probe(), starts])
    points = law.points(law.states(uniforms[:, :-1]), range(len(names)))
    found: dict[tuple[int, ...], Array] = {}
    for place, flags, count in _beyond(quadrature.surrogate, points):
        chance = min(BY_CHANCE / count, _BEYOND_LEVELS + BY_CHANCE / len(law.values))
        plain, own = np.split(flags, [-len(starts)])
        # Runs that aim at an event need not cover the law, and no sample covers a rare event.
        if min(plain.mean(), own.mean()) > chance:
            found[place] = own | found.get(place, False)
    if not found:
        return []
    share = float(np.average(np.any(list(found.values()), axis=0), weights=weights))
    # The first places are the plainest, and the others mostly follow from them.
    columns = [set(place) for place in found]
    least = [p for k, p in enumerate(found) if not any(c <= set(p) for c in columns[:k]) and p]
    twins = [p for p in least if len(p) == 2 and abs(np.corrcoef(law.values[:, p].T)[0, 1]) > 0.999]
    uncovered = diagnostic(
        "uncovered-law",
        law=law.name,
        share=share,
        event=quadrature.plan.is_event and not law.changes,
        links=[[names[column] for column in place] for place in least],
        twins=[names[column] for place in twins[:1] for column in place],
    )
    # Either run of a pair may lie there.
    return [Gap(uncovered, 1.0 - (1.0 - share) ** 2)]


def _beyond(surrogate: Surrogate, points: Array) -> Iterator[tuple[tuple[int, ...], Array, int]]:
    """Yield some columns, or none for the output, the points beyond, and the runs that count."""
    inputs, structure, law = surrogate.inputs, surrogate.structure, surrogate.law
    metamodel = surrogate.whole.metamodel
    numbers = inputs.numbers
    for column in numbers if law.known or law.changes else ():
        yield (column,), *_out_of_range(inputs.values[:, [column]], points[:, [column]])
    for column in set(numbers).intersection(law.changes):
        marginal = law.known.marginals[column] if law.known else None
        yield (column,), _in_gap(inputs.values[:, column], points[:, column], marginal), len(inputs)
    acting = [column for column in numbers if column in metamodel.inputs]
    links = [*surrogate.links, *law.blocks]
    parts = [part for part in connected(range(inputs.dimension), links) if set(part) & set(acting)]
    pairs = [link for link in links if len(link) == 2 and set(link) & set(acting)]
    varying = [column for column in numbers if np.ptp(inputs.values[:, column]) > 0]
    sets = (tuple(c for c in some if c in varying) for some in [*pairs[:20], *parts, acting])
    for columns in dict.fromkeys(some for some in sets if 1 < len(some) <= _MOST_TOGETHER):
        rows, factor = np.arange(len(inputs)), structure.factor_of(columns)
        if factor is not None:
            rows = one_of_each(structure.factors[factor], stream(surrogate.plan.seed, "repeats"))
        runs = np.unique(inputs.values[rows[:PROBED_ROWS]][:, columns], axis=0)
        if len(runs) > BY_CHANCE:
            yield columns, _far_from(runs, points[:, columns]), len(runs)
    if not surrogate.classes:
        outputs = np.vstack([surrogate.values, surrogate.fit.predictions])
        step = slice(None, None, outputs.shape[1] // 3 + 1)
        flags, _ = _out_of_range(outputs[:, step], metamodel(points)[:, step])
        yield (), flags, len(np.unique(surrogate.values[:, step], axis=0)) // len(outputs[0, step])


def _out_of_range(runs: Array, points: Array) -> tuple[Array, int]:
    margin = 1e-6 * np.ptp(runs, axis=0) + 1e-12 * np.abs(runs).max(axis=0)
    out = (points < runs.min(axis=0) - margin) | (points > runs.max(axis=0) + margin)
    return np.asarray(out.any(axis=1)), len(np.unique(runs[:, 0]))


def _in_gap(runs: Array, values: Array, marginal: Any) -> Array:
    """Flag the values between two levels, or two clusters, where the former law had none either.

    Such a gap is wider than those that follow it on both sides together, as no chance one is.
    """
    runs, places = np.sort(runs), np.arange(len(runs) - 1)
    gaps = np.diff(runs)
    spans = runs.take(places + 1 + BY_CHANCE, mode="clip") - runs.take(
        places - BY_CHANCE, mode="clip"
    )
    flags = np.zeros(len(values), bool)
    for k in np.flatnonzero(2 * gaps > spans):
        if marginal is not None:
            below, above = cdf_sides(marginal, runs[k : k + 2])
            if below[1] - above[0] > BY_CHANCE / len(runs):
                continue
        flags |= np.abs(values - runs[k] - gaps[k] / 2) < gaps[k] * (0.5 - 1e-4)
    return flags


def _far_from(runs: Array, points: Array) -> Array:
    """Measure in the coordinates of the metamodel, by Mahalanobis' distance of the runs."""
    from scipy.spatial import cKDTree

    lighter = coordinates(runs, np.zeros(runs.shape[1], bool))[-1]
    runs, points = lighter(runs), lighter(points)
    variances, axes = np.linalg.eigh(np.cov(runs.T))
    whitening = axes / np.sqrt(np.maximum(variances, 0.0) + _RIDGE)
    tree = cKDTree(runs @ whitening)
    reach = tree.query(tree.data, 2)[0].max()
    return np.asarray(
        np.isinf(tree.query(points @ whitening, distance_upper_bound=reach * 1.001)[0])
    )
