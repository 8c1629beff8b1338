"""A stated law in words."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from ..laws.law import Law
from ..results.quantities import one_line

_LISTED_PAIRS = 100


def law_table(law: Law | None, names: Sequence[str], curves: Sequence[int]) -> list[list[str]]:
    """Return each input with its marginal, then the copula."""
    if law is None or len(curves) == len(names):
        return []
    rows = [[str(name), one_line(marginal, 500)] for name, marginal in zip(names, law.marginals)]
    for column in curves:
        rows[column][1] = "The curves of the runs."
    return [*rows, ["Copula", _copula(law, names)]]


def _copula(law: Law, names: Sequence[str]) -> str:
    blocks, normals = [block for block in law.blocks if len(block) > 1], law.normal_blocks()
    if not blocks:
        return "The inputs are independent."
    if len(normals) < len(blocks):
        linked = "; ".join(", ".join(names[column] for column in block) for block in blocks)
        return f"Dependence among {linked}: {one_line(law.distribution.getCopula(), 1000)}"
    pairs = [
        (abs(matrix[i, j]), f"{names[columns[i]]} with {names[columns[j]]} {matrix[i, j]:.3g}")
        for columns, matrix in normals
        for i, j in itertools.combinations(range(len(columns)), 2)
        if matrix[i, j]
    ]
    shown = [text for _, text in sorted(pairs, key=lambda pair: -pair[0])[:_LISTED_PAIRS]]
    more = f", and {len(pairs) - len(shown)} weaker ones" * (len(pairs) > len(shown))
    return f"Normal, with the correlations: {', '.join(shown)}{more}."
