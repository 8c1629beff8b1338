"""Designs that keep some inputs of a point and redraw the others from their conditional law."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array, row_patterns
from ..common.randomness import open_uniforms, stream
from ..laws.law import Law
from .groups import Players
from .sampler import Sampler


def double_loop(sampler: Sampler, kept: list[int], inner_size: int) -> Array:
    """Return `inner_size` points for each outer point, which all share its columns `kept`."""
    law = sampler.law
    assert law is not None
    outer = np.repeat(law.states(sampler.uniform_pair()[0]), inner_size, axis=0)
    uniforms = open_uniforms(stream(sampler.seed, "inner"), *outer.shape)
    return law.points(law.redraw(outer, kept, uniforms))


def walk_places(sampler: Sampler, count: int) -> Array:
    """Return the place of each of `count` players in the order of each walk."""
    return stream(sampler.seed, "walks").random((sampler.size, count)).argsort(axis=1)


def walks(players: Players, sampler: Sampler) -> list[Array]:
    """Return blocks that redraw one more player at each step.

    Every step of a row draws from the same uniforms, which keeps successive steps close.
    """
    law, count = sampler.law, len(players)
    assert law is not None
    (first, second), steps = sampler.uniform_pair(), walk_places(sampler, count)
    start, end = law.states(first), law.states(second)
    blocks = [start]
    split = [list(block) for block in law.blocks if not players.contain(block)]
    coupled = [column for block in split for column in block]
    for step in range(1, count):
        kept = steps[:, players.owners] >= step
        states = np.where(kept, start, end)
        if coupled:
            states[:, coupled] = _step(law, start, kept, coupled, second)[:, coupled]
        blocks.append(states)
    return [law.points(states) for states in (*blocks, end)]


def _step(law: Law, start: Array, kept: Array, coupled: list[int], uniforms: Array) -> Array:
    """Return states whose columns `coupled` are drawn given those that each row keeps."""
    mask = np.ones(kept.shape, dtype=bool)
    mask[:, coupled] = kept[:, coupled]
    if law.may_need_chains(coupled):
        return law.redraw_each(start, mask, uniforms)
    # Products round by the chunk: other chunks would change the last bits of a seed's design.
    states = np.empty(start.shape)
    for _, rows in row_patterns(mask):
        states[rows] = law.redraw_each(start[rows], mask[rows], uniforms[rows])
    return states
