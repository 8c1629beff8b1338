"""The choice among families."""

import dataclasses

import numpy as np

from otkernelgsa.metamodels import FAMILIES, fit, selection
from otkernelgsa.metamodels.base import Family, Refits
from tests.cases import build


@dataclasses.dataclass
class Stump:
    """One cut in the first input."""

    cut: float
    levels: np.ndarray
    name, cost, is_exact = "stump", 1.0, False

    def __call__(self, x):
        return self.levels[(x[:, 0] > self.cut) + 0]

    def refitted(self, x, z):
        return fit_stump(x, None, z)

    extended = refitted


def fit_stump(x, labels, z):
    order = np.argsort(x[:, 0])
    place = np.abs(np.diff(z[order, 0])).argmax()
    return Stump(x[order[place : place + 2], 0].mean(), z[order[place : place + 2]])


def test_a_new_family_takes_one_class_and_one_line_and_wins_only_where_it_should(monkeypatch):
    families = [Family((Refits(fit_stump),)), *FAMILIES]
    for module in fit, selection:
        monkeypatch.setattr(module, "FAMILIES", families)
    x = np.random.default_rng(0).random((100, 2))
    x[:, 0] += 0.1 * (x[:, 0] > 0.5)
    for y, wins in ((x[:, 0] > 0.5) + 1e-4 * x[:, 1], True), (x[:, 0] + x[:, 1], False):
        words = build("metamodel", x, y).getResult().getSettings()["Metamodel"]
        assert ("stump" in words) == wins
