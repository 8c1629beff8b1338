"""A saved ``ot.Study``: a flat list of XML objects, whose arrays may lie in an HDF5 file.

OpenTURNS unpickles the Python objects of a study that it loads, and crashes on a damaged one. So
the XML is walked here, and OpenTURNS only gets a copy with the samples and laws that are asked for,
free of any code, in a process of its own.
"""

from __future__ import annotations

import os
import pathlib
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np
import openturns as ot

from ..common.arrays import Array
from .opening import check_size

Node = ElementTree.Element

# With nothing else before the root, the file can declare no entity.
_START = re.compile(rb"(?:\xef\xbb\xbf)?(?:<\?xml[^<>]*>)?\s*<openturns-study\b")
# A mixture keeps its CDF in a PiecewiseHermiteEvaluation, which is a table of numbers.
_CODE = re.compile("Python|(?<!^PiecewiseHermite)Evaluation|Function|Gradient|Hessian")
_LOADER = pathlib.Path(__file__).with_name("study_loader.py")
_SAVE_AGAIN = "save the study again"


def is_xml(content: bytes) -> bool:
    return content.startswith(b"<?xml") or bool(_START.match(content))


class StudyFile:
    def __init__(self, content: bytes, path: Any) -> None:
        """Read the XML of the file at `path`, which is "-" for standard input."""
        if not _START.match(content):
            raise ValueError(
                "the content is XML, but no study of OpenTURNS or Persalys: save the table as CSV."
            )
        try:
            self._root = ElementTree.fromstring(content)
        except (ElementTree.ParseError, LookupError) as error:
            raise ValueError(f"the study is cut or damaged ({error}): {_SAVE_AGAIN}.") from None
        self._objects = {node.get("id"): node for node in self._root}
        visible = (node for node in self._root if node.get("StudyVisible") == "true")
        #: The objects that were added to the study, by their label.
        self.labelled = {node.get("StudyLabel") or f"id {node.get('id')}": node for node in visible}
        stem = os.path.splitext(os.fsdecode(path).removesuffix(".gz"))[0]
        self._arrays = None if path == "-" else f"{stem}.h5"

    def member(self, node: Node | None, *names: str) -> Node | None:
        """Follow some links, one after the other. Return None where one is absent."""
        for name in names:
            link = None if node is None else node.find(f"object[@member='{name}']")
            node = None if link is None else self._target(link)
        return node

    def items(self, node: Node | None, *names: str) -> list[Node]:
        """Return the objects of the collection that some links lead to."""
        collection = self.member(node, *names)
        return [] if collection is None else list(map(self._target, collection.findall("object")))

    def description(self, node: Node) -> list[str]:
        words = self.member(node, "description_")
        return [] if words is None else [word.text or "" for word in words]

    def fields(self, node: Node | None) -> list[Node]:
        """Return the samples that a process sample holds. Any other object has none."""
        return [] if self.member(node, "mesh_") is None else self.items(node, "data_")

    def samples(self, nodes: Sequence[Node]) -> list[Array]:
        """Return each sample, or each process sample as an array (runs, nodes, components)."""
        for node in (part for whole in nodes for part in self.fields(whole) or [whole]):
            data, shape = self.member(node, "data_"), (count(node), count(node, "dimension_"))
            is_sample = node.get("class") == "SampleImplementation"
            if not is_sample or count(data, "size") != shape[0] * shape[1]:
                raise ValueError(f"{_named(node)} is no whole sample: {_SAVE_AGAIN}.")
        with tempfile.TemporaryDirectory(prefix="otkernelgsa-") as folder:
            labels = self._convert("sample", nodes, folder)
            return [np.load(os.path.join(folder, f"{label}.npy")) for label in labels]

    def laws(self, nodes: Sequence[Node]) -> list[ot.Distribution]:
        for node in nodes:
            if not is_law(node):
                raise ValueError(f"{_named(node)} is no distribution: {_SAVE_AGAIN}.")
        study, laws = ot.Study(), [ot.Distribution() for _ in nodes]
        with tempfile.TemporaryDirectory(prefix="otkernelgsa-") as folder:
            labels = self._convert("law", nodes, folder)
            study.setStorageManager(ot.XMLStorageManager(os.path.join(folder, "laws.xml")))
            study.load()
        for label, law in zip(labels, laws):
            study.fillObject(label, law)
        return laws

    def _target(self, link: Node) -> Node:
        if link.get("id") not in self._objects:
            raise ValueError(f"the study lacks its object {link.get('id')}: {_SAVE_AGAIN}.")
        return self._objects[link.get("id")]

    def _convert(self, kind: str, nodes: Sequence[Node], folder: str) -> list[str]:
        """Let the loader write some objects in a folder, and return their labels there."""
        labels = {node: f"{kind}{number}" for number, node in enumerate(nodes)}
        copy = self._copy(labels)
        ElementTree.ElementTree(copy).write(os.path.join(folder, "given.xml"), "utf-8", True)
        has_arrays = self._root.get("manager") == "XMLH5StorageManager"
        if has_arrays:
            self._copy_arrays(os.path.join(folder, "given.h5"))
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        done = subprocess.run(
            [sys.executable, str(_LOADER), *labels.values()],
            cwd=folder,
            env={**os.environ, "PYTHONPATH": paths},
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        if done.returncode:
            # The message follows the last name of an exception in the traceback.
            _, *errors = re.split(r"(?m)^[\w.]+Error: ", done.stderr.decode(errors="replace"))
            cause = " ".join(errors[-1].split())[:200] if errors else "it crashed"
            files = f"it or {self._arrays!r}" if has_arrays else "it"
            raise ValueError(
                f"OpenTURNS {ot.__version__} cannot read the study ({cause}). If "
                f"{files} is cut or damaged, {_SAVE_AGAIN}; if it holds a class or a format that "
                "is unknown here, use the version of OpenTURNS that saved it."
            )
        return [labels[node] for node in nodes]

    def _copy(self, labels: dict[Node, str]) -> Node:
        """Return a study of these objects, and of all that they link to."""
        kept, waiting = set(labels), list(labels)
        while waiting:
            node = waiting.pop()
            if _CODE.search(node.get("class", "")):
                raise ValueError(
                    f"{_named(node)} holds code or a formula, which is never run from a file: give "
                    "a table of laws or, from Python, load the study with ot.Study if you trust it."
                )
            linked = set(map(self._target, node.iterfind(".//object"))) - kept
            kept |= linked
            waiting += linked
        check_size(8 * sum(count(node, "size") for node in kept), "the content of its arrays")
        copy = Node(self._root.tag, self._root.attrib)
        # OpenTURNS counts on the white space between elements.
        copy.text = self._root.text
        for node in filter(kept.__contains__, self._root):
            node.set("StudyVisible", "true")
            node.set("StudyLabel", labels.get(node, f"id {node.get('id')}"))
            if node.get("class") == "NegativeBinomial" and hasattr(ot, "Polya"):
                node.set("class", "Polya")  # its only name from OpenTURNS 1.28 on
            copy.append(node)
        return copy

    def _copy_arrays(self, destination: str) -> None:
        if not self._arrays or not os.path.isfile(self._arrays):
            raise ValueError(
                f"the study keeps its numbers in {repr(self._arrays or 'an .h5 file')}, which is "
                "missing: put it beside the study, under the same name."
            )
        check_size(os.path.getsize(self._arrays), repr(self._arrays))
        shutil.copyfile(self._arrays, destination)


def is_law(node: Node) -> bool:
    return "isCopula_" in node.attrib


def count(node: Node | None, attribute: str = "size_") -> int:
    """Return a whole number of an object: by default the size of a sample. It is 0 if absent."""
    text = "0" if node is None else node.get(attribute, "0")
    if not re.fullmatch("[0-9]{1,18}", text):
        raise ValueError(f"the study is damaged ({attribute} is {text[:20]!r}): {_SAVE_AGAIN}.")
    return int(text)


def _named(node: Node) -> str:
    return f"object {node.get('id')}, of the class {node.get('class')},"
