"""Which points to run a second time, and how far their two outputs may differ by rounding."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array


def far_apart(inputs: Array, outputs: Array, count: int) -> list[int]:
    """Return the run of the most extreme output, then each time the farthest from those before."""
    places = np.hstack([_ranks(some) / some.shape[1] ** 0.5 for some in (inputs, outputs)])
    rows = [int(np.abs(_ranks(outputs)).sum(axis=1).argmax())]
    while len(rows) < min(count, len(places)):
        gaps = np.min([np.sum((places - places[row]) ** 2, axis=1) for row in rows], axis=0)
        rows.append(int(gaps.argmax()))
    return rows


def surprise(inputs: Array, outputs: Array) -> Array:
    """Return how extreme the residuals of each run are, in a linear fit.

    A run that chance took far is the least likely to repeat, even if outputs have only two values.
    """
    residuals = outputs - outputs.mean(axis=0)
    residuals -= _ranks(inputs) @ np.linalg.lstsq(_ranks(inputs), residuals, rcond=None)[0]
    return np.asarray(np.abs(_ranks(residuals)).sum(axis=1))


def _ranks(values: Array) -> Array:
    """Return the ranks in each column, from -0.5 to 0.5."""
    return np.asarray(np.argsort(np.argsort(values, axis=0), axis=0) / len(values) - 0.5)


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
