"""The mathematics of a compartmental epidemic model: a proof, a counterexample or "undecided".

`__init__.pyi` lists the public names and where each lives. They are imported on first use.
"""

import importlib

import lazy_loader

from symepi.registry import COMMANDS

__version__ = "0.1.0"
_declared, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name in COMMANDS and name not in __all__:
        return getattr(importlib.import_module(f"symepi.analysis.{name}"), name)
    return _declared(name)
