"""How much of a smooth case's count is luck: the same case, shifted and rescaled."""

import warnings

import numpy as np

from benchmarks.cases import case, smooth
from benchmarks.pages import publish

SMOOTH = ("P1", "P2", "G6", "G8", "G10", "G12", "B10", "C2", "C4")
COPIES = 12
STRETCH, SHIFT = 0.2, 0.04  # the most of each: of a standard deviation, and of the grid


def main() -> None:
    rows, random = [], np.random.default_rng(0)
    for name in SMOOTH:
        changes = random.uniform(-1, 1, (COPIES, 3)) * (SHIFT, STRETCH, STRETCH) + (0, 1, 1)
        rows.append([name])
        for tolerance in (1e-3, 1e-9):
            counts = [smooth(name, *own).compile(tolerance=tolerance).circuit.cx for own in changes]
            spread = " / ".join(f"{n:,.0f}" for n in np.percentile(counts, (0, 50, 100)))
            rows[-1] += [f"{case(name).compile(tolerance=tolerance).circuit.cx:,}", spread]
    publish("spread", ["case", "CX at 1e-3", "its copies", "CX at 1e-9", "its copies"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
