"""Run the README's example and the command on an installed package, from an empty folder."""

import json
import pathlib
import subprocess
import sys

import openturns as ot

import otkernelgsa

source = pathlib.Path(__file__).parents[1]
installed = pathlib.Path(otkernelgsa.__file__).parent
assert source not in installed.parents and (installed / "py.typed").exists(), installed

sys.path.append(str(source))
from tests.manual import code_blocks  # noqa: E402

(example,) = code_blocks(source / "README.rst")
assert "First order" in subprocess.check_output([sys.executable, "-c", example], text=True)

table = ot.Normal(2).getSample(100)
table.stack(ot.SymbolicFunction(["a", "b"], ["a + b"])(table))
table.exportToCSVFile("runs.csv")
for command in (
    [pathlib.Path(sys.executable).with_name("otkernelgsa")],
    [sys.executable, "-m", "otkernelgsa"],
):
    flags = ["runs.csv", "--output", "y0", "--format", "json"]
    assert json.loads(subprocess.check_output([*command, *flags]))["size"] == 100
print(f"otkernelgsa {otkernelgsa.__version__} runs as installed.")
