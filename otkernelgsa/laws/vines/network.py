"""A vine as a network of pair copulas: its independent parts, its marginals, its integrals.

Values flow through numbered slots. Slot v holds variable v. An edge (a, b | D) reads F(a | D)
and F(b | D) from two slots, and writes F(a | D, b) and F(b | D, a) to two others. Independent
pairs change nothing and are left out, which lays bare what can be integrated out exactly.
"""

from __future__ import annotations

import atexit
import functools
import weakref
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import IN_MEMORY, Array
from ...common.checks import connected

_REPLICATES = 8
_NODES = 512
_LIVE: weakref.WeakSet[Network] = weakref.WeakSet()


@atexit.register
def _release() -> None:
    """Let go of every pair copula at exit.

    An ``ot.PythonFunction`` keeps a script's objects alive, and pyvinecopulib reports leaks.
    """
    for network in list(_LIVE):
        vars(network).clear()


class Edge(NamedTuple):
    """A pair copula, whose first variable is drawn after its second."""

    bicop: Any
    variables: tuple[int, int]
    reads: tuple[int, int]
    writes: tuple[int, int]


class Network:
    """Variables in the order in which they are drawn, and the dependent pairs among them."""

    def __init__(self, order: Sequence[int], edges: Sequence[Edge]) -> None:
        self.order = list(order)
        self.edges = list(edges)
        self._read = {slot for edge in edges for slot in edge.reads}
        self._chains: dict[int, list[Edge]] = {variable: [] for variable in order}
        for edge in edges:
            self._chains[edge.variables[0]].append(edge)
        _LIVE.add(self)

    def marginal(self, variables: Iterable[int]) -> Network:
        """Return the smallest network found that gives `variables` the same law."""
        wanted = set(variables)
        parts = connected(self.order, (edge.variables for edge in self.edges))
        left = {variable for part in parts if wanted.intersection(part) for variable in part}
        linked = Network(sorted(left), [edge for edge in self.edges if edge.variables[0] in left])
        left -= set(linked.peeled(wanted))
        edges = [edge for edge in self.edges if left.issuperset(edge.variables)]
        return Network([variable for variable in self.order if variable in left], edges)

    def peeled(self, variables: Iterable[int]) -> list[int]:
        """Return the variables outside `variables` that integrate out exactly, one by one."""
        wanted, left, edges, peeled = set(variables), set(self.order), self.edges, []
        while left - wanted:
            # The pairs of a variable integrate to 1 if they form one chain that feeds no other.
            reads = Counter(slot for edge in edges for slot in edge.reads)
            needed = wanted | {
                edge.variables[side]
                for edge in edges
                for side in (0, 1)
                if reads[edge.reads[side]] > 1 or reads[edge.writes[1 - side]]
            }
            if left <= needed:
                break
            peeled.append(min(left - needed))
            left.remove(peeled[-1])
            edges = [edge for edge in edges if peeled[-1] not in edge.variables]
        return peeled

    def complete(self, drawn: Sequence[int], columns: dict[int, Array]) -> dict[int, Array]:
        """Return all slots, given the uniforms of the variables `drawn` and the other values.

        `drawn` is the reverse of `peeled`: the chain of each is then its conditional CDF.
        """
        slots = {variable: x for variable, x in columns.items() if variable not in drawn}
        known = set(slots)
        for edge in self.edges:
            if known.issuperset(edge.variables):
                self._forward(edge, side_by_side(*(slots[slot] for slot in edge.reads)), slots)
        for variable in drawn:
            known.add(variable)
            level = columns[variable]
            for edge in reversed(self.edges):
                if variable in edge.variables and known.issuperset(edge.variables):
                    level = self._backward(edge, edge.variables.index(variable), level, slots)
            slots[variable] = level
        return slots

    def log_density(self, variables: Sequence[int], points: Array) -> Array:
        """Return the log density; `variables` lists them all, one a column."""
        return np.asarray(np.log(self._likelihood(dict(zip(variables, points.T)), {})))

    def draw(self, variables: Sequence[int], uniforms: Array) -> Array:
        """Return the inverse Rosenblatt transform; `variables` lists them all, one a column."""
        result = np.empty(uniforms.shape)
        step = max(256, IN_MEMORY // (len(self.order) + 2 * len(self.edges)))
        for start in range(0, len(uniforms), step):
            levels = dict(zip(variables, uniforms[start : start + step].T))
            slots: dict[int, Array] = {}
            for variable in self.order:
                self._invert(variable, levels[variable], slots)
            result[start : start + step] = np.column_stack([slots[v] for v in variables])
        return result

    def density(self, variables: Sequence[int], points: Array) -> tuple[Array, Array]:
        """Return the density of `variables` and its standard error, 0 if none is hidden."""
        from scipy.special import ndtr, ndtri

        hidden = [variable for variable in self.order if variable not in variables]
        if not hidden:
            step = max(256, IN_MEMORY // (len(self.order) + 2 * len(self.edges)))
            chunks = np.array_split(points, len(points) // step + 1)
            values = [self._likelihood(dict(zip(variables, c.T)), {}) for c in chunks]
            return np.concatenate(values), np.zeros(len(points))
        # Nodes spread wider than the law, to meet the peaks that lie in its tails.
        spread = 1.0 + 1.0 / len(hidden)
        scores = ndtri(sobol_nodes(len(hidden)))
        weights = np.prod(spread * np.exp(0.5 * (1.0 - spread**2) * scores**2), axis=1)
        levels = dict(zip(hidden, ndtr(spread * scores).T))
        means = np.empty((len(points), _REPLICATES))
        for row, point in enumerate(points):
            known = {v: np.full(len(weights), value) for v, value in zip(variables, point)}
            terms = weights * self._likelihood(known, levels)
            means[row] = terms.reshape(_REPLICATES, -1).mean(axis=1)
        return means.mean(axis=1), means.std(axis=1, ddof=1) / np.sqrt(_REPLICATES)

    def probability(self, bounds: dict[int, float]) -> float:
        """Return the probability that variables lie below their bounds.

        Each variable is drawn below its bound, and the chances of that are multiplied: unlike a
        count of points, this is smooth and keeps its relative accuracy in the lower tail.
        """
        if not self.edges:
            return float(np.prod(list(bounds.values())))
        if len(self.order) == 2:
            (edge,) = self.edges
            # pyvinecopulib interpolates the CDF of these two families.
            if edge.bicop.family.name not in ("student", "tll"):
                return float(edge.bicop.cdf(np.array([[bounds[v] for v in edge.variables]]))[0])
        nodes = sobol_nodes(len(self.order))
        product = np.ones(len(nodes))
        slots: dict[int, Array] = {}
        for variable, level in zip(self.order, nodes.T):
            if variable in bounds:
                chance = np.full(len(nodes), bounds[variable])
                for edge in self._chains[variable]:
                    chance = edge.bicop.hfunc2(side_by_side(chance, slots[edge.reads[1]]))
                product *= chance
                level = level * chance
            if variable != self.order[-1]:
                self._invert(variable, level, slots)
        return min(float(product.mean()), *bounds.values())

    def _invert(self, variable: int, level: Array, slots: dict[int, Array]) -> None:
        """Fill the slots of a variable from its conditional probability."""
        for edge in reversed(self._chains[variable]):
            level = self._backward(edge, 0, level, slots)
        slots[variable] = level

    def _backward(self, edge: Edge, side: int, level: Array, slots: dict[int, Array]) -> Array:
        """Return what an edge reads on one side, from what it writes there."""
        given, bicop = slots[edge.reads[1 - side]], edge.bicop
        inverse, other = (bicop.hinv1, bicop.hfunc2) if side else (bicop.hinv2, bicop.hfunc1)

        def pair(own: Array) -> Array:
            return side_by_side(given, own) if side else side_by_side(own, given)

        slots[edge.writes[side]] = level
        level = inverse(pair(level))
        if edge.writes[1 - side] in self._read:
            slots[edge.writes[1 - side]] = other(pair(level))
        return level

    def _forward(self, edge: Edge, pair: Array, slots: dict[int, Array]) -> None:
        for slot, function in zip(edge.writes, (edge.bicop.hfunc2, edge.bicop.hfunc1)):
            if slot in self._read:
                slots[slot] = function(pair)

    def _likelihood(self, known: dict[int, Array], levels: dict[int, Array]) -> Array:
        """Multiply the conditional densities of the known variables, drawing the others."""
        slots = dict(known)
        product = np.ones(len(next(iter(known.values()))))
        for variable in self.order:
            if variable in levels:
                self._invert(variable, levels[variable], slots)
                continue
            for edge in self._chains[variable]:
                pair = side_by_side(slots[edge.reads[0]], slots[edge.reads[1]])
                product *= edge.bicop.pdf(pair)
                self._forward(edge, pair, slots)
        return product


def read_network(vinecop: Any) -> Network:
    """Read a ``pyvinecopulib.Vinecop`` whose variables are continuous."""
    dimension = vinecop.dim
    matrix = (np.array(vinecop.matrix, dtype=int) - 1).tolist()
    trees = vinecop.pair_copulas
    order: list[int] = []
    edges: list[Edge] = []
    # The slot of F(v | D) is found by v and the bit mask of D.
    slots = {(variable, 0): variable for variable in range(dimension)}
    for column in reversed(range(dimension)):
        variable, given = matrix[dimension - 1 - column][column], 0
        order.append(variable)
        for tree in range(min(len(trees), dimension - 1 - column)):
            partner, bicop = matrix[tree][column], trees[tree][column]
            reads = writes = (slots[variable, given], slots[partner, given])
            if not _is_independent(bicop):
                writes = (dimension + 2 * len(edges), dimension + 2 * len(edges) + 1)
                edges.append(Edge(bicop, (variable, partner), reads, writes))
            slots[partner, given | 1 << variable] = writes[1]
            given |= 1 << partner
            slots[variable, given] = writes[0]
    return Network(order, edges)


def side_by_side(first: Array, second: Array) -> Array:
    """Return two columns in the memory order of pyvinecopulib."""
    return np.array([first, second]).T


def _is_independent(bicop: Any) -> bool:
    family = bicop.family.name
    return bool(family == "indep" or (family == "gaussian" and bicop.parameters[0, 0] == 0.0))


@functools.lru_cache(maxsize=8)
def sobol_nodes(dimension: int) -> Array:
    """Return fixed scramblings of Sobol' points, one below the other, inside the open cube."""
    from scipy.stats import qmc

    sets = [qmc.Sobol(dimension, seed=seed).random(_NODES) for seed in range(_REPLICATES)]
    return np.asarray(np.vstack(sets) + 2.0**-31)
