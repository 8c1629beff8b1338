"""Studies that grow: more runs, as many runs as needed, and whether there are enough."""

from __future__ import annotations

import contextlib
import dataclasses
import math

import numpy as np
import openturns as ot

from ..common.checks import check_between, check_flag, check_integer
from ..common.doubts import collecting, warn, withheld
from ..kernels.scale_checks import is_constant
from ..results.convergence import draw_convergence
from ..runs.source import ModelRuns
from ..samples.sizes import MINIMUM_ROWS
from .analyses.base import Analysis
from .analyses.mmd import MMDAnalysis
from .base import SensitivityAlgorithm

#: Each step of `runUntil` multiplies the size by a factor between these. The first keeps the steps
#: few, and so the chances to stop on an interval that is narrow by luck. The second bounds the
#: runs wasted on one that is wide by luck.
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 2.0
#: A batch of chosen runs has so many at least, this part of those before, and one for each worker.
_BATCH, _BATCHES = 20, 10
#: `drawConvergence` halves the size up to this many times, while this many rows are left.
_HALVINGS, _FEWEST_ROWS = 4, 16


class GrowingAlgorithm(SensitivityAlgorithm):
    def addRuns(self, size: int, adaptive: bool = False) -> None:
        """Add `size` to the size of the design, and keep every run made.

        The new runs are made by the next getter or by :meth:`run`. As in the constructor, a row of
        a pick-freeze design or of a walk takes several runs: see :meth:`getRunsNumber`.

        With `adaptive`, the runs are made now, in batches that ``proposeRuns`` chooses in turn.
        """
        source = self._model_runs("addRuns")
        size = source.size + check_integer("size", size, 1)
        if check_flag("adaptive", adaptive):
            self._prepare_choice()
            with self._analysis.plan.campaign.reserved():
                while self._source.size < size:
                    self._run_chosen(size)
        else:
            self._grow(source.grown(size, fitted=True))

    def runUntil(self, halfWidth: float, maximumRuns: int, adaptive: bool = False) -> None:
        """Add runs until no confidence interval is wider than twice `halfWidth`.

        :meth:`getRunsNumber` never passes `maximumRuns`. A warning tells if that budget ended it.
        With `adaptive`, the runs are those that ``proposeRuns`` chooses.
        """
        source = self._model_runs("runUntil")
        target = check_between("halfWidth", halfWidth)
        if check_flag("adaptive", adaptive):
            self._prepare_choice()
        budget, needed = check_integer("maximumRuns", maximumRuns, 1), self.getRunsNumber()
        if needed > budget:
            raise ValueError(
                f"maximumRuns is {budget}, but the design already takes {needed} runs. It counts "
                "all model runs, those made so far included: raise it, or start smaller."
            )
        if not adaptive:
            source.sampler.check_extendable()
        with self._analysis.plan.campaign.reserved():
            width, integral = self._grow_until(target, budget * source.size // needed, adaptive)
        self.run()
        if width <= target:
            return
        runs, found = self.getRunsNumber(), f"the widest interval has the half-width {width:.3g}"
        with collecting(self._analysis.doubts):
            if integral:
                warn(
                    f"runUntil made no further run: {found}, not {target:g}, only for the error of "
                    "the metamodel's integrals, which would take too long. Ask for a wider one."
                )
            else:
                warn(
                    f"The budget of {budget} runs ended runUntil: with {runs} runs {found}, not "
                    f"{target:g}. Raise maximumRuns to about {runs * (width / target) ** 2:.2g}."
                )

    def drawConvergence(self) -> ot.Graph:
        """Draw the indices and their intervals against the number of runs, with no further run.

        A design is cut to its first rows, and a table to random rows. Where the analysis has total
        indices, those are drawn.
        """
        key = self._analysis.keys[-1]
        points = {self._cost(self._analysis): (self._values(key), self._bounds(key))}
        for size in _smaller_sizes(self._source.size):
            # Few rows may give no index at all, as when they miss an event.
            with withheld(), contextlib.suppress(ValueError):
                analysis = self._analysis.reduced(size)
                points[self._cost(analysis)] = (
                    analysis.values(key),
                    analysis.intervals(key, self._level),
                )
        runs = sorted(points)
        values, bounds = (np.array(column) for column in zip(*map(points.__getitem__, runs)))
        return draw_convergence(self._analysis.title, key, self._names(), runs, values, bounds)

    def acceptModelChange(self) -> None:
        """Declare that the runs in the checkpoint are right for the present model.

        Use it after a change that leaves every output as it was. The next getter writes that into
        the file, so later scripts resume with no word. Then take the call out of the script, or it
        will hide the next change too.
        """
        source = self._model_runs("acceptModelChange")
        if self.getCheckpoint() is None:
            raise ValueError("acceptModelChange is about a checkpoint, and none is set.")
        source.runner.provenance.accepting = True
        self._build(self._options)

    def _model_runs(self, method: str) -> ModelRuns:
        if not isinstance(self._source, ModelRuns):
            raise ValueError(
                f"{method} needs a model, and given runs have none. Give (distribution, size, "
                "model) or (experiment, model), or build a new algorithm on a longer table."
            )
        return self._source

    def _grow(self, source: ModelRuns) -> None:
        """Rebuild the analysis on another design, unless it refuses that design."""
        previous, self._source = self._source, source
        try:
            self._build(self._options)
        except BaseException:
            self._source = previous
            raise

    def _prepare_choice(self) -> None:
        """Refuse chosen runs where they cannot serve. The default method becomes the metamodel."""
        source, options = self._model_runs("addRuns"), self._options
        mmd = isinstance(self._analysis, MMDAnalysis)
        paired = self._analysis.runs_number() > source.size
        if (
            not mmd
            or options.method not in (None, "metamodel")
            or (paired and source.runner.finished())
        ):
            raise ValueError(
                "Chosen runs are no sample of the law, so adaptive=True needs MMD indices or "
                'MMD-Shapley effects with method="metamodel", from the first run on.'
            )
        self._analysis.plan.refuse_curves("adaptive=True", "Leave it out")
        if self._analysis.plan.law is None:
            raise ValueError("adaptive=True draws its points from the law: give distribution.")
        if options.method is None:
            self._set(method="metamodel")

    def _run_chosen(self, largest: int) -> None:
        """Run one batch, up to the size `largest`: that of the checkpoint, or a new one."""
        source, plan = self._model_runs("addRuns"), self._analysis.plan
        # What is said of the checkpoint must come before hours of runs.
        self._analysis.study()
        if source.spare and source.parts[-1].chosen is not None:
            self._grow(source.grown(min(source.size + source.spare, largest), fitted=False))
        else:
            points = source.runner.saved_choice(source.size, self.getCheckpoint())
            if points is None:
                count = max(_BATCH, source.size // _BATCHES, plan.options.workers.count())
                points = self._analysis.proposals(min(count, largest - source.size)).values
            self._grow(source.with_chosen(points, largest))
        self._analysis.study()

    def _grow_until(self, target: float, largest: int, adaptive: bool) -> tuple[float, bool]:
        """Grow the design up to the size `largest`.

        Return the last half-width, and whether only the error of integration keeps it too large.
        """
        # What is said of the checkpoint must come before hours of runs.
        self._analysis.study()
        source = self._model_runs("runUntil")
        saved = source.runner.inherited_runs(self.getCheckpoint()) * source.size
        saved //= self.getRunsNumber()
        while True:
            source, said = self._model_runs("runUntil"), len(self._analysis.doubts)
            with withheld():
                width = self._half_width()
                integral = target < width < math.inf and self._analysis.predictivity() is not None
                integral = integral and self._half_width(integration=False) <= target
                if integral and self._options.half_width != target:
                    # Points of integration come before any run.
                    self._build(dataclasses.replace(self._options, half_width=target))
                    continue
            if width <= target or source.size >= largest or integral:
                for doubt in self._analysis.doubts[said:]:
                    warn(*doubt)
                return width, integral
            if adaptive:
                self._run_chosen(largest)
                continue
            # Widths fall as the root of the size.
            factor = min(max((width / target) ** 2, _LEAST_GROWTH), _MOST_GROWTH)
            size = min(math.ceil(source.size * factor), largest)
            # Another release had other widths, and so other steps: try its runs before new ones.
            self._grow(source.grown(saved if source.size < saved < size else size, fitted=False))

    def _half_width(self, integration: bool = True) -> float:
        """Return that of the widest interval: infinite while all runs give one output."""
        analysis, level = self._analysis, self._level
        if is_constant(analysis.study().runs.raw) or not analysis.sample().varies():
            return math.inf
        bounds = (
            self._bounds(key) if integration else analysis.intervals(key, level, False)
            for key in analysis.keys
        )
        return max(float(np.ptp(ends, axis=1).max()) for ends in bounds) / 2

    def _cost(self, analysis: Analysis) -> int:
        source = analysis.plan.source
        return analysis.runs_number() if isinstance(source, ModelRuns) else len(source.inputs)


def _smaller_sizes(size: int) -> list[int]:
    """Return the halves of a size, or two steps for one too small for that."""
    halves = [size // 2**step for step in range(1, _HALVINGS + 1)]
    if halves[1] >= _FEWEST_ROWS:
        return [half for half in halves if half >= _FEWEST_ROWS]
    return [step for step in (3 * size // 4, size // 2) if step >= MINIMUM_ROWS]
