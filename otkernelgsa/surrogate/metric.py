"""The dissimilarity D between flat outputs, through the target and the output kernel."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from ..common.arrays import Array
from ..estimators.normalization import shifted_means
from ..kernels.base import Kernel, bind
from ..kernels.scale_checks import TRIED_ROWS
from ..samples.data import Data

#: Each output meets this many others in the mean D of a sample.
_SHIFTS = 16
#: With fewer runs on one side of an event, the errors on its indicator are too few to go by.
_FEWEST_ACROSS = 10


@dataclasses.dataclass(frozen=True)
class OutputMetric:
    kernel: Kernel
    #: No runs, but the shape, names and mesh of an output.
    form: Data
    #: What is analysed of an output, if not the output itself.
    target: Callable[[Data], Data] | None = None
    #: One run of each class, if the flat outputs are the codes of classes.
    classes: Data | None = None

    def seen(self, values: Array) -> Data:
        """Return outputs as the kernel gets them."""
        if self.classes is None:
            shape = (len(values), *self.form.values.shape[1:])
            data = dataclasses.replace(self.form, values=values.reshape(shape))
        else:
            data = self.classes.take(values[:, 0].astype(int))
        return data if self.target is None else self.target(data)

    def from_first(self, values: Array) -> Array:
        """Return D between the first output of each line and the others: (lines, others).

        `values` has shape (lines, outputs, width).
        """
        lines, count, width = values.shape
        if self.classes is not None and width > 1:
            # Between the chances of the classes, D is half their squared MMD.
            gaps = values[:, 1:] - values[:, :1]
            return np.asarray(np.sum(gaps @ self._between_classes * gaps, axis=2) / -2)
        if self.classes is not None:
            codes = values[..., 0].astype(int)
            return np.asarray(self._between_classes[codes[:, :1], codes[:, 1:]])
        places = np.arange(lines * count).reshape(lines, count)
        gram = bind(self.kernel, self.seen(values.reshape(-1, width)))
        found = gram.dissimilarity(np.repeat(places[:, 0], count - 1), places[:, 1:].ravel())
        return found.reshape(lines, count - 1)

    @functools.cached_property
    def _between_classes(self) -> Array:
        codes = np.arange(len(self.classes or ()))
        gram = bind(self.kernel, self.seen(codes[:, None]))
        return gram.dissimilarity(*np.reshape(np.meshgrid(codes, codes), (2, -1))).reshape(
            len(codes), -1
        )

    def between(self, first: Array, second: Array) -> Array:
        return self.from_first(np.stack([first, second], axis=1))[:, 0]

    def under(self, kernel: Kernel) -> OutputMetric:
        return dataclasses.replace(self, kernel=kernel)

    def missed(self, values: Array, predicted: Array) -> float:
        """Return twice the mean D between each output and its prediction."""
        rows = slice(TRIED_ROWS if self.kernel._costly else None)
        return 2.0 * float(self.between(values[rows], predicted[rows]).mean())

    def predictivity(self, values: Array, predicted: Array) -> float:
        return 1.0 - self.missed(values, predicted) / (self.spread(values) or 1.0)

    def across_event(self) -> float:
        """Return D between a run outside an event and one inside."""
        gram = bind(self.kernel, Data(np.array([[0.0], [1.0]])))
        return float(gram.dissimilarity(np.array([0]), np.array([1]))[0])

    def informative_runs(self, values: Array) -> int:
        """Count the runs that the kernel does not see as the most frequent output."""
        return len(values) - self.seen(values).most_frequent_count()

    def has_both_sides(self, values: Array) -> bool:
        """Tell whether enough runs differ after the target for errors on them to mean something."""
        return self.informative_runs(values) >= _FEWEST_ACROSS

    def spread(self, values: Array) -> float:
        """Return about the mean D between outputs that are in random order."""
        gram, rows = bind(self.kernel, self.seen(values)), np.arange(len(values))
        shifts = min(2 if gram.costly else _SHIFTS, len(values) - 1)
        return float(shifted_means(gram.dissimilarity, rows, shifts).mean())


@dataclasses.dataclass(frozen=True)
class Loss:
    """The share of the output that predictions miss, summed over some metrics."""

    metrics: list[OutputMetric]
    #: The mean D between two runs, under each metric.
    spreads: list[float]

    def __call__(self, truths: Array, predicted: Array) -> float:
        means = (each.between(truths, predicted).mean() for each in self.metrics)
        return 2.0 * float(sum(mean / spread for mean, spread in zip(means, self.spreads)))
