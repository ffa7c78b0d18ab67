"""Many measurements in one circuit: by rejection, by looking ahead, and amplified."""

import warnings

import numpy as np

import qdc
from benchmarks.pages import publish, timed
from examples import nile

OPTIONS = {"tolerance": 1e-2, "adder": "auto"}
WAYS = {
    "reject": {},
    "reject, amplified": {"amplify": True},
    "look ahead": {"updates": "lookahead"},
    "look ahead, amplified": {"updates": "lookahead", "amplify": True},
}
MEASUREMENTS = (1, 2, 5, 10, 20, 50, 100)


def hallway(cycles: int, cells: int = 32) -> qdc.Model:
    """A lost robot walks round a hallway, and says, not always rightly, if it is at a door."""
    random = np.random.default_rng(0)
    door, stride = np.where(random.random(cells) < 0.25, 0.9, 0.2), np.array([0.1, 0.8, 0.1])
    place, steps = random.integers(cells), []
    for _ in range(cycles):
        place = (place + random.choice(3, p=stride)) % cells
        seen = door if random.random() < door[place] else 1 - door
        steps += [qdc.Diffuse(stride, noise_origin=0), qdc.Update(seen), qdc.Record()]
    return qdc.Model(np.ones(cells), steps, boundary="wrap")


def cx_a_shot(model: qdc.Model, options: dict[str, object]) -> str:
    try:
        circuit = model.compile(**OPTIONS, **options).circuit
    except qdc.InputError:
        return "refused"
    cost = circuit.cx / circuit.contract.acceptance
    return f"{cost:,.0f}" if cost < 1e6 else f"{cost:.1e}"


def whole_run(name: str, model: qdc.Model) -> list[object]:
    program, seconds = timed(lambda: model.compile(**OPTIONS, updates="lookahead", dynamic=True))
    exact, classical = timed(model.exact)
    apart = np.abs((program.run().track.mean - exact.track.mean) / exact.track.sd).max()
    shares = f"{exact.accepted:.0e}", f"{program.circuit.contract.acceptance:.2f}"
    size = program.circuit.width, f"{program.circuit.cx:,}"
    return [name, *shares, *size, f"{apart:.3f}", f"{seconds:.0f}", f"{classical:.1f}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", qdc.QdcWarning)
    rows = [[n, *(cx_a_shot(hallway(n), way) for way in WAYS.values())] for n in MEASUREMENTS]
    publish("three ways", ["measurements", *WAYS], rows)
    header = [
        "run",
        "by rejection",
        "accepted",
        "qubits",
        "CX",
        "apart",
        "seconds",
        "classical (s)",
    ]
    publish("whole runs", header, [whole_run("the Nile", nile.SYSTEM.model(nile.FLOWS))])
