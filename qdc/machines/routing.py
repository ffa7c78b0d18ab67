"""Routing by Qiskit, held to rounding error.

Qiskit's levels 2 and 3 drop small angles without a word. So only their layout and routing run here.
Each block of two qubits is then rebuilt by Qiskit's decomposer, and kept only if it is the same.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from qdc.arrays import Array
from qdc.exporters import qiskit
from qdc.exporters.importing import as_operations, blocks, matrix_of_block
from qdc.exporters.instructions import Instruction
from qdc.ir import GATES, Circuit
from qdc.ir.unitaries import SWAP, distance
from qdc.support.memory import remembered

if TYPE_CHECKING:
    from qiskit import QuantumCircuit, providers, transpiler

_ROUNDING = 1e-13  # The most that an entry of a rebuilt block's matrix may change.
# The CX of each gate. Qiskit's router adds swaps, which the gate table does not have.
_CX = {name: kind.cx for name, kind in GATES.items()} | {"swap": 3}
# Sabre's trials of layouts and of swaps. They are fixed because its default depends on the machine.
_TRIALS = 4


def routed(circuit: Circuit, target: "transpiler.Target", seed: int) -> Circuit:
    """Lay the circuit on the device's qubits and couplings with Sabre, keeping the IR's gates."""
    from qiskit.transpiler import PassManager, passes

    built = qiskit.native(circuit)
    if target.build_coupling_map() is not None:
        sabre = passes.SabreLayout(
            target, seed=seed, max_iterations=4, swap_trials=_TRIALS, layout_trials=_TRIALS
        )
        built = PassManager([passes.BarrierBeforeFinalMeasurements(), sabre]).run(built)
    return shortened(circuit, qiskit.read(built), built.num_qubits)


def shortened(circuit: Circuit, placed: Iterable[Instruction], width: int) -> Circuit:
    """The circuit with the `placed` instructions for its gates, each block in the fewest CX."""
    rebuilt = (gate for block in blocks(placed) for gate in _rebuilt(block))
    return replace(circuit, width=width, ops=tuple(as_operations(rebuilt)))


def translated(placed: Circuit, backend: "providers.BackendV2") -> "QuantumCircuit":
    """Rewrite a placed circuit in the device's gates, on its best qubits with those couplings."""
    from qiskit.transpiler import generate_preset_pass_manager as preset

    stages = preset(1, backend, initial_layout=list(range(placed.width)), seed_transpiler=0)
    # Nothing is left to route, but level 2's routing stage also looks for the quietest qubits.
    stages.routing = preset(2, backend, seed_transpiler=0).routing
    return stages.run(qiskit.native(placed))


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
