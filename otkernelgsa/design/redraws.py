"""Designs that keep some inputs of a point and redraw the others from their conditional law."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array
from ..common.randomness import open_uniforms, stream
from ..laws.conditioning import row_patterns
from ..laws.law import Law
from .groups import Players
from .sampler import Sampler


def double_loop(sampler: Sampler, law: Law, kept: list[int], inner_size: int) -> Array:
    """Return `inner_size` points for each outer point, which all share its columns `kept`."""
    law.check_conditioning([kept])
    outer = np.repeat(law.states(sampler.uniform_pair()[0]), inner_size, axis=0)
    uniforms = open_uniforms(stream(sampler.seed, "inner"), *outer.shape)
    return law.points(law.redraw(outer, kept, uniforms))


def walks(sampler: Sampler, law: Law, players: Players) -> tuple[list[Array], Array]:
    """Return blocks that redraw one more player at each step, and each row's order of players.

    Every step of a row draws from the same uniforms, which keeps successive steps close.
    """
    first, second = sampler.uniform_pair()
    count = len(players)
    steps = stream(sampler.seed, "walks").random((sampler.size, count)).argsort(axis=1)
    start, end = law.states(first), law.states(second)
    blocks = [start]
    owners = np.empty(law.dimension, dtype=int)
    for player, columns in enumerate(players.columns):
        owners[list(columns)] = player
    split = [list(block) for block in law.blocks if not players.contain(block)]
    coupled = [column for block in split for column in block]
    for step in range(1, count):
        kept = steps[:, owners] >= step
        states = np.where(kept, start, end)
        if coupled:
            states[:, coupled] = _step(law, start, kept, coupled, second)[:, coupled]
        blocks.append(states)
    return [law.points(states) for states in (*blocks, end)], steps.argsort(axis=1)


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
