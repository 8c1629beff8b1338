"""Runs that test a fit where it has no run: far along each input, and across from each known mode.

Runs at the border refine the modes that a fit has, and never find another. A probe that surprises
the fit becomes a regime or bends it, and the next runs follow it up (after Waarts, 2000).
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from ..common.arrays import Array
from ..common.randomness import inside_cube
from ..laws.marginals import probability
from .events import Border
from .quadrature import Quadrature

#: Probes go so many times as far as the event, which crosses a likelier mode in two inputs too.
#: They stay within the normal scores that a float can tell from 1.
_REACH, _FARTHEST = 1.45, 7.0
#: A run stands for a probe along an input if it goes this share of the way. A probe across from a
#: mode goes so many times as far as that mode.
_NEARLY, _PAST = 0.9, 1.2
#: Two tails in one probe may cancel, so each has its own up to the tails of twenty inputs. Beyond,
#: they share the probes of so many batches.
_ALONE, _BATCHES = 40, 3


def probes(quadrature: Quadrature, inside: Array, share: float, runs: Array, most: int) -> Array:
    """Return up to `most` points, in the tails that no `runs` have reached and across from modes.

    `inside` are the uniforms of some draws of the rarer side, and `share` is its probability.
    """
    from scipy.special import ndtr, ndtri

    law, numbers = quadrature.law, quadrature.surrogate.inputs.numbers
    count, holds, fit = runs.shape[1], Border(quadrature).holds, quadrature.emulators[0].metamodel
    if (known := law.known) is None or not (most and numbers):
        return runs[:0]

    def points(scores: Array) -> Array:
        scores = np.pad(scores.clip(-_FARTHEST, _FARTHEST), ((0, 0), (0, law.width - count)))
        return law.points(law.states(inside_cube(ndtr(scores))), range(count))

    def marginal_scores(points: Array) -> Array:
        levels = [probability(known.marginals[c], points[:, c]) for c in numbers]
        return np.asarray(ndtri(inside_cube(np.transpose(levels))))

    # The way into the tail of an input takes along those that depend on it.
    reach, axes = float(np.clip(-_REACH * ndtri(share), 3.0, _FARTHEST)), np.eye(count)
    ways = (marginal_scores(points(axes)) - marginal_scores(points(-axes))).T + 1e-9 * axes[numbers]
    ways *= reach / np.linalg.norm(ways, axis=1, keepdims=True)
    high, low = (points(sign * _NEARLY * ways)[range(len(ways)), numbers] for sign in (1, -1))
    unseen = np.r_[high > np.nanmax(runs, 0)[numbers], low < np.nanmin(runs, 0)[numbers]]
    # Tails that follow each other are those of different inputs, and seldom of neighbours.
    order = np.random.default_rng(0).permutation(len(ways)) if len(ways) > _ALONE / 2 else ...
    ways, unseen = np.vstack([ways[order], -ways[order]]), unseen.reshape(2, -1).T[order].T.ravel()
    ways = ways[unseen]
    groups = np.array_split(ways, _BATCHES * most if len(ways) > _ALONE else _ALONE)
    tails = [group.sum(axis=0) for group in groups if len(group)]

    def untried(places: Iterable[Array]) -> Iterator[Array]:
        for scores in places:
            # A run that lies beyond the plane of a mode would have shown it.
            place, probe = marginal_scores(points(np.outer([1.0, _PAST], scores)))
            is_new = (np.vstack(seen) @ place < place @ place).all()
            if is_new and not holds(fit(points(scores[None])))[0]:
                seen.append(probe)
                yield _PAST * scores

    # A run that fails beyond all the draws of the event, in some inputs, does not tell where its
    # mode begins. Those inputs are tried again first, at the distance of the event.
    draws, scores = ndtri(inside[:, :count]), marginal_scores(runs)
    members, shown = points(draws), fit(runs)
    drawn, predicted = marginal_scores(members), fit(members)
    beyond = scores * ((scores < drawn.min(axis=0)) | (scores > drawn.max(axis=0)))
    remote = beyond.any(axis=1) & holds(shown)
    lengths = np.linalg.norm(beyond[remote], axis=1, keepdims=True)
    nearer = -ndtri(share) / _PAST * beyond[remote] / lengths @ axes[numbers]
    seen = [scores[~remote]]
    # A limit that no run has passed is only a prediction. One draw that passes it is run.
    target = quadrature.plan.campaign.target
    limits = target.limits.leaves if target and target.limits else []
    unpassed = [draws[x.holds(predicted)][:1] for x in limits if not x.holds(shown).any()]
    found = [*untried(nearer), *itertools.chain(*unpassed), *tails, *untried(_mirrors(draws))]
    return points(np.reshape(found[:most], (-1, count))) if found else runs[:0]


def are_probed(quadrature: Quadrature) -> bool:
    """Tell whether every probe that the fit of an event asks for has been run."""
    tried = quadrature.surrogate.study.runs.tried
    runs = tried.take(~tried.failed()).coded_as(quadrature.surrogate.inputs)
    inside, share = quadrature.starts()[0], quadrature.chances.values[0]
    return not (quadrature.is_in_event and len(probes(quadrature, inside, share, runs, len(runs))))


def _mirrors(scores: Array) -> Iterator[Array]:
    """Yield places as far out as the likeliest point of an event, in its three leading inputs.

    These are that point with other signs, and then the diagonals of two inputs, where a product
    of them is greatest and no run along one input shows it.
    """
    nearest = scores[np.sum(scores**2, axis=1).argmin()]
    # The mean of the points of that mode has no noise in the inputs that play no part.
    centre = scores[scores @ nearest > nearest @ nearest / 2].mean(axis=0)
    # Inputs of about one size keep their order. Noise would else ask for new probes without end.
    first = np.argsort(-np.round(3 * np.abs(centre) / np.abs(centre).max()), kind="stable")[:3]
    leading = [c for c in first if abs(centre[c]) > 1]
    for signs in itertools.product((-1, 1), repeat=len(leading)):
        mirror = centre.copy()
        mirror[leading] *= signs
        yield mirror
    sides = np.linalg.norm(centre) / 2**0.5 * np.eye(len(centre))[first]
    for one, other in itertools.combinations(sides, 2):
        yield from (one + other, one - other, other - one, -one - other)
