"""Which columns of a table with no stated law must be drawn together.

The test of dependence looks at the inputs alone, and may miss a small empty corner. If the output
is extreme there, the simulated outputs give it away, and more columns are joined.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from ..common.arrays import Array
from ..common.randomness import stream
from ..common.subsets import connected
from ..design.departure import berk_jones
from ..design.structure import LOW_DISCREPANCY, MORRIS, ONE_AT_A_TIME, one_of_each
from ..laws.estimated import EstimatedLaw, estimate_law
from ..laws.resampled import Unlikeness
from .surrogate import Surrogate

#: On a sum of two independent columns of 200 rows, 5% of Berk and Jones' statistics pass this.
_SURPRISING = 4.2
_TESTED_ROWS, _DRAWS, _STRONGEST = 1000, 1024, 6


def law_of_rows(surrogate: Surrogate) -> EstimatedLaw:
    plan = surrogate.plan
    inputs, structure, owners = surrogate.inputs, surrogate.structure, plan.players.owners
    generator, blocks = stream(plan.seed, "links"), []
    parts = [[column] for column in range(inputs.dimension)]
    if structure.layout not in (ONE_AT_A_TIME, MORRIS):
        links = [*surrogate.links, *plan.players.columns]
        parts = connected(range(inputs.dimension), links)
    if not (structure.factors or inputs.curves) and structure.layout in ("", LOW_DISCREPANCY):
        parts = _joined(surrogate, parts, generator)
    for part in (part for part in parts if len(part) > 1):
        players = [[c for c in part if owners[c] == k] for k in sorted({owners[c] for c in part})]
        rows = np.arange(len(inputs))
        for factor in structure.factors:
            rows = one_of_each(factor, generator) if set(part) <= set(factor.columns) else rows
        blocks.append((players, rows))
    return estimate_law(inputs, blocks, functools.partial(_unlikeness, surrogate))


def _unlikeness(surrogate: Surrogate, columns: list[int]) -> Unlikeness:
    table, metamodel = surrogate.inputs.values, surrogate.fit.metamodels[1]

    def between(rows: Array, values: Array) -> float:
        points = table[rows]
        points[:, columns] = values
        return surrogate.loss(metamodel(table[rows]), metamodel(points))

    return between


def _joined(
    surrogate: Surrogate, parts: list[list[int]], generator: np.random.Generator
) -> list[list[int]]:
    """Join the strongest parts where the outputs of their rows differ from those of a shuffle.

    Two parts are tried with the others held still, which would only blur the outputs. Then, for a
    constraint among more, the strongest three are, the strongest four, and so on.
    """
    table, metamodel = surrogate.training.x[:_TESTED_ROWS], surrogate.fit.metamodels[1]
    size, width = len(table), surrogate.values.shape[1]
    still = np.sort(table, axis=0)[size // 2]
    shuffles = generator.integers(size, size=(_STRONGEST, max(2 * size, _DRAWS), 1))

    def outputs(some: Sequence[list[int]], rows: Sequence[Array]) -> Array:
        points = np.tile(still, (len(rows[0]), 1))
        for part, own in zip(some, rows):
            points[:, part] = table[own, part]
        return metamodel.scores(points) if surrogate.classes else metamodel(points)

    def strength(part: list[int]) -> float:
        rows = np.arange(min(size, 256))
        return _unlikeness(surrogate, part)(rows, table[np.roll(rows, 1)][:, part])

    acting = [part for part in parts if metamodel.inputs.intersection(part)]
    acting = sorted(acting, key=strength, reverse=True)[:_STRONGEST]
    sets = [*itertools.combinations(acting, 2), *(acting[:k] for k in range(3, len(acting) + 1))]
    step = slice(None, None, width // 3 + 1)
    for some in sets:
        # A link that is known would show in every set that holds it.
        owner = {column: k for k, part in enumerate(parts) for column in part}
        rows = [shuffles[[owner[p[0]] for p in some].index(owner[part[0]])] for part in some]
        if len({owner[part[0]] for part in some}) > 1:
            seen = outputs(some, [np.arange(size)[:, None]] * len(some))[:, step]
            found = max(map(berk_jones, seen.T, outputs(some, rows)[:, step].T))
            if found > _SURPRISING + np.log(len(sets)):
                parts = connected(range(table.shape[1]), [*parts, sum(some, [])])
    return parts
