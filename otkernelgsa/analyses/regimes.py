"""The regimes that a metamodel found, in words."""

from __future__ import annotations

import numpy as np

from ..metamodels.pieces import Pieces
from ..samples.table import Table
from ..surrogate.surrogate import Surrogate

#: A border's inputs are found on so many shuffled copies of the runs. One that moves it less than
#: this share of what the strongest does is not named: a fit reads idle inputs as much.
_COPIES, _MINOR = 5, 0.1


def regimes_in_words(surrogate: Surrogate) -> str:
    """Return words such as "two regimes, parted by flow > 3.2", or nothing for a smooth fit."""
    metamodel, form, found = surrogate.whole.metamodel, surrogate.metric.form, []
    for blend, mode in zip(metamodel.blends, metamodel.components.modes):
        if isinstance(blend, Pieces):
            sizes = np.bincount(blend.codes)
            words = f"{('two', 'three', 'four')[len(sizes) - 2]} regimes"
            # The borders of a fit on curves are in features of those, which have no names.
            words += "" if metamodel.features else f", parted {_border(blend, surrogate.inputs)}"
            words += f" ({', '.join(map(str, sizes[:-1]))} and {sizes[-1]} runs)"
            alone = np.count_nonzero(mode) == 1 < len(mode) == len(form.names)
            found.append(words + (f" in {form.names[mode.argmax()]}" if alone else ""))
    return "; ".join(dict.fromkeys(found))


def _border(pieces: Pieces, inputs: Table) -> str:
    if np.bincount(pieces.codes)[1] == 1:
        return "by a border that one run cannot tell"
    if pieces.cuts and all(column in inputs.numbers for column, _ in pieces.cuts):
        limits = (f"{inputs.names[column]} > {value:.3g}" for column, value in sorted(pieces.cuts))
        return f"by {' and by '.join(limits)}"
    # An input is in the border if points change sides when they trade its values. Chosen runs lie
    # so near it that any input would move them, so their columns are shuffled first.
    points = np.random.default_rng(0).permuted(np.tile(pieces.runs, (_COPIES, 1)), axis=0)
    others, sides = np.roll(points, 1, axis=0), pieces.sides(points)
    flags = np.eye(points.shape[1], dtype=bool)
    moved = np.array([np.sum(pieces.sides(np.where(f, others, points)) != sides) for f in flags])
    least = max(_MINOR * moved.max(), 1)
    names = [name for name, count in zip(inputs.names, moved) if count >= least]
    return f"by a border in {', '.join(names)}"
