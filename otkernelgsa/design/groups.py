"""The players of an analysis: groups of inputs, then the inputs left single."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..common.checks import brief, read_subset
from ..laws.law import Law


@dataclasses.dataclass(frozen=True)
class Players:
    names: tuple[str, ...]
    columns: tuple[tuple[int, ...], ...]

    def __len__(self) -> int:
        return len(self.names)

    @property
    def owners(self) -> list[int]:
        """The player of each column."""
        owner = {c: player for player, columns in enumerate(self.columns) for c in columns}
        return [owner[column] for column in range(len(owner))]

    def columns_of(self, players: Iterable[int]) -> list[int]:
        return sorted(column for player in players for column in self.columns[player])

    def contain(self, block: Iterable[int]) -> bool:
        """Tell whether some columns all belong to one player."""
        return any(set(block) <= set(columns) for columns in self.columns)

    def are_independent(self, law: Law) -> bool:
        return all(map(self.contain, law.blocks))


def read_groups(groups: Any, names: Sequence[str]) -> dict[str, list[int]] | None:
    """Return the columns of each group, after checking that no input is in two."""
    if groups is None:
        return None
    if not isinstance(groups, Mapping) or not all(isinstance(name, str) for name in groups):
        raise TypeError(f'groups must be a dict {{"name": [inputs]}}, found {brief(groups)}.')
    owners: dict[int, str] = {}
    columns = {name: read_subset(f"groups[{name!r}]", g, names) for name, g in groups.items()}
    for name, members in columns.items():
        if not members:
            raise ValueError(f"groups[{name!r}] is empty: give it inputs or remove it.")
        for member in members:
            if owners.setdefault(member, name) != name:
                raise ValueError(
                    f"groups {owners[member]!r} and {name!r} overlap on input {names[member]}: "
                    "put each input in one group at most."
                )
    for position, name in enumerate(names):
        if name in columns and position not in owners:
            raise ValueError(f"groups uses the name {name!r} of an input outside it: rename it.")
    return columns


def players_of(groups: dict[str, list[int]] | None, names: Sequence[str]) -> Players:
    players = {name: tuple(members) for name, members in (groups or {}).items()}
    grouped = {member for members in players.values() for member in members}
    players.update({name: (i,) for i, name in enumerate(names) if i not in grouped})
    return Players(tuple(players), tuple(players.values()))
