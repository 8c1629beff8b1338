"""The one account of how the rows of a table depart from independent draws."""

from __future__ import annotations

import dataclasses
import itertools
import math

import numpy as np

from ..common.arrays import (
    FEWEST_ROWS,
    TESTED_ROWS,
    Array,
    by_appearance,
    cells,
    numbered,
    rank_scores,
)
from ..diagnostics.log import Diagnostic, diagnostic
from ..samples.inactive import FALSE_ALARM, decides
from ..samples.table import Table
from .ties import Factor, find_factors, has_trajectories, tie_chance

FACTORIAL, LOW_DISCREPANCY, ONE_AT_A_TIME = "factorial", "low-discrepancy", "one-at-a-time"
#: Trajectories that cannot be told apart. Those that can are a factor.
MORRIS = "Morris"

#: The folds of a cross-validation or of a jackknife.
_FOLDS = 10
#: A regular design shows its pattern on any few of its columns.
_TESTED_COLUMNS = 5
_TESTED_LAGS = 8
_PLACEHOLDERS = 3


def check_pick_freeze(inputs: Table, size: int) -> None:
    """Refuse a sample that is not laid out as ``ot.SobolIndicesExperiment`` does."""
    problem = _layout_problem(inputs, size)
    if problem:
        raise ValueError(
            f"inputDesign is not a pick-freeze design with size={size}: {problem}. Give what "
            "ot.SobolIndicesExperiment generates, or use the given-data form "
            "(inputSample, outputSample) for a plain sample."
        )


def looks_like_pick_freeze(inputs: Table) -> int:
    """Return the block size if a plain sample is really a pick-freeze design, or else 0."""
    for blocks in (inputs.dimension + 2, 2 * inputs.dimension + 2):
        size = len(inputs) // blocks
        if size >= 8 and not _layout_problem(inputs, size):
            return size
    return 0


def _layout_problem(inputs: Table, size: int) -> str:
    count = inputs.dimension
    if len(inputs) not in (size * (count + 2), size * (2 * count + 2)):
        return (
            f"{count} inputs need {size * (count + 2)} rows, or {size * (2 * count + 2)} with "
            f"second order, found {len(inputs)}"
        )
    a, b, *mixed = inputs.values.reshape(-1, size, count)
    if np.array_equal(a, b):
        return "its first two blocks are equal"
    for number, block in enumerate(mixed):
        swapped = (np.arange(count) == number % count) ^ (number >= count)
        if not np.array_equal(block, np.where(swapped, b, a), equal_nan=True):
            return f"the block from row {(number + 2) * size} does not mix the first two blocks"
    return ""


@dataclasses.dataclass(frozen=True)
class Folds:
    """Sets of rows to leave out in turn, which split no family."""

    count: int
    #: The fold of each row, one line for each factor: crossed factors put a row in several.
    lines: Array
    #: The fold whose fit predicts each row. Crossed factors take turns.
    own: Array

    def take(self, rows: Array | slice) -> Folds:
        return Folds(self.count, self.lines[:, rows], self.own[rows])

    def outside(self, fold: int) -> Array:
        """Flag the rows that are left when a fold is left out."""
        return np.asarray((self.lines != fold).all(axis=0))

    @property
    def kept(self) -> Array:
        """A line that flags all the rows, then one for those that are left without each fold."""
        return np.array([self.outside(fold) for fold in range(-1, self.count)])


@dataclasses.dataclass(frozen=True)
class Structure:
    """Which rows are tied to which, and whether rows avoid one another or share one base."""

    size: int
    #: From the factor of most families to that of fewest.
    factors: tuple[Factor, ...] = ()
    #: One of the four names above, or nothing.
    layout: str = ""
    #: The size of an ``ot.SobolIndicesExperiment`` that gives these very rows, or 0.
    sobol_size: int = 0

    @property
    def exchangeable(self) -> bool:
        return not self.factors and not self.layout

    @property
    def balanced(self) -> bool:
        """Whether rows that are close in some inputs are far in others, more than by chance."""
        return self.layout in (FACTORIAL, LOW_DISCREPANCY)

    def take(self, rows: Array) -> Structure:
        factors = tuple(factor.take(rows) for factor in self.factors)
        return dataclasses.replace(self, size=len(rows), factors=factors)

    @property
    def has_enough_families(self) -> bool:
        """Whether rows are tied, in families that are themselves a sample."""
        return bool(self.factors) and self.factors[-1].count >= FEWEST_ROWS

    def factor_of(self, columns: tuple[int, ...]) -> int | None:
        """Return the number of the factor of fewest families that holds one of `columns`."""
        holding = [k for k, factor in enumerate(self.factors) if set(columns) & set(factor.columns)]
        return max(holding, default=None)

    def folds(self) -> Folds:
        """Deal the families, as they come, into at most `_FOLDS` folds. Shuffle the rows first."""
        lines = [f.families for f in self.factors if f.count > 3] or [np.arange(self.size)]
        count = min(_FOLDS, *(int(line.max()) + 1 for line in lines))
        dealt = np.array([by_appearance(line) % count for line in lines])
        rows = np.arange(self.size)
        return Folds(count, dealt, dealt[rows % len(lines), rows])


def ties(structure: Structure, names: tuple[str, ...]) -> Diagnostic | None:
    """Return how the rows are tied to one another, if they are."""
    if structure.sobol_size:
        return diagnostic("sobol-design", size=structure.sobol_size)
    if structure.layout in (ONE_AT_A_TIME, MORRIS):
        return diagnostic("morris" if structure.layout == MORRIS else "one-at-a-time")
    if not structure.factors:
        return None
    factor, size = structure.factors[0], structure.size
    if factor.exact and len(factor.columns) == len(names):
        return diagnostic("repeats", count=size - factor.count, size=size)
    shared = [names[column] for column in factor.columns]
    return diagnostic("families", count=factor.count, size=size, names=shared)


def one_of_each(factor: Factor, generator: np.random.Generator) -> Array:
    """Return a random row of each family."""
    order = generator.permutation(len(factor.families))
    return np.sort(order[np.unique(factor.families[order], return_index=True)[1]])


def read_structure(inputs: Table) -> Structure:
    size = len(inputs)
    levels = np.array([len(np.unique(column)) for column in inputs.values.T])
    tied = np.flatnonzero((levels > 1) & (levels < size))
    codes = np.array([numbered(inputs.values[:, index]) for index in tied]).reshape(-1, size)
    if _is_one_at_a_time(codes, int(np.sum(levels > 1))):
        return Structure(size, (), ONE_AT_A_TIME)
    whole = len(tied) == np.count_nonzero(levels > 1)
    found = find_factors(codes, whole) if len(tied) > 1 else []
    factors = [dataclasses.replace(f, columns=tuple(tied[list(f.columns)].tolist())) for f in found]
    factors = [factor for factor in factors if _is_designed(factor, inputs)]
    factors.sort(key=lambda factor: -factor.count)
    layout = FACTORIAL if not factors and _is_factorial(codes) else ""
    if not (factors or layout) and has_trajectories(codes):
        layout = MORRIS
    if _is_low_discrepancy(inputs.values[:, np.flatnonzero(levels > 0.9 * size)[:_TESTED_COLUMNS]]):
        layout = LOW_DISCREPANCY
    return Structure(size, tuple(factors), layout, looks_like_pick_freeze(inputs) if factors else 0)


def _is_designed(factor: Factor, inputs: Table) -> bool:
    """Tell families from ties that independent rows have too."""
    counts = np.bincount(factor.families)
    if len(inputs) - factor.count <= max(len(inputs) // 100, 1):
        return False
    if len(factor.columns) == inputs.dimension:
        return True
    # Placeholders make a few large families, and leave the other rows alone.
    if np.sum(counts > 1) <= _PLACEHOLDERS < np.sum(counts == 1):
        return False
    # The properties of a material follow its label, or its number if that was drawn at random.
    drawn = factor.exact and counts.var() > counts.mean() / 4
    return not any(
        len(np.unique(column)) == factor.count
        and (index in inputs.levels or (drawn and (column == column.round()).all()))
        for index, column in zip(factor.columns, inputs.values.T[list(factor.columns)])
    )


def _is_one_at_a_time(codes: Array, varying: int) -> bool:
    """Recognise rows that each leave one base point in a single input, of `varying` ones."""
    away = np.array([column != np.bincount(column).argmax() for column in codes], dtype=bool)
    # A column without a base value, such as that of replicates, takes no part.
    based = away.mean(axis=1) < 0.7 if len(codes) else np.zeros(0, dtype=bool)
    if based.sum() < max(2, varying - 2) or away[based].sum(axis=0).max() > 1:
        return False
    if based.sum() < varying and any(
        decides(parent, flags)
        for parent in codes
        for column, flags in zip(codes[based], away[based])
        if column.max() > parent.max()
    ):
        # Inputs that exist only at some levels of another take turns too.
        return False
    shares = away[based].mean(axis=1)
    if codes[based].max() == 1 and (np.ptp(shares) > 0 or len(shares) == 2 < varying):
        # The flags of one label never stand together either, but their counts differ.
        return False
    at_most_one = np.prod(1 - shares) * (1 + np.sum(shares / (1 - shares)))
    # Inputs that seldom leave one value may never do so together, but then most rows are the base.
    return bool(shares.sum() > 0.5 or at_most_one ** codes.shape[1] < FALSE_ALARM)


def _is_factorial(codes: Array) -> bool:
    """Recognise levels that are crossed evenly, or points that repeat far less than by chance."""
    size = codes.shape[1]
    if len(codes) < 2:
        return False
    expected = math.comb(size, 2) * math.prod(map(tie_chance, codes))
    if cells(codes).max() + 1 == size and expected > -math.log(FALSE_ALARM):
        return True
    few = codes[np.argsort(codes.max(axis=1), kind="stable")[:_TESTED_COLUMNS]]
    pairs = list(itertools.combinations(few, 2))
    tables = [
        np.bincount(a * (b.max() + 1) + b, minlength=(a.max() + 1) * (b.max() + 1))
        for a, b in pairs
        if a.max() * b.max() < size
    ]
    if any(np.ptp(table) == 0 and len(table) > 16 for table in tables):
        return True
    uncorrelated = all(abs(rank_scores(a) @ rank_scores(b)) < 1e-9 * size for a, b in pairs)
    return uncorrelated and (len(pairs) > 1 or any(np.ptp(table) == 0 for table in tables))


def _is_low_discrepancy(points: Array) -> bool:
    """Recognise points that avoid one another: those close in one input are far in another."""
    size = min(len(points), TESTED_ROWS)
    for column in points.T:
        # The rows that come first in one input are as close in it as any others.
        rows = np.argpartition(column, size - 1)[:size]
        others = np.array([*map(rank_scores, points[rows[np.argsort(column[rows])]].T)])
        for lag in range(1, min(_TESTED_LAGS, size // 8) + 1):
            # Chance gives a correlation near 0, and dependence a positive one.
            least = np.einsum("ci,ci->c", others[:, lag:], others[:, :-lag]).min() / size
            if least < -max(5.5 / math.sqrt(size), 0.1):
                return True
    return False
