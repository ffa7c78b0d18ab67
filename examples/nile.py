"""The Nile's level over a hundred years, from its yearly flows. Needs the extra `plot`."""

from pathlib import Path

import numpy as np

import qdc

FLOWS = np.loadtxt(Path(__file__).parent / "data" / "nile.csv", delimiter=",", skiprows=1)[:, 1]
LEVEL_VARIANCE, FLOW_VARIANCE = 1469.1, 15099.0  # the usual fit of this local-level model
PRIOR_MEAN, PRIOR_SD = 1000.0, 1000.0

SYSTEM = qdc.StateSpace(
    prior=qdc.normal(PRIOR_MEAN, PRIOR_SD),
    motion=1,
    noise=qdc.normal(0, LEVEL_VARIANCE**0.5),
    sensor=1,
    sensor_noise=qdc.normal(0, FLOW_VARIANCE**0.5),
    cells=32,
    names=["level"],
)


def main(cycles: int = 100) -> None:
    track = SYSTEM.filter(FLOWS[:cycles])
    print(track)
    qdc.plot(track, "nile.png")


if __name__ == "__main__":
    main()
