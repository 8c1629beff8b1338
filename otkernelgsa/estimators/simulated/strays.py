"""Runs that show a way into an event which the metamodel lacks, such as a rare regime.

The residuals of the runs near the border tell how far it is blurred. They say nothing of a run in
the event whose prediction is ordinary. If such a jump may happen anywhere, each of n runs adds to
the event 1 / n of the points that it would take across. So few runs tell that sum poorly: it is
raised by two standard errors. ``tests.benchmarks.rare_regimes`` gives the coverage.
"""

from __future__ import annotations

import numpy as np

from .events import NEAR, EventSampling
from .resolution import Unresolved

#: The share of the law, at least, that is near the border, and that ordinary residuals may move.
_BORDER = 0.1


def stray_runs(sampling: EventSampling) -> list[Unresolved]:
    """Return a sentence on such runs, if any, with the share of the event that they would make."""
    fitted, simulator, margins = sampling.fitted, sampling.simulators[0], sampling.border.margins
    probability, inside = sampling.chances.values[0], sampling.border.holds(fitted.values)
    if fitted.has_both_sides or simulator.noise or simulator.metamodel.atoms:
        # The predictivity, the noise or the atoms account for all but the runs left out of the fit.
        inside[fitted.fit.rows] = False
    if sampling.chances.bound or not inside.any():
        return []
    jumps = margins(fitted.fit.predictions[inside]) - margins(fitted.values[inside])
    drawn = np.sort(margins(simulator.draw(sampling.probe())))
    moved = np.searchsorted(drawn, jumps) / len(drawn) - max(NEAR * probability, _BORDER)
    moved = moved[moved > 0]
    added = float(moved.sum() + 2 * np.linalg.norm(moved)) / len(inside)
    sentence = (
        f"The metamodel is far off on {len(moved)} of the runs across the border of the event. The "
        "model may have a rare regime or a heavier tail, and so another probability."
    )
    return [Unresolved(sentence, added / (added + probability))] if added else []
