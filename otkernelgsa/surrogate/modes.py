"""The failure modes of a surrogate: the likeliest point of each, and its share of the probability.

All is done on the normal scores of the uniforms that the law takes, as in FORM. It asks only on
which side of the event a point lies, and so serves for jumps, classes and systems too.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.randomness import inside_cube, stream
from ..parallel.workers import single_threaded_blas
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

    def holds(scores: Array) -> Array:
        flags = quadrature.metric.seen(emulator.draw(uniforms(scores))).values[:, 0] > 0
        return np.asarray(flags == quadrature.chances.is_event)

    scores = ndtri(quadrature.starts()[0][:, columns])
    scores = scores[holds(scores) & (not quadrature.chances.bound)]
    left, centres = scores, list[Array]()
    while len(left) > _LEAST_SHARE * len(scores):
        # The draws of a mode lie beyond the plane that touches its likeliest point.
        nearest = left[np.sum(left**2, axis=1).argmin()]
        beyond = left @ nearest >= nearest @ nearest / 2
        centre = _likeliest(left[beyond], holds, generator)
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
