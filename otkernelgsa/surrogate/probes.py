"""Runs where no failure mode is suspected: far along each input, and across from each known mode.

Runs at the border refine the modes that a fit has, and never find another. A probe that surprises
the fit becomes a regime or bends it, and the next runs follow it up (after Waarts, 2000).
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ..common.arrays import Array
from ..common.randomness import inside_cube
from ..laws.marginals import probability
from .events import Border
from .quadrature import Quadrature

#: Probes go so many times as far as the event, which crosses a likelier mode in two inputs too.
#: They stay within the normal scores that a float can tell from 1.
_REACH, _FARTHEST = 1.45, 7.0
#: A run stands for a probe along an input if it goes this share of the way.
_NEARLY = 0.9
#: With more tails than so many batches can probe, each probe takes several.
_BATCHES = 3


def probes(quadrature: Quadrature, inside: Array, share: float, runs: Array, most: int) -> Array:
    """Return up to `most` points, in directions where neither `runs` nor the fit have the event.

    `inside` are the uniforms of some draws of the rarer side, and `share` is its probability.
    """
    from scipy.special import ndtr, ndtri

    law, numbers = quadrature.law, quadrature.surrogate.inputs.numbers
    count, holds = runs.shape[1], Border(quadrature).holds
    if law.known is None or not (most and numbers):
        return runs[:0]

    def points(scores: Array) -> Array:
        uniforms = inside_cube(ndtr(np.pad(scores, ((0, 0), (0, law.width - count)))))
        return law.points(law.states(uniforms), range(count))

    def are_outside(scores: Array) -> Array:
        return ~holds(quadrature.emulators[0].metamodel(points(scores)))

    reach = float(np.clip(-_REACH * ndtri(share), 3.0, _FARTHEST))
    axes = reach * np.vstack([np.eye(count)[numbers], -np.eye(count)[numbers]])
    nearly = points(_NEARLY * axes)
    unseen = (axes > 0) & (nearly > np.nanmax(runs, 0)) | (axes < 0) & (nearly < np.nanmin(runs, 0))
    axes = axes[unseen.any(axis=1) & are_outside(axes)]
    # Tails that follow each other are those of different inputs.
    groups = np.array_split(axes, max(min(len(axes), _BATCHES * most), 1))
    found = [group.sum(axis=0) for group in groups if len(group)]

    levels = np.full(runs.shape, 0.5)
    levels[:, numbers] = np.transpose(
        [probability(law.known.marginals[c], runs[:, c]) for c in numbers]
    )
    seen = ndtri(inside_cube(levels))
    for mirror in _mirrors(ndtri(inside[:, :count])):
        # A run that lies beyond the plane of a mode would have shown it.
        if (seen @ mirror < mirror @ mirror).all() and are_outside(mirror[None])[0]:
            found.append(np.clip(1.2 * mirror, -_FARTHEST, _FARTHEST))
            seen = np.vstack([seen, found[-1]])
    return points(np.reshape(found[:most], (-1, count))) if found else runs[:0]


def _mirrors(scores: Array) -> Iterator[Array]:
    """Yield the likeliest point of an event with the signs of its three leading inputs changed."""
    nearest = scores[np.sum(scores**2, axis=1).argmin()]
    # The mean of the points of that mode has no noise in the inputs that play no part.
    centre = scores[scores @ nearest > nearest @ nearest / 2].mean(axis=0)
    leading = [c for c in np.argsort(-np.abs(centre))[:3] if abs(centre[c]) > 1]
    for signs in itertools.product((-1, 1), repeat=len(leading)):
        mirror = centre.copy()
        mirror[leading] *= signs
        yield mirror
