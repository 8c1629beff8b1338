"""On which side of an event a metamodel's output lies, and how far from the rarer side."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...common.arrays import Array
from ...kernels.units import component_units
from .sampling import Sampling
from .simulators import Simulator
from .tails import Margin


class Border:
    def __init__(self, sampling: Sampling) -> None:
        from scipy.spatial import cKDTree

        self._comparison, self._target = sampling.comparison, sampling.plan.campaign.target
        runs, drawn = sampling.fitted.values, sampling.simulators[0].draw(sampling.probe())
        #: Whether the event is the rarer side, and not its complement.
        self.is_rare = True
        self.is_rare = bool(self.holds(drawn).mean() <= 0.5)
        self._units, outputs = component_units(runs), np.vstack([runs, drawn])
        self._known: Any = cKDTree(outputs[self.holds(outputs)] / self._units)

    def holds(self, values: Array) -> Array:
        """Flag the outputs on the rarer side."""
        return np.asarray((self._comparison.seen(values).values[:, 0] > 0) == self.is_rare)

    def margins(self, values: Array) -> Array:
        """Return numbers that fall towards the rarer side, where they are negative.

        For a domain that has no margin of its own, it is the distance to the outputs known inside.
        """
        assert self._target is not None
        margins = self._target.margins(values, self._units)
        if margins is not None:
            return margins if self.is_rare else -margins
        distances = self._known.query(values / self._units)[0] if self._known.n else 1.0
        return np.where(self.holds(values), -1.0, distances)

    def of(self, simulator: Simulator) -> Margin:
        """Atoms would make plateaus, so they are left out."""
        smooth = simulator.without_atoms()
        return lambda uniforms: self.margins(smooth.draw(uniforms))
