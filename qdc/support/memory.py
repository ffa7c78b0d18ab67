"""Remember what slow, pure functions gave, within a compilation and from one to the next.

Results are found by the content of the arguments, so a noise that a filter meets at every cycle is
fitted once. A remembered result is the one that computing again would give, so no circuit depends
on what was compiled before it. Callers share results, and must not change them.
"""

import hashlib
import pickle
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from functools import wraps
from itertools import islice
from operator import itemgetter
from typing import Any, TypeVar, TypeVarTuple, cast

from cachetools import LRUCache

Arguments = TypeVarTuple("Arguments")
Value = TypeVar("Value")

MOST_BYTES = 2**26  # of all the results; the least recently used make room
_ENTRY_BYTES = 2**10  # roughly what Python's own objects add to each

_results: LRUCache[Hashable, tuple[Any, int]] = LRUCache(MOST_BYTES, getsizeof=itemgetter(1))
_lock = threading.Lock()


def remembered(function: Callable[[*Arguments], Value]) -> Callable[[*Arguments], Value]:
    """Decorate a pure function, whose arguments and result can be pickled."""

    @wraps(function)
    def call(*arguments: *Arguments) -> Value:
        key = function, digest(arguments)
        if (result := _recall(key)) is None:
            _keep(key, result := function(*arguments))
        return cast(Value, result)

    return call


def replayed(
    generator: Callable[[*Arguments], Iterator[Value]],
) -> Callable[[*Arguments], Iterator[Value]]:
    """As `remembered`, for a generator. It runs again only for a caller who reads further."""

    @wraps(generator)
    def call(*arguments: *Arguments) -> Iterator[Value]:
        key = generator, digest(arguments)
        known, has_ended = _recall(key) or ([], False)
        yield from known
        if has_ended:
            return
        items = list(known)
        try:
            for item in islice(generator(*arguments), len(known), None):
                items.append(item)
                yield item
            has_ended = True
        except GeneratorExit:  # The caller has read enough.
            if _lock.locked():  # The garbage collector may close this while its thread holds that.
                return
        _keep(key, (items, has_ended))

    return call


def forget_all() -> None:
    """Empty the memory."""
    with _lock:
        _results.clear()


def digest(content: object) -> bytes:
    """A key for any content that can be pickled. Nothing is ever unpickled."""
    return hashlib.blake2b(pickle.dumps(content, pickle.HIGHEST_PROTOCOL)).digest()


def _recall(key: Hashable) -> Any:
    with _lock:
        return _results.get(key, (None,))[0]


def _keep(key: Hashable, result: object) -> None:
    size = _ENTRY_BYTES + len(pickle.dumps(result, pickle.HIGHEST_PROTOCOL))
    with _lock, suppress(ValueError):  # It alone is larger than the memory.
        _results[key] = result, size
