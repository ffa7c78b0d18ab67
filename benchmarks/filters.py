"""The benchmark models: whole filters, in cells."""

import numpy as np

import qdc
from benchmarks.cases import case, sampled
from qdc.arrays import Array


def kernel(shape: tuple[int, ...], cov: object) -> qdc.Diffuse:
    return qdc.Diffuse(sampled(shape, np.array(shape) // 2, cov))


def moves(shape: tuple[int, ...], *by_axis: Array | float) -> qdc.Advect:
    return qdc.Advect(moves=[np.broadcast_to(own, shape) for own in by_axis])


def velocity(cycles: int, dt: float) -> qdc.Model:
    drift = qdc.Advect([[1, dt], [0, 1]], [-8 * dt, 0])
    cycle = [drift, kernel((5, 5), [[0.4, 0.25], [0.25, 0.5]])]
    return qdc.Model(sampled((32, 16), [10, 9.5], [[6, 1.5], [1.5, 2.5]]), cycle * cycles)


def pendulum(cycles: int) -> qdc.Model:
    pull = moves((32, 16), 0, 1.3 * np.sin(np.pi / 16 * np.arange(32))[:, None])
    cycle = [pull, qdc.Advect([[1, 1], [0, 1]], [-8, 0]), kernel((1, 5), 0.36)]
    return qdc.Model(sampled((32, 16), [9, 8], [5, 1.5]), cycle * cycles, boundary=["wrap", "full"])


def unicycle(cycles: int) -> qdc.Model:
    shape, headings = (16, 16, 12), np.pi / 6 * np.arange(12)
    drive = moves(shape, 2.6 * np.cos(headings), 2.6 * np.sin(headings), 0)
    state, cycle = sampled(shape, [6, 7, 1.5], [1.7, 2.2, 2]), [drive, kernel((3, 3, 3), 0.55**2)]
    return qdc.Model(state, cycle * cycles, boundary=["full", "full", "wrap"])


def corridor() -> qdc.Model:
    doors, steps = np.full(20, 0.2), []
    doors[[2, 3, 8, 15]] = 0.9
    for seen in (doors, doors, 1 - doors):
        steps += [qdc.Advect(offset=1), qdc.Diffuse([0.1, 0.75, 0.15]), qdc.Update(seen)]
    return qdc.Model(np.ones(20), steps, boundary="wrap")


def hopping(cycles: int) -> qdc.Model:
    """Three steps a cycle on a ring of 16 cells: a move by a table, a noise, and a faint update."""
    turn = np.pi / 8 * np.arange(16)
    cycle = [moves((16,), 1 + 0.6 * np.sin(turn)), qdc.Diffuse([0.1, 0.75, 0.15])]
    cycle.append(qdc.Update(1 - 0.02 * np.cos(turn) ** 2))
    return qdc.Model(sampled((16,), 7, 2), cycle * cycles, boundary="wrap")


def decay(cycles: int) -> qdc.Model:
    state = sampled((64,), 14, 9) + 0.7 * sampled((64,), 45, 16)
    return qdc.Model(state, [qdc.Advect([[0.8]], 6.4), kernel((9,), 1.21)] * cycles)


def ranging() -> qdc.Model:
    real = case("tan2d_mid")
    rows, columns = np.indices(real.state.shape)
    miss = np.hypot(rows + 4, columns - 3) - 22
    steps = [qdc.Diffuse(real.noise.clip(0)), qdc.Update(np.exp(-(miss**2) / 18))]
    return qdc.Model(real.state.clip(0), steps)


def ring(cycles: int, shape: tuple[int, int] = (32, 16)) -> qdc.Model:
    """A shear and a diffusion, on two axes that wrap."""
    cycle = [qdc.Advect([[1, 1], [0, 1]], [-shape[1] // 2, 0]), kernel((3, 3), 0.36)]
    state = sampled(shape, np.array(shape) / 2, [4, 1.5])
    return qdc.Model(state, cycle * cycles, boundary="wrap")


def prediction(cells: int = 100) -> qdc.Model:
    """Constant velocity in a plane, with the state and the noise of `benchmarks.scale`."""
    shape, middle = 0.5 + 0.5 * np.eye(4), (cells - 1) / 2
    drift = qdc.Advect(np.kron(np.eye(2), [[1, 1], [0, 1]]), [-(cells // 2), 0] * 2)
    noise = qdc.normal([0] * 4, cov=(cells / 50) ** 2 * shape)
    state = qdc.normal([middle] * 4, cov=(cells / 10) ** 2 * shape)
    return qdc.Model(state, [drift, qdc.Diffuse(noise)], cells=cells)


MODELS = {
    "velocity1": lambda: velocity(1, 1.0),
    "velocity4": lambda: velocity(4, 0.5),
    "pendulum": lambda: pendulum(2),
    "unicycle": lambda: unicycle(1),
    "corridor": corridor,
    "decay": lambda: decay(2),
    "ranging": ranging,
}
