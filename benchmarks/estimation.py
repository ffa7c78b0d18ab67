"""Calls against error for P1's cells 6 to 8: qdc, Qiskit's estimator and sampling."""

import warnings
from itertools import count

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Operator, Statevector
from qiskit_algorithms import EstimationProblem, IterativeAmplitudeEstimation

import qdc
from benchmarks.cases import case
from benchmarks.pages import PICTURES, publish

ERRORS = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4)
SEEDS, PEER_SEEDS = 200, 30
PEER_SHOTS = (5, 10, 30, 100)  # in each round; it is given the best for each error
MOST_ROUNDS = 300  # a run that never ends is left out, in the peer's favour
REGION = qdc.Inside([(6, 8)])


class Iterative(IterativeAmplitudeEstimation):
    """Its rounds are unchanged. Each power of the operator is simulated once, from its matrix."""

    def __init__(self, chances: list[float], *arguments, **options) -> None:
        super().__init__(*arguments, **options)
        self._chances, self._rounds = chances, count()

    def construct_circuit(self, estimation_problem, k=0, measurement=False) -> QuantumCircuit:
        if next(self._rounds) > MOST_ROUNDS:
            raise TimeoutError
        circuit = QuantumCircuit(1, 1)
        circuit.ry(2 * np.arcsin(self._chances[k] ** 0.5), 0)
        circuit.measure(0, 0)
        return circuit


def chances_by_power(marked: qdc.Marked, powers: int) -> list[float]:
    vector, turn = Statevector(marked.to("qiskit")).data, Operator(marked.grover("qiskit")).data
    chances = []
    for _ in range(powers):
        chances.append(min(1.0, Statevector(vector).probabilities([marked.qubit])[1]))
        vector = turn @ vector
    return chances


def peer_calls(chances: list[float], error: float, shots: int, seed: int) -> float:
    """It narrows the angle, so it is asked for the error in that which gives ours in the chance."""
    sampler = StatevectorSampler(default_shots=shots, seed=np.random.default_rng(seed))
    asked = error / (2 * (chances[0] * (1 - chances[0])) ** 0.5)
    try:
        found = Iterative(chances, asked, 0.05, sampler=sampler).estimate(
            EstimationProblem(QuantumCircuit(1), 0, QuantumCircuit(1))
        )
    except TimeoutError:
        return np.nan
    return sum(shots * (2 * power + 1) for power in found.powers[1:])


def main() -> None:
    program = case("P1").compile()
    exact, chances = (
        program.run("emulator").masses[6:9].sum(),
        chances_by_power(program.marked(REGION), 5000),
    )
    rows = []
    for error in ERRORS:
        answers = [program.estimate(REGION, error, seed=seed) for seed in range(SEEDS)]
        held = np.mean([low <= exact <= high for low, high in (own.interval for own in answers)])
        peer = min(
            np.nanmean([peer_calls(chances, error, shots, seed) for seed in range(PEER_SEEDS)])
            for shots in PEER_SHOTS
        )
        rows.append(
            [error, np.mean([own.calls for own in answers]), peer, answers[0].sampling_calls, held]
        )
    names = ["qdc", "qiskit-algorithms, iterative", "sampling"]
    shown = [[f"{row[0]:g}", *(f"{n:,.0f}" for n in row[1:4]), f"{row[4]:.1%}"] for row in rows]
    publish("estimation", ["error", *names, "qdc's intervals that hold it"], shown)

    figure = Figure((6, 4), layout="constrained")
    panel, columns = figure.subplots(), np.transpose(rows)
    for name, calls in zip(names, columns[1:4], strict=True):
        panel.loglog(columns[0], calls, "o-", label=name)
    panel.set(xlabel="half-width of the 95% interval", ylabel="calls of the circuit")
    panel.grid(alpha=0.3)
    panel.legend(frameon=False)
    figure.savefig(PICTURES / "calls-against-error.png", dpi=100)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
