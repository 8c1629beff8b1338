"""What a checkpoint knows of its model, and how two such records differ."""

from __future__ import annotations

import sys
from typing import Any

import openturns as ot

from ..common.checks import listing
from .model import Model
from .object_graph import ObjectGraph, UnreadableError
from .python_code import PythonCode
from .replicated import replicates_of

Fingerprint = dict[str, Any]


def fingerprint(model: Model) -> Fingerprint:
    """Return the record of a model. Its digests compare only under the same versions."""
    digests: list[str] = []
    objects: list[Any] = []
    try:
        _take_apart(model.function, digests, objects)
    except UnreadableError:
        digests, objects = [], []
    python = PythonCode(objects)
    return {
        "shape": list(model.shape),
        "structure": " ".join(digests),
        "code": python.code,
        "constants": python.constants,
        "openturns": ot.__version__,
        "python": "{}.{}".format(*sys.version_info),
    }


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


def python_change(then: Fingerprint, now: Fingerprint) -> str:
    """Say what has changed in the Python code, or nothing. Only what both records hold counts."""
    if not (then["structure"] and now["structure"] and (then["code"] or now["code"])):
        return ""
    if (then["python"], then["openturns"]) != (now["python"], now["openturns"]):
        return (
            f"cannot be compared with that of Python {then['python']} and OpenTURNS "
            f"{then['openturns']}"
        )
    code, constants = (
        [path for path, digest in now[kind].items() if then[kind].get(path, digest) != digest]
        for kind in ("code", "constants")
    )
    if code or not set(then["code"]) & set(now["code"]):
        return "has changed"
    names = dict.fromkeys(path.rpartition(".")[2] for path in constants)
    return f"has changed in the value of {listing(names)}" if names else ""
