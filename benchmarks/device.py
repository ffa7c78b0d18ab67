"""P1 under the noise of fake_fez: the paper's circuit from Qiskit, beside qdc's."""

import warnings

import numpy as np
from qiskit import transpile
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeFez

from benchmarks import peers
from benchmarks.cases import case
from benchmarks.pages import publish

SHOTS = 200_000
OURS = {
    "`--adder qft --tolerance 1e-2`": {"tolerance": 1e-2},
    "`--adder auto --tolerance 1e-2`": {"tolerance": 1e-2, "adder": "auto"},
}


def main() -> None:
    backend, problem = FakeFez(), case("P1")
    simulator = AerSimulator.from_backend(backend, method="density_matrix", seed_simulator=0)
    drawn = problem.compile(level=0)
    plain = peers.compile_qiskit(*peers.on_a_ring(problem), level=0)
    routings = (
        transpile(plain, backend, optimization_level=3, seed_transpiler=seed) for seed in range(12)
    )
    contenders = {
        "the paper's, Qiskit level 3, best of 12 seeds": (
            min(routings, key=lambda c: c.count_ops()["cz"]),
            drawn,
        )
    }
    for flags, options in OURS.items():
        program = problem.compile(device=backend, **options)
        contenders[f"qdc {flags}"] = program.to("qiskit"), program
    rows = []
    for name, (circuit, program) in contenders.items():
        found = program.decode(simulator.run(circuit, shots=SHOTS).result().get_counts(), "qiskit")
        tv = np.abs(found.masses - drawn.run("emulator").masses).sum() / 2
        rows.append([name, circuit.count_ops()["cz"], circuit.depth(), f"{tv:.3f}"])
    publish("device", ["circuit", "CZ", "depth", "total variation"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
