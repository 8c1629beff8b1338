"""The global alignment kernel between series of equal or unequal length."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from ...common.arrays import Array, evenly_spaced, to_array, to_point
from ...common.checks import check_between, check_integer, listing
from ...diagnostics.log import report
from ...samples.data import NUMBERS, Data
from ..base import Kernel
from ..distances import centre, in_units, median_distance, paired_squared_distances, series_units
from ..run_arrays import check_components, read_rows, refuse_labels
from .warping import PLAIN_STEPS, UNIT, align, alignment_cost, pack

_NAME = "GlobalAlignmentKernel"
_WANTED = "a series of numbers, of shape (steps,) or (steps, components)"


class GlobalAlignmentKernel(Kernel):
    """Kernel between curves that sums over all ways to align their steps (Cuturi, 2011).

    k(x, y) = M(x, y) / sqrt(M(x, x) M(y, y)), where M sums, over the monotone alignments, the
    product of g / (2 - g) along the alignment, with g = ω exp(-‖x_i - y_j‖² / (2 scale²)).
    Only the order of the steps counts, not their times. A difference in length lowers k by
    itself: to compare shapes alone, resample the curves to one length.

    Parameters
    ----------
    scale : float or sequence of float, optional
        One for all components, or one for each. By default the components are standardised, and
        the scale gives about exp(-1/2) to two curves at the median distance.
    band : int, optional
        Steps more than `band` apart are never matched: ω = max(1 - abs(i - j) / (band + 1), 0),
        which keeps the kernel positive semi-definite. Curves whose lengths differ by more than
        `band` get 0. By default ω = 1.

    Examples
    --------
    >>> import otkernelgsa as otk
    >>> curves = [[0.0, 1.0, 0.0], [0.0, 0.0, 1.0, 0.0], [1.0, 2.0, 3.0]]
    >>> gram = otk.GlobalAlignmentKernel(scale=1.0).discretize(curves)
    >>> gram[0, 0], gram[0, 1] > gram[0, 2]
    (1.0, True)
    """

    _costly = True

    def __init__(self, scale: Any = None, band: int | None = None) -> None:
        self.setScale(scale)
        self.setBand(band)

    def getScale(self) -> Any:
        """Return the scale: a float, an ``ot.Point`` with one for each component, or None.

        Returns
        -------
        float, ot.Point or None
            None if it is left to the data.
        """
        if self._scale is None:
            return None
        return self._scale[0] if len(self._scale) == 1 else to_point(self._scale)

    def setScale(self, scale: Any) -> None:
        """Set the scale, or None to choose it from the data.

        Parameters
        ----------
        scale : float, sequence of float or None
            One length for all components or one for each, in their units.
        """
        self._scale: tuple[float, ...] | None
        if scale is None:
            self._scale = None
            return
        several = isinstance(scale, (list, tuple, ot.Point)) or np.ndim(scale) == 1
        scales = scale if several and len(scale) else [scale]
        self._scale = tuple(check_between("scale", value) for value in scales)

    def getBand(self) -> int | None:
        """Return the largest gap between matched steps, or None if there is no limit.

        Returns
        -------
        int or None
            A number of steps.
        """
        return self._band

    def setBand(self, band: int | None) -> None:
        """Set the largest gap between matched steps, or None for no limit.

        Parameters
        ----------
        band : int or None
            A number of steps.
        """
        self._band = None if band is None else check_integer("band", band, 0)

    def _parameters(self) -> dict[str, Any]:
        scale = self._scale and listing((f"{value:.6g}" for value in self._scale), 4)
        return {"scale": f"[{scale}]" if len(self._scale or ()) > 1 else scale, "band": self._band}

    def _of_components(self, indices: Sequence[int], count: int) -> Kernel:
        if self._scale is None or len(self._scale) != count:
            return self
        return self._with(_scale=tuple(self._scale[index] for index in indices))

    def _fit(self, data: Data) -> Kernel:
        series = _read_series(data)
        if self._band is not None:
            _check_band(np.sort([len(values) for values in series]), self._band)
        if self._scale is not None:
            return self
        return self._with(_scale=tuple(_default_scale(series, self._band).tolist()))

    def _embed(self, data: Data) -> Array:
        series, scale = _read_series(data), np.array(self._scale)
        if len(scale) not in (1, series[0].shape[1]):
            raise ValueError(
                f"{_NAME} has {len(scale)} scales, but the series have {series[0].shape[1]} "
                "component(s). Give one scale, or one for each component."
            )
        return _pack(series, scale, self._band)

    def _cost(self, a: Array) -> float:
        return alignment_cost(a[:, 0, 0], a.shape[2] - 1, self._band)

    def _cost_ahead(self, data: Data) -> float:
        if data.kind == NUMBERS:
            steps, *others = data.values.shape[1:]
            return alignment_cost(np.array([steps]), math.prod(others), self._band)
        series = _read_series(data)
        lengths = np.array([len(values) for values in series])
        return alignment_cost(lengths, series[0].shape[1], self._band) if series else 0.0

    def _block(self, a: Array, b: Array) -> Array:
        first, second = np.indices((len(a), len(b))).reshape(2, -1)
        return align(a, first, b, second, self._band).reshape(len(a), len(b))

    def _square(self, a: Array) -> Array:
        first, second = np.triu_indices(len(a), 1)
        values = np.eye(len(a))
        values[first, second] = values[second, first] = align(a, first, a, second, self._band)
        return values

    def _paired(self, a: Array, b: Array) -> Array:
        values = np.ones(len(a))
        differing = np.flatnonzero((a != b).any(axis=(1, 2)))
        values[differing] = align(a, differing, b, differing, self._band)
        return values


def _read_series(data: Data) -> list[Array]:
    refuse_labels(data, _NAME)
    values = data.values if data.mesh is None else data.values[:, _time_order(data.mesh, 0)]
    series = []
    for row, item in enumerate(values):
        steps = read_rows(item, row, _NAME, _WANTED)
        series.append(
            steps[_time_order(item.getMesh(), row)] if isinstance(item, ot.Field) else steps
        )
    check_components(series, _NAME)
    return series


def _time_order(mesh: ot.Mesh, row: int) -> Array:
    if mesh.getDimension() != 1:
        raise ValueError(
            f"{_NAME} found a mesh of dimension {mesh.getDimension()} in row {row}, whose "
            "vertices have no order in time: use otk.PCAKernel()."
        )
    return np.argsort(to_array(mesh.getVertices())[:, 0], kind="stable")


def _check_band(lengths: Array, band: int) -> None:
    """Warn if the band cuts most pairs, given the sorted lengths."""
    cut = np.searchsorted(lengths, lengths - min(band, int(lengths[-1]))).sum()
    if len(lengths) >= 10 and 4 * cut > len(lengths) * (len(lengths) - 1):
        report("narrow-band", band=band, shortest=lengths[0], longest=lengths[-1])


def _pack(series: list[Array], scale: Array, band: int | None) -> Array:
    # An offset goes before the division, which would round small differences away.
    middle = centre(np.concatenate(series))
    with np.errstate(over="ignore"):
        scaled = [(values - middle) / scale * UNIT for values in series]
    for row, values in enumerate(scaled):
        if not np.isfinite(values).all():
            raise ValueError(f"{_NAME} overflows on row {row} divided by scale: raise the scale.")
    return pack(scaled, band)


def _default_scale(series: list[Array], band: int | None) -> Array:
    """Return scales that give about exp(-1/2) at the median distance between curves.

    Alignment forgives noise and delays far more than it does a change of level, so no formula
    in the distances suits all curves: a few trial pairs correct the first guess.
    """
    units = series_units(series)
    steps = int(np.median([len(values) for values in series]))
    # One length for all, since no scale makes up for a difference in length.
    at = 2 * np.arange(steps) + 1
    curves = np.array([values[at * len(values) // (2 * steps)].ravel() for values in series])
    curves = curves[np.lexsort(curves.T[::-1])]
    curves = in_units(curves, centre(curves), np.tile(units, steps))
    unique = curves[np.r_[True, (curves[1:] != curves[:-1]).any(axis=1)]]
    if len(unique) == 1:
        return np.asarray(units * math.sqrt(steps))
    distance = median_distance(curves)
    trial = unique[evenly_spaced(len(unique), 12 if steps <= PLAIN_STEPS else 5)]
    first, second = np.triu_indices(len(trial), 1)
    squares = np.maximum(paired_squared_distances(trial[first], trial[second]), 1e-300)
    scale = math.sqrt(2.0) * distance
    for _ in range(3):
        packed = _pack(list(trial.reshape(len(trial), steps, -1)), np.array(scale), band)
        losses = -np.log(np.maximum(align(packed, first, packed, second, band), 1e-300))
        # Pairs near the median distance say most; far ones saturate and close ones are noise.
        gaps = np.log(squares) - 2.0 * math.log(distance)
        weights = 1.0 / (1.0 + gaps**4)
        typical = np.average(np.log(np.maximum(losses, 1e-300)) - gaps, weights=weights)
        scale *= math.exp(np.clip(0.5 * (typical + math.log(2.0)), -1.5, 1.5))
    return np.asarray(units * scale)
