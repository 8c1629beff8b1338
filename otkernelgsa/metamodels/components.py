"""An output of any width as a few scores: its own columns, or its principal components."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..common.arrays import Array
from ..kernels.distances import varying_columns
from ..kernels.units import centre, component_units
from ..samples.data import Data

#: Up to this many columns or leading components get a fit each. The other components share one.
SEPARATE = 6
_MOST_COMPONENTS = 60
#: The share of the variance that the components may leave out.
_LEFT_OUT = 1e-4


@dataclasses.dataclass(frozen=True)
class Components:
    """Outputs are about ``origin + scores @ modes``."""

    origin: Array
    modes: Array
    #: The share of the variance in each score.
    shares: Array

    def outputs(self, scores: Array) -> Array:
        return np.asarray(self.origin + scores @ self.modes)

    @property
    def groups(self) -> list[slice]:
        """The scores that are fitted together."""
        count = len(self.modes)
        singles = [slice(k, k + 1) for k in range(min(count, SEPARATE))]
        return singles + [slice(SEPARATE, count)] * (count > SEPARATE)


def find_components(outputs: Data) -> tuple[Components, Array]:
    """Return the components, and the scores of the runs."""
    values = outputs.numbers("")
    varying = varying_columns(values)
    count = int(varying.sum())
    if count <= SEPARATE:
        modes = (np.flatnonzero(varying)[:, None] == np.arange(len(varying))) + 0.0
        return Components(values[0] * ~varying, modes, np.ones(count)), values[:, varying]
    # Each column has its own unit, or the weak steps of a curve would be lost beside the strong.
    origin, units = centre(values), component_units(values)
    standard = (values - origin) / units * varying
    mean = standard.mean(axis=0)
    left, singular, right = np.linalg.svd(standard - mean, full_matrices=False)
    shares = singular**2 / np.sum(singular**2)
    kept = slice(min(1 + np.count_nonzero(np.cumsum(shares) < 1 - _LEFT_OUT), _MOST_COMPONENTS))
    modes = singular[kept, None] * right[kept] * units
    return Components(origin + mean * units, modes, shares[kept]), left[:, kept]
