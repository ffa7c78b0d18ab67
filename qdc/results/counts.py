"""From counts, as each SDK hands them out, to cells.

`read_counts` brings every form to one: a count for each string of bits, with bit 0 first.
`cells_of` applies the circuit's readout rule to those, and `pooled` makes a distribution of them.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from qdc import exporters
from qdc.arrays import Array
from qdc.errors import InputError, brief, warn
from qdc.exporters.common import ByQubit, Counts, tally
from qdc.ir import Circuit
from qdc.results.distribution import Distribution, Marginal, to_cells
from qdc.results.labelled import unlabelled
from qdc.results.paths import Chain, check_size
from qdc.support.checks import normalised, reals

# Counts that sum to less than this are frequencies: it lies halfway between 1 shot and 2.
_MAX_FREQUENCY_SUM = 1.5
# Quasi-probabilities sum to at least this share of their sizes, or are more noise than result.
_LEAST_NET = 0.1
# An outcome as a number. Python reads no more than 4,300 decimal digits.
_HEXADECIMAL, _DECIMAL = r"0x[0-9a-f]{1,16384}", r"0|[1-9][0-9]{0,4000}"


class NoShotError(InputError):
    """Every shot was rejected."""


def read_counts(given: object, source: str, layouts: Sequence[Circuit]) -> Counts:
    """Take a mapping of outcomes, a vector of probabilities, a list of shots or an SDK's result.

    Qiskit writes classical bit 0 last, as the lowest bit. The others write it first. `layouts` has
    the program's circuit, and then any routed form of it that may have run.
    """
    bits = len(layouts[0].measured)
    counts = exporters.source(source).counts_of(given)
    if isinstance(counts, ByQubit):
        counts = _by_bit(counts, layouts)
    counts = unlabelled(counts)
    if not isinstance(counts, Mapping):
        if _is_list_of_text(counts):
            counts = Counter(map(str, counts))
        elif _is_matrix_of_bits(array := reals(counts, "the counts"), bits):
            if source == "qiskit":
                _check_qiskit_matrix(np.asarray(counts))
            return tally(array)
        elif array.shape == (1 << bits,):
            counts = {value: weight for value, weight in enumerate(array.tolist()) if weight}
        else:
            raise InputError(
                f"counts must map outcomes of {bits} bits to numbers, not {brief(counts)}"
            )
    weights, total = _normalised(list(counts.values()))
    if weights.ndim > 1:
        raise InputError("counts must give one number for each outcome, not a list")
    # JSON turns integer keys into text. Qiskit's could also be bits that lost their leading zeros.
    has_digits = any(re.fullmatch(r"\d*[2-9]\d*", str(key)) for key in counts)
    decimal = source == "cirq" or (source == "qiskit" and (has_digits or {*counts} <= {"0", "1"}))
    found: Counter[str] = Counter()
    for key, weight in zip(counts, (weights * total).tolist(), strict=True):
        written = _bit_string(key, bits, decimal)
        found[written[::-1] if source == "qiskit" else written] += weight
    return dict(found)


def _normalised(counts: list[Any]) -> tuple[Array, float]:
    """Quasi-probabilities keep their signs. Whole counts have none."""
    values = reals(counts, "the list of counts")
    if not np.isfinite(values).all() or (values == np.round(values)).all():
        return normalised(counts, "the list of counts")
    weights, total = normalised(np.abs(values), "the list of counts")
    weights = weights * np.sign(values)
    if weights.sum() < _LEAST_NET:
        raise InputError(
            "the negative counts are too large for quasi-probabilities; give counts, or frequencies"
        )
    return weights, total


def shots_behind(counts: Counts, given: int | None) -> int | None:
    """How many shots gave these counts. Frequencies count as exact unless that is `given`."""
    total = sum(counts.values())
    are_frequencies = total < _MAX_FREQUENCY_SUM and (len(counts) > 1 or given is not None)
    are_whole = np.allclose(list(counts.values()), np.round(list(counts.values())))
    if given is not None and given != round(total) and are_whole and not are_frequencies:
        raise InputError(f"the counts add up to {total:,.0f} shots, not {given:,}; leave out shots")
    return given or (None if are_frequencies else round(total))


def _columns_of_bits(qubits: Sequence[int], layouts: Sequence[Circuit]) -> list[int]:
    """For each classical bit, its place among the measured qubits of an SDK that has no bits.

    The qubits decide if they are those of a layout. Other qubits are somebody else's routing, and
    then the order of their measurements does.
    """
    qubits, orders = list(map(int, qubits)), [list(layout.measured) for layout in layouts]
    if qubits not in orders:
        for order in orders:
            if set(order) <= set(qubits):
                return [qubits.index(qubit) for qubit in order]
    return list(range(len(qubits)))


def _by_bit(result: ByQubit, layouts: Sequence[Circuit]) -> Mapping[str, float]:
    """Counts whose columns are measured qubits, with the columns in the order of the bits."""
    if layouts[0].dynamic:  # It ran as OpenQASM, which has classical bits.
        return result.counts
    columns, counts = _columns_of_bits(result.qubits, layouts), defaultdict[str, float](float)
    if len(columns) == len(result.qubits) and columns != sorted(columns):
        warn(
            f"the qubits were measured in the order {list(result.qubits)}, and their columns are"
            " matched by qubit; if you routed the circuit, and that is the order of the program's"
            " bits, pass the result's measurement_counts"
        )
    for key, count in result.counts.items():
        counts["".join(key[column] for column in columns)] += count
    return counts


def _is_list_of_text(shots: object) -> bool:
    if isinstance(shots, list | tuple) or (isinstance(shots, np.ndarray) and shots.ndim == 1):
        return len(shots) > 0 and all(isinstance(shot, str) for shot in shots)
    return False


def _is_matrix_of_bits(array: Array, bits: int) -> bool:
    return array.shape[1:] == (bits,) and array.size > 0 and bool(np.isin(array, (0, 1)).all())


def _check_qiskit_matrix(shots: Array) -> None:
    """Refuse or warn, since Qiskit's matrices can start with either end, by default the highest."""
    cure = "pass the BitArray itself, or its get_counts()"
    if shots.dtype == bool and not np.array_equal(shots, shots[:, ::-1]):
        raise InputError(f"to_bool_array() may have its bits in either order; {cure}")
    if shots.dtype != bool:
        warn(
            f"column j of the shots is read as bit j, but Qiskit's default order is the reverse;"
            f" {cure}"
        )


def _bit_string(key: object, bits: int, decimal: bool) -> str:
    """An outcome as `bits` binary digits. With `decimal`, text may be a number in base 10."""
    text = "".join(map(str, key)) if isinstance(key, tuple) else str(key).replace(" ", "")
    whole = isinstance(key, int | np.integer)
    if not whole and re.fullmatch(f"[01]{{{bits}}}", text):
        return text
    pattern = f"{_HEXADECIMAL}|{_DECIMAL}" if whole or decimal else _HEXADECIMAL
    if re.fullmatch(pattern, text) and int(text, 0) < 1 << bits:
        return f"{int(text, 0):0{bits}b}"
    raise InputError(
        f"the outcome {brief(key)} is not one of this program's, which have {bits} bits;"
        " keep leading zeros, write numbers as 0x5, and decode with the program that made them"
    )


class Batch(NamedTuple):
    """The path of each accepted outcome, its count, and the count of the other shots.

    The paths are cells by outcome, axis and stop. The stops are the records, and the final state.
    """

    paths: Array
    counts: Array
    rejected: float = 0.0


def cells_of(counts: Counts, circuit: Circuit) -> Batch:
    """Apply the circuit's readout rule to each outcome, and set aside those that a flag rejects."""
    bits = np.frombuffer("".join(counts).encode(), np.uint8).reshape(len(counts), -1) - ord("0")
    return read_out(bits, np.array(list(counts.values()), float), circuit)


def read_out(bits: Array, weights: Array, circuit: Circuit) -> Batch:
    """As `cells_of`, for a row of classical bits and a weight for each outcome."""
    accepted = bits[:, list(circuit.contract.accept)].all(axis=1)
    bits, readouts = bits[accepted], circuit.readouts
    check_size(len(bits), len(circuit.readout), len(readouts))
    cells = [
        [to_cells(r, bits[:, list(r.bits)] @ (1 << np.arange(len(r.bits)))) for r in readout]
        for readout in readouts
    ]
    return Batch(np.transpose(cells), weights[accepted], weights[~accepted].sum())


def pooled(batches: Iterable[Batch]) -> Distribution:
    """The distribution of all the batches together."""
    paths: Array | None = None
    counts: Array = np.zeros(0)
    rejected = 0.0
    for batch in batches:
        paths = batch.paths if paths is None else np.vstack([paths, batch.paths])
        counts, rejected = np.concatenate([counts, batch.counts]), rejected + batch.rejected
        if paths.shape[2] == 1:  # Whole paths seldom repeat.
            paths, place = np.unique(paths, axis=0, return_inverse=True)
            counts = np.bincount(place.ravel(), counts)
        check_size(*paths.shape)
    if paths is None or not counts.sum() > 0:
        raise NoShotError(f"the updates accepted none of the {rejected:,.0f} shots; take more")
    acceptance = float(counts.sum() / (counts.sum() + rejected))
    chains = [Chain.of_paths(range(paths.shape[1]), paths, counts)] if paths.shape[2] > 1 else []
    return Distribution((Marginal.of_samples(paths[..., -1], counts),), acceptance, tuple(chains))
