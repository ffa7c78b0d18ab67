"""The search runs its linear algebra on one thread.

Its matrices are small, so more threads gain nothing, and on a busy machine they made it eight
times slower. They also change the rounding, and with it the circuit that a fit arrives at.
"""

import importlib
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any


def one_thread() -> AbstractContextManager[object]:
    """A context in which BLAS uses one thread. It does nothing without threadpoolctl."""
    controller = _controller()
    return controller.limit(limits=1, user_api="blas") if controller else nullcontext()


@cache
def _controller() -> Any:
    """The controller of the BLAS libraries that are loaded, or None without threadpoolctl."""
    try:
        return importlib.import_module("threadpoolctl").ThreadpoolController()
    except ImportError:
        return None
