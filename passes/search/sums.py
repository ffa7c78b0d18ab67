"""The ways to add two ports along one axis, with their prices and overflow errors."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import count

import numpy as np

from qdc.arrays import Array, bits_for, is_power_of_two, wrapped
from qdc.ir import Add
from qdc.ir.step import Step
from qdc.passes.loaders.base import Port, is_binary
from qdc.passes.ripple import ripple


@dataclass(frozen=True)
class Sum:
    """A register of `width` bits that holds cell - offset.

    Its `low` bits are wired through, since only one port reaches them. The rest start as port
    number `base`, and the other port is added into them.
    """

    axis: int
    base: int
    low: int
    width: int
    offset: int
    cx: float = 0.0
    error: float = 0.0


class Axis:
    """Knows how much of the exact sum's mass a register would fail to hold."""

    def __init__(self, step: Step, axis: int, adder: str, budget: float) -> None:
        self._axis, self._adder, self._budget = axis, adder, budget
        self._modulus = step.modulus(axis)
        masses = _convolved(*(np.minimum(d.ceiling(axis), 1) for d in (step.state, step.noise)))
        if self._modulus:
            masses = wrapped(masses, 0, self._modulus)
        self._cells, self._total = len(masses), masses.sum()
        self._below = np.concatenate([[0], np.cumsum(np.tile(masses, 2 if self._modulus else 1))])
        self._ways: dict[tuple[Port, Port], list[Sum]] = {}
        self._windows: dict[tuple[int, int, int], tuple[int, float]] = {}

    def narrowest(self, allowance: float) -> int:
        """The fewest bits that hold all but `allowance` of the sum."""
        return next(n for n in count() if self._window(n, 0, 1)[1] <= allowance)

    def ways(self, state: Port, noise: Port) -> list[Sum]:
        if (state, noise) not in self._ways:
            ways = self._enumerate(state, noise)
            self._ways[state, noise] = [way for way in ways if way.error <= self._budget]
        return self._ways[state, noise]

    def _window(self, width: int, start: int, pitch: int) -> tuple[int, float]:
        """The best offset among start + k * pitch (pitch 0: start itself), and the mass outside."""
        size = 1 << width
        if self._modulus and size >= self._modulus:
            return start, 0.0
        key = (width, start % pitch if pitch else start, pitch)
        if key not in self._windows:
            offsets = np.arange(key[1] - pitch, self._cells, pitch) if pitch else np.array([start])
            first = offsets % self._modulus if self._modulus else offsets
            ends = np.clip([first, first + size], 0, len(self._below) - 1)
            outside = self._total - (self._below[ends[1]] - self._below[ends[0]])
            outside[ends[1] - ends[0] == self._cells] = 0
            self._windows[key] = int(offsets[outside.argmin()]), max(float(outside.min()), 0)
        return self._windows[key]

    def _enumerate(self, *ports: Port) -> Iterator[Sum]:
        start, weights = ports[0].start + ports[1].start, ports[0].weights + ports[1].weights
        if ports[0].spectrum or ports[1].spectrum:
            base = 0 if ports[0].spectrum else 1
            if not ports[1 - base].spectrum:
                width, live = ports[base].spectrum, len(ports[base].qubits)
                offset, error = self._window(width, start, 1)
                cx = _tail_price(width, live, ports[1 - base].weights) * (self._adder == "qft")
                yield Sum(self._axis, base, 0, width, offset, cx, error)
            return
        whole = bits_for(sum(weights) + 1)
        if len(set(weights)) == len(weights) and all(map(is_power_of_two, weights)):
            yield Sum(self._axis, 0, whole, whole, start)
            return
        whole = min(whole, bits_for(self._modulus or 1 << whole))
        binary = [is_binary(port.weights) for port in ports]
        if not (all(binary) if self._adder == "ripple" else any(binary)):
            return
        base = max((0, 1), key=lambda i: (binary[i], max(ports[i].weights, default=0)))
        low = max(bits_for(port.weights[0]) for port in ports) if all(binary) else 0
        own = tuple(bits_for(w) - low for w in ports[base].weights if w >> low)
        addend = tuple(w >> low for w in ports[1 - base].weights if w >> low)
        for width in range(max(1, low + max(own, default=0) + 1), whole + 1):
            pitch = 0 if self._adder == "ripple" else 1 << low
            offset, error = (start, 0.0) if width == whole else self._window(width, start, pitch)
            cx = _price(self._adder, width - low, own, addend)
            yield Sum(self._axis, base, low, width, offset, cx, error)


def _convolved(left: Array, right: Array) -> Array:
    if len(left) * len(right) <= 2**22:
        return np.convolve(left, right)
    cells = len(left) + len(right) - 1
    size = 1 << bits_for(cells)
    return np.maximum(np.fft.irfft(np.fft.rfft(left, size) * np.fft.rfft(right, size))[:cells], 0)


@lru_cache(4096)
def _price(adder: str, width: int, own: tuple[int, ...], addend: tuple[int, ...]) -> float:
    """The CX of adding into a register whose bits `own` are loaded; for a QFT, an estimate."""
    if adder == "ripple":
        add = Add(tuple(range(width, width + len(addend))), addend, tuple(range(width)))
        fresh = set(add.target) - set(own)
        return sum(op.cx for op in ripple(add, fresh, count(len(add.qubits))))
    forward = sum(width - 1 - bit for bit in own) + max(0, min(len(own), width - 1) - 1)
    return forward + _tail_price(width, width, addend) * (adder == "qft")


@lru_cache(4096)
def _tail_price(width: int, live: int, addend: tuple[int, ...]) -> float:
    """About what a parity network takes for the phases and the inverse QFT."""
    wires = range(width - live, width)
    turns = sum(w % (1 << wire) != 0 for w in addend for wire in wires)
    flips = sum(w % (2 << wire) == 1 << wire for w in addend for wire in wires)
    return sum(wires) + max(0, width - 2) + flips + turns * min(1.7, 1 + 0.3 * len(addend))
