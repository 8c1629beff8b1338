"""Outputs of any form as named columns of numbers, and the drawings of their laws."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..common.arrays import TESTED_ROWS, Array, to_array
from ..samples.data import LABELS, Data
from .quantities import COLORS
from .record import BAND, Effect

#: More columns than this, with no mesh, are the steps of a curve.
MOST_OUTPUTS = 10
_BINS, _MOST_STEPS = 40, 50


@dataclasses.dataclass(frozen=True)
class Columns:
    """One column for each output, for each component at each step, or for each class."""

    names: list[str]
    components: list[str]
    #: The axis of a curve or a field, and the place of each step.
    axis: str = ""
    places: Sequence[float] = ()
    classes: bool = False

    @classmethod
    def of(cls, outputs: Data) -> Columns:
        """Name the columns of some outputs. Of labels, give one run of each."""
        names = list(outputs.names)
        if outputs.kind == LABELS:
            output = ", ".join(names) or "Y"
            return cls([f"{output} = {label}" for label in outputs.values], [output], classes=True)
        width, mesh = outputs.numbers("").shape[1], outputs.mesh
        if mesh is None and width <= MOST_OUTPUTS and outputs.values.ndim == 2:
            names = names or [f"Y{j}" for j in range(width)]
            return cls(names, names)
        count = outputs.dimension if outputs.values.ndim == 3 else 1
        components = names if len(names) == count else [f"Y{j}" for j in range(count)]
        axis, places = "Step" if mesh is None else "Vertex", np.arange(width // count, dtype=float)
        if mesh is not None and mesh.getDimension() == 1:
            axis, places = "t", to_array(mesh.getVertices())[:, 0]
        if len(names) != width:
            names = [f"{n} at {axis.lower()} = {place:.6g}" for place in places for n in components]
        return cls(names, components, axis, places.tolist())

    @property
    def steps(self) -> Array:
        """Some steps of a curve, spread over it and in the order of its axis."""
        ranks = np.linspace(0, len(self.places) - 1, min(len(self.places), _MOST_STEPS))
        return np.asarray(np.argsort(self.places, kind="stable")[ranks.round().astype(int)])

    def shown(self, values: Array) -> list[int]:
        """Return the columns of a table: of a curve, the step where each component varies most."""
        if not self.axis:
            return list(range(len(self.names)))
        count = len(self.components)
        steps = values[:TESTED_ROWS].std(axis=0).reshape(-1, count).argmax(axis=0)
        return list((steps * count + np.arange(count))[:MOST_OUTPUTS].tolist())

    def commonest(self, marks: Array) -> tuple[Array, list[str]]:
        """Return the columns and the labels of the classes that a drawing has room for."""
        common = np.sort(np.argsort(-marks.mean(axis=0), kind="stable")[: 2 * len(COLORS)])
        return common, [self.names[k].removeprefix(f"{self.components[0]} = ") for k in common]

    def laws(self, samples: Sequence[Array], component: int) -> list[Effect]:
        """Return the law of a component in each sample, on the same places."""
        name = self.components[component]
        if self.classes:
            common, labels = self.commonest(samples[0])
            shares = [{"share": some.mean(axis=0)[common].tolist()} for some in samples]
            return [Effect(name, "Share", labels, curves, True) for curves in shares]
        if self.axis:
            columns, levels = self.steps * len(self.components) + component, list(BAND.values())
            places = np.take(self.places, self.steps).tolist()
            bands = (np.quantile(some[:TESTED_ROWS, columns], levels, axis=0) for some in samples)
            quantiles = (dict(zip(BAND, band.tolist())) for band in bands)
            return [Effect(self.axis, name, places, curves, False) for curves in quantiles]
        values = [some[:, component] for some in samples]
        ends = np.array([np.quantile(some, [0.002, 0.998]) for some in values])
        margin = 0.05 * (np.ptp(ends) or abs(ends.max()) or 1.0)
        edges = np.linspace(ends.min() - margin, ends.max() + margin, _BINS + 1)
        centres, width = ((edges[1:] + edges[:-1]) / 2).tolist(), edges[1] - edges[0]
        densities = [np.histogram(some, edges)[0] / (len(some) * width) for some in values]
        return [Effect(name, "Density", centres, {"density": d.tolist()}, False) for d in densities]
