"""What an OpenTURNS object is made of, read from the XML that ``ot.Study`` writes of it."""

from __future__ import annotations

import base64
import contextlib
import os
import pickle
import sys
import tempfile
import threading
import types
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, parse

import openturns as ot

from .batches import digest_of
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
_INNER = {"ParametricEvaluation": "function_", "ComposedEvaluation": "leftFunction_"}


class UnreadableError(Exception):
    """OpenTURNS could not save an object, as when the folder of temporary files is full."""


class Part:
    """An OpenTURNS object, with the members on which its values depend."""

    def __init__(
        self, item: Element, objects: dict[Any, Element], python: dict[bytes, Any]
    ) -> None:
        """Read an item of a study, given all the items by id and the Python objects by token."""
        self._item, self.kind = item, item.get("class", "")
        self.remembers = item.get("cacheEnabled") == "true"
        members = {
            child.get("member") or child.get("index") or "": objects[child.get("id")]
            for child in item
            if child.get("id") in objects
        }
        # The token is a list of bytes or an attribute, depending on the release of OpenTURNS.
        token = bytes(int(code.text or 0) for code in members.get("pyInstance_", ()))
        #: The very Python object that computes this part, if any.
        self.python = python.get(base64.b64decode(token or item.get("pyInstance_", "")))
        #: Whether it only adds derivatives or a memory to its member ``evaluation_``.
        self._wraps = "evaluation_" in members and (
            "gradient_" in members or self.kind == "MemoizeEvaluation"
        )
        cached = _MOMENTS["sigma_" in members :] if "isAlreadyComputedMean_" in item.attrib else ()
        names = ["evaluation_"] if self._wraps else [n for n in members if n not in _IGNORED]
        self._members = {n: Part(members[n], objects, python) for n in names if n not in cached}

    def walk(self) -> Iterator[Part]:
        """Yield this part, and its members at any depth."""
        yield self
        for member in self._members.values():
            yield from member.walk()

    def last(self) -> Part:
        """Return the innermost part whose outputs are those of this function."""
        inner = self._members.get("evaluation_" if self._wraps else _INNER.get(self.kind, ""))
        return self if inner is None else inner.last()

    def digest(self) -> str:
        """Return a digest of every class, formula and number, at full precision."""
        if self._wraps:
            return self._members["evaluation_"].digest()
        attributes = sorted(
            (name, value)
            for name, value in self._item.attrib.items()
            if name not in _IGNORED and not name.startswith(("isAlready", "pyObj_"))
        )
        values = [(child.tag, child.text) for child in self._item if child.get("id") is None]
        members = [(name, member.digest()) for name, member in self._members.items()]
        return digest_of(repr((attributes, values, members)))


def is_foreign(kind: str) -> bool:
    """Tell whether a class is an evaluation that OpenTURNS does not export: another module's."""
    return kind.endswith("Evaluation") and not hasattr(ot, kind)


def take_apart(subject: Any) -> Part:
    """Return the tree of the parts of an OpenTURNS object."""
    study, python = saved(subject)
    root = next(item for item in study if item.get("StudyLabel") == "subject")
    return Part(root, {item.get("id"): item for item in study}, python)


def saved(subject: Any) -> tuple[Element, dict[bytes, Any]]:
    """Return the XML of a study that holds an object, and its Python objects by their tokens."""
    python: dict[bytes, Any] = {}
    try:
        with _study(python) as (study, path):
            study.add("subject", subject)
            study.save()
            root = parse(path).getroot()
    except Exception as error:
        raise UnreadableError(f"OpenTURNS cannot save the model: {error}") from error
    mend_programs(root)
    return root, python


def loaded(root: Element, python: dict[bytes, Any], items: list[Element]) -> list[ot.Function]:
    """Return the functions that some items of a `saved` study stand for."""
    functions = [ot.Function() for _ in items]
    for item in items:
        item.attrib.update(StudyVisible="true", StudyLabel=item.attrib["id"])
    with _study(python) as (study, path):
        ElementTree(root).write(path, "utf-8")
        study.load()
        for item, function in zip(items, functions):
            study.fillObject(item.attrib["id"], function)
    return functions


@contextlib.contextmanager
def _study(python: dict[bytes, Any]) -> Iterator[tuple[ot.Study, str]]:
    """Yield a study and its temporary file, in which tokens stand for the `python` objects.

    OpenTURNS shows those in one way only: it hands each to ``dill.dumps``. A stand-in for that
    module takes them there, so that they need not bear pickling. Other threads get the real one.
    """
    owner = threading.get_ident()
    with _LOCK, tempfile.TemporaryDirectory() as folder:
        study, path = ot.Study(), os.path.join(folder, "study.xml")
        study.setStorageManager(ot.XMLStorageManager(path))
        was_loaded = "dill" in sys.modules
        real: Any = sys.modules.get("dill")

        def dumps(item: Any, *arguments: Any, **options: Any) -> Any:
            if threading.get_ident() != owner:
                return (real or pickle).dumps(item, *arguments, **options)
            token = b"%d" % len(python)
            python[token] = item
            return token

        def loads(data: bytes, *arguments: Any, **options: Any) -> Any:
            ours = threading.get_ident() == owner
            return python[data] if ours else (real or pickle).loads(data, *arguments, **options)

        stand_in = types.ModuleType("dill")
        vars(stand_in).update(vars(real or pickle), dumps=dumps, loads=loads)
        sys.modules["dill"] = stand_in
        try:
            yield study, path
        finally:
            del sys.modules["dill"]
            if was_loaded:
                sys.modules["dill"] = real
