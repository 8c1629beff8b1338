"""What a design cannot tell of the output, however well a metamodel fits its runs."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import FEW_LEVELS, Array, numbered, rank_scores
from ..design.structure import ONE_AT_A_TIME, Structure
from ..diagnostics.log import Diagnostic, diagnostic
from ..kernels.distances import centre, component_units
from ..laws.law import Law
from ..laws.marginals import probability
from ..samples.table import Table

#: Interactions are compared among this many inputs of few levels.
_MOST_INPUTS = 16


class Gap(NamedTuple):
    """Something that the runs leave open, and the largest share of the output that it may hold."""

    diagnostic: Diagnostic
    share: float = 1.0


def largest_share(gaps: list[Gap]) -> float:
    return max((gap.share for gap in gaps), default=0.0)


def design_gaps(inputs: Table, values: Array, structure: Structure, law: Law | None) -> list[Gap]:
    """Return each kind of effect that the runs leave open. `values` are the flat outputs."""
    found = []
    numeric = {
        name: (inputs.values[:, column], marginal)
        for column, (name, marginal) in enumerate(zip(inputs.names, law.marginals if law else ()))
        if column in inputs.numbers
    }
    if structure.layout == ONE_AT_A_TIME:
        found.append(Gap(diagnostic("no-interactions")))
    elif _moves_two_at_most(list(numeric.values())):
        found.append(Gap(diagnostic("no-triples")))
    if pairs := _confounded(inputs, structure):
        found.append(Gap(diagnostic("aliased-pairs", links=pairs)))
    for factor in structure.factors:
        if factor.exact and factor.count <= 2 * len(factor.columns) < 2 * inputs.dimension:
            names = [inputs.names[column] for column in factor.columns]
            found.append(Gap(diagnostic("aliased-inputs", names=names)))
    if names := [name for name, input_ in numeric.items() if _lacks_levels(*input_)]:
        found.append(Gap(diagnostic("two-levels", names=names)))
    # Unless the design is balanced, each degree takes about 1 / n of the variance by chance.
    chance = 1e-9 if structure.balanced else 8 / len(inputs)
    rests = {name: max(_last_degree(values, *x) - chance, 0.0) for name, x in numeric.items()}
    if any(rests.values()):
        worst = diagnostic("coarse-levels", name=max(rests, key=rests.__getitem__))
        # Higher degrees pass for lower ones, and so move the indices by their amplitude.
        found.append(Gap(worst, min(sum(rests.values()) ** 0.5, 1.0)))
    return found


def _moves_two_at_most(numeric: list[tuple[Array, Any]]) -> bool:
    """Recognise a sparse grid of low level, or a Box-Behnken design, on continuous laws."""
    codes = [numbered(column.round(12)) for column, marginal in numeric if marginal.isContinuous()]
    away = [column != np.bincount(column).argmax() for column in codes]
    return len(away) > 2 and int(np.sum(away, axis=0).max()) <= 2


def _lacks_levels(column: Array, marginal: Any) -> bool:
    """Tell whether a column has at most two values, and its law mostly others."""
    levels = np.unique(column)
    if len(levels) > 2:
        return False
    margin = 1e-9 * (np.abs(levels) + np.ptp(levels)) + 1e-300
    return bool(
        np.sum(probability(marginal, levels + margin) - probability(marginal, levels - margin))
        < 0.5
    )


def _last_degree(values: Array, column: Array, marginal: Any) -> float:
    """Return the share of the variance in the highest degree that a few levels can show.

    As for any truncated series, the last term that is known stands for those that are not. From
    five levels on it takes two, since a symmetric output lacks every other degree.
    """
    levels = np.unique(column)
    if not (2 < len(levels) <= min(FEW_LEVELS, len(column) // 2) and marginal.isContinuous()):
        return 0.0
    powers = np.polynomial.legendre.legvander(
        np.interp(column, levels[[0, -1]], [-1, 1]), len(levels) - 1
    )
    last = np.linalg.qr(powers)[0][:, -1 - (len(levels) > 4) :].T
    centred = (values - centre(values)) / component_units(values)
    centred -= centred.mean(axis=0)
    return float(np.sum((last @ centred) ** 2) / np.sum(centred**2))


def _confounded(inputs: Table, structure: Structure) -> list[list[str]]:
    """Return the pairs of inputs whose product is a sum of main effects and of other products."""
    levels = [np.unique(column) for column in inputs.values.T]
    few = [c for c, some in enumerate(levels) if 1 < len(some) <= FEW_LEVELS][:_MOST_INPUTS]
    if not structure.balanced or len(few) < 2:
        return []
    pairs = list(itertools.combinations(few, 2))
    scores = {column: rank_scores(inputs.values[:, column]) for column in few}
    mains = [inputs.values[:, column] == level for column in few for level in levels[column]]
    matrix = np.array([*(scores[i] * scores[j] for i, j in pairs), *mains], dtype=float)
    # A column is a combination of the others if some null vector involves it.
    eigenvalues, vectors = np.linalg.eigh(matrix @ matrix.T)
    involved = np.sum(vectors[:, eigenvalues < 1e-9 * eigenvalues[-1]] ** 2, axis=1) > 1e-6
    return [[inputs.names[i], inputs.names[j]] for (i, j), bad in zip(pairs, involved) if bad]
