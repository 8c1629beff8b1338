import warnings

import numpy as np
import pytest
from scipy import stats

import otkernelgsa as otk
from otkernelgsa.kernels.fill_values import check_fill_values
from otkernelgsa.samples.data import Data, read_data
from tests.cases import build, shares

TIMES = np.linspace(0.0, 1.0, 10)


@pytest.mark.parametrize("value", [-9999.0, 999.9, -32768.0, 1e20, 9.96921e36, -1.7e308, 123456.7])
@pytest.mark.parametrize("shape", [(60, 1), (60, 3), (60, 300), (60, 4, 2)])
def test_a_fill_value_is_named_with_its_row(value, shape):
    y = np.random.default_rng(0).random(shape)
    y.reshape(60, -1)[7, -1] = value
    with pytest.warns(otk.KernelSensitivityWarning, match="in row 17 ") as caught:
        check_fill_values(Data(y), np.arange(60) + 10)
    assert f"{value:g}" in str(caught[0].message)


def test_fill_values_that_repeat_differ_or_hide_in_the_range():
    y = np.random.default_rng(0).random((60, 1))
    y[[3, 4, 9], 0] = 1e20, -9999, -9999
    with pytest.warns(otk.KernelSensitivityWarning, match=r"-9999, 1e\+20 in rows 3, 4, 9 "):
        check_fill_values(Data(y))
    for runs in [0, 1, -99, 1, 0], [1e5, 3e6, -999, 2e6], [[1, 2], [3], [4, -9999], [5, 2, 1]]:
        with pytest.warns(otk.KernelSensitivityWarning, match="in row 2 "):
            check_fill_values(read_data(runs, "runs"))


@pytest.mark.parametrize("size", [20, 300])
@pytest.mark.parametrize(
    "draw",
    [
        lambda g, n: g.lognormal(0, 3, (n, 1)),
        lambda g, n: g.standard_cauchy((n, 3)),
        lambda g, n: np.round(g.pareto(0.5, (n, 1))),
        lambda g, n: g.lognormal(0, 2, (n, 1)) * (g.random((n, 1)) < 0.1),
        lambda g, n: (g.random((n, 1)) < TIMES) + 1e-4 * g.random((n, 1)),
    ],
    ids=["lognormal", "cauchy", "counts", "mostly zero", "steps"],
)
def test_clean_outputs_seldom_get_the_warning(draw, size):
    generator = np.random.default_rng(0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(200):
            check_fill_values(Data(draw(generator, size)))
    assert len(caught) <= stats.binom(200, 0.005).isf(1e-4)


@pytest.mark.parametrize("name", ["hsic", "rank", "shapley"])
@pytest.mark.parametrize("value", [-9999.0, 1e20, 1.7e308])
def test_algorithms_name_the_users_row_and_keep_both_components(name, value):
    x = np.random.default_rng(0).random((300, 3))
    y = x[:, :2].copy()
    y[3] = np.nan

    def found(rows):
        with pytest.warns(otk.KernelSensitivityWarning) as caught:
            indices = shares(build(name, x[rows], y[rows], failedRuns="drop"))
        return indices, " ".join(str(warning.message) for warning in caught)

    clean = found(slice(None))[0]
    y[7, 1] = value
    indices, words = found(slice(None))
    assert "in row 7 " in words
    # The run weighs 1 / 300 in the sums, and adds 9% to a variance: well under 0.05 in all.
    np.testing.assert_allclose(indices, clean, atol=0.05)
    first, words = found(np.roll(np.arange(300), -7))
    assert "in row 0 " in words
    np.testing.assert_allclose(first, indices, atol=1e-9 if name == "hsic" else 0.05)
