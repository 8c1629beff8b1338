"""Whether a copy of a model, as another process gets it, gives the values of the model."""

from __future__ import annotations

import pickle

import numpy as np

from ..common.arrays import Array
from .model import Model
from .object_graph import ObjectGraph, UnreadableError
from .pickles import lost_parts

_TRIED_POINTS = 4


def is_native(model: Model) -> bool:
    """Tell whether a model is made of OpenTURNS' formulas alone, which are safe to try."""
    try:
        return ObjectGraph(model.function).is_native()
    except UnreadableError:
        return False


def copy_of(model: Model, points: Array | None = None) -> Model | None:
    """Return a copy of a native model, unless it is known to differ, or does on these points."""
    try:
        copy: Model = pickle.loads(pickle.dumps(model))
        if points is not None and not np.array_equal(copy(points), model(points), equal_nan=True):
            return None
    except Exception:
        return None
    return None if lost_parts(model.function) else copy


def travels(model: Model, points: Array) -> bool:
    """Tell whether workers may run a model. If not, a native one runs here; another is refused."""
    if is_native(model):
        return copy_of(model, points[:_TRIED_POINTS]) is not None
    if lost := lost_parts(model.function):
        raise TypeError(
            f"The model cannot be sent to the executor's workers: OpenTURNS' copy of {lost[0]} "
            "gives other values. Build that part inside a Python function, or use a "
            "ThreadPoolExecutor."
        )
    return True
