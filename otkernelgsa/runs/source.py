"""The positional arguments of an algorithm: given runs, or a design and a model."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array
from ..common.checks import Alias, brief, check_integer, listing
from ..common.randomness import stream
from ..design.process import ProcessLaw
from ..design.sampler import Sampler
from ..design.structure import check_pick_freeze
from ..laws.law import Law
from ..samples.data import Data, read_data
from ..samples.inputs import read_inputs
from ..samples.table import Table, check_size, column_names, read_table, row_index
from .model import FieldModel, Model
from .runner import Runner

_FORMS = (
    "(inputSample, outputSample), (distribution, size, model), (experiment, model), (event, size) "
    "or (process, size, model)"
)
_NUMERIC_INDEXES = ("integer", "floating", "mixed-integer", "mixed-integer-float")


@dataclasses.dataclass(frozen=True)
class GivenRuns:
    inputs: Table
    outputs: Data
    #: The rows of each block of a pick-freeze design, or 0 for a plain sample.
    block_size: int = 0

    @property
    def names(self) -> tuple[str, ...]:
        return self.inputs.names

    @property
    def size(self) -> int:
        return self.block_size or len(self.inputs)

    def reduced(self, size: int, seed: int) -> GivenRuns:
        """Return `size` random rows, of each block if any. Fewer rows are among more."""
        rows = np.sort(stream(seed, "reduced").permutation(self.size)[:size])
        rows = (np.arange(0, len(self.inputs), self.size)[:, None] + rows).ravel()
        return dataclasses.replace(
            self,
            inputs=self.inputs.take(rows),
            outputs=self.outputs.take(rows),
            block_size=size if self.block_size else 0,
        )


@dataclasses.dataclass(frozen=True)
class ModelRuns:
    """A design and its model. The design grows by extensions, which leave earlier rows alone."""

    #: The first design, then its extensions.
    parts: tuple[Sampler, ...]
    runner: Runner
    #: The rows in use, which may end before the last part does.
    size: int

    @property
    def sampler(self) -> Sampler:
        return self.parts[0]

    @property
    def names(self) -> tuple[str, ...]:
        return self.sampler.names

    @property
    def used(self) -> list[int]:
        """The number of rows in use of each part."""
        return list(map(int, np.diff([*(part.start for part in self.parts), self.size])))

    @property
    def spare(self) -> int:
        """The number of rows at the end of the last part that are not in use."""
        return self.parts[-1].size - self.used[-1]

    @property
    def chosen(self) -> Array:
        """Flags on the rows that were chosen from earlier runs."""
        return np.repeat([part.chosen is not None for part in self.parts], self.used)

    @property
    def process(self) -> ProcessLaw | None:
        return self.sampler.law if isinstance(self.sampler.law, ProcessLaw) else None

    def table(self, points: Array) -> Table:
        """Return the inputs of some points of the model."""
        return Table(points, self.names) if self.process is None else self.process.table(points)

    def reduced(self, size: int, seed: int) -> ModelRuns:
        """Return the first `size` rows of the design."""
        return self._using(self.parts, size)

    def grown(self, size: int, fitted: bool = False) -> ModelRuns:
        """Return the design with `size` rows in all.

        Each extension doubles the design and is used as far as needed, so that the rows do not
        depend on the steps that led to them. With `fitted`, that of an LHS has just the rows that
        lack, which makes it a whole LHS.
        """
        parts = list(self.parts)
        while (planned := parts[-1].start + parts[-1].size) < size:
            exact = fitted and self.sampler.is_latin
            parts.append(parts[-1].extension(size - planned if exact else planned))
        return self._using(parts, size)

    def with_chosen(self, points: Array, size: int) -> ModelRuns:
        """Return the design followed by some points, up to `size` rows in all."""
        parts = *self.parts, self.parts[-1].choice(self.size, points)
        return self._using(parts, min(size, self.size + len(points)))

    def _using(self, parts: Iterable[Sampler], size: int) -> ModelRuns:
        return ModelRuns(tuple(part for part in parts if part.start < size), self.runner, size)


def read_source(arguments: tuple[Any, ...], seed: int, designs: bool) -> GivenRuns | ModelRuns:
    """Recognise a constructor form. `designs` allows that of a pick-freeze design."""
    forms = _FORMS + ", or (inputDesign, outputDesign, size)" * designs
    if len(arguments) not in (2, 3):
        raise TypeError(
            f"Give {forms} by position and the options by keyword, found {len(arguments)} "
            "positional argument(s)."
        )
    first = arguments[0]
    is_law = isinstance(first, (ot.Distribution, ot.DistributionImplementation))
    is_experiment = isinstance(first, (ot.WeightedExperiment, ot.WeightedExperimentImplementation))
    if is_law and len(arguments) == 3:
        sampler = Sampler(first, arguments[1], seed)
    elif isinstance(first, (ot.Process, ot.ProcessImplementation)) and len(arguments) == 3:
        check_size(check_integer("size", arguments[1], 0), "The design")
        runner = Runner(FieldModel(arguments[2], ot.Process(first)), seed)
        sampler = Sampler(ProcessLaw(first, seed), arguments[1], seed)
        return ModelRuns((sampler,), runner, sampler.size)
    elif is_experiment and len(arguments) == 2:
        sampler = Sampler.of_experiment(first, seed)
    elif (
        is_law or is_experiment or callable(arguments[-1]) or (len(arguments) == 3 and not designs)
    ):
        found = ", ".join(brief(argument) for argument in arguments)
        hint = " A pick-freeze design goes to MMDSensitivityAlgorithm." * (not designs)
        raise TypeError(f"Give {forms}, found ({found}).{hint}")
    else:
        inputs, outputs = read_runs(arguments[0], arguments[1], read_inputs)
        if len(arguments) == 2:
            return GivenRuns(inputs, outputs)
        size = check_integer("size", arguments[2], 0)
        check_size(size, "Each block of the design")
        check_pick_freeze(inputs, size)
        return GivenRuns(inputs, outputs, size)
    model = Model(arguments[-1], len(sampler.names))
    given = column_names(model.input_names, len(sampler.names), "X")
    # A name that the law and the model give to different inputs would be ambiguous.
    if _are_default(sampler.names, "Xv") and not (
        _are_default(given) or set(sampler.names) & set(given)
    ):
        sampler.names = tuple(map(Alias.of, given, sampler.names))
    return ModelRuns((sampler,), Runner(model, seed), sampler.size)


def _are_default(names: tuple[str, ...], prefixes: str = "Xvxi") -> bool:
    return all(name[1:] == str(i) and name[0] in prefixes for i, name in enumerate(names))


def with_law(
    source: GivenRuns | ModelRuns, law: Law | None
) -> tuple[GivenRuns | ModelRuns, Law | None]:
    """Return the source, with the names of `law` if it has none, and the law of its inputs."""
    listed = isinstance(source, ModelRuns) and source.sampler.kind == "FixedExperiment"
    if isinstance(source, ModelRuns) and source.sampler.law is not None and not (listed and law):
        if listed:
            _check_weighted_points(source.sampler.law, source.sampler.points())
        if law is not None and law.distribution != source.sampler.law.distribution:
            raise ValueError(
                "The option distribution is the law of a given inputSample. With a model, the "
                "first argument gives the law: leave the option out."
            )
        return source, source.sampler.law
    if law is None:
        return source, None
    names = source.names
    if isinstance(source, GivenRuns) and source.inputs.curves:
        law = _around_curves(law, source.inputs)
    if law.dimension != len(names):
        raise ValueError(
            f"distribution has dimension {law.dimension}, but inputSample has {len(names)} "
            "column(s): give one marginal for each column."
        )
    if names != law.names and set(names) == set(law.names):
        raise ValueError(
            f"inputSample has the columns {listing(names)} and distribution has "
            f"{listing(law.names)}: they are matched by position, so give them in one order."
        )
    if _are_default(names, "Xv") and isinstance(source, GivenRuns) and not source.inputs.curves:
        inputs = dataclasses.replace(source.inputs, names=law.names)
        source = dataclasses.replace(source, inputs=inputs)
    return source, law


def _around_curves(law: Law, inputs: Table) -> Law:
    """Return a law of the other inputs with an independent marginal, never used, for each curve."""
    others = [column for column in range(inputs.dimension) if column not in inputs.curves]
    if law.dimension != len(others):
        raise ValueError(
            f"distribution has dimension {law.dimension}, but inputSample has {len(others)} "
            "input(s) that are no curves: give one marginal for each of those, in their order."
        )
    places = np.argsort([*others, *inputs.curves]).tolist()
    parts = [law.distribution, *[ot.Normal()] * len(inputs.curves)]
    whole = ot.MarginalDistribution(ot.BlockIndependentDistribution(parts), places)
    whole.setDescription(
        np.array([*law.names, *(inputs.names[c] for c in inputs.curves)])[places].tolist()
    )
    return Law(whole)


def _check_weighted_points(law: Law, points: Array) -> None:
    """Refuse weighted points as a law, if one value of an input tells its whole point."""
    linked = [column for block in law.blocks if len(block) > 1 for column in block]
    if any(2 * len(np.unique(points[:, column])) > len(points) for column in linked):
        raise ValueError(
            "The weights of this FixedExperiment are no law of the inputs: among its points, one "
            "input tells all the others. Give their law as distribution, or leave the weights out."
        )


def read_runs(
    input_sample: Any, output_sample: Any, reader: Callable[[Any, str], Table] = read_table
) -> tuple[Table, Data]:
    inputs, outputs = reader(input_sample, "inputSample"), read_data(output_sample, "outputSample")
    check_same_size(inputs, outputs)
    indexes = row_index(input_sample), row_index(output_sample)
    if all(index is not None for index in indexes):
        _check_aligned(*indexes)
    return inputs, outputs


def _check_aligned(left: Any, right: Any) -> None:
    """Refuse pandas indexes that differ, unless one has names and the other only counts rows."""
    if left.equals(right):
        return
    for one, other in (left, right), (right, left):
        if list(one) == list(range(len(one))) and other.inferred_type not in _NUMERIC_INDEXES:
            return
    same = (left[i : i + 1].equals(right[i : i + 1]) for i in range(len(left)))
    row = next((i for i, equal in enumerate(same) if not equal), None)
    if row is None:
        return
    found, remedy = "have different pandas indexes", "keep the labels that both have"
    if set(left) == set(right):
        found = "list the same pandas index in different orders"
        remedy = "pass outputSample.loc[inputSample.index]"
    raise ValueError(
        f"inputSample and outputSample {found}: row {row} has the label {left[row]} in one and "
        f"{right[row]} in the other. Rows are matched by position: {remedy}, or pass "
        "outputSample.to_numpy() if the rows do match."
    )


def check_same_size(inputs: Table, outputs: Data) -> None:
    shapes = inputs.values.shape, outputs.values.shape
    if len(inputs) != len(outputs):
        turned = len(outputs) == inputs.dimension or len(inputs) in shapes[1][1:]
        raise ValueError(
            f"inputSample has shape {shapes[0]} and outputSample has shape {shapes[1]}: both need "
            f"one row for each run.{' One of them looks transposed.' * turned}"
        )
    check_size(len(inputs), f"The sample (shapes {shapes[0]} and {shapes[1]})")
    if 0 in shapes[0] or 0 in shapes[1]:
        raise ValueError(f"A sample is empty: found no column in shapes {shapes[0]}, {shapes[1]}.")
