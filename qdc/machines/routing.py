"""Routing by Qiskit, held to rounding error.

Qiskit's levels 2 and 3 drop small angles without a word. So only their layout and routing run here.
Each block of two qubits is then rebuilt by Qiskit's decomposer, and kept only if it is the same.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from qdc.arrays import Array
from qdc.exporters import qiskit
from qdc.exporters.importing import as_operations, blocks, matrix_of_block
from qdc.exporters.instructions import Instruction
from qdc.ir import GATES, Circuit, Gate, Measure, Operation, Reset
from qdc.ir.circuit import with_only
from qdc.ir.unitaries import SWAP, distance
from qdc.machines.machine import Machine
from qdc.support.memory import remembered

if TYPE_CHECKING:
    from qiskit import transpiler

_ROUNDING = 1e-13  # The most that an entry of a rebuilt block's matrix may change.
# The CX of each gate. Qiskit's router adds swaps, which the gate table does not have.
_CX = {name: kind.cx for name, kind in GATES.items()} | {"swap": 3}
# Sabre's trials of layouts and of swaps. They are fixed because its default depends on the machine.
_TRIALS = 4
_VF2_CALLS, _VF2_LAYOUTS = 5_000_000, 2500  # The search for quiet qubits, as at Qiskit's level 2.


def as_target(machine: Machine) -> "transpiler.Target":
    """The working couplings of a sparse machine and its errors, with CX for every gate."""
    from qiskit.circuit import Measure, Parameter, library
    from qiskit.transpiler import InstructionProperties, Target

    target, sites = Target(num_qubits=len(machine.sites)), dict(enumerate(machine.sites))
    errors = {pair: machine.link(*pair)[0].error for pair in machine.working or ()}
    for gate, own in (
        (library.CXGate(), {pair[::-1]: error for pair, error in errors.items()} | errors),
        (library.UGate(*map(Parameter, "abc")), {(q,): site.error for q, site in sites.items()}),
        (Measure(), {(q,): sum(site.readout) / 2 for q, site in sites.items()}),
    ):
        target.add_instruction(gate, {on: InstructionProperties(error=e) for on, e in own.items()})
    return target


def routed(circuit: Circuit, target: "transpiler.Target", seed: int) -> Circuit:
    """Lay the circuit on the target's qubits and couplings with Sabre, keeping the IR's gates."""
    from qiskit.transpiler import PassManager, passes

    sabre = passes.SabreLayout(
        target, seed=seed, max_iterations=4, swap_trials=_TRIALS, layout_trials=_TRIALS
    )
    built = qiskit.native(with_only(circuit, ()))
    built = PassManager([passes.BarrierBeforeFinalMeasurements(), sabre]).run(built)
    return shortened(circuit, qiskit.read(built), built.num_qubits)


def shortened(circuit: Circuit, placed: Iterable[Instruction], width: int) -> Circuit:
    """The circuit with the `placed` instructions for its gates, each block in the fewest CX."""
    rebuilt = (gate for block in blocks(placed) for gate in _rebuilt(block))
    return replace(circuit, width=width, ops=tuple(as_operations(rebuilt)))


def on_quietest(placed: Circuit, target: "transpiler.Target") -> Circuit:
    """Move a placed circuit to the qubits with the least errors that have its couplings."""
    from qiskit.converters import circuit_to_dag
    from qiskit.transpiler.passes import VF2PostLayout

    search = VF2PostLayout(
        target, seed=0, call_limit=_VF2_CALLS, strict_direction=False, max_trials=_VF2_LAYOUTS
    )
    built = qiskit.native(placed.with_ops(own for op in placed.flat() for own in _in_cx(op)))
    search.run(circuit_to_dag(built))
    if (layout := search.property_set["post_layout"]) is None:
        return placed
    sites = [layout[qubit] for qubit in built.qubits]
    return placed.with_ops(op.on(sites) for op in placed.ops)


def _in_cx(op: Gate | Measure | Reset) -> Sequence[Operation]:
    """Without conditions, which tell nothing of the errors."""
    return replace(op, condition=None).expanded() if isinstance(op, Gate) else [op]


def _rebuilt(block: list[Instruction]) -> list[Instruction]:
    """Qiskit's decomposition of the block if that is exact and cheaper, and else the block."""
    if sum(len(gate.qubits) == 2 for gate in block) < 2:
        return block
    pair = block[0].qubits
    rebuilt, error = _decomposed(matrix_of_block(block, pair))
    if _cx(rebuilt) < _cx(block) and error <= _ROUNDING:
        return [gate._replace(qubits=tuple(pair[q] for q in gate.qubits)) for gate in rebuilt]
    return block


@remembered  # Rival circuits, and their routings, share most of their blocks.
def _decomposed(matrix: Array) -> tuple[list[Instruction], float]:
    """Qiskit's gates on qubits 0 and 1 for a matrix, and how far they are from it."""
    from qiskit.synthesis import two_qubit_cnot_decompose

    # Qiskit orders a matrix's two qubits the other way round.
    gates = list(qiskit.read(two_qubit_cnot_decompose(SWAP @ matrix @ SWAP, approximate=False)))
    return gates, distance(matrix, matrix_of_block(gates, (0, 1)))


def _cx(block: list[Instruction]) -> int:
    return sum(_CX.get(gate.name, 0) for gate in block)
