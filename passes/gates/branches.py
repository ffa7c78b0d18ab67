"""Load densities without the rotations that empty or equal branches make needless.

`lowering.py` loads a density one qubit at a time. Each qubit is rotated by an angle that depends on
the values of the qubits before it, and each setting of those is a *branch*. In general, k controls
cost 2^k - 1 CX. But the angle on a branch with no mass acts on an amplitude of 0, so it may be
anything. A control can go if it changes the angle of no branch that has mass:

    prepare [1/2, 1/2, 0, 0] on q0, q1   ->   ry(pi/2) q0

So a single point, or a density that is uniform over its whole register, takes no CX at all.
"""

from qdc.ir import Circuit, Coin, Equivalence, Operation, Prepare
from qdc.passes.base import Context, Rewrite, keeps
from qdc.passes.gates.lowering import lower_coin, lower_prepare


@keeps(Equivalence.CHANNEL)
def skip_empty_branches(circuit: Circuit, context: Context) -> Rewrite:
    """Lower each `Prepare` and `Coin` as `lower` would, but without the needless rotations.

    Both act on qubits that start at 0, and from there the state vector is the same.
    """
    ops: list[Operation] = []
    for op in circuit.ops:
        if isinstance(op, Prepare):
            ops += lower_prepare(op, sparse=True)
        elif isinstance(op, Coin):
            ops += lower_coin(op, sparse=True)
        else:
            ops.append(op)
    return Rewrite(circuit.with_ops(ops))
