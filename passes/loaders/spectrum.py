"""Load a smooth density in Fourier space, where its square root has only a few frequencies.

A QFT adder starts by taking one of its operands to Fourier space. If that operand is prepared
there, the QFT is not needed. If the density is smooth, a band of 2^m frequencies on each axis
holds nearly all of its square root. A builder then prepares only m qubits of that axis, and the
adder needs no phases on the others.

Truncating the square root's spectrum is only a first guess, since the phases on the cells are
free. On few qubits, the frequencies are then refitted to the masses themselves.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qdc import limits
from qdc.arrays import Array, marginal, mean_and_sd, spread, total_variation, wrapped
from qdc.ir import Gate, Operation
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.passes.loaders.base import SKETCHERS, Hints, Sketch, qubits_by_axis
from qdc.passes.loaders.profiles import centred_window
from qdc.passes.synthesis.fitting import PATIENCE
from qdc.passes.synthesis.least_squares import refit
from qdc.passes.synthesis.misfits import MatchMasses, UnitVector
from qdc.support.memory import replayed

# The most qubits of frequencies. A density that needs more is not smooth.
_MOST_QUBITS = 14
# Up to this many qubits, even keeping every frequency gains, because it saves the QFT.
_MOST_QUBITS_IF_ALL_KEPT = 5
# Up to this many qubits, the frequencies are refitted to the masses. More would be slow.
_MOST_QUBITS_REFITTED = 7
# The density must have this share of the blur's standard deviation, since only the wider of two
# densities belongs in Fourier space. Tuned.
_LEAST_SD_OVER_BLUR = 0.7
# A band this many times within the budget leaves nothing to gain by more frequencies. Tuned.
_MARGIN = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectrum(Sketch):
    """A sketch whose target is the amplitudes of the frequencies 0 ... 2^m - 1 of each axis.

    The true frequencies lie around zero, but moving them all is only a phase on each cell. They
    are taken about the density's centre, so that a symmetric density has real amplitudes.
    """

    centres: tuple[float, ...]  # The mean on each axis, in cells from the register's first.
    masses: Array  # The density itself, on the registers' cells.

    @property
    def phases_free(self) -> bool:
        """False, since the frequencies interfere."""
        return False

    def patch(self, amplitudes: Array) -> Patch:
        """The density that these amplitudes of the frequencies give after an inverse QFT."""
        state = amplitudes.reshape(self.target.shape)
        for i, (cells, centre) in enumerate(zip(self.masses.shape, self.centres, strict=True)):
            state = np.fft.fft(_modulated(state, i, centre / cells), cells, i, norm="ortho")
        return Patch(self.axes, tuple(r.offset for r in self.registers), np.abs(state) ** 2)

    def finish(self) -> list[Operation]:
        """The phase gates that shift the density from cell 0 to its centre."""
        turns = {
            qubit: math.remainder(centre * 2 ** (j - register.spectrum), 1)
            for register, centre in zip(self.registers, self.centres, strict=True)
            for j, qubit in enumerate(register.qubits)
        }
        return [Gate("p", (qubit,), (2 * math.pi * turn,)) for qubit, turn in turns.items()]

    @cached_property
    def misfit(self) -> MatchMasses:
        """How far the frequencies miss the masses, at just enough points.

        The masses of k frequencies are band-limited, so 2k equally spaced points determine them.
        """
        masses, matrices = self.masses, []
        for i, (cells, kept) in enumerate(zip(masses.shape, self.target.shape, strict=True)):
            points = min(cells, 2 * kept)
            if points < cells:
                masses = np.fft.irfft(np.fft.rfft(masses, axis=i).take(range(kept), i), points, i)
            turns = np.outer(np.arange(points) / points - self.centres[i] / cells, np.arange(kept))
            matrices.append(np.exp(-2j * np.pi * turns) / math.sqrt(points))
        return MatchMasses(masses.flatten(), matrices)


class _Band(NamedTuple):
    """A run of 2^bits frequencies on one axis."""

    bits: int
    lowest: float  # Its first frequency, in cycles over the register.
    lost: float  # The norm of the amplitudes outside it.


def sketch(density: Patch, hints: Hints) -> Iterator[Sketch]:
    """Spectra with a few sizes of band, for each choice of the widths of the sum's registers."""
    sds = [mean_and_sd(profile)[1] for profile in density.profiles]
    if min(sds) == 0 or sum(sds) < _LEAST_SD_OVER_BLUR * sum(hints.blur):
        return
    for widths in hints.widths:
        if min(widths) > 0 and 2 ** sum(widths) <= limits.SCORED_CELLS:
            yield from _on_registers(density, widths, hints.budget)


def _on_registers(density: Patch, widths: tuple[int, ...], budget: float) -> Iterator[Spectrum]:
    """Spectra with ever wider bands on registers of these widths, until one is close enough."""
    masses, starts, centres = density.masses, [], []
    for i, (profile, width) in enumerate(zip(density.profiles, widths, strict=True)):
        starts.append(centred_window(profile, 1 << width))
        centres.append(mean_and_sd(profile)[0] - starts[i])
        masses = wrapped(masses, i, 1 << width, -starts[i])
    root = np.sqrt(masses)
    for bands in _widening([_bands(root, i) for i in range(root.ndim)], budget):
        bits = [band.bits for band in bands]
        if sum(bits) > (_MOST_QUBITS if sum(bits) < sum(widths) else _MOST_QUBITS_IF_ALL_KEPT):
            return
        waves = root
        for i, (band, cells) in enumerate(zip(bands, masses.shape, strict=True)):
            waves = np.fft.ifft(_modulated(waves, i, band.lowest / cells), axis=i)
            waves = _modulated(waves.take(range(1 << band.bits), i), i, -centres[i] / cells)
        if not waves.any():  # Only a tolerance near 1 lets a band miss everything.
            continue
        # Normalise, with the global phase that makes the amplitudes most nearly real.
        waves /= np.linalg.norm(waves) * np.exp(1j * np.angle((waves**2).sum()) / 2)
        # A register in Fourier space has no weights, and its last field is its full width.
        registers = tuple(map(Register, starts, [()] * len(bits), qubits_by_axis(bits), widths))
        name = f"{'x'.join(str(1 << kept) for kept in bits)} frequencies"
        raw = Spectrum(name, density.axes, registers, waves, centres=tuple(centres), masses=masses)
        if raw.width > _MOST_QUBITS_REFITTED:
            yield raw
            continue
        for refitted, error in _refitted(raw, budget):
            yield refitted
            if error < budget / _MARGIN:
                return


def _widening(bands: list[list[_Band]], budget: float) -> Iterator[list[_Band]]:
    """Choices of a band for each axis. Each gives one more qubit to the axis that lost most."""
    # Start from bands so narrow that only refitting could save them. The numbers are tuned.
    choice = [next(b for b in axis if b.lost <= np.clip(40 * budget, 1e-4, 0.3)) for axis in bands]
    for _ in range(len(bands) + 2):
        yield choice
        worst = max(range(len(bands)), key=lambda axis: choice[axis].lost)
        if choice[worst].lost <= budget / _MARGIN:
            return
        # An axis's list starts at 1 qubit, so its entry number `bits` is the next wider band.
        choice = [*choice[:worst], bands[worst][choice[worst].bits], *choice[worst + 1 :]]


def _modulated(values: Array, axis: int, turns: float) -> Array:
    """Entry k along an axis times exp(2 pi i k turns), which shifts the Fourier transform."""
    phases = np.exp(2j * np.pi * turns * np.arange(values.shape[axis]))
    return np.asarray(values * spread(phases, [axis], range(values.ndim)))


def _bands(root: Array, axis: int) -> list[_Band]:
    """The best band about frequency zero for each number of qubits, from 1 up.

    Its frequencies are whole numbers or halves, whichever lose less. Halves make the band
    symmetric, and suit a density that fades at the edges.
    """
    cells, bands, energies = root.shape[axis], [], {}
    for offset in (0.5, 0):
        waves = np.fft.ifft(_modulated(root, axis, offset / cells), axis=axis)
        energies[offset] = marginal(np.abs(waves) ** 2, [axis])
    for bits in range(1, cells.bit_length()):
        half = 1 << (bits - 1)
        lost = {offset: cells * energies[offset][half : cells - half].sum() for offset in energies}
        offset = min(lost, key=lost.__getitem__)
        bands.append(_Band(bits, offset - half, math.sqrt(lost[offset])))
    return bands


@replayed
def _refitted(raw: Spectrum, budget: float) -> Iterator[tuple[Spectrum, float]]:
    """The spectrum refitted to the masses, with its error in total variation.

    A real version comes first if that is near, since real amplitudes suit more builders. The
    multiples of the budget here are tuned.
    """
    wanted, waves = raw.misfit, raw.target.ravel()

    def error(vector: UnitVector) -> float:
        return total_variation(np.abs(wanted.transformed(vector.state())) ** 2, wanted.masses)

    nearly_real = np.linalg.norm(waves.imag) < 10 * budget + 1e-5
    for start in (waves.real, waves) if nearly_real else (waves,):
        fit = UnitVector(start / np.linalg.norm(start))
        if budget / 30 < error(fit) < 30 * budget + 1e-5:  # Neither good already nor beyond help.
            fit, _ = refit(fit, wanted, PATIENCE, budget / 30)
        yield replace(raw, target=fit.vector.reshape(raw.target.shape)), error(fit)


SKETCHERS.append(sketch)
