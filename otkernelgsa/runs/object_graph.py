"""What an OpenTURNS object is made of, read from the XML that ``ot.Study`` writes of it."""

from __future__ import annotations

import base64
import contextlib
import hashlib
import os
import pickle
import sys
import tempfile
import threading
import types
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import openturns as ot

from .pickles import mend_programs

_LOCK = threading.RLock()
#: What changes with use, or has no bearing on values.
_IGNORED = frozenset(
    ("id", "member", "name", "StudyVisible", "StudyLabel", "callsNumber_", "pyInstance_")
    + ("gradient_", "hessian_", "coefficientsCache_", "isParallel_", "description_")
    + ("useDefaultGradientImplementation_", "useDefaultHessianImplementation_")
    + ("inputDescription_", "outputDescription_", "parameterDescription_")
)
#: What a distribution computes on first use. Only an elliptical one has its mean as a parameter.
_MOMENTS = ("mean_", "covariance_", "gaussNodes_", "gaussWeights_")
#: The member from which a wrapper takes its outputs, unchanged.
_INNER = {
    "MemoizeEvaluation": "evaluation_",
    "ParametricEvaluation": "function_",
    "ComposedEvaluation": "leftFunction_",
}


class UnreadableError(Exception):
    """OpenTURNS could not save an object, as when the folder of temporary files is full."""


class ObjectGraph:
    """The tree of an object's members, with the very Python objects that it holds."""

    def __init__(self, subject: Any) -> None:
        try:
            with _collecting() as self._python:
                root = _saved(subject)
        except Exception as error:
            raise UnreadableError(f"OpenTURNS cannot save the model: {error}") from error
        mend_programs(root)
        self._objects = {item.get("id"): item for item in root}
        self._root = next(item for item in root if item.get("StudyLabel") == "subject")

    def digest(self) -> str:
        """Return a digest of every class, formula and number, at full precision."""
        return self._digest(self._root)

    def python_objects(self) -> list[Any]:
        """Return the Python objects that values depend on, in the order of the tree."""
        found = map(self._python_object, self._walk(self._root))
        return [item for item in found if item is not None]

    def is_native(self) -> bool:
        """Tell whether OpenTURNS itself computes all of it: no Python, no other module."""
        kinds = (item.get("class", "") for item in self._walk(self._root))
        return all(
            "Python" not in kind and (hasattr(ot, kind) or not kind.endswith("Evaluation"))
            for kind in kinds
        )

    def has_cache(self) -> bool:
        return any(item.get("cacheEnabled") == "true" for item in self._objects.values())

    def last_python_object(self) -> Any:
        """Return the Python object whose outputs are those of the function, if there is one."""
        item = self._root
        while True:
            members = self._members(item)
            kind = item.get("class", "")
            inner = members.get(_INNER.get(kind, "") if "Evaluation" in kind else "evaluation_")
            if inner is None:
                return self._python_object(item)
            item = inner

    def _members(self, item: ElementTree.Element) -> dict[str, ElementTree.Element]:
        links = (child for child in item if child.get("id") in self._objects)
        return {
            child.get("member") or child.get("index") or "": self._objects[child.get("id")]
            for child in links
        }

    def _unwrapped(self, item: ElementTree.Element) -> ElementTree.Element:
        """Return the evaluation of a function, without the memory around it."""
        members = self._members(item)
        if "evaluation_" in members and (
            "gradient_" in members or item.get("class") == "MemoizeEvaluation"
        ):
            return self._unwrapped(members["evaluation_"])
        return item

    def _relevant(self, item: ElementTree.Element) -> dict[str, ElementTree.Element]:
        members = self._members(item)
        cached = _MOMENTS["sigma_" in members :] if "isAlreadyComputedMean_" in item.attrib else ()
        return {
            name: self._unwrapped(member)
            for name, member in members.items()
            if name not in _IGNORED and name not in cached
        }

    def _walk(self, item: ElementTree.Element) -> Iterator[ElementTree.Element]:
        item = self._unwrapped(item)
        yield item
        for member in self._relevant(item).values():
            yield from self._walk(member)

    def _digest(self, item: ElementTree.Element) -> str:
        item = self._unwrapped(item)
        attributes = sorted(
            (name, value)
            for name, value in item.attrib.items()
            if name not in _IGNORED and not name.startswith(("isAlready", "pyObj_"))
        )
        values = [(child.tag, child.text) for child in item if child.get("id") is None]
        members = [(name, self._digest(member)) for name, member in self._relevant(item).items()]
        return hashlib.sha256(repr((attributes, values, members)).encode()).hexdigest()[:32]

    def _python_object(self, item: ElementTree.Element) -> Any:
        saved = self._members(item).get("pyInstance_")
        text = item.get("pyInstance_", "").encode()
        if saved is not None:
            text = bytes(int(code.text or 0) for code in saved)
        return self._python.get(base64.b64decode(text)) if text else None


def _saved(subject: Any) -> ElementTree.Element:
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "study.xml")
        study = ot.Study()
        study.setStorageManager(ot.XMLStorageManager(path))
        study.add("subject", subject)
        study.save()
        return ElementTree.parse(path).getroot()


@contextlib.contextmanager
def _collecting() -> Iterator[dict[bytes, Any]]:
    """Yield the Python objects that OpenTURNS saves in the block, by the token saved for each.

    OpenTURNS shows them in one way only: it hands each to ``dill.dumps``. A stand-in for that
    module takes them there, so that they need not bear pickling. Other threads get the real one.
    """
    found: dict[bytes, Any] = {}
    owner = threading.get_ident()
    with _LOCK:
        loaded = "dill" in sys.modules
        real: Any = sys.modules.get("dill")

        def dumps(item: Any, *arguments: Any, **options: Any) -> Any:
            if threading.get_ident() != owner:
                return (real or pickle).dumps(item, *arguments, **options)
            token = b"%d" % len(found)
            found[token] = item
            return token

        stand_in = types.ModuleType("dill")
        vars(stand_in).update(vars(real or pickle), dumps=dumps)
        sys.modules["dill"] = stand_in
        try:
            yield found
        finally:
            del sys.modules["dill"]
            if loaded:
                sys.modules["dill"] = real
