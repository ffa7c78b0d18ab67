"""Work that the searches for one problem share, such as forecasts and fitted loaders."""

from collections.abc import Callable, Hashable
from typing import TypeVar, TypeVarTuple, cast

Arguments = TypeVarTuple("Arguments")
Value = TypeVar("Value")


class Cache:
    """The results of pure functions, by their arguments. It lives as long as one compilation."""

    def __init__(self) -> None:
        self._values: dict[Hashable, object] = {}

    def call(self, function: Callable[[*Arguments], Value], *arguments: *Arguments) -> Value:
        """`function(*arguments)`, which is computed only once for equal arguments."""
        key = (function, arguments)
        if key not in self._values:
            self._values[key] = function(*arguments)
        return cast(Value, self._values[key])
