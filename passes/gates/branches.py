"""Load densities without the rotations that empty or equal branches make needless."""

from qdc.ir import Circuit, Equivalence, Operation, Prepare
from qdc.passes.base import Context, Rewrite, keeps
from qdc.passes.gates.lowering import prepare


@keeps(Equivalence.CHANNEL)
def skip_empty_branches(circuit: Circuit, context: Context) -> Rewrite:
    """Lower each `Prepare` to the same state vector. A point mass or a uniform takes no CX."""
    ops: list[Operation] = []
    for op in circuit.ops:
        ops += prepare(op, sparse=True) if isinstance(op, Prepare) else [op]
    return Rewrite(circuit.with_ops(ops))
