"""What a family of metamodels must offer."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ..common.arrays import Array


class Regression(Protocol):
    """A fit of standardised outputs z, of shape (rows, columns), on standardised inputs x."""

    @property
    def name(self) -> str: ...

    @property
    def cost(self) -> float:
        """The work of one prediction, in plain kernel values."""

    def __call__(self, x: Array) -> Array: ...

    def refitted(self, x: Array, z: Array) -> Regression:
        """Return a quick fit of other runs, which may keep the terms or scales of this one."""

    def extended(self, x: Array, z: Array) -> Regression:
        """Return the best fit of more runs than this one had."""


#: Takes x, the flags of its columns that hold the codes of labels, and z.
Learner = Callable[[Array, Array, Array], Regression]


class Family(NamedTuple):
    #: The first is tried under each transformation, and the others under the best.
    learners: tuple[Learner, ...]
    #: Whether it fits several columns of z at once.
    vectors: bool = True
    #: Whether `refitted` keeps so much of the runs that each fold must be learnt anew.
    overfits: bool = False
