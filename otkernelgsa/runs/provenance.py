"""Whether the runs of a checkpoint are those of this design and this model.

A model may have changed through a number, a flag, a file or another program. Only running it
tells, so a few saved points are run again before the others are used.
"""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.checks import listing
from ..common.version import __version__
from ..diagnostics.log import report
from ..parallel.progress import say
from ..parallel.workers import Workers
from .batches import digest_of
from .checkpoint import Checkpoint
from .copies import copy_of, is_native
from .evaluation import crew_for, run_block
from .fingerprint import Fingerprint, fingerprint, has_other_code, has_other_formulas
from .model import Model
from .repeats import far_apart, finite_runs, rounding
from .twins import holds_design

_WAY_ON = "Give another file name or, if the saved runs are right, call acceptModelChange()"
#: The most points that are run again, and the seconds after which no further one is.
_REPEATS, _QUICK = 5, 1.0


class Provenance:
    """The study that a runner makes, to compare with those that a checkpoint records."""

    def __init__(self, model: Model, seed: int) -> None:
        self._model, self._seed = model, seed
        #: The digests of the first batches that were asked for, which stand for the design.
        self.batches: list[str] = []
        #: Our digest for each digest under which a batch may be saved.
        self.twins: dict[str, str] = {}
        #: Whether the user vouches for the runs of the next checkpoint that is opened.
        self.accepting = False
        #: Whether a saved point, run twice more, gave two different outputs.
        self.saw_noise = False
        #: The files whose runs are known to be those of the model.
        self._trusted: set[str] = set()

    def check(self, file: Checkpoint, sizes: list[int], workers: Workers, noisy: bool) -> None:
        """Refuse the file of another study, and warn of a doubtful one."""
        self._check_design(file, sizes)
        if file.rows and not self.accepting:
            known, now = _models(file), fingerprint(self._model)
            if any(has_other_formulas(then, now) for then in known):
                raise file.refusal(
                    "comes from another design: its model has other formulas, parameters or "
                    f"coefficients. {_WAY_ON}"
                )
            if not (file.path in self._trusted or noisy or self._model.replicated):
                self._check_outputs(file, workers)
            if any(has_other_code(then, now) for then in known):
                report("changed-code", path=file.name)
        self._trusted.add(file.path)

    def record(self, file: Checkpoint, sizes: list[int]) -> None:
        """Add this study to a file that does not know it yet. The file must be locked."""
        model = fingerprint(self._model)
        if self.accepting or model not in _models(file) or len(sizes) > len(_sizes(file)):
            study = {"design": digest_of(*self.batches), "seed": self._seed, "sizes": sizes}
            # A model that left no run, as when it had a bug, is simply replaced.
            study.update(release=__version__, model=model, accepted=self.accepting or not file.rows)
            file.add_study(study)
            self.accepting = False

    def _check_design(self, file: Checkpoint, sizes: list[int]) -> None:
        holds, saved = holds_design(file, self.batches, self.twins), _sizes(file)
        if saved and saved[0] != sizes[0] and (holds or file.studies[0]["seed"] == self._seed):
            more = f"addRuns({sizes[0] - saved[0]})" if sizes[0] > saved[0] else "addRuns"
            raise file.refusal(
                f"comes from another design, of size {saved[0]} and not {sizes[0]}. Build the "
                f"algorithm with the size {saved[0]}, and call {more} for more runs"
            )
        if not holds:
            raise file.refusal(
                "comes from another design: the seed, size, distribution or method differs. Run "
                "the script that wrote it, where addRuns gives it more runs, or give another file "
                "name"
            )
        if any(outputs[0].size != np.prod(self._model.shape) for *_, outputs in file.runs[:1]):
            raise file.refusal("comes from another design, whose model has other outputs")
        if any(then != now for then, now in zip(saved, sizes)):
            calls = ", ".join(f"addRuns({size})" for size in saved[1:])
            what = "a Latin hypercube"
            if file.chosen:
                what, calls = "a design", "the calls of the script that wrote it, adaptive or not,"
            raise file.refusal(
                f"holds {what} that grew by other steps. Repeat {calls} before you add more runs, "
                "or give another file name"
            )

    def _check_outputs(self, file: Checkpoint, workers: Workers) -> None:
        """Refuse a model that no longer gives the saved outputs, unless it never gives the same."""
        saved = map(np.concatenate, zip(*(run[2:] for run in file.runs[:64])))
        (inputs, outputs), model = finite_runs(*saved), self._model
        if not len(inputs):
            return
        groups = [[row] for row in far_apart(inputs, outputs, _REPEATS)]
        if is_native(model):
            # Formulas cost nothing, and a copy of them does not count its calls as the user's.
            model, workers, groups = copy_of(model) or model, Workers(), [[*range(len(inputs))]]
        elif file.seconds > _QUICK:
            say(
                f"Running a point of the checkpoint {file.name} again, to see whether the model "
                "has changed. acceptModelChange() skips that."
            )
        margins, end = rounding(outputs), time.monotonic() + _QUICK
        for rows in _while_quick(groups, end):
            found = _again(file, model, inputs[rows], workers, 0)
            wrong = np.argwhere(~(np.abs(found - outputs[rows]) <= margins[rows]))
            if not len(wrong):
                continue
            # An output of a few values may repeat by chance, even with noise.
            for turn in _while_quick(range(1, _REPEATS**2), end):
                again = _again(file, model, inputs[rows], workers, turn)
                if not np.isclose(again, found, 0.0, margins[rows], equal_nan=True).all():
                    self.saw_noise = True
                    return
            place, column = wrong[0]
            raise file.refusal(
                f"comes from another model: at the point [{listing(inputs[rows[place]], 50)}] it "
                f"holds {outputs[rows[place], column]:.13g}, and the model now gives "
                f"{found[place, column]:.13g}. {_WAY_ON}"
            )


def _again(file: Checkpoint, model: Model, points: Array, workers: Workers, turn: int) -> Array:
    """Return flat outputs at saved points, which are not kept. Each turn has its own seed."""
    with crew_for(model, points, workers) as crew:
        ((_, result),) = crew.costly(run_block, model, [(points, (turn, "again"))], bool)
    if isinstance(result, (str, Exception)):
        raise file.refusal(f"cannot be checked: the model raised {result}. {_WAY_ON}")
    if isinstance(result, BaseException):
        raise result
    return np.asarray(result[0].reshape(len(points), -1))


def _while_quick(items: Sequence[Any], end: float) -> Iterator[Any]:
    """Yield the first item, and the others until the clock passes `end`."""
    yield items[0]
    yield from itertools.takewhile(lambda _: time.monotonic() < end, items[1:])


def _models(file: Checkpoint) -> list[Fingerprint]:
    """Return the models that made the runs, from the last one that the user vouched for."""
    start = max((i for i, study in enumerate(file.studies) if study["accepted"]), default=0)
    return [study["model"] for study in file.studies[start:]]


def _sizes(file: Checkpoint) -> list[int]:
    """Return the sizes of the design and of its extensions."""
    return list(max([[], *(study["sizes"] for study in file.studies)], key=len))
