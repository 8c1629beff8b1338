"""Where to run next: where the side of a border is in doubt, or else in the gaps of the design."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

import numpy as np

from ..common.arrays import TESTED_ROWS, Array
from ..common.randomness import stream
from ..design.dependence import causes
from ..diagnostics.log import option
from ..parallel.workers import single_threaded_blas
from ..runs.campaign import without_placeholders
from ..samples.table import Table
from .events import Border
from .fitting import LINK_LEVEL, emulators, stated_law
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


@single_threaded_blas()
def propose(surrogate: Surrogate, size: int, waiting: Table | None) -> Table:
    """Return new points, away from the runs that failed or are `waiting` for their results.

    They follow the stated law, even where failures have cut a region out of it.
    """
    from scipy.spatial import cKDTree

    if surrogate.law.known is None and (stated := stated_law(surrogate)) is not None:
        surrogate = dataclasses.replace(surrogate, emulators=emulators(surrogate, stated))
    quadrature, law, tried = Quadrature(surrogate), surrogate.law, surrogate.study.runs.tried
    lost = tried.take(surrogate.study.runs.are_dropped & ~tried.failed())
    failed, pending = (t.coded_as(surrogate.inputs) for t in (lost, waiting or lost.take(slice(0))))
    made = len(surrogate.inputs) + len(failed)
    generator = stream(surrogate.plan.seed, "proposals", made + len(pending))
    count = max(_CANDIDATES, 1 << (_TRIALS * size - 1).bit_length())
    everything, read = list(range(surrogate.inputs.dimension)), surrogate.whole.inputs
    if surrogate.classes:
        # The doubt on a draw is the chance that its likeliest class is not its own.
        uniforms, whole = quadrature.sampler.draw(generator, count)[0], surrogate.whole
        doubts = np.maximum(1.0 - whole.metamodel.scores(whole.points(uniforms)).max(axis=1), 0.0)
    elif surrogate.plan.is_event:
        uniforms, doubts = _at_border(quadrature, generator, count)
    else:
        uniforms, doubts, read = *quadrature.sampler.draw(generator, count), everything
    points = law.points(law.states(uniforms[:, :-1]), everything)
    runs = np.vstack([failed, surrogate.inputs.values, pending])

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
    chosen = _spread(*places(read), doubts, allowed, size, generator)
    found = Table(points[chosen], surrogate.inputs.names, surrogate.inputs.levels)
    return without_placeholders(found, surrogate.study.runs)


def _at_border(
    quadrature: Quadrature, generator: np.random.Generator, size: int
) -> tuple[Array, Array]:
    """Return draws, and the mass that each may have on the wrong side of the border.

    That is its weight times Φ(-U), for U = |margin| / deviation (Echard et al., 2011).
    """
    from scipy.special import ndtr

    border, (whole, *folds) = Border(quadrature), quadrature.surrogate.emulators
    fits = [emulator.without_atoms().metamodel for emulator in folds]

    def margins(uniforms: Array) -> tuple[Array, Array]:
        points = whole.points(uniforms)
        found = np.array([border.margins(fit(points)) for fit in fits])
        # Between the spread of the folds and the jackknife's, which networks overstate.
        return np.median(found, axis=0), found.std(axis=0) * (len(found) - 1) ** 0.25

    def leaning(uniforms: Array) -> Array:
        middle, deviations = margins(uniforms)
        return np.asarray(middle - _LEANING * deviations)

    uniforms, weights = quadrature.sampler.near(leaning, generator, _LEVEL).draw(generator, size)
    middle, deviations = margins(uniforms)
    # An event that the metamodel does not reach is sought where it comes nearest.
    middle = middle - max(np.quantile(middle, 0.01), 0.0)
    inside = np.flatnonzero(middle <= 0)
    least = _LEAST_DEVIATION * np.average(-middle[inside], weights=weights[inside])
    return uniforms, weights * ndtr(-np.abs(middle) / np.hypot(deviations, least + 1e-300))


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
