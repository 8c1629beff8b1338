"""Whether the runs of a checkpoint are those of this design and this model."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..common.version import __version__
from ..diagnostics.log import report
from .batches import digest_of
from .checkpoint import Checkpoint
from .copies import copy_of, is_native
from .fingerprint import Fingerprint, Fingerprints, comparable, differs
from .model import Model
from .trees import Updates, relocated

_WAY_ON = "If the change leaves every output as it was, call acceptModelChange() once"
#: The records on which a copy of a model is tried, where no fingerprint can be compared.
_TRIED_RECORDS = 64


class Provenance:
    """The study that a runner makes, to compare with those that a checkpoint records."""

    def __init__(self, model: Model, seed: int) -> None:
        self._model, self._seed = model, seed
        #: The digests of the first batches that were asked for, which stand for the design.
        self.batches: Sequence[str] = ()
        self.fingerprints = Fingerprints(model)
        #: The latest record of this study, which replaces that of the same origin in a file.
        self._study: dict[str, Any] = {}
        #: Whether the user vouches for the runs of the next checkpoint that is opened.
        self.accepting = False
        self._tried: set[str] = set()

    def headers(self, batches: Sequence[str]) -> list[str]:
        """Return the digests that the header of a design's checkpoint may hold."""
        return [digest_of(signature, *batches) for signature in self._model.signatures()]

    def check(self, file: Checkpoint, sizes: list[int]) -> None:
        """Refuse the file of another study, and warn of a doubtful one."""
        if not file.design:
            return
        self._check_design(file, sizes)
        if self.accepting or not file.rows:
            return
        known = list(_models(file).values())
        now = self.fingerprints.record(known[-1].get("updates", {}) if known else {})
        if any(differs(then, now) for then in known):
            raise self._other_model(file)
        # With no fingerprint, or that of another OpenTURNS, only the runs themselves can tell.
        unsure = not known or not all(comparable(then, now) for then in known)
        if unsure and now["structure"] and file.path not in self._tried:
            if self._contradicts(file):
                raise self._other_model(file)
            self._tried.add(file.path)
        for change in filter(None, map(self.fingerprints.python_change, known)):
            report("changed-code", path=file.name, change=change)
            break

    def record(self, file: Checkpoint, sizes: list[int]) -> None:
        """Add this study to a file that does not know it yet. The file must be locked."""
        prints, known = self.fingerprints, _models(file)
        origin = next((key for key, then in known.items() if self._is_recorded(then)), None)
        fresh = origin is None or self.accepting or "unsaved" in file.studies[-1]
        if origin is None or self.accepting:
            origin = max([len(file.studies), *(key + 1 for key in known)])
        else:
            prints.updates = known[origin]["updates"]
        self._study = {"design": digest_of(*self.batches), "seed": self._seed, "sizes": sizes}
        self._study.update(release=__version__, origin=origin)
        if fresh or len(sizes) > len(_sizes(file)):
            # A model that left no run, as when it had a bug, is simply replaced.
            self._add(file, self.accepting or not file.rows)

    def _add(self, file: Checkpoint, accepted: bool) -> None:
        model = self.fingerprints.record(self.fingerprints.updates)
        named = {name for study in file.studies for name in study["model"].get("unseen", ())}
        study = {**self._study, "model": model, "accepted": accepted}
        file.add_study(self.headers(self.batches)[0], study)
        self.accepting = False
        if unseen := [name for name in model["unseen"] if name not in named]:
            report("unseen-objects", path=file.name, names=unseen)

    def _is_recorded(self, then: Fingerprint) -> bool:
        now = self.fingerprints.record(then.get("updates", {}))
        same = comparable(then, now) and not differs(then, now) and "numbers" in then
        return then == now or (same and not self.fingerprints.python_change(then))

    @contextlib.contextmanager
    def watching(self, file: Checkpoint | None) -> Iterator[Callable[[Updates], None] | None]:
        """Learn what the runs of the block update here, and yield how to tell it sooner.

        With no file, a glance serves for a checkpoint that may be set later.
        """
        prints = self.fingerprints

        def learn(updates: Updates) -> None:
            updates = relocated(updates, before.tree)
            if updates == prints.updates:
                return
            prints.updates = updates
            prints.close()
            if file is not None:
                try:
                    self._add(file, False)
                except OSError:
                    # The runs tell of a full disk. Until there is room, the record stays here.
                    study = {**self._study, "model": prints.record(updates), "accepted": False}
                    file.studies.append({**study, "unsaved": True})

        if file is None and "Python" not in repr(self._model.function):
            yield None
            return
        before = prints.state(prints.updates, file is None)
        try:
            yield learn if before.tree and file is not None else None
        finally:
            learn(prints.updates_since(before))

    def _check_design(self, file: Checkpoint, sizes: list[int]) -> None:
        other = (
            "comes from another design: the seed, size, distribution, method or model differs. "
            "Run the script that wrote it, where addRuns gives it more runs, or give another file "
            "name"
        )
        if not file.studies:
            vouched = self.accepting and file.rows and set(self.batches) >= _first_batch(file)
            if file.design not in self.headers(self.batches) and not vouched:
                raise file.refusal(other)
            return
        first = file.studies[0]
        saved = _sizes(file)
        if first["seed"] == self._seed and saved[0] != sizes[0]:
            more = f"addRuns({sizes[0] - saved[0]})" if sizes[0] > saved[0] else "addRuns"
            raise file.refusal(
                f"comes from another design, of size {saved[0]} and not {sizes[0]}. Build the "
                f"algorithm with the size {saved[0]}, and call {more} for more runs"
            )
        if first["design"] != digest_of(*self.batches):
            raise file.refusal(other)
        if np.prod(first["model"]["shape"]) != np.prod(self._model.shape):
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

    def _other_model(self, file: Checkpoint) -> ValueError:
        return file.refusal(
            "comes from another design: its model has other formulas, parameters or coefficients. "
            f"Give another file name. {_WAY_ON}"
        )

    def _contradicts(self, file: Checkpoint) -> bool:
        """Try a copy of the model on saved runs, if it is made of OpenTURNS' formulas alone."""
        if not is_native(self._model):
            return False
        model = copy_of(self._model) or self._model
        for inputs, outputs in itertools.islice(file.saved_runs(), _TRIED_RECORDS):
            try:
                values = model(inputs).reshape(outputs.shape)
            except (ValueError, TypeError, RuntimeError):
                return True
            margin = 1e-9 * np.abs(values[np.isfinite(values)]).max(initial=0.0)
            if not np.allclose(values, outputs, 1e-9, margin, equal_nan=True):
                return True
        return False


def _models(file: Checkpoint) -> dict[int, Any]:
    """Return the models that made the runs, from the last one that the user vouched for."""
    start = max((i for i, study in enumerate(file.studies) if study["accepted"]), default=0)
    return {s.get("origin", i): s["model"] for i, s in enumerate(file.studies) if i >= start}


def _sizes(file: Checkpoint) -> list[int]:
    """Return the sizes of the design and of its extensions."""
    return list(max([[], *(study["sizes"] for study in file.studies)], key=len))


def _first_batch(file: Checkpoint) -> set[str]:
    return set(itertools.islice(file.rows, 1))
