"""T gates against qubits, for qdc and for Qualtran. Needs `pip install qualtran`.

Qualtran gets the same job at its best: alias sampling from a `QROAMClean` table for the state and
for each independent axis of the noise, and its adder, with nothing uncomputed. Every window, number
of digits and block size is tried, and those are kept whose result is within the tolerance. On both
sides an AND counts 4 T gates. Qualtran's own uncomputing by measurement counts nothing.
"""

import itertools
import math
import warnings
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from qualtran import QUInt
from qualtran.bloqs.arithmetic import Add, LessThanEqual
from qualtran.bloqs.basic_gates import CSwap
from qualtran.bloqs.data_loading.qroam_clean import QROAMClean
from qualtran.linalg.lcu_util import preprocess_probabilities_for_reversible_sampling
from qualtran.resource_counting import QECGatesCost, get_cost_value
from scipy.signal import fftconvolve

import qdc
from benchmarks.cases import case
from benchmarks.filters import MODELS
from benchmarks.pages import publish, timed
from benchmarks.scale import warm_up
from qdc.arrays import bits_for, marginal
from qdc.ir.counts import t_gates

TOLERANCE = 1e-3
WIDTHS = (20, 30, 40, 60, 100, 300)
STEPS = ("P1", "G10", "tan2d_early", "tan2d_mid")


class Loader(NamedTuple):
    masses: np.ndarray  # that it really loads, on the original's cells
    widths: tuple[int, ...]
    costs: list[tuple[int, int]]  # T gates and qubits, for each size of block


def t_of(bloq) -> int:
    return int(
        get_cost_value(bloq, QECGatesCost()).total_t_count(ts_per_cswap=4, ts_per_and_bloq=4)
    )


@cache
def alias_costs(bits: int, digits: int) -> list[tuple[int, int]]:
    """The qubits leave out the table's and the comparator's own ancillas, in Qualtran's favour."""
    rest = t_of(LessThanEqual(digits, digits)) + t_of(CSwap(bits))
    tables = (
        QROAMClean.build_from_bitsize((1 << bits,), (bits, digits), log_block_sizes=(block,))
        for block in range(min(bits, 6))
    )
    return [(t_of(table) + rest, table.signature.n_qubits() + digits + 1) for table in tables]


def windows(masses: np.ndarray):
    """Boxes of powers of two that hold nearly all the mass, as their starts and their bits."""
    choices = []
    for axis in range(masses.ndim):
        profile, own = marginal(masses, [axis]), []
        for bits in range(bits_for(len(profile)), 0, -1):
            held = np.convolve(profile, np.ones(1 << bits))[(1 << bits) - 1 :]
            own += [(int(held.argmax()), bits)] if held.max() > 1 - 4 * TOLERANCE else []
        choices.append(own[-2:])
    return (tuple(zip(*box, strict=True)) for box in itertools.product(*choices))


def loaders(masses: np.ndarray) -> list[Loader]:
    found = []
    for starts, widths in windows(masses):
        box = tuple(slice(at, at + (1 << bits)) for at, bits in zip(starts, widths, strict=True))
        wide = np.pad(masses, [(0, 1 << bits) for bits in widths])
        for digits in range(1, 13):
            alias, keep, _ = preprocess_probabilities_for_reversible_sampling(
                wide[box].ravel().tolist(), sub_bit_precision=digits
            )
            kept = np.divide(keep, 1 << digits)
            loaded = np.zeros(wide.shape)
            real = (kept + np.bincount(alias, 1 - kept, len(kept))) / len(kept)
            loaded[box] = real.reshape(wide[box].shape)
            cells = tuple(map(slice, masses.shape))
            found.append(Loader(loaded[cells], widths, alias_costs(sum(widths), digits)))
    return found


def noises(noise: np.ndarray) -> list[Loader]:
    """One loader for each axis, with the same settings, if the axes are independent."""
    profiles = [marginal(noise, [axis]) for axis in range(noise.ndim)]
    if not np.allclose(reduce(np.multiply.outer, profiles), noise):
        return loaders(noise)
    return [
        Loader(
            reduce(np.multiply.outer, [own.masses for own in parts]),
            sum((own.widths for own in parts), ()),
            [tuple(np.sum(row, axis=0)) for row in itertools.product(*(p.costs for p in parts))],
        )
        for parts in itertools.product(*map(loaders, profiles))
    ]


def qualtran(name: str) -> list[tuple[int, int]]:
    """The T gates and the qubits of every setting that is within the tolerance."""
    problem = case(name)
    state, noise = problem.state / problem.state.sum(), problem.noise / problem.noise.sum()
    exact, found = fftconvolve(state, noise), set()
    for first, second in itertools.product(loaders(state), noises(noise)):
        if np.abs(fftconvolve(first.masses, second.masses) - exact).sum() / 2 > TOLERANCE:
            continue
        adders = carries = 0
        for ours, theirs, cells in zip(first.widths, second.widths, state.shape, strict=True):
            # A sum that outgrows the grid wraps, or is cropped in any case.
            bits = min(max(ours, theirs) + 1, bits_for(cells))
            adders += t_of(Add(QUInt(min(ours, theirs)), QUInt(bits)))
            carries += bits - max(ours, theirs)
        for (t, qubits), (more_t, more) in itertools.product(first.costs, second.costs):
            found.add((int(t + more_t + adders), int(qubits + more + carries)))
    return sorted(found)


def ours(name: str, most: int):
    problem = MODELS[name]() if name in MODELS else case(name)
    options = {"minimise": "t", "adder": "auto", "tolerance": TOLERANCE, "max_qubits": most}
    try:
        program, seconds = timed(lambda: problem.compile(**options))
    except qdc.InputError:
        return None, math.nan
    assert qdc.verify(program, "numpy")
    return (t_gates(program.circuit), program.circuit.width), seconds


def cell(found: tuple[int, int] | None) -> str:
    return f"{found[0]:,} ({found[1]})" if found else ""


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    warm_up()
    rows = []
    for name in (*STEPS, "corridor"):
        found, times = zip(*(ours(name, most) for most in WIDTHS), strict=True)
        rows.append([name, "qdc", *map(cell, found), f"{times[-1]:.1f}"])
        if name in STEPS:
            front = qualtran(name)
            best = (next((own for own in front if own[1] <= most), None) for most in WIDTHS)
            rows.append(["", "Qualtran", *map(cell, best), ""])
    publish("t gates", ["case", "tool", *(f"≤ {most} qubits" for most in WIDTHS), "s"], rows)
