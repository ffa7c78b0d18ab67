"""Is the real error ever above the bound? Random diffusions, checked against SciPy."""

import argparse
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import convolve

import qdc
from benchmarks.cases import sampled
from benchmarks.pages import publish
from qdc.arrays import Array
from qdc.results.result import cells_behind

Random = np.random.Generator
Shape = tuple[int, ...]
FOR_T = {"minimise": "t", "max_qubits": 1000}


def _smooth(random: Random, shape: Shape, centre: Any = None) -> Array:
    mixing = np.eye(len(shape)) + random.normal(0, 0.4, (len(shape),) * 2) * random.integers(2)
    root = mixing * (np.array(shape) * random.uniform(0.03, 0.2))[:, None]
    centre = random.uniform(0.3, 0.7, len(shape)) if centre is None else centre
    return sampled(shape, centre * (np.array(shape) - 1), root @ root.T + 0.05 * np.eye(len(shape)))


def _sparse(random: Random, shape: Shape) -> Array:
    masses = np.zeros(shape)
    masses.flat[random.integers(masses.size, size=random.integers(1, 5))] = 1
    return masses * random.uniform(0.1, 1, shape)


def _lopsided(random: Random, shape: Shape) -> Array:
    rates = random.uniform(-12, 12, len(shape)) / shape
    return np.exp(np.tensordot(rates, np.indices(shape), 1))


KINDS: dict[str, Callable[[Random, Shape], Array]] = {
    "smooth": _smooth,
    "spiky": lambda random, shape: random.random(shape) ** random.choice([1, 4, 30]) + 1e-300,
    "sparse": _sparse,
    "multi-modal": lambda random, shape: sum(
        _smooth(random, shape, random.random(len(shape))) for _ in range(3)
    ),
    "at the edge": lambda random, shape: _smooth(
        random, shape, random.integers(2, size=len(shape))
    ),
    "lopsided": _lopsided,
}


class Trial(NamedTuple):
    kind: str
    tolerance: float
    bound: float
    real: float

    @property
    def sound(self) -> bool:
        return self.real <= self.bound + 1e-11 and self.bound <= self.tolerance


def draw(seed: int) -> tuple[str, Array, Array, dict[str, Any]]:
    random = np.random.default_rng(seed)
    axes = random.choice([1, 1, 2, 2, 3])
    longest, widest = {1: (200, 40), 2: (20, 8), 3: (7, 3)}[axes]
    shape = random.integers(1, longest + 1, axes)
    shape = 2 ** np.log2(shape).astype(int) if random.random() < 0.4 else shape
    kind, noise_kind = random.choice(list(KINDS)), random.choice([*KINDS, "smooth", "smooth"])
    state = KINDS[kind](random, tuple(shape))
    noise = KINDS[noise_kind](random, tuple(random.integers(1, widest + 1, axes)))
    adder = random.choice(["qft", "qft", "qft", "ripple", "auto", "walk"])
    options = {
        "noise_origin": random.integers(noise.shape),
        "boundary": random.choice(["full", "same", "wrap"]),
        "tolerance": 10.0 ** -random.choice([1, 1.5, 2, 2, 3, 3, 4, 5, 7, 9]),
        "adder": adder,
        "steps": random.integers(3) if adder == "walk" else None,
        "level": random.choice([0, 1, 2, 2, 2, 2, 2, 2, 2, 2]),
        "dynamic": random.random() < 0.15,
    }
    return kind, state, noise, options | sometimes_for_t(random, options)


def sometimes_for_t(random: Random, options: dict[str, Any]) -> dict[str, Any]:
    """One planned circuit in five, at a tolerance that samplers can reach."""
    is_planned = options["level"] == 2 and options["adder"] != "walk"
    return FOR_T if is_planned and options["tolerance"] >= 1e-5 and random.random() < 0.2 else {}


def real_error(
    program: qdc.Program, state: Array, noise: Array, origin: Array, wraps: bool
) -> float:
    """The total variation before any crop, from the simulated circuit and a direct convolution."""
    exact = convolve(state / state.sum(), noise / noise.sum(), method="direct")
    start = -np.asarray(origin)
    if wraps:
        cells = np.indices(exact.shape).reshape(exact.ndim, -1).T + start
        folded = np.zeros(state.shape)
        np.add.at(folded, tuple((cells % state.shape).T), exact.ravel())
        exact, start = folded, 0 * start
    found = cells_behind(program.run()).found.boxed(range(exact.ndim), start, exact.shape)
    return float(np.abs(found - exact).sum() + abs(1 - found.sum())) / 2


def trial(seed: int, **given: Any) -> Trial:
    kind, state, noise, options = draw(seed)
    options |= given
    with warnings.catch_warnings(action="ignore", category=qdc.QdcWarning):
        program = qdc.compile(state, noise, **options)
    real = real_error(program, state, noise, options["noise_origin"], options["boundary"] == "wrap")
    tolerance = 1.0 if options["adder"] == "walk" else options["tolerance"]
    return Trial(kind, tolerance, program.error_bound, real)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=2000)
    cases = parser.parse_args().cases
    trials = []
    for seed in range(cases):
        trials.append(trial(seed))
        if not trials[-1].sound or seed % 100 == 0:
            print(f"seed {seed}: {trials[-1]}", flush=True)
    return summarise("soundness", "state", trials, write=cases >= 2000)


def summarise(name: str, kinds: str, trials: list[Trial], write: bool) -> int:
    """Publish a row for each kind, and give the exit status."""
    rows = []
    for kind in sorted({t.kind for t in trials}):
        own = [t for t in trials if t.kind == kind]
        ratios = [t.real / t.bound for t in own if t.bound > 1e-10 and t.tolerance < 1] or [np.nan]
        rows.append(
            [
                kind,
                len(own),
                sum(not t.sound for t in own),
                f"{np.median(ratios):.2f}",
                f"{max(ratios):.4f}",
            ]
        )
    header = [kinds, "cases", "bound broken", "median real / bound", "largest"]
    publish(name, header, rows, write)
    return 0 if all(t.sound for t in trials) else 1


if __name__ == "__main__":
    raise SystemExit(main())
