"""Where to run next: where the side of a border is in doubt, or else in the gaps of the design."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

import numpy as np

from ...common.arrays import Array
from ...common.randomness import stream
from ...design.dependence import causes
from ...parallel.threads import single_threaded_blas
from ...samples.table import Table
from .border import Border
from .sampling import Sampling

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
#: The most runs that candidates are compared with.
_RUNS = 4000
#: The level of the test that names the inputs in which to keep away from failures.
_FAILURE_LEVEL = 0.05


@single_threaded_blas()
def propose(sampling: Sampling, size: int, failed: Array, pending: Array) -> Table:
    """Return `size` new points of the law, away from the runs that `failed` or are `pending`."""
    from scipy.spatial import cKDTree

    fitted, law = sampling.fitted, sampling.law
    made = len(fitted.inputs) + len(failed)
    generator = stream(sampling.plan.seed, "proposals", made + len(pending))
    count = max(_CANDIDATES, 1 << (_TRIALS * size - 1).bit_length())
    everything, read = list(range(fitted.inputs.dimension)), sampling.simulators[0].inputs
    if fitted.training.classes:
        uniforms, doubts = _among_classes(sampling, generator, count)
    elif sampling.plan.is_event:
        uniforms, doubts = _at_border(sampling, generator, count)
    else:
        uniforms, doubts, read = *sampling.tail.draw(generator, count), everything
    points = law.points(law.states(uniforms[:, :-1]), everything)
    runs = np.vstack([failed, fitted.inputs.values, pending])

    def places(columns: Iterable[int]) -> tuple[Array, Array]:
        """Return where the points and the runs lie in some columns."""
        both = _places(np.vstack([points, runs[:_RUNS]]), len(points), fitted.inputs, columns)
        return both[: len(points)], both[len(points) :]

    allowed = _are_new(points, runs)
    if len(failed):
        tried = dataclasses.replace(fitted.inputs, values=runs[:made])
        columns = causes(tried, np.arange(made) < len(failed), _FAILURE_LEVEL) or everything
        new, old = places(columns)
        # A point whose nearest run failed would likely fail too.
        allowed &= cKDTree(old[:made]).query(new)[1] >= len(failed)
    if allowed.sum() < size:
        raise ValueError(
            f"The law of the inputs has only {allowed.sum()} points that were not run and keep "
            f"away from failures, and size is {size}. Ask for fewer or, if the law comes from the "
            "table, give distribution."
        )
    chosen = _spread(*places(read), doubts, allowed, size, generator)
    return Table(points[chosen], fitted.inputs.names, fitted.inputs.levels)


def _at_border(
    sampling: Sampling, generator: np.random.Generator, size: int
) -> tuple[Array, Array]:
    """Return draws, and the mass that each may have on the wrong side of the border.

    That is its weight times Φ(-U), for U = |margin| / deviation (Echard et al., 2011).
    """
    from scipy.special import ndtr

    border, law = Border(sampling), sampling.law
    fits = [simulator.without_atoms().metamodel for simulator in sampling.simulators]

    def margins(uniforms: Array) -> tuple[Array, Array]:
        points = sampling.simulators[0].points(law.states(uniforms[:, :-1]))
        found = np.array([border.margins(fit(points)) for fit in fits[1:]])
        # Between the spread of the folds and the jackknife's, which networks overstate.
        return np.median(found, axis=0), found.std(axis=0) * (len(found) - 1) ** 0.25

    def leaning(uniforms: Array) -> Array:
        middle, deviations = margins(uniforms)
        return np.asarray(middle - _LEANING * deviations)

    uniforms, weights = sampling.tail.near(leaning, generator, _LEVEL).draw(generator, size)
    middle, deviations = margins(uniforms)
    # An event that the metamodel does not reach is sought where it comes nearest.
    middle = middle - max(np.quantile(middle, 0.01), 0.0)
    inside = np.flatnonzero(middle <= 0)
    least = _LEAST_DEVIATION * np.average(-middle[inside], weights=weights[inside])
    return uniforms, weights * ndtr(-np.abs(middle) / np.hypot(deviations, least + 1e-300))


def _among_classes(
    sampling: Sampling, generator: np.random.Generator, size: int
) -> tuple[Array, Array]:
    """Return draws, and the chance that the likeliest class of each is not its own."""
    simulator, uniforms = sampling.simulators[0], sampling.tail.draw(generator, size)[0]
    chances = simulator.metamodel.scores(simulator.points(simulator.law.states(uniforms[:, :-1])))
    return uniforms, np.maximum(1.0 - chances.max(axis=1), 0.0)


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
