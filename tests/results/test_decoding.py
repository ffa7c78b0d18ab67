"""Results in each form that the SDKs hand out."""

import os

import cirq
import numpy as np
import pandas as pd
import pennylane as qml
import pytest
from braket.circuits import Circuit as BraketCircuit
from braket.devices import LocalSimulator
from pytket.extensions.qiskit import AerBackend
from pytket.utils.distribution import ProbabilityDistribution
from qiskit.primitives import StatevectorSampler
from qiskit_aer import AerSimulator

import qdc
from tests.helpers import tv

STATIC = qdc.compile([1, 5, 2, 0, 3, 7], [1, 2, 6])
DYNAMIC = qdc.compile([1, 5, 2, 0, 3, 7], [1, 2, 6], dynamic=True)
SHOTS = 5000


def cirq_frame(program=STATIC, shots=SHOTS):
    return cirq.Simulator(seed=1).sample(program.to("cirq"), repetitions=shots)


def aer_job():
    return AerSimulator(seed_simulator=1).run(STATIC.to("qiskit"), shots=SHOTS, memory=True)


def sampler_job():
    return StatevectorSampler(seed=1).run([STATIC.to("qiskit")], shots=SHOTS)


def braket_gates():
    return BraketCircuit(
        i for i in STATIC.to("braket").instructions if i.operator.name != "Measure"
    )


def pytket_result():
    return AerBackend().run_circuit(STATIC.to("pytket"), n_shots=SHOTS, seed=1)


def qdk_rows():
    os.environ.update(QDK_PYTHON_TELEMETRY="none", QSHARP_PYTHON_TELEMETRY="none")
    from qdk.simulation import run_qir

    return run_qir(STATIC.to("qir"), SHOTS, seed=1, type="cpu")


FORMS = {
    "cirq value_counts": lambda: cirq_frame()["c"].value_counts(),
    "cirq the frame's value_counts": lambda: cirq_frame().value_counts(),
    "cirq frequencies": lambda: cirq_frame()["c"].value_counts(normalize=True),
    "cirq column of shots": lambda: cirq_frame()["c"],
    "cirq frame of shots": cirq_frame,
    "qiskit Series": lambda: pd.Series(aer_job().result().get_counts()),
    "qiskit DataArray": lambda: pd.Series(aer_job().result().get_counts()).to_xarray(),
    "qiskit job": aer_job,
    "qiskit memory": lambda: aer_job().result().get_memory(),
    "qiskit sampler's job": sampler_job,
    "qiskit bitstrings": lambda: sampler_job().result()[0].data.c.get_bitstrings(),
    "braket columns in another order": lambda: LocalSimulator().run(
        braket_gates().measure([2, 0, 1]), SHOTS
    ),
    "braket every qubit": lambda: LocalSimulator().run(braket_gates(), SHOTS),
    "braket no shots": lambda: LocalSimulator().run(braket_gates().probability([2, 1, 0]), 0),
    "braket no shots, every qubit": lambda: LocalSimulator().run(braket_gates().probability(), 0),
    "pytket empirical": lambda: pytket_result().get_empirical_distribution(),
    "pytket probabilities": lambda: ProbabilityDistribution.from_empirical_distribution(
        pytket_result().get_empirical_distribution()
    ),
    "qir rows": qdk_rows,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_density(form):
    result = STATIC.decode(FORMS[form](), form.split()[0])
    assert tv(result.masses, STATIC.run().masses) < 0.04
    assert result.mean == pytest.approx(11 / 3, abs=0.15)


def test_an_order_that_brakets_simulator_does_not_keep_is_refused():
    with pytest.raises(qdc.InputError, match=r"ask for probability\(\[0, 1, 2\]\)"):
        STATIC.decode(LocalSimulator().run(braket_gates().probability([1, 2, 0]), 0), "braket")


def test_a_frames_columns_are_matched_by_name():
    frame = cirq_frame(DYNAMIC, 400)
    in_order = DYNAMIC.decode(frame[sorted(frame)].to_numpy(), "cirq").masses
    for form in (frame.iloc[:, ::-1], frame.value_counts()):
        assert np.allclose(DYNAMIC.decode(form, "cirq").masses, in_order)


def test_frequencies_are_judged_by_their_shots():
    counts = aer_job().result().get_counts()
    frequencies = {key: count / SHOTS for key, count in counts.items()}
    verdict = qdc.verify(STATIC, counts=frequencies, source="qiskit")
    assert not verdict and "judged as exact" in str(verdict) and "shots=" in str(verdict)
    assert qdc.verify(STATIC, counts=frequencies, source="qiskit", shots=SHOTS)
    assert not qdc.verify(STATIC, counts=frequencies, source="cirq", shots=SHOTS)
    assert STATIC.decode(frequencies, "qiskit", shots=SHOTS).shots == SHOTS
    with pytest.raises(qdc.InputError, match="add up to 5,000 shots, not 100"):
        qdc.verify(STATIC, counts=counts, source="qiskit", shots=100)


def test_a_device_that_defers_measurements_is_told_the_wires_that_it_needs():
    with pytest.raises(qdc.InputError, match="needs 10 wires"):
        DYNAMIC.run(qml.device("default.mixed", wires=5), shots=10)
    assert DYNAMIC.run(qml.device("default.mixed", wires=10), shots=10).shots == 10


def test_shots_are_shots_whatever_their_rows_labels():
    frame = cirq_frame(shots=4)
    assert STATIC.decode(pd.concat([frame] * 100), "cirq").shots == 400
    assert STATIC.decode(cirq_frame(shots=50).sample(20, random_state=0)["c"], "cirq").shots == 20


def test_columns_that_are_reordered_are_warned_of():
    with pytest.warns(qdc.QdcWarning, match="matched by qubit.*measurement_counts"):
        STATIC.decode(FORMS["braket columns in another order"](), "braket")
