"""The failure modes of a surrogate: the likeliest point of each, and its share of the probability.

All is done on the normal scores of the uniforms that the law takes, as in FORM. It asks only on
which side of the event a point lies, and so serves for jumps, classes and systems too.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.randomness import inside_cube, stream
from ..parallel.workers import single_threaded_blas
from ..runs.limits import Limits, System
from .quadrature import Quadrature

#: The least share of the probability that makes a mode.
_LEAST_SHARE = 0.01
#: Two likeliest points are one if the cosine of their angle passes this.
_SAME = 0.95
#: The points that close in on a likeliest one, and their generations.
_POPULATION, _GENERATIONS = 128, 40


class Mode(NamedTuple):
    share: float
    #: The distance of the likeliest point from the medians, in normal scores (Hasofer and Lind).
    reliability: float
    point: Array


@single_threaded_blas()
def find_modes(quadrature: Quadrature) -> list[Mode]:
    """Return the modes of the rarer side of the event, the likeliest first."""
    from scipy.special import ndtr, ndtri

    emulator, columns = quadrature.emulators[0], quadrature.sampler.columns
    generator = stream(quadrature.plan.seed, "modes")

    def uniforms(scores: Array) -> Array:
        found = np.full((len(scores), quadrature.sampler.width), 0.5)
        found[:, columns] = inside_cube(ndtr(scores))
        return found

    def holds(scores: Array, way: Limits | None = None) -> Array:
        values = emulator.draw(uniforms(scores))
        flags = (quadrature.metric.seen(values).values[:, 0] > 0) == quadrature.chances.is_event
        return np.asarray(flags if way is None else flags & way.holds(values))

    scores, centres = ndtri(quadrature.starts()[0][:, columns]), list[Array]()
    scores = scores[holds(scores) & (not quadrature.chances.bound)]
    for way in _ways(quadrature) if len(scores) else ():
        inside = functools.partial(holds, way=way)
        left = scores[inside(scores)]
        while len(left) > _LEAST_SHARE * len(scores):
            # The draws of a mode lie beyond the plane that touches its likeliest point.
            nearest = left[np.sum(left**2, axis=1).argmin()]
            beyond = left @ nearest >= nearest @ nearest / 2
            centre = _likeliest(left[beyond], inside, generator)
            left = left[~beyond & (left @ centre < centre @ centre / 2)]
            if all(_unit(centre) @ _unit(other) < _SAME for other in centres):
                centres.append(centre)
    if not centres:
        return []
    indices = np.linalg.norm(centres, axis=1)
    owners = np.argmax(scores @ np.transpose(list(map(_unit, centres))) - indices, axis=1)
    shares, law = np.bincount(owners, minlength=len(centres)) / len(scores), quadrature.law
    points = law.points(law.states(uniforms(np.array(centres))[:, :-1]), range(law.values.shape[1]))
    sign = 1.0 if quadrature.chances.is_event else -1.0
    modes = map(Mode, shares.tolist(), (sign * indices).tolist(), points)
    return sorted((mode for mode in modes if mode.share >= _LEAST_SHARE), key=lambda m: -m.share)


def _ways(quadrature: Quadrature) -> Sequence[Limits | None]:
    """Return the parts of a union, each of which has modes of its own, however near the others."""
    target = quadrature.plan.campaign.target
    limits = target and quadrature.is_in_event and quadrature.chances.is_event and target.limits
    return limits.parts if isinstance(limits, System) and limits.word == "or" else [None]


def _likeliest(
    scores: Array, holds: Callable[[Array], Array], generator: np.random.Generator
) -> Array:
    """Return the point nearest to the origin of the region that some `scores` lie in.

    Differential evolution (Storn and Price, 1997) shrinks them to a thin cap about that point. The
    ray through the middle of the cap then meets the border there.
    """
    population, step = scores[:: len(scores) // _POPULATION + 1], scores.shape[1] ** -0.5
    for _ in range(_GENERATIONS):
        a, b, c = population[generator.integers(len(population), size=(3, 4 * _POPULATION))]
        tried = a + step * (b - c)
        population = np.vstack([population, tried[holds(tried)]])
        population = population[np.argsort(np.sum(population**2, axis=1))[:_POPULATION]]
    ray = np.linspace(0.0, 1.2, 4096)[:, None] * population.mean(axis=0)
    found = np.vstack([ray[holds(ray)][:1], population[:1]])
    return np.asarray(found[np.sum(found**2, axis=1).argmin()])


def _unit(vector: Array) -> Array:
    return np.asarray(vector / (np.linalg.norm(vector) or 1.0))
