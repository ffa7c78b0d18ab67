"""Remove the flags that say nothing about the state."""

import math
from dataclasses import replace

from qdc.ir import Circuit, Equivalence, Measure
from qdc.ir.graph import restricted
from qdc.ir.simulate import amplitudes
from qdc.passes.base import Context, Rewrite, keeps, static_only

_CERTAIN = 1 - 1e-15  # a chance that is 1 but for rounding


@keeps(Equivalence.DISTRIBUTION)
@static_only
def drop_lone_flags(circuit: Circuit, context: Context) -> Rewrite:
    """A flag that is entangled with nothing rejects shots at random, so it needs no qubit.

    The accepted shots have the same distribution without it, and its chance moves into the scale of
    the evidence. A block's bound is on all its shots, so there only a certain flag can go. The
    qubit is left idle, for `prune_unmeasured` to remove.
    """
    contract, measured = circuit.contract, circuit.measured
    entangled = {qubit for op in circuit.ops if len(op.qubits) > 1 for qubit in op.qubits}
    flags = {*contract.flags, *(measured[bit] for bit in contract.accept)} - entangled
    chances = {flag: abs(amplitudes(restricted(circuit.ops, [flag]))[1]) ** 2 for flag in flags}
    least = _CERTAIN if contract.inputs else 0
    dropped = {flag: float(chance) for flag, chance in chances.items() if chance > least}
    if not dropped:
        return Rewrite(circuit)

    kept_bits = (bit for bit, qubit in enumerate(measured) if qubit not in dropped)
    new_bit = {bit: place for place, bit in enumerate(kept_bits)}
    ops = (
        replace(op, bit=new_bit[op.bit]) if isinstance(op, Measure) else op
        for op in circuit.ops
        if dropped.keys().isdisjoint(op.qubits)
    )
    readout = (replace(r, bits=tuple(new_bit[bit] for bit in r.bits)) for r in circuit.readout)
    chance = math.prod(dropped.values())
    contract = replace(
        contract,
        accept=tuple(new_bit[bit] for bit in contract.accept if bit in new_bit),
        flags=tuple(flag for flag in contract.flags if flag not in dropped),
        acceptance=min(1.0, contract.acceptance / chance),
        log_scale=contract.log_scale + math.log(chance),
    )
    return Rewrite(replace(circuit, ops=tuple(ops), readout=tuple(readout), contract=contract))
