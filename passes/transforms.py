"""Shorten the forward QFT of an addition."""

from collections.abc import Iterator
from dataclasses import replace

from qdc.ir import IQFT, Add, Circuit, Operation, PhaseAdd
from qdc.passes.additions import rewrite_final_additions
from qdc.passes.base import Context, Rewrite
from qdc.passes.fans import Fan, synthesise
from qdc.passes.lowering import phase


def shorten_transforms(circuit: Circuit, context: Context) -> Rewrite:
    """Build each forward QFT as a parity network, right up to phases on its input.

    That is the mirror image of an inverse QFT that is right up to phases on its output. The
    distribution stays the same.
    """
    shortened = circuit.with_ops(rewrite_final_additions(circuit, _shortened))
    return Rewrite(min(circuit, shortened, key=context.cost))


def _shortened(add: Add, fresh: set[int]) -> Iterator[Operation]:
    fans = [
        Fan(
            target,
            {
                q: phase(-1 << bit, wire)
                for bit, q in enumerate(add.target[:wire])
                if q not in fresh
            },
        )
        for wire, target in enumerate(add.target)
    ]
    for gate in reversed(synthesise(fans, keep=set(add.target))):
        yield replace(gate, angles=tuple(-angle for angle in gate.angles))
    yield PhaseAdd(add.source, add.weights, add.target, add.constant)
    yield IQFT(add.target)
