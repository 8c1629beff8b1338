"""A kernel on the principal components of curves, fields and images."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import openturns as ot

from ...common.arrays import Array, same_vertices, to_array, vertex_weights
from ...common.checks import check_between
from ...gram.matrix import Gram
from ...samples.data import NUMBERS, Data
from ..base import Kernel
from ..covariance import (
    CovarianceKernel,
    RadialKernel,
    as_kernel,
    gaussian,
    public_kernel,
    short_name,
)
from ..distances import FAR, centre, median_distance, spreads, varying_columns, winsorized
from ..run_arrays import distinct, read_run, refuse_labels

_NAME = "PCAKernel"
_WANTED = "a curve, a field or an image"


@dataclasses.dataclass(frozen=True)
class _Basis:
    """The map from runs to coefficients, and the vertices it was made for."""

    mean: Array
    projection: Array
    vertices: Array | None

    def coefficients(self, rows: Array) -> Data:
        firsts, back = distinct(row.tobytes() for row in rows)
        # The largest floats, which some codes use as fill values, would overflow in the sums.
        limit = FAR**2 / max(np.abs(self.projection).max(), 1.0)
        return Data((np.clip(rows[firsts] - self.mean, -limit, limit) @ self.projection)[back])


class PCAKernel(Kernel):
    """Kernel between curves, fields or images, through their leading principal components.

    k(y, y') = kernel(c(y), c(y')), where c holds the coefficients on the orthonormal modes. They
    are not whitened: their distance approximates the Euclidean distance between arrays, and the
    root mean square difference over the mesh between fields.

    Parameters
    ----------
    kernel : ot.CovarianceModel or Kernel, optional
        It acts on the coefficients. A Gaussian, exponential or Matérn model of input dimension 1
        acts on their distance. By default it is Gaussian with the median non-zero distance as
        scale, and the components of a vector-valued field are standardised first.
    threshold : float, default 0.01
        The largest share of the variance that may be left out, in [0, 1). An input that acts
        only on the modes left out is not seen. Runs very far from the others are pulled in before
        the modes are found, so that they do not take all the variance.

    Examples
    --------
    >>> import otkernelgsa as otk
    >>> curves = [[0.0, 0.0, 0.0], [1.0, 2.0, 1.0], [2.0, 4.0, 2.0]]
    >>> round(otk.PCAKernel().discretize(curves)[0, 1], 4)
    0.6065
    """

    _basis: _Basis | None
    #: `kernel`, fitted and sized for the coefficients.
    _inner: Kernel

    def __init__(self, kernel: Any = None, threshold: float = 0.01) -> None:
        self.setKernel(kernel)
        self.setThreshold(threshold)

    def getKernel(self) -> Any:
        """Return the kernel on the coefficients, or None.

        Returns
        -------
        ot.CovarianceModel or Kernel or None
            None if it is left to the data.
        """
        return None if self._kernel is None else public_kernel(self._kernel)

    def setKernel(self, kernel: Any) -> None:
        """Set the kernel on the coefficients, or None to choose it from the data.

        Parameters
        ----------
        kernel : ot.CovarianceModel or Kernel or None
            A kernel on vectors of coefficients.
        """
        self._kernel = None if kernel is None else as_kernel(kernel, "kernel")._with()
        self._basis = None

    def getThreshold(self) -> float:
        """Return the largest share of the variance that may be left out.

        Returns
        -------
        float
            A share between 0 and 1.
        """
        return self._threshold

    def setThreshold(self, threshold: float) -> None:
        """Set the largest share of the variance that may be left out.

        Parameters
        ----------
        threshold : float
            Between 0 and 1.
        """
        value = check_between("threshold", threshold, -np.inf)
        if not 0.0 <= value < 1.0:
            raise ValueError(f"threshold is a share of the variance, in [0, 1), found {threshold}.")
        self._threshold, self._basis = value, None

    def _parameters(self) -> dict[str, Any]:
        modes = {} if self._basis is None else {"modes": self._basis.projection.shape[1]}
        return {"kernel": short_name(self._kernel), "threshold": self._threshold, **modes}

    def _fit(self, data: Data) -> Kernel:
        if self._basis is not None:
            return self
        rows, mesh = _read_fields(data)
        basis = _decompose(rows, mesh, self._threshold, standardize=self._kernel is None)
        coefficients = basis.coefficients(rows)
        kernel = self._kernel or gaussian([median_distance(coefficients.values)])
        kernel = kernel._fit(coefficients)
        inner = _for_modes(kernel, basis.projection.shape[1])
        return self._with(_basis=basis, _kernel=kernel, _inner=inner, _costly=inner._costly)

    def _embed(self, data: Data) -> Array:
        rows, mesh = _read_fields(data)
        basis = self._basis
        assert basis is not None
        moved = (
            basis.vertices is not None
            and mesh is not None
            and not same_vertices(mesh, basis.vertices)
        )
        if moved or rows.shape[1] != len(basis.mean):
            raise ValueError(
                f"This {_NAME} has modes of {len(basis.mean)} values, made for another mesh or "
                f"shape than these runs of {rows.shape[1]} values: use a new otk.PCAKernel()."
            )
        return self._inner._embed(basis.coefficients(rows))

    def _block(self, a: Array, b: Array) -> Array:
        return self._inner._block(a, b)

    def _paired(self, a: Array, b: Array) -> Array:
        return self._inner._paired(a, b)

    def _gram(self, points: Array) -> Gram:
        return self._inner._gram(points)


def _read_fields(data: Data) -> tuple[Array, ot.Mesh | None]:
    """Return one flat row for each run, and their mesh if they have one."""
    refuse_labels(data, _NAME)
    if data.kind == NUMBERS and data.values.size:
        return data.numbers(_NAME), data.mesh
    arrays = [read_run(item, row, _NAME, _WANTED) for row, item in enumerate(data.values)]
    meshes = {row: f.getMesh() for row, f in enumerate(data.values) if isinstance(f, ot.Field)}
    mesh = next(iter(meshes.values()), None)
    vertices = np.empty(0) if mesh is None else to_array(mesh.getVertices())
    for row, array in enumerate(arrays):
        if len(array) != len(arrays[0]) or array[0].size != arrays[0][0].size:
            raise ValueError(
                f"{_NAME} found shape {array.shape} in row {row} and {arrays[0].shape} in row 0: "
                "resample the runs to one shape, or use otk.GlobalAlignmentKernel() for curves."
            )
        if row in meshes and not same_vertices(meshes[row], vertices):
            raise ValueError(
                f"{_NAME} found another mesh in row {row}: interpolate the fields on one mesh."
            )
    return np.array([array.ravel() for array in arrays]), mesh


def _decompose(rows: Array, mesh: ot.Mesh | None, threshold: float, standardize: bool) -> _Basis:
    """Return the leading modes of the winsorised runs: a wild one would take all the variance."""
    factors = varying_columns(rows) * (1.0 if mesh is None else _factors(rows, mesh, standardize))
    middle = centre(rows)
    with np.errstate(over="ignore"):
        weighted = np.nan_to_num((rows - middle) * factors)
    pulled = winsorized(weighted[:, :, None])[:, :, 0]
    shift = pulled.mean(axis=0)
    mean = middle + shift / np.where(factors > 0, factors, np.inf)
    _, singular, modes = np.linalg.svd(pulled - shift, full_matrices=False)
    modes = modes[: _count_modes(singular, threshold)]
    # A fixed sign, for kernels that are not symmetric about 0: the first large entry is positive.
    large = np.abs(modes) > 0.7 * np.abs(modes).max(axis=1, keepdims=True)
    signs = np.sign(modes[np.arange(len(modes)), large.argmax(axis=1)])
    vertices = None if mesh is None else to_array(mesh.getVertices())
    return _Basis(mean, factors[:, None] * modes.T * signs, vertices)


def _factors(rows: Array, mesh: ot.Mesh, standardize: bool) -> Array:
    """Return what multiplies each value of a field, so that distances are root mean squares."""
    weights = vertex_weights(mesh)
    runs = rows.reshape(len(rows), len(weights), -1)
    units = np.ones(runs.shape[2])
    if standardize and len(units) > 1:
        units = spreads(winsorized(runs, weights), weights)
    return np.asarray(np.sqrt(weights)[:, None] / np.where(units > 0, units, 1.0)).ravel()


def _count_modes(singular: Array, threshold: float) -> int:
    if singular[0] == 0:
        return 1
    variances = (singular / singular[0]) ** 2
    left_out = np.cumsum(variances[::-1])[::-1] / variances.sum()
    count = int((left_out > max(threshold, 1e-26)).sum())
    # Modes of equal variance stay together, since any choice among them would be arbitrary.
    return int((variances >= variances[max(count, 1) - 1] * (1.0 - 1e-9)).sum())


def _for_modes(kernel: Kernel, count: int) -> Kernel:
    """Return a covariance model of input dimension 1 as a function of the distance."""
    if not isinstance(kernel, CovarianceKernel) or kernel.model.getInputDimension() == count:
        return kernel
    # Other stationary models can lose positive definiteness in more dimensions.
    if not isinstance(kernel, RadialKernel) or len(kernel.scale) > 1:
        raise ValueError(
            f"{_NAME} keeps {count} mode(s), but its {kernel.model.getClassName()} has input "
            f"dimension {kernel.model.getInputDimension()}. Give it dimension {count}, or give a "
            "Gaussian, exponential or Matérn model of dimension 1, which suits any number."
        )
    family = "ExponentialModel" if kernel.family == "AbsoluteExponential" else kernel.family
    return kernel.rebuilt(family, kernel.scale.tolist() * count)
