import openturns as ot
import pytest
from hypothesis import settings

from otkernelgsa.common.settings import DEFAULTS, setting

settings.register_profile("quick", max_examples=15, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def fresh_openturns(request):
    """Start each test from the same seed and the default keys, but for one that costs a fit."""
    ot.RandomGenerator.SetSeed(0)
    if request.path.parent.name in ("algorithms", "kernels", "runs"):
        ot.ResourceMap.SetAsUnsignedInteger("HSICSensitivityAlgorithm-ReportMetamodel", 0)
    yield
    for key, value in DEFAULTS.items():
        if setting(key) != value:
            ot.ResourceMap.Set(key, str(value))
