"""What a family of metamodels must offer."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Optional, Protocol

import numpy as np

from ..common.arrays import Array
from ..common.memory import Memory
from ..design.structure import Folds
from ..parallel.workers import Workers
from ..samples.curves import Curves

#: Candidates are sketched on this many rows, and the best of each family is then fitted to all.
SKETCHED_ROWS = 300
#: With fewer rows than this for each input, or than 100, even the scales of a process overfit.
_ROWS_PER_INPUT = 10


class Regression(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def cost(self) -> float:
        """The work of one prediction, in plain kernel values."""

    def __call__(self, x: Array) -> Array:
        """Predict z, of shape (rows, columns)."""


@dataclasses.dataclass(frozen=True)
class Training:
    """Rows in random order: inputs x and outputs z, both standardised for a learner."""

    x: Array
    z: Array
    #: Flags the columns of x that hold the codes of labels.
    labels: Array
    folds: Folds
    workers: Workers
    #: Whether z weighs enough in the output to be worth the best fit.
    major: bool = True
    #: Whether z marks a class in each row. Its predictions are then probabilities.
    classes: bool = False
    #: Whether the classes are known to be drawn at random.
    noisy: bool = False
    #: The curves whose keys some columns of x hold.
    curves: dict[int, Curves] = dataclasses.field(default_factory=dict)

    def part_of(self, memory: Memory) -> Memory:
        """Return what was learnt of these very rows."""
        return memory.about(self.x, self.z, self.labels, self.folds.lines, np.array(self.noisy))

    def cross_validated(self, replicates: Sequence[Callable[[Array], Array]]) -> Array:
        """Return what the replicate that lacks its fold predicts of each row."""
        owners = self.folds.own
        found = [fit(self.x[owners == fold]) for fold, fit in enumerate(replicates)]
        return np.asarray(np.vstack(found)[np.argsort(np.argsort(owners, kind="stable"))])

    def first(self, size: int) -> Training:
        return self.take(slice(size))

    def take(self, rows: Array | slice) -> Training:
        return dataclasses.replace(
            self, x=self.x[rows], z=self.z[rows], folds=self.folds.take(rows)
        )


#: The regression of all the rows, then the one without each fold.
Fits = list[Any]
#: Sketches the first rows. Given that sketch too, it does its best on all the rows.
Learner = Callable[[Training, Optional[Fits]], Fits]


class Family(NamedTuple):
    #: The first is tried under each transformation, and the others under the best.
    learners: tuple[Learner, ...]
    #: Whether it fits several columns of z at once, whether it fits numbers, and the most classes.
    vectors: bool = True
    numbers: bool = True
    classes: float = 0
    #: A slow family serves major outputs that the others miss, in the inputs' best coordinates.
    slow: bool = False


@dataclasses.dataclass(frozen=True)
class Refits:
    """The learner of a regression that is fitted once, then adjusted to each fold.

    `fit` takes x, the flags of labels and z. Its result has ``refitted(x, z)``, a quick fit of
    other rows that keeps its terms or scales, and ``extended(x, z)``, the best fit of more rows.
    If it ``is_exact``, its terms are the code's own, and no fold need look for others.
    """

    fit: Callable[[Array, Array, Array], Any]
    most_rows: int | None = None
    #: Whether ``refitted`` keeps so much of the rows that a fold must be learnt anew.
    overfits: bool = False

    def __call__(self, training: Training, sketch: Fits | None) -> Fits:
        training, anew = training.first(self.most_rows or len(training.x)), False
        x, z, workers = training.x, training.z, training.workers
        if sketch is None:
            whole, workers = self.fit(x, training.labels, z), workers.unthreaded()
        elif len(x) > SKETCHED_ROWS:
            whole = (sketch[0].extended if training.major else sketch[0].refitted)(x, z)
        elif sketch[0].is_exact:
            return sketch
        elif len(x) < _ROWS_PER_INPUT * max(x.shape[1], 10) or self.overfits:
            whole, anew = sketch[0], True
        else:
            return sketch

        def without(_: None, fold: int) -> Any:
            rows = training.folds.outside(fold)
            if anew:
                return self.fit(x[rows], training.labels, z[rows])
            return whole.refitted(x[rows], z[rows])

        return [whole, *workers.map(without, None, range(training.folds.count), "Cross-validation")]
