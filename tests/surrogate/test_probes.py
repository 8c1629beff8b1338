"""Chosen runs look for the failure modes that no run shows."""

import numpy as np
import openturns as ot
import pytest
from scipy.special import ndtr, ndtri

from tests.cases import build, linear, normal

pytestmark = pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")


def proposed(law, slopes, size, target):
    return np.array(build("metamodel", law, 60, linear(slopes), target=target).proposeRuns(size))


def test_each_tail_gets_a_run():
    points = proposed(ot.Normal(3), [1, 0, 0], 20, ">3")
    assert (points.min(axis=0) < -4).all() and (points.max(axis=0) > 4).all()


def test_a_study_does_not_stop_before_some_run_has_passed_each_limit():
    model = ot.SymbolicFunction(list("abcd"), ["a + b + c", "a - b + d", "-a - c - d"])
    algo = build("metamodel", ot.Normal(4), 40, model, target="y0 > 7 or y1 > 7 or y2 > 7")
    algo.runUntilProbability(0.1, 120)
    assert algo.getRunsNumber() < 120 and min(algo.getOutputSample().getMax()) > 7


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


def probed(formula, count):
    """Return a model, and 80 of its points followed by a probe in the high tail of each input."""
    model = ot.SymbolicFunction([f"x{i}" for i in range(count)], [formula])
    x = np.vstack([ot.LHSExperiment(ot.Normal(count), 80).generate(), 6.5 * np.eye(count)])
    return model, x


def study_of(model, x):
    law = ot.Normal(model.getInputDimension())
    return build("metamodel", x, model(x), distribution=law, target=">0")


def test_probes_along_idle_inputs_make_no_atom_of_the_output():
    algo = study_of(*probed("x0 - 3", 5))
    points = np.c_[np.linspace(-0.01, 0.01, 5), np.zeros((5, 4))]
    np.testing.assert_allclose(np.ravel(algo.getMetaModel()(points)), points[:, 0] - 3, atol=1e-6)


@pytest.mark.slow
def test_an_interval_stays_open_while_probes_that_fail_are_unexplained():
    model, x = probed("max(exp(0.2 * x0) - exp(0.84), 5 * ((x1 + x2 + x3) / sqrt(3) - 3.2))", 10)
    for _ in range(3):
        algo = study_of(model, x)
        algo.setConfidenceLevel(0.999)
        assert algo.getProbabilityInterval().contains([1 - ndtr(4.2) * ndtr(3.2)])
        x = np.vstack([x, algo.proposeRuns(8)])


@pytest.mark.slow
def test_a_probe_that_fails_is_followed_up_part_of_the_way_with_the_other_inputs_drawn():
    points = np.array(study_of(*probed("x0 - 4 + 50 * (x1 > 5)", 4)).proposeRuns(20))
    points = points[(points[:, 1] > 3.25) & (points[:, 1] < 6.5) & points[:, 2].astype(bool)]
    assert len(np.unique(points[:, 1])) >= 10


@pytest.mark.slow
def test_neighbouring_inputs_seldom_share_a_probe():
    # The first point tries the limit, and the tails have the rest of half the batch.
    far = np.abs(proposed(ot.Normal(60), [1] + [0] * 59, 20, ">3")[1:10]) > 4
    assert far.sum(axis=1).min() >= 3 and np.sum(far[:, 1:] & far[:, :-1]) < far.sum() / 4


@pytest.mark.slow
def test_a_few_proposed_runs_in_a_long_table_are_not_counted_as_a_sample():
    model, x = linear([3, 2, 1]), np.array(ot.Normal(3).getSample(1000))
    options = {"distribution": ot.Normal(3), "target": f">{4.3 * 14**0.5}"}
    x = np.vstack([x, build("metamodel", x, model(x), **options).proposeRuns(6)])
    algo = build("metamodel", x, model(x), **options)
    assert algo.getProbabilityEstimate() == pytest.approx(ndtr(-4.3), rel=4.5 / 8000**0.5)
    with pytest.raises(ValueError, match="needs rows drawn from that law"):
        build("rank", x, model(x), **options).run()
