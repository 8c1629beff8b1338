"""Warnings about neighbours that do not stand for equal inputs."""

from __future__ import annotations

from ...diagnostics.log import report
from .variogram import Variogram

#: Neighbours are far from this D / D_∅ to the nearest row, or from this intercept. With noise D
#: says nothing of distance, so h to the nearest row is judged.
_FAR, _FAR_INTERCEPT, _FAR_DISTANCE = 0.5, 0.4, 0.25
#: The least share of the output that is reported as noise.
_NOISE = 0.1


def check_neighbors(full: Variogram, distance: float, whole: bool, noise: bool) -> None:
    """Judge a result from the largest mean h to a nearest row, among the subsets that it used.

    `whole` tells whether it took the closed index of all the inputs as 1.
    """
    left, nearest, own = full.intercept(), full.values[0].mean(), full.distances[0].mean()
    # Subsets whose partners are much closer than those of the full set hardly depend on it.
    depends = distance > 0.5 * own
    if noise:
        if distance > _FAR_DISTANCE:
            report("far-noisy-neighbours", size=full.size)
    # A curve that is steep near 0 also leaves an intercept, but one that shrinks with h.
    elif (whole or depends) and left.value - 3 * left.standard_error - 2 * own > _NOISE:
        report("unstated-noise", size=full.size, share=min(left.value, 1.0))
    elif depends and (nearest > _FAR or left.value > _FAR_INTERCEPT):
        report("far-neighbours", size=full.size, share=min(nearest, 1.0))
