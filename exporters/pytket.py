"""pytket: circuits, scripts, and the Aer backends of pytket-qiskit. Its angles are half-turns."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from operator import eq
from typing import TYPE_CHECKING

import numpy as np

from qdc.arrays import Array
from qdc.errors import require
from qdc.exporters.common import Counts, arguments, call_text, script, tally
from qdc.exporters.instructions import Instruction, bit_numbers, conditioned, unknown
from qdc.exporters.listing import Call, Comment, Listing, Statement
from qdc.ir import Circuit, Gate, Measure, Reset
from qdc.ir.circuit import with_only

if TYPE_CHECKING:
    from pytket import Circuit as TketCircuit

NEEDS = ("pytket", "qiskit", "qiskit_aer", "pytket.extensions.qiskit")
ROUNDING = 1e-10  # it takes an angle within 1e-11 half-turns of a quarter turn for exactly that
DECLARES = ("rzz", "rx", "r", "rxx", "ecr", "iswap", "ccx", "reuse", "structured")
# The methods of a `Circuit`, with angles and without. Any other is the IR's name in capitals.
_METHODS = {"p": "U1", "cp": "CU1", "ry": "Ry", "rz": "Rz", "rzz": "ZZPhase"}
_METHODS |= {"sdg": "Sdg", "tdg": "Tdg", "sxdg": "SXdg"}
_METHODS |= {"rx": "Rx", "r": "PhasedX", "rxx": "XXPhase", "iswap": "ISWAPMax"}
_RUN = """\
    from pytket.extensions.qiskit import AerBackend
    from pytket.passes import DecomposeBoxes

    used = circuit.copy()
    DecomposeBoxes().apply(used)
    used.remove_blank_wires()
    AerBackend().rebase_pass().apply(used)
    return AerBackend().run_circuit(used, n_shots=SHOTS).get_counts().items()
"""


def _call(op: Gate | Measure | Reset) -> tuple[str, tuple[float, ...], dict[str, object]]:
    """The method of a `Circuit`, its arguments before the qubits, and its keywords."""
    if not isinstance(op, Gate):
        return type(op).__name__, (), {}
    guard = {} if op.condition is None else {"condition_bits": [op.condition], "condition_value": 1}
    half_turns = tuple(angle / math.pi for angle in op.angles)
    return _METHODS.get(op.name, op.name.upper()), half_turns, guard


def native(circuit: Circuit, structured: bool = False) -> "TketCircuit":
    """A `pytket.Circuit`. If `structured`, each box is a `CircBox` with a name."""
    pytket, listing = require("pytket", "pytket"), Listing.of(circuit, structured)
    boxes: dict[str, object] = {}

    def fill(built: "TketCircuit", wires: list[object], statements: Iterable[Statement]) -> None:
        for statement in statements:
            if isinstance(statement, Comment):
                continue
            on = [wires[qubit] for qubit in statement.qubits]
            if isinstance(statement, Call):
                built.add_circbox(boxes[statement.name], on)
                continue
            method, angles, keywords = _call(statement)
            into = [pytket.Bit(statement.bit)] if isinstance(statement, Measure) else []
            getattr(built, method)(*angles, *on, *into, **keywords)

    for name, width, body in listing.definitions:
        box = pytket.Circuit(width, name=name)
        fill(box, box.qubits, body)
        boxes[name] = pytket.circuit.CircBox(box)
    whole = pytket.Circuit(0, len(circuit.measured)).add_phase(circuit.phase / math.pi)
    sizes = listing.registers or {"q": circuit.width}
    if circuit.contract.inputs:  # a block's qubits are known by number, and pytket sorts by name
        sizes = {"q": circuit.width}
    wires = [qubit for name, size in sizes.items() for qubit in whole.add_q_register(name, size)]
    fill(whole, wires, listing.statements())
    return whole


def text(circuit: Circuit, header: Sequence[str], structured: bool = False) -> Iterator[str]:
    """A script that builds the circuit, and runs it on Aer."""
    listing = Listing.of(circuit, structured)

    def line(built: str, wire: str, statement: Statement) -> str:
        if isinstance(statement, Comment):
            return f"# {statement.text}"
        on = [wire.format(qubit) for qubit in statement.qubits]
        if isinstance(statement, Call):
            return f"{built}.add_circbox(CircBox({statement.name}), [{arguments(*on)}])"
        method, angles, keywords = _call(statement)
        into = [f"Bit({statement.bit})"] if isinstance(statement, Measure) else []
        return call_text(f"{built}.{method}", (*angles, *on, *into), keywords)

    def body() -> Iterator[str]:
        for name, width, statements in listing.definitions:
            yield f'{name} = Circuit({width}, name="{name}")'
            yield from (*(line(name, "{}", statement) for statement in statements), "")
        sizes = listing.registers or {"q": circuit.width}
        registers = (f'*circuit.add_q_register("{name}", {size})' for name, size in sizes.items())
        yield f"circuit = Circuit(0, {len(circuit.measured)})\nq = [{arguments(*registers)}]"
        yield from (line("circuit", "q[{}]", statement) for statement in listing.statements())

    return script(circuit, header, "from pytket.circuit import Bit, CircBox, Circuit", body(), _RUN)


def amplitudes(circuit: Circuit) -> Array:
    """The state vector of a circuit without measurements, with qubit 0 as the lowest bit."""
    from pytket.circuit import BasisOrder
    from pytket.extensions.qiskit import AerStateBackend

    result = AerStateBackend().run_circuit(_for_aer(circuit))
    return np.asarray(result.get_state(basis=BasisOrder.dlo))


def sample(circuit: Circuit, shots: int, seed: int) -> Counts:
    """Counts from pytket's Aer backend."""
    from pytket.extensions.qiskit import AerBackend

    return tally(AerBackend().run_circuit(_for_aer(circuit), n_shots=shots, seed=seed).get_shots())


def _for_aer(circuit: Circuit) -> "TketCircuit":
    """Aer has no iSWAP."""
    return native(with_only(circuit, set(DECLARES) - {"iswap"}))


def read(built: "TketCircuit") -> Iterator[Instruction]:
    """Read gates, boxes, measurements, resets, and conditions on one bit. It refuses all else."""
    from pytket import OpType
    from pytket.passes import AutoRebase, DecomposeBoxes

    DecomposeBoxes().apply(built := built.copy())
    # Gates on more than three qubits are decomposed, which keeps the matrices small.
    if any(len(c.qubits) > 3 and c.op.type != OpType.Barrier for c in built.get_commands()):
        AutoRebase({OpType.CX, OpType.TK1}).apply(built)
    numbers = bit_numbers([bit.reg_name for bit in built.bits]) or range(len(built.bits))
    bits = dict(zip(built.bits, numbers, strict=True))
    qubits = {qubit: index for index, qubit in enumerate(built.qubits)}
    for command in built.get_commands():
        on = tuple(qubits[qubit] for qubit in command.qubits)
        is_conditional = command.op.type == OpType.Conditional
        op = command.op.op if is_conditional else command.op
        if op.type in (OpType.Barrier, OpType.Phase):
            continue
        if op.type == OpType.Measure:
            instruction = Instruction("measure", on, bit=bits[command.args[-1]])
        elif op.type == OpType.Reset:
            instruction = Instruction("reset", on)
        elif op.is_gate() and op.type != OpType.Collapse:
            instruction = Instruction(op.type.name, on, op.get_unitary())
        else:
            raise unknown(f"the operation {op.type.name}")
        if is_conditional:
            tested = [bits[bit] for bit in command.args[: command.op.width]]
            yield from conditioned([instruction], tested, partial(eq, command.op.value))
        else:
            yield instruction


def counts_of(result: object) -> object:
    """The counts in a `BackendResult`, or in either of the distributions that it gives."""
    for method in ("get_counts", "as_counter", "as_dict"):
        if hasattr(result, method):
            return getattr(result, method)()
    return result
