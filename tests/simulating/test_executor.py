"""Running a circuit piece by piece gives what one state vector does."""

import numpy as np
import pytest

import qdc
from qdc import exporters
from qdc.ir import Gate
from qdc.ir.operations import Part
from qdc.ir.simulate import amplitudes, probabilities
from qdc.simulating import stepwise
from qdc.simulating.stepwise import Stepwise
from tests.helpers import measured, tv

NUMPY = exporters.simulator("numpy")
STEPS = [qdc.Diffuse([1, 2, 1]), qdc.Update("normal(2, 1)"), qdc.Advect(offset=0.3)]


def by_pieces(circuit, shots=None):
    (rule,), stepwise = circuit.readout, Stepwise.of(circuit)
    if shots:
        paths, masses, _ = stepwise.sample(NUMPY, *shots)
        cells = paths[:, 0, -1]
    else:
        found, _ = stepwise.outcomes(NUMPY, (0,))
        (cells,), masses = found.cells, found.weights
    return np.bincount(cells - rule.offset, masses, 1 << len(rule.bits))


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


@pytest.mark.parametrize("adder", ["qft", "ripple"])
def test_a_noise_on_several_axes_is_never_multiplied_by_the_whole_state(adder, monkeypatch):
    random = np.random.default_rng(0)
    steps = [qdc.Diffuse(random.random((3, 3, 3))), qdc.Update(random.random((8, 8, 8)))]
    model = qdc.Model(random.random((8, 8, 8)), steps, boundary="wrap")
    monkeypatch.setattr(stepwise, "_SWOLLEN", 100)
    monkeypatch.setattr(qdc.limits, "SIMULATED_VALUES", 8**3 * 3**3 - 1)
    assert tv(model.compile(level=1, adder=adder).run().masses, model.exact().masses) < 1e-12


def test_a_piece_that_lets_its_inputs_interfere_is_refused():
    ops = [Gate("h", (0,), part=Part(step, piece=step)) for step in (1, 2)]
    with pytest.raises(qdc.InputError, match="step 2 mix their inputs"):
        by_pieces(measured(1, ops))
