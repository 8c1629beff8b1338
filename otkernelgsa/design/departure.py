"""The test of whether given rows are draws of the law that is stated for them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, rank_scores
from ..common.randomness import seeded
from ..diagnostics.wording import Diagnostic, diagnostic
from ..laws.law import Law
from ..samples.inactive import FALSE_ALARM
from ..samples.table import Table
from .dependence import waves
from .structure import LOW_DISCREPANCY, Structure

_DRAWS, _TESTED_ROWS = 2**12, 20_000
#: The waves of each marginal, and those of them whose products stand for the copula.
_WAVES, _JOINT_WAVES = 4, 2
#: A gap between two means of a wave that changes no index much: about 0.02 between two CDFs.
_NEGLIGIBLE = 0.08
#: Berk and Jones' statistic passes 7 once in 100 times, and ten times less for each 2.4 more.
SURPRISING = 15.0
_ROWS_PER_SLOPE = 5


class Departure(NamedTuple):
    """The columns that do not follow their marginal, and the pairs that lack their copula."""

    marginals: list[int]
    pairs: list[tuple[int, int]]
    #: Whether they gather far out, or where the output is high or low, as chosen runs do.
    aimed: bool = False

    def __bool__(self) -> bool:
        return bool(self.marginals or self.pairs or self.aimed)

    def diagnostic(self, names: tuple[str, ...]) -> Diagnostic:
        if self.marginals:
            return diagnostic("other-marginal", names=[names[column] for column in self.marginals])
        links = [[names[i], names[j]] for i, j in self.pairs]
        return diagnostic("other-copula", links=links) if links else diagnostic("other-tails")


def departure(inputs: Table, law: Law, structure: Structure, outputs: Array) -> Departure:
    """Compare the rows with draws of the law, by Neyman's (1937) smooth test.

    Each number becomes its rank among the draws, and then some waves of that rank. These, and their
    products between two columns, must have the same means in the rows as in the draws.
    `outputs` has one number for each row, or NaN.
    """
    from scipy.special import ndtri

    numbers = inputs.numbers
    if not numbers:
        return Departure([], [])
    with seeded(0, "departure"):
        draws = law.sample(_DRAWS)[:, numbers]
    rows = np.random.default_rng(0).permutation(len(inputs))[:_TESTED_ROWS]
    levels = [_levels(some, draws) for some in (inputs.values[rows][:, numbers], draws)]
    seen, drawn = (np.array([waves(u, _WAVES) for u in some], np.float32) for some in levels)
    factors = [structure.factor_of((column,)) for column in numbers]
    counts = np.array([len(rows) if k is None else structure.factors[k].count for k in factors])

    def clear(gaps: Array, variances: Array, count: Array) -> Array:
        errors = np.sqrt(np.maximum(variances, 0.0) * (1 / count + 1 / _DRAWS))
        # Terms are at most 2, and those of a rare value are no bell: Bernstein's allowance.
        z = -ndtri(FALSE_ALARM / gaps.size)
        return np.asarray(abs(gaps) > np.maximum(z * errors + z / count, _NEGLIGIBLE))

    wrong = clear(seen.mean(2) - drawn.mean(2), drawn.var(2), counts[:, None]).any(axis=1)
    # A short low-discrepancy sequence has stripes in some pairs: only trends count there.
    joint_waves = 1 if structure.layout == LOW_DISCREPANCY else _JOINT_WAVES
    seen, drawn = (some[:, :joint_waves].reshape(-1, some.shape[2]) for some in (seen, drawn))
    means, counts = drawn @ drawn.T / _DRAWS, np.repeat(counts, joint_waves)
    variances = drawn**2 @ drawn.T**2 / _DRAWS - means**2
    joint = clear(seen @ seen.T / len(rows) - means, variances, np.minimum.outer(counts, counts))
    by_pair = joint.reshape(2 * (len(numbers), joint_waves)).any(axis=(1, 3))
    pairs = np.argwhere(np.triu(by_pair & np.outer(~wrong, ~wrong), 1))
    marginals = [numbers[k] for k in np.flatnonzero(wrong)]
    aimed = structure.exchangeable and _are_aimed(levels, outputs[rows])
    return Departure(marginals, [(numbers[i], numbers[j]) for i, j in pairs], aimed)


def _are_aimed(levels: list[Array], outputs: Array) -> bool:
    """Compare normal scores along the slope of the output, and by their distance to the centre."""
    from scipy.special import ndtri

    seen, drawn = (ndtri(np.clip(some, 0.5 / _DRAWS, 1 - 0.5 / _DRAWS)).T for some in levels)
    views = [[np.sum(some**2, axis=1) for some in (seen, drawn)]]
    known = np.isfinite(outputs)
    # With few rows for each input, the slope would follow the rows themselves.
    if known.sum() >= _ROWS_PER_SLOPE * seen.shape[1]:
        centred = seen[known] - seen[known].mean(axis=0)
        slopes = np.linalg.lstsq(centred, rank_scores(outputs[known]), rcond=1e-3)[0]
        views.append([np.sum(some * slopes, axis=1) for some in (seen, drawn)])
    limit = max(SURPRISING, _NEGLIGIBLE**2 * len(seen))
    return any(berk_jones(*(some.round(9) for some in view)) > limit for view in views)


def _levels(values: Array, draws: Array) -> Array:
    """Return mid-ranks, one line for each column. A value that a file rounded meets its atom."""
    found = []
    for column, ordered in zip(values.T, np.sort(draws.T)):
        margin = 1e-5 * (ordered[-len(ordered) // 4] - ordered[len(ordered) // 4]) + 1e-12 * abs(
            column
        )
        ends = np.searchsorted(ordered, [column - margin, np.nextafter(column + margin, np.inf)])
        found.append(ends.mean(axis=0) / len(ordered))
    return np.array(found)


def berk_jones(seen: Array, drawn: Array) -> float:
    """Return the largest log-likelihood ratio between the shares of two samples under a level.

    Unlike Kolmogorov's distance, it sees a small gap in a tail (Berk and Jones, 1979).
    """
    from scipy.special import rel_entr

    seen, drawn, largest = np.sort(seen), np.sort(drawn), 0.0
    for side in "left", "right":
        counts = np.array([np.searchsorted(some, seen, side) for some in (seen, drawn)])
        sizes = np.array([[len(seen)], [len(drawn)]])
        expected = sizes * counts.sum(axis=0) / sizes.sum()
        ratios = rel_entr(counts, expected) + rel_entr(sizes - counts, sizes - expected)
        largest = max(largest, ratios.sum(axis=0).max())
    return largest
