"""Checks of single columns: against their stated law, or for a grid that has none."""

from __future__ import annotations

import numpy as np

from ..common.arrays import FEW_LEVELS, Array
from ..diagnostics.log import report
from ..diagnostics.wording import option
from ..laws.law import Law
from ..laws.marginals import atoms
from ..samples.inactive import FALSE_ALARM
from ..samples.table import Table
from .structure import Structure


def check_support(inputs: Table, law: Law, any_design: bool) -> None:
    """Refuse inputs that their stated law cannot give or, with `any_design`, does not even meet."""
    for index, (name, marginal) in enumerate(zip(inputs.names, law.marginals)):
        if index not in inputs.numbers:
            continue
        least, most = inputs.values[:, index].min(), inputs.values[:, index].max()
        bounds = marginal.getRange()
        low = bounds.getLowerBound()[0] if bounds.getFiniteLowerBound()[0] else -np.inf
        high = bounds.getUpperBound()[0] if bounds.getFiniteUpperBound()[0] else np.inf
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
    """Labels keep the shares that they have in the table: say so where the law has others."""
    from scipy.special import chdtrc

    for column in inputs.levels:
        counts, marginal = (
            np.sort(np.bincount(inputs.values[:, column].astype(int))),
            law.marginals[column],
        )
        shares = np.sort(atoms(marginal)[1]) if marginal.isDiscrete() else ()
        linked = any(column in block and len(block) > 1 for block in law.blocks)
        if len(shares) == len(counts):
            expected = counts.sum() * np.array(shares)
            chance = chdtrc(len(counts) - 1, np.sum((counts - expected) ** 2 / expected))
            linked |= bool(chance < FALSE_ALARM)
        if linked:
            report("stated-labels", name=inputs.names[column])


def check_levels(inputs: Table, structure: Structure) -> None:
    """With no law, a grid stands for itself. Doubt one whose levels nobody would choose by hand."""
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
