"""Random models with random options: whatever qdc writes, it reads back and verifies."""

import numpy as np
import pytest

import qdc
from benchmarks import random_models
from qdc import exporters
from qdc.errors import LimitError
from qdc.exporters.instructions import export_difference
from tests.helpers import SCRIPTS, slow

SEEDS = [0, 1, slow(2), *range(3, 10), *map(slow, range(10, 150))]
LONGEST = 400  # gates; Qiskit reads dynamic text at 300 a second
WIDEST_SAMPLED = 12  # qubits, for the QDK's simulator


def random_program(seed):
    """The first from this seed that its updates and its size allow."""
    random = np.random.default_rng(seed)
    while True:
        drawn = random_models.draw(int(random.integers(2**31)))
        options = drawn.options | {
            "tolerance": 10.0 ** -random.choice([1, 1.5, 2, 3]),
            "dynamic": seed % 2 == 0,
            "minimise": random.choice(["cx", "cx", "cx", "depth", "t"]),
            "max_qubits": random.choice([None, None, 40]),
        }
        if drawn.state.size > 24:
            continue
        try:
            program = drawn.model().compile(**options)
        except LimitError as error:
            assert "accept" in str(error) or "--max-qubits" in str(error)
            continue
        if sum(1 for _ in program.circuit.flat()) <= LONGEST:
            return program


@pytest.mark.parametrize("seed", SEEDS)
def test_every_text_is_read_back(seed, tmp_path):
    program = random_program(seed)
    assert qdc.verify(program, ["numpy", "qasm2", "qasm3"])

    program.save(tmp_path / "p.json")
    loaded = qdc.load(tmp_path / "p.json")
    assert loaded.draw() == program.draw() and loaded.to("ir") == program.to("ir")
    assert qdc.verify(loaded, "numpy")

    for sdk in SCRIPTS:
        script = {"__name__": "script"}
        exec(program.text(sdk), script)
        assert (
            export_difference(program.circuit, exporters.exporter(sdk), script["circuit"]) is None
        )

    import qir_qis

    qir_qis.validate_qir(qir_qis.qir_ll_to_bc(program.to("qir")))
    if program.circuit.width <= WIDEST_SAMPLED and program.circuit.contract.acceptance > 0.05:
        assert qdc.verify(program, "qir", shots=500, seed=seed)


def test_a_long_text_with_resets_and_no_condition():
    steps = [qdc.Advect(offset=0.5), qdc.Diffuse([1, 2, 4]), qdc.Update(np.arange(1, 9))]
    model = qdc.Model(np.arange(8), steps * 5, boundary="wrap")
    program = model.compile(tolerance=1e-3, dynamic=True, adder="ripple")
    text = program.to("qasm3")
    assert text.count("\n") > 200 and "\nreset" in text and "\nif" not in text
    assert qdc.verify(program, "qasm3")
