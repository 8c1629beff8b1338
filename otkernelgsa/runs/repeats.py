"""Which points to run a second time, and how far their two outputs may differ by rounding."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array


def far_apart(inputs: Array, outputs: Array, count: int) -> list[int]:
    """Return the run of the most extreme output, then each time the farthest from those before."""
    parts = [np.argsort(np.argsort(some, axis=0), axis=0) / len(some) for some in (inputs, outputs)]
    places = np.hstack([ranks / ranks.shape[1] ** 0.5 for ranks in parts])
    rows = [int(np.abs(parts[1] - 0.5).sum(axis=1).argmax())]
    while len(rows) < min(count, len(places)):
        gaps = np.min([np.sum((places - places[row]) ** 2, axis=1) for row in rows], axis=0)
        rows.append(int(gaps.argmax()))
    return rows


def finite_runs(inputs: Array, outputs: Array) -> tuple[Array, Array]:
    """Return the inputs and the flat outputs of the runs that did not fail."""
    outputs = outputs.reshape(len(inputs), -1)
    kept = np.isfinite(outputs).all(axis=1)
    return inputs[kept], outputs[kept]


def rounding(outputs: Array) -> Array:
    """Return by how much each output may change and still be the same.

    A solver may round the sixth digit, and 1e-4 of the spread moves no index. But under a large
    offset all the variation lies past that digit, so it counts for 1e-3 of the range at most.
    """
    spread = np.median(np.abs(outputs - np.median(outputs, axis=0)), axis=0)
    sizes, ranges = np.abs(outputs), np.ptp(outputs, axis=0)
    most = np.where(ranges > 0, 1e-3 * ranges, np.inf)
    # Sums in another order change the last few of the 16 digits, whatever the range.
    return np.asarray(np.clip(most, 1e-12 * sizes, 1e-6 * sizes) + 1e-4 * spread)
