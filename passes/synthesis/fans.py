"""Parity networks for Fourier circuits whose output phases do not matter.

Such a circuit, like an inverse QFT before a measurement, is a sequence of *fans*. A fan is some
controlled phases onto one target and then H on that target, whose result may control later fans.
A controlled phase usually takes 2 CX. Three facts bring that towards 1.

1. For bits t and c, angle * t * c = angle/2 * (t + c - (t ^ c)). So a controlled phase is a phase
   on the parity t ^ c, plus one-qubit phases. By CX gates the target can walk from t ^ c to the
   next t ^ c', and it need not walk back, because an X before the H is only a phase after it.
2. Such a step is one CX if some wire holds c ^ c'. So the wires hold differences of the controls,
   and not the controls themselves. The linear map from wires to controls is the *frame*.
3. Adding pi to an angle flips the target's result by that control, so a new result can enter the
   frame as a difference for free. It costs one CX to restore at the end, however often it is used.

A plan says which differences the wires hold. `synthesise` tries a few regular plans, and improves
the best by a local search.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import islice, pairwise, product
from typing import Literal, NamedTuple, TypeAlias

from qdc.ir import Gate

# The local search may measure about this many Hamming distances, which bounds its time.
_SEARCH_LIMIT = 400_000

# How a fan's result is stored. The first entry is what it is XORed with: nothing, the latest value
# in the frame, or the control where the target's walk ends. The second is whether to pay CX for
# the part of that difference which is not free.
_Link: TypeAlias = tuple[Literal["nothing", "previous", "walk's end"], bool]
_PLAIN: _Link = ("nothing", False)
_REGULAR_LINKS: list[_Link] = [_PLAIN, ("previous", False), ("previous", True)]
_LINKS: list[_Link] = [*_REGULAR_LINKS, ("walk's end", False), ("walk's end", True)]


class Fan(NamedTuple):
    """Controlled phases onto the qubit `target`, followed by H on it."""

    target: int
    angles: dict[int, float]  # In radians, for each control qubit.


class _Plan(NamedTuple):
    """Which differences the wires hold."""

    inputs: tuple[int, ...]  # The controls that are no fan's target, in some order.
    differenced: bool  # Whether each input is stored XORed with the one before it.
    links: tuple[_Link, ...]  # One for each fan.


def synthesise(
    fans: Sequence[Fan], keep: Collection[int], even: Collection[int] = ()
) -> list[Gate]:
    """Gates that equal the fans up to phases, with as few CX as a short search finds.

    The qubits in `keep` end with their true values. The other wires may end as an invertible
    linear mix of theirs. The controls in `even` are known to start in |+>, where a CX onto them
    does nothing.
    """
    targets = {fan.target for fan in fans}
    inputs = [c for c in dict.fromkeys(c for fan in fans for c in fan.angles) if c not in targets]
    spare, kept = [c for c in inputs if c not in keep], [c for c in inputs if c in keep]

    @cache
    def cost(plan: _Plan) -> int:
        return sum(name == "cx" for name, _, _ in _Network(fans, keep, even, plan).gates)

    # A regular plan links every result in one way, except the last, which controls nothing.
    orders = [(*a, *b) for a, b in product((spare, spare[::-1]), (kept, kept[::-1]))]
    regular = [(link,) * (len(fans) - 1) + (_PLAIN,) for link in _REGULAR_LINKS]
    best = min((_Plan(*fields) for fields in product(orders, (False, True), regular)), key=cost)
    # Change one link at a time, from the last fan back, and keep each change that saves a CX.
    trials = _SEARCH_LIMIT // (1 + sum(len(fan.angles) ** 2 for fan in fans))
    for place, link in islice(product(reversed(range(len(fans))), _LINKS), trials):
        changed = best._replace(links=(*best.links[:place], link, *best.links[place + 1 :]))
        best = min(best, changed, key=cost)
    return [Gate(*gate) for gate in _Network(fans, keep, even, best).gates]


@dataclass
class _Network:
    """The gates of one plan, which are found on construction.

    `frame[q]` is the set of wires, as a bit mask, whose parity is the true value of qubit q. The
    gates are plain tuples, since most plans are only counted.
    """

    fans: Sequence[Fan]
    keep: Collection[int]
    even: Collection[int]
    plan: _Plan
    frame: dict[int, int] = field(default_factory=dict)
    gates: list[tuple[str, tuple[int, ...], tuple[float, ...]]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.frame = {control: 1 << control for control in self.plan.inputs}
        if self.plan.differenced:
            # A CX onto |+> needs no gate. But a real CX entangles its control, which is the
            # target of the next, so from then on all are real.
            real = False
            for earlier, later in reversed(list(pairwise(self.plan.inputs))):
                real = real or later not in self.even
                self._cx(earlier, later, real)
        for fan, link in zip(self.fans, self.plan.links, strict=True):
            self._fan(fan, link)
        # Restore the kept qubits. Each is mixed only with earlier ones, so this order undoes it.
        for qubit in self.frame:
            if qubit in self.keep:
                for wire in _wires(self.frame[qubit] ^ (1 << qubit)):
                    self._cx(wire, qubit)

    def _cx(self, control: int, target: int, real: bool = True) -> None:
        """Change the frame by a CX, and append the gate if it is `real`."""
        if real:
            self.gates.append(("cx", (control, target), ()))
        for qubit, mask in self.frame.items():
            if mask >> target & 1:
                self.frame[qubit] = mask ^ (1 << control)

    def _fan(self, fan: Fan, link: _Link) -> None:
        """Append one fan's gates, and enter its result in the frame as `link` asks."""
        frame, target = self.frame, fan.target
        relative_to, pays = link
        # An angle of pi needs no gate: it only flips the result, which the frame records.
        angles, flips = {}, 0
        for control, angle in fan.angles.items():
            if abs(angle := math.remainder(angle, 2 * math.pi)) == math.pi:
                flips ^= frame[control]
            elif angle:
                angles[control] = angle

        # Order the other controls by nearest neighbour. A step costs a CX for each wire changed.
        route, position, waiting = [], 0, [qubit for qubit in frame if qubit in angles]
        while waiting:
            distances = [(frame[control] ^ position).bit_count() for control in waiting]
            route.append(waiting.pop(distances.index(min(distances))))
            position = frame[route[-1]]

        # Get as near to the wanted difference as adding pi to angles can, which is free (fact 3).
        previous = frame[next(reversed(frame))] if frame else 0
        wanted = {"nothing": 0, "previous": previous, "walk's end": position}[relative_to]
        missing = wanted ^ flips
        while route:
            control = min(route, key=lambda control: (frame[control] ^ missing).bit_count())
            if (frame[control] ^ missing).bit_count() >= missing.bit_count():
                break
            missing ^= frame[control]
            angles[control] += math.pi

        # Walk the target through the parities (fact 1). The phases on the controls are dropped.
        if angles:
            self.gates.append(("p", (target,), (sum(angles.values()) / 2,)))
        position = 0
        for control in route:
            self.gates += [("cx", (wire, target), ()) for wire in _wires(position ^ frame[control])]
            self.gates.append(("p", (target,), (-angles[control] / 2,)))
            position = frame[control]
        self.gates.append(("h", (target,), ()))
        frame[target] = (1 << target) ^ wanted ^ missing
        if pays:
            for wire in _wires(missing):
                self._cx(wire, target)


def _wires(mask: int) -> Iterator[int]:
    """The places of a mask's set bits, from the lowest up."""
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1
