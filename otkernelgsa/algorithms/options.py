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
from ..runs.target import detached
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
        """Return the level of the confidence intervals.

        Returns
        -------
        float
            A probability, strictly between 0 and 1.
        """
        return self._level

    def setConfidenceLevel(self, confidenceLevel: float) -> None:
        """Set the level of the confidence intervals.

        Parameters
        ----------
        confidenceLevel : float
            Strictly between 0 and 1. It is 0.95 by default.
        """
        self._level = check_between("confidenceLevel", confidenceLevel, 0.0, 1.0)

    def getOutputKernel(self) -> PublicKernel:
        """Return the output kernel in use, with the parameters that were chosen from the data.

        Returns
        -------
        ot.CovarianceModel or Kernel
            A copy, which `setOutputKernel` takes.
        """
        return public_kernel(analyse(self._plan).kernel())

    def setOutputKernel(self, outputKernel: PublicKernel | None) -> None:
        """Set the output kernel.

        Parameters
        ----------
        outputKernel : ot.CovarianceModel or Kernel or None
            None chooses it from the data: see :ref:`outputs`.
        """
        self._set(outputKernel=outputKernel)

    def getDistribution(self) -> ot.Distribution | None:
        """Return the law of the inputs.

        Returns
        -------
        ot.Distribution or None
            None if no law was given. Draws give the finite law of up to 32,768 of them.
        """
        law = self._plan.options.distribution if self._plan.curves else self._plan.law
        return None if law is None else ot.Distribution(law.distribution)

    def setDistribution(self, distribution: object) -> None:
        """Set the law of a given input sample.

        Parameters
        ----------
        distribution : ot.Distribution, ot.Sample, array, data frame or None
            A table holds draws of the law, one a row: see :ref:`draws`.
            None takes the law from the table: see :ref:`table-law`.
        """
        self._set(distribution=distribution)

    def getGroups(self) -> dict[str, Sequence[int | str]] | None:
        """Return the groups of inputs.

        Returns
        -------
        dict or None
            The groups as they were given, or None.
        """
        groups = self._plan.options.groups
        return None if groups is None else copy.deepcopy(dict(groups))

    def setGroups(self, groups: Mapping[str, Sequence[int | str]] | None) -> None:
        """Set the groups of inputs, each of which gets one index.

        Parameters
        ----------
        groups : dict or None
            ``{"name": [positions or names]}``. Inputs may be dependent within a group.
        """
        self._set(groups=groups)

    def getTarget(self) -> ot.Domain | ot.Function | str | None:
        """Return what is analysed of the output.

        Returns
        -------
        ot.Domain, ot.Function, str or None
            The target as it was given, or None.
        """
        target = self._plan.options.target
        return None if target is None else detached(target.given)

    def setTarget(self, target: ot.Domain | ot.Function | str | None) -> None:
        """Analyse an event, or a filter of the output, in place of the output.

        Parameters
        ----------
        target : ot.Domain, ot.Function, str or None
            A domain gives an event, and so do words such as ``">1100"``, ``"<5%"``,
            ``"stress > 480 or sag > 46"`` or ``"failed"``. A function gives a filter. None
            analyses the output itself.
        """
        new, parts = self._plan.options.read(target=target)["target"], self._plan.untargeted_parts
        placed = new and dataclasses.replace(new, depth=len(parts))
        self._use(self._plan.variant(parts=parts, target=placed, half_width=0.0))

    def getFormula(self) -> str:
        """Return which form of the estimators is used.

        Returns
        -------
        str
            "refined" or "published".
        """
        return self._plan.options.formula

    def setFormula(self, formula: str) -> None:
        """Choose between our estimators and those of the paper.

        Parameters
        ----------
        formula : {"refined", "published"}
            The estimators of this package, or those of the paper: see :doc:`/theory`.
        """
        self._set(formula=formula)

    def getFailedRuns(self) -> str:
        """Return what is done with runs that fail.

        Returns
        -------
        str
            "raise" or "drop".
        """
        return self._plan.options.failedRuns

    def setFailedRuns(self, failedRuns: str) -> None:
        """Choose what is done with runs that fail.

        Parameters
        ----------
        failedRuns : {"raise", "drop"}
            Raise an error, or leave the runs out with a warning.
        """
        self._set(failedRuns=failedRuns)

    def getExecutor(self) -> object:
        """Return the executor to which model runs and long sums are sent.

        Returns
        -------
        executor or None
            None if the work is done in this process.
        """
        return self._plan.options.workers.executor

    def setExecutor(self, executor: object) -> None:
        """Set the executor to which model runs and long sums are sent.

        Parameters
        ----------
        executor : concurrent.futures.Executor, Dask client or None
            None works in this process. No result depends on it.
        """
        self._set(executor=executor)

    def getProgress(self) -> bool | None:
        """Return whether a progress bar is shown.

        Returns
        -------
        bool or None
            None if the bar shows for long work alone.
        """
        return self._plan.options.workers.progress

    def setProgress(self, progress: bool | None) -> None:
        """Choose whether a progress bar is shown.

        Parameters
        ----------
        progress : bool or None
            Always, never, or with None for long work on a terminal or in a notebook.
        """
        self._set(progress=progress)

    def getCheckpoint(self) -> str | None:
        """Return the file that keeps finished model runs.

        Returns
        -------
        str or None
            The path as it was given, or None.
        """
        return self._plan.options.checkpoint

    def setCheckpoint(self, checkpoint: str | os.PathLike[str] | None) -> None:
        """Set the file that keeps finished model runs.

        Parameters
        ----------
        checkpoint : str, path-like or None
            The file, from which a script resumes. None keeps runs in memory alone.
        """
        self._set(checkpoint=checkpoint)


class HSICOptions(SharedOptions):
    def getInputKernels(self) -> list[PublicKernel] | None:
        """Return the zero-mean kernel of each input.

        Returns
        -------
        list of kernels or None
            One for each input. It is None under the MMD criterion.
        """
        if self._plan.options.criterion != "HSIC":
            return None
        return list(map(public_kernel, cast(HSICAnalysis, analyse(self._plan)).input_kernels()))

    def setInputKernels(
        self, inputKernels: PublicKernel | Sequence[PublicKernel | None] | None
    ) -> None:
        """Set the kernels of the inputs.

        Parameters
        ----------
        inputKernels : kernel, sequence of kernels or None
            One for all numeric inputs, or one or None for each input. None takes the default.
        """
        self._set(inputKernels=inputKernels)

    def getEstimatorType(self) -> ot.HSICUStat | ot.HSICVStat:
        """Return the kind of statistic.

        Returns
        -------
        ot.HSICUStat or ot.HSICVStat
            The unbiased or the biased statistic.
        """
        return estimator_object(self._plan.options.estimatorType)

    def setEstimatorType(self, estimatorType: ot.HSICUStat | ot.HSICVStat) -> None:
        """Choose the kind of statistic.

        Parameters
        ----------
        estimatorType : ot.HSICUStat or ot.HSICVStat
            The unbiased or the biased statistic.
        """
        self._set(estimatorType=estimatorType)

    def getBlockSize(self) -> int:
        """Return the number of rows of a block, as given or as chosen from the data.

        Returns
        -------
        int
            0 stands for sums over all pairs.
        """
        if not may_choose_blocks(self._plan):
            return self._plan.options.blockSize
        return cast(HSICAnalysis, analyse(self._plan)).block_size()

    def setBlockSize(self, blockSize: int | None) -> None:
        """Sum over the pairs within random blocks of rows, which takes linear time.

        Parameters
        ----------
        blockSize : int or None
            The rows of a block. 0 takes all pairs, and None lets the data choose.
        """
        self._set(blockSize=blockSize)
