"""The options of the algorithms, each with its getter and its setter."""

from __future__ import annotations

import copy
import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Union, cast

import openturns as ot

from ..analyses.choice import planned
from ..analyses.hsic import HSICAnalysis, may_choose_blocks
from ..analyses.path import analyse
from ..common.checks import check_between
from ..common.named import Named
from ..kernels.base import Kernel
from ..kernels.covariance import public_kernel
from ..runs.filters import detached
from ..studies.options import check_method, estimator_object
from ..studies.plan import Plan

PublicKernel = Union[Kernel, ot.CovarianceModel]
#: The options that change no number.
_OF_WORK = {"executor", "progress", "checkpoint"}


class SharedOptions(Named):
    """Holds the plan of an algorithm. Each setter makes a new one on the same runs and seed."""

    _plan: Plan

    def _use(self, plan: Plan) -> None:
        """Take a plan, unless it is refused."""
        check_method(plan.options)
        planned(plan)
        plan.log.show()
        self._plan = plan

    def _set(self, **given: object) -> None:
        options = self._plan.options
        if given.keys() <= _OF_WORK:
            plan = self._plan.variant(**options.read(**given))
            plan.answers = self._plan.answers
        else:
            plan = self._plan.variant(**options.read(**given), half_width=0.0)
        self._use(plan)

    def getConfidenceLevel(self) -> float:
        """Return the level of the confidence intervals."""
        return self._level

    def setConfidenceLevel(self, confidenceLevel: float) -> None:
        """Set the level of the confidence intervals."""
        self._level = check_between("confidenceLevel", confidenceLevel, 0.0, 1.0)

    def getOutputKernel(self) -> PublicKernel:
        """Return the output kernel in use, with the parameters that were chosen from the data."""
        return public_kernel(analyse(self._plan).kernel())

    def setOutputKernel(self, outputKernel: PublicKernel | None) -> None:
        """Set the output kernel."""
        self._set(outputKernel=outputKernel)

    def getDistribution(self) -> ot.Distribution | None:
        """Return the law of the inputs."""
        law = self._plan.options.distribution if self._plan.curves else self._plan.law
        return None if law is None else ot.Distribution(law.distribution)

    def setDistribution(self, distribution: ot.Distribution | None) -> None:
        """Set the law of a given input sample."""
        self._set(distribution=distribution)

    def getGroups(self) -> dict[str, Sequence[int | str]] | None:
        """Return the groups of inputs."""
        groups = self._plan.options.groups
        return None if groups is None else copy.deepcopy(dict(groups))

    def setGroups(self, groups: Mapping[str, Sequence[int | str]] | None) -> None:
        """Set the groups of inputs, each of which gets one index."""
        self._set(groups=groups)

    def getTarget(self) -> ot.Domain | ot.Function | str | None:
        """Return what is analysed of the output."""
        target = self._plan.options.target
        return None if target is None else target.text or detached(target.function)

    def setTarget(self, target: ot.Domain | ot.Function | str | None) -> None:
        """Analyse an event, or a filter of the output, in place of the output."""
        new, parts = self._plan.options.read(target=target)["target"], self._plan.untargeted_parts
        placed = new and dataclasses.replace(new, depth=len(parts))
        self._use(self._plan.variant(parts=parts, target=placed, half_width=0.0))

    def getFormula(self) -> str:
        """Return which form of the estimators is used."""
        return self._plan.options.formula

    def setFormula(self, formula: str) -> None:
        """Choose between our estimators and those of the paper."""
        self._set(formula=formula)

    def getFailedRuns(self) -> str:
        """Return what is done with runs that fail."""
        return self._plan.options.failedRuns

    def setFailedRuns(self, failedRuns: str) -> None:
        """Choose what is done with runs that fail."""
        self._set(failedRuns=failedRuns)

    def getExecutor(self) -> object:
        """Return the executor to which model runs and long sums are sent."""
        return self._plan.options.workers.executor

    def setExecutor(self, executor: object) -> None:
        """Set the executor to which model runs and long sums are sent."""
        self._set(executor=executor)

    def getProgress(self) -> bool | None:
        """Return whether a progress bar is shown."""
        return self._plan.options.workers.progress

    def setProgress(self, progress: bool | None) -> None:
        """Choose whether a progress bar is shown."""
        self._set(progress=progress)

    def getCheckpoint(self) -> str | None:
        """Return the file that keeps finished model runs."""
        return self._plan.options.checkpoint

    def setCheckpoint(self, checkpoint: str | os.PathLike[str] | None) -> None:
        """Set the file that keeps finished model runs."""
        self._set(checkpoint=checkpoint)


class HSICOptions(SharedOptions):
    def getInputKernels(self) -> list[PublicKernel] | None:
        """Return the zero-mean kernel of each input."""
        if self._plan.options.criterion != "HSIC":
            return None
        return list(map(public_kernel, cast(HSICAnalysis, analyse(self._plan)).input_kernels()))

    def setInputKernels(
        self, inputKernels: PublicKernel | Sequence[PublicKernel | None] | None
    ) -> None:
        """Set the kernels of the inputs."""
        self._set(inputKernels=inputKernels)

    def getEstimatorType(self) -> ot.HSICUStat | ot.HSICVStat:
        """Return the kind of statistic."""
        return estimator_object(self._plan.options.estimatorType)

    def setEstimatorType(self, estimatorType: ot.HSICUStat | ot.HSICVStat) -> None:
        """Choose the kind of statistic."""
        self._set(estimatorType=estimatorType)

    def getBlockSize(self) -> int:
        """Return the number of rows of a block, as given or as chosen from the data."""
        if not may_choose_blocks(self._plan):
            return self._plan.options.blockSize
        return cast(HSICAnalysis, analyse(self._plan)).block_size()

    def setBlockSize(self, blockSize: int | None) -> None:
        """Sum over the pairs within random blocks of rows, which takes linear time."""
        self._set(blockSize=blockSize)
