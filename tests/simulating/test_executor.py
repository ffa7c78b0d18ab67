"""Running a circuit piece by piece gives what one state vector does."""

import numpy as np
import pytest

import qdc
from qdc import exporters
from qdc.ir import Gate
from qdc.ir.operations import Part
from qdc.ir.simulate import amplitudes, probabilities
from qdc.simulating.stepwise import Stepwise
from tests.helpers import measured, tv

NUMPY = exporters.simulator("numpy")
STEPS = [qdc.Diffuse([1, 2, 1]), qdc.Update("normal(2, 1)"), qdc.Advect(offset=0.3)]


def by_pieces(circuit, shots=None):
    (values,), masses = Stepwise.of(circuit).outcomes(NUMPY, shots)
    return np.bincount(values, masses, 1 << len(circuit.readout[0].bits))


def whole(circuit):
    """The masses of the accepted shots, whose flags are the highest bits."""
    masses = probabilities(amplitudes(circuit), circuit.measured)
    return masses[-(1 << len(circuit.readout[0].bits)) :]


@pytest.mark.filterwarnings("ignore::qdc.QdcWarning")
@pytest.mark.parametrize("options", [{"level": 0}, {"adder": "qft"}, {"adder": "ripple"}], ids=str)
def test_exactly_and_by_shots(options):
    circuit = qdc.Model([1, 2, 3, 1], STEPS).compile(**options).circuit
    assert Stepwise.of(circuit).width < circuit.width
    assert tv(by_pieces(circuit), whole(circuit)) < 1e-12
    counts = by_pieces(circuit, (100_000, np.random.default_rng(0)))
    assert tv(counts / 100_000, whole(circuit)) < 0.01


def test_a_piece_that_lets_its_inputs_interfere_is_refused():
    ops = [Gate("h", (0,), part=Part(step, piece=step)) for step in (1, 2)]
    with pytest.raises(qdc.InputError, match="step 2 mix their inputs"):
        by_pieces(measured(1, ops))
