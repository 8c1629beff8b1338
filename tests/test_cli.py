import csv
import io
import json
import subprocess
import sys

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa.command.main import main
from tests.cases import build, runs, shares

X, Y = runs(120)


@pytest.fixture
def table(tmp_path):
    sample = ot.Sample(np.column_stack([X, Y]))
    sample.setDescription(["load", "=wind", "température", "height"])
    sample.exportToCSVFile(str(tmp_path / "runs.csv"))
    return tmp_path / "runs.csv"


def run(capsys, *arguments):
    status = main(list(map(str, arguments)))
    return (status, *capsys.readouterr())


@pytest.mark.parametrize(
    "name, flags",
    [
        ("hsic", []),
        ("metamodel", ["--analysis", "mmd"]),
        ("neighbors", ["--analysis", "mmd", "--method", "nearest-neighbors"]),
        ("metamodel-shapley", ["--analysis", "shapley"]),
        ("hsic-shapley", ["--analysis", "shapley", "--criterion", "hsic"]),
    ],
)
def test_json_is_the_result_of_the_library(name, flags, table, capsys, tmp_path):
    status, out, err = run(capsys, table, "--output", "height", "--format", "json", *flags)
    (tmp_path / "result.json").write_text(out)
    result = otk.KernelSensitivityResult.ImportFromJSONFile(tmp_path / "result.json")
    assert (status, err) == (0, "")
    assert result == build(name, *otk.importDesign(table, "height")).getResult()


@pytest.mark.parametrize(
    "name, flags, options",
    [
        ("rank", "--analysis mmd --method rank", {}),
        (
            "rank",
            "--analysis mmd --method rank --kernel linear",
            {"outputKernel": otk.LinearKernel()},
        ),
        ("hsic", "--kernel gaussian --scale 0.3", {"outputKernel": ot.SquaredExponential([0.3])}),
        ("hsic", "--group air==wind,temp*", {"groups": {"air": [1, 2]}}),
    ],
)
def test_flags_are_the_options_of_the_library(name, flags, options, table, capsys):
    _, out, _ = run(capsys, table, "--output", "height", "--format", "json", *flags.split())
    expected = shares(build(name, X, Y, **options))
    assert json.loads(out)["values"]["firstOrder"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "flags, inside, event",
    [
        ("--above 75%", np.quantile(Y, 0.75) < Y, "30 runs inside"),
        ("--below 2 --above -1e3", Y < 2, "height > -1000 and height < 2"),
        ("--event (height<1.5)or(height>3)", (Y < 1.5) | (Y > 3), "height < 1.5 or height > 3"),
        ("--below 1.5", Y < 1.5, "height < 1.5"),
        (f"--above {np.sort(Y)[60]:.17g}", np.sort(Y)[60] < Y, "59 runs inside"),
    ],
)
def test_thresholds_give_the_indices_of_an_event(flags, inside, event, table, capsys):
    ot.ResourceMap.SetAsUnsignedInteger("HSICSensitivityAlgorithm-ReportMetamodel", 0)
    _, out, _ = run(capsys, table, "--output", "height", "--format", "json", *flags.split())
    result = json.loads(out)
    assert result["values"]["firstOrder"] == pytest.approx(shares(build("hsic", X, inside)))
    assert event in result["method"]["Event"] and "any scale" in result["omitted"]["scales"]
    assert np.mean(result["effects"][0]["curves"]["in the event"]) == pytest.approx(
        inside.mean(),
        abs=1 / 17,  # The slices hold 17 or 18 rows.
    )


def test_a_sobol_design_in_two_files_gives_pick_freeze_indices(tmp_path, capsys):
    x = ot.SobolIndicesExperiment(ot.Normal(3), 50).generate()
    y = ot.SymbolicFunction(["a", "b", "c"], ["a + b * c"])(x)
    np.save(tmp_path / "x.npy", x), np.savetxt(tmp_path / "y.txt", y)
    flags = ["--analysis", "mmd", "--method", "pick-freeze"]
    _, out, _ = run(capsys, tmp_path / "x.npy", *flags, tmp_path / "y.txt")
    assert out.splitlines()[1:] == str(otk.MMDSensitivityAlgorithm(x, y, 50)).splitlines()[1:]
    _, _, err = run(capsys, tmp_path / "x.npy", tmp_path / "y.txt")
    assert "use --analysis mmd --method pick-freeze" in err


def test_several_outputs_from_standard_input(capsys, monkeypatch, tmp_path):
    text = io.StringIO()
    np.savetxt(text, np.column_stack([X, Y, X[:, 1] + X[:, 2] ** 2]), header="a b c T_1 T_2")

    def piped(*flags):
        monkeypatch.setattr(sys, "stdin", io.StringIO(text.getvalue()))
        return run(capsys, "-", *flags)

    _, out, err = piped("--output", "T_*", "--html", tmp_path / "report.html")
    titles = [line.split(" (")[0] for line in out.splitlines() if line.startswith("HSIC")]
    assert (titles, err) == ([f"HSIC indices of {n}" for n in ("T_1, T_2", "T_1", "T_2")], "")
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<h3>") == 2
    _, out, err = piped("--output", "T_1", "--format", "json")
    assert "'T_2' looks computed" in err and "--ignore" in err and "hapley" not in out + err
    assert piped("--output", "T_1", "--ignore", "T_2")[2] == ""


def test_a_report_replaces_a_page_and_no_other_file(table, capsys, tmp_path):
    results, page = tmp_path / "results1.csv", tmp_path / "report.html"
    results.write_text("run,y\n1,2.5\n")
    status, _, error = run(capsys, table, "--output", "height", "--html", results)
    assert status == 2 and "no HTML page" in error and results.read_text() == "run,y\n1,2.5\n"
    page.write_text("<!DOCTYPE html>\n<p>old</p>")
    assert run(capsys, table, "--output", "height", "--input", "load", "--html", page)[0] == 0
    assert "Findings" in page.read_text(encoding="utf-8")


def test_text_csv_and_html(table, capsys, tmp_path):
    flags = table, "--output", "height", "--input", "=wind", "--input", "load"
    expected = shares(build("hsic", X[:, [1, 0]], Y))
    _, text, _ = run(capsys, *flags, "--html", tmp_path / "report.html")
    assert text.splitlines()[2].split()[:2] == ["=wind", f"{expected[0]:.4f}"]
    assert "=wind" in (tmp_path / "report.html").read_text(encoding="utf-8")
    rows = list(csv.DictReader(io.StringIO(run(capsys, *flags, "--format", "csv")[1])))
    assert [float(row["firstOrder"]) for row in rows] == pytest.approx(expected)


@pytest.mark.parametrize(
    "flags, words",
    [
        ("", "--output"),
        ("--output heigth", "'load', '=wind', 'température', 'height'"),
        ("--output height --analysis sobol", "invalid choice"),
        ("--output height --criterion hsic", "--analysis shapley"),
        ("--output height --analysis mmd --block-size 50", "--block-size is for"),
        ("--output height --block-size 2", "--block-size"),
        ("--output height --noise", "--noise is for"),
        ("--output height --method rank", "--method is for"),
        ("--output height --analysis mmd --method magic", "'nearest-neighbors'"),
        ("--output height --analysis mmd --method pick-freeze", "SobolIndicesExperiment"),
        ("--output height --group load", "NAME=A,B"),
        ("--output height --group g=load,sun", "'sun'"),
        ("--output height --scale 0", "--scale must"),
        ("--output height --scale 1 --kernel linear", "--scale does not go"),
        ("--output height --labels height --kernel linear", "classes"),
        ("--output height --above 100%", "quantile such as"),
        ("--output height --above 2 --above 1", "--above is given twice"),
        ("--output height --above 2 --event height>1", "give one"),
        ("--output height --event load>1", "The outputs are height"),
        ("--output height --above 2 --below -1e3", "swap"),
        ("--output height --output load --above 2", "one output"),
        ("--output height --sheet runs", "for workbooks"),
        ("--output height --seed -1", "--seed"),
        ("--output height --html nowhere/report.html", "folder"),
        ("--output height --html {table}", "overwrite"),
        ("--output height --encoding klingon", "klingon"),
    ],
)
def test_a_mistake_gives_one_line(flags, words, table, capsys):
    status, out, err = run(capsys, table, *(flag.format(table=table) for flag in flags.split()))
    assert (status, out, len(err.splitlines())) == (2, "", 1) and words in err


def test_failed_runs_and_warnings_of_the_file(tmp_path, capsys):
    rows = [
        f"{i + 1},{x[0]},{x[1]},{'#N/A' if i == 5 else y}" for i, (x, y) in enumerate(zip(X, Y))
    ]
    (tmp_path / "runs.csv").write_text("\n".join(["run,a,b,y", *rows]))
    flags = tmp_path / "runs.csv", "--output", "y", "--format", "json"
    status, _, err = run(capsys, *flags)
    assert (status, len(err.splitlines())) == (2, 1) and "--drop-failed" in err
    status, out, err = run(capsys, *flags, "--drop-failed")
    result = json.loads(out)
    assert (status, result["size"], result["droppedRuns"]) == (0, 119, 1)
    assert "'run'" in result["warnings"][0] and len(err.splitlines()) == len(result["warnings"])


def test_beside_failures_drop_failed_leaves_out_runs_that_lack_an_input(tmp_path, capsys):
    rows = [
        f"{a},{'' if i == 5 else b},{'' if a > 0.7 or i == 5 else a}"
        for i, (a, b) in enumerate(X[:, :2])
    ]
    (tmp_path / "runs.csv").write_text("\n".join(["a,b,y", *rows, ""]))
    flags = tmp_path / "runs.csv", "--output", "y", "--failures", "--format", "json"
    status, _, err = run(capsys, *flags)
    assert status == 2 and "--drop-failed" in err
    assert json.loads(run(capsys, *flags, "--drop-failed")[1])["droppedRuns"] == 1


def test_labels_marks_a_numeric_output_as_classes(tmp_path, capsys):
    np.savetxt(
        tmp_path / "runs.csv", np.column_stack([X, np.floor(Y)]), header="a b c y", comments=""
    )
    _, out, _ = run(
        capsys, tmp_path / "runs.csv", "--output", "y", "--labels", "y", "--format", "json"
    )
    assert "DiracKernel" in json.loads(out)["method"]["Output kernel"]


def test_the_module_runs_as_a_command(tmp_path):
    command = [sys.executable, "-m", "otkernelgsa", str(tmp_path / "absent.csv"), "--output", "y"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert "absent.csv" in done.stderr
