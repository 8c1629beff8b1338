"""Studies that Persalys and OpenTURNS saved. Each load starts a process, so most are slow."""

import gzip
import json
import os
import pathlib
import re
from xml.etree import ElementTree

import numpy as np
import openturns as ot
import pytest
from scipy import stats

import otkernelgsa as otk
from otkernelgsa.command.main import main
from otkernelgsa.files.persalys import _failed_points
from tests.cases import DATA, SIGMAS

#: What Persalys itself gave for the runs of the design "doe", and for 10% quantiles and the rank
#: correlations of its law.
FACTS = json.loads((DATA / "persalys_13.json").read_text())
NAMES = ["Q", "Ks", "Zv", "Zm"]
slow = pytest.mark.slow


@pytest.fixture
def study(tmp_path):
    for suffix in "xml", "h5":
        content = gzip.decompress((DATA / f"persalys_13.{suffix}.gz").read_bytes())
        (tmp_path / f"study.{suffix}").write_bytes(content)
    return tmp_path / "study.xml"


def unpacked(name, folder):
    """Return a study that ``saved/write.py`` wrote."""
    for path in pathlib.Path(__file__).with_name("saved").glob(f"{name}.*.gz"):
        (folder / path.stem).write_bytes(gzip.decompress(path.read_bytes()))
    return folder / f"{name}.xml"


def edit(path, old, new):
    text, count = re.subn(old, new, path.read_text(encoding="utf-8"))
    assert count
    path.write_text(text, encoding="utf-8")


def save(path, manager=ot.XMLStorageManager, **objects):
    study = ot.Study()
    study.setStorageManager(manager(str(path)))
    for label, value in objects.items():
        study.add(label, value)
    study.save()
    return path


def assert_is_the_law(law):
    assert list(law.getDescription()) == NAMES
    quantiles = [law.getMarginal(i).computeQuantile(0.1)[0] for i in range(4)]
    assert quantiles == pytest.approx(FACTS["quantiles"], rel=1e-9)
    ranks = np.array(law.getSample(10**4).computeSpearmanCorrelation())
    np.testing.assert_allclose(ranks, FACTS["ranks"], atol=SIGMAS / 10**2)


def test_the_runs_and_the_law_are_those_that_persalys_gave(study):
    x, y = otk.importDesign(study, design="doe")
    assert (list(x.getDescription()), list(y.getDescription())) == (NAMES, ["H", "S"])
    assert np.array(x).tolist() == FACTS["inputs"]
    np.testing.assert_array_equal(np.array(y)[:, 0], FACTS["H"] + [np.nan] * 13)
    assert_is_the_law(otk.importDistribution(study))


@slow
def test_the_layout_of_persalys_18(study):
    tree = ElementTree.parse(study)
    objects = {node.get("id"): node for node in tree.getroot()}
    (model,) = tree.findall("object[@name='river']")
    link = model.find("object[@member='composedCopula_']")
    link.set("member", "blockIndependentCopula_")
    objects[link.get("id")].set("class", "BlockIndependentCopula")
    blocks = objects[objects[link.get("id")].find("object[@member='copulaCollection_']").get("id")]
    (alone,) = (b for b in blocks if objects[b.get("id")].get("class") == "IndependentCopula")
    blocks.remove(alone)
    tree.write(study, "utf-8", True)
    assert_is_the_law(otk.importDistribution(study))


@slow
def test_a_data_model_and_a_grid(study, capsys):
    x, y = otk.importDesign(study, design="measures")
    worked = np.array(FACTS["inputs"])[:87, :3]
    np.testing.assert_allclose(np.hstack([x, y]), np.column_stack([worked, FACTS["H"]]), 1e-14)
    x, y = otk.importDesign(study, "S", design="grid", ignore="Zv")
    assert (list(x.getDescription()), len(x), list(y.getDescription())) == (["Q", "Ks"], 12, ["S"])
    assert main([str(study), "--design", "grid", "--output", "H"]) == 0
    assert "not drawn from the law" in capsys.readouterr().err


@slow
def test_the_command_takes_the_law_of_the_study(study, capsys):
    flags = ["--design=doe", "--output=H", "--drop-failed", "--format=json"]
    assert main([str(study), *flags]) == 0
    result = json.loads(capsys.readouterr().out)
    law = otk.importDistribution(study)
    ot.RandomGenerator.SetSeed(0)
    x, y = ot.Sample(FACTS["inputs"]), np.array(FACTS["H"] + [np.nan] * 13)
    with pytest.warns(otk.KernelSensitivityWarning, match="13 of 100 runs failed"):
        algo = otk.KernelShapleyAlgorithm(x, y, distribution=law, failedRuns="drop")
        assert result["values"]["shapleyEffects"] == list(algo.getShapleyEffects())


def test_the_fields_of_a_monte_carlo_analysis_are_curves(tmp_path):
    x, y = otk.importDesign(unpacked("field", tmp_path))
    assert list(y.getDescription()) == [f"{name}_{i}" for name in "uv" for i in range(5)]
    (a, b), times = np.array(x).T[..., None], np.linspace(0.0, 2.0, 5)
    np.testing.assert_allclose(y, np.hstack([a + 2 * b * times, a * times]))


@slow
def test_a_metamodel_and_a_single_evaluation_need_no_choice(tmp_path):
    path = unpacked("metamodel", tmp_path)
    x, y = map(np.array, otk.importDesign(path, "y"))
    np.testing.assert_allclose(y[:, 0], x @ [1, 2, 1])
    law = otk.importDistribution(path)
    assert law.getMarginal(2).computeCDF(2.0) == pytest.approx(stats.nbinom(3, 0.6).cdf(2))
    for design in "sum", "doe":
        assert str(otk.importDistribution(path, design=design)) == str(law)
    with pytest.raises(ValueError, match="'plan'.*'sum', 'kriging', 'doe'"):
        otk.importDistribution(path, design="plan")
    edit(path, 'class="MetaModel"', 'class="SymbolicPhysicalModel"')
    with pytest.raises(ValueError, match="several models.*'sum', 'kriging'"):
        otk.importDistribution(path)


@slow
def test_a_limit_state_is_an_event(tmp_path, capsys):
    assert main([str(unpacked("metamodel", tmp_path)), "--event=high", "--format=json"]) == 0
    _, low, high = json.loads(capsys.readouterr().out)["probability"]
    counts, a = np.arange(60), (np.arange(1000)[:, None] + 0.5) / 1000
    exact = stats.norm(2, 1).sf(6 - a - counts).mean(axis=0) @ stats.nbinom(3, 0.6).pmf(counts)
    assert abs((low + high) / 2 - exact) < SIGMAS * (high - low) / (2 * 1.96)


@slow
def test_a_random_input_that_the_design_holds_fixed_is_named(study, capsys):
    flags = ["--design=grid", "--output=H", "--above=2", f"--distribution={study}"]
    assert main([str(study), *flags]) == 2
    assert "'Zm' has a law, but one value" in capsys.readouterr().err


@slow
def test_an_input_that_became_random_after_the_design_is_named(tmp_path, capsys):
    assert main([str(unpacked("late", tmp_path)), "--above=4"]) == 2
    assert "'k' has a law, but one value" in capsys.readouterr().err


def test_a_mixture_holds_no_code(tmp_path):
    smooth = ot.KernelSmoothing().build(ot.Normal().getSample(20))
    law = ot.JointDistribution([ot.Mixture([ot.Normal(), ot.Uniform(2.0, 3.0)]), smooth])
    found = otk.importDistribution(save(tmp_path / "law.xml", law=law))
    assert found.computeCDF([2.5, 0.1]) == pytest.approx(law.computeCDF([2.5, 0.1]))


def test_several_designs_are_listed(study):
    for design in None, "plan":
        with pytest.raises(ValueError, match="--design.*'measures', 'doe', 'grid'"):
            otk.importDesign(study, design=design)


def test_a_missing_cut_or_large_file_is_refused(study):
    ot.ResourceMap.SetAsUnsignedInteger("ImportDesign-MaximumMegabytes", 1)
    study.with_suffix(".h5").write_bytes(bytes(2**20 + 1))
    with pytest.raises(ValueError, match="study.h5' is over the limit"):
        otk.importDistribution(study)
    study.with_suffix(".h5").unlink()
    with pytest.raises(ValueError, match="study.h5', which is missing"):
        otk.importDesign(study, design="doe")
    edit(study, ' size="1"', ' size="1000000"')
    with pytest.raises(ValueError, match="arrays is over the limit"):
        otk.importDistribution(study)
    study.write_bytes(study.read_bytes()[:50000])
    with pytest.raises(ValueError, match="cut or damaged"):
        otk.importDesign(study, design="doe")


@slow
@pytest.mark.parametrize(
    "old, new, words",
    [
        (None, None, "cut or damaged"),
        ('class="Gumbel"', 'class="Martian"', "Martian"),
        ('class="Interval"', 'class="Greater"', "cannot read"),
        (' size="9"', ' size="900"', "cannot read"),
    ],
)
def test_a_damaged_study_gives_one_line_and_no_crash(old, new, words, study):
    if old:
        edit(study, old, new)
    else:
        study.with_suffix(".h5").write_bytes(study.with_suffix(".h5").read_bytes()[:300000])
    with pytest.raises(ValueError, match=words) as caught:
        otk.importDistribution(study)
    assert "\n" not in str(caught.value)


class Marking(ot.PythonDistribution):
    """A law that leaves a folder behind if it is unpickled."""

    def __init__(self, path):
        super().__init__(1)
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)

    def __deepcopy__(self, memo):
        return Marking(self.path)

    def getRange(self):
        return ot.Interval(0.0, 1.0)

    def computeCDF(self, x):
        return min(max(x[0], 0.0), 1.0)


def test_code_in_a_study_is_never_run(tmp_path):
    python = ot.Distribution(Marking(str(tmp_path / "mark")))
    formula = ot.CompositeDistribution(ot.SymbolicFunction("x", "2 * x"), ot.Normal())
    for marginal in python, formula:
        path = save(tmp_path / "law.xml", law=ot.JointDistribution([ot.Normal(), marginal]))
        with pytest.raises(ValueError, match="holds code or a formula"):
            otk.importDistribution(path)
    assert not (tmp_path / "mark").exists()


@pytest.mark.parametrize(
    "manager", [ot.XMLStorageManager, pytest.param(ot.XMLH5StorageManager, marks=slow)]
)
def test_a_study_of_openturns_with_one_distribution(manager, tmp_path):
    law = ot.JointDistribution([ot.Gumbel(np.pi, 1 / 3), ot.Uniform()], ot.ClaytonCopula(2.0))
    law.setDescription(["débit", "b"])
    others = {"model": ot.SymbolicFunction("x", "x"), "points": law.getSample(5)}
    found = otk.importDistribution(save(tmp_path / "law.xml", manager, law=law, **others))
    assert list(found.getDescription()) == ["débit", "b"]
    assert found.computePDF(others["points"]) == law.computePDF(others["points"])
    with pytest.raises(ValueError, match="not of Persalys"):
        otk.importDesign(tmp_path / "law.xml")
    with pytest.raises(ValueError, match=r"2 distributions \(law, prior\)"):
        otk.importDistribution(save(tmp_path / "two.xml", manager, law=law, prior=ot.Normal()))


def test_failed_points_are_the_planned_ones_that_gave_no_output():
    planned = np.arange(10.0).reshape(5, 2)
    # The point 0 raised, so that the NaN of the point 3 is put down to the point 2.
    found = _failed_points(planned[[1, 2, 4]], planned[[0, 2]], planned)
    assert found.tolist() == planned[[0, 3]].tolist()
    stopped = _failed_points(planned[[1, 2]], planned[[0]], planned)
    assert stopped.tolist() == planned[[0]].tolist()
