"""The mathematics of a compartmental epidemic model: a proof, a counterexample or "undecided".

`__init__.pyi` lists the public names and where each lives. They are imported on first use.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
