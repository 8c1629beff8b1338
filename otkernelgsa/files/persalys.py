"""The designs and the laws in a study that Persalys saved."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.checks import listing
from .selection import only_or_named
from .stated_law import StatedLaw, block_copula, joint_law
from .study_file import Node, StudyFile, count

#: The analyses whose points are draws of the law of their model.
_DRAWN = re.compile("ProbabilisticDesignOfExperiment|(Field)?MonteCarloAnalysis|SobolAnalysis")
_SIGNS = {"Greater": ">", "GreaterOrEqual": ">=", "Less": "<", "LessOrEqual": "<="}


class SavedRuns(NamedTuple):
    """The columns of one design. Failed points come last, with NaN for outputs."""

    inputs: dict[str, Array]
    outputs: dict[str, Array]
    #: The inputs that are left out, since they never vary.
    constants: list[str]
    #: The inputs that have a law in the model, and whether the points are draws of that law.
    random_inputs: list[str]
    is_drawn: bool
    read_law: Callable[[], StatedLaw]
    #: The event of each limit state, such as ``H > 3``, by its name.
    limit_states: dict[str, str]


class PersalysStudy:
    def __init__(self, file: StudyFile) -> None:
        self._file, self._root = file, file.labelled.get("aStudy")

    def exists(self) -> bool:
        """Tell whether the file is one of Persalys, and no plain ``ot.Study``."""
        return self._file.member(self._root, "physicalModels_") is not None

    def runs(self, name: str | None) -> SavedRuns:
        """Return the runs of the design of this name, or of the only one."""
        if not self.exists():
            raise ValueError(
                "the content is a study of OpenTURNS, and not of Persalys: export its runs as CSV."
            )
        if not (designs := self._designs()):
            raise ValueError(
                "the study holds no runs: in Persalys, evaluate a design of experiments or define "
                "a data model with its outputs, and save the study."
            )
        owner, *samples = [*designs.values()][only_or_named("design", name, [*designs])]
        file, model = self._file, self._file.member(owner, "physicalModel_")
        others = [file.member(owner, f"{n}InputSample_") for n in ("failed", "original")]
        wanted = [node for node in others if node is not None] if count(others[0]) else []
        x, y, *more = file.samples(samples + wanted)
        names = [file.description((file.fields(node) or [node])[0]) for node in samples]
        if y.ndim == 3:
            names[1] = [f"{name}_{step}" for name in names[1] for step in range(y.shape[1])]
            y = y.transpose(0, 2, 1).reshape(len(y), -1)
        widths = {len(names[0]), x.shape[1], *(points.shape[1] for points in more[:1])}
        if len(x) != len(y) or len(widths) > 1 or len(names[1]) != y.shape[1]:
            raise ValueError("the samples of the design do not match: evaluate it again.")
        if len({*names[0], *names[1]}) < len(names[0]) + len(names[1]):
            raise ValueError(f"two variables share a name among {listing(sum(names, []), 250)}.")
        failed = _failed_points(x, *more) if more else x[:0]
        x, y = np.vstack([x, failed]), np.vstack([y, np.full((len(failed), y.shape[1]), np.nan)])
        varies = (x != x[0]).any(axis=0)
        return SavedRuns(
            inputs=dict(itertools.compress(zip(names[0], x.T), varies)),
            outputs=dict(zip(names[1], y.T)),
            constants=list(itertools.compress(names[0], ~varies)),
            random_inputs=list(self.random_inputs(model)),
            is_drawn=bool(_DRAWN.fullmatch(owner.get("class", ""))),
            read_law=lambda: self.law(model),
            limit_states=dict(self._limit_states(model)),
        )

    def chosen_law(self, name: str | None) -> StatedLaw:
        """Return the law of the model of this name or of this design, or else of the only one."""
        models = self._file.items(self._root, "physicalModels_")
        named = {model.get("name", ""): model for model in models if self.random_inputs(model)}
        if not named:
            raise ValueError("no input of the study has a law: define a probabilistic model.")
        of_designs = {
            n: self._file.member(d[0], "physicalModel_") for n, d in self._designs().items()
        }
        if not self.random_inputs(model := {**named, **of_designs}.get(str(name))):
            # A metamodel has a copy of the law of the model that it stands for.
            own = [m for m in named.values() if m.get("class") != "MetaModel"] or [*named.values()]
            if len(own) > 1:
                raise ValueError(
                    "several models have a law: with the option design (--design), choose among "
                    f"{listing(map(repr, named), 250)}."
                )
            model = own[0]
        return StatedLaw(self.law(model).distribution, designs=[*named, *of_designs])

    def random_inputs(self, model: Node | None) -> dict[str, Node]:
        inputs = self._file.items(model, "inputs_")
        return {
            node.get("name", ""): node for node in inputs if node.get("isStochastic_") == "true"
        }

    def law(self, model: Node | None) -> StatedLaw:
        """Return the law of the random inputs. Each block of the copula names its own."""
        file, inputs = self._file, self.random_inputs(model)
        marginals = [file.member(node, "distribution_") for node in inputs.values()]
        copulas = [file.member(model, n) for n in ("composedCopula_", "blockIndependentCopula_")]
        if None in marginals or copulas == [None, None]:
            raise ValueError("the model lacks its marginals or its copula: save the study again.")
        blocks = [
            block
            for copula in copulas
            for block in file.items(copula, "copulaCollection_")
            # Persalys too forgets a block once one of its inputs is made a constant.
            if block.get("class") != "IndependentCopula"
            and set(file.description(block)) <= {*inputs}
        ]
        laws = file.laws([node for node in marginals if node is not None] + blocks)
        linked = [name for block in blocks for name in file.description(block)]
        copula = block_copula(laws[len(inputs) :], linked, list(inputs))
        return StatedLaw(joint_law(list(inputs), laws[: len(inputs)], copula))

    def _limit_states(self, model: Node | None) -> Iterator[tuple[str, str]]:
        for state in self._file.items(self._root, "limitStates_"):
            owner, operator = (self._file.member(state, n) for n in ("physicalModel_", "operator_"))
            if model in (None, owner) and operator is not None:
                sign, get = _SIGNS.get(operator.get("class", "")), state.get
                yield get("name", ""), f"{get('outputName_')} {sign} {get('threshold_')}"

    def _designs(self) -> dict[str, tuple[Node, Node, Node]]:
        """Return each data model or analysis that holds runs, with its inputs and its outputs."""
        file, found = self._file, []
        holders: list[tuple[Node, Any]] = [(n, n) for n in file.items(self._root, "dataModels_")]
        for analysis in file.items(self._root, "analyses_"):
            # The others analyse the runs of a design, and hold a copy of them.
            if file.member(analysis, "physicalModel_") is not None:
                holders.append((analysis, file.member(analysis, "result_", "designOfExperiment_")))
        for owner, holder in holders:
            inputs, outputs = (file.member(holder, f"{n}Sample_") for n in ("input", "output"))
            if fields := file.fields(curves := file.member(owner, "result_", "processSample_")):
                outputs = curves
            # A single evaluation is no design.
            if inputs is not None and outputs is not None and (len(fields) or count(outputs)) > 1:
                found.append((owner, inputs, outputs))
        names = [owner.get("name", "") for owner, _, _ in found]
        # Designs of two models may share a name.
        return {
            name if names.count(name) == 1 else f"{name}[{names[:i].count(name)}]": design
            for i, (name, design) in enumerate(zip(names, found))
        }


def _failed_points(worked: Array, failed: Array, planned: Array | None = None) -> Array:
    """Return the points of a design whose runs failed.

    Where some runs raise and others give NaN, Persalys lists wrong points as failed.
    """
    if planned is None or planned.shape != (len(worked) + len(failed), worked.shape[1]):
        return failed
    known = set(map(bytes, worked))
    others = planned[[bytes(point) not in known for point in planned]]
    return others if len(others) == len(failed) else failed
