"""Undo readout errors, by inverting each bit's matrix of confusion.

The result is unbiased, and so some of its entries are negative: they are *quasi-probabilities*.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError, LimitError, warn
from qdc.exporters.common import Counts
from qdc.ir import Circuit, Gate
from qdc.results.counts import Batch, read_out

Misreads: TypeAlias = tuple[float, float]  # A bit's chances to misread a 0, and a 1.


def confused(masses: Array, misreads: Sequence[Misreads], *, undo: bool = False) -> Array:
    """The masses of all outcomes once each bit is misread, or with `undo`, before it was."""
    for bit, (zero, one) in enumerate(misreads):
        matrix = np.array([[1 - zero, one], [zero, 1 - one]])
        masses = (
            (np.linalg.inv(matrix) if undo else matrix) @ masses.reshape(-1, 2, 1 << bit)
        ).ravel()
    return masses


def check_can_undo(circuit: Circuit, misreads: Sequence[Misreads]) -> None:
    """Refuse a circuit whose readout errors cannot be undone, and warn of what will be left."""
    if not np.any(misreads):
        raise InputError(
            "no readout errors are known; compile with a --device that has them, or leave out"
            " --mitigate"
        )
    if max(map(sum, misreads)) >= 1:
        raise InputError("a qubit's readout tells nothing of its value; pick another device")
    if len(misreads) > limits.MITIGATED_BITS:
        raise LimitError(
            f"undoing readout errors takes at most {limits.MITIGATED_BITS} measured bits, not"
            f" {len(misreads)}; leave out --mitigate, or use fewer records"
        )
    if _fed_forward(circuit):
        warn("a bit that later gates waited for has done its harm, so it is left as it was read")


def mitigated(counts: Counts, circuit: Circuit, misreads: Sequence[Misreads]) -> Batch:
    """As `cells_of`, with the readout errors undone. `misreads` has an entry for each bit."""
    masses, fed = np.zeros(1 << len(misreads)), _fed_forward(circuit)
    np.add.at(masses, [int(bits[::-1], 2) for bits in counts], list(counts.values()))
    masses = confused(
        masses, [(0, 0) if b in fed else own for b, own in enumerate(misreads)], undo=True
    )
    (outcomes,) = np.nonzero(masses)
    bits = [(outcomes >> bit & 1).astype(np.uint8) for bit in range(len(misreads))]
    return read_out(np.transpose(bits), masses[outcomes], circuit)


def _fed_forward(circuit: Circuit) -> set[int]:
    return {op.condition for op in circuit.ops if isinstance(op, Gate) and op.condition is not None}
