"""What a checkpoint knows of its model, and how two such records differ."""

from __future__ import annotations

import json
import sys
from typing import Any

import openturns as ot

from ..common.checks import listing
from .model import Model
from .object_graph import ObjectGraph, UnreadableError
from .python_state import PythonState
from .replicated import replicates_of
from .trees import Updates, summary, updated

Fingerprint = dict[str, Any]


class Fingerprints:
    """The records of one model, and what its runs are seen to update: counters, caches, logs."""

    def __init__(self, model: Model, updates: Updates | None = None) -> None:
        self._model, self.updates = model, updates or {}
        self._states: dict[str, PythonState] = {}
        self._found: tuple[list[str], list[Any]] = [], []

    def __reduce__(self) -> tuple[Any, ...]:
        return Fingerprints, (self._model, self.updates)

    @property
    def _parts(self) -> tuple[list[str], list[Any]]:
        """The digests of its OpenTURNS functions, and the Python objects that they hold."""
        if not self._found[0]:
            try:
                _take_apart(self._model.function, *self._found)
            except UnreadableError:
                self._found = [], []
        return self._found

    def close(self) -> None:
        """Look at the model anew next time: the user may change it in between."""
        self._states.clear()

    def state(self, updates: Updates, glance: bool = False) -> PythonState:
        key = json.dumps([updates, glance])
        if key not in self._states:
            self._states[key] = PythonState(self._parts[1], updates, glance)
        return self._states[key]

    def updates_since(self, before: PythonState) -> Updates:
        """Return the known updates, with all that has changed since a state."""
        after = PythonState(self._parts[1], self.updates, before.glance, before)
        return updated(before.tree, after.tree, self.updates) or {}

    def record(self, updates: Updates) -> Fingerprint:
        """Return the record of the model. Its digests compare only under the same versions."""
        state = self.state(updates)
        numbers, unseen = summary(state.tree)
        structure = " ".join(self._parts[0])
        return {
            "shape": list(self._model.shape),
            "structure": structure,
            "code": state.code.digests,
            "numbers": numbers,
            "updates": updates,
            "unseen": unseen if structure else ["the model, which OpenTURNS could not save"],
            "openturns": ot.__version__,
            "python": "{}.{}".format(*sys.version_info),
        }

    def python_change(self, then: Fingerprint) -> str:
        """Say what has changed in the Python code or in its numbers, or nothing."""
        now = self.record(then.get("updates", {}))
        python = then["code"] or now["code"] or now["numbers"]
        if not (then["structure"] and now["structure"] and python):
            return ""
        if (then["python"], then["openturns"]) != (now["python"], now["openturns"]):
            return (
                f"cannot be compared with that of Python {then['python']} and OpenTURNS "
                f"{then['openturns']}"
            )
        common = then["code"].keys() & now["code"].keys()
        if _unequal(then["code"], now["code"], common) or (then["code"] and not common):
            return "has changed"
        if "numbers" in then:
            names = _unequal(then["numbers"], now["numbers"], {*then["numbers"], *now["numbers"]})
        else:
            old, new = then["constants"], self.state({}).constants
            names = [path.rpartition(".")[2] for path in _unequal(old, new, old.keys() & new)]
        return f"has changed in the value of {listing(dict.fromkeys(names))}" if names else ""


def _unequal(then: dict[str, str], now: dict[str, str], keys: set[str]) -> list[str]:
    return sorted(key for key in keys if then.get(key) != now.get(key))


def _take_apart(subject: Any, digests: list[str], objects: list[Any]) -> None:
    graph = ObjectGraph(subject)
    digests.append(graph.digest())
    for item in graph.python_objects():
        core = replicates_of(item)
        if core is None:
            objects.append(item)
            continue
        # Its seed is left out: another seed gives other draws of the same simulator.
        digests.append(str(core.size))
        _take_apart(core.function, digests, objects)
        _take_apart(core.noise.distribution, digests, objects)


def comparable(then: Fingerprint, now: Fingerprint) -> bool:
    """Tell whether one version of OpenTURNS took both models apart."""
    return bool(then["structure"] and now["structure"] and then["openturns"] == now["openturns"])


def differs(then: Fingerprint, now: Fingerprint) -> bool:
    """Tell whether OpenTURNS shows that these are two models."""
    return comparable(then, now) and then["structure"] != now["structure"]
