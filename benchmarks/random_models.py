"""Is the real error ever above the bound? Random filters, checked by a loop over cells."""

import argparse
import warnings
from collections import defaultdict
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import qdc
from benchmarks.soundness import KINDS, Random, Shape, Trial, sometimes_for_t, summarise
from qdc.arrays import Array
from qdc.errors import LimitError
from qdc.results.result import cells_behind

Masses = dict[tuple[int, ...], float]
MODELS = 1000


class Drawn(NamedTuple):
    state: Array
    steps: list[Any]
    boundary: list[str]
    options: dict[str, Any]

    def model(self) -> qdc.Model:
        return qdc.Model(self.state, self.steps, boundary=self.boundary)


def _linear(random: Random, shape: Shape) -> qdc.Advect:
    matrix, axes = np.eye(len(shape)), len(shape)
    for _ in range(random.integers(3)):
        entry = random.choice([1, -1, 0.5, 0.25, 0, 0.8, 2, random.uniform(-1.2, 1.2)])
        matrix[random.integers(axes), random.integers(axes)] = entry
    offset = (np.eye(axes) - matrix) @ shape / 2 + random.normal(0, 1, axes)
    return qdc.Advect(matrix, np.round(offset) if random.random() < 0.6 else offset)


def _tabled(random: Random, shape: Shape) -> qdc.Advect:
    cells, moves = np.indices(shape), np.zeros((len(shape), *shape))
    for axis in random.permutation(len(shape))[: random.integers(1, 3)]:
        rates = random.normal(0, 0.5, len(shape)) * (random.random(len(shape)) < 0.6)
        angle = np.tensordot(rates, cells, 1) + random.uniform(0, 6)
        moves[axis] = random.choice([0.4, 1.5, 3]) * (
            angle / 2 if random.random() < 0.2 else np.sin(angle)
        )
    return qdc.Advect(moves=np.round(moves) if random.random() < 0.25 else moves)


def _noise(random: Random, shape: Shape) -> qdc.Diffuse:
    size = random.choice([1, 3, 3, 5] if len(shape) < 3 else [1, 3], len(shape))
    return qdc.Diffuse(KINDS[random.choice([*KINDS, "smooth", "smooth"])](random, tuple(size)))


def _update(random: Random, shape: Shape) -> qdc.Update:
    own = tuple(np.where(random.random(len(shape)) < 0.7, shape, 1))
    values = KINDS[random.choice(list(KINDS))](random, own)
    values = values / values.max() + random.choice([0, 1e-3, 0.2])
    return qdc.Update(np.broadcast_to(values * random.uniform(0.1, 10), shape))


def _logarithmic(random: Random, shape: Shape) -> qdc.Update:
    with np.errstate(divide="ignore"):
        return qdc.Update(log_likelihood=np.log(_update(random, shape).likelihood))


def _transition(random: Random, shape: Shape) -> qdc.Transition:
    """Bells whose widths and centres vary smoothly with the cell, or else kernels of any kind."""
    cells = np.where(random.random(len(shape)) < 0.6, shape, 1)
    offsets = random.choice([1, 3, 5, 7] if len(shape) == 1 else [1, 3], len(shape))
    if random.random() < 0.5:
        kinds = [KINDS[random.choice(list(KINDS))] for _ in range(cells.prod())]
        kernels = np.reshape([kind(random, tuple(offsets)) for kind in kinds], (*cells, *offsets))
        return qdc.Transition(kernels)
    at, by = np.split(np.indices((*cells, *offsets)), 2)
    wave = np.sin(np.tensordot(random.normal(0, 0.3, len(shape)), at, 1))
    away = (own - length // 2 - wave / 2 for own, length in zip(by, offsets, strict=True))
    return qdc.Transition(np.exp(-sum(own**2 for own in away) / (1.3 + wave)))


def _switch(random: Random, shape: Shape) -> qdc.Switch:
    cells = shape[axis := int(np.argmin(shape))]
    matrix = np.eye(cells) + random.random((cells, cells)) * (random.random((cells, cells)) < 0.3)
    return qdc.Switch(axis, matrix / matrix.sum(axis=1, keepdims=True))


def _observation(random: Random, shape: Shape) -> qdc.Observe:
    sensor = random.normal(0, 1, (1, len(shape))) * (random.random(len(shape)) < 0.8)
    noise = stats.norm(0, random.uniform(0.1, 0.5) * max(shape))
    return qdc.Observe(sensor @ (random.random(len(shape)) * shape), sensor, noise, periods=0)


MAKERS = [_linear, _tabled, _noise, _noise, _update] * 2
MAKERS += [_transition, _transition, _switch, _observation, _logarithmic]


def draw(seed: int, most_cells: tuple[int, ...] = (48, 12, 5)) -> Drawn:
    """`most_cells` are those along each axis of a grid of one, two and three axes."""
    random = np.random.default_rng(seed)
    axes = random.choice([1, 1, 2, 2, 3])
    shape = random.integers(2, most_cells[axes - 1] + 1, axes)
    shape = tuple((2 ** np.log2(shape).astype(int) if random.random() < 0.4 else shape).tolist())
    steps = [random.choice(MAKERS)(random, shape) for _ in range(random.integers(1, 7 - axes))]
    options = {
        "tolerance": 10.0 ** -random.choice([1, 1.5, 2, 2, 3, 3, 4, 5, 7, 9]),
        "adder": random.choice(["qft", "ripple", "auto", "auto"]),
        "level": random.choice([0, 1, 2, 2, 2, 2, 2, 2, 2, 2]),
        "dynamic": random.random() < 0.2,
    }
    boundary = random.choice(["full", "same", "wrap", "reflect"], axes).tolist()
    state = KINDS[random.choice(list(KINDS))](random, shape)
    return Drawn(state, steps, boundary, options | sometimes_for_t(random, options))


def likelihood_of(update: qdc.Update) -> Array:
    return np.exp(update.log_likelihood) if update.likelihood is None else update.likelihood


def folded(cell: int, cells: int, rule: str) -> int:
    while rule == "reflect" and not 0 <= cell < cells:
        cell = -1 - cell if cell < 0 else 2 * cells - 1 - cell
    return cell % cells if rule == "wrap" else cell


def sent(step: Any, cell: tuple[int, ...], shape: Shape) -> list[tuple[Any, float]]:
    """Where a step sends a cell's mass, and in what shares."""
    nearest = tuple(np.clip(cell, 0, np.subtract(shape, 1)))
    if isinstance(step, qdc.Update):
        return [(cell, likelihood_of(step)[cell])] if cell == nearest else []
    if isinstance(step, qdc.Observe):
        return [(cell, step.noise.pdf(step.z - step.sensor @ cell).item())]
    if isinstance(step, qdc.Switch):
        axis, left = np.eye(len(cell))[step.axis], nearest[step.axis]
        return [(cell + axis * (to - left), share) for to, share in enumerate(step.matrix[left])]
    if isinstance(step, qdc.Transition):
        kernel = np.broadcast_to(step.kernels, (*shape, *step.kernels.shape[len(shape) :]))[nearest]
        return sent(qdc.Diffuse(kernel), cell, shape)
    if isinstance(step, qdc.Diffuse):
        corner = np.subtract(cell, np.array(step.noise.shape) // 2)
        return [(corner + by, share) for by, share in np.ndenumerate(step.noise / step.noise.sum())]
    if step.moves is None:
        landed = step.motion @ cell + step.offset
    else:
        landed = cell + step.moves[:, *nearest]
    corners = (np.floor(landed) + up for up in product((0, 1), repeat=len(cell)))
    return [(corner, np.prod(1 - np.abs(corner - landed))) for corner in corners]


def exact(state: Array, steps: list[Any], boundary: list[str]) -> Masses:
    """Not normalised, so the masses sum to the evidence."""
    masses: Masses = dict(np.ndenumerate(state / state.sum()))
    for step in steps:
        before, masses = masses, defaultdict(float)
        for cell, mass in before.items():
            for to, share in sent(step, cell, state.shape):
                if mass * share:
                    masses[tuple(map(folded, map(int, to), state.shape, boundary))] += mass * share
    return masses


def real_error(program: qdc.Program, masses: Masses) -> float:
    """The total variation before any crop."""
    cells = np.array(list(masses))
    start, shape = cells.min(axis=0), np.ptp(cells, axis=0) + 1
    wanted = np.zeros(shape)
    wanted[*(cells - start).T] = list(masses.values())
    found = cells_behind(program.run()).found.boxed(range(len(shape)), start, shape)
    return float(np.abs(found - wanted / wanted.sum()).sum() + abs(1 - found.sum())) / 2


def trial(seed: int, **given: Any) -> Trial | None:
    """None if the updates accept so little that the model is refused."""
    drawn = draw(seed)
    try:
        with warnings.catch_warnings(action="ignore", category=qdc.QdcWarning):
            program = drawn.model().compile(**drawn.options | given)
    except LimitError as error:
        if "accept" not in str(error):
            raise
        return None
    real = real_error(program, exact(*drawn[:3]))
    kind = "with updates" if program.report()["accept"] else "without"
    return Trial(kind, (drawn.options | given)["tolerance"], program.error_bound, real)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=MODELS)
    cases, trials, seed = parser.parse_args().cases, list[Trial](), 0
    while len(trials) < cases:
        if found := trial(seed):
            trials.append(found)
            if not found.sound or seed % 100 == 0:
                print(f"seed {seed}: {found}", flush=True)
        seed += 1
    print(f"{seed - cases} more were refused, since their updates accept almost nothing")
    return summarise("random models", "models", trials, write=cases >= MODELS)


if __name__ == "__main__":
    raise SystemExit(main())
