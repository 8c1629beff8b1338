"""What a surrogate lacks under a law: what its folds miss, and where it has no runs."""

from __future__ import annotations

import numpy as np

from ..diagnostics.wording import Diagnostic, diagnostic
from .errors import Shortfall
from .quadrature import Quadrature
from .reach import gaps_of

#: The missed share from which a fit is poor: for numbers, and for an event or classes.
POOR, _POOR_EVENT = 0.3, 0.6
#: The share from which to warn of what all folds miss alike, and of what no run supports.
_SHARED, UNSUPPORTED = 0.15, 0.1


def shortfall(quadrature: Quadrature) -> Shortfall:
    surrogate, (whole, *folds) = quadrature.surrogate, quadrature.surrogate.emulators
    points = whole.points(quadrature.probe(2**10))
    outputs = whole.noiseless(points)
    distances = [surrogate.metric.missed(outputs, fold.noiseless(points)) for fold in folds]
    apart = float(np.mean(distances)) / quadrature.spread
    # The jackknife's v: how far apart the fits of two studies would be.
    variance = (len(folds) - 1) * apart
    # Chosen runs lie where classes are in doubt. The folds then stand in for the truth.
    chosen = surrogate.classes and not surrogate.study.is_sample
    predictivity = 1.0 - apart if chosen else quadrature.predictivity()
    missed = min(max(1.0 - predictivity, 0.0), 1.0)
    shared = max(missed - variance, 0.0)
    if surrogate.plan.options.noise:
        # Cross-validation finds the noise too. A tuned fit has as much squared bias as variance.
        missed, shared = min(missed, 2.0 * variance), 0.0
    terms = surrogate.loss.metrics[0].between(surrogate.values, surrogate.fit.predictions)
    error = float(terms.std() / (terms.mean() or 1.0)) / len(terms) ** 0.5
    gaps = gaps_of(quadrature) + quadrature.own_gaps()
    return Shortfall(predictivity, missed, error, shared, gaps, len(folds) - 1)


def is_poor(quadrature: Quadrature, lack: Shortfall) -> bool:
    if quadrature.is_in_event:
        return lack.missed > _POOR_EVENT
    most = _POOR_EVENT if quadrature.surrogate.classes else POOR
    return lack.missed > most or lack.shared > _SHARED


def poor_fit(quadrature: Quadrature, lack: Shortfall) -> Diagnostic:
    noise = quadrature.plan.options.noise
    return diagnostic("poor-fit", predictivity=lack.predictivity, noise=noise)
