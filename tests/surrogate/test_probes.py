"""Chosen runs look for the failure modes that no run shows."""

import numpy as np
import openturns as ot
import pytest
from scipy.special import ndtr, ndtri

from tests.cases import build, linear, normal

pytestmark = pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")


def proposed(law, slopes, size, target):
    return np.array(build("metamodel", law, 60, linear(slopes), target=target).proposeRuns(size))


def test_each_tail_that_has_no_known_mode_gets_a_run():
    points = proposed(ot.Normal(3), [1, 0, 0], 20, ">3")
    assert (points.min(axis=0) < -4).all() and (points[:, 1:].max(axis=0) > 4).all()


@pytest.mark.slow
def test_tails_share_a_probe_where_they_are_many_and_keep_within_bounds():
    law = ot.JointDistribution([ot.Normal()] + [ot.Uniform(0.0, 1.0)] * 39)
    levels = proposed(law, [1] + [0] * 39, 10, ">3")[:, 1:]
    assert ((levels > 0) & (levels < 1)).all()
    assert np.sum(np.abs(ndtri(levels)) > 4) > len(levels)


@pytest.mark.slow
@pytest.mark.parametrize(
    "formula, other",
    [
        ("max((a + b) / sqrt(2) - 4, 8 * (c - 3.4))", -3.4),
        ("(a + b) / sqrt(2) - 4 + 200 * (c < -3)", -3),
    ],
)
def test_a_hidden_mode_is_found(formula, other):
    algo = build(
        "metamodel", ot.Normal(4), 40, ot.SymbolicFunction(list("abcd"), [formula]), target=">0"
    )
    assert np.max(algo.getOutputSample()) < 0
    algo.addRuns(80, adaptive=True)
    algo.setConfidenceLevel(0.999)
    interval = algo.getProbabilityInterval()
    assert interval.contains([1 - ndtr(4) * ndtr(-other)]) and interval.getLowerBound()[
        0
    ] > 3 * ndtr(-4)


@pytest.mark.slow
def test_a_probe_that_crashes_is_reported_and_the_study_goes_on():
    def code(x):
        if x[1] < -4:
            raise RuntimeError("no convergence")
        return [x[0]]

    algo = build("metamodel", ot.Normal(2), 30, ot.PythonFunction(2, 1, code), target=">3")
    with pytest.warns(UserWarning, match="no convergence"):
        algo.addRuns(40, adaptive=True)
    assert algo.getProbabilityEstimate() == pytest.approx(ndtr(-3), rel=4.5 / 8000**0.5)


def test_probes_reach_the_tails_of_dependent_and_discrete_inputs():
    marginals = [ot.Normal(), ot.Normal(), ot.Normal(), ot.Poisson(3.0)]
    correlation = np.eye(4)
    correlation[1, 2] = correlation[2, 1] = 0.9
    law = ot.JointDistribution(marginals, normal(correlation).getCopula())
    points = proposed(law, [1, 0, 0, 0], 20, ">3")
    assert (points[:, 1:3].max(axis=0) > 4).all() and (points[:, 1:3].min(axis=0) < -4).all()
    assert points[:, 3].max() >= ot.Poisson(3.0).computeQuantile(ndtr(4))[0]
    # They stay where the law is: the two dependent inputs go out together.
    assert np.abs(points[:, 1] - points[:, 2]).max() < 2


def test_a_far_run_that_fails_is_tried_again_nearer_in():
    model = ot.SymbolicFunction(list("abcd"), ["a - 4 + 50 * (b + c > 5)"])
    x = np.vstack([ot.LHSExperiment(ot.Normal(4), 40).generate(), [0.0, 6.0, 6.0, 0.0]])
    algo = build("metamodel", x, model(x), distribution=ot.Normal(4), target=">0")
    a, b, c, d = algo.proposeRuns(4)[0]
    assert (a, b, d) == pytest.approx((0.0, c, 0.0), abs=1e-6) and 1.5 < b < 3.5


@pytest.mark.slow
def test_probes_end_among_equal_inputs():
    algo = build("metamodel", ot.Normal(10), 40, linear([1] * 10), target=f">{5 * 10**0.5}")
    algo.runUntilProbability(0.1, 200)
    # Ten tails to probe, and up to twenty places in the three leading inputs.
    assert algo.getRunsNumber() < 100


def test_two_tails_that_would_cancel_have_their_own_probes():
    points = proposed(ot.Normal(16), [1] + [0] * 15, 8, ">4")
    assert (np.abs(points[:4]) > 4).sum(axis=1).tolist() == [1] * 4
