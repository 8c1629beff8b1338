"""The public class of MMD-ANOVA indices."""

from __future__ import annotations

from typing import Any

from ..common.checks import check_choice
from ..design.groups import players_of, read_groups
from ..runs.source import GivenRuns
from .analyses.base import Analysis
from .analyses.designed import DoubleLoopAnova, PickFreezeAnova
from .analyses.emulated import MetamodelAnova
from .analyses.given import NeighborAnova, RankAnova
from .options import Options
from .parts import AnovaAlgorithm, MMDOptions

_METHODS: dict[str, type[Analysis]] = {
    "metamodel": MetamodelAnova,
    "pick-freeze": PickFreezeAnova,
    "double-loop": DoubleLoopAnova,
    "rank": RankAnova,
    "nearest-neighbors": NeighborAnova,
}


class MMDSensitivityAlgorithm(AnovaAlgorithm, MMDOptions):
    """MMD indices: Sobol' indices for the whole distribution of any kind of output.

    Parameters
    ----------
    *arguments
        ``(inputSample, outputSample)``, ``(distribution, size, model)``, ``(experiment, model)``,
        ``(event, size)``, or ``(inputDesign, outputDesign, size)`` from an
        ``ot.SobolIndicesExperiment``.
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

    _takes_designs = True

    def __init__(
        self,
        *arguments: Any,
        method: str | None = None,
        noise: bool = False,
        innerSize: int | None = None,
        **options: Any,
    ) -> None:
        own = {"method": method, "noise": noise, "innerSize": innerSize}
        super().__init__(arguments, own, options)

    def getMethod(self) -> str:
        """Return the estimator in use."""
        if isinstance(self._analysis, MetamodelAnova):
            return self._analysis.method()
        return next(name for name, kind in _METHODS.items() if type(self._analysis) is kind)

    def getInnerSize(self) -> int:
        """Return the number of runs for each outer point of the double loop."""
        return self._options.innerSize

    def setInnerSize(self, innerSize: int) -> None:
        """Set the number of runs for each outer point of the double loop."""
        self._set(innerSize=innerSize)

    def _kind(self, options: Options) -> type[Analysis]:
        if options.method is not None:
            return _METHODS[check_choice("method", options.method, list(_METHODS))]
        source = self._source
        if isinstance(source, GivenRuns):
            return PickFreezeAnova if source.block_size else MetamodelAnova
        law = source.sampler.law
        players = players_of(read_groups(options.groups, source.names), source.names)
        independent = law is not None and players.are_independent(law)
        return (
            PickFreezeAnova
            if independent and not (options.noise or source.sampler.weighted)
            else MetamodelAnova
        )

    def _has_quick_second_order(self) -> bool:
        return bool(self._analysis.has_quick_second_order())
