"""The module paths that pickles and ``ot.Study`` files name. They stay importable for good."""

import importlib
import sys

from .laws import law
from .laws.vines import copula, distribution
from .runs import replicated

_MODULES = {
    "design.law": law,
    "design.replicated": replicated,
    "design.vine": copula,
    "design.vine_core": distribution,
}

for _path, _module in _MODULES.items():
    _folder, _name = _path.split(".")
    sys.modules[f"{__package__}.{_path}"] = _module
    setattr(importlib.import_module(f".{_folder}", __package__), _name, _module)

# The vine format names these two loaders, so new files name them as old ones do.
copula._load_copula.__module__ = f"{__package__}.design.vine"
distribution._load_vine.__module__ = f"{__package__}.design.vine_core"
