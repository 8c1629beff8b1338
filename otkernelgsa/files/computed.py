"""Columns that the other columns determine: outputs that were taken for inputs.

If y = a + b, then a = y - b too. The output is the one that depends most on the others one by one,
and without which they are independent.
"""

from __future__ import annotations

import numpy as np

from ..common.arrays import FEW_LEVELS, Array, mid_ranks
from ..samples.table import Table

#: The rows that are examined. A table with more columns than `_MOST_ROWS` is passed over.
_FEWEST_ROWS, _MOST_ROWS = 24, 600
#: The share of its variance that predicts a computed column: always, and where several
#: independent columns do it. Measured inputs can pass the second, as a density does.
_EXACT, _CLOSE = 0.99, 0.9
#: The degree of the polynomial in one column, its most terms and so its most predictors, and the
#: main predictors that multiply its terms.
_DEGREE, _TERMS, _PARTNERS = 8, 40, 8


def computed_columns(table: Table, outputs_last: bool = True) -> list[int]:
    """Return the columns that a sparse polynomial of the others predicts on rows held out."""
    rows = np.flatnonzero(~table.failed())
    if len(rows) < _FEWEST_ROWS or not 2 <= table.dimension <= _MOST_ROWS:
        return []
    values = table.values[np.random.default_rng(0).permutation(rows)[:_MOST_ROWS]]
    bases = [_basis(column, j in table.levels) for j, column in enumerate(values.T)]
    links = _links(bases)
    left = list(range(table.dimension))
    # Among the levels of a design, a factor may be a product of others.
    suspects = [j for j in left if j not in table.levels and len(set(values[:, j])) > FEW_LEVELS]
    shares, misses = {}, 0
    while suspects and len(left) > 1 and misses < 3:
        strengths = links[np.ix_(suspects, left)].sum(axis=1)
        # Among columns that are about as linked, outputs stand on the side of the named one.
        j = suspects.pop(np.flatnonzero(strengths >= 0.8 * strengths.max())[-int(outputs_last)])
        others = sorted((k for k in left if k != j), key=lambda k: -links[j, k])
        share = _predicted([bases[k] for k in others[:_TERMS]], bases[j])
        if share >= _EXACT or (share >= _CLOSE and links[j, others[0]] < share - 0.05):
            shares[j] = share
            left.remove(j)
        else:
            misses += 1
    # Between independent columns, n times a link is at most a chi-square with 3 degrees.
    independent = links[np.ix_(left, left)].max() < 30 / len(values)
    return sorted(j for j, share in shares.items() if share >= _EXACT or independent)


def _basis(column: Array, labels: bool) -> Array:
    """Return Legendre polynomials of the ranks and then the values, or the marks of labels."""
    distinct, codes = np.unique(column, return_inverse=True)
    if labels:
        common = np.argsort(-np.bincount(codes), kind="stable")[: _DEGREE + 1]
        basis = np.pad(1.0 * (codes[:, None] == common), ((0, 0), (0, _DEGREE + 1 - len(common))))
    else:
        basis = np.polynomial.legendre.legvander(2 * mid_ranks(codes) / len(codes) - 1, _DEGREE)
        basis = np.column_stack([basis[:, 1:], column / (np.abs(distinct).max() or 1.0)])
    basis -= basis.mean(axis=0)
    deviations = basis.std(axis=0)
    return np.asarray(basis / np.where(deviations > 1e-12, deviations, np.inf))


def _links(bases: list[Array]) -> Array:
    """Return how well a cubic in one column's ranks predicts another's, in the better direction."""
    cubics = np.stack([basis[:, :3] for basis in bases], axis=1)
    squares = np.square(np.tensordot(cubics[:, :, 0], cubics, (0, 0)) / len(cubics)).sum(axis=2)
    np.fill_diagonal(squares, 0.0)
    return np.asarray(np.maximum(squares, squares.T))


def _predicted(predictors: list[Array], basis: Array) -> float:
    """Return the better Q² of a column's values and of its ranks."""
    share = _pursuit(predictors, basis[:, -1])
    return share if share >= _EXACT else max(share, _pursuit(predictors, basis[:, 0]))


def _pursuit(predictors: list[Array], target: Array) -> float:
    """Return the Q², on the last third of the rows, of an orthogonal matching pursuit on the rest.

    Each term that is chosen brings its products with the main predictors among the candidates.
    """
    fitted = 2 * len(target) // 3
    candidates = np.hstack(predictors)
    factors = np.hstack([basis[:, [-1, 1]] for basis in predictors[:_PARTNERS]])
    chosen = np.full((len(target), 1), fitted**-0.5)

    def orthogonal(terms: Array) -> Array:
        return np.asarray(terms - chosen @ (chosen[:fitted].T @ terms[:fitted]))

    residual, best = orthogonal(target), -np.inf
    for _ in range(min(_TERMS, fitted // 2)):
        norms = np.einsum("ic,ic->c", candidates[:fitted], candidates[:fitted]) + 1e-9
        term = candidates[:, np.argmax((residual[:fitted] @ candidates[:fitted]) ** 2 / norms)]
        direction = orthogonal(term)
        norm = np.linalg.norm(direction[:fitted])
        if norm < 1e-6 or best >= _EXACT:
            break
        chosen = np.column_stack([chosen, direction / norm])
        candidates = np.hstack([candidates, term[:, None] * factors])
        residual = orthogonal(residual)
        best = max(best, 1.0 - np.mean(residual[fitted:] ** 2) / (target[fitted:].var() + 1e-300))
    return float(best)
