"""MMD analyses through a metamodel, and the choice between it and nearest neighbours."""

from __future__ import annotations

import copy
import dataclasses
import functools
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.doubts import warn
from ...design.dependence import dependent_columns
from ...design.structure import LOW_DISCREPANCY, Structure, describe
from ...estimators.metamodel.comparison import Comparison
from ...estimators.metamodel.doubts import check_metamodel, check_steps
from ...estimators.metamodel.emulation import Emulation
from ...estimators.metamodel.indices import MetamodelEstimator
from ...estimators.metamodel.resolution import blind_spots
from ...kernels.base import Kernel
from ...kernels.default import check_varies, output_kernel, step_kernel
from ...kernels.dirac import DiracKernel
from ...kernels.distances import varying_columns
from ...kernels.distributions.kernels import MMDDistributionKernel, WassersteinKernel
from ...kernels.graphs import RandomWalkKernel
from ...kernels.scale_checks import is_constant
from ...kernels.user import PrecomputedKernel
from ...laws.law import Law
from ...samples.data import NUMBERS, Data, Step
from ...samples.table import Table
from .base import FEW_RUNS, remembered
from .given import FromRuns, NeighborAnova, NeighborShapley

#: The default tries a metamodel between these numbers of rows, and up to this many inputs.
_FEWEST_ROWS, _MOST_ROWS, _MOST_INPUTS = 20, 5000, 100
#: The predictivity from which it keeps one, without noise and with it.
_USEFUL, _USEFUL_NOISY = 0.25, 0.1
#: Failures at which the law is kept, and the level at which more are tested against the inputs.
_FEW_FAILURES, _FAILURE_LEVEL = 0.02, 0.2
_NOT_NUMBERS = (DiracKernel, MMDDistributionKernel, WassersteinKernel, RandomWalkKernel)
_LAW_SAMPLE = 2048


class Emulated(FromRuns):
    """With the option `method` left out, it falls back on neighbours where they do better."""

    takes_any_design = True

    def _check(self) -> None:
        if not self._forced:
            return
        if obstacle := self._obstacle():
            raise ValueError(f'method="metamodel" {obstacle}.')
        if self.law is not None:
            self.law.check_conditioning(groups=self.players.columns)

    @property
    def _forced(self) -> bool:
        return self.options.method == "metamodel" or self.weighted

    def _obstacle(self) -> str:
        if self.published:
            return 'is not in the paper: leave formula="published" out, or use another method'
        outputs = self.campaign.no_outputs(raw=True)
        if outputs.kind != NUMBERS or isinstance(self.options.outputKernel, PrecomputedKernel):
            found = "row numbers" if outputs.kind == NUMBERS else outputs.kind
            return (
                f"needs outputs that are numbers of one shape, found {found}: use "
                'method="nearest-neighbors"'
            )
        return ""

    @remembered
    def emulates(self) -> bool:
        if self._forced:
            return True
        if not self._is_worth_a_fit():
            return False
        return self._emulation().is_useful(_USEFUL_NOISY if self.options.noise else _USEFUL)

    def _is_worth_a_fit(self) -> bool:
        kernel, source = self.options.outputKernel, self.source
        classes = isinstance(kernel, _NOT_NUMBERS) and not self._is_event
        if self._obstacle() or classes or len(source.names) > _MOST_INPUTS:
            return False
        runs = self.runs()
        if runs.raw.replicated or not _FEWEST_ROWS <= runs.size <= _MOST_ROWS:
            return False
        try:
            if self.law is not None:
                self.law.check_conditioning(groups=self.players.columns)
        except ValueError:
            return False
        return not (is_constant(runs.raw) or self._classes())

    def method(self) -> str:
        return "metamodel" if self.emulates() else "nearest-neighbors"

    def estimator_name(self) -> str:
        return "metamodel" if self.emulates() else super().estimator_name()

    def size(self) -> int:
        return self.runs().size if self.emulates() else super().size()

    def predictivity(self) -> float | None:
        return float(self.estimator().predictivity) if self.emulates() else None

    def settings(self) -> dict[str, str]:
        words = super().settings()
        if not self.emulates():
            return words
        estimator, names = self.estimator(), self.source.names
        fit, law = estimator.emulation.fit, estimator.simulators[0].law
        words["Predictivity"] = f"{np.floor(1e4 * estimator.predictivity + 1e-6) / 1e4:.4f}"
        words["Metamodel"] = f"{fit.metamodels[0].name}, fitted to {len(fit.rows)} runs"
        if law.known is None:
            linked = "; ".join(", ".join(names[c] for c in sorted(block)) for block in law.blocks)
            dependence = f"dependence among {linked}" if linked else "no dependence found"
            words["Distribution"] = f"estimated from the runs, with {dependence}"
        return words

    def output_varies(self) -> bool:
        return not is_constant(self.runs().raw) and (self.emulates() or super().output_varies())

    def _independent_outputs(self) -> Data:
        return self.runs().outputs if self.emulates() else super()._independent_outputs()

    def _event_probability(self) -> str:
        return (
            str(self.estimator().event.chance) if self.emulates() else super()._event_probability()
        )

    def _informative_runs(self) -> int | None:
        """Every run informs a fit that comes before a target, and so do many beside an atom."""
        count = super()._informative_runs()
        if count is None or not self.emulates() or self._classes():
            return count
        return count if self.campaign.target is None and count < FEW_RUNS else None

    @property
    def _is_event(self) -> bool:
        return self.campaign.target is not None and self.campaign.target.is_event

    def _fitted_kernel(self) -> Kernel:
        if not self.emulates():
            return super()._fitted_kernel()
        if self.weighted and not self._is_event:
            # The runs of a weighted design do not show the spread of the output under the law.
            comparison = self._emulation().comparison
            sample = comparison.seen(self._estimator(comparison).sample(_LAW_SAMPLE))
            return output_kernel(self.options.outputKernel, sample)
        return self._emulation().comparison.kernel

    @remembered
    def _emulation(self) -> Emulation:
        runs, target = self.runs(), self.campaign.target
        check_varies(runs.raw)
        seen = Data(np.array([[0.0], [1.0]])) if self._is_event else runs.outputs
        comparison = Comparison(
            output_kernel(self.options.outputKernel, seen),
            runs.raw.take(slice(0)),
            None if target is None else self.campaign.filtered,
            self._classes(),
            threadsafe=target is None or target.is_interval,
        )
        atoms = target is not None and not (self.options.noise or self._is_on_levels())
        return Emulation(
            runs.inputs, runs.raw, self.structure(), comparison, self.seed, self.workers, atoms
        )

    def _is_on_levels(self) -> bool:
        """Tell whether the design repeats values of a continuous law, and so repeats outputs."""
        inputs, marginals = self.runs().inputs, self.law.marginals if self.law else []
        return any(
            marginal.isContinuous() and 2 * len(np.unique(inputs.values[:, column])) < len(inputs)
            for column, marginal in enumerate(marginals)
            if column not in inputs.levels
        )

    @remembered
    def _classes(self) -> list[Array] | None:
        """Return the values of each column, for an output that is a flag or a class."""
        runs = self.runs()
        values = runs.raw.numbers("")
        if not (
            isinstance(self.options.outputKernel, DiracKernel) and self.campaign.target is None
        ):
            # On a design of two levels, any output of one input has two values.
            flags = ((values == values.min(axis=0)) | (values == values.max(axis=0))).all()
            if not flags or self.structure().balanced:
                return None
        return [np.unique(column) for column in values.T]

    @remembered
    def estimator(self) -> Any:
        return self._chosen_estimator()

    def _chosen_estimator(self) -> Any:
        if not self.emulates():
            return self._neighbors()
        comparison = dataclasses.replace(self._emulation().comparison, kernel=self.output_kernel())
        estimator = self._estimator(comparison)
        check_metamodel(estimator, self._blind_spots())
        return estimator

    def _estimator(self, comparison: Comparison) -> MetamodelEstimator:
        emulation = copy.copy(self._emulation())
        emulation.comparison = comparison
        return MetamodelEstimator(
            emulation,
            self._known_law(),
            self.players,
            noise=self.options.noise,
            event=self._is_event,
            weighted=self.weighted,
            blind=max((share for _, share in self._blind_spots()), default=0.0),
            seed=self.seed,
        )

    @remembered
    def _blind_spots(self) -> list[tuple[str, float]]:
        runs, law = self.runs(), self._known_law()
        return blind_spots(
            runs.inputs, runs.raw.numbers(""), self.structure(), law, whole_range=not self._is_event
        )

    @remembered
    def _known_law(self) -> Law | None:
        """Return the law, unless labels are tied to it or failures have cut a region out of it."""
        runs, law = self.runs(), self.law
        if law is None or any(len(b) > 1 and set(b) & set(runs.inputs.levels) for b in law.blocks):
            return None
        if runs.dropped <= _FEW_FAILURES * len(runs.tried):
            return law
        if self.weighted or not (
            self.structure().exchangeable or self.structure().layout == LOW_DISCREPANCY
        ):
            warn(
                "The metamodel fills in the runs that failed: on this design the indices describe "
                "the whole law, as if the model worked everywhere."
            )
            return law
        return None if _failures_depend(runs.tried, runs.kept) else law

    def metamodel_parts(self) -> tuple[Any, Table, Data]:
        """Return the metamodel, the inputs whose codes it takes, and the form of its output."""
        emulation = self.estimator().emulation
        return emulation.fit.metamodels[0], emulation.inputs, emulation.comparison.form

    def values_under(self, kernel: Kernel, key: str) -> Array:
        """Return the shares under another output kernel, from the same fit."""
        estimator = self.estimator()
        return np.asarray(
            estimator.under([dataclasses.replace(estimator.comparison, kernel=kernel)], key)[0]
        )

    def along(self, key: str) -> Array:
        """Return the shares at each step of a curve, from the same fit."""
        estimator, outputs = self.estimator(), self.runs().outputs
        _, count, components = outputs.steps().shape
        steps = np.flatnonzero(varying_columns(outputs.steps()).any(axis=1)).tolist()
        comparisons = [
            dataclasses.replace(
                estimator.comparison,
                kernel=output_kernel(
                    step_kernel(self.options.outputKernel, step, components),
                    outputs.component(Step(step)),
                ),
                target=functools.partial(_at_step, estimator.comparison.target, step),
            )
            for step in steps
        ]
        if not self.options.noise:
            values, predicted = estimator.emulation.values, estimator.emulation.fit.predictions
            check_steps({s: c.predictivity(values, predicted) for s, c in zip(steps, comparisons)})
        shares = np.zeros((count, len(self.players)))
        shares[steps] = estimator.under(comparisons, key)
        return shares


class MetamodelShapley(Emulated, NeighborShapley):
    pass


class MetamodelAnova(Emulated, NeighborAnova):
    @remembered
    def estimator(self) -> Any:
        if self.options.method is None and self.structure().sobol_size and self.emulates():
            warn(f"{describe(self.structure(), self.source.names)} That needs no metamodel.")
        return self._chosen_estimator()

    def has_quick_second_order(self) -> bool:
        if not self.emulates():
            return super().has_quick_second_order()
        return len(self.players) <= 4 and not self.output_kernel()._costly


def _at_step(target: Any, step: int, outputs: Data) -> Data:
    return (outputs if target is None else target(outputs)).component(Step(step))


def _failures_depend(tried: Table, kept: Array) -> bool:
    """Tell whether the runs that failed lie elsewhere than those that worked."""
    worked = np.isin(np.arange(len(tried)), kept)
    known = ~tried.failed()
    table = Table(np.c_[tried.values, worked][known], (*tried.names, ""), tried.levels)
    links = dependent_columns(table, Structure(len(table)), _FAILURE_LEVEL)
    return any(tried.dimension in link for link in links)
