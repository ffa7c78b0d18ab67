"""From counts, as each SDK hands them out, to cells."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief
from qdc.exporters import cirq
from qdc.exporters.common import Counts, tally
from qdc.ir import Circuit
from qdc.running.distribution import Distribution, Marginal, to_cells
from qdc.support.checks import normalised, reals


def read_counts(counts: Any, source: str, circuit: Circuit) -> Counts:
    """Take a mapping of outcomes, a vector of probabilities, a matrix of shots or a Cirq result.

    Qiskit writes classical bit 0 last, as the lowest bit. Cirq and PennyLane write it first.
    """
    bits = len(circuit.measured)
    if source == "cirq" and hasattr(counts, "measurements"):
        try:
            counts = cirq.from_result(counts, circuit)
        except KeyError as lost:
            raise InputError(f"the result has no key {lost}; run this program's circuit") from None
    if not isinstance(counts, Mapping):
        array = reals(counts, "the counts")
        if (
            array.ndim == 2
            and array.shape[1] == bits
            and np.isin(array, (0, 1)).all()
            and array.size
        ):
            return tally(array)
        if array.shape != (1 << bits,):
            raise InputError(
                f"counts must map outcomes of {bits} bits to numbers, not {brief(counts)}"
            )
        counts = {value: weight for value, weight in enumerate(array.tolist()) if weight}
    weights, total = normalised(list(counts.values()), "the list of counts")
    if weights.ndim > 1:
        raise InputError("counts must give one number for each outcome, not a list")
    found: Counter[str] = Counter()
    for key, weight in zip(counts, (weights * total).tolist(), strict=True):
        written = _bit_string(key, bits, decimal=source == "cirq")
        found[written[::-1] if source == "qiskit" else written] += weight
    return dict(found)


def _bit_string(key: Any, bits: int, decimal: bool) -> str:
    text = "".join(map(str, key)) if isinstance(key, tuple) else str(key).replace(" ", "")
    whole = isinstance(key, int | np.integer)
    if not whole and re.fullmatch(f"[01]{{{bits}}}", text):
        return text
    # JSON turns Cirq's integer keys into text.
    number = re.fullmatch(r"0x[0-9a-f]{1,256}" + r"|0|[1-9][0-9]{0,300}" * (whole or decimal), text)
    if number and int(text, 0) < 1 << bits:
        return f"{int(text, 0):0{bits}b}"
    raise InputError(
        f"the outcome {brief(key)} is not one of this program's, which have {bits} bits;"
        " keep leading zeros, and decode with the program that made the counts"
    )


def cells_of(counts: Counts, circuit: Circuit) -> tuple[Array, Array]:
    """A row of cells for each outcome, and its count."""
    bits = np.frombuffer("".join(counts).encode(), np.uint8).reshape(len(counts), -1) - ord("0")
    values = (
        bits[:, list(rule.bits)] @ (1 << np.arange(len(rule.bits))) for rule in circuit.readout
    )
    rows = np.stack(list(map(to_cells, circuit.readout, values)), axis=1)
    return rows, np.array(list(counts.values()), float)


def pooled(batches: Iterable[tuple[Array, Array]]) -> Distribution:
    """The distribution of all the batches of rows and counts together."""
    rows: Array | None = None
    counts: Array = np.zeros(0)
    for more_rows, more_counts in batches:
        stacked = more_rows if rows is None else np.vstack([rows, more_rows])
        rows, place = np.unique(stacked, axis=0, return_inverse=True)
        counts = np.bincount(place.ravel(), np.concatenate([counts, more_counts]))
    assert rows is not None
    return Distribution((Marginal.of_samples(rows, counts),))
