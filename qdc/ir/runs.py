"""Order gates so that those on one target lie together, as far as the circuit allows.

A *run* is the gates on one target from one reading of that qubit to the next, such as an AND or a
coin. Other tools interleave the runs. That matters to `sparse.py`, where each run that is half done
doubles the basis states.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush

from qdc.ir.operations import Gate

_ROUNDING = 1e-13  # A matrix's entry up to this size is 0, but for rounding.


def is_phase(gate: Gate) -> bool:
    """Whether a gate with one target leaves its value as it is."""
    return bool(abs(gate.kind.matrix(*gate.angles)[0, 1]) <= _ROUNDING)


def by_target(gates: Sequence[Gate]) -> Iterator[Gate]:
    """The same circuit, of gates with one target. A run goes whole once nothing holds it up.

    If every run is held up, the one with the earliest gate goes as far as it can.
    """
    run_of, followers = _dependencies(gates)
    runs: dict[int, deque[int]] = defaultdict(deque)
    for place, run in enumerate(run_of):
        runs[run].append(place)
    waits = Counter(later for own in followers for later in own)
    run_waits = Counter(run_of[later] for own in followers for later in own)
    free = [run for run in runs if not run_waits[run]]  # a heap, since it is sorted
    for earliest, own_run in enumerate(run_of):
        while runs[own_run] and runs[own_run][0] == earliest:
            places = runs[heappop(free) if free else own_run]
            while places and not waits[places[0]]:
                yield gates[place := places.popleft()]
                for later in followers[place]:
                    waits[later] -= 1
                    run_waits[run := run_of[later]] -= 1
                    if not run_waits[run]:
                        heappush(free, run)


def _dependencies(gates: Sequence[Gate]) -> tuple[list[int], list[list[int]]]:
    """For each gate: its run, named by its first gate, and those of other runs that wait for it."""
    run_of: list[int] = []
    followers: list[list[int]] = [[] for _ in gates]
    writer: dict[int, int] = {}  # for each qubit, the last gate that had it as its target
    readers: dict[int, list[int]] = defaultdict(list)  # and the gates that have read it since
    for place, gate in enumerate(gates):
        *read, target = gate.qubits
        if not read and readers[target] and is_phase(gate):  # It commutes with the other readers.
            run_of.append(place)
            read = [target]
        else:
            goes_on = target in writer and not readers[target]
            run_of.append(run_of[writer[target]] if goes_on else place)
            writer[target] = place
            for reader in readers.pop(target, ()):
                followers[reader].append(place)
        for qubit in read:
            readers[qubit].append(place)
            if qubit in writer:
                followers[writer[qubit]].append(place)
    return run_of, followers
