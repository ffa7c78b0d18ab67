"""Routing by Qiskit, held to rounding error.

Its levels 2 and 3 drop small angles without a word. So only their layout and routing run here.
Each block of two qubits is then rebuilt by Qiskit's decomposer, and kept only if it is the same.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from qdc.exporters import qiskit
from qdc.exporters.importing import as_operations, blocks, matrix_of_block
from qdc.exporters.instructions import Instruction
from qdc.ir import Circuit
from qdc.ir.unitaries import SWAP, distance

_ROUNDING = 1e-13  # in a block's entries
_PLAIN_CX = {"cx": 1, "cz": 1, "cp": 2, "swap": 3}
_TRIALS = 4  # of Sabre's layout, and of its swaps; its own default depends on the machine


def routed(circuit: Circuit, target: Any, seed: int) -> Circuit:
    """On the device's qubits and couplings, in the IR's gates."""
    from qiskit.transpiler import PassManager, passes

    built = qiskit.native(circuit)
    if target.build_coupling_map() is not None:
        sabre = passes.SabreLayout(
            target, seed=seed, max_iterations=4, swap_trials=_TRIALS, layout_trials=_TRIALS
        )
        built = PassManager([passes.BarrierBeforeFinalMeasurements(), sabre]).run(built)
    return shortened(circuit, qiskit.read(built), built.num_qubits)


def shortened(circuit: Circuit, placed: Iterable[Instruction], width: int) -> Circuit:
    rebuilt = (own for block in blocks(placed) for own in _rebuilt(block))
    return replace(circuit, width=width, ops=tuple(as_operations(rebuilt)))


def translated(placed: Circuit, backend: Any) -> Any:
    """In the device's own gates, on the best qubits that have the same couplings."""
    from qiskit.transpiler import generate_preset_pass_manager as preset

    stages = preset(1, backend, initial_layout=list(range(placed.width)), seed_transpiler=0)
    stages.routing = preset(2, backend, seed_transpiler=0).routing
    return stages.run(qiskit.native(placed))


def _rebuilt(block: list[Instruction]) -> Iterator[Instruction]:
    from qiskit.synthesis import two_qubit_cnot_decompose

    pair = block[0].qubits
    if sum(len(own.qubits) == 2 for own in block) > 1:
        matrix = matrix_of_block(block, pair)
        decomposed = two_qubit_cnot_decompose(SWAP @ matrix @ SWAP, approximate=False)
        other = [
            own._replace(qubits=tuple(pair[qubit] for qubit in own.qubits))
            for own in qiskit.read(decomposed)
        ]
        if _cx(other) < _cx(block) and distance(matrix, matrix_of_block(other, pair)) <= _ROUNDING:
            block = other
    return iter(block)


def _cx(block: list[Instruction]) -> int:
    return int(np.sum([_PLAIN_CX.get(own.name, 0) for own in block]))
