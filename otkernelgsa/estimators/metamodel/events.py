"""Rows of integration for an event: only starting points inside it tell anything.

For the indicator of an event of probability p, D_A = 2 p P(redrawn run outside | start inside).
Indices are ratios of these, so all rows can start inside, and 0.1% is as precise as 50%.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from ...common.arrays import Array
from ...kernels.units import component_units
from .integration import BATCHES, Rows, Simulator, sobol_points

_FIRST_POOL, _LARGEST_POOL = 2**13, 2**22
#: The pool doubles until it has this many points inside, or has taken this much work.
_ENOUGH, _WORK = 4000, 6e9
_POOL_NUMBERS = 2**24
#: Replicates look for their own points inside among this many times as many near ones.
_NEAR = 4
#: With fewer points inside, a simulator gives no estimate.
FEWEST_INSIDE = 16
#: The most extreme points of a pool, which stand for an event that it does not reach.
_SHIFTED = 256
#: The residuals of this share of the runs, the nearest to the event, stand for its border.
_BORDER_RUNS = 0.05
#: An event with no run inside is beyond them if a random sample would hold fewer runs of it.
_SUPPORTED = 0.05


@dataclasses.dataclass(frozen=True)
class Event:
    rows: Rows
    probability: float
    #: The chance that a residual takes a point across the border, over p (1 - p).
    unexplained: float
    #: From 0 to 1, how far the event lies beyond what the runs support.
    beyond: float
    #: What was added to the outputs for them to reach the event. `probability` is then a bound.
    shift: float

    @property
    def chance(self) -> str:
        bound = ("under " if self.probability < 0.5 else "over ") * bool(self.shift)
        return f"{bound}{self.probability:.{3 if self.probability < 0.999 else 7}g}"


def explore_event(
    simulators: Sequence[Simulator],
    holds: Callable[[Array], Array],
    runs: tuple[Array, Array],
    sizes: tuple[int, int],
    generator: np.random.Generator,
) -> Event:
    """Find starting points in the rarer of the event and its complement.

    `holds` tells which outputs are in the event, `runs` has the outputs and their cross-validated
    predictions, and `sizes` the number of rows wanted and of players.
    """
    from scipy.spatial import cKDTree

    uniforms, values, marks = _pool(simulators[0], holds, generator)
    probability = float(marks.mean())
    rare, shift = probability <= 0.5, 0.0
    if np.sum(marks == rare) < FEWEST_INSIDE:
        shift = _shift_to_border(values, lambda some: holds(some) == rare)
        simulators = [dataclasses.replace(simulator, shift=shift) for simulator in simulators]
        values, bound = values + shift, 2 * FEWEST_INSIDE / len(marks)
        marks, probability = holds(values), bound if rare else 1.0 - bound
    inside = marks == rare
    units = component_units(runs[0])
    tree = cKDTree(values[inside][:_ENOUGH] / units)
    distances = np.where(inside, -1.0, tree.query(values / units)[0])
    near = np.sort(np.argsort(distances, kind="stable")[: _NEAR * inside.sum()])
    members = [inside[near], *(holds(s.draw(uniforms[near])) == rare for s in simulators[1:])]
    rows = _rows(uniforms[near], near * BATCHES // len(inside), members, sizes, generator)
    count = max(int(_BORDER_RUNS * len(runs[0])), 10)
    border = np.argsort(tree.query(runs[1] / units)[0], kind="stable")[:count]
    moved = values[near] + (runs[0] - runs[1])[generator.choice(border, len(near))]
    crossing = np.sum(holds(moved) != marks[near]) / len(marks)
    expected = np.inf if (holds(runs[0]) == rare).any() else len(runs[0]) * inside.mean()
    beyond = 1.0 if shift else max(1.0 - expected / _SUPPORTED, 0.0)
    unexplained = crossing / (probability * (1.0 - probability))
    return Event(rows, probability, unexplained, beyond, shift)


def _shift_to_border(values: Array, is_inside: Callable[[Array], Array]) -> float:
    """Return what takes the most extreme outputs of a pool just across a border beyond them."""
    ordered = np.sort(values[:, 0])
    steps = np.ptp(ordered) * 2.0 ** np.arange(-12, 40, 1 / 16)
    for near, sign in (ordered[-_SHIFTED], 1), (ordered[_SHIFTED], -1):
        reached = is_inside((near + sign * steps)[:, None]) if values.shape[1] == 1 else steps < 0
        if reached.any():
            out, within = 0.0, sign * steps[reached.argmax()]
            for _ in range(50):
                middle = (out + within) / 2
                across = is_inside(np.array([[near + middle]]))[0]
                out, within = (out, middle) if across else (middle, within)
            if np.sum(is_inside(values + within)) >= FEWEST_INSIDE:
                return float(within)
    raise ValueError(
        f"Among {len(values)} points of the metamodel, too few lie across the border of the event "
        "for it to have indices. Move the threshold, or add runs near it, as "
        "ot.ImportanceSamplingExperiment does."
    )


def _pool(
    simulator: Simulator, holds: Callable[[Array], Array], generator: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Return uniforms, their outputs, and which of these are in the event."""
    from scipy.stats import qmc

    sequence = qmc.Sobol(simulator.law.width + 1, seed=generator)
    width = max(sequence.d, len(simulator.metamodel.components.origin))
    most = min(_LARGEST_POOL, _WORK / simulator.metamodel.cost, _POOL_NUMBERS / width)
    parts: list[tuple[Array, Array, Array]] = []
    size, inside = 0, 0
    while not size or (min(inside, size - inside) < _ENOUGH and 2 * size <= most):
        for _ in range(max(size // _FIRST_POOL, 1)):
            uniforms = sequence.random(_FIRST_POOL) + 2.0**-31
            values = simulator.draw(uniforms)
            parts.append((uniforms, values, holds(values)))
            size, inside = size + _FIRST_POOL, inside + int(parts[-1][2].sum())
    uniforms, values, marks = map(np.concatenate, zip(*parts))
    return uniforms, values, marks


def _rows(
    starts: Array,
    batches: Array,
    members: list[Array],
    sizes: tuple[int, int],
    generator: np.random.Generator,
) -> Rows:
    """Use each start as often as it takes to have enough rows. Replicates take a quarter."""
    (size, players), width = sizes, starts.shape[1]
    count = int(size * len(starts) / members[0].sum())
    # Fewer rows than starts take every few of them, so as to meet every batch.
    which = (
        np.arange(count) % len(starts)
        if count > len(starts)
        else np.arange(count) * len(starts) // count
    )
    points = sobol_points(generator, width + players, 1 << (count - 1).bit_length())
    # The starts come from a Sobol' sequence too: in step with it, these would depend on them.
    points = generator.permutation(points[:count])
    used = [np.flatnonzero(marks[which]) for marks in members]
    used[1:] = [rows[rows < count // 4] for rows in used[1:]]
    places = points[:, width:].argsort(axis=1)
    return Rows(starts[which], points[:, :width], places, batches[which], used)
