"""Compile a grid-based Bayesian filter to a small quantum circuit.

`compile` makes a `Program` for one diffusion, and a `Model` does so for a filter of many steps. A
program runs, or exports to an SDK, and `verify` checks it against the exact classical result:

>>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], boundary="wrap", level=0)
>>> program.run().masses.round(6).tolist()
[0.25, 0.5, 0.25, 0.0]
>>> bool(qdc.verify(program, "numpy"))
True

The public names are listed in `qdc/public.py`. They are imported on first use, so that the command
line can catch Ctrl-C from its very start.
"""

import importlib
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from qdc.version import __version__ as __version__

# `qdc.passes` and `qdc.exporters` are folders beside this one, which links in this one lead to. An
# sdist or a checkout on Windows lacks the links, so there the parent folder is searched too.
if not Path(__path__[0], "passes").is_dir():
    __path__.append(str(Path(__path__[0]).parent))

if TYPE_CHECKING:
    from qdc.public import *  # noqa: F403
else:

    def __getattr__(name):
        """Import a submodule, or a public name, when it is first asked for."""
        if not name.startswith("_") and find_spec(f"qdc.{name}"):
            return importlib.import_module(f"qdc.{name}")
        if name == "__all__" or not name.startswith("_"):
            public = importlib.import_module("qdc.public")
            if name in ("__all__", *public.__all__):
                return globals().setdefault(name, getattr(public, name))
        raise AttributeError(f"module 'qdc' has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__getattr__("__all__")})
