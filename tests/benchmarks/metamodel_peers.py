"""Errors of total Sobol' indices of 0.01 or more beside those of peers, on the same 200 runs.

python -m tests.benchmarks.metamodel_peers [samples]

The indices of a peer's regression are Jansen's, on 2^14 Sobol' points.
"""

import sys
import warnings

import numpy as np
import openturns as ot
from scipy import stats
from scipy.special import ndtri
from sklearn.ensemble import GradientBoostingRegressor

import otkernelgsa as otk
from tests.benchmarks.measures import on_each_core
from tests.benchmarks.metamodel_accuracy import HALVES, MODELS, figures

GROUPS = {
    "smooth": ["Borehole", "Ishigami", "Kinks (g-function)", "Piston", "Robot arm"],
    "rough, tuned": [model.name for model in HALVES["rough"][0]],
    "rough, set aside": [model.name for model in HALVES["rough"][1]],
}


def ours(model, x, y):
    algo = otk.MMDSensitivityAlgorithm(
        x, y, distribution=model.law(), outputKernel=otk.LinearKernel()
    )
    return list(algo.getTotalOrderIndices())


def chaos(model, x, y):
    """LARS with corrected leave-one-out, on 1,000 terms of a hyperbolic truncation."""
    law, count = model.law(), model.dimension
    families = [ot.StandardDistributionPolynomialFactory(law.getMarginal(i)) for i in range(count)]
    basis = ot.OrthogonalProductPolynomialFactory(
        families, ot.HyperbolicAnisotropicEnumerateFunction(count, 0.7)
    )
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    strategies = ot.FixedStrategy(basis, 1000), ot.LeastSquaresStrategy(selection)
    algo = ot.FunctionalChaosAlgorithm(ot.Sample(x), ot.Sample(y), law, *strategies)
    algo.run()
    return list(
        map(ot.FunctionalChaosSobolIndices(algo.getResult()).getSobolTotalIndex, range(count))
    )


def process(model, x, y):
    """Matérn 5/2 with a scale for each standardised input, and a constant trend."""
    count, mean, deviation = model.dimension, x.mean(axis=0), x.std(axis=0)
    covariance, trend = ot.MaternModel([3.0] * count, 2.5), ot.ConstantBasisFactory(count).build()
    runs = ot.Sample((x - mean) / deviation), ot.Sample(y / y.std())
    fitter = ot.GaussianProcessFitter(*runs, covariance, trend)
    fitter.setOptimizationBounds(ot.Interval([0.1] * count, [100.0] * count))
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    function = regression.getResult().getMetaModel()
    return totals(
        model, lambda p: np.ravel(function(ot.Sample(np.array((p - mean) / deviation, order="C"))))
    )


def boosting(model, x, y):
    options = {"n_estimators": 500, "learning_rate": 0.05, "subsample": 0.7, "random_state": 0}
    return totals(model, GradientBoostingRegressor(**options).fit(x, y[:, 0]).predict)


def totals(model, predict):
    count = model.dimension
    scores = ndtri(stats.qmc.Sobol(2 * count, seed=0).random(2**14) + 2.0**-31)
    a, b = (model.points(half).T for half in np.hsplit(scores, 2))
    y = predict(a)
    squares = [
        np.mean((y - predict(np.where(one, b, a))) ** 2) for one in np.eye(count, dtype=bool)
    ]
    return np.divide(squares, 2 * y.var())


def squared_errors(name, seed):
    warnings.simplefilter("ignore")
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    ot.RandomGenerator.SetSeed(seed)
    model = MODELS[name]
    (x, y), truth = model.runs("random", 200, seed), model.reference(linear=True)[1]
    found = [
        method(model, np.array(x, float, order="C"), y)
        for method in (ours, chaos, process, boosting)
    ]
    return np.mean((found - truth)[:, truth >= 0.01] ** 2, axis=1)


def linear_reference(name):
    return MODELS[name].reference(linear=True)


def main(samples=3):
    print(f"{'':24} ours, OpenTURNS' chaos, its Gaussian process, scikit-learn's boosting")
    for title, names in GROUPS.items():
        on_each_core(linear_reference, [(name,) for name in names])
        found = on_each_core(squared_errors, [(n, 100 + k) for n in names for k in range(samples)])
        errors = np.sqrt(np.reshape(found, (len(names), samples, -1)).mean(axis=1))
        for name, line in [*zip(names, errors), (f"Mean, {title}", np.exp(np.log(errors).mean(0)))]:
            print(f"{name:24} {figures(line)}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
