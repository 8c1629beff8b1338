"""Warnings about neighbours that do not stand for equal inputs."""

from __future__ import annotations

from ...common.doubts import warn
from .variogram import Variogram

#: Neighbours are far from this D / D_∅ to the nearest row, or from this intercept. With noise D
#: says nothing of distance, so h to the nearest row is judged.
_FAR, _FAR_INTERCEPT, _FAR_DISTANCE = 0.5, 0.4, 0.25
#: The least share of the output that is reported as noise.
_NOISE = 0.1
_REMEDY = 'Give more rows, use pick-freeze or method="monte-carlo" with a model, or HSIC indices.'


def check_neighbors(full: Variogram, distance: float, whole: bool, noise: bool) -> None:
    """Judge a result from the largest mean h to a nearest row, among the subsets that it used.

    `whole` tells whether it took the closed index of all the inputs as 1.
    """
    far = f"Among {full.size} rows, neighbors are too far apart for these indices to be trusted"
    left, nearest, own = full.intercept(), full.values[0].mean(), full.distances[0].mean()
    # Subsets whose partners are much closer than those of the full set hardly depend on it.
    depends = distance > 0.5 * own
    if noise:
        if distance > _FAR_DISTANCE:
            warn(f"{far}. {_REMEDY}")
    # A curve that is steep near 0 also leaves an intercept, but one that shrinks with h.
    elif (whole or depends) and left.value - 3 * left.standard_error - 2 * own > _NOISE:
        warn(
            f"Rows with close inputs still differ by {min(left.value, 1.0):.0%} of the output's "
            "spread. If the output is noisy or has inputs that are not given, set noise=True: "
            f"otherwise that share is credited to the inputs. If it has none, {full.size} rows "
            f"are too few to follow it. {_REMEDY}"
        )
    elif depends and (nearest > _FAR or left.value > _FAR_INTERCEPT):
        warn(
            f"{far}: the outputs of nearest rows differ by {min(nearest, 1.0):.0%} of their "
            f"spread. {_REMEDY} If the output is noisy, set noise=True."
        )
