import copy
import itertools
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import openturns as ot
import pytest
from scipy import stats

from otkernelgsa import KernelSensitivityWarning
from otkernelgsa.laws.law import Law
from otkernelgsa.laws.vines import distribution as vine_module
from otkernelgsa.laws.vines.copula import VineCopula
from otkernelgsa.laws.vines.factory import VineCopulaFactory

pv = pytest.importorskip("pyvinecopulib")
ROOT = Path(__file__).parents[3]


def pair(family, *parameters, rotation=0):
    values = np.array(parameters, dtype=float)[:, None]
    return pv.Bicop(family=getattr(pv.BicopFamily, family), rotation=rotation, parameters=values)


def d_vine(order, *trees):
    structure = pv.DVineStructure(order, len(trees))
    return pv.Vinecop.from_structure(structure=structure, pair_copulas=list(trees))


def mixed():
    """The path 1 - 0 - 3 - 2, with pairs that are not symmetric."""
    return d_vine(
        [2, 1, 4, 3],
        [pair("clayton", 2, rotation=90), pair("gumbel", 2), pair("tawn", 0.4, 0.9, 3)],
        [pair("frank", 3), pair("gaussian", 0.4)],
        [pair("clayton", 0.5, rotation=270)],
    )


def gaussian(first=0.7, second=-0.5, partial=0.3):
    """Return a Gaussian vine and the Normal copula that it equals."""
    outer = first * second + partial * np.sqrt((1 - first**2) * (1 - second**2))
    matrix = ot.CorrelationMatrix([[1, first, outer], [first, 1, second], [outer, second, 1]])
    trees = [pair("gaussian", first), pair("gaussian", second)], [pair("gaussian", partial)]
    return VineCopula(d_vine([1, 2, 3], *trees)), ot.NormalCopula(matrix)


def uniforms(*shape):
    return np.random.default_rng(0).random(shape)


def assert_same_law(first, second):
    """Compare orthant frequencies within 5 standard errors."""
    corners = np.quantile(second, [0.15, 0.5, 0.85, 1.0], axis=0).T
    for corner in itertools.product(*corners):
        p, q = ((np.asarray(x) <= corner).all(axis=1).mean() for x in (first, second))
        assert abs(p - q) <= 5 * np.sqrt((p + q) * (2 - p - q) / 2 / len(first)) + 5 / len(first)


def test_samples_are_pyvinecopulibs_transform_of_openturns_uniforms():
    vine = VineCopula(mixed())
    ot.RandomGenerator.SetSeed(5)
    expected = mixed().inverse_rosenblatt(np.reshape(ot.RandomGenerator.Generate(400), (100, 4)))
    for law in vine, ot.JointDistribution([ot.Uniform(0, 1)] * 4, vine):
        ot.RandomGenerator.SetSeed(5)
        np.testing.assert_allclose(np.array(law.getSample(100)), expected, atol=1e-7)
    assert vine.getSample(0).getDimension() == 4


@pytest.mark.parametrize("trees", [1, 2, 5])
def test_any_structure_and_truncation_agree_with_pyvinecopulib(trees):
    choices = [pair("clayton", 1, rotation=90), pv.Bicop(), pair("frank", 4), pv.Bicop()]
    generator = np.random.default_rng(trees)
    sample = getattr(pv.RVineStructure, "sample", None) or pv.RVineStructure.simulate
    points = uniforms(20, 6)
    for seed in range(5):
        pairs = [[choices[i] for i in generator.integers(4, size=5 - t)] for t in range(trees)]
        vinecop = pv.Vinecop.from_structure(structure=sample(6, seeds=[seed]), pair_copulas=pairs)
        vine = VineCopula(vinecop)
        np.testing.assert_allclose(np.ravel(vine.computePDF(points)), vinecop.pdf(points), 1e-7)
        whole = vinecop.inverse_rosenblatt(generator.random((4000, 6)))
        kept = generator.permutation(6)[:3].tolist()
        marginal = vine.getMarginal(kept)
        assert_same_law(np.array(marginal.getSample(4000)), whole[:, kept])
        assert_same_law(Law(marginal).transform(generator.random((4000, 3))), whole[:, kept])


def test_pdf_alone_in_a_joint_distribution_and_in_a_block():
    vine, normal = gaussian()
    points = uniforms(10, 3)
    marginals = [ot.Normal(), ot.Exponential(), ot.Uniform()]
    for wrap in (
        lambda c: c,
        lambda c: ot.JointDistribution(marginals, c),
        lambda c: ot.BlockIndependentCopula([c, ot.ClaytonCopula(2.0)]).getMarginal([2, 0, 1]),
    ):
        np.testing.assert_allclose(wrap(vine).computePDF(points), wrap(normal).computePDF(points))
    assert vine.computePDF([0.5, 1.2, 0.5]) == vine.computePDF([-0.1, 0.2, 0.5]) == 0.0
    assert ot.JointDistribution(marginals, vine).computePDF([0.0, -1.0, 0.0]) == 0.0


@pytest.mark.parametrize("kept", [[1, 0], [2, 1], [0, 2], [2, 0], [2, 0, 1]])
def test_marginals_have_the_pdf_and_cdf_of_the_normal_copula(kept):
    points = np.vstack([uniforms(4, len(kept)), np.full(len(kept), 0.01)])
    laws = [ot.JointDistribution([ot.Uniform(0, 1)] * 3, c).getMarginal(kept) for c in gaussian()]
    np.testing.assert_allclose(*(law.computePDF(points) for law in laws), rtol=2e-3)
    np.testing.assert_allclose(*(law.computeCDF(points) for law in laws), atol=2e-4)


def test_cdf_is_deterministic_and_matches_frequencies():
    vine = VineCopula(mixed())
    sample = mixed().inverse_rosenblatt(uniforms(20000, 4))
    before = ot.RandomGenerator.GetState()
    for point in [0.6, 0.7, 0.4, 0.8], [0.3, 0.8, 1, 1], [1, 1, 0.3, 0.7], [1, 0.6, 0.4, 2]:
        value = vine.computeCDF(point)
        assert value == vine.computeCDF(point)
        error = np.sqrt(value * (1 - value) / len(sample))
        assert abs((sample <= point).all(axis=1).mean() - value) < 5 * error
    assert vine.computeCDF([1, 0.3, 1, 5]) == 0.3
    assert vine.computeCDF([0.5, 0.0, 0.5, 0.5]) == 0.0
    assert ot.RandomGenerator.GetState() == before


def test_an_inaccurate_marginal_pdf_warns():
    # Each end is tied to a hidden variable, so the integrand is a peak that few nodes meet.
    tied, loose = pair("gaussian", 0.999999), pair("frank", 1)
    trees = [tied, loose, tied], [loose] * 2, [loose]
    with pytest.warns(KernelSensitivityWarning, match="error exceeds"):
        VineCopula(d_vine([1, 2, 3, 4], *trees)).getMarginal([0, 3]).computePDF([0.4, 0.4])


def test_correlations_match_closed_forms():
    vine, normal = gaussian()
    for getter in "getKendallTau", "getSpearmanCorrelation", "getCorrelation", "getCovariance":
        np.testing.assert_allclose(getattr(vine, getter)(), getattr(normal, getter)(), atol=5e-3)


def test_names_and_text():
    vine = VineCopula(mixed())
    assert isinstance(vine, ot.Distribution) and vine.isCopula()
    assert vine.getClassName() == vine.getName() == "VineCopula"
    vine.setName("loads")
    vine.setDescription(list("abcd"))
    assert "b, d | a: frank(3)" in str(vine) and "name=loads" in repr(vine)
    assert list(vine.getMarginal(["d", 0]).getSample(1).getDescription()) == ["d", "a"]
    assert vine.getMarginal(2).computeCDF(0.3) == pytest.approx(0.3)
    for twin in copy.copy(vine), copy.deepcopy(vine), pickle.loads(pickle.dumps(vine)):
        assert (type(twin), str(twin), repr(twin)) == (VineCopula, str(vine), repr(vine))
        twin.setName("other")
    assert vine.getName() == "loads"


def test_the_vine_is_copied_in_and_out():
    vinecop = mixed()
    vine = VineCopula(vinecop)
    vinecop.truncate(1)
    vine.getVinecop().truncate(1)
    assert vine.getVinecop().trunc_lvl == 3
    joint = ot.JointDistribution([ot.Normal()] * 4, vine)
    assert str(VineCopula(joint.getCopula())) == str(vine)


def test_wrong_arguments():
    vine = VineCopula(mixed())
    for wrong in None, uniforms(5, 2), ot.Distribution(ot.NormalCopula(2)):
        with pytest.raises(TypeError, match="vinecop must be"):
            VineCopula(wrong)
    for wrong in [0, 0], [4], [], -1, "z":
        with pytest.raises(ValueError, match="indices must be"):
            vine.getMarginal(wrong)
    with pytest.raises(TypeError, match="indices must be"):
        vine.getMarginal(0.5)
    with pytest.raises(ValueError, match="marginal or a reordering"):
        vine.getMarginal([1, 0]).getVinecop()


@pytest.mark.slow
def test_studies_and_pickles_open_in_a_fresh_process(tmp_path):
    vine = VineCopula(mixed())
    joint = ot.JointDistribution([ot.Normal()] * 4, vine)
    for manager in "XMLStorageManager", "XMLH5StorageManager":
        study = ot.Study()
        study.setStorageManager(getattr(ot, manager)(str(tmp_path / f"{manager}.xml")))
        study.add("vine", vine)
        study.add("joint", joint)
        study.save()
    (tmp_path / "law").write_bytes(pickle.dumps(Law(joint)))
    script = """
import pickle, sys, numpy as np, openturns as ot
for manager in "XMLStorageManager", "XMLH5StorageManager":
    study, vine, joint = ot.Study(), ot.Distribution(), ot.JointDistribution()
    study.setStorageManager(getattr(ot, manager)(f"{sys.argv[1]}/{manager}.xml"))
    study.load()
    study.fillObject("vine", vine)
    study.fillObject("joint", joint)
    print(vine.computePDF([0.3] * 4), joint.computePDF([0.3] * 4))
with open(f"{sys.argv[1]}/law", "rb") as file:
    print(*pickle.load(file).transform(np.full((1, 4), 0.3))[0], ot.RandomGenerator.Generate())
"""
    command = [sys.executable, "-c", script, str(tmp_path)]
    run = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True)
    point = stats.norm.ppf(mixed().inverse_rosenblatt(np.full((1, 4), 0.3))[0])
    densities = [vine.computePDF([0.3] * 4), joint.computePDF([0.3] * 4)]
    ot.RandomGenerator.SetSeed(0)
    expected = [*densities, *densities, *point, ot.RandomGenerator.Generate()]
    np.testing.assert_allclose([float(word) for word in run.stdout.split()], expected, rtol=1e-7)
    assert "leak" not in run.stderr


def test_format_1_still_opens():
    study, stored, joint = ot.Study(), ot.Distribution(), ot.JointDistribution()
    study.setStorageManager(ot.XMLStorageManager(str(ROOT / "tests/data/vine_format_1.xml")))
    study.load()
    study.fillObject("vine", stored)
    study.fillObject("joint", joint)
    vine, gumbel = VineCopula(stored), ot.GumbelCopula(1.5)
    assert (vine.getName(), list(vine.getDescription())) == ("loads", ["a", "b", "c"])
    expected = ot.ClaytonCopula(2.0).computePDF([0.2, 0.4]) * gumbel.computePDF([0.4, 0.7])
    assert vine.computePDF([0.2, 0.4, 0.7]) == pytest.approx(expected)
    expected = ot.JointDistribution([ot.Normal()] * 2, gumbel).computePDF([0.3, 1.0])
    assert joint.computePDF([0.3, 1.0]) == pytest.approx(expected)


def test_a_newer_format_is_refused(monkeypatch, tmp_path):
    study = ot.Study()
    study.setStorageManager(ot.XMLStorageManager(str(tmp_path / "newer.xml")))
    with monkeypatch.context() as patch:
        patch.setattr(vine_module, "_FORMAT", 2)
        stored = pickle.dumps(VineCopula(mixed()))
        study.add("vine", VineCopula(mixed()))
        study.save()
    with pytest.raises(ValueError, match="format 2.*upgrade"):
        pickle.loads(stored)
    study = ot.Study()
    study.setStorageManager(ot.XMLStorageManager(str(tmp_path / "newer.xml")))
    # OpenTURNS swallows the error of an object that it cannot load, and leaves the object out.
    study.load()
    assert not study.hasObject("vine")


def test_law_transforms_a_vine_inside_reordered_blocks():
    order = [4, 0, 3, 5, 1, 2]
    blocks = ot.BlockIndependentCopula([VineCopula(mixed()), ot.FrankCopula(2.0)])
    law = Law(ot.JointDistribution([ot.Exponential()] * 6, blocks.getMarginal(order)))
    assert law.blocks == [(0, 3), (1, 2, 4, 5)]
    levels, columns = uniforms(50, 6), np.argsort(order)[:4]
    expected = stats.expon.ppf(mixed().inverse_rosenblatt(levels[:, columns]))
    np.testing.assert_allclose(law.transform(levels)[:, columns], expected, rtol=1e-6)
    assert law.is_exact([0]) and law.is_exact([1, 2, 4, 5])


def test_law_finds_the_independent_parts_of_a_vine():
    free = pv.Bicop()
    vine = VineCopula(d_vine([1, 2, 3, 4], [free] * 3, [pair("clayton", 2), free]))
    assert Law(vine).blocks == [(0, 2), (1,), (3,)]
    Law(vine).check_conditioning()
    assert Law(VineCopula(pv.Vinecop(3))).blocks == [(0,), (1,), (2,)]
    assert VineCopula(pv.Vinecop(3)).hasIndependentCopula() and not vine.hasIndependentCopula()


@pytest.mark.parametrize("order, kept", list(itertools.product([[2, 3], [3, 2]], [0, 1])))
def test_law_conditions_an_asymmetric_pair_both_ways(order, kept):
    law, levels = Law(VineCopula(mixed()).getMarginal(order)), uniforms(2, 50, 2)
    points = law.points(law.redraw(law.states(levels[0]), [kept], levels[1]))
    arguments = points if order == [3, 2] else points[:, ::-1]
    tawn = pair("tawn", 0.4, 0.9, 3)
    found = (tawn.hfunc1 if order[kept] == 3 else tawn.hfunc2)(np.asfortranarray(arguments))
    np.testing.assert_allclose(found, levels[1][:, 1 - kept], atol=1e-6)


def test_law_conditions_a_gaussian_vine_as_a_normal_copula():
    levels = uniforms(2, 20, 3)
    laws = [Law(copula) for copula in gaussian()]
    points = [law.points(law.redraw(law.states(levels[0]), [2], levels[1])) for law in laws]
    np.testing.assert_allclose(*points, atol=1e-9)


def test_a_distribution_built_on_a_vine_is_not_taken_for_it():
    inner = ot.Distribution(VineCopula(mixed()))

    class Mirrored(ot.PythonDistribution):
        def getRange(self):
            return inner.getRange()

        def getRealization(self):
            return [1.0 - x for x in inner.getRealization()]

    assert vine_module.find_vine(ot.Distribution(Mirrored(4))) is None


def test_factory_recovers_the_dependence_through_heavy_ties():
    data = np.array(ot.Normal([0, 0], ot.CovarianceMatrix([[1, 0.7], [0.7, 1]])).getSample(20000))
    data = np.column_stack([data[:, 0] > 0, np.round(data[:, 1])])
    fitted = VineCopulaFactory(["gaussian"]).build(data).getVinecop()
    # Cutting both columns in two, which loses more, would leave a standard error of 0.007.
    assert fitted.get_parameters(0, 0)[0, 0] == pytest.approx(0.7, abs=4 * 0.007)
    assert fitted.var_types == ["c", "c"]


def test_factory_ignores_scale_container_and_row_order():
    pandas = pytest.importorskip("pandas")
    data = mixed().inverse_rosenblatt(uniforms(200, 4))
    data[:, 1], data[:, 2] = np.round(data[:, 1], 1), np.round(data[:, 2], 3)
    factory = VineCopulaFactory(["Clayton", pv.BicopFamily.frank, "tll"], truncationLevel=2)
    first = factory.build(ot.Sample(np.ascontiguousarray(data)))
    second = factory.build(pandas.DataFrame(np.exp(data[::-1]), columns=list("abcd")))
    assert first.getVinecop().to_json() == second.getVinecop().to_json()
    assert list(second.getDescription()) == list("abcd")
    assert first.getVinecop().trunc_lvl == 2
    families = {family.name for tree in first.getVinecop().families for family in tree}
    assert families <= {"clayton", "frank", "tll"}


def test_factory_options():
    factory = VineCopulaFactory()
    assert factory.getFamilySet() == list(pv.BicopFamily.__members__)
    assert (factory.getTruncationLevel(), factory.getClassName()) == (None, "VineCopulaFactory")
    assert factory.build(uniforms(30, 2)).getDimension() == 2
    factory.setFamilySet([pv.BicopFamily.joe])
    factory.setTruncationLevel(3)
    assert repr(pickle.loads(pickle.dumps(factory))) == repr(VineCopulaFactory("joe", 3))
    for error, options in [
        (ValueError, {"familySet": ["normal"]}),
        (ValueError, {"familySet": []}),
        (TypeError, {"familySet": 3}),
        (TypeError, {"familySet": [3]}),
        (ValueError, {"truncationLevel": 0}),
        (TypeError, {"truncationLevel": 1.5}),
    ]:
        with pytest.raises(error, match=next(iter(options))):
            VineCopulaFactory(**options)


@pytest.mark.parametrize(
    "sample, error, message",
    [
        (uniforms(20, 1), ValueError, "2 columns"),
        (uniforms(9, 2), ValueError, "10 rows"),
        (np.vstack([uniforms(20, 2), [0.5, np.nan]]), ValueError, "NaN.*rows 20"),
        ([[i, 1.0] for i in range(20)], ValueError, "constant columns, X1"),
        ([[i, "ab"[i % 2]] for i in range(20)], TypeError, "labels in X1"),
        (None, TypeError, "sample must be"),
    ],
)
def test_factory_refuses_bad_data(sample, error, message):
    with pytest.raises(error, match=message):
        VineCopulaFactory().build(sample)


def test_factory_warns_of_columns_that_determine_each_other():
    with pytest.warns(KernelSensitivityWarning, match="X1 is a monotone function of X0"):
        VineCopulaFactory(["gaussian"]).build(uniforms(20, 1) * [1, -2])
