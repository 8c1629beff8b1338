"""A doubt is a code with figures, which is worded once for a script or for the command."""

import ast
import pathlib
import pickle
import string

import numpy as np
import pytest

import otkernelgsa as otk
from otkernelgsa.command.parser import SPELLINGS
from otkernelgsa.diagnostics import log
from otkernelgsa.diagnostics.sentences import SENTENCES
from tests.cases import build, runs

TREES = [
    ast.parse(path.read_text(encoding="utf-8"))
    for path in pathlib.Path(otk.__file__).parent.rglob("*.py")
    if path.name != "sentences.py"
]
NODES = [node for tree in TREES for node in ast.walk(tree)]


def fields(sentence):
    """Return the names that a sentence takes, those within its branches too."""
    parts = [part for part in string.Formatter().parse(sentence) if part[1]]
    return {name for _, name, _, _ in parts}.union(*(fields(form) for _, _, form, _ in parts))


def test_each_sentence_is_used():
    assert set(SENTENCES) <= {node.value for node in NODES if isinstance(node, ast.Constant)}


def test_each_report_gives_the_figures_of_its_sentence():
    calls = [
        node
        for node in NODES
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("report", "diagnostic")
    ]
    plain = [call for call in calls if isinstance(call.args[0], ast.Constant)]
    assert len(plain) > 60
    for call in plain:
        code, given = call.args[0].value, {keyword.arg for keyword in call.keywords}
        needed = {name.partition("[")[0] for name in fields(SENTENCES[code])} - {"option"}
        assert None in given or needed <= given, code


def test_the_command_spells_every_option_that_a_message_names():
    named = {
        name[7:-1] for text in SENTENCES.values() for name in fields(text) if "option[" in name
    }
    assert named and named <= set(SPELLINGS) == set(log._KEYWORDS)


def test_a_warning_holds_its_code_and_its_figures():
    x, y = runs(300)
    y[17] = -9999.0
    algo = build("hsic", x, y)
    with pytest.warns(otk.KernelSensitivityWarning) as caught:
        algo.run()
    (warning,) = (each.message for each in caught)
    for same in warning, pickle.loads(pickle.dumps(warning)):
        assert (same.code, same.figures) == ("fill-values", {"values": [-9999.0], "rows": [17]})
    assert algo.getResult("indices").getWarnings() == [str(warning)]


def test_one_diagnostic_is_worded_for_each_audience():
    found = log.diagnostic("fill-values", values=[-9999.0], rows=[1])
    with log.addressing(log.Audience(SPELLINGS, ["r1", "r2"])):
        command = log.sentence(found)
    assert "run r2" in command and "--drop-failed" in command and "failedRuns" not in command
    assert "row 1 " in log.sentence(found) and 'failedRuns="drop"' in log.sentence(found)


@pytest.mark.parametrize("name", ["a|b", "{size}", "noise=True", "{"])
def test_a_name_is_quoted_as_it_is(name):
    with log.addressing(log.Audience(SPELLINGS)):
        assert name in log.sentence(log.diagnostic("fast-output", name=name, size=np.int64(50)))
