"""A code with an ``if``, fitted as smooth pieces with a border between them.

`regimes` tells which run lies in which piece. Each piece then has its own regression, and a
classifier finds the border. It also reads the values of the pieces, since a cap or the worst of
several modes switches where two pieces meet. Each fold has its own pieces and its own border.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import Any, Union

import numpy as np

from ..common.arrays import Array, by_appearance
from . import chaos, tree
from .components import Classes, brier, find_classes
from .regimes import FEWEST_RUNS, Regimes, find_regimes, flat_regimes
from .selection import CLOSE, EXACT, Blend, Selection
from .transformations import IDENTITY, coordinates

#: Pieces are fitted in full if their polynomials miss this many times less than one smooth fit.
_PROMISING = 3.0
#: No further regime is sought once they miss this share of what it does.
_ENOUGH = 0.02
#: A run is misplaced if its piece misses it so many times more than another, and than most runs.
_MISPLACED = 3.0
#: Each fold leans by these log-odds: a tenth of a gap, which the jackknife makes gap / √12.
_LEANING = 0.4


@dataclasses.dataclass(frozen=True)
class Piece:
    """A regression or a constant: the value itself, or its offset from the first piece."""

    regression: Blend | float
    is_offset: bool

    def __call__(self, points: Array, first: Array) -> Array:
        own = self.regression(points) if isinstance(self.regression, Blend) else self.regression
        return np.asarray(own + first * self.is_offset)


@dataclasses.dataclass(frozen=True)
class Pieces:
    pieces: Sequence[Piece]
    #: Takes the `_features`, and returns the probability of each piece.
    border: Blend
    classes: Classes
    #: The inputs of all the runs, the piece of each, and flags on those that are odd: their piece
    #: has too few for a sure border.
    runs: Array
    codes: Array
    odd: Array

    def __call__(self, points: Array) -> Array:
        values = _values(self.pieces, points)
        return np.take_along_axis(values, self.sides(points, values), axis=1)

    def sides(self, points: Array, values: Array | None = None) -> Array:
        """Return the piece of each point, as a column."""
        values = _values(self.pieces, points) if values is None else values
        return self.classes.outputs(self.border(_features(points, values))).astype(int)

    @property
    def cuts(self) -> list[tuple[int, float]]:
        """The input and the value of each threshold, if the border is made of those alone."""
        cuts = _cuts(self.border)
        return cuts * all(column < self.runs.shape[1] for column, _ in cuts)

    @property
    def _blends(self) -> list[Blend]:
        return [piece.regression for piece in self.pieces if isinstance(piece.regression, Blend)]

    @property
    def inputs(self) -> set[int]:
        read = self.border.inputs.union(*(blend.inputs for blend in self._blends))
        return read.intersection(range(self.runs.shape[1]))

    @property
    def cost(self) -> float:
        return self.border.cost + sum(blend.cost for blend in self._blends)

    @property
    def name(self) -> str:
        names = dict.fromkeys(
            getattr(piece.regression, "name", "constant") for piece in self.pieces
        )
        return f"{len(self.pieces)} pieces ({'; '.join(names)}) with a border by {self.border.name}"


#: The fit of all the rows, then that without each fold.
Fits = Union[Sequence[Blend], Sequence[Pieces]]


def _values(pieces: Sequence[Piece], points: Array) -> Array:
    first = pieces[0](points, np.zeros((len(points), 1)))
    return np.hstack([first, *(piece(points, first) for piece in pieces[1:])])


def _features(points: Array, values: Array) -> Array:
    """Return the inputs, the value of the first piece, and how far each other one is from it."""
    return np.hstack([points, values[:, :1], values[:, 1:] - values[:, :1]])


def smooth_or_pieces(selection: Selection) -> Fits:
    """Return the fits of one score that cross-validation prefers: of all rows, then by fold."""
    training = selection.training
    x, z = training.x, training.z
    quick = dataclasses.replace(selection, families=selection.quick).best()
    # A copy of a run would predict it in any regime.
    copies = by_appearance(map(bytes, np.c_[x, z]))
    rows = np.unique(copies, return_index=True)[1]
    # No formula is a polynomial of the asinh, which a few probes are enough to bring in.
    inputs = quick[0].members[0][1].form.inputs
    pairs = zip(inputs.columns, selection.options[0].columns)
    columns = tuple(plain if own and own.name == "asinh" else own for own, plain in pairs)
    inputs = dataclasses.replace(inputs, columns=columns)
    best = _flat_pieces(selection, rows, copies, quick)
    rival: Fits = best or quick
    predictions = training.cross_validated(rival[1:])
    if (loss := selection.loss(predictions)) < CLOSE:
        return rival
    missed = float(np.mean((z - predictions) ** 2))
    close = missed * CLOSE / loss
    search = inputs(x[rows]), inputs.labels, z[rows, 0], max(close, _ENOUGH * missed)
    regimes = selection.known.recall(("regimes", inputs, search[-1]), lambda: find_regimes(*search))
    # Where polynomials fit the regimes closely, the slow families are not worth their time.
    if not (best or any(np.mean(found.residuals**2) < close for found in regimes)):
        rival = selection.best()
    missed = float(np.mean((z - training.cross_validated(rival[1:])) ** 2))
    for found in regimes:
        promising = _PROMISING * np.mean(found.residuals**2) < missed
        parted = _parted(selection, found, copies, rival) if promising else None
        # Polynomials may fit noise or a wild run by chance, and their folds then show it.
        if parted and 2 * parted[1] < missed:
            # A regression may follow a piece that a polynomial needed two regimes for. More
            # regimes must then do better than that regression.
            best, missed = parted[0], min(missed, _PROMISING * parted[1])
    return best or selection.best()


def _flat_pieces(whole: Selection, rows: Array, copies: Array, smooth: Fits) -> list[Pieces]:
    """Return the best pieces of which some are constant, or none if the `smooth` fit is better.

    However close a smooth fit is, it passes on either side of a flat regime, and so of a limit.
    """
    best: list[Pieces] = []
    for found in flat_regimes(whole.training.x[rows], whole.training.z[rows, 0]):
        if parted := _parted(whole, found, copies, best or smooth):
            best = parted[0]
    return best


def _parted(
    whole: Selection, found: Regimes, copies: Array, rival: Fits
) -> tuple[list[Pieces], float] | None:
    """Return the pieces of some regimes and their mean square residual, if they beat a rival."""
    if (odd := np.bincount(found.codes) < FEWEST_RUNS)[0]:
        return None
    fits, values, within = _fitted(whole, found.codes[copies], odd)
    return (fits, within) if _are_better(whole, fits, values, rival) else None


def _fitted(whole: Selection, codes: Array, odd: Array) -> tuple[list[Pieces], Array, float]:
    """Fit the pieces, once more if they show that a run was in the wrong one, then the border.

    Also return what each piece predicts of each run without its fold, and the mean square by which
    the runs are missed in their own piece.
    """
    training, x = whole.training, whole.training.x
    for turn in range(2):
        first = _piece(whole, codes == 0, None)
        others = (
            _piece(whole, codes == k, first[0](x, 0.0 * training.z)) for k in range(1, len(odd))
        )
        pieces = list(zip(first, *others))
        values = training.cross_validated([functools.partial(_values, own) for own in pieces[1:]])
        gaps = np.where(odd, np.inf, np.abs(values - training.z))
        own = np.where(odd[codes], 0.0, gaps[np.arange(len(x)), codes])
        wrong = own > _MISPLACED * np.maximum(gaps.min(axis=1), own.mean())
        # A piece whose runs all tie takes no other.
        flat = np.array([len(np.unique(training.z[codes == k])) == 1 for k in range(len(odd))])
        wrong &= ~flat[gaps.argmin(axis=1)]
        if turn or not wrong.any():
            break
        codes = np.where(wrong, gaps.argmin(axis=1), codes)
    borders, classes = _borders(whole, _values(pieces[0], x), codes)
    # Most folds have the very runs that set the border, and would hide the gap between those.
    signs = 1 - 2 * (np.arange(len(pieces))[:, None] >> np.arange(len(odd) - 1) & 1)
    leanings = np.exp(_LEANING * np.pad(signs[1:], ((1, 0), (1, 0))))
    sides = (dataclasses.replace(classes, odds=classes.odds * each) for each in leanings)
    fits = [Pieces(*each, x, codes, odd[codes]) for each in zip(pieces, borders, sides)]
    return fits, values, float(np.mean(own**2))


def _are_better(whole: Selection, fits: list[Pieces], values: Array, smooth: Fits) -> bool:
    """Tell whether pieces predict the runs better than a smooth fit.

    Where the side of a point is in doubt, a smooth fit hedges, which halves its squared error and
    spoils the law of the output. Pieces so win up to twice its loss, if they beat a constant and
    their border makes half as many mistakes as a guess. No fold can predict odd runs. Pieces hold
    them by construction, and the smooth fit is judged by what it makes of them once seen.
    """
    training, codes, odd = whole.training, fits[0].codes, fits[0].odd
    sides = training.cross_validated([fit.sides for fit in fits[1:]])[:, 0]
    sides = np.where(odd | np.isin(sides, codes[odd]), codes, sides)
    guessed = 1.0 - np.sum((np.bincount(codes[~odd]) / np.sum(~odd)) ** 2)
    parted = np.take_along_axis(values, sides[:, None], 1)
    plain = training.cross_validated(smooth[1:])
    parted[odd], plain[odd] = training.z[odd], smooth[0](training.x)[odd]
    learnt = (
        np.mean(sides != codes) <= guessed / 2 and np.var(training.z - parted) < training.z.var()
    )
    return learnt and whole.loss(parted) < 2 * whole.loss(plain)


def _piece(whole: Selection, rows: Array, first: Array | None) -> list[Piece]:
    """Return the best piece of some rows, then that without each fold.

    It may be an offset from the values of the `first` piece. A constant is tried before any fit.
    """
    training, best, least = whole.training, [], np.inf
    bases = [0.0 * training.z] if first is None else [first, 0.0 * first]

    def loss(base: Array, predicted: Array) -> float:
        some, found = np.flatnonzero(rows)[: len(predicted)], training.z.copy()
        found[some] = base[some] + predicted
        return whole.loss(found)

    for is_constant, base in itertools.product((True, False), bases):
        own = dataclasses.replace(training, z=training.z - base).take(rows)
        missed = functools.partial(loss, base)
        if is_constant:
            # A fold that holds all the runs of a piece has no border for it: any value serves.
            fits: Sequence[Any] = [own.z[kept | ~kept.any()].mean() for kept in own.folds.kept]
            found = missed(np.array(fits)[1 + own.folds.own, None])
        elif least > EXACT**2 and own.folds.kept.sum(axis=1).min() > 2:
            few = len(np.unique(own.x, axis=0)) < FEWEST_RUNS
            families = [chaos.FAMILY] if few else whole.quick
            fits = Selection(own, whole.options, missed, own.part_of(whole.known), families).best()
            found = missed(own.cross_validated(fits[1:]))
        else:
            break
        if found < least:
            best, least = [Piece(fit, base is first) for fit in fits], found
    return best


def _borders(whole: Selection, values: Array, codes: Array) -> tuple[list[Blend], Classes]:
    """Return the classifier of all the rows, then that without each fold.

    If one threshold on an input gives each piece, that is no chance, and the search ends. So it
    does if the pieces are lone runs, about which a box has their share of the law.
    """
    (classes, marks), count = find_classes(codes[:, None]), whole.training.x.shape[1]
    features = _features(whole.training.x, values)
    labels = np.pad(whole.training.labels, (0, values.shape[1]))
    training = dataclasses.replace(whole.training, x=features, z=marks, labels=labels, classes=True)
    selection = functools.partial(
        Selection,
        training,
        loss=functools.partial(brier, marks),
        known=training.part_of(whole.known),
    )
    options, read = (
        coordinates(features, labels),
        np.isin(range(len(labels)), whole.options[0].kept),
    )
    blends = selection([options[0].on(read)], families=[tree.FAMILY]).best()
    is_right = np.array_equal(blends[0](features).argmax(axis=1), codes)
    if not (is_right and (len(_cuts(blends[0])) <= codes.max() or np.sum(codes == 1) == 1)):
        # A piece that is constant, or a constant offset, gives a feature that only rounding moves.
        read[count:] = np.ptp(features[:, count:], axis=0) > 1e-9 * np.abs(values).max()
        options = list(dict.fromkeys(option.on(read) for option in options))
        blends = selection(options, families=whole.quick).best()
    return blends, classes.keeping_all(blends[0](features), codes[:, None])


def _cuts(border: Blend) -> list[tuple[int, float]]:
    """Return the column and the value of each threshold, if a border is made of those."""
    inputs, regression = border.members[0][1].form.inputs, border.members[0][1].regression
    return [
        (inputs.kept[k], float((inputs.columns[k] or IDENTITY).inverse(np.array(value))))
        for k, value in getattr(regression, "cuts", ())
    ]
