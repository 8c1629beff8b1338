"""NumPy's and Python's global generators, from which some Python distributions draw."""

from __future__ import annotations

import contextlib
import random
from collections.abc import Iterator

import numpy as np
import openturns as ot


@contextlib.contextmanager
def python_generators() -> Iterator[None]:
    """Let both follow ``ot.RandomGenerator``, then give them back as they were."""
    numpy_state, python_state = np.random.get_state(legacy=False), random.getstate()
    try:
        follow_openturns()
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)


def follow_openturns() -> None:
    """Seed both from the next numbers of OpenTURNS' generator, which stays where it is."""
    # Until its first use, the generator of OpenTURNS 1.25 reports a state that yields only -1.
    ot.RandomGenerator.Generate(0)
    state = ot.RandomGenerator.GetState()
    first, second = (int(ot.RandomGenerator.Generate() * 2.0**32) for _ in range(2))
    ot.RandomGenerator.SetState(state)
    # Both are the Mersenne twister: equal seeds could give them equal streams.
    np.random.seed([first, second, 0])
    random.seed(f"{first} {second}")
