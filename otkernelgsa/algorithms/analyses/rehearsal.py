"""A kernel tried on made-up outputs of the model's shape, before any run is spent."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from ...common.arrays import Array
from ...common.doubts import withheld
from ...kernels.base import Kernel, bind, fit
from ...samples.data import Data

_ROWS = 8


def check_shape(kernel: Kernel, no_outputs: Data) -> None:
    """Refuse a kernel that suits no output of this shape. Users' functions are not called."""
    errors = []
    for values in _made_up(no_outputs.values.shape[1:]):
        outputs = dataclasses.replace(no_outputs, values=values)
        try:
            with withheld(), np.errstate(all="ignore"):
                bind(fit(kernel, outputs), outputs)
            return
        except (ValueError, TypeError) as error:
            errors.append(error)
    raise errors[0]


def _made_up(shape: tuple[int, ...]) -> Iterator[Array]:
    """Yield plain numbers, graphs and row numbers, so that no kernel fails for their values."""
    plain = 0.5 + np.random.default_rng(0).random((_ROWS, *shape))
    yield plain
    side = round(plain[0].size ** 0.5)
    if side**2 == plain[0].size:
        squares = plain.reshape(_ROWS, side, side)
        yield (squares + squares.transpose(0, 2, 1)).reshape(plain.shape)
    yield np.zeros(plain.shape)
