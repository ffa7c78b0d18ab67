"""Inner loops that numba turns into machine code.

A function marked `@native` takes arrays and numbers, and is compiled on its first call. The code
is kept on disk, so only the first compilation after an install waits for it. It runs without the
GIL, so threads run it side by side.

Numba's start-up is paid by every process, so it is kept short. The import waits for the first
call, which work that fits nothing never makes. And the loops call no BLAS, which numba would take
from SciPy.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

from qdc.support.progress import announce

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

# What the loops need to be vectorised: sums in any order, and fused multiply-adds.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
_unregistered: list[Callable[..., object]] = []
_setting_up = threading.Lock()


def native(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Compile a function when it is first called. It may call those that are `inlined`."""
    compiled: Callable[..., Result] | None = None

    @wraps(function)
    def call(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        nonlocal compiled
        if compiled is None:
            with _setting_up:
                compiled = compiled or _dispatcher(function)
        return compiled(*arguments, **keywords)

    return call


def inlined(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Let the `native` functions of the same file call this one. Python still runs it as it is.

    Another file's would not do, since numba renews stored code only when its own file changes.
    """
    _unregistered.append(function)
    return function


def _dispatcher(function: Callable[..., Result]) -> Callable[..., Result]:
    import numba

    dispatcher: Callable[..., Result] = numba.njit(
        function, nogil=True, no_cfunc_wrapper=True, **_OPTIONS
    )
    with suppress(RuntimeError):  # No folder can be written, so each process compiles anew.
        vars(dispatcher)["_cache"] = _disk_cache()(function)
    while _unregistered:
        numba.extending.register_jitable(**_OPTIONS)(_unregistered.pop())
    return dispatcher


@cache
def _disk_cache() -> Callable[[Callable[..., object]], object]:
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys

    class DiskCache(FunctionCache):  # type: ignore[misc]
        """What `cache=True` gives, but that first loads numba's whole compiler, for 0.7 s."""

        def load_overload(self, signature: object, context: object) -> object:
            rtsys.initialize(context)
            with suppress(Exception):  # Whatever is wrong with stored code, compiling mends it.
                if (stored := self._load_overload(signature, context)) is not None:
                    return stored
            announce("making machine code, which is needed only once after installing")
            return None

        def save_overload(self, signature: object, code: object) -> None:
            try:
                self._save_overload(signature, code)
            except OSError:  # The disk may be full. The code runs without being stored.
                pass
            except Exception:  # Saving first reads the index, which may be damaged.
                with suppress(Exception):
                    self.flush()
                    self._save_overload(signature, code)

    return DiskCache
