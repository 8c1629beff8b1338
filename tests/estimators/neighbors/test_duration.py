"""Searches are timed before they start, here on a clock that each of them moves."""

import types

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa.estimators.neighbors import duration
from otkernelgsa.estimators.neighbors.metric import Metric


@pytest.fixture
def searched(monkeypatch):
    """The rows of each search. One takes a second, and a millisecond for each row."""
    rows = []
    clock = types.SimpleNamespace(process_time=lambda: len(rows) + sum(rows) / 1000)
    monkeypatch.setattr(duration, "time", clock)
    return rows


@pytest.mark.parametrize("subsets, refused", [(4, False), (16, True)])
def test_the_time_of_a_tree_is_not_counted_for_each_row(searched, subsets, refused):
    """A search takes 1,001 s, and the limit is 8,000 s."""
    metric = types.SimpleNamespace(
        axes=np.empty((0, 10**6)), partners=lambda columns, rows, count: searched.append(len(rows))
    )
    queries = [((0, 1), range(10**6))] * subsets
    if refused:
        with pytest.raises(ValueError, match="neighbours of 1000000 rows on 16 subsets"):
            duration.check_searches(metric, queries, 6)
    else:
        duration.check_searches(metric, queries, 6)
    assert 0 < sum(searched) < 10**5


@pytest.mark.parametrize("formula", ["refined", "published"])
def test_an_analysis_is_refused_if_its_searches_prove_slow(searched, monkeypatch, formula):
    def counted(metric, subset, rows, count, partners=Metric.partners):
        searched.append(len(rows))
        return partners(metric, subset, rows, count)

    monkeypatch.setattr(Metric, "partners", counted)
    x = np.random.default_rng(0).random((6000, 6))
    ot.ResourceMap.SetAsScalar("KernelSensitivity-MaximumWork", 1e9)
    algo = otk.MMDSensitivityAlgorithm(
        x, x.sum(axis=1), formula=formula, method="nearest-neighbors"
    )
    with pytest.raises(ValueError, match="neighbours of 6000 rows.*screen"):
        algo.getTotalOrderIndices()
    assert 0 < sum(searched) < 3 * len(x)
