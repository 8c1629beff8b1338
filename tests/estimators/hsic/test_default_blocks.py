import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa.analyses.path import analyse
from otkernelgsa.estimators.hsic import block_size, indices
from tests import dense
from tests.cases import EXACT, assert_within_errors, ishigami, runs, uniform
from tests.exact import shapley_effects


@pytest.fixture
def early(monkeypatch):
    """Let blocks of 250 rows be the default from 750 rows on, whatever the data."""
    monkeypatch.setattr(block_size, "_FEWEST_PAIRS", 1)
    monkeypatch.setattr(block_size, "_AIMED", np.inf)


def widths(algo):
    intervals = algo.getFirstOrderIndicesInterval(), algo.getTotalOrderIndicesInterval()
    return np.array([np.mean(i.getUpperBound() - i.getLowerBound()) for i in intervals])


def test_main_effects_take_all_pairs_and_the_rest_takes_blocks(early):
    x, y = runs(1000)
    options = {"distribution": uniform(3), "outputKernel": ot.SquaredExponential([0.7])}
    grams, output = [dense.sobolev(column) for column in x.T], dense.gaussian(y, 0.7)
    weights = dense.weights(output, True)
    main = [dense.closed(grams, weights, [i]) for i in range(3)]

    def closed(algo, subset):
        rest = []
        for rows in analyse(algo._plan).blocks().rows:
            some = [gram[np.ix_(rows, rows)] for gram in grams]
            within = dense.weights(output[np.ix_(rows, rows)], True)
            alone = sum(dense.closed(some, within, [i]) for i in subset)
            rest.append(dense.closed(some, within, subset) - alone)
        return sum(main[i] for i in subset) + np.mean(rest)

    algo = otk.HSICSensitivityAlgorithm(x, y, **options)
    whole = closed(algo, [0, 1, 2])
    totals = [1 - closed(algo, {0, 1, 2} - {i}) / whole for i in range(3)]
    assert "over 4 blocks" in str(algo).splitlines()[0]
    np.testing.assert_allclose(algo.getFirstOrderIndices(), np.array(main) / whole, atol=1e-9)
    np.testing.assert_allclose(algo.getTotalOrderIndices(), totals, atol=1e-9)
    np.testing.assert_allclose(algo.getHSICIndices(), main, atol=1e-12)
    assert algo.getClosedIndex([0, 1]) == pytest.approx(closed(algo, [0, 1]) / whole)
    assert algo.getTotalIndex([0, 1]) == pytest.approx(1 - main[2] / whole)
    assert algo.getInteractionIndex([0, 1]) == pytest.approx(algo.getSecondOrderIndices()[0, 1])
    shapley = otk.KernelShapleyAlgorithm(x, y, criterion="HSIC", blockSize=None, **options)
    expected = shapley_effects(lambda s: closed(shapley, s), 3) / closed(shapley, [0, 1, 2])
    np.testing.assert_allclose(shapley.getShapleyEffects(), expected, atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"blockSize": 0},
        {"estimatorType": ot.HSICVStat()},
        {"formula": "published"},
    ],
)
def test_other_choices_keep_all_pairs(early, options):
    assert "blocks" not in str(otk.HSICSensitivityAlgorithm(*runs(800), **options))


def test_the_setter_goes_from_the_default_to_all_pairs_and_back(early):
    algo = otk.HSICSensitivityAlgorithm(*runs(800))
    chosen, p_values = algo.getTotalOrderIndices(), algo.getPValuesGamma()
    algo.setBlockSize(0)
    assert algo.getTotalOrderIndices() != chosen and algo.getBlockSize() == 0
    np.testing.assert_allclose(algo.getPValuesGamma(), p_values, rtol=1e-8)
    algo.setBlockSize(None)
    assert algo.getTotalOrderIndices() == chosen


def test_intervals_hold_the_exact_indices_by_rows_and_by_blocks(early, monkeypatch):
    law, model = ishigami()
    algo = otk.HSICSensitivityAlgorithm(law, 8000, model, outputKernel=ot.SquaredExponential([3.5]))
    assert_within_errors(algo, "getFirstOrderIndices", [*EXACT["hsic"]["first"], 0])
    assert_within_errors(algo, "getTotalOrderIndices", [*EXACT["hsic"]["total"], 0])
    analysis = analyse(algo._plan)
    by_rows = analysis.shares().estimates()[0]
    monkeypatch.setattr(indices, "_MANY_DEFAULT_BLOCKS", 8)
    by_blocks = analysis._ratios(indices.first_and_total_terms(4), False).estimates()[0]
    assert np.size(by_rows.influence) == 8000 and np.size(by_blocks.influence) == 32
    # The spread of 32 blocks has a relative error of 1 / √62.
    assert by_blocks.standard_error == pytest.approx(by_rows.standard_error, rel=4 / 62**0.5)


def test_outputs_and_groups_without_a_quick_form_take_plain_blocks(early):
    x = runs(800, 4)[0]
    for options in {"groups": {"pair": [0, 1]}}, {"outputKernel": ot.AbsoluteExponential(2)}:
        algo = otk.HSICSensitivityAlgorithm(x, x[:, [0, 0]] * [1, 2], **options)
        assert_within_errors(algo, "getTotalOrderIndices", np.eye(len(algo.getHSICIndices()))[0])
        assert "over 3 blocks" in str(algo) and algo.getPValuesGamma()[0] < 1e-9


@pytest.mark.filterwarnings("ignore:.*famil")
def test_a_jackknife_over_families_does_not_magnify_the_noise_of_blocks(early):
    generator = np.random.default_rng(0)
    x = np.c_[np.repeat(generator.random((300, 2)), 4, axis=0), generator.random(1200)]
    y = x[:, 0] + x[:, 1] * x[:, 2]
    chosen, whole = (otk.HSICSensitivityAlgorithm(x, y, blockSize=b) for b in (None, 0))
    assert "blocks" in str(chosen) and analyse(chosen._plan)._folds() is not None
    gaps = np.array(chosen.getTotalOrderIndices() - whole.getTotalOrderIndices())
    assert np.abs(gaps).max() < widths(whole)[1] / 4


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.0, 0.4])
def test_the_pilot_keeps_intervals_within_a_tenth_of_those_of_all_pairs(monkeypatch, noise):
    monkeypatch.setattr(block_size, "_FEWEST_PAIRS", 1)
    generator = np.random.default_rng(0)
    x = generator.random((6000, 4))
    y = x[:, 0] + 2 * x[:, 1] * x[:, 2] + noise * generator.normal(size=len(x))
    chosen, whole = (otk.HSICSensitivityAlgorithm(x, y, blockSize=b) for b in (None, 0))
    assert "blocks" in str(chosen) and (widths(chosen) < 1.1 * widths(whole)).all()


def test_a_signal_too_weak_for_blocks_takes_all_pairs_or_gets_a_warning(monkeypatch):
    monkeypatch.setattr(block_size, "_FEWEST_PAIRS", 1)
    monkeypatch.setattr(block_size, "_PILOTS", [1000])
    x, y = runs(2000)[0], runs(2000, seed=1)[1]
    assert analyse(otk.HSICSensitivityAlgorithm(x, y)._plan).block_size() == 0
    monkeypatch.setattr(block_size, "_MOST_PAIRS", 1)
    with pytest.warns(otk.KernelSensitivityWarning, match="more than 10%.*blockSize"):
        assert analyse(otk.HSICSensitivityAlgorithm(x, y)._plan).block_size() == 1000
