"""Whole filters by circuits, beside classical ones: their error, their CX and their time."""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.updater.kalman import UnscentedKalmanUpdater

import qdc
import qdc.stonesoup
from benchmarks.pages import publish, timed
from examples import bearings, manoeuvre, nile, terrain
from qdc.arrays import Array

CYCLES, PARTICLES = 50, 500_000
GROWTH_VARIANCE = 10.0


class Estimate(NamedTuple):
    """A peer's track, with a row for each cycle."""

    mean: Array
    sd: Array
    log_evidence: float = np.nan


class Linear(NamedTuple):
    """A linear Gaussian system, with covariance matrices."""

    mean: object
    cov: object
    motion: object
    noise: object
    sensor: object
    error: object

    def space(self, cells: int = 32) -> qdc.StateSpace:
        mean, cov, motion, noise, sensor, error = map(np.atleast_2d, self)
        noises = (qdc.normal(np.zeros(len(own)), cov=own) for own in (noise, error))
        prior = qdc.normal(mean[0], cov=cov)
        return qdc.StateSpace(prior, motion, next(noises), sensor, next(noises), cells=cells)

    def measurements(self, cycles: int, seed: int = 0) -> Array:
        mean, cov, motion, noise, sensor, error = map(np.atleast_2d, self)
        draw, rows = np.random.default_rng(seed).multivariate_normal, []
        state = draw(mean[0], cov)
        for _ in range(cycles):
            state = draw(motion @ state, noise)
            rows.append(draw(sensor @ state, error))
        return np.array(rows)

    def kalman(self, measurements: Array) -> Estimate:
        """By statsmodels, which takes the first prediction as its prior."""
        mean, cov, motion, noise, sensor, error = (np.atleast_2d(own) * 1.0 for own in self)
        matrices = {"design": sensor, "obs_cov": error, "transition": motion, "state_cov": noise}
        peer = KalmanFilter(len(sensor), len(cov), selection=np.eye(len(cov)), **matrices)
        peer.bind(np.array(measurements, float).reshape(-1, len(sensor)))
        peer.initialize_known(motion @ mean[0], motion @ cov @ motion.T + noise)
        found = peer.filter()
        variances = np.diagonal(found.filtered_state_cov)
        return Estimate(found.filtered_state.T, np.sqrt(variances), found.llf_obs.sum())


def velocity(gap: float, intensity: float, error: float, rank: int = 2) -> Linear:
    """Nearly constant velocity, of which the position is measured."""
    full = np.array([[gap**3 / 3, gap**2 / 2], [gap**2 / 2, gap]])
    noise = full if rank == 2 else np.outer(*[[gap**2 / 2, gap]] * 2)
    return Linear([0, 1], np.diag([9, 1]), [[1, gap], [0, 1]], intensity * noise, [1, 0], error)


NILE = Linear(nile.PRIOR_MEAN, nile.PRIOR_SD**2, 1, nile.LEVEL_VARIANCE, 1, nile.FLOW_VARIANCE)
TURN = 0.98 * np.array([[np.cos(0.3), np.sin(0.3)], [-np.sin(0.3), np.cos(0.3)]])
LINEAR = {
    "decay": Linear(5, 4, 0.9, 0.5, 1, 1),
    "slow drift": Linear(0, 4, 1, 0.003, 1, 1),
    "vague prior, sharp sensor": Linear(0, 1e6, 1, 1, 1, 1e-3),
    "velocity, steps of 0.7": velocity(0.7, 0.3, 4),
    "velocity, noise of rank 1": velocity(0.37, 0.5, 1, rank=1),
    "oscillator": Linear([3, 0], np.eye(2), TURN, 0.05 * np.eye(2), [1, 0], 0.5),
}


def misses(track: qdc.Track, peer: Estimate | qdc.Track) -> tuple[float, float, float]:
    """The worst mean in standard deviations, the worst variance, and the evidence for a cycle."""
    return (
        float(np.abs((track.mean - peer.mean) / peer.sd).max()),
        float(np.abs((track.sd / peer.sd) ** 2 - 1).max()),
        abs(track.log_evidence - peer.log_evidence) / len(track),
    )


def growth(cells: int) -> qdc.StateSpace:
    """The univariate nonstationary growth model. Its control is the cycle's number."""
    noise, error = qdc.normal(0, GROWTH_VARIANCE**0.5), qdc.normal(0, 1)
    return qdc.StateSpace(qdc.normal(0, 2), _grown, noise, lambda x: x**2 / 20, error, cells=cells)


def _grown(x: Array, cycle: int) -> Array:
    return x / 2 + 25 * x / (1 + x**2) + 8 * np.cos(1.2 * cycle)


def growth_measurements(cycles: int, seed: int = 0) -> Array:
    random = np.random.default_rng(seed)
    states = [random.normal(0, 2)]
    for cycle in range(cycles):
        states.append(random.normal(_grown(states[-1], cycle), GROWTH_VARIANCE**0.5))
    return random.normal(np.square(states[1:]) / 20)


def particle_filter(
    points: Array, cycles: int, move: Callable[..., Array], log_likelihood: Callable[..., Array]
) -> Estimate:
    """The bootstrap filter. Both functions take the points, and the cycle's place."""
    random, means, sds = np.random.default_rng(0), [], []
    for cycle in range(cycles):
        points = move(points, cycle)
        weights = np.exp((logs := log_likelihood(points, cycle)) - logs.max())
        points = random.choice(points, len(points), p=weights / weights.sum())
        means.append(points.mean(axis=0))
        sds.append(points.std(axis=0))
    return Estimate(np.array(means), np.array(sds))


class Example(NamedTuple):
    """An example's filter, and its peer's."""

    name: str
    run: Callable[[], qdc.Track]
    peer_name: str
    peer: Callable[[], Estimate]
    truth: Array | None = None
    positions: tuple[int, ...] = (0,)


def examples() -> Iterator[Example]:
    yield Example(
        "nile",
        lambda: nile.SYSTEM.filter(nile.FLOWS),
        "statsmodels' Kalman filter",
        lambda: NILE.kalman(nile.FLOWS),
    )
    yield from (_manoeuvre(), _terrain(), _bearings())


def _manoeuvre(cycles: int = 40) -> Example:
    (measured, truth), random = manoeuvre.drive(cycles), np.random.default_rng(1)

    def move(points: Array, _: int) -> Array:
        modes = random.random(len(points)) < manoeuvre.SWITCHING[points[:, 1].astype(int), 1]
        moves = random.normal(manoeuvre.SPEEDS[modes * 1], manoeuvre.PROCESS_SD)
        return np.column_stack([points[:, 0] + moves, modes])

    def peer() -> Estimate:  # The car does not get round the ring in these cycles.
        start = random.normal(manoeuvre.START, manoeuvre.PRIOR_SD, PARTICLES)
        return particle_filter(
            np.column_stack([start, np.arange(PARTICLES) % 2]),
            cycles,
            move,
            lambda points, k: -0.5 * ((points[:, 0] - measured[k]) / manoeuvre.SENSOR_SD) ** 2,
        )

    return Example("manoeuvre", lambda: manoeuvre.SYSTEM.filter(measured), "particles", peer, truth)


def _terrain(cycles: int = 30) -> Example:
    (system, heights, moves, truth), random = terrain.flight(cycles), np.random.default_rng(1)

    def peer() -> Estimate:
        start = system.exact([None], [[0, 0]]).mean[0]  # the prior's mean
        return particle_filter(
            random.normal(start, terrain.PRIOR_SD, (PARTICLES, 2)),
            cycles,
            lambda points, k: random.normal(points + moves[k], terrain.PROCESS_SD),
            lambda points, k: (
                -0.5 * ((terrain.height(points) - heights[k]) / terrain.ALTIMETER_SD) ** 2
            ),
        )

    return Example(
        "terrain", lambda: system.filter(heights, moves), "particles", peer, truth, (0, 1)
    )


def _bearings(cycles: int = 10) -> Example:
    detections, states = bearings.voyage(cycles)

    def run() -> qdc.Track:
        return qdc.stonesoup.track(bearings.PRIOR, bearings.MOTION, detections).metadata["qdc"]

    def peer() -> Estimate:
        found = [bearings.PRIOR]
        for seen in detections:
            prediction = KalmanPredictor(bearings.MOTION).predict(found[-1], seen.timestamp)
            found.append(UnscentedKalmanUpdater().update(SingleHypothesis(prediction, seen)))
        means = np.hstack([state.mean for state in found[1:]]).T
        return Estimate(np.array(means, float), np.sqrt([np.diag(s.covar) for s in found[1:]]))

    truth = np.array(np.hstack([state.state_vector for state in states]).T, float)
    return Example("bearings", run, "Stone Soup's unscented filter", peer, truth, (0, 2))


def accuracy_table() -> None:
    def row(name: str, run: Callable[[], qdc.Track], peer: Estimate | qdc.Track) -> list[str]:
        track, seconds = timed(run)
        mean, variance, evidence = misses(track, peer)
        costs = f"{track.cx.mean():.0f}", f"{seconds / len(track):.2f}"
        return [name, f"{mean:.3f}", f"{variance:.1%}", f"{evidence:.4f}", *costs]

    rows = [row("the Nile", lambda: NILE.space().filter(nile.FLOWS), NILE.kalman(nile.FLOWS))]
    for name, system in LINEAR.items():
        seen = system.measurements(CYCLES)
        rows.append(row(name, partial(system.space().filter, seen), system.kalman(seen)))
    seen, controls = growth_measurements(CYCLES), range(CYCLES)
    run = partial(growth(256).filter, seen, controls, tolerance=1e-3)
    rows.append(row("growth, 256 cells, 1e-3", run, growth(4096).exact(seen, controls)))
    publish("kalman", ["system", "mean", "variance", "log evidence", "CX", "seconds"], rows)


def examples_table() -> None:
    rows = []
    for name, run, peer_name, peer, truth, positions in examples():
        (track, seconds), (theirs, their_seconds) = timed(run), timed(peer)
        errors = ["", ""]
        if truth is not None:
            gaps = ((found.mean - truth)[:, positions] for found in (track, theirs))
            errors = [f"{np.sqrt((gap**2).sum(axis=1).mean()):.3g}" for gap in gaps]
        times = (f"{whole / len(track):.2g}" for whole in (seconds, their_seconds))
        apart = f"{misses(track, theirs)[0]:.3f}"
        rows.append([name, peer_name, apart, *errors, f"{track.cx.mean():.0f}", *times])
    header = ["example", "peer", "apart", "RMSE", "peer's RMSE", "CX", "seconds", "peer's seconds"]
    publish("examples", header, rows)


if __name__ == "__main__":
    warnings.simplefilter("always", qdc.QdcWarning)
    NILE.space().filter(nile.FLOWS[:1])  # so that no row pays for loading the machine code
    for table in sys.argv[1:] or ["accuracy", "examples"]:
        {"accuracy": accuracy_table, "examples": examples_table}[table]()
