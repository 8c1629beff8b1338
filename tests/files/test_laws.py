"""Tables of laws, and SALib's parameter file."""

import numpy as np
import openturns as ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from otkernelgsa import importDistribution
from otkernelgsa.files.law_cells import _classes
from tests.cases import SIGMAS

LEVELS = [0.01, 0.3, 0.9]
LAWS = 'name,law,lower,upper\nQ,"Gumbel(558, 1013)",,\nKs,"Normal(30, 7.5)",15,\nL,5000,,\n'
EXPECTED = [stats.gumbel_r(1013, 558).ppf(LEVELS), stats.truncnorm(-2, np.inf, 30, 7.5).ppf(LEVELS)]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("laws") / "laws.csv"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return importDistribution(path)

    return read


def quantiles(law):
    marginals = map(law.getMarginal, range(law.getDimension()))
    return [[marginal.computeQuantile(p)[0] for p in LEVELS] for marginal in marginals]


def assert_is_the_flood(law):
    assert list(law.getDescription()) == ["Q", "Ks", "L"] and law.hasIndependentCopula()
    np.testing.assert_allclose(quantiles(law), [*EXPECTED, [5000] * 3], rtol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        LAWS,
        "Input distribution\nNom;Loi;Borne min;Borne max\nQ;Gumbel(558; 1013)\n"
        "Ks;Normal(30; 7,5);15\nL;5000\n",
        "name,law,lower\nQ,Gumbel(558, 1013)\nKs,Normal(30,7.5),15\nL,5000",
        "Flood\r\n\r\nNAME;Law;Lower;unit\r\nQ;gumbel(558; 1013);;m3/s\r\n# a note\r\n"
        "Ks;NORMAL(30; 7,5);15,0\r\nL;5 000\r\n",
        "name;law;lower\n;;[SI]\nQ;Gumbel(558, 1013)\nKs;Normal(30, 7,5);15\nL;5.000,0\n",
        "# name law lower\nQ ot.Gumbel(558, 1013) -inf\n"
        "Ks Normal(sigma = 7.5, mu = 30) 15\nL 5000\n",
        "law\tname\tlower\nGumbel (558,1013)\tQ\tNA\n"
        "law\tname\tlower\nNormal(30,7.5)\tKs\t15\n5000\tL\n",
    ],
)
def test_a_table_as_people_type_it(text, read):
    for encoding in "utf-8-sig", "utf-16":
        assert_is_the_flood(read(text, encoding))


def test_a_workbook_gives_the_sheet_that_has_laws(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["notes"])
    page = book.create_sheet("laws")
    rows = ["Q", "Gumbel(558, 1013)"], ["Ks", "Normal(30, 7.5)", 15], ["L", 5000]
    for row in ["name", "law", "lower"], *rows:
        page.append(row)
    book.save(tmp_path / "laws.xlsx")
    assert_is_the_flood(importDistribution(tmp_path / "laws.xlsx"))


def test_a_number_of_a_workbook_is_never_ambiguous(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in ["name", "law"], ["Ks", "Normal(30; 7,5)"], ["g", 9.807]:
        book.active.append(row)
    book.save(tmp_path / "laws.xlsx")
    found = quantiles(importDistribution(tmp_path / "laws.xlsx"))
    np.testing.assert_allclose(found, [stats.norm(30, 7.5).ppf(LEVELS), [9.807] * 3])


@pytest.mark.parametrize(
    "text",
    [
        "name,lower,upper\na,0,1\nb,0.5,2.5\n",
        "Ranges\nParameter;Unit;Max [SI];Min [SI]\n;;[-];[-]\na;m;1;0\nb;s;2,5;0,5\n",
        "# name min nominal max\na 0 0.5 1\nb 0.5 1 2.5\n",
        "Variable,Distribution,Lower bound,Upper bound\na,uniform,0,1\nb,Uniform,0.5,2.5\n",
        "a, 0, 1\nb, 0.5, 2.5\n",
        "# name lower bound upper bound\na 0 1\nb 0.5 2.5\n",
        "# name lower_bound upper_bound group dist\na 0 1 1 unif\nb 0.5 2.5 2 unif\n",
    ],
)
def test_ranges_are_uniform_laws(text, read):
    assert list((law := read(text)).getDescription()) == ["a", "b"]
    np.testing.assert_allclose(quantiles(law), [LEVELS, 0.5 + 2 * np.array(LEVELS)])


def test_a_column_that_is_named_after_an_input_is_no_bound(read):
    law = read("name,law,max\nmax,Normal(0, 1)\nb,Normal(0, 1),0.5\n")
    assert law.getSpearmanCorrelation()[0, 1] == pytest.approx(0.5)


def test_two_coins_have_the_correlation_of_sheppards_formula(read):
    law = read("name,law,a\na,Bernoulli(0.5)\nb,Bernoulli(0.5),0.8\n")
    assert 2 / np.pi * np.arcsin(law.getCopula().getParameter()[0]) == pytest.approx(0.8)


@pytest.mark.parametrize("other", ["Exponential(2),,", "Binomial(5, 0.4),1,3", "Poisson(500),,"])
def test_draws_of_a_discrete_input_have_the_stated_rank_correlation(other, read):
    law, size = read(f"name,law,lower,upper,a\na,Poisson(0.5)\nb,{other},-0.6\n"), 20000
    found = stats.spearmanr(np.array(law.getSample(size)))[0]
    assert found == pytest.approx(-0.6, abs=SIGMAS / size**0.5)


@pytest.mark.parametrize(
    "row, peer",
    [
        ("LogNormalMuSigma(30, 9)", stats.lognorm(np.log(1.09) ** 0.5, scale=30 / 1.09**0.5)),
        ("Exponential(2)", stats.expon(scale=0.5)),
        ("Weibull Min(2, 3, 1)", stats.weibull_min(3, 1, 2)),
        ("Binomial(7, 0.3)", stats.binom(7, 0.3)),
        ("Binomial(10, 0.3),2,4", stats.rv_discrete(values=([2, 3, 4], np.r_[21, 24, 18] / 63))),
        ("LogUniform(aLog=0.1, bLog=2)", stats.loguniform(np.exp(0.1), np.exp(2))),
        ("LogUniform(1, 2)", stats.loguniform(np.exp(1), np.exp(2))),
        ("Normal(3, 2),,4", stats.truncnorm(-np.inf, 0.5, 3, 2)),
        ("Normal(3, 2),1,4", stats.truncnorm(-1, 0.5, 3, 2)),
        ("Uniform,1.125,4", stats.uniform(1.125, 2.875)),
    ],
)
def test_laws_are_those_of_scipy(row, peer, read):
    np.testing.assert_allclose(
        quantiles(read(f"name,law,lower,upper\nx,{row}\n")), [peer.ppf(LEVELS)]
    )


@given(st.permutations("abc"), st.permutations("abc"))
def test_rank_correlations_follow_their_names_in_any_order(read, rows, columns):
    pairs = {"ab": 0.8, "ba": 0.8, "ca": -0.3, "bb": 1}
    lines = [
        f"{i},Normal(0, 1)," + ",".join(str(pairs.get(i + j, "")) for j in columns) for i in rows
    ]
    law = read("\n".join([f"name,law,{','.join(columns).upper()}", *lines]))
    found = np.array(law.getMarginal([rows.index(name) for name in "abc"]).getSpearmanCorrelation())
    assert found[[1, 2, 2], [0, 0, 1]] == pytest.approx([0.8, -0.3, 0.0], abs=1e-12)


def test_the_parameter_file_of_salib(read):
    text = "# bounds\nx1 -3.5 3\nx2 1 2 NA norm\n"
    text += "x3 0.1 10 g logunif\nx4 4 0.25 g triang\nx5 1 0.5 g lognorm\nx6 2 3 g weibull\n"
    peers = [
        stats.uniform(-3.5, 6.5),
        stats.norm(1, 2),
        stats.loguniform(0.1, 10),
        stats.triang(0.25, scale=4),
        stats.lognorm(0.5, scale=np.e),
        stats.weibull_min(2, scale=3),
    ]
    for separator in " ", ",", ", ", "\t":
        law = read(text.replace(" ", separator))
        assert list(law.getDescription()) == ["x1", "x2", "x3", "x4", "x5", "x6"]
        np.testing.assert_allclose(quantiles(law), [peer.ppf(LEVELS) for peer in peers])


@pytest.mark.parametrize(
    "text, words",
    [
        ("name,law\na,1\nQ,Gumble(1, 2)", "line 3, for 'Q'.*no law 'Gumble'.*such as Gumbel"),
        ("name,law\nQ,Normal(3)", r"line 2.*Normal\(mu, sigma\), found '3'"),
        ("name,law\nQ,Gumbel(3)", r"Gumbel\(beta, gamma\)"),
        ("name,law\nQ,Normal", "found none"),
        ("name,law\nQ,Normal(1, 2, 3)", r"Normal\(mu, sigma\)"),
        ("name,law\nQ,Normal(mu=1, mu=2)", r"Normal\(mu, sigma\)"),
        ("name,law\nQ,Normal(1, -2)", r"Normal\(1, -2\) is no law"),
        ("name,law\nQ,Binomial(2.5, 0.5)", "whole number"),
        ("name,law\nQ,Normal(1+1, 2)", "must be the numbers"),
        ("name,law\nQ,__import__('os').getcwd()", "is no law"),
        ("name,law\nQ,Study(1)", "no law 'Study'"),
        ("name;law\nQ;Exponential(1,5)", "may mark decimals"),
        ("name;law\nQ;Normal(1,013; 5)", "decimals or thousands"),
        ("name;law\nQ;Normal(1.013; 5,5)", "decimals or thousands"),
        ("name,law\nQ,Normal(1, 2", "line 2.*close the bracket"),
        ("name,law\nQ,", "lacks a name or a law"),
        ("name,law\nQ,1\nQ,2", "lines 2 and 3 both name 'Q'"),
        ("name,law\n", "no law"),
        ("name,law,lower,upper\nQ,Normal(0, 1),2,1", "swap"),
        ("name,law,lower\nQ,Uniform(0, 1),2", "no value from 2"),
        ("name,law,lower\nQ,Uniform(0, 1),#REF!", "write a number"),
        ("name,law,Limite basse\nQ,Normal(30, 7),15", "'Limite basse', which is neither"),
        ("name,law,min,lower\nQ,Normal(30, 7),15,", "'min', which is neither"),
        ("name,min,max,scale\nk,1,100,log", "'scale', which is neither"),
        ("name,mean,sd,min,max\nk,30,5,10,60", "'mean', which is neither"),
        ("name,min,max\nk,1,", "line 2.*two finite bounds"),
        ("name,min,max\na,0,1\nb,1,2\nTotal,1,3", "line 4.*add up the others"),
        ("Parameter,Distribution,Min,Max\nk,normal,1,2", r"Normal\(mu, sigma\)"),
        ("clay 0 5 45", "three numbers.*header"),
        ("# name min mode max\nclay 0 5 45", "three numbers"),
        ("name,law\nk,log-uniform(1e-6, 1e-3)", r"aLog=-13.8155106, bLog=-6.9.*aLog=1e-06"),
        ("name,law\nk,LogUniform(1e-6, 1e-3)", "takes logarithms"),
        ("name,law\nk,loguniform(2, 5)", "takes logarithms"),
        # The greatest is sqrt(3 p (1 - p)).
        ("name,law,a\na,Bernoulli(0.1)\nb,Normal(0, 1),0.8", "'b' and 'a'.*-0.52 and 0.52"),
        ("name,law,q2\nQ,Normal(0, 1),0.5", "line 2.*'q2'.*rename"),
        ("name,law,a\na,Normal(0, 1)\nb,Normal(0, 1),1.2", "line 3.*between -1 and 1"),
        ("name,law,a\na,Normal(0, 1),0.5", "must be 1"),
        ("name,law,a\na,Normal(0, 1)\nb,3,0.5", "line 3.*constant"),
        ("name,law,a,b\na,Normal(0, 1),,0.4\nb,Normal(0, 1),0.5", "line 3 gives 0.5"),
        (
            "name,law,a,b\na,Normal(0, 1)\nb,Normal(0, 1),0.9\nc,Normal(0, 1),0.9,-0.9",
            "line 4, for 'c'.*'a', 'b' are impossible.*weaken",
        ),
        ("what,how\nQ,Normal(0, 1)", "columns name and law"),
        ("x 0 1\ny 0", "line 2.*two numbers"),
        ("x;0,5;2\ny;1;1.000", "line 2.*decimals or thousands"),
        ("x 0 1 norm", "write NA before"),
        ("x 0 1 NA beta", "none of unif"),
        ("<?xml version='1.0'?><table/>", "no study"),
    ],
)
def test_a_mistake_gives_one_line_with_its_row(text, words, read):
    with pytest.raises(ValueError, match=words) as caught:
        read(text)
    assert "\n" not in str(caught.value) and "laws.csv" in str(caught.value)


def test_every_law_that_is_offered_can_be_read_as_openturns_lists_it(read):
    for name in _classes().values():
        example = getattr(ot, name)()
        is_law = isinstance(example, ot.DistributionImplementation)
        numbers = example.getParameter() if is_law else example.getValues()
        if name == "LogNormalMuErrorFactor":
            # In OpenTURNS 1.25, its constructor refuses its own defaults.
            example = ot.LogNormalMuErrorFactor(*(numbers := [2.0, 3.0, 0.0]))
        law = read(f"name,law\nx,{name}({', '.join(map(repr, numbers))})")
        expected = quantiles(example if is_law else example.getDistribution())
        np.testing.assert_allclose(quantiles(law), expected, 1e-12, err_msg=name)
