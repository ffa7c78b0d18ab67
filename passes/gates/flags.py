"""Remove the flags that say nothing about the state.

A *flag* is the qubit of a measurement update: a shot is accepted only if all its flags read 1. When
the likelihood is the same on every cell, no gate joins the flag to another qubit. It then rejects
shots at random, and the accepted shots have the same distribution without it:

    h q0; ry(a) q1; measure q0, q1; accept if c1   ->   h q0; measure q0

Only the evidence, which is estimated from the share of accepted shots, depends on such a flag. So
its chance of reading 1, here sin(a/2)^2, moves into the contract as a known factor.
"""

import math
from dataclasses import replace

from qdc.ir import Circuit, Equivalence, Measure
from qdc.ir.circuit import reading_only
from qdc.ir.graph import restricted
from qdc.ir.simulate import amplitudes
from qdc.passes.base import Context, Rewrite, keeps, static_only

_CERTAIN = 1 - 1e-15  # a chance that is 1 but for rounding


@keeps(Equivalence.DISTRIBUTION)
@static_only
def drop_lone_flags(circuit: Circuit, context: Context) -> Rewrite:
    """Remove the gates and the measurement of each flag that is entangled with nothing.

    The qubit is left idle, for `prune_unmeasured` to remove.
    """
    contract, measured = circuit.contract, circuit.measured
    entangled = {qubit for op in circuit.ops if len(op.qubits) > 1 for qubit in op.qubits}
    lone = {*contract.flags, *(measured[bit] for bit in contract.accept)} - entangled
    chances = {flag: abs(amplitudes(restricted(circuit.ops, [flag]))[1]) ** 2 for flag in lone}
    # A circuit with inputs bounds its error over all shots, and not only the accepted ones. Taking
    # away a flag that can fail would magnify that error, so there only a certain flag can go.
    threshold = _CERTAIN if contract.inputs else 0
    dropped = {flag: float(chance) for flag, chance in chances.items() if chance > threshold}
    if not dropped:
        return Rewrite(circuit)

    # Classical bits count from 0 without gaps, so those that remain are numbered again.
    kept_bits = (bit for bit, qubit in enumerate(measured) if qubit not in dropped)
    new_bit = {bit: place for place, bit in enumerate(kept_bits)}
    ops = (
        replace(op, bit=new_bit[op.bit]) if isinstance(op, Measure) else op
        for op in circuit.ops
        if dropped.keys().isdisjoint(op.qubits)
    )
    circuit = reading_only(circuit.with_ops(ops), range(len(circuit.readout)), new_bit)
    chance = math.prod(dropped.values())
    contract = replace(
        circuit.contract,
        flags=tuple(flag for flag in contract.flags if flag not in dropped),
        acceptance=min(1.0, contract.acceptance / chance),
        log_scale=contract.log_scale + math.log(chance),
    )
    return Rewrite(replace(circuit, contract=contract))
