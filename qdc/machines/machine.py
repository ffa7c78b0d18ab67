"""The one description of a machine: its couplings, its native gates, and their errors.

An error is a gate's average infidelity, as calibrations report it. It is 0 where it is not known.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple, TypeAlias

from qdc.ir.graph import joined

Pair: TypeAlias = tuple[int, int]
# The two-qubit gates that qdc can compile for, from the most useful on.
ENTANGLERS = ("rzz", "rxx", "cz", "cx", "ecr", "iswap")
FREE_ANGLE, DIRECTED = ("rzz", "rxx"), ("cx", "ecr")
# The sets of one-qubit gates that can do any rotation, from the one that takes the fewest on.
ROTATIONS = (
    ("u3",),
    ("r", "rz"),
    ("r",),
    ("rx", "rz"),
    ("ry", "rz"),
    ("sx", "x", "rz"),
    ("sx", "rz"),
)
_DEAD_COUPLER_ERROR = 0.5  # A coupler whose gate fails this often is not used.


class Site(NamedTuple):
    """One of a machine's qubits: the error of a gate on it, and its chances to misread 0 and 1."""

    error: float = 0.0
    readout: tuple[float, float] = (0.0, 0.0)


class Link(NamedTuple):
    """A coupling: which of `ENTANGLERS` it has, and that gate's error."""

    gate: str
    error: float = 0.0


@dataclass(frozen=True, eq=False)
class Machine:
    """What qdc needs to know of a quantum computer.

    Attributes:
        name: For reports.
        sites: Its qubits.
        links: The couplings, each in the direction of its gate. Or one, which all pairs have.
        rotations: Its one-qubit gates, as one of `ROTATIONS`.
        lacks: Which of "conditioned gates" and "resets" it cannot do.
        labels: If Cirq described it, what names each of its qubits there.
        spellings: If Qiskit described it, the gates that stand for one of the IR's there, given its
            angles. Only those that differ from the usual are listed.
        is_a_fake: Whether it is one of Qiskit's fake backends, which can be found by its name.
    """

    name: str
    sites: Sequence[Site]
    links: Mapping[Pair, Link] | Link
    rotations: tuple[str, ...] = ROTATIONS[0]
    lacks: frozenset[str] = frozenset()
    labels: tuple[int | str | tuple[int, ...], ...] = ()
    spellings: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    is_a_fake: bool = False

    def link(self, first: int, second: int) -> tuple[Link, bool]:
        """The coupling of two qubits, and whether its gate can take them in this order."""
        if isinstance(self.links, Link):
            return self.links, True
        if found := self.links.get((first, second)):
            return found, True
        return self.links[second, first], False

    @cached_property
    def working(self) -> list[Pair] | None:
        """The couplings of the largest group that working ones join. None if all pairs have one."""
        if isinstance(self.links, Link):
            return None
        pairs = [pair for pair, link in self.links.items() if link.error < _DEAD_COUPLER_ERROR]
        count = len(self.sites)
        if len(set(map(frozenset, pairs))) == count * (count - 1) // 2:
            return None
        largest = max(map(set, joined(pairs)), key=len, default=set[int]())
        return sorted(pair for pair in pairs if pair[0] in largest)

    @property
    def usable(self) -> int:
        """The most qubits that a circuit may have."""
        if self.working is None:
            return len(self.sites)
        return max(1, len({qubit for pair in self.working for qubit in pair}))

    def quietest(self, count: int) -> list[int]:
        """So many qubits of a machine that couples all pairs, each chosen for the least error."""
        costs = {q: site.error + sum(site.readout) / 2 for q, site in enumerate(self.sites)}
        if isinstance(self.links, Link):
            return sorted(costs, key=costs.__getitem__)[:count]

        def error(group: Sequence[int]) -> float:
            """Of a gate on each of its qubits and couplings."""
            pairs = combinations(group, 2)
            return sum(costs[q] for q in group) + sum(self.link(*pair)[0].error for pair in pairs)

        chosen = list(min(self.links, key=error, default=[0]))
        while len(chosen) < count:
            others = (q for q in costs if q not in chosen)
            chosen.append(min(others, key=lambda q: sum(error((q, own)) for own in chosen)))
        return chosen[:count]

    @property
    def _links(self) -> list[Link]:
        return [self.links] if isinstance(self.links, Link) else list(self.links.values())

    @property
    def has_free_angle(self) -> bool:
        """Whether a controlled phase of any angle is one gate on every coupling."""
        return all(link.gate in FREE_ANGLE for link in self._links)

    @property
    def is_noisy(self) -> bool:
        """Whether any of its errors is known."""
        return any(link.error for link in self._links) or any(s != Site() for s in self.sites)
