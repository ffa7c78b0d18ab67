"""The search runs its linear algebra on one thread.

Its matrices are small, so more threads gain nothing, and on a busy machine they made it eight
times slower. They also change the rounding, and with it the circuit that a fit arrives at.
"""

import importlib
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any


def one_thread() -> AbstractContextManager[object]:
    controller = _controller()
    return controller.limit(limits=1, user_api="blas") if controller else nullcontext()


@cache
def _controller() -> Any:
    importlib.import_module("scipy.linalg")  # it brings a BLAS of its own, which must be seen
    try:
        return importlib.import_module("threadpoolctl").ThreadpoolController()
    except ImportError:
        return None
