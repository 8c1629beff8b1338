"""HSIC shares on tables whose rows are not independent draws."""

from __future__ import annotations

import dataclasses
from typing import Union

import numpy as np

from ...common.arrays import Array
from ...common.estimate import Estimate, jackknife_influence
from .indices import Ratios


def debiased(whole: Array, replicates: Array) -> Array:
    """Quenouille's K θ - (K - 1) mean θₖ, from K estimates that each lack one fold."""
    return np.asarray(whole + (len(replicates) - 1) * (whole - replicates.mean(axis=0)))


class Jackknifed:
    """Pairs within G families add a bias in 1 / G, which a jackknife over families removes."""

    def __init__(self, whole: Ratios, replicates: Array) -> None:
        self.normalization, self._replicates = whole.normalization, replicates
        self.values = debiased(whole.values, replicates)

    def estimates(self) -> list[Estimate]:
        return [
            Estimate(float(value), jackknife_influence(replicates), quadratic=True)
            for value, replicates in zip(self.values, self._replicates.T)
        ]


class Widened:
    """On a balanced design the U statistic is too low, and the V statistic exact or too high."""

    def __init__(self, whole: Ratios, others: Array) -> None:
        self._whole, self._others = whole, others
        self.normalization, self.values = whole.normalization, whole.values

    def estimates(self) -> list[Estimate]:
        gaps = self._others - self.values
        return [
            dataclasses.replace(estimate, sides=(max(-gap, 0.0), max(gap, 0.0)))
            for estimate, gap in zip(self._whole.estimates(), gaps.tolist())
        ]


Shares = Union[Ratios, Jackknifed, Widened]
