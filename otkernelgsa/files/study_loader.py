"""A script that loads ``given.xml`` of the current folder, where a crash harms nobody.

Its arguments are the labels of samples and of laws. It writes each sample as a NumPy file, and the
laws as ``laws.xml``, in the layout of the OpenTURNS at hand.
"""

from __future__ import annotations

import pathlib
import sys
from xml.etree import ElementTree

import numpy as np
import openturns as ot


def convert(labels: list[str]) -> None:
    given, laws = ot.Study(), ot.Study()
    has_arrays = pathlib.Path("given.h5").exists()
    manager = ot.XMLH5StorageManager if has_arrays else ot.XMLStorageManager
    given.setStorageManager(manager("given.xml"))
    given.load()
    # OpenTURNS passes over an object that it cannot build, with no word.
    nodes = {node.get("StudyLabel"): node for node in ElementTree.parse("given.xml").getroot()}
    for name, node in nodes.items():
        if not given.hasObject(name):
            raise ValueError(f"it builds no {node.get('class')} from object {node.get('id')}")
    for label in labels:
        if nodes[label].get("class") == "ProcessSampleImplementation":
            given.fillObject(label, fields := ot.ProcessSample())
            np.save(label, [np.array(fields[i]) for i in range(fields.getSize())])
        elif label.startswith("sample"):
            given.fillObject(label, sample := ot.Sample())
            np.save(label, np.array(sample))
        else:
            given.fillObject(label, law := ot.Distribution())
            law.getRealization()
            laws.add(label, law)
    laws.setStorageManager(ot.XMLStorageManager("laws.xml"))
    laws.save()


if __name__ == "__main__":
    convert(sys.argv[1:])
