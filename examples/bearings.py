"""Track a ship by bearings alone, from two shore stations in turn. Needs the extra `stonesoup`."""

from datetime import datetime, timedelta

import numpy as np
from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing
from stonesoup.models.transition import linear
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState, State

import qdc.stonesoup

START, GAP = datetime(2030, 1, 1), timedelta(seconds=10)
PRIOR = GaussianState([1000, 5, 2000, -3], np.diag([150, 2, 150, 2]) ** 2, START)  # m and m/s
MOTION = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(0.02)] * 2)
PLACES, ERROR = np.array([[[0], [0]], [[3000], [0]]]), np.diag([0.01**2])  # m, and rad squared
STATIONS = [Cartesian2DToBearing(4, (0, 2), ERROR, translation_offset=place) for place in PLACES]


def voyage(cycles: int, seed: int = 0) -> tuple[list[Detection], list[State]]:
    """The detections, and the true states."""
    random, states, seen = np.random.RandomState(seed), [State([1100, 4, 1900, -2], START)], []
    for cycle in range(cycles):
        moved = MOTION.function(states[-1], noise=True, time_interval=GAP, random_state=random)
        states.append(now := State(moved, states[-1].timestamp + GAP))
        bearing = STATIONS[cycle % 2].function(now, noise=True, random_state=random)
        seen.append(Detection(bearing, now.timestamp, STATIONS[cycle % 2]))
    return seen, states[1:]


def main(cycles: int = 10) -> None:
    detections, truth = voyage(cycles)
    track = qdc.stonesoup.track(PRIOR, MOTION, detections, names=["x", "vx", "y", "vy"])
    print(found := track.metadata["qdc"])
    qdc.plot(found, "bearings.png", truth=[state.state_vector for state in truth])


if __name__ == "__main__":
    main()
