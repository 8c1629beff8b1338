"""Whether given inputs follow the law that is stated for them."""

from __future__ import annotations

import numpy as np

from ..common.arrays import to_array, to_sample
from ..common.doubts import warn
from ..laws.law import Law
from ..samples.table import Table
from .structure import FALSE_ALARM, ONE_AT_A_TIME, Structure


def check_law(inputs: Table, law: Law, structure: Structure, any_design: bool) -> None:
    """Refuse inputs that their stated law cannot give, and warn of those that fit it badly.

    With `any_design`, a few levels may stand for a continuous law.
    """
    for index, (name, marginal) in enumerate(zip(inputs.names, law.marginals)):
        if index in inputs.levels:
            continue
        column = np.sort(inputs.values[:, index])
        bounds = marginal.getRange()
        low = bounds.getLowerBound()[0] if bounds.getFiniteLowerBound()[0] else -np.inf
        high = bounds.getUpperBound()[0] if bounds.getFiniteUpperBound()[0] else np.inf
        # The margin lets through values that a file rounded past a bound.
        margin = 1e-3 * (column[-1] - column[0]) + 1e-12 * np.abs(column).max()
        if column[0] < low - margin or column[-1] > high + margin:
            raise ValueError(
                f"Input {name} spans [{column[0]:g}, {column[-1]:g}], outside the support "
                f"[{low:g}, {high:g}] of its marginal in distribution. Check the order and units "
                "of the inputs, or leave distribution out."
            )
        probe = column[:: len(column) // 1000 + 1]
        levels = to_array(marginal.computeCDF(to_sample(probe)))[:, 0]
        gap = np.abs(levels - np.searchsorted(column, probe, "right") / len(column)).max()
        factor = structure.factor_of((index,))
        draws = len(column) if factor is None else structure.factors[factor].count
        if any_design and (marginal.isContinuous() or structure.layout == ONE_AT_A_TIME):
            draws = min(draws, len(np.unique(column)))
        # Dvoretzky, Kiefer and Wolfowitz bound the chance of so large a gap.
        if gap > 0.02 and 2 * np.exp(-2 * draws * gap**2) < FALSE_ALARM / law.dimension:
            warn(
                f"Input {name} does not follow its marginal in distribution (their CDFs differ by "
                f"{gap:.2f}). Check the order of the inputs, or leave distribution out."
            )
