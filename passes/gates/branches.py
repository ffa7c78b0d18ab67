"""Load densities without the rotations that empty or equal branches make needless."""

from qdc.ir import Circuit, Coin, Equivalence, Operation, Prepare
from qdc.passes.base import Context, Rewrite, keeps
from qdc.passes.gates.lowering import prepare, toss


@keeps(Equivalence.CHANNEL)
def skip_empty_branches(circuit: Circuit, context: Context) -> Rewrite:
    """Lower each `Prepare` and `Coin` to the same state vector. A point or a uniform is free."""
    ops: list[Operation] = []
    for op in circuit.ops:
        if isinstance(op, Prepare):
            ops += prepare(op, sparse=True)
        else:
            ops += toss(op, sparse=True) if isinstance(op, Coin) else [op]
    return Rewrite(circuit.with_ops(ops))
