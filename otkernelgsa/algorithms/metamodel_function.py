"""A fitted metamodel as an OpenTURNS function."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterable

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_array
from ..common.checks import listing
from ..samples.data import LABELS, Data
from ..surrogate.surrogate import Surrogate


def metamodel_function(surrogate: Surrogate) -> ot.Function | ot.PointToFieldFunction:
    """Return the fit of all the runs. It has its own codes of labels, and takes the user's."""
    metamodel: Callable[[Array], Array] = surrogate.whole.metamodel
    coded, runs = surrogate.inputs, surrogate.study.runs
    given, form, classes = runs.inputs, surrogate.metric.form, surrogate.metric.classes
    if classes is not None:
        metamodel = functools.partial(_class_of, metamodel, _as_numbers(classes, runs.raw))
    codes = {
        column: {
            place: coded.levels[column].index(label)
            for place, label in enumerate(labels)
            if label in coded.levels[column]
        }
        for column, labels in given.levels.items()
    }
    predictor = _Predictor(metamodel, given.names, codes)
    width = form.dimension if form.kind == LABELS else int(np.prod(form.values.shape[1:]))
    if form.mesh is None:
        function = ot.PythonFunction(given.dimension, width, func_sample=predictor)
    else:
        field = functools.partial(_field, predictor, form.values.shape[1:])
        function = ot.PythonPointToFieldFunction(given.dimension, form.mesh, form.dimension, field)
    function.setInputDescription(list(given.names))
    if len(form.names) == function.getOutputDimension():
        function.setOutputDescription(list(form.names))
    return function


def _as_numbers(classes: Data, outputs: Data) -> Array:
    """Return the numbers of each class, or the places of its labels in the order of `outputs`."""
    if classes.kind != LABELS:
        return classes.numbers("")
    both = outputs.join(classes)
    codes = [both.component(column).class_codes() for column in range(both.dimension)]
    return np.transpose(codes)[len(outputs) :] + 0.0


def _class_of(classifier: Callable[[Array], Array], numbers: Array, points: Array) -> Array:
    return np.asarray(numbers[classifier(points)[:, 0].astype(int)])


def _field(predictor: _Predictor, shape: tuple[int, ...], point: Iterable[float]) -> Array:
    return predictor([list(point)]).reshape(shape)


@dataclasses.dataclass(frozen=True)
class _Predictor:
    metamodel: Callable[[Array], Array]
    names: tuple[str, ...]
    #: For each column of labels, the metamodel's code of each of the user's.
    codes: dict[int, dict[int, int]]

    def __call__(self, sample: object) -> Array:
        points = to_array(sample)
        for column, codes in self.codes.items():
            if not np.isin(points[:, column], list(codes)).all():
                raise ValueError(
                    f"Input {self.names[column]} holds labels: give the position of the label "
                    f"in their order of first appearance, one of {listing(codes)}."
                )
            points[:, column] = [codes[int(place)] for place in points[:, column]]
        return self.metamodel(points)

    def __deepcopy__(self, memo: object) -> _Predictor:
        return self
