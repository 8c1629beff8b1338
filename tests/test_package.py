"""The package as a whole: its imports, its settings, and what its documents show."""

import ast
import graphlib
import pathlib
import re
import subprocess
import sys

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa.common.settings import DEFAULTS
from tests.cases import build, runs
from tests.manual import code_blocks

ROOT = pathlib.Path(__file__).parents[1]
LAYERS = [
    "common",
    "diagnostics",
    "parallel",
    "samples",
    "laws",
    "files",
    "design",
    "runs",
    "gram",
    "kernels",
    "metamodels",
    "studies",
    "allocations",
    "estimators",
    "surrogate",
    "results",
    "analyses",
    "reports",
    "algorithms",
]


def test_the_readme_shows_what_its_example_prints(capsys):
    (example,), (shown,) = (code_blocks(ROOT / "README.rst", kind) for kind in ("python", "text"))
    exec(example, {})
    texts, number = (capsys.readouterr().out.strip(), shown.strip()), r"\d\.\d{4}"
    assert len({re.sub(number, "", text) for text in texts}) == 1
    # Versions of SciPy scramble the points of integration differently: intervals must overlap.
    now, then = (np.reshape(re.findall(number, text)[1:], (-1, 3)).astype(float) for text in texts)
    assert (now[:, 1] <= then[:, 2]).all() and (then[:, 1] <= now[:, 2]).all()


@pytest.mark.parametrize(
    "page, count", [("index", 8), ("options", 1), ("costly", 1), ("failures", 1)]
)
def test_the_snippets_of_the_manual_run(page, count, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = code_blocks(ROOT / f"doc/{page}.rst")
    exec("\n".join(blocks), names := {})
    assert len(blocks) >= count and {3, 70} <= set(names.get("kept", [3, 70]))


def test_the_manual_lists_every_public_name_and_key():
    listed = re.findall(r"^   (\w+)$", (ROOT / "doc/api.rst").read_text(), re.MULTILINE)
    assert sorted([*listed, "__version__"]) == sorted(otk.__all__)
    keys = re.findall(r"^``(.+)`` = (.+)$", (ROOT / "doc/settings.rst").read_text(), re.MULTILINE)
    assert {key: float(value) for key, value in keys} == DEFAULTS


def test_keys_come_back_after_a_reset():
    # In a process of its own: a reset also erases the keys of OpenTURNS' viewer.
    script = """
import openturns as ot, otkernelgsa as otk
ot.ResourceMap.SetAsScalar("KernelSensitivity-ConfidenceLevel", 0.5)
sample = ot.Normal(1).getSample(10)
print(otk.HSICSensitivityAlgorithm(sample, sample).getConfidenceLevel())
getattr(ot.ResourceMap, "Reset", getattr(ot.ResourceMap, "Reload", None))()
print(otk.HSICSensitivityAlgorithm(sample, sample).getConfidenceLevel())
"""
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"0.5", b"0.95"]


def test_importing_loads_no_extra_and_no_scipy():
    script = "import sys, otkernelgsa; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    extras = {"pandas", "matplotlib", "tqdm", "dask", "distributed", "pyvinecopulib", "sklearn"}
    assert "otkernelgsa" in loaded and not loaded & {*extras, "scipy"}


def test_a_missing_extra_is_named(monkeypatch):
    for module in "tqdm.auto", "pyvinecopulib":
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"otkernelgsa\[progress\]"):
        build("hsic", *runs(), progress=True).run()
    with pytest.raises(ImportError, match=r"otkernelgsa\[vine\]"):
        otk.VineCopulaFactory().build(ot.Normal(2).getSample(50))


def imports():
    """Return the modules of the package that each one imports, in functions too."""
    package = pathlib.Path(otk.__file__).parent
    modules = {
        path.relative_to(package).with_suffix("").parts: path
        for path in package.glob("*/**/*.py")
        if path.parent.name != "command"
    }
    found = {module: set() for module in modules}
    for module, path in modules.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
                for alias in node.names:
                    named = (*base, alias.name), base, (*base, "__init__")
                    found[module].add(next(filter(modules.__contains__, named)))
    return found


def test_imports_run_one_way():
    for module, imported in imports().items():
        above = [other for other in imported if LAYERS.index(other[0]) > LAYERS.index(module[0])]
        assert above == [], module


def test_allocations_and_metamodels_know_only_their_own_job():
    folders = {folder: set() for folder in LAYERS}
    for module, imported in imports().items():
        folders[module[0]] |= {other[0] for other in imported}
    assert folders["allocations"] == {"allocations", "common"}
    assert not folders["metamodels"] & {"studies", "runs"}


def test_no_import_runs_in_a_circle():
    order = list(graphlib.TopologicalSorter(imports()).static_order())
    assert order.index(("laws", "blocks")) < order.index(("laws", "law"))
