"""Samplers of one block of dependent inputs, whole or given some of its columns."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_array, to_sample
from ..common.randomness import borrowed_generator, follow_openturns, inside_cube, python_generators
from .chains.metropolis import Density
from .chains.targets import elliptical_target, vine_target
from .marginals import quantile
from .vines.network import Network, side_by_side

# (column given, its values, levels) -> conditional quantiles of the other column of a pair
Inverse = Callable[[int, Array, Array], Array]


class BlockSampler:
    """Turns independent uniforms into the states of a block, one column for each."""

    name = ""
    #: Whether `redraw` serves every subset.
    conditions = False
    #: Whether states are uniform, and `redraw` reads only one of those kept.
    one_uniform = False
    #: Whether `target` is sure to succeed.
    has_density = False
    #: Rows of equal weights, if the law is only a sample of another.
    draws: Array | None = None
    #: The work of one point in plain kernel values, where it is far more than that of a quantile.
    work = 0

    def draw(self, uniforms: Array) -> Array:
        raise NotImplementedError

    def quick_draw(self, uniforms: Array) -> Array:
        """Draw from the same law, by a map that need not be that of designs."""
        return self.draw(uniforms)

    def admits(self, kept: tuple[int, ...]) -> bool:
        """Tell whether `redraw` serves the columns `kept`."""
        return self.conditions

    def target(self) -> Density:
        """Return the density of the states, for the subsets that need a Markov chain."""
        raise NotImplementedError

    def redraw(self, kept: tuple[int, ...], given: Array, uniforms: Array) -> Array:
        """Return the other columns, in order, when the columns `kept` hold `given`."""
        raise NotImplementedError


class Elliptical(BlockSampler):
    """Standard Normal scores, or Student ones with `nu` degrees of freedom."""

    conditions = has_density = True

    def __init__(self, correlation: Array, nu: float | None = None) -> None:
        self.name = "Normal" if nu is None else "Student"
        self.correlation = correlation
        self.nu = nu
        size = min(4096, 2**22 // correlation.size + 1)
        self._factors = functools.lru_cache(maxsize=size)(self._factorize)

    def draw(self, uniforms: Array) -> Array:
        return self.redraw((), uniforms[:, :0], uniforms)

    def redraw(self, kept: tuple[int, ...], given: Array, uniforms: Array) -> Array:
        from scipy.special import ndtri, stdtrit

        # States are L w, with L the Cholesky factor, kept columns first, and w spherical.
        whiten, lower = self._factors(kept)
        white = np.hstack([given @ whiten.T, uniforms])
        if self.nu is None:
            white[:, len(kept) :] = ndtri(uniforms)
        else:
            # Given j components of squared norm s, the next is t(nu + j) sqrt((nu + s)/(nu + j)).
            degrees = self.nu + np.arange(len(kept), white.shape[1])
            steps = stdtrit(degrees, uniforms) / np.sqrt(degrees)
            squares = self.nu + np.sum(white[:, : len(kept)] ** 2, axis=1, keepdims=True)
            growth = np.cumprod(np.hstack([squares, 1.0 + steps[:, :-1] ** 2]), axis=1)
            white[:, len(kept) :] = steps * np.sqrt(growth)
        return np.asarray(white @ lower.T)

    def target(self) -> Density:
        return elliptical_target(self.correlation, self.nu, self.draw)

    def _factorize(self, kept: tuple[int, ...]) -> tuple[Array, Array]:
        order = [*kept, *sorted(set(range(len(self.correlation))) - set(kept))]
        factor = np.linalg.cholesky(self.correlation[np.ix_(order, order)])
        count = len(kept)
        return np.linalg.inv(factor[:count, :count]), factor[count:]


class Pair(BlockSampler):
    """A bivariate copula whose conditional quantiles are known both ways."""

    conditions = one_uniform = True

    def __init__(self, name: str, inverse: Inverse) -> None:
        self.name = name
        self.inverse = inverse

    def draw(self, uniforms: Array) -> Array:
        return np.hstack([uniforms[:, :1], self.redraw((0,), uniforms[:, :1], uniforms[:, 1:])])

    def redraw(self, kept: tuple[int, ...], given: Array, uniforms: Array) -> Array:
        return inside_cube(self.inverse(kept[0], given[:, 0], uniforms[:, 0]))[:, None]


class Comonotone(BlockSampler):
    """Columns that are all equal."""

    name = "MinCopula"
    conditions = one_uniform = True

    def draw(self, uniforms: Array) -> Array:
        return np.repeat(uniforms[:, :1], uniforms.shape[1], axis=1)

    def redraw(self, kept: tuple[int, ...], given: Array, uniforms: Array) -> Array:
        return np.repeat(given[:, :1], uniforms.shape[1], axis=1)


class Whole(BlockSampler):
    """A law that is drawn whole, by a function of `width` uniforms.

    The block is made of the `columns` of its result. The uniforms of the other columns are
    hashed from those of the block, so that they are independent of them and yet determined.
    """

    def __init__(
        self,
        name: str,
        function: Callable[[Array], Array],
        width: int,
        columns: Sequence[int] | None = None,
    ) -> None:
        self.name = name
        self.function = function
        self.width = width
        self.columns = list(range(width) if columns is None else columns)

    def draw(self, uniforms: Array) -> Array:
        if self.width == len(self.columns):
            levels = np.empty(uniforms.shape)
        else:
            levels = _hashed_uniforms(uniforms, self.width)
        levels[:, self.columns] = uniforms
        return self.function(levels)[:, self.columns]


class VinePart(Whole):
    """The first `count` of the variables of a vine, by h-functions where it admits a subset."""

    has_density = True

    def __init__(self, network: Network, variables: Sequence[int], count: int) -> None:
        draw = functools.partial(network.draw, variables)
        super().__init__("VineCopula", draw, len(variables), range(count))
        self.network, self.variables = network, list(variables)
        self._plan = functools.lru_cache(maxsize=4096)(self._peel)

    def admits(self, kept: tuple[int, ...]) -> bool:
        return self._plan(kept) is not None

    def redraw(self, kept: tuple[int, ...], given: Array, uniforms: Array) -> Array:
        plan, free = self._plan(kept), [c for c in self.columns if c not in kept]
        assert plan is not None
        levels = np.empty((len(given), self.width))
        if self.width > len(self.columns):
            levels = _hashed_uniforms(uniforms, self.width)
        levels[:, kept], levels[:, free] = given, uniforms
        slots = self.network.complete(plan, dict(zip(self.variables, levels.T)))
        return inside_cube(np.column_stack([slots[self.variables[c]] for c in free]))

    def target(self) -> Density:
        return vine_target(self.network, self.variables, len(self.columns))

    def _peel(self, kept: tuple[int, ...]) -> list[int] | None:
        """Return an order in which to draw the other variables, if there is one."""
        peeled = self.network.peeled(self.variables[c] for c in kept)
        return peeled[::-1] if len(peeled) + len(kept) == self.width else None


def vine_sampler(network: Network, variables: Sequence[int]) -> BlockSampler:
    """Return the sampler of some variables of a vine, given the network of their marginal."""
    from scipy.special import ndtr, ndtri

    everything = [*variables, *sorted(set(network.order) - set(variables))]
    if all(edge.bicop.family.name == "gaussian" for edge in network.edges):
        # Normal scores are then linear in those of the uniforms: read the map on a basis.
        factor = ndtri(network.draw(everything, ndtr(np.eye(len(everything)))))
        factor = factor[:, : len(variables)] / np.linalg.norm(factor[:, : len(variables)], axis=0)
        return Elliptical(factor.T @ factor)
    if len(everything) == 2:
        (edge,) = network.edges
        swapped = edge.variables[0] != variables[0]
        return Pair("VineCopula", functools.partial(_bicop_inverse, edge.bicop, swapped))
    return VinePart(network, everything, len(variables))


def openturns_inverse(copula: Any, swapped: Any) -> Inverse:
    """Return the conditional quantiles of a bivariate copula, given it with its columns swapped."""

    def inverse(column: int, given: Array, levels: Array) -> Array:
        return _conditional_quantile(swapped if column else copula, given[:, None], levels)

    return inverse


def clayton_inverse(theta: float, column: int, given: Array, levels: Array) -> Array:
    """Return Clayton's conditional quantiles in logarithms: OpenTURNS' powers overflow."""
    excess = np.log(np.expm1(-theta / (1.0 + theta) * np.log(levels)))
    return np.asarray(np.exp(-np.logaddexp(0.0, excess - theta * np.log(given)) / theta))


def gumbel_inverse(theta: float, column: int, given: Array, levels: Array) -> Array:
    """Return Gumbel's conditional quantiles in logarithms: OpenTURNS' powers overflow."""
    # With x = -log u, y = -log v and exp(theta s) = 1 + (y/x)^theta, the equation is
    # x expm1(s) + (theta - 1) s = -log level. It is convex: Newton's steps from above converge.
    x, target = -np.log(given), -np.log(levels)
    s = np.minimum(target / (x + (theta - 1.0)), np.log1p(target / x))
    for _ in range(100):
        step = (x * np.expm1(s) + (theta - 1.0) * s - target) / (x * np.exp(s) + (theta - 1.0))
        # Each row stops by itself, so that its value does not depend on the others.
        moving = step > 1e-14 * s
        if not moving.any():
            break
        s = s - step * moving
    return np.asarray(np.exp(-x * np.exp(s + np.log(-np.expm1(-theta * s)) / theta)))


def mixture_inverse(weights: Array, inverses: Sequence[Inverse]) -> Inverse:
    """Return the sampler of a mixture of copulas: a uniform column says nothing of the atom."""

    def inverse(column: int, given: Array, levels: Array) -> Array:
        atoms, levels = choose(weights, levels)
        result = np.empty(len(levels))
        for atom in np.unique(atoms):
            rows = atoms == atom
            result[rows] = inverses[atom](column, given[rows], levels[rows])
        return result

    return inverse


def choose(weights: Array, levels: Array) -> tuple[Array, Array]:
    """Split uniforms into choices with these weights, and uniforms independent of the choices."""
    ends = np.cumsum(weights)
    ends = np.concatenate([[0.0], ends / ends[-1]])
    atoms = np.searchsorted(ends[1:], levels, side="right")
    rest = (levels - ends[atoms]) / (ends[atoms + 1] - ends[atoms])
    # A design may fall right on the end of an interval.
    return atoms, np.where((rest > 0.0) & (rest < 1.0), rest, 0.5)


def rosenblatt_draw(distribution: Any, uniforms: Array) -> Array:
    """Draw column by column with OpenTURNS' conditional quantiles."""
    points = np.empty(uniforms.shape)
    points[:, 0] = quantile(distribution.getMarginal(0), uniforms[:, 0])
    for column in range(1, uniforms.shape[1]):
        given = points[:, :column]
        points[:, column] = _conditional_quantile(distribution, given, uniforms[:, column])
    return points


def hashed_draw(distribution: Any, uniforms: Array) -> Array:
    """Draw each point with the law's own sampler, from a seed hashed from its row of uniforms.

    This is exact for any law, even one whose conditional quantiles are missing, wrong or slow.
    It does not carry over the evenness of a design. All generators are left as they were.
    """
    points = np.empty(uniforms.shape)
    in_python = "PythonDistribution" in repr(distribution)
    with borrowed_generator(), python_generators():
        for row, seed in enumerate((_hashes(uniforms, 1)[:, 0] >> np.uint64(32)).tolist()):
            ot.RandomGenerator.SetSeed(seed)
            if in_python:
                follow_openturns()
            points[row] = list(distribution.getRealization())
    return points


def _conditional_quantile(distribution: Any, given: Array, levels: Array) -> Array:
    point = to_sample(levels).asPoint()
    return to_array(distribution.computeConditionalQuantile(point, to_sample(given)))


def _bicop_inverse(bicop: Any, swapped: bool, column: int, given: Array, levels: Array) -> Array:
    if column == swapped:
        return np.asarray(bicop.hinv1(side_by_side(given, levels)))
    return np.asarray(bicop.hinv2(side_by_side(levels, given)))


def _hashed_uniforms(uniforms: Array, count: int) -> Array:
    return np.asarray(((_hashes(uniforms, count) >> np.uint64(12)) + 0.5) / 2.0**52)


def _hashes(uniforms: Array, count: int) -> Array:
    """Return `count` 64-bit words for each row."""
    rows = np.ascontiguousarray(uniforms, dtype="<f8")
    data = b"".join(hashlib.shake_128(row.tobytes()).digest(8 * count) for row in rows)
    return np.frombuffer(data, dtype="<u8").reshape(len(rows), count)
