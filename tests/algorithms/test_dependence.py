"""Copulas and vines in the algorithms, and the wine file."""

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from tests import exact
from tests.cases import assert_within_errors, build, linear, normal, wine_file
from tests.laws.references import linear_effects, student_vine

CORRELATION = [[1, 0.7, 0.35], [0.7, 1, 0.5], [0.35, 0.5, 1]]
SLOPES = [1.0, 0.0, 0.5]
CASE = exact.linear_gaussian(SLOPES, CORRELATION)


def vine(family):
    pv = pytest.importorskip("pyvinecopulib")
    pairs = [
        pv.Bicop(family=getattr(pv.BicopFamily, family), parameters=np.array([[r]]))
        for r in (0.7, 0.5)
    ]
    vinecop = pv.Vinecop.from_structure(
        structure=pv.DVineStructure([1, 2, 3]), pair_copulas=[pairs, [pv.Bicop()]]
    )
    return ot.JointDistribution([ot.Normal()] * 3, otk.VineCopula(vinecop))


@pytest.mark.parametrize("design", ["random", "lhs", "sobol"])
def test_a_gaussian_vine_gives_the_closed_form(design):
    law = vine("gaussian")
    arguments = {
        "random": (law, 4096),
        "lhs": (ot.LHSExperiment(law, 4096),),
        "sobol": (ot.LowDiscrepancyExperiment(ot.SobolSequence(), law, 4096),),
    }[design]
    name = "monte-carlo" if design == "sobol" else "shapley"
    algo = build(name, *arguments, linear(SLOPES), outputKernel=CASE.kernel())
    assert_within_errors(algo, "getShapleyEffects", CASE.shapley)


def test_a_low_discrepancy_design_has_the_law_of_its_vine():
    law = vine("clayton")
    experiment = ot.LowDiscrepancyExperiment(ot.SobolSequence(), law, 2000)
    sample = build("hsic-shapley", experiment, linear(SLOPES)).getInputSample()
    # Kendall's tau of Clayton's copula is θ / (θ + 2), and its error is under 1 / √n.
    assert sample.computeKendallTau()[0, 1] == pytest.approx(0.7 / 2.7, abs=2000**-0.5)


def test_a_gaussian_vine_is_conditioned_exactly():
    algo = build("monte-carlo", vine("gaussian"), 8000, linear(SLOPES), outputKernel=CASE.kernel())
    assert_within_errors(algo, "getShapleyEffects", CASE.shapley)


@pytest.mark.slow
def test_a_student_vine_gives_the_closed_form():
    """An elliptical law shares the variance of a linear output as the normal law does."""
    correlation, slopes = 0.9 ** np.abs(np.subtract.outer(range(3), range(3))), [1.0, 0.0, -0.5]
    law = ot.JointDistribution([ot.Student(8.0)] * 3, student_vine([0.9, 0.9], 8.0))
    algo = build("monte-carlo", law, 12000, linear(slopes), outputKernel=otk.LinearKernel())
    assert_within_errors(algo, "getShapleyEffects", linear_effects(slopes, correlation))


def test_the_double_loop_and_the_walks_need_only_a_density():
    law = ot.Mixture([normal(CORRELATION)] * 2)
    algo = build("monte-carlo", law, 6000, linear(SLOPES), outputKernel=CASE.kernel())
    assert_within_errors(algo, "getShapleyEffects", CASE.shapley)
    algo = build("double-loop", law, 2000, linear(SLOPES), outputKernel=CASE.kernel())
    assert_within_errors(algo, "getFirstOrderIndices", CASE.first)


def test_dependent_flags_give_the_closed_form():
    """Fair flags cut from normal scores of correlation r have correlation 2 asin(r) / π."""
    law = ot.JointDistribution([ot.Bernoulli(0.5)] * 2, normal([[1, 0.8], [0.8, 1]]).getCopula())
    second = (2 * np.arcsin(0.8) / np.pi) ** 2 / 2
    algo = build("monte-carlo", law, 20000, linear([1, 0]), outputKernel=otk.LinearKernel())
    assert_within_errors(algo, "getShapleyEffects", [1 - second, second])


@pytest.mark.parametrize("name", ["monte-carlo", "double-loop"])
def test_a_law_without_a_density_is_refused_at_once(name):
    with pytest.raises(ValueError, match="no density.*nearest-neighbors"):
        build(name, ot.MarshallOlkinCopula(0.3, 0.6), 100, linear([1, 1]))


def test_reordered_blocks_give_the_closed_form():
    blocks = ot.BlockIndependentCopula([normal(CORRELATION).getCopula(), ot.IndependentCopula(1)])
    order = [2, 3, 0, 1]
    law = ot.JointDistribution([ot.Normal()] * 4, blocks.getMarginal(order))
    covariance = np.eye(4)
    covariance[:3, :3] = CORRELATION
    case = exact.linear_gaussian([1, 1, 0, 2], covariance[np.ix_(order, order)])
    algo = build("monte-carlo", law, 8000, linear([1, 1, 0, 2]), outputKernel=case.kernel())
    assert_within_errors(algo, "getShapleyEffects", case.shapley)


@pytest.mark.parametrize(
    "copula",
    [ot.ClaytonCopula(2.0), ot.StudentCopula(4.0, ot.CorrelationMatrix(2, [1, 0.6, 0.6, 1]))],
)
def test_monte_carlo_agrees_with_a_regression_on_a_large_sample(copula):
    """For Y = X1, the effect of X2 is half the share of variance that it explains."""
    u = np.array(copula.getSample(200_000))
    means = u[np.argsort(u[:, 1]), 0].reshape(200, -1).mean(axis=1)
    second = means.var() * 12 / 2
    algo = build("monte-carlo", copula, 5000, linear([1, 0]), outputKernel=otk.LinearKernel())
    assert_within_errors(algo, "getShapleyEffects", [1 - second, second])


def test_alcohol_comes_first_in_the_wine_file():
    x, quality = otk.importDesign(wine_file(), "quality")
    classes = np.array(["low", "middle", "high"])[np.digitize(np.ravel(quality), [5.5, 6.5])]
    algo = otk.KernelShapleyAlgorithm(x, classes, criterion="HSIC")
    with pytest.warns(otk.KernelSensitivityWarning, match="937 of the 4898 rows repeat"):
        effects = np.array(algo.getShapleyEffects())
    assert len(effects) == 11 and algo.getInputDescription()[int(effects.argmax())] == "alcohol"
