"""A campaign with the command alone: a first design, results in parts, and the next runs."""

import csv
import io
import json
import pathlib
import re
import shlex

import numpy as np
import openturns as ot
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

import otkernelgsa as otk
from otkernelgsa.command.main import _read, main
from otkernelgsa.command.offline import design_csv
from otkernelgsa.command.parser import _parser
from tests.cases import SIGMAS
from tests.manual import code_blocks

INDEX = pathlib.Path(__file__).parents[1] / "doc/index.rst"
LAWS = "name,law\nb,Normal(0, 1)\nL,5\na,Uniform(0, 1)\n"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Return a function that runs a command line, in a folder that has a small campaign."""
    monkeypatch.chdir(tmp_path)
    generator = np.random.default_rng(0)
    rows = list(enumerate(zip(generator.random(60), generator.normal(size=60)), 1))
    write("laws.csv", LAWS)
    write("design.csv", "run,a,L,b\n" + "".join(f"{i},{a},5,{b}\n" for i, (a, b) in rows))
    write("results.csv", "run,y\n" + "".join(f"{i},{a + b}\n" for i, (a, b) in rows[::-1]))

    def run(line, status=0):
        words = shlex.split(line)
        found = [sorted(map(str, pathlib.Path().glob(w))) if "*" in w else [w] for w in words]
        done, (out, err) = main(sum(found, [])), capsys.readouterr()
        assert done == status, err
        return out, err

    return run


def write(name, text):
    pathlib.Path(name).write_text(text, encoding="utf-8")


def read(name):
    return pathlib.Path(name).read_text(encoding="utf-8")


def numbers(text):
    return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)


def test_the_first_design_is_latin_and_has_the_copula(run):
    write("laws.csv", "name,law,a\na,Gumbel(558, 1013)\nb,Normal(3, 2),0.7\nn,Poisson(3)\n=L,0.1\n")
    out, err = run("--distribution laws.csv --propose 200")
    assert (out.splitlines()[0], err) == ("run,a,b,n,'=L", "")
    assert re.fullmatch(r"1,[\d.]{15,},[-\d.]{15,},\d+,0.1", out.splitlines()[1])
    key, a, b, _, _ = numbers(out).T
    for values in key - 1, 200 * stats.gumbel_r(1013, 558).cdf(a), 200 * stats.norm(3, 2).cdf(b):
        assert sorted(values.astype(int)) == list(range(200))
    assert stats.spearmanr(a, b)[0] == pytest.approx(0.7, abs=SIGMAS * (1 - 0.7**2) / 200**0.5)
    assert run("--distribution laws.csv --propose 200")[0] == out
    assert run("--distribution laws.csv --propose 200 --seed 1")[0] != out
    assert len(run("--distribution laws.csv --propose 1")[0].splitlines()) == 2
    write("design.csv", out)
    assert otk.importDesign("design.csv", "b", key="run")[0].getDescription()[-1] == "=L"


def test_the_first_design_fills_the_space_better_than_any_of_100_plain_ones(run):
    write("laws.csv", "a 0 1\nb 0 1\nc 0 1\n")
    points = numbers(run("--distribution laws.csv --propose 50")[0])[:, 1:]
    plain = [stats.qmc.LatinHypercube(3, seed=seed).random(50) for seed in range(100)]
    assert stats.qmc.discrepancy(points) < min(map(stats.qmc.discrepancy, plain))


def test_laws_match_columns_by_name_and_constants_are_left_out(run):
    out, err = run("design.csv results.csv --distribution laws.csv --format csv")
    x, y = otk.importDesign(["design.csv", "results.csv"], ignore="L")
    law = ot.JointDistribution([ot.Uniform(0.0, 1.0), ot.Normal()])
    expected = otk.HSICSensitivityAlgorithm(x, y, distribution=law).getFirstOrderIndices()
    rows = list(csv.DictReader(io.StringIO(out)))
    assert ([row["input"] for row in rows], err) == (["a", "b"], "")
    assert [float(row["firstOrder"]) for row in rows] == pytest.approx(list(expected))
    write("laws.csv", LAWS.replace("L,5\n", ""))
    assert run("design.csv results.csv --distribution laws.csv --format csv")[0] == out
    out, _ = run("design.csv results.csv --distribution laws.csv --ignore b --format csv")
    assert len(out.splitlines()) == 2


def test_a_reordered_law_keeps_its_copula_beside_labels(run):
    write("laws.csv", "name,law,b\nb,Normal(0, 1)\nc,Normal(0, 1)\na,Uniform(0, 1),0.6\n")
    write("runs.csv", "a,steel,c,b,y\n0.5,u,1.5,2.5,1.5\n0.25,v,0.5,1.5,2.5\n0.75,u,2.5,0.5,3.5\n")
    for more, columns in ([], [0, 2, 3]), (["--ignore", "steel"], [0, 1, 2]):
        flags = _parser().parse_args(["runs.csv", "--output=y", "--distribution=laws.csv", *more])
        ranks = stats.spearmanr(np.array(_read(flags)[2].getSample(4000))[:, columns])[0]
        assert ranks[0] == pytest.approx([1.0, 0.0, 0.6], abs=SIGMAS / 4000**0.5)


@pytest.mark.parametrize("laws", ["x1 0 1\nx2 0 2\nx3 0 3\n", "X1 0 1\nX2 0 2\nX3 0 3\n"])
def test_columns_with_no_header_take_the_laws_in_order(laws, run):
    write("laws.csv", laws)
    x = np.random.default_rng(0).random((60, 3)) * [1, 2, 3]
    np.savetxt("x.txt", x), np.savetxt("y.txt", x[:, 0]), np.savetxt("xy.txt", np.c_[x, x[:, 0]])
    law = ot.JointDistribution([ot.Uniform(0.0, end) for end in (1.0, 2.0, 3.0)])
    expected = otk.HSICSensitivityAlgorithm(x, x[:, 0], distribution=law).getFirstOrderIndices()
    for files in "x.txt y.txt", "xy.txt --output 3":
        out, _ = run(f"{files} --distribution laws.csv --format csv")
        rows = list(csv.DictReader(io.StringIO(out)))
        assert [row["input"] for row in rows] == laws.split()[::3]
        assert [float(row["firstOrder"]) for row in rows] == pytest.approx(list(expected))
    assert "4 inputs with no header" in run("xy.txt y.txt --distribution laws.csv", 2)[1]
    np.save("x.npy", np.c_[x, x[:, 0]])
    assert "for text" in run("x.npy --output 3 --separator ,", 2)[1]


def test_each_file_may_have_its_own_key(run):
    expected = run("design.csv results.csv --ignore L --format csv")
    write("results.csv", read("results.csv").replace("run", "Lauf"))
    assert run("design.csv results.csv --ignore L --format csv --key run --key Lauf") == expected


def test_only_labels_that_may_be_formulas_are_guarded():
    labels = np.array(["-20C", "+5 °C", "-", "=1+1", "-A1", "-1+2", "+cmd|x!A0", "@x"], object)
    cells = [row["t"] for row in csv.DictReader(io.StringIO(design_csv({"t": labels}, 0)))]
    assert cells == [*labels[:3], *(f"'{label}" for label in labels[3:])]


def test_messages_name_runs_by_their_key(run):
    text = re.sub(r"\n49,.*", "\n49,nan", re.sub(r"\n[23],.*", "", read("results.csv")))
    write("results.csv", re.sub(r"\n7,.*", "\n7,-9999", text))
    assert ": run 49" in run("design.csv results.csv", 2)[1]
    _, err = run("design.csv results.csv --drop-failed --ignore L")
    assert "dropped: run 49" in err and "-9999 in run 7," in err and "(runs 2, 3)" in err


def test_proposed_runs_with_no_law_are_doubted(run):
    assert "The last runs" not in run("design.csv results.csv --ignore L")[1]
    more = list(enumerate(np.random.default_rng(1).random((25, 2)) + [0, 2], 61))
    write("design.csv", read("design.csv") + "".join(f"{i},{a},5,{b}\n" for i, (a, b) in more))
    write("results.csv", read("results.csv") + "".join(f"{i},{a + b}\n" for i, (a, b) in more))
    assert "The last runs give other outputs" in run("design.csv results.csv --ignore L")[1]


def test_runs_that_wait_are_not_proposed_again(run):
    write("laws.csv", "name,law\na,Binomial(4, 0.5)\nL,5\nb,Binomial(4, 0.5)\n")
    grid = [(a, b) for a in range(5) for b in range(5)]
    grid = [grid[i] for i in np.random.default_rng(0).permutation(25)]
    rows = list(enumerate(grid[:22], 11))
    write("design.csv", "run,a,L,b\n" + "".join(f"{i},{a},5,{b}\n" for i, (a, b) in rows))
    write("results.csv", "run,y\n" + "".join(f"{i},{a + 2 * b}\n" for i, (a, b) in rows[:16]))
    out, err = run("design.csv results.csv --distribution laws.csv --propose 3")
    assert out.startswith("run,a,L,b\n33,") and "6 of 22 runs have no result" in err
    assert {(a, b) for _, a, _, b in numbers(out)} == set(grid[22:])


@pytest.mark.slow
def test_a_quantile_and_proposals_are_those_of_the_library(run):
    x, y = otk.importDesign(["design.csv", "results.csv"], ignore="L")
    law = ot.JointDistribution([ot.Uniform(0.0, 1.0), ot.Normal()])
    algo = otk.MMDSensitivityAlgorithm(x, y, distribution=law, target=">99.5%")
    rows = np.column_stack([np.arange(101, 161), x, y])
    np.savetxt("runs.csv", rows, "%.17g", ",", header="id,a,b,y", comments="")
    out, _ = run("runs.csv --output y --distribution laws.csv --above 99.5% --propose 5")
    assert numbers(out).tolist() == np.c_[161:166, algo.proposeRuns(5)].tolist()


@pytest.mark.slow
def test_the_campaign_of_the_manual(run):
    write("laws.csv", code_blocks(INDEX, "text")[0].strip() + "\n")
    (block,) = (block for block in code_blocks(INDEX, "console") if "--propose" in block)
    first, analysis, propose = re.findall(r"\$ otkernelgsa ([^>\n]*)", block)

    def simulate(points):
        return points[:, 1] / points[:, 2] * 10 + 12 * points[:, 3] + points[:, 4] / 50

    def send(name, points):
        np.savetxt(name, np.c_[points[:, 0], simulate(points)], "%.17g", ",", header="run,y")

    pathlib.Path("results.csv").unlink()
    write("design.csv", run(first)[0])
    design = np.random.default_rng(0).permutation(numbers(read("design.csv")))
    send("results1.csv", design[:50]), send("results2.csv", design[50:95])
    assert "5 of 100 runs have no result" in run(analysis)[1] and "Gumbel" in read("report.html")
    out, _ = run(propose)
    chosen = numbers(out)
    assert chosen[:, 0].tolist() == list(range(101, 131))
    assert np.median(abs(simulate(chosen) - 1100)) < np.median(abs(simulate(design) - 1100)) / 2
    write("design.csv", read("design.csv") + out)
    assert pdist(np.vstack([chosen, numbers(run(propose)[0])])[:, 1:]).min() > 0
    send("results3.csv", chosen)
    out, _ = run(propose.replace("--propose 30", "--analysis mmd --format json"))
    draws = np.array(otk.importDistribution("laws.csv").getSample(10**5))
    exact = np.mean(simulate(np.c_[np.zeros(10**5), draws]) > 1100)
    _, low, high = json.loads(out)["probability"]
    error = SIGMAS * (exact * (1 - exact) / 10**5) ** 0.5
    assert low - error < exact < high + error


@pytest.mark.parametrize(
    "laws, flags, words",
    [
        (LAWS + "c,Normal(0, 1)\n", "", "line 5, 'c' matches no column.*'a', 'L', 'b'"),
        (LAWS.replace("b,Normal(0, 1)\n", ""), "", "'b' has no law.*--ignore"),
        (LAWS.replace("L,5", "L,6"), "", "line 3, 'L' is the constant 6"),
        (LAWS, "--propose 0", "--propose must be at least 1"),
        (LAWS, "--propose 5 --analysis hsic", "metamodel"),
        (LAWS, "--propose 5 --html report.html", "no analysis"),
        (LAWS, "--html laws.csv", "overwrite"),
        (LAWS, "--design doe", "for Persalys studies"),
        (LAWS, "--propose 1000000", "--propose asks for 1000000 points, and at most 10000"),
    ],
)
def test_a_mistake_gives_one_line(laws, flags, words, run):
    write("laws.csv", laws)
    out, err = run(f"design.csv results.csv --distribution laws.csv {flags}", 2)
    assert (out, len(err.splitlines())) == ("", 1) and re.search(words, err)


def test_a_first_design_needs_a_law_and_takes_no_event(run):
    for flags in "", "--propose 5", "--distribution laws.csv":
        assert "Give a FILE" in run(flags, 2)[1]
    assert "--above needs" in run("--distribution laws.csv --propose 5 --above 1", 2)[1]
    for flag in "--design doe", "--noise", "--scale 0", "--encoding cp1252", "--analysis mmd":
        assert flag.split()[0] in run(f"--distribution laws.csv --propose 5 {flag}", 2)[1]
    write("laws.csv", "run 0 1\n")
    assert "named 'run'" in run("--distribution laws.csv --propose 5", 2)[1]
