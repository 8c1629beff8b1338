"""Whether a copy of a model, as another process gets it, gives the values of the model."""

from __future__ import annotations

import contextlib
import pickle

import numpy as np

from ..common.arrays import Array
from .model import Model
from .object_graph import UnreadableError, is_foreign, take_apart
from .pickles import faithful_pickle

_TRIED_POINTS = 4


def is_native(model: Model) -> bool:
    """Tell whether a model is made of OpenTURNS' formulas alone, which are safe to try."""
    try:
        kinds = {part.kind for part in take_apart(model.function).walk()}
    except UnreadableError:
        return False
    return not any(is_foreign(kind) or "Python" in kind for kind in kinds)


def _lost_parts(model: Model) -> list[str]:
    """Name the parts of a model that are known to load wrong."""
    lost: list[str] = []
    # What cannot be pickled at all is refused when it is sent.
    with contextlib.suppress(Exception):
        faithful_pickle(model.function, lost)
    return lost


def copy_of(model: Model, points: Array | None = None) -> Model | None:
    """Return a copy of a native model, unless it is known to differ, or does on these points."""
    with contextlib.suppress(Exception):
        copy: Model = pickle.loads(pickle.dumps(model))
        if points is None or np.array_equal(copy(points), model(points), equal_nan=True):
            return None if _lost_parts(model) else copy
    return None


def travels(model: Model, points: Array) -> bool:
    """Tell whether workers may run a model. If not, a native one runs here; another is refused."""
    if is_native(model):
        return copy_of(model, points[:_TRIED_POINTS]) is not None
    if lost := _lost_parts(model):
        raise TypeError(
            f"The model cannot be sent to the executor's workers: OpenTURNS' copy of {lost[0]} "
            "gives other values. Build that part inside a Python function, or use a "
            "ThreadPoolExecutor."
        )
    return True
