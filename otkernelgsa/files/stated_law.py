"""The law of the inputs, as a file states it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import openturns as ot

from ..common.old_openturns import BlockIndependentCopula, JointDistribution


@dataclasses.dataclass(frozen=True)
class StatedLaw:
    #: Its description holds the names. A constant is a Dirac marginal.
    distribution: ot.Distribution | ot.Sample
    #: The line of each name, in a file that has lines.
    lines: dict[str, int] = dataclasses.field(default_factory=dict)
    #: The names of the models and of the designs, in a Persalys study.
    designs: Sequence[str] = ()

    @property
    def is_drawn(self) -> bool:
        return isinstance(self.distribution, ot.Sample)

    @property
    def names(self) -> list[str]:
        return list(self.distribution.getDescription())


def joint_law(names: Sequence[str], marginals: Sequence[Any], copula: Any = None) -> Any:
    marginals = [ot.Distribution(marginal) for marginal in marginals]
    for name, marginal in zip(names, marginals):
        marginal.setDescription([name])
    law = JointDistribution(marginals) if copula is None else JointDistribution(marginals, copula)
    return ot.Distribution(law)


def block_copula(blocks: list[Any], linked: list[str], names: list[str]) -> Any:
    """Return the copula of `names`, given blocks that hold the `linked` ones in turn."""
    if sum(block.getDimension() for block in blocks) != len(set(linked)):
        raise ValueError("the blocks of the copula do not match their inputs: define it again.")
    if not blocks:
        return None
    if alone := [name for name in names if name not in linked]:
        blocks = [*blocks, ot.IndependentCopula(len(alone))]
        blocks[-1].setDescription(alone)
    return BlockIndependentCopula(blocks).getMarginal([(linked + alone).index(n) for n in names])
