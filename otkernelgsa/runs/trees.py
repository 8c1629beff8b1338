"""Trees of the numbers of a model: what its runs change in them, and their digests by name."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, Union

from .batches import digest_of

#: A number or a digest, or else trees by the step that leads to each.
Tree = Union[str, dict[str, "Tree"]]
#: By step, None where the model replaces the value, or else the updates within it. Where it adds
#: or removes entries, as in a log or a cache, `_STABLE` lists the steps that still count.
Updates = dict[str, Any]

#: What begins the leaf of an object that cannot be opened. The name of its class follows.
UNSEEN = "?"
#: What begins the leaf of an object that is opened elsewhere. That path follows.
ALIAS = "as "
_STABLE = "*"
#: The step of a setting, as opposed to a position, a point or a digest that keys a cache.
_WORD = re.compile(r"[^\W\d][\w .-]{0,29}|\w+_\w+")
_MOST_NAMES = 1000


class Name(str):
    """A step that the user's own code or data spells."""


class Inner(str):
    """A step within the object of a library."""


def left_out(updates: Updates, step: str) -> bool:
    return updates.get(step, {}) is None or step not in updates.get(_STABLE, (step,))


def updated(before: Tree, after: Tree, known: Updates) -> Updates | None:
    """Return the updates that were `known`, with those that lead from one tree to the other."""
    if before == after or any(isinstance(t, str) and t.startswith(UNSEEN) for t in (before, after)):
        return known
    if isinstance(before, str) or isinstance(after, str):
        return None
    # The first tree may be older than what is known.
    first = [step for step in before if not left_out(known, step)]
    found, steps = dict(known), [step for step in first if step in after]
    if not len(first) == len(steps) == len(after):
        steps = found[_STABLE] = list(filter(_WORD.fullmatch, steps))[:_MOST_NAMES]
    for step in steps:
        inner = updated(before[step], after[step], known.get(step, {}))
        if inner != {}:
            found[step] = inner
    return found


def relocated(updates: Updates, tree: Tree, root: Updates | None = None) -> Updates:
    """Move the updates of a copy of the model to the paths at which `tree` opens their objects."""
    root = updates if root is None else root
    for step, inner in list(updates.items()):
        branch = tree.get(step, {}) if isinstance(tree, dict) else {}
        if isinstance(inner, dict) and isinstance(branch, dict):
            relocated(inner, branch, root)
        elif isinstance(inner, dict) and str(branch).startswith(ALIAS):
            home = root
            for part in str(branch).removeprefix(ALIAS).split("."):
                home = home.setdefault(part, {}) if home.get(part, {}) is not None else {}
            home.update(updates.pop(step))
    return root


def summary(tree: Tree) -> tuple[dict[str, str], list[str]]:
    """Return a digest for each name under which numbers are held, and what could not be opened."""
    numbers: dict[str, list[str]] = {}
    unseen = set()
    for name, path, leaf in _leaves(tree, "model", ""):
        if leaf.startswith(UNSEEN):
            unseen.add(f"{name} ({leaf.removeprefix(UNSEEN)})")
        else:
            numbers.setdefault(name, []).append(f"{path!a}={leaf};")
    if len(numbers) > _MOST_NAMES:
        numbers = {"its data": [line for lines in numbers.values() for line in lines]}
    digests = {name: digest_of(*sorted(lines))[:16] for name, lines in numbers.items()}
    return digests, sorted(unseen)[:_MOST_NAMES]


def _leaves(tree: Tree, name: str, path: str) -> Iterator[tuple[str, str, str]]:
    if isinstance(tree, str):
        yield name, path, tree
        return
    for step, branch in tree.items():
        yield from _leaves(branch, step if isinstance(step, Name) else name, f"{path}.{step}")
