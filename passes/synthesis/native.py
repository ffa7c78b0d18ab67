"""Inner loops that numba turns into machine code.

A function marked `@native` takes arrays and numbers, and is compiled on its first call. The code
is kept on disk, so only the first compilation after an install waits for it. It runs without the
GIL, so threads run it side by side.

Importing numba takes half a second. It waits for the first call too, so that work which fits
nothing never pays for it.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar, cast

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

# What the loops need to be vectorised: sums in any order, and fused multiply-adds.
_FAST_MATH = {"reassoc", "contract", "nsz"}
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
_inlined: list[Callable[..., object]] = []


def native(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Compile a function when it is first called. It may call those that are `inlined`."""

    @cache
    def compiled() -> Callable[Parameters, Result]:
        import numba
        from numba.extending import register_jitable

        while _inlined:
            register_jitable(**_OPTIONS)(_inlined.pop())
        return cast(Callable[Parameters, Result], numba.njit(function, cache=True, **_OPTIONS))

    @wraps(function)
    def call(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        return compiled()(*arguments, **keywords)

    return call


def inlined(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Let the `native` functions of the same file call this one. Python still runs it as it is."""
    _inlined.append(function)
    return function
