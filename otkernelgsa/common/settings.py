"""Defaults and limits, kept in ``ot.ResourceMap``."""

from __future__ import annotations

from typing import Any

import openturns as ot

DEFAULTS: dict[str, float] = {
    "KernelSensitivity-ConfidenceLevel": 0.95,
    "KernelSensitivity-ThreadsNumber": 0,
    "KernelSensitivity-ModelBlockSize": 0,
    "KernelSensitivity-ProgressDelay": 2.0,
    "KernelSensitivity-MaximumWork": 2.0e12,
    "KernelSensitivity-MaximumRank": 256,
    "KernelSensitivity-UseNumba": 1,
    "KernelSensitivity-MaximumDrawnInputs": 30,
    "Kernel-CacheMegabytes": 1024,
    "Kernel-MedianSampleSize": 2000,
    "HSICSensitivityAlgorithm-PermutationSize": 100,
    "HSICSensitivityAlgorithm-ReportMetamodel": 1,
    "MMDSensitivityAlgorithm-InnerSize": 20,
    "MMDSensitivityAlgorithm-LawStudySize": 128,
    "MMDSensitivityAlgorithm-MaximumProposals": 10_000,
    "KernelShapleyAlgorithm-MaximumEnumeratedDimension": 12,
    "KernelShapleyAlgorithm-PermutationSize": 100,
    "ImportDesign-MaximumMegabytes": 2048,
}


def _register() -> None:
    for key, default in DEFAULTS.items():
        if ot.ResourceMap.HasKey(key):
            continue
        if isinstance(default, int):
            ot.ResourceMap.AddAsUnsignedInteger(key, default)
        else:
            ot.ResourceMap.AddAsScalar(key, default)


def setting(key: str) -> Any:
    """Return the value of a key, registering the keys again after ``ResourceMap.Reset()``."""
    if not ot.ResourceMap.HasKey(key):
        _register()
    if isinstance(DEFAULTS[key], int):
        return ot.ResourceMap.GetAsUnsignedInteger(key)
    return ot.ResourceMap.GetAsScalar(key)


_register()
