"""Fourier space: a smooth square root has few frequencies, and loading those saves the QFT too."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from qdc import limits
from qdc.arrays import Array, marginal, mean_and_sd, spread, total_variation, wrapped
from qdc.ir import Gate, Operation
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.passes.loaders.base import SKETCHERS, Hints, Sketch, qubits_by_axis
from qdc.passes.loaders.profiles import centred_window
from qdc.passes.synthesis.fitting import FreeVector, MatchMasses, refit

_MOST_QUBITS = 14  # of frequencies; a density that needs more is not smooth
_MOST_WHOLE = 5  # qubits up to which keeping every frequency gains, by absorbing the QFT
_MOST_POLISHED = 7  # qubits up to which the frequencies are fitted to the masses
_LEAST_SPREAD = 0.7  # of the blur; only the wider of two densities belongs in Fourier space


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectrum(Sketch):
    """Frequencies 0 ... 2^m - 1 of each axis, about a centre, so that symmetry makes them real.

    The true frequencies lie around zero, but moving them all is only a phase on each cell.
    """

    centres: tuple[float, ...]
    masses: Array  # the density's own, on the registers' cells

    @property
    def phases_free(self) -> bool:
        return False

    def patch(self, amplitudes: Array) -> Patch:
        waves = amplitudes.reshape(self.target.shape)
        for i, (cells, centre) in enumerate(zip(self.masses.shape, self.centres, strict=True)):
            waves = np.fft.fft(_twisted(waves, i, centre / cells), cells, i, norm="ortho")
        return Patch(
            self.axes, tuple(register.offset for register in self.registers), np.abs(waves) ** 2
        )

    def finish(self) -> list[Operation]:
        turns = {
            qubit: math.remainder(centre * 2 ** (j - register.spectrum), 1)
            for register, centre in zip(self.registers, self.centres, strict=True)
            for j, qubit in enumerate(register.qubits)
        }
        return [Gate("p", (qubit,), (2 * math.pi * turn,)) for qubit, turn in turns.items()]

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """A matrix from frequencies to amplitudes at just enough points, and the masses there."""
        masses, views = self.masses, []
        for i, (cells, kept) in enumerate(zip(masses.shape, self.target.shape, strict=True)):
            points = min(cells, 2 * kept)
            if points < cells:
                masses = np.fft.irfft(np.fft.rfft(masses, axis=i).take(range(kept), i), points, i)
            away = np.arange(points) / points - self.centres[i] / cells
            views.append(np.exp(-2j * np.pi * np.outer(away, np.arange(kept))) / math.sqrt(points))
        return reduce(np.kron, views), masses.ravel()


class _Band(NamedTuple):
    bits: int
    lowest: float  # frequency
    lost: float  # the norm outside it


def sketch(own: Patch, hints: Hints) -> Iterator[Sketch]:
    profiles = own.profiles
    spreads = [mean_and_sd(profile)[1] for profile in profiles]
    if min(spreads) == 0 or sum(spreads) < _LEAST_SPREAD * sum(hints.blur):
        return
    for widths in hints.widths:
        if min(widths) > 0 and 2 ** sum(widths) <= limits.SCORED_CELLS:
            yield from _on_registers(own, profiles, widths, hints.budget)


def _on_registers(
    own: Patch, profiles: list[Array], widths: tuple[int, ...], budget: float
) -> Iterator[Spectrum]:
    masses, starts, centres = own.masses, [], []
    for i, (profile, width) in enumerate(zip(profiles, widths, strict=True)):
        starts.append(centred_window(profile, 1 << width))
        centres.append(mean_and_sd(profile)[0] - starts[i])
        masses = wrapped(masses, i, 1 << width, -starts[i])
    root = np.sqrt(masses)
    bands = [_bands(root, i) for i in range(root.ndim)]
    for choice in _widening(bands, budget):
        bits = [band.bits for band in choice]
        if sum(bits) > (_MOST_QUBITS if sum(bits) < sum(widths) else _MOST_WHOLE):
            return
        waves = root
        for i, (kept, lowest, _) in enumerate(choice):
            waves = np.fft.ifft(_twisted(waves, i, lowest / masses.shape[i]), axis=i)
            waves = _twisted(waves.take(range(1 << kept), i), i, -centres[i] / masses.shape[i])
        if not waves.any():  # only a tolerance near 1 lets a band miss everything
            continue
        waves /= np.linalg.norm(waves) * np.exp(1j * np.angle((waves**2).sum()) / 2)
        registers = tuple(map(Register, starts, [()] * len(bits), qubits_by_axis(bits), widths))
        name = f"{'x'.join(str(1 << kept) for kept in bits)} frequencies"
        raw = Spectrum(name, own.axes, registers, waves, centres=tuple(centres), masses=masses)
        if raw.width > _MOST_POLISHED:
            yield raw
            continue
        for polished, error in _polished(raw, budget):
            yield polished
            if error < budget / 10:
                return


def _widening(bands: list[list[_Band]], budget: float) -> Iterator[list[_Band]]:
    """From bands that only polishing could save, give a qubit to the axis that loses most."""
    choice = [next(b for b in axis if b.lost <= np.clip(40 * budget, 1e-4, 0.3)) for axis in bands]
    for _ in range(len(bands) + 2):
        yield choice
        worst = max(range(len(bands)), key=lambda axis: choice[axis].lost)
        if choice[worst].lost <= budget / 10:
            return
        choice = [*choice[:worst], bands[worst][choice[worst].bits], *choice[worst + 1 :]]


def _twisted(values: Array, axis: int, turns: float) -> Array:
    """Entry k along an axis, times exp(2 pi i k turns)."""
    twist = np.exp(2j * np.pi * turns * np.arange(values.shape[axis]))
    return np.asarray(values * spread(twist, [axis], range(values.ndim)))


def _bands(root: Array, axis: int) -> list[_Band]:
    """The best band for each number of qubits, from 1 up.

    Half-integer frequencies make the band symmetric, and suit a density that fades at the edges.
    """
    cells, bands = root.shape[axis], []
    spectra = (
        (half, np.fft.ifft(_twisted(root, axis, half / cells), axis=axis)) for half in (0.5, 0)
    )
    energies = {half: marginal(np.abs(waves) ** 2, [axis]) for half, waves in spectra}
    for bits in range(1, cells.bit_length()):
        below = 1 << (bits - 1)
        lost = {
            half: cells * energy[below : cells - below].sum() for half, energy in energies.items()
        }
        half = min(lost, key=lost.__getitem__)
        bands.append(_Band(bits, half - below, math.sqrt(lost[half])))
    return bands


def _polished(raw: Spectrum, budget: float) -> Iterator[tuple[Spectrum, float]]:
    """Fit the frequencies to the masses, not their square root. Real ones suit more builders."""
    view, masses = raw.samples
    waves = raw.target.ravel()
    nearly_real = np.linalg.norm(waves.imag) < 10 * budget + 1e-5
    for start in (waves.real, waves) if nearly_real else (waves,):
        vector = FreeVector(start / np.linalg.norm(start))
        error = total_variation(np.abs(view @ vector.state()) ** 2, masses)
        if budget / 30 < error < 30 * budget + 1e-5:
            vector, _ = refit(vector, MatchMasses(masses, view), budget / 30)
            error = total_variation(np.abs(view @ vector.state()) ** 2, masses)
        yield replace(raw, target=vector.state().reshape(raw.target.shape)), error


SKETCHERS.append(sketch)
