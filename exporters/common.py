"""What the exporters share: the form of counts, and the frame of a stand-alone script."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from qdc.arrays import Array
from qdc.ir import Circuit

# How often each outcome came. Character j of a key is classical bit j.
Counts: TypeAlias = dict[str, float]


class ByQubit(NamedTuple):
    """Counts from an SDK that names the qubit behind each character of a key, and not the bit."""

    counts: Mapping[str, float]
    qubits: Sequence[int]


# The end of every script: it turns the counts into cells, and prints each cell's share.
_REPORT = '''

def cell(bits):
    """The cell that an outcome stands for. bits[j] is classical bit j."""
    index = []
    for offset, places, period in AXES:
        value = offset + sum(int(bits[place]) << j for j, place in enumerate(places))
        index.append(value % period if period else value)
    return tuple(index)


if __name__ == "__main__":
    cells = Counter()
    for bits, count in run():
        if all(int(bits[bit]) for bit in ACCEPT):
            cells[cell(bits)] += count
    for index, count in sorted(cells.items()):
        print(*index, count / cells.total())
    if not cells:
        raise SystemExit("no shot was accepted; raise SHOTS")
'''


def tally(rows: Array) -> Counts:
    """Counts from a matrix with a row for each shot and a column for each classical bit."""
    # Each row becomes one string of the characters 0 and 1, which NumPy can count quickly.
    text = np.ascontiguousarray(rows, np.uint8) + ord("0")
    keys, counts = np.unique(text.view(f"S{text.shape[1]}"), return_counts=True)
    return {key.decode(): count for key, count in zip(keys.tolist(), counts.tolist(), strict=True)}


def script(
    circuit: Circuit, header: Sequence[str], imports: str, body: Iterable[str], run: str
) -> Iterator[str]:
    """The pieces of a Python script that needs only its SDK.

    The lines of `body` must define the name `circuit`. `run` is the indented body of a function
    that runs that for `SHOTS` shots, and returns pairs of bits and a count.
    """
    yield from (f"# {line}\n" for line in header)
    axes = [(axis.offset, list(axis.bits), axis.period) for axis in circuit.readout]
    yield f"\nfrom collections import Counter\n\n{imports}\n\nSHOTS = 4096\n"
    yield f"AXES = {axes}  # offset, bits, period\n"
    yield f"ACCEPT = {list(circuit.contract.accept)}  # a shot counts if these bits are all 1\n\n"
    yield from (f"{line}\n" for line in body)
    yield f"\n\ndef run():\n{run}{_REPORT}"


def arguments(*values: object) -> str:
    """The values as they stand between the brackets of a call."""
    return ", ".join(map(str, values))


def call_text(function: str, values: Sequence[object], keywords: Mapping[str, object]) -> str:
    """The text of a Python call, with these positional and keyword arguments."""
    return f"{function}({arguments(*values, *(f'{key}={v}' for key, v in keywords.items()))})"
