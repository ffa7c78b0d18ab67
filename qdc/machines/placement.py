"""Lay a circuit on a device's couplings, by replaying the moves that `beam` finds for its gates."""

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache

from qdc.ir import Circuit, Gate, Measure, Operation
from qdc.ir.circuit import with_only
from qdc.machines.beam import Couplings, Move, Search, Task

_KEPT_SEARCHES = 256  # A compilation prices fewer circuits than this before it routes the best.


def placed(circuit: Circuit, couplings: Couplings, breadth: int, lookahead: float = 1.0) -> Circuit:
    """Rewrite a static circuit on the device's sites, with two-qubit gates only on couplings.

    The search keeps `breadth` partial placements. `lookahead` weighs the gates ahead against the
    CX so far. Swaps are written out in full, and `routing.shortened` merges them into their blocks.
    """
    gates = _noise_loaded_late([op for op in with_only(circuit, ()).flat() if isinstance(op, Gate)])
    two_qubit = tuple((gate.qubits, gate.cx) for gate in gates if gate.cx)
    site: dict[int, int] = {}
    # One-qubit gates wait for their qubit's next two-qubit gate, since it may have no site yet.
    waiting, pending = defaultdict[int, list[Gate]](list), iter(gates)
    ops: list[Operation] = []

    def next_two_qubit_gate() -> Gate | None:
        for gate in pending:
            if gate.cx:
                return gate
            waiting[gate.qubits[0]].append(gate)
        return None

    for move in _events(Task(two_qubit, circuit.width, couplings, breadth, lookahead)):
        if move and move.qubit not in site:
            site[move.qubit] = move.site
        elif move:
            here, there = site[move.qubit], move.site
            displaced = {qubit: here for qubit, own in site.items() if own == there}
            forth, back = Gate("cx", (here, there)), Gate("cx", (there, here))
            ops += [forth, back, forth] if displaced else [forth, back]
            site |= displaced | {move.qubit: there}
        elif gate := next_two_qubit_gate():
            ops += [single.on(site) for qubit in gate.qubits for single in waiting.pop(qubit, ())]
            ops.append(gate.on(site))
    next_two_qubit_gate()  # There is none, so this puts the last one-qubit gates in `waiting`.
    vacant = (spot for spot in range(couplings.sites) if spot not in site.values())
    for qubit in sorted(set(range(circuit.width)) - site.keys()):
        site[qubit] = next(vacant)
    ops += [gate.on(site) for singles in waiting.values() for gate in singles]
    ops += [op.on(site) for op in circuit.ops if isinstance(op, Measure)]
    return replace(circuit, width=couplings.sites, ops=tuple(ops))


@lru_cache(_KEPT_SEARCHES)
def _events(task: Task) -> list[Move | None]:
    """Search once for each task, so that routing a circuit reuses the search that priced it."""
    return Search(task).events()


def _noise_loaded_late(gates: list[Gate]) -> list[Gate]:
    """Move each noise's loader to just before the first gate that reads it."""
    ordered, loaders = list[Gate](), list[list[Gate]]()
    for gate in gates:
        qubits = set(gate.qubits)
        met = [loader for loader in loaders if any(qubits & set(old.qubits) for old in loader)]
        loaders = [loader for loader in loaders if not any(loader is other for other in met)]
        run = [*(old for loader in met for old in loader), gate]
        if gate.role == "noise":
            loaders.append(run)
        else:
            ordered += run
    return ordered + [gate for loader in loaders for gate in loader]
