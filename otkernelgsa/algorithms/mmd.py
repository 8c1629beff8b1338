"""The public class of MMD indices, and what kernel Shapley effects share with it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import cast

import numpy as np
import openturns as ot

from ..analyses import growth
from ..analyses.law_findings import law_findings
from ..analyses.law_study import law_table
from ..analyses.mmd import MMDAnalysis
from ..analyses.path import analyse, named_method, own_metamodel, through_metamodel
from ..analyses.what_if import answer_what_if
from ..common.arrays import to_sample
from ..common.checks import check_between, check_integer
from ..common.randomness import seeded
from ..common.settings import setting
from ..diagnostics.log import option
from ..files.stated_law import joint_law
from ..results.record import TOLERANCE
from ..results.what_if import WhatIfResult
from ..samples.labeled import LabeledSample
from ..samples.table import read_table
from ..studies.options import Options
from .anova import AnovaAlgorithm
from .base import SensitivityAlgorithm
from .metamodel_function import metamodel_function


class MMDAlgorithm(SensitivityAlgorithm):
    """The methods that MMD indices and MMD-Shapley effects share."""

    def getNoise(self) -> bool:
        """Return whether the output may depend on more than the inputs.

        Returns
        -------
        bool
            The option `noise`.
        """
        return self._plan.options.noise

    def setNoise(self, noise: bool) -> None:
        """Estimate the share that the inputs explain together, rather than take it as 1.

        Parameters
        ----------
        noise : bool
            Whether the output is noisy, or depends on inputs that are not given.
        """
        self._set(noise=noise)

    def getMethod(self) -> str:
        """Return the estimator in use.

        Where the default depends on how well a metamodel fits, this makes the runs and the fit.

        Returns
        -------
        str
            A value of the option `method`, or "HSIC" under that criterion.
        """
        return named_method(self._plan)[0]

    def setMethod(self, method: str | None) -> None:
        """Set the estimator.

        Parameters
        ----------
        method : str or None
            One of the methods that the class lists, or None for the default.
        """
        self._set(method=method)

    def proposeRuns(self, size: int, pending: object = None) -> ot.Sample | LabeledSample:
        """Return the next input points to run, and run nothing beyond the present design.

        For an event or classes, they lie where the side of a border is in doubt. Otherwise they
        fill the gaps of the design. They are no sample of the law: with a table, give
        `distribution`.

        Parameters
        ----------
        size : int
            The number of points, up to 10,000 by default: see :doc:`/settings`.
        pending : sample, optional
            Input points whose results are awaited. The new points keep away from them.

        Returns
        -------
        ot.Sample or LabeledSample
            One row for each point, with labels if some inputs have them.
        """
        key = "MMDSensitivityAlgorithm-MaximumProposals"
        if (size := check_integer(option("proposals"), size, 1)) > setting(key):
            raise ValueError(
                f"{option('proposals')} asks for {size} points, and at most {setting(key)} are "
                f"chosen from runs at a time ({key}). Ask in batches, or draw a plain design."
            )
        self._needs_mmd("proposeRuns")
        self._plan.refuse_curves("proposeRuns", "Draw new curves from their process")
        waiting = None if pending is None else read_table(pending, "pending")
        if waiting is not None and waiting.dimension != len(self._plan.names):
            raise ValueError(
                f"pending has {waiting.dimension} column(s): give one for each of the "
                f"{len(self._plan.names)} inputs, in their order."
            )
        return through_metamodel(self._plan).proposals(size, waiting).export()

    def runUntilProbability(self, relativeHalfWidth: float, maximumRuns: int) -> None:
        """Choose runs until the tails are probed and the probability of the event is known.

        The runs are made now, in small batches, or in batches of one for each worker of the
        executor. The method becomes the metamodel.

        Parameters
        ----------
        relativeHalfWidth : float
            Half the width that the interval may have, as a share of the probability, such as 0.1.
        maximumRuns : int
            :meth:`getRunsNumber` never passes it. A warning tells if it ended the study.
        """
        growth.model_runs(self._plan, "runUntilProbability")
        relative = check_between("relativeHalfWidth", relativeHalfWidth)
        budget = check_integer("maximumRuns", maximumRuns, 1)
        self._plan.require_event("runUntilProbability")
        self._use(growth.for_chosen_runs(self._plan))
        growth.grow_until_probability(self._plan, relative, budget, self._level, self._use)

    def getDesignPoints(self) -> ot.Sample | LabeledSample:
        """Return the likeliest failing point of each mode that holds 1% of the probability or more.

        They are found in a metamodel of the runs, whatever the method. As in FORM, a point is
        likelier the nearer it lies to the medians, in normal scores. Where the event is likelier
        than not, these are the likeliest points outside it.

        Returns
        -------
        ot.Sample or LabeledSample
            One row for each mode, in the units of the inputs, the likeliest mode first.
        """
        self._needs_mmd("getDesignPoints")
        self._plan.require_event("getDesignPoints")
        self._plan.refuse_curves("getDesignPoints", "Read the indices of the event")
        return through_metamodel(self._plan).modes()[1].export()

    def computeWhatIf(self, changes: Mapping[int | str, object]) -> WhatIfResult:
        """Return the law of the output if some inputs were fixed, or had other marginals.

        A fixed input leaves the joint law of the others as it was, and a new marginal keeps the
        copula. It takes a metamodel of the runs, whatever the method, and no further run.
        ``getResult()`` then holds its table.

        Parameters
        ----------
        changes : dict
            For each input, by name or by position: a value, a label or an ``ot.Distribution``.

        Returns
        -------
        WhatIfResult
            Means, deviations, quantiles and the probability, with their intervals.
        """
        self._needs_mmd("computeWhatIf")
        return WhatIfResult(answer_what_if(self._plan, changes, self._level))

    def buildLawStudy(
        self, uncertain: Mapping[int | str, Mapping[str, ot.Distribution]]
    ) -> MMDSensitivityAlgorithm:
        """Return the study of how the results change if the law of the inputs is uncertain.

        It takes a metamodel of the runs, whatever the method, and no further run. The copula is
        kept, as in a what-if. See :ref:`law-study`.

        Parameters
        ----------
        uncertain : dict
            For each input, a dict that gives some parameters a law, as in
            ``{"load": {"mean": ot.Uniform(9, 11)}}``. The key "mean" shifts the marginal, and
            "deviation" stretches it about its mean. The key "value" fixes the input, as for a
            design variable. Otherwise the keys are the marginal's own parameters, such as "beta".

        Returns
        -------
        MMDSensitivityAlgorithm
            A study of a table, with one row for each plausible law. Its inputs have names such as
            "load.mean". Its outputs are "probability" for an event; "mean", "deviation",
            "1% quantile" and "99% quantile" for a scalar output; and "total[load]" or
            "shapley[load]" for each input.
        """
        self._needs_mmd("buildLawStudy")
        table = law_table(self._plan, uncertain)
        law, outputs = joint_law(list(table.laws), list(table.laws.values())), table.outputs
        x = to_sample(table.values, list(table.laws))
        y = to_sample(np.transpose(list(outputs.values())), list(outputs))
        with seeded(self._plan.seed, "law study"):
            second = MMDSensitivityAlgorithm(x, y, distribution=law, method="metamodel")
        second.setConfidenceLevel(self._level)
        second._use(second._plan.variant(of_laws=law_findings(table, self._level)))
        return second

    def getFixableInputs(self, tolerance: float = TOLERANCE) -> ot.Indices:
        """Return as many inputs as it finds whose joint total index is surely under `tolerance`.

        That is the upper end of its confidence interval. Dependent inputs are returned together
        or not at all. With independent ones, it takes no further run.

        Parameters
        ----------
        tolerance : float, optional
            The share of the output that may be given up. It is 0.05 by default.

        Returns
        -------
        ot.Indices
            Positions in ``getInputDescription()``, in increasing order.
        """
        tolerance = check_between("tolerance", tolerance, 0.0, 1.0)
        self._needs_mmd("getFixableInputs")
        # The walks of Monte Carlo give no total index, and a metamodel of their runs does.
        walks = self._plan.options.method == "monte-carlo"
        analysis = (
            through_metamodel(self._plan)
            if walks
            else cast(MMDAnalysis, analyse(self._plan, ["totalOrder"]))
        )
        found = self._plan.answers.of("tolerances")[tolerance] = analysis.fixable(
            tolerance, self._level
        )
        return ot.Indices(found.inputs)

    def getMetaModel(self) -> ot.Function | ot.PointToFieldFunction:
        """Return the metamodel whose indices these are, before any target.

        It takes a label as its position among those of its input, in their order of first
        appearance. A classifier gives the likeliest class: its number, or the position of its
        label.

        Returns
        -------
        ot.Function or ot.PointToFieldFunction
            The second is for an output that is a field.
        """
        self._plan.refuse_curves("getMetaModel", "Use computeWhatIf or getPredictivity")
        return metamodel_function(own_metamodel(self._plan, "getMetaModel").surrogate)

    def getPredictivity(self) -> float:
        """Return the share of the output that the metamodel predicts, by cross-validation.

        It is 1 - 2 × (mean D between each output and its prediction) / normalisation, which is
        Q² under :class:`LinearKernel`.

        Returns
        -------
        float
            It is 1 for a perfect fit, and about 0 for a useless one.
        """
        return own_metamodel(self._plan, "getPredictivity").predictivity()

    def _needs_mmd(self, method: str) -> None:
        if self._plan.options.criterion != "MMD":
            raise ValueError(f'{method} needs a metamodel, and so criterion="MMD".')


class MMDSensitivityAlgorithm(AnovaAlgorithm, MMDAlgorithm):
    """MMD indices: Sobol' indices for the whole distribution of any kind of output.

    Parameters
    ----------
    *arguments
        ``(inputSample, outputSample)``, ``(distribution, size, model)``, ``(experiment, model)``,
        ``(event, size)``, or ``(inputDesign, outputDesign, size)`` from an
        ``ot.SobolIndicesExperiment``.
        Inputs that are curves come in a dict, a ``ProcessSample`` or ``(process, size, model)``.
    method : {"metamodel", "pick-freeze", "double-loop", "rank", "nearest-neighbors"}, optional
        By default pick-freeze for a Sobol' design or a model with independent inputs. Otherwise
        a metamodel of the runs, or nearest neighbours where no fit explains the output.
    noise : bool, optional
        The inputs do not determine the output.
    innerSize : int, optional
        For the double loop: the number of runs for each outer point.
    **options
        `outputKernel`, `distribution`, `groups`, `target`, `formula`, `failedRuns`, `executor`,
        `progress` and `checkpoint`: see :ref:`options`.

    Examples
    --------
    >>> import openturns as ot
    >>> import otkernelgsa as otk
    >>> ot.RandomGenerator.SetSeed(0)
    >>> model = ot.SymbolicFunction(["a", "b", "c"], ["2 * a + b"])
    >>> sobol = otk.LinearKernel()
    >>> algo = otk.MMDSensitivityAlgorithm(ot.Normal(3), 10000, model, outputKernel=sobol)
    >>> algo.getRunsNumber()
    50000
    >>> [round(index, 1) for index in algo.getTotalOrderIndices()]
    [0.8, 0.2, 0.0]
    """

    def __init__(
        self,
        *arguments: object,
        method: str | None = None,
        noise: bool = False,
        innerSize: int | None = None,
        **options: object,
    ) -> None:
        own = {"method": method, "noise": noise, "innerSize": innerSize}
        super().__init__(arguments, Options(), own, options)

    def getInnerSize(self) -> int:
        """Return the number of runs for each outer point of the double loop.

        Returns
        -------
        int
            The option `innerSize`.
        """
        return self._plan.options.innerSize

    def setInnerSize(self, innerSize: int) -> None:
        """Set the number of runs for each outer point of the double loop.

        Parameters
        ----------
        innerSize : int
            At least 2.
        """
        self._set(innerSize=innerSize)
