"""Random streams that derive from one draw of ``ot.RandomGenerator``.

An analysis draws one seed when it is built. Each later use of chance takes its own stream from
that seed and a purpose, so no result depends on the order of the getters or on the workers.
"""

from __future__ import annotations

import contextlib
import hashlib
import random
from collections.abc import Iterator

import numpy as np
import openturns as ot


def draw_seed() -> int:
    """Draw a seed from OpenTURNS' generator."""
    return int(ot.RandomGenerator.Generate() * 2.0**52)


def derive_seed(seed: int, *purpose: object) -> int:
    """Return a 63-bit seed for a purpose made of plain strings, bytes, integers and tuples."""
    digest = hashlib.sha256(repr((seed, purpose)).encode()).digest()
    return int.from_bytes(digest[:8], "little") >> 1


def stream(seed: int, *purpose: object) -> np.random.Generator:
    """Return the NumPy generator of a purpose."""
    return np.random.default_rng(derive_seed(seed, *purpose))


def seed_openturns(seed: int, *purpose: object) -> None:
    """Put OpenTURNS' generator at the start of the stream of a purpose."""
    ot.RandomGenerator.SetSeed(derive_seed(seed, *purpose) % 2**32)


@contextlib.contextmanager
def seeded(seed: int, *purpose: object) -> Iterator[None]:
    """Let OpenTURNS draw from the stream of a purpose, then give the user's stream back."""
    with _rewound():
        seed_openturns(seed, *purpose)
        yield


@contextlib.contextmanager
def _rewound() -> Iterator[None]:
    """Put OpenTURNS' generator back where it was, at the end of the block."""
    # Until its first use, the generator of OpenTURNS 1.25 reports a state that yields only -1.
    ot.RandomGenerator.Generate(0)
    state = ot.RandomGenerator.GetState()
    try:
        yield
    finally:
        ot.RandomGenerator.SetState(state)


def open_uniforms(generator: np.random.Generator, *shape: int) -> np.ndarray:
    """Draw uniform numbers that are never 0 or 1, so that their quantiles are finite."""
    return (generator.integers(0, 2**52, shape) + 0.5) / 2.0**52


def sobol_points(generator: np.random.Generator, dimension: int, size: int) -> np.ndarray:
    """Return the first points, a power of 2, of a scrambled sequence inside the open cube."""
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimension, seed=generator).random(size) + 2.0**-31)


def borrowed_generator() -> contextlib.AbstractContextManager[None]:
    """Let OpenTURNS draw from a fixed stream, then give the user's stream back."""
    return seeded(0)


def inside_cube(values: np.ndarray) -> np.ndarray:
    """Move probabilities off 0 and 1, where quantiles are infinite."""
    return np.asarray(np.clip(values, 1e-30, 1.0 - 2.0**-53))


@contextlib.contextmanager
def python_generators() -> Iterator[None]:
    """Seed NumPy's and Python's global generators from OpenTURNS', then restore their states."""
    numpy_state, python_state = np.random.get_state(legacy=False), random.getstate()
    try:
        follow_openturns()
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)


def follow_openturns() -> None:
    """Seed NumPy's and Python's global generators from OpenTURNS', which stays where it is."""
    with _rewound():
        first, second = (int(ot.RandomGenerator.Generate() * 2.0**32) for _ in range(2))
    # Both are the Mersenne twister: equal seeds could give them equal streams.
    np.random.seed([first, second, 0])
    random.seed(f"{first} {second}")
