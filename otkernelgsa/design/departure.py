"""Whether given rows are draws of the law that is stated for them, or stand for one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..common.arrays import FEW_LEVELS, LAW_DRAWS, Array, rank_scores
from ..common.randomness import seeded
from ..diagnostics.log import Diagnostic, diagnostic, option, report
from ..laws.law import Law
from ..laws.marginals import atoms, limits, probability
from ..samples.inactive import FALSE_ALARM
from ..samples.table import Table
from .dependence import waves
from .structure import LOW_DISCREPANCY, Structure

_TESTED_ROWS = 20_000
#: The waves of each marginal, and those of them whose products stand for the copula.
_WAVES, _JOINT_WAVES = 4, 2
#: A gap between two means of a wave that changes no index much: about 0.02 between two CDFs.
_NEGLIGIBLE = 0.08
#: Berk and Jones' statistic passes 7 once in 100 times, and ten times less for each 2.4 more.
SURPRISING = 15.0
_ROWS_PER_SLOPE = 5


def check_support(inputs: Table, law: Law, any_design: bool) -> None:
    """Refuse inputs that their stated law cannot give or, with `any_design`, does not even meet."""
    for column in inputs.numbers:
        name, ((low,), (high,)) = inputs.names[column], limits(law.marginals[column])
        least, most = inputs.values[:, column].min(), inputs.values[:, column].max()
        # The margin lets through values that a file rounded past a bound.
        margin = 1e-3 * (most - least) + 1e-12 * max(abs(least), abs(most))
        first, last = (most, least) if any_design else (least, most)
        if first < low - margin or last > high + margin:
            raise ValueError(
                f"Input {name} spans [{least:g}, {most:g}], outside the support "
                f"[{low:g}, {high:g}] of its marginal in distribution. Check the order and units "
                f"of the inputs, or leave {option('distribution')} out."
            )


def check_labels(inputs: Table, law: Law) -> None:
    """Report labels to which the law gives other shares than the table: the table's are kept."""
    from scipy.special import chdtrc

    for column in inputs.levels:
        counts = np.sort(np.bincount(inputs.values[:, column].astype(int)))
        marginal = law.marginals[column]
        shares = np.sort(atoms(marginal)[1]) if marginal.isDiscrete() else ()
        linked = any(column in block and len(block) > 1 for block in law.blocks)
        if len(shares) == len(counts):
            expected = counts.sum() * np.array(shares)
            chance = chdtrc(len(counts) - 1, np.sum((counts - expected) ** 2 / expected))
            linked |= bool(chance < FALSE_ALARM)
        if linked:
            report("stated-labels", name=inputs.names[column])


def check_levels(inputs: Table, structure: Structure) -> None:
    """Report a grid with no law, whose levels nobody would choose as equally likely."""
    if structure.exchangeable or (structure.factors and structure.factors[0].exact):
        return
    if names := [inputs.names[c] for c in inputs.numbers if _are_nodes(inputs.values[:, c])]:
        report("unequal-levels", names=names)


def _are_nodes(column: Array) -> bool:
    """Recognise a few levels that are not round, and in no arithmetic or geometric progression."""
    levels = np.unique(column)
    if not 3 <= len(levels) <= min(FEW_LEVELS, len(column) // 3):
        return False
    if all(float(f"{level:.2g}") == float(f"{level:.9g}") for level in levels.round(12)):
        return False
    if len(levels) == 3:
        return any(float(f"{level:.3g}") != float(f"{level:.9g}") for level in levels.round(12))
    scales = [levels, np.log(levels)] if levels[0] > 0 else [levels]
    return all(np.ptp(np.diff(some)) > 0.02 * np.diff(some).mean() for some in scales)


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
        draws = law.sample(LAW_DRAWS)[:, numbers]
    rows = np.random.default_rng(0).permutation(len(inputs))[:_TESTED_ROWS]
    levels = [_levels(some, draws) for some in (inputs.values[rows][:, numbers], draws)]
    seen, drawn = (np.array([waves(u, _WAVES) for u in some], np.float32) for some in levels)
    factors = [structure.factor_of((column,)) for column in numbers]
    counts = np.array([len(rows) if k is None else structure.factors[k].count for k in factors])

    def clear(gaps: Array, variances: Array, count: Array) -> Array:
        errors = np.sqrt(np.maximum(variances, 0.0) * (1 / count + 1 / LAW_DRAWS))
        # Terms are at most 2, and those of a rare value are no bell: Bernstein's allowance.
        z = -ndtri(FALSE_ALARM / gaps.size)
        return np.asarray(abs(gaps) > np.maximum(z * errors + z / count, _NEGLIGIBLE))

    wrong = clear(seen.mean(2) - drawn.mean(2), drawn.var(2), counts[:, None]).any(axis=1)
    # A short low-discrepancy sequence has stripes in some pairs: only trends count there.
    joint_waves = 1 if structure.layout == LOW_DISCREPANCY else _JOINT_WAVES
    seen, drawn = (some[:, :joint_waves].reshape(-1, some.shape[2]) for some in (seen, drawn))
    means, counts = drawn @ drawn.T / LAW_DRAWS, np.repeat(counts, joint_waves)
    variances = drawn**2 @ drawn.T**2 / LAW_DRAWS - means**2
    joint = clear(seen @ seen.T / len(rows) - means, variances, np.minimum.outer(counts, counts))
    by_pair = joint.reshape(2 * (len(numbers), joint_waves)).any(axis=(1, 3))
    pairs = np.argwhere(np.triu(by_pair & np.outer(~wrong, ~wrong), 1))
    marginals = [numbers[k] for k in np.flatnonzero(wrong)]
    aimed = structure.exchangeable and _are_aimed(levels, outputs[rows])
    aimed = aimed or _has_probes(inputs, law)
    return Departure(marginals, [(numbers[i], numbers[j]) for i, j in pairs], aimed)


def _has_probes(inputs: Table, law: Law) -> bool:
    """Tell whether two values lie so far in their tails that a sample would hardly have one.

    A file may round a value to a bound, which leaves less of a tail than any probe does.
    """
    tails = [np.empty(0)]
    for column in (c for c in inputs.numbers if law.marginals[c].isContinuous()):
        values = np.unique(inputs.values[:, column])
        levels = probability(law.marginals[column], np.union1d(values[:2], values[-2:]))
        tails.append(np.minimum(levels, 1.0 - levels))
    found, most = np.concatenate(tails), FALSE_ALARM**0.5 / (2 * inputs.values.size)
    return bool(np.sum((found > 1e-13) & (found < most)) > 1)


def _are_aimed(levels: list[Array], outputs: Array) -> bool:
    """Compare normal scores along the slope of the output, and by their distance to the centre."""
    from scipy.special import ndtri

    seen, drawn = (ndtri(np.clip(some, 0.5 / LAW_DRAWS, 1 - 0.5 / LAW_DRAWS)).T for some in levels)
    views = [[np.sum(some**2, axis=1) for some in (seen, drawn)]]
    known = np.isfinite(outputs)
    # With few rows for each input, the slope would follow the rows themselves.
    if known.sum() >= _ROWS_PER_SLOPE * seen.shape[1]:
        centred = seen[known] - seen[known].mean(axis=0)
        slopes = np.linalg.lstsq(centred, rank_scores(outputs[known]), rcond=1e-3)[0]
        views.append([np.sum(some * slopes, axis=1) for some in (seen, drawn)])
    limit = max(SURPRISING, _NEGLIGIBLE**2 * len(seen))
    found = [berk_jones(*(some.round(9) for some in view)) for view in views]
    # Chosen runs are shared between both views. Two statistics add up to 20 as rarely as one is 15.
    return max(*found, 0.75 * sum(found)) > limit


def _levels(values: Array, draws: Array) -> Array:
    """Return mid-ranks, one line for each column. A value that a file rounded meets its atom."""
    found = []
    for column, ordered in zip(values.T, np.sort(draws.T)):
        quartiles = ordered[-len(ordered) // 4] - ordered[len(ordered) // 4]
        margin = 1e-5 * quartiles + 1e-12 * abs(column)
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
