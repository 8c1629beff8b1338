"""Warnings about neighbours that do not stand for equal inputs."""

from __future__ import annotations

import numpy as np

from ...common.doubts import warn
from .extrapolation import Calibration

#: Shares of the normalisation. Partners are too far apart from this D to the nearest row, or
#: from this D extrapolated to distance 0.
_FAR, _FAR_AT_ZERO = 0.5, 0.4
#: The least share that is reported as noise.
_NOISE = 0.1
#: With noise D says nothing of distance, so the learnt squared distance itself is judged.
_FAR_GAP = 0.3
_REMEDY = (
    'Give more rows, use pick-freeze or method="monte-carlo" with a model, or use HSIC indices.'
)


def check_noisy(gap: float, size: int) -> None:
    """Judge the widest `gap` of the readings used, for an output that is known to be noisy."""
    if gap > _FAR_GAP:
        warn(f"{_too_far(size)}. {_REMEDY}")


def check_determined(full: Calibration, gap: float, size: int, whole: bool) -> None:
    """Judge the readings used, for an output that the inputs are said to determine.

    `whole` tells whether the closed index of all the inputs was taken as 1.
    """
    # Subsets whose partners are much closer than those of the full set hardly depend on it.
    leans = gap > 0.5 * full.floor.gap
    left = full.floor.value / full.spread
    error = float(np.linalg.norm(full.floor.influence)) / full.spread
    # A curve that is steep near 0 also leaves an intercept, but one that shrinks with the gap.
    if (whole or leans) and left - 3.0 * error - 2.0 * full.floor.gap > _NOISE:
        warn(
            f"Rows with close inputs still differ by {min(left, 1.0):.0%} of the output's spread. "
            "If the output is noisy or has inputs that are not given, set noise=True: otherwise "
            f"that share is credited to the inputs. If it has none, {size} rows are too few to "
            f"follow it. {_REMEDY}"
        )
    elif leans and (full.nearest > _FAR * full.spread or left > _FAR_AT_ZERO):
        warn(
            f"{_too_far(size)}: the outputs of nearest rows differ by "
            f"{min(full.nearest / full.spread, 1.0):.0%} of their spread. {_REMEDY} "
            "If the output is noisy, set noise=True."
        )


def _too_far(size: int) -> str:
    return f"Among {size} rows, neighbors are too far apart for these indices to be trusted"
