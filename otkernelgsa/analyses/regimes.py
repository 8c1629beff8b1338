"""The regimes that a metamodel found, in words."""

from __future__ import annotations

import numpy as np

from ..metamodels.pieces import Pieces
from ..samples.table import Table
from ..surrogate.surrogate import Surrogate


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
    # An input is in the border if runs change sides when they trade its values.
    runs, names = pieces.runs, []
    for column, name in enumerate(inputs.names):
        traded = np.where(np.arange(runs.shape[1]) == column, np.roll(runs, 1, axis=0), runs)
        names += [name] * bool(np.any(pieces.sides(traded) != pieces.sides(runs)))
    return f"by a border in {', '.join(names)}"
