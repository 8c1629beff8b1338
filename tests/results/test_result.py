import copy
import csv
import html.parser
import json
import os
import pickle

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
    if name == "hsic":
        algo.getPValuesSequential(), algo.getTotalPValuesSequential()
    algo.getResult().exportToJSONFile(tmp_path / "result.json")
    result = Result.ImportFromJSONFile(tmp_path / "result.json")
    shared = [g for g in dir(result) if g.startswith("get") and hasattr(algo, g)]
    others = {"getClassName", "getPredictivity", "getProbabilityEstimate", "getProbabilityInterval"}
    others |= {g for g in shared if g.endswith(("IndexInterval", "Inputs", "Points"))}
    others |= {g for g in shared if "Proportional" in g}
    for getter in set(shared) - others:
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


def test_format_1_becomes_format_7_with_nothing_lost(tmp_path):
    result = Result.ImportFromJSONFile(DATA / "result_format_1.json")
    result.exportToJSONFile(tmp_path / "result.json")
    then, now = (
        json.loads(path.read_text())
        for path in (DATA / "result_format_1.json", tmp_path / "result.json")
    )
    assert {key: now[key] for key in then} == {**then, "version": 7}
    assert result.getPredictivity() is None
    result.exportToHTMLFile(tmp_path / "report.html")
    assert "Inputs that matter" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_format_2_still_opens(tmp_path):
    text = (DATA / "result_format_2.json").read_text()
    result, stored = Result.ImportFromJSONFile(DATA / "result_format_2.json"), json.loads(text)
    assert list(result.getTotalOrderIndices("z")) == stored["marginals"][1]["values"]["totalOrder"]
    assert all(stored[key] for key in ("scales", "effects", "marginals", "omitted"))
    result.exportToJSONFile(tmp_path / "result.json")
    assert holds(json.loads((tmp_path / "result.json").read_text()), {**stored, "version": 7})


def holds(now, then):
    """Tell whether all of an old file is in a new one, which may have further keys."""
    if isinstance(then, dict):
        return all(holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def test_format_7_still_opens():
    stored = json.loads((DATA / "result_format_7.json").read_text())
    result = Result.ImportFromJSONFile(DATA / "result_format_7.json")
    assert json.loads(result.exportToString("json")) == stored
    assert (stored["event"], stored["figures"]["distribution"][0]["limits"]) == ("stress > 8", [8])


def test_format_6_still_opens():
    stored = json.loads((DATA / "result_format_6.json").read_text())
    result = Result.ImportFromJSONFile(DATA / "result_format_6.json")
    assert holds(json.loads(result.exportToString("json")), {**stored, "version": 7})
    assert len(stored["marginals"]) == 2
    points = [list(mode["point"].values()) for mode in stored["modes"]]
    assert len(points) == 2 and result.getDesignPoints() == ot.Sample(points)


def test_format_5_still_opens(tmp_path):
    stored = json.loads((DATA / "result_format_5.json").read_text())
    result = Result.ImportFromJSONFile(DATA / "result_format_5.json")
    assert holds(json.loads(result.exportToString("json")), {**stored, "version": 7})
    assert stored["varianceShares"]
    result.exportToHTMLFile(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "of the variance" in page and "two regimes, parted by X3 &gt; 0.99" in page


def test_format_4_still_opens(tmp_path):
    stored = json.loads((DATA / "result_format_4.json").read_text())
    result = Result.ImportFromJSONFile(DATA / "result_format_4.json")
    result.exportToJSONFile(tmp_path / "result.json")
    assert holds(json.loads((tmp_path / "result.json").read_text()), {**stored, "version": 7})
    assert all(stored[key] for key in ("laws", "fixable", "scenarios", "figures", "subsets"))
    assert list(result.getFixableInputs()) == stored["fixable"][0]["inputs"] != []
    assert result.getTotalIndexInterval([1, 2]) == ot.Interval(*stored["subsets"][0][3])
    assert f"What if {stored['scenarios'][0]['changes']}" in str(result)


def test_format_3_still_opens(tmp_path):
    stored = json.loads((DATA / "result_format_3.json").read_text())
    result = Result.ImportFromJSONFile(DATA / "result_format_3.json")
    result.exportToJSONFile(tmp_path / "result.json")
    assert holds(json.loads((tmp_path / "result.json").read_text()), {**stored, "version": 7})
    assert result.getProbabilityEstimate() == stored["probability"][0] > 0
    result.exportToHTMLFile(tmp_path / "report.html")
    total = f"{stored['mmd']['values']['totalOrder'][0]:.4f}"
    assert total in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_heading_shows_the_event_and_the_predictivity(tmp_path):
    stored = json.loads((DATA / "result_format_2.json").read_text())
    stored["predictivity"] = 0.9876
    stored["method"].update(Estimator="metamodel", Predictivity="0.988", Event="y > 3")
    (tmp_path / "result.json").write_text(json.dumps(stored))
    result = Result.ImportFromJSONFile(tmp_path / "result.json")
    assert result.getPredictivity() == 0.9876
    assert "(event: y > 3, metamodel, predictivity 0.988, n = 60)" in str(result).splitlines()[0]


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5, 6, 7])
def test_damaged_and_newer_files_are_refused(version, tmp_path):
    text, path = (DATA / f"result_format_{version}.json").read_text(), tmp_path / "result.json"
    stored = json.loads(text)
    texts = ["", text[:200], "[]", "[" * 10**5, text.replace("0.95", "NaN")]
    for key in stored:
        texts.append(json.dumps({k: v for k, v in stored.items() if k != key}))
        texts.append(json.dumps({**stored, key: [[1.5]]}))
    texts.append(json.dumps({**stored, "inputs": stored["inputs"][1:]}))
    for key in stored.get("mmd") or ():
        texts.append(json.dumps({**stored, "mmd": {**stored["mmd"], key: [[1.5]]}}))
    for part in filter(stored.get, ("effects", "marginals", "fixable", "scenarios")):
        first = stored[part][0]
        texts += [json.dumps({**stored, part: [{**first, key: [[1.5]]}]}) for key in first]
    for content in [*map(str.encode, texts), pickle.dumps(stored)]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged"):
            Result.ImportFromJSONFile(path)
    path.write_text(json.dumps({**stored, "version": 8}))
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


def test_each_interval_is_named_after_its_index(result):
    header = str(result).splitlines()[1]
    assert "First-order 95% interval" in header and "Total 95% interval" in header


def test_wide_and_combining_letters_keep_the_columns_aligned():
    x, y = runs(100, 4)
    names = {"温度": 4, "ひずみ率": 8, "de\u0301bit": 5, "load": 4}
    rows = str(build("hsic", pd.DataFrame(x, columns=list(names)), y)).splitlines()[1:]
    widths = [len(row) - len(name) + names[name] for row, name in zip(rows[1:], names)]
    assert widths == [len(rows[0])] * 4
