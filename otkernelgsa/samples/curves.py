"""The curves or fields of one input, each known by one number.

In a table, a curve stands as its *key*: its first Karhunen-Loève coordinate, which differs from
that of any other curve. Ties, shuffles and redraws of that column are then those of whole curves.
"""

from __future__ import annotations

import dataclasses

import numpy as np
import openturns as ot

from ..common.arrays import Array, evenly_spaced, vertex_weights

#: The modes come from so many curves at most, and leave out this share of the variance at least.
_DECOMPOSED, _MOST_MODES, _LEFT_OUT = 500, 40, 1e-5
#: The coordinates that stand for a curve where the output has no say, and what they may leave out.
_LEADING, _MINOR = 5, 0.01


@dataclasses.dataclass(frozen=True, eq=False)
class Curves:
    #: The distinct curves, of shape (curves, vertices, components), in the order of their keys.
    values: Array
    keys: Array
    mesh: ot.Mesh
    #: Their coordinates on the leading modes, and the share of the variance in each.
    coordinates: Array
    shares: Array
    #: The keys of further draws of their process, if it is known, in random order.
    draws: Array
    #: Whether the user gave this input as a component of one ``ot.ProcessSample`` or process.
    component: bool

    def places(self, keys: Array) -> Array:
        """Return the position of the curve of each key, or of the nearest."""
        return np.asarray(np.searchsorted((self.keys[1:] + self.keys[:-1]) / 2, keys))

    def of(self, keys: Array) -> Array:
        return np.asarray(self.values[self.places(keys)])

    @property
    def leading(self) -> Array:
        left = np.cumsum(self.shares[::-1])[::-1]
        return self.coordinates[:, : np.clip(np.sum(left > _MINOR), 1, _LEADING)]

    @property
    def typical(self) -> float:
        """The key of the curve that is nearest to the mean."""
        return float(self.keys[np.sum(self.coordinates**2, axis=1).argmin()])


def keyed(
    values: Array, mesh: ot.Mesh, component: bool = False, draws: Array | None = None
) -> tuple[Array, Curves]:
    """Return the key of each of `values`, and the curves. The order of the rows changes nothing."""
    every = values if draws is None else np.concatenate([values, draws])
    direction = np.random.default_rng(0).uniform(0.5, 1.0, every.shape[1:])
    marks = np.einsum("ivc,vc->i", every, direction)
    _, firsts, back = np.unique(marks, return_index=True, return_inverse=True)
    distinct = every[firsts]
    coordinates, shares = _karhunen_loeve(distinct, vertex_weights(mesh))
    order = np.argsort(coordinates[:, 0].round(9), kind="stable")
    keys = coordinates[order, 0].round(9) + 1e-12 * np.arange(len(order))
    own = keys[np.argsort(order)[back]]
    curves = Curves(
        distinct[order], keys, mesh, coordinates[order], shares, own[len(values) :], component
    )
    return own[: len(values)], curves


def _karhunen_loeve(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return coordinates whose variances sum to 1, and those. Each component weighs alike."""
    rows = evenly_spaced(len(values), _DECOMPOSED)
    centred = values - values[rows].mean(axis=0)
    units = np.sqrt(weights @ np.mean(centred[rows] ** 2, axis=0) * values.shape[2])
    centred *= np.sqrt(weights)[:, None] / np.where(units > 0, units, 1.0)
    flat = centred.reshape(len(values), -1)
    squares, left = np.linalg.eigh(flat[rows] @ flat[rows].T)
    shares = squares[::-1] / len(rows)
    count = np.clip(np.sum(np.cumsum(shares[::-1]) > _LEFT_OUT), 1, _MOST_MODES)
    modes = flat[rows].T @ left[:, ::-1][:, :count]
    # A higher curve has a greater first coordinate.
    norms = np.linalg.norm(modes, axis=0) * np.where(modes.sum(axis=0) < 0, -1.0, 1.0)
    return flat @ (modes / np.where(norms != 0, norms, 1.0)), shares[:count]
