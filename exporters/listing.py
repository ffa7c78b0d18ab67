"""A circuit as an exporter writes it down: registers, definitions of boxes, and statements.

A flat listing has only gates, with a comment at each step. A structured one defines each box once,
and then calls it.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, groupby
from typing import NamedTuple, TypeAlias

from qdc.ir import Circuit, Gate, Measure, Operation, Reset
from qdc.ir.boxes import Box, tree, with_steps
from qdc.ir.circuit import flattened
from qdc.ir.operations import Placement, Qubits, moved

_LONGEST_NAME = 40  # characters of an axis's name that a register keeps


class Comment(NamedTuple):
    """One line of plain text."""

    text: str


MEASUREMENT = Comment("Measurement")  # before the measurements at the end of a circuit


class Call(NamedTuple):
    """The use of a defined box on some qubits."""

    name: str
    qubits: Qubits

    def on(self, to: Placement) -> "Call":
        """The same call on other qubits."""
        return Call(self.name, moved(self.qubits, to))


Statement: TypeAlias = Gate | Measure | Reset | Call | Comment


class Definition(NamedTuple):
    """A box, on qubits of its own from 0. Its body calls only the definitions before it."""

    name: str
    width: int
    body: tuple[Statement, ...]


# Boxes by their name in the tree and their body. Unequal boxes of one name get distinct names.
_Definitions: TypeAlias = dict[tuple[str, tuple[Statement, ...]], Definition]


@dataclass(frozen=True)
class Listing:
    """What an exporter writes, in order: the registers, the definitions, and the statements.

    `registers` has each one's size, in the order of the qubits. A flat listing names none.
    """

    circuit: Circuit
    registers: dict[str, int]
    definitions: Sequence[Definition] = ()
    calls: Sequence[Statement] | None = None  # the statements, if it is structured

    @classmethod
    def of(cls, circuit: Circuit, structured: bool) -> "Listing":
        """List a circuit. If `structured`, its qubits (not its bits) are numbered by register."""
        if not structured:
            return cls(circuit, {})
        registers = _registers(circuit)
        circuit = circuit.renumbered([qubit for qubits in registers.values() for qubit in qubits])
        definitions: _Definitions = {}
        calls = list(_defined(tree(circuit), definitions))
        sizes = {name: len(qubits) for name, qubits in registers.items()}
        return cls(circuit, sizes, list(definitions.values()), calls)

    def statements(self) -> Iterator[Statement]:
        """All that the circuit does, in order."""
        if self.calls is not None:
            yield from self.calls
            return
        for comment, ops in by_step(self.circuit):
            yield comment
            yield from flattened(ops)


def by_step(circuit: Circuit) -> Iterator[tuple[Comment, Iterator[Operation]]]:
    """The operations in runs that belong to one step, each with a comment that says which."""
    pairs = list(with_steps(circuit.ops))
    end = len(pairs)  # where the final measurements begin
    while end and isinstance(pairs[end - 1][1], Measure):
        end -= 1
    titles: list[str] = []
    for step, op in pairs[:end]:
        kind = f": {circuit.names.steps[step]}" if step in circuit.names.steps else ""
        title = f"Step {step}{kind}" if step else "The state"
        # An early measurement stays in the run that it interrupts.
        titles.append(titles[-1] if titles and isinstance(op, Measure) else title)
    titles += [MEASUREMENT.text] * (len(pairs) - end)
    for title, run in groupby(zip(titles, circuit.ops, strict=True), key=lambda pair: pair[0]):
        yield Comment(title), (op for _, op in run)


def _registers(circuit: Circuit) -> dict[str, list[int]]:
    """The qubits of each named register. A reused qubit belongs to the first to claim it."""
    contract, measured = circuit.contract, circuit.measured
    states = contract.inputs or [moved(rule.bits, measured) for rule in circuit.readout]
    axes = circuit.names.axes or [f"x{axis}" for axis in range(len(states))]
    claims = [(f"state_{axis}", qubits) for axis, qubits in zip(axes, states, strict=False)]
    claims += [(f"result_{a}", qubits) for a, qubits in zip(axes, contract.outputs, strict=False)]
    claims += [("flags", contract.flags + moved(contract.accept, measured))]
    claims += [("noise", tuple(range(circuit.width)))]

    registers: dict[str, list[int]] = {}
    unclaimed = set(range(circuit.width))
    for name, qubits in claims:
        if claimed := [qubit for qubit in dict.fromkeys(qubits) if qubit in unclaimed]:
            registers[_identifier(name, registers)] = claimed
            unclaimed.difference_update(claimed)
    return registers


def _identifier(name: str, taken: Iterable[str]) -> str:
    """A new name that every SDK and OpenQASM take. A user's text can do no harm in it."""
    plain, taken = re.sub(r"\W", "_", name[:_LONGEST_NAME], flags=re.ASCII), set(taken)
    numbered = (plain if number == 1 else f"{plain}_{number}" for number in count(1))
    return next(candidate for candidate in numbered if candidate not in taken)


def _defined(
    members: Iterable[Box | Operation], definitions: _Definitions
) -> Iterator[Gate | Measure | Reset | Call]:
    """The members as statements. Each new box is added to `definitions`, by its name and body."""
    for member in members:
        if not isinstance(member, Box):
            yield from flattened([member])
            continue
        local = {qubit: place for place, qubit in enumerate(member.qubits)}
        body = tuple(inner.on(local) for inner in _defined(member.members, definitions))
        if not body:
            continue
        # Qiskit would replace a gate that is named plain "qft" by its own, which has swaps.
        name = f"qft_on_{len(local)}" if member.name == "qft" else member.name
        if (name, body) not in definitions:
            unique = _identifier(name, (known.name for known in definitions.values()))
            definitions[name, body] = Definition(unique, len(local), body)
        yield Call(definitions[name, body].name, member.qubits)
