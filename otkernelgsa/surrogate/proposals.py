"""Where to run next: where the side of a border is in doubt, or else in the gaps of the design."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable

import numpy as np

from ..common.arrays import TESTED_ROWS, Array
from ..common.randomness import inside_cube, stream
from ..design.dependence import causes
from ..diagnostics.log import option
from ..laws.marginals import probability, quantile
from ..metamodels.fit import Metamodel
from ..parallel.workers import single_threaded_blas
from ..runs.campaign import without_placeholders
from ..samples.table import Table
from .events import Border, surprises
from .fitting import LINK_LEVEL
from .probes import probes
from .quadrature import Quadrature
from .surrogate import Surrogate

#: The points of a level of subset simulation, and the candidates.
_LEVEL, _CANDIDATES = 2**11, 2**14
#: The search for the event leans outwards by this many deviations, to find doubtful modes too.
_LEANING = 2.0
#: The least deviation of a margin, as a share of its spread inside the event.
_LEAST_DEVIATION = 0.25
#: Each pick is the best of so many draws, as in greedy k-means++ (Arthur and Vassilvitskii, 2007).
_TRIALS = 8
#: Among many inputs that draws points to the centre: they keep the law's spread with fewer.
_EVEN_TRIALS = 2
#: A border is off by a few of the spacings between runs, each about 2.5 / n in normal scores.
_BLUR = 8.0
#: The doubt that is spread over the whole law, beside that at the borders.
_ELSEWHERE = 0.2
#: The least share of its way at which a probe is followed up: about where the first runs end.
_PART = 0.5


@single_threaded_blas()
def propose(surrogate: Surrogate, size: int, waiting: Table | None, probing: bool) -> Table:
    """Return new points, away from the runs that failed or are `waiting` for their results.

    Probes take up to half of them or, if `probing`, all.
    """
    from scipy.spatial import cKDTree

    quadrature, law, tried = Quadrature(surrogate), surrogate.law, surrogate.study.runs.tried
    lost = tried.take(surrogate.study.runs.are_dropped & ~tried.failed())
    failed, pending = (t.coded_as(surrogate.inputs) for t in (lost, waiting or lost.take(slice(0))))
    made = len(surrogate.inputs) + len(failed)
    generator = stream(surrogate.plan.seed, "proposals", made + len(pending))
    count = max(_CANDIDATES, 1 << (_TRIALS * size - 1).bit_length())
    everything, read = list(range(surrogate.inputs.dimension)), surrogate.whole.inputs
    metamodel, odd = surrogate.whole.metamodel, surrogate.odd
    runs = np.vstack([failed, surrogate.inputs.values, pending])
    far = runs[:0]
    if surrogate.plan.is_event and not surrogate.classes:
        uniforms, doubts, inside, share = _at_border(quadrature, generator, count)
        far = probes(quadrature, inside, share, runs, size if probing else size // 2)
        odd |= surprises(quadrature, Border(quadrature), inside, share) > 0
    elif surrogate.classes or metamodel.pieces:
        uniforms = quadrature.sampler.draw(generator, count)[0]
        doubts = _across_borders(surrogate, Metamodel.sides, uniforms, generator)
        doubts += _ELSEWHERE * (doubts.mean() or 1.0)
    else:
        uniforms, doubts, read = *quadrature.sampler.draw(generator, count), everything
    points = law.points(law.states(uniforms[:, :-1]), everything)
    # Probes, and tests of odd runs, take the first places.
    if odd.any():
        far = np.vstack([far, _partly_kept(quadrature, odd, size // 2, generator)])[:size]
    points[: (tests := len(far))] = far

    def places(columns: Iterable[int]) -> tuple[Array, Array]:
        """Return where the points and the runs lie in some columns."""
        both = _places(
            np.vstack([points, runs[:TESTED_ROWS]]), len(points), surrogate.inputs, columns
        )
        return both[: len(points)], both[len(points) :]

    allowed = _are_new(points, runs)
    if len(failed):
        table = dataclasses.replace(surrogate.inputs, values=runs[:made])
        columns = causes(table, np.arange(made) < len(failed), LINK_LEVEL) or everything
        new, old = places(columns)
        # A point whose nearest run failed would likely fail too.
        allowed &= cKDTree(old[:made]).query(new)[1] >= len(failed)
    if allowed.sum() < size:
        raise ValueError(
            f"The law of the inputs has only {allowed.sum()} points that were not run and keep "
            f"away from failures, and size is {size}. Ask for fewer or, if the law comes from the "
            f"table, give {option('distribution')}."
        )
    chosen = np.flatnonzero(allowed[:tests]).tolist()
    allowed[:tests] = False
    (new, old), left, picks = places(read), size - len(chosen), list[int]()
    # Candidates take turns in parts of one length, so that the time grows as the number of points.
    for part in np.arange(count).reshape(-1, _CANDIDATES):
        due = left * allowed[: part[-1] + 1].sum() // max(allowed.sum(), 1) - len(picks)
        before = np.vstack([old, new[picks]])
        picks += list(part[_spread(new[part], before, doubts[part], allowed[part], due, generator)])
    found = Table(points[chosen + picks], surrogate.inputs.names, surrogate.inputs.levels)
    return without_placeholders(found, surrogate.study.runs)


def _across_borders(
    surrogate: Surrogate,
    side: Callable[[Metamodel, Array], Array],
    uniforms: Array,
    generator: np.random.Generator,
) -> Array:
    """Return the share of the folds that put each draw on another `side` than the whole does.

    Folds share most runs, and agree more than they should. Each therefore moves the draws a little.
    """
    from scipy.special import ndtr, ndtri

    whole, *folds = surrogate.emulators
    sides, scores = side(whole.metamodel, whole.points(uniforms)), ndtri(uniforms)
    steps = (_BLUR / len(surrogate.values) * generator.standard_normal(scores.shape) for _ in folds)
    moved = (whole.points(inside_cube(ndtr(scores + step))) for step in steps)
    others = [side(fold.metamodel, points) != sides for fold, points in zip(folds, moved)]
    return np.asarray(np.any(others, axis=2).mean(axis=0))


def _partly_kept(
    quadrature: Quadrature, odd: Array, size: int, generator: np.random.Generator
) -> Array:
    """Return copies of odd runs with half their inputs drawn anew, to tell which make them odd.

    A probe tells that already. It keeps just its far inputs, and goes only part of the way.
    """
    from scipy.special import ndtr, ndtri

    law, runs = quadrature.law, quadrature.surrogate.training.x[odd]
    uniforms = quadrature.sampler.draw(generator, _LEVEL)[0]
    draws = law.points(law.states(uniforms[:, :-1]), range(runs.shape[1]))
    runs = np.resize(generator.permutation(runs), (size, runs.shape[1]))
    far, way = (runs < draws.min(0)) | (runs > draws.max(0)), generator.uniform(_PART, 1.0, size)
    marginals = law.known.marginals if law.known and quadrature.plan.is_event else []
    far &= bool(marginals)
    for row, column in np.argwhere(far).tolist():
        score = ndtri(inside_cube(probability(marginals[column], runs[[row], column])))
        runs[row, column] = quantile(marginals[column], ndtr(way[row] * score))[0]
    kept = generator.random(runs.shape) < 0.5 * ~far.any(axis=1, keepdims=True)
    for block in law.blocks:
        kept[:, block] = kept[:, block[:1]] | far[:, block].any(axis=1, keepdims=True)
    return np.where(kept | far, runs, generator.choice(draws, size))


def _at_border(
    quadrature: Quadrature, generator: np.random.Generator, size: int
) -> tuple[Array, Array, Array, float]:
    """Return draws, the mass that each may have on the wrong side, some inside, and their share.

    That mass is its weight times Φ(-U), for U = |margin| / deviation (Echard et al., 2011).
    """
    from scipy.special import ndtr

    border, (whole, *folds) = Border(quadrature), quadrature.surrogate.emulators

    def margins(uniforms: Array) -> tuple[Array, Array]:
        points = whole.points(uniforms)
        found = np.array([border.margins(fold.metamodel(points)) for fold in folds])
        # Between the spread of the folds and the jackknife's, which networks overstate.
        return np.median(found, axis=0), found.std(axis=0) * (len(found) - 1) ** 0.25

    def side(metamodel: Metamodel, points: Array) -> Array:
        return border.holds(metamodel(points))[:, None]

    def leaning(uniforms: Array) -> Array:
        middle, deviations = margins(uniforms)
        return np.asarray(middle - _LEANING * deviations)

    uniforms, weights = quadrature.sampler.near(leaning, generator, _LEVEL).draw(generator, size)
    middle, deviations = margins(uniforms)
    # An event that the metamodel does not reach is sought where it comes nearest.
    middle = middle - max(np.quantile(middle, 0.01), 0.0)
    inside = np.flatnonzero(middle <= 0)
    depth = np.average(-middle[inside], weights=weights[inside])
    # Past a jump the depth is that of the jump, which would put the whole law in doubt.
    least = _LEAST_DEVIATION * min(depth, _LEAST_DEVIATION * np.mean(weights * middle.clip(0)))
    doubts = ndtr(-np.abs(middle) / np.hypot(deviations, least + 1e-300))
    if whole.metamodel.pieces:
        # At a jump into the event, the margin is far from 0 on both sides.
        doubts = np.maximum(
            doubts, _across_borders(quadrature.surrogate, side, uniforms, generator)
        )
    mass = weights[inside].sum()
    some = uniforms[generator.choice(inside, _LEVEL, p=weights[inside] / mass)]
    return uniforms, weights * doubts, some, mass / size


def _places(points: Array, drawn: int, inputs: Table, columns: Iterable[int]) -> Array:
    """Return ranks among the first `drawn` points, and a mark for each label."""
    lines: list[Array] = []
    for column in columns:
        values = points[:, column]
        if column in inputs.levels:
            lines += [0.5 * (values == code) for code in range(len(inputs.levels[column]))]
        else:
            lines.append(np.searchsorted(np.sort(values[:drawn]), values) / drawn)
    return np.transpose(lines)


def _are_new(points: Array, runs: Array) -> Array:
    first = np.unique(np.vstack([runs, points]), axis=0, return_index=True)[1]
    return np.isin(len(runs) + np.arange(len(points)), first)


def _spread(
    new: Array, old: Array, doubts: Array, allowed: Array, size: int, generator: np.random.Generator
) -> list[int]:
    """Pick points that lessen Σ doubt × squared distance to the nearest run, over all the modes.

    That is the clustering of Dubourg, Sudret and Bourinet (2011), with the runs as fixed centres.
    """
    from scipy.spatial import cKDTree
    from scipy.spatial.distance import cdist

    squares, allowed, chosen = cKDTree(old).query(new)[0] ** 2, allowed.copy(), []
    count = _TRIALS if np.ptp(doubts) else _EVEN_TRIALS
    for _ in range(size):
        odds = allowed * (doubts / (doubts.max() or 1.0) + 1e-12) * (squares + 1e-12)
        trials = generator.choice(len(new), count, p=odds / odds.sum())
        left = np.minimum(squares, cdist(new[trials], new, "sqeuclidean"))
        best = int(np.argmin(left @ doubts))
        chosen.append(int(trials[best]))
        squares, allowed[trials[best]] = left[best], False
    return chosen
