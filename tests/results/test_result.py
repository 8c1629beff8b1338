import copy
import csv
import html.parser
import json
import os
import pickle

import numpy as np
import openturns as ot
import pandas as pd
import pytest

import otkernelgsa as otk
from tests.cases import ALL, DATA, build, ishigami, runs

Result = otk.KernelSensitivityResult
NAMES = ["<b>", "=1+1", 'é "a",b;c', "@x\ny", "$a_$ </svg><script>"]


@pytest.fixture(scope="module")
def result():
    x, y = runs(100, 5)
    algo = build("hsic", pd.DataFrame(x, columns=NAMES), pd.Series(y, name="<i>"))
    algo.setName("<u> & co")
    algo.getTotalIndex([0, 3])
    return algo.getResult()


@pytest.mark.parametrize("name", list(ALL))
def test_a_result_has_the_getters_of_its_algorithm(name, tmp_path):
    law, model = ishigami()
    algo = build(name, law, 200, model)
    if hasattr(algo, "getClosedIndex") and name != "rank":
        algo.getSecondOrderIndices(), algo.getInteractionIndex([0, 1, 2])
    algo.getResult().exportToJSONFile(tmp_path / "result.json")
    result = Result.ImportFromJSONFile(tmp_path / "result.json")
    shared = [g for g in dir(result) if g.startswith("get") and hasattr(algo, g)]
    for getter in set(shared) - {"getClassName"}:
        if name == "rank" and ("Total" in getter or "Second" in getter or getter[-5:] == "Index"):
            continue
        subsets = {"getClosedIndex": [0, 2], "getInteractionIndex": [0, 1, 2], "getTotalIndex": 1}
        arguments = [subsets[getter]] if getter in subsets else []
        found, expected = (getattr(item, getter)(*arguments) for item in (result, algo))
        assert found == (pytest.approx(expected) if arguments else expected), getter
    assert str(algo) in str(result) and result.getVersions()["openturns"] == ot.__version__


def test_what_a_result_lacks_is_an_error(result):
    for getter in result.getShapleyEffects, lambda: result.getClosedIndex([0, 1, 2]):
        with pytest.raises(ValueError, match="does not hold"):
            getter()


def test_a_result_cannot_be_changed(result):
    expected = copy.deepcopy(result)
    result.getFirstOrderIndices()[0] = 5.0
    result.getSettings().clear(), result.getWarnings().append("x")
    with pytest.raises(AttributeError):
        result.size = 3
    assert result == expected == pickle.loads(pickle.dumps(result))


@pytest.mark.parametrize("manager", ["XMLStorageManager", "XMLH5StorageManager"])
def test_a_study_gives_the_result_back(result, manager, tmp_path):
    saved, loaded = ot.Study(), ot.Study()
    for study in saved, loaded:
        study.setStorageManager(getattr(ot, manager)(str(tmp_path / "study.xml")))
    result.addToStudy(saved, "result")
    saved.add("point", ot.Point(2))
    with pytest.raises(ValueError, match="already has"):
        result.addToStudy(saved, "result")
    saved.save(), loaded.load()
    back = Result.FromStudy(loaded, "result")
    assert back == result and back.getName() == "<u> & co"
    for label, words in ("other", "no label"), ("point", "not a saved"):
        with pytest.raises(ValueError, match=words):
            Result.FromStudy(loaded, label)


def test_format_1_still_opens():
    result = Result.ImportFromJSONFile(DATA / "result_format_1.json")
    stored = json.loads((DATA / "result_format_1.json").read_text())
    assert list(result.getTotalOrderIndices()) == stored["values"]["totalOrder"]
    assert result.getTotalIndex([0, 1]) == stored["subsets"][0][2]
    assert result.getWarnings() == stored["warnings"] != []
    study = ot.Study()
    study.setStorageManager(ot.XMLStorageManager(str(DATA / "result_format_1.xml")))
    study.load()
    assert Result.FromStudy(study, "result") == result


def test_damaged_and_newer_files_are_refused(tmp_path):
    text, path = (DATA / "result_format_1.json").read_text(), tmp_path / "result.json"
    stored = json.loads(text)
    texts = ["", text[:200], "[]", "[" * 10**5, text.replace("0.95", "NaN")]
    for key in stored:
        texts.append(json.dumps({k: v for k, v in stored.items() if k != key}))
        texts.append(json.dumps({**stored, key: [[1.5]]}))
    texts.append(json.dumps({**stored, "inputs": stored["inputs"][1:]}))
    for content in [*map(str.encode, texts), pickle.dumps(stored)]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged"):
            Result.ImportFromJSONFile(path)
    path.write_text(json.dumps({**stored, "version": 2}))
    with pytest.raises(ValueError, match="newer.*upgrade"):
        Result.ImportFromJSONFile(path)


@pytest.mark.parametrize("kind", ["JSON", "CSV", "HTML"])
def test_a_failed_write_leaves_the_old_file(result, kind, tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError("disk full")

    path = tmp_path / "old"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="disk full"):
        getattr(result, f"exportTo{kind}File")(path)
    assert path.read_text() == "old" and os.listdir(tmp_path) == ["old"]


def test_csv_keeps_digits_and_names_stay_text(result, tmp_path):
    result.exportToCSVFile(tmp_path / "result.csv")
    with open(tmp_path / "result.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["input"] for row in rows] == ["<b>", "'=1+1", NAMES[2], "'@x\ny", NAMES[4]]
    assert [float(row["totalOrder"]) for row in rows] == list(result.getTotalOrderIndices())
    upper = result.getFirstOrderIndicesInterval().getUpperBound()
    assert [float(row["firstOrderUpper"]) for row in rows] == list(upper)


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.texts.append(data)


def test_the_page_stands_alone_and_names_stay_text(result, tmp_path):
    result.exportToHTMLFile(tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    for part in page, Page(result._repr_html_()):
        assert not part.tags & {"b", "i", "u", "script", "link"}
        assert not part.attributes & {"src", "href"}
        assert {"<b>", "=1+1", "@x\\ny", NAMES[4]} <= set(part.texts)
    headings = {
        "<u> & co",
        "Ranking",
        "Tests of independence",
        "Interactions",
        "How it was computed",
    }
    assert headings <= set(page.texts) and "svg" in page.tags
    assert len(str(result).splitlines()) == 7


def test_drawings_hold_the_values_the_intervals_and_the_names(result, tmp_path):
    drawables = [item.getImplementation() for item in result.draw().getDrawables()]
    of = {
        kind: [d for d in drawables if d.getClassName() == kind]
        for kind in ("Cloud", "Curve", "Text")
    }
    np.testing.assert_array_equal(
        np.array(of["Cloud"][1].getData())[:, 1], result.getTotalOrderIndices()
    )
    lows = [curve.getData()[0, 1] for curve in of["Curve"][1:6]]
    assert lows == list(result.getFirstOrderIndicesInterval().getLowerBound())
    assert list(of["Text"][0].getTextAnnotations())[:2] == NAMES[:2]
    pytest.importorskip("matplotlib").use("Agg")
    from openturns.viewer import View

    for method in (name for name in dir(result) if name.startswith("draw")):
        view = View(getattr(result, method)())
        view.save(str(tmp_path / "graph.png"))
        view.close()


def test_a_drawing_of_many_inputs_shows_the_strongest():
    ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-MaximumDrawnInputs", 2)
    x, y = runs(300, 5)
    algo = build("hsic", x[:, ::-1], y)
    for graph in algo.draw(), algo.drawPValuesGamma():
        assert "2 strongest of 5" in graph.getTitle()
        assert list(graph.getDrawables()[-1].getTextAnnotations()) == ["X3", "X4"]
