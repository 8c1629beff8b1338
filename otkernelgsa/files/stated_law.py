"""The law of the inputs, as a file states it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import openturns as ot

from ..common.old_openturns import JointDistribution


@dataclasses.dataclass(frozen=True)
class StatedLaw:
    #: Its description holds the names. A constant is a Dirac marginal.
    distribution: ot.Distribution
    #: The line of each name, in a file that has lines.
    lines: dict[str, int] = dataclasses.field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return list(self.distribution.getDescription())

    def constants(self) -> dict[str, float]:
        marginals = {name: self.distribution.getMarginal(i) for i, name in enumerate(self.names)}
        points = {n: m for n, m in marginals.items() if repr(m).startswith("class=Dirac")}
        return {name: marginal.getRange().getLowerBound()[0] for name, marginal in points.items()}


def joint_law(names: Sequence[str], marginals: Sequence[Any], copula: Any = None) -> Any:
    marginals = [ot.Distribution(marginal) for marginal in marginals]
    for name, marginal in zip(names, marginals):
        marginal.setDescription([name])
    law = JointDistribution(marginals) if copula is None else JointDistribution(marginals, copula)
    return ot.Distribution(law)
