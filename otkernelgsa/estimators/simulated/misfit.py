"""The error that an index owes to the metamodel, from the one-step estimator.

With y the true output of a run and f its cross-validated prediction, let

    t_A = D(y, f(x_A, X'_{-A})) - D(f(x), f(x_A, X'_{-A})).

To first order in y - f, the true D_A is that of the metamodel plus 2 E t_A: these terms are the
influence function of the fit (Chernozhukov et al., 2018; Williamson et al., 2021, for the
variance). Their spread over the runs gives the standard error. Their mean overshoots by the second
order, which is of the other sign, so it moves no estimate: the interval reaches out to it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...allocations.base import Weights
from ...common.arrays import Array
from ...common.estimate import Estimate
from .integration import Integral
from .rows import Rows
from .simulators import Simulator


def misfit(
    values: Array,
    normalization: float,
    integral: Integral,
    indices: Sequence[Weights] | None,
    replicates: list[Simulator],
    rows: Rows,
) -> list[Estimate]:
    """Return the `values` of some indices with that error. `rows` start at the runs."""
    sizes = np.bincount(rows.sections)
    sums = integral.sums(indices, replicates, rows)[:, 0].sum(axis=1)[:, : len(sizes)]
    terms = 2.0 * sums[:, sizes > 0] / sizes[sizes > 0]
    terms = (terms[:-1] - np.outer(values, terms[-1])) / (normalization + max(terms[-1].mean(), 0))
    steps, variances = terms.mean(axis=1), terms.var(axis=1, ddof=1) / terms.shape[1]
    return [
        Estimate(value, variance=variance, sides=(max(-step, 0.0), max(step, 0.0)))
        for value, variance, step in zip(values, variances, steps)
    ]
