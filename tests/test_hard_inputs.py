"""Kinds of input that have broken other tools."""

import itertools

import numpy as np
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm
from qiskit import qasm2, qasm3

import qdc
from qdc import exporters
from qdc.ir import Circuit, Gate
from tests.helpers import SDKS, SIMULATORS, tv


@pytest.mark.parametrize("padding", [(0, 0), (3, 0), (0, 4), (2, 1)])
@pytest.mark.parametrize("level", [0, 2])
def test_a_lopsided_kernel_does_not_shift_the_result(padding, level):
    noise = np.pad([0.1, 0.2, 0.3, 0.4], padding)
    found = qdc.diffuse(
        np.eye(8)[3], noise, noise_origin=1 + padding[0], boundary="same", level=level
    )
    assert np.allclose(found, [0, 0, 0.1, 0.2, 0.3, 0.4, 0, 0])


@pytest.mark.parametrize("level", [0, 1, 2])
def test_it_convolves_and_does_not_correlate(level):
    found = qdc.diffuse([1, 0, 0, 0], [0.1, 0.7, 0.2], boundary="wrap", level=level)
    assert np.allclose(found, [0.7, 0.2, 0, 0.1])


def test_negatives_left_by_an_fft_are_zero_and_real_ones_are_refused():
    assert np.allclose(
        qdc.diffuse([0.5, 0.5, -1e-17, 0], [0.5, 0.5], noise_origin=0), [0.25, 0.5, 0.25, 0, 0]
    )
    with pytest.raises(ValueError, match=r"-0\.01 at cell \[2\]"):
        qdc.compile([0.5, 0.5, -0.01, 0], [1])


@pytest.mark.parametrize(
    "simulator", [pytest.param(n, marks=[pytest.mark.slow] * (n == "qasm3")) for n in SIMULATORS]
)
def test_all_pairs_of_points_add_modulo_8(simulator):
    for a, b in itertools.product(range(8), repeat=2):
        program = qdc.compile(qdc.point(a), qdc.point(b), qubits=3, boundary="wrap", level=0)
        assert program.run(simulator).masses[(a + b) % 8] == pytest.approx(1)


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_small_angles_are_kept(simulator):
    masses = qdc.compile([1 - 1e-12, 1e-12], [1], level=1).run(simulator).masses
    assert masses[1] == pytest.approx(1e-12, rel=1e-3, abs=0)


@pytest.mark.parametrize("level", [0, 1, 2])
@pytest.mark.parametrize("simulator", SIMULATORS)
def test_idle_qubits_and_the_order_of_registers(simulator, level):
    state = [0.5, 0, 0, 0, 0, 0.5, 0, 0]
    program = qdc.compile(state, [1], level=level)
    assert np.allclose(program.run(simulator).masses, state)
    assert np.flatnonzero(program.run(simulator, shots=50, seed=0).masses).tolist() == [0, 5]
    points = qdc.compile(
        qdc.point([1, 4]), qdc.point([1, 2]), cells=[4, 8], boundary="same", level=level
    )
    for shots in (None, 5):
        assert points.run(simulator, shots=shots).masses[2, 6] == pytest.approx(1)


@pytest.mark.parametrize(("target", "load"), [("qasm2", qasm2.loads), ("qasm3", qasm3.loads)])
def test_every_reader_agrees_on_a_small_float(target, load):
    text = "".join(exporters.exporter(target).text(Circuit(1, (Gate("ry", (0,), (1e-05,)),)), ()))
    assert "ry(1.0e-05)" in text
    assert load(text).data[0].params == [1e-05]
    (op,) = circuit_from_qasm(text).all_operations()
    assert op.gate.exponent * np.pi == pytest.approx(1e-05)


NAMES = [
    ("x", "t"),
    ("tau", "angle"),
    ("2d", "v x"),
    ("v_x", "a\nx q[0];"),
    ('"*/', "=1+1\r\u2028é"),
]


@pytest.mark.parametrize("names", NAMES)
def test_names_stay_text(names):
    grid = qdc.Grid([2, 3], names=names)
    program, unnamed = (qdc.compile(np.eye(2, 3), [[1]], grid=own) for own in (grid, None))
    assert program.run().grid.names == names
    assert qasm3.loads(program.to("qasm3")) == qasm3.loads(unnamed.to("qasm3"))
    assert circuit_from_qasm(program.to("qasm2")) == circuit_from_qasm(unnamed.to("qasm2"))
    for sdk in SDKS:
        code, plain = (
            [line for line in p.text(sdk).splitlines() if line[:1] != "#"]
            for p in (program, unnamed)
        )
        assert code == plain


@pytest.mark.parametrize(
    "state",
    [
        np.random.default_rng(0).random(32768),
        np.arange(1, 9) * 1e-200,
        np.arange(1, 9) * 1e200,
        np.full(8, 1.7e308),
        np.random.default_rng(0).random(9).astype(np.float32),
        np.array([3, 0, 250, 255], np.uint8),
    ],
    ids=["many", "tiny", "huge", "overflowing", "float32", "counts"],
)
def test_rounding_and_scale_do_not_matter(state):
    shares = state / state.max().astype(float)
    exact = np.convolve(shares / shares.sum(), [0.25, 0.5, 0.25])
    assert tv(qdc.compile(state, [1, 2, 1]).run().masses, exact) <= 1e-9
