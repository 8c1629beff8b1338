import pickle

import numpy as np
import openturns as ot
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from otkernelgsa.kernels.base import bind, fit
from otkernelgsa.kernels.graphs import RandomWalkKernel
from otkernelgsa.samples.data import read_data


def gram(runs, decay=None):
    return np.array(RandomWalkKernel(decay).discretize(runs))


def graphs(sizes, seed=0, low=0.0):
    rng = np.random.default_rng(seed)
    halves = [np.triu(rng.uniform(low, 1, (k, k)) * (rng.random((k, k)) < 0.6)) for k in sizes]
    return [half + half.T for half in halves]


def kronecker(a, b, decay):
    size = len(a) * len(b)
    return np.linalg.solve(np.eye(size) - decay * np.kron(a, b), np.ones(size)).sum()


def radius(runs):
    return max(np.abs(np.linalg.eigvals(run)).max() for run in runs)


@pytest.mark.parametrize("ratio", [1e-20, 0.5, 0.84, 0.999])
@pytest.mark.parametrize("low", [0.0, -1.0])
def test_every_form_equals_a_kronecker_solve(ratio, low):
    runs = [*graphs([1, 3, 7, 4, 7], low=low), np.zeros((2, 2))]
    decay = ratio / radius(runs) ** 2
    expected = np.array([[kronecker(a, b, decay) for b in runs] for a in runs])
    matrix = bind(RandomWalkKernel(decay), read_data(runs, "runs"))
    i, j = np.indices(expected.shape).reshape(2, -1)
    assert_allclose(gram(runs, decay), expected, rtol=1e-11)
    assert_allclose(matrix.block(slice(1, 3), slice(None)), expected[1:3], rtol=1e-11)
    assert_allclose(matrix.paired(i, j), expected[i, j], rtol=1e-11)
    halves = 0.5 * (expected[i, i] + expected[j, j]) - expected[i, j]
    assert_allclose(matrix.dissimilarity(i, j), halves, atol=1e-11 * expected.max())
    assert_allclose(matrix.features().T @ matrix.features(), expected, rtol=1e-11)


@given(st.integers(0, 999), st.floats(-20, 20))
def test_default_ignores_node_numbers_and_units(seed, power):
    rng = np.random.default_rng(seed)
    runs = graphs(rng.integers(1, 8, 5), seed)
    orders = [rng.permutation(len(run)) for run in runs]
    changed = [run[np.ix_(order, order)] * 10**power for run, order in zip(runs, orders)]
    assert_allclose(gram(changed), gram(runs), rtol=1e-11)


def test_containers_agree():
    runs = graphs([4] * 5)
    symmetric = ot.SymmetricMatrix(4)
    for i, j in zip(*np.tril_indices(4)):
        symmetric[int(i), int(j)] = runs[0][i, j]
    mixed = [symmetric, ot.Matrix(runs[1]), ot.Sample(runs[2]), runs[3].tolist()]
    mixed.append(scipy.sparse.csr_matrix(runs[4]))
    for other in (mixed, np.array(runs), [scipy.sparse.coo_array(run) for run in runs]):
        assert_allclose(gram(other), gram(runs), rtol=1e-13)


def test_default_decay():
    runs = graphs([3, 8, 5, 8])
    kernel = pickle.loads(pickle.dumps(fit(RandomWalkKernel(), read_data(runs, "runs"))))
    assert RandomWalkKernel().getDecay() is None
    assert kernel.getDecay() == pytest.approx(0.5 / radius(runs) ** 2)
    assert repr(RandomWalkKernel(0.25)) == "RandomWalkKernel(decay=0.25)"
    assert_allclose(gram([np.zeros((2, 2)), np.zeros((3, 3))]), [[4, 6], [6, 9]])
    with pytest.raises(ValueError, match="chosen from sparser graphs.* row 4"):
        kernel.discretize([*runs, np.ones((20, 20))])


def test_a_decay_that_diverges_is_refused():
    with pytest.raises(ValueError, match="row 1.*below 0.25"):
        gram([np.zeros((2, 2)), 1 - np.eye(3)], 0.25)
    with pytest.raises(ValueError, match="decay"):
        RandomWalkKernel(0)


@pytest.mark.parametrize(
    ("run", "error", "message"),
    [
        (np.ones((2, 3)), ValueError, r"shape \(2, 3\) in row 1"),
        (np.ones((0, 0)), ValueError, "empty run in row 1"),
        ([[0, 1], [0, 0]], ValueError, "directed graph in row 1"),
        ("graph", TypeError, "row 1"),
        (scipy.sparse.csr_matrix([[np.nan]]), ValueError, "NaN"),
    ],
)
def test_bad_graph(run, error, message):
    with pytest.raises(error, match=message):
        gram([np.eye(2), run])


def test_tables_and_labels_are_refused():
    with pytest.raises(ValueError, match="runs, nodes, nodes"):
        gram(np.eye(3))
    with pytest.raises(TypeError, match="DiracKernel"):
        gram(["a", "b"])
