"""Parity networks for Fourier circuits whose output phases do not matter.

Such a circuit is a sequence of fans: controlled phases onto one target, then H on the target,
which may then control later fans. Three facts bring a controlled phase from 2 CX towards 1.

1. angle * t * c = angle/2 * (t + c - (t ^ c)). The target can walk from t ^ c to the next t ^ c',
   and need not walk back, because an X before the H is only a phase after it.
2. That step is one CX if some wire holds c ^ c'. So wires hold differences: a *frame*.
3. Adding pi to an angle flips the target's result by that control, so a new result can enter the
   frame as a difference for free. It costs one CX to restore at the end, however often it is used.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise, product
from typing import Literal, NamedTuple, TypeAlias

from qdc.ir import Gate

_EFFORT = 400_000  # distances measured while improving a plan

# What a result is stored relative to, and whether to pay CX where that is not free.
Link: TypeAlias = tuple[Literal["nothing", "previous", "walk's end"], bool]
_LINKS: list[Link] = [
    ("nothing", False),
    ("previous", False),
    ("previous", True),
    ("walk's end", False),
    ("walk's end", True),
]


class Fan(NamedTuple):
    target: int
    angles: dict[int, float]  # by control


@dataclass(frozen=True)
class _Plan:
    chain: tuple[int, ...]  # controls that no fan makes, each stored relative to the one before
    linked: bool  # False leaves those as they are
    links: tuple[Link, ...]  # for each fan


def synthesise(
    fans: Sequence[Fan], keep: Collection[int], even: Collection[int] = ()
) -> list[Gate]:
    """Gates that equal the fans, up to phases and an invertible mixing of the wires not in `keep`.

    The controls in `even` are known to be in |+>, where a CX onto them does nothing.
    """
    targets = {fan.target for fan in fans}
    given = [c for c in dict.fromkeys(c for fan in fans for c in fan.angles) if c not in targets]
    spare, kept = [c for c in given if c not in keep], [c for c in given if c in keep]

    @cache
    def cost(plan: _Plan) -> int:
        return sum(name == "cx" for name, _, _ in _Network(fans, keep, even, plan).gates)

    plans = (
        _Plan((*spare[::a], *kept[::b]), linked, (link,) * (len(fans) - 1) + (_LINKS[0],))
        for a, b, linked, link in product((1, -1), (1, -1), (False, True), _LINKS[:3])
    )
    least, best = min(((cost(plan), plan) for plan in dict.fromkeys(plans)), key=lambda p: p[0])
    trials = _EFFORT // (1 + sum(len(fan.angles) ** 2 for fan in fans))
    for _, (place, link) in zip(
        range(trials), product(reversed(range(len(fans))), _LINKS), strict=False
    ):
        plan = replace(best, links=(*best.links[:place], link, *best.links[place + 1 :]))
        if plan != best and (price := cost(plan)) < least:
            least, best = price, plan
    return [Gate(*gate) for gate in _Network(fans, keep, even, best).gates]


@dataclass
class _Network:
    """The gates of one plan. `frame[v]` is the set of wires, as a mask, whose parity is v."""

    fans: Sequence[Fan]
    keep: Collection[int]
    even: Collection[int]
    plan: _Plan
    frame: dict[int, int] = field(default_factory=dict)
    gates: list[tuple[str, tuple[int, ...], tuple[float, ...]]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.frame = {control: 1 << control for control in self.plan.chain}
        needed = False  # once a CX is real, it has entangled its control, which is next in line
        for earlier, later in reversed(list(pairwise(self.plan.chain)) * self.plan.linked):
            needed = needed or later not in self.even
            self._cx(earlier, later, needed)
        for fan, link in zip(self.fans, self.plan.links, strict=True):
            self._fan(fan, link)
        for value in self.frame:  # each is mixed only with earlier ones, so this order undoes it
            if value in self.keep:
                for wire in _wires(self.frame[value] ^ (1 << value)):
                    self._cx(wire, value)

    def _cx(self, control: int, target: int, needed: bool = True) -> None:
        if needed:
            self.gates.append(("cx", (control, target), ()))
        for value, mask in self.frame.items():
            if mask >> target & 1:
                self.frame[value] = mask ^ (1 << control)

    def _fan(self, fan: Fan, link: Link) -> None:
        frame, target = self.frame, fan.target
        turns, flips = {}, 0
        for control, angle in fan.angles.items():
            if abs(angle := math.remainder(angle, 2 * math.pi)) == math.pi:
                flips ^= frame[control]
            elif angle:
                turns[control] = angle

        route, stop, waiting = [], 0, [value for value in frame if value in turns]
        while waiting:
            distances = [(frame[control] ^ stop).bit_count() for control in waiting]
            route.append(waiting.pop(distances.index(min(distances))))
            stop = frame[route[-1]]

        previous = frame[next(reversed(frame))] if frame else 0
        goal = {"nothing": 0, "previous": previous, "walk's end": stop}[link[0]]
        miss = goal ^ flips
        while route:
            control = min(route, key=lambda control: (frame[control] ^ miss).bit_count())
            if (frame[control] ^ miss).bit_count() >= miss.bit_count():
                break
            miss ^= frame[control]
            turns[control] += math.pi

        if turns:
            self.gates.append(("p", (target,), (sum(turns.values()) / 2,)))
        stop = 0
        for control in route:
            self.gates += [("cx", (wire, target), ()) for wire in _wires(stop ^ frame[control])]
            self.gates.append(("p", (target,), (-turns[control] / 2,)))
            stop = frame[control]
        self.gates.append(("h", (target,), ()))
        frame[target] = (1 << target) ^ goal ^ miss
        for wire in _wires(miss if link[1] else 0):
            self._cx(wire, target)


def _wires(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1
