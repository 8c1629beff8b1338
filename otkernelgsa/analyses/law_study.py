"""A study of the law: a table of the first study's results under many plausible laws.

That is second-level sensitivity analysis (Meynaoui, Marrel and Laurent, 2019). All the rows come
from one metamodel, so they take no model run.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import openturns as ot

from ..common.arrays import FEWEST_ROWS, Array
from ..common.checks import brief
from ..common.randomness import sobol_points, stream
from ..common.settings import setting
from ..laws.changed import Change
from ..laws.marginals import quantile
from ..laws.uncertain import UncertainInput, read_uncertain
from ..parallel.workers import single_threaded_blas
from ..studies.plan import Plan
from ..surrogate.many_laws import ManyLaws, affordable_laws
from .what_if import WhatIf, what_if_of

#: A metamodel wants ten rows for each of its inputs (Loeppky, Sacks and Welch, 2009).
_ROWS_EACH = 10


class LawTable(NamedTuple):
    """One row for each plausible law."""

    first: WhatIf
    inputs: list[UncertainInput]
    #: The law of each parameter by its name, and their values.
    laws: dict[str, ot.Distribution]
    values: Array
    changes: list[dict[int, Change]]
    #: The probability, the moments and the quantiles by their names, where there are some.
    results: dict[str, Array]
    #: The shares that rank the players.
    key: str
    shares: Array

    @property
    def outputs(self) -> dict[str, Array]:
        prefix = "total" if self.key == "totalOrder" else "shapley"
        names = (f"{prefix}[{name}]" for name in self.first.analysis.players.names)
        return {**self.results, **dict(zip(names, self.shares.T))}


@single_threaded_blas()
def law_table(plan: Plan, uncertain: Any) -> LawTable:
    first, inputs = _read(plan, uncertain)
    laws = {f"{each.name}.{k}": law for each in inputs for k, law in each.parameters.items()}
    quadrature, lack = first.analysis.integration()
    size = affordable_laws(quadrature, setting("MMDSensitivityAlgorithm-LawStudySize"))
    size = max(size, _ROWS_EACH * len(laws), FEWEST_ROWS)
    cube = sobol_points(stream(plan.seed, "law study"), len(laws), 1 << (size - 1).bit_length())
    values = np.transpose(list(map(quantile, laws.values(), cube[:size].T)))
    changes = [_changes(inputs, iter(row)) for row in values.tolist()]
    many, results = ManyLaws(quadrature, changes), {}
    key = "shapleyEffects" if plan.options.shapley else "totalOrder"
    if plan.is_event:
        results["probability"], shares = many.of_event(key, lack)
    else:
        shares = many.shares(key)
    if len(first.columns.names) == 1:
        samples = map(first.numbers, many.outputs())
        rows = [[y.mean(), y.std(), *np.quantile(y, [0.01, 0.99])] for y in samples]
        results.update(zip(["mean", "deviation", "1% quantile", "99% quantile"], np.array(rows).T))
    return LawTable(first, inputs, laws, values, changes, results, key, shares)


def _read(plan: Plan, uncertain: Any) -> tuple[WhatIf, list[UncertainInput]]:
    if not isinstance(uncertain, Mapping) or not uncertain:
        raise TypeError(
            'uncertain must be a dict such as {"load": {"mean": ot.Uniform(9, 11)}}, found '
            f"{brief(uncertain)}."
        )
    asked = plan.by_column("uncertain", uncertain)
    first = WhatIf(what_if_of(plan).analysis, effort=1 / 8)
    for column in asked.keys() - first.surrogate.inputs.numbers:
        raise ValueError(
            f"{plan.names[column]} holds labels or curves, and only the law of a number can be "
            "uncertain. To fix a label, use a what-if."
        )
    return first, [read_uncertain(plan.names[c], c, asked[c], first.surrogate.law) for c in asked]


def _changes(inputs: list[UncertainInput], values: Iterator[float]) -> dict[int, Change]:
    return {each.column: each.change(dict(zip(each.parameters, values))) for each in inputs}
