"""Where to run next: where the side of a border is in doubt, or else in the gaps of the design."""

from __future__ import annotations

import numpy as np

from ...common.arrays import Array
from ...common.randomness import stream
from ...parallel.threads import single_threaded_blas
from ...samples.table import Table
from .border import Border
from .sampling import Sampling

#: The points of a level of subset simulation, the candidates at a border, and those in gaps.
_LEVEL, _CANDIDATES, _FILLERS = 2**11, 2**14, 2**12
#: The search for the event leans outwards by this many deviations, to find doubtful modes too.
_LEANING = 2.0
#: The least deviation of a margin, as a share of its spread inside the event.
_LEAST_DEVIATION = 0.25
#: Each pick is the best of so many draws, as in greedy k-means++ (Arthur and Vassilvitskii, 2007).
_TRIALS = 8
#: The most runs that candidates are compared with.
_RUNS = 4000


@single_threaded_blas()
def propose(sampling: Sampling, size: int, failed: Array) -> Table:
    """Return `size` new points of the law. `failed` holds the inputs of the runs that failed."""
    fitted, law = sampling.fitted, sampling.law
    generator = stream(sampling.plan.seed, "proposals", len(fitted.inputs) + len(failed))
    count = 1 << (8 * size - 1).bit_length()
    if fitted.training.classes:
        uniforms, doubts = _among_classes(sampling, generator, max(_CANDIDATES, count))
    elif sampling.plan.is_event:
        uniforms, doubts = _at_border(sampling, generator, max(_CANDIDATES, count))
    else:
        uniforms, doubts = sampling.tail.draw(generator, max(_FILLERS, count))[0], None
    points = law.points(law.states(uniforms[:, :-1]), range(fitted.inputs.dimension))
    runs = np.vstack([failed, fitted.inputs.values])
    places = _places(np.vstack([points, runs[:_RUNS]]), fitted.inputs, len(points))
    new, old = places[: len(points)], places[len(points) :]
    allowed = _are_new(points, runs) & _avoid_failures(new, old, len(failed))
    if allowed.sum() < size:
        raise ValueError(
            f"The law of the inputs has only {allowed.sum()} points that were not run and keep "
            f"away from failures, and size is {size}. Ask for fewer or, if the law comes from the "
            "table, give distribution."
        )
    if doubts is None:
        chosen = _herded(new, old, allowed, size)
    else:
        acting = _places(np.vstack([points, runs[:_RUNS]]), fitted.inputs, len(points), sampling)
        chosen = _spread(
            acting[: len(points)], acting[len(points) :], doubts, allowed, size, generator
        )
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


def _places(points: Array, inputs: Table, drawn: int, sampling: Sampling | None = None) -> Array:
    """Return ranks among the first points, and a mark for each label: of all inputs, or of those
    that the metamodel reads."""
    lines: list[Array] = []
    for column in range(inputs.dimension) if sampling is None else sampling.simulators[0].inputs:
        values = points[:, column]
        if column in inputs.levels:
            lines += [0.5 * (values == code) for code in range(len(inputs.levels[column]))]
        else:
            lines.append(np.searchsorted(np.sort(values[:drawn]), values) / drawn)
    return np.transpose(lines)


def _are_new(points: Array, runs: Array) -> Array:
    first = np.unique(np.vstack([runs, points]), axis=0, return_index=True)[1]
    return np.isin(len(runs) + np.arange(len(points)), first)


def _avoid_failures(new: Array, old: Array, failures: int) -> Array:
    """Flag the points whose nearest run worked. The first `failures` runs did not."""
    from scipy.spatial import cKDTree

    return np.asarray(cKDTree(old).query(new)[1] >= failures if failures else new[:, 0] >= 0)


def _spread(
    new: Array, old: Array, doubts: Array, allowed: Array, size: int, generator: np.random.Generator
) -> list[int]:
    """Pick points that lessen Σ doubt × squared distance to the nearest run, over all the modes.

    That is the clustering of Dubourg, Sudret and Bourinet (2011), with the runs as fixed centres.
    """
    from scipy.spatial import cKDTree
    from scipy.spatial.distance import cdist

    squares, allowed, chosen = cKDTree(old).query(new)[0] ** 2, allowed.copy(), []
    for _ in range(size):
        odds = allowed * (doubts / (doubts.max() or 1.0) + 1e-12) * (squares + 1e-12)
        trials = generator.choice(len(new), _TRIALS, p=odds / odds.sum())
        left = np.minimum(squares, cdist(new[trials], new, "sqeuclidean"))
        best = int(np.argmin(left @ doubts))
        chosen.append(int(trials[best]))
        squares, allowed[trials[best]] = left[best], False
    return chosen


def _herded(new: Array, old: Array, allowed: Array, size: int) -> list[int]:
    """Pick each point that most lessens the energy distance between the design and the law.

    These are greedy support points (Mak and Joseph, 2018).
    """
    from scipy.spatial.distance import cdist

    to_law, to_design = cdist(new, new[:_FILLERS]).mean(axis=1), cdist(new, old).sum(axis=1)
    chosen: list[int] = []
    for count in range(len(old) + 1, len(old) + size + 1):
        gains = np.where(allowed, to_design / count - to_law, -np.inf)
        gains[chosen] = -np.inf
        chosen.append(int(np.argmax(gains)))
        to_design += cdist(new, new[chosen[-1:]])[:, 0]
    return chosen
