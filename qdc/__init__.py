"""Compile a grid-based Bayesian filter to a small quantum circuit.

The names of `qdc/public.py` are imported on first use, so that the command line can catch Ctrl-C
from its very start.
"""

import importlib
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from qdc.version import __version__ as __version__

# An sdist, or a checkout on Windows, lacks the links to the two folders beside this one.
if not Path(__path__[0], "passes").is_dir():
    __path__.append(str(Path(__path__[0]).parent))

if TYPE_CHECKING:
    from qdc.public import *  # noqa: F403
else:

    def __getattr__(name):
        if not name.startswith("_") and find_spec(f"qdc.{name}"):
            return importlib.import_module(f"qdc.{name}")
        if name == "__all__" or not name.startswith("_"):
            public = importlib.import_module("qdc.public")
            if name in ("__all__", *public.__all__):
                return globals().setdefault(name, getattr(public, name))
        raise AttributeError(f"module 'qdc' has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__getattr__("__all__")})
