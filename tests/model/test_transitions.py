"""Transitions, switches and walls."""

from itertools import product

import numpy as np
import pytest

import qdc
from benchmarks import random_models
from qdc.ir import Gate
from qdc.ir.simulate import amplitudes, probabilities
from tests.helpers import SDKS, tv

MODES = [[0.9, 0.1], [0.3, 0.7]]
WIDENING = np.array([[1 + cell, 6, 2] for cell in range(5)], float)


def room():
    steps = [qdc.Advect(offset=-1.5), qdc.Transition(WIDENING), qdc.Observe(1, 1, "normal(0, 2)")]
    return qdc.Model([1, 3, 2, 1, 1], steps, boundary="reflect")


@pytest.mark.parametrize(("shift", "cell"), [(-2, 0), (-3, 1), (3, 3), (4, 2), (8, 1), (-12, 2)])
@pytest.mark.parametrize("level", [0, 2])
def test_a_wall_lies_half_a_cell_past_each_end(shift, cell, level):
    model = qdc.Model([0, 1, 0, 0], [qdc.Advect(offset=shift)], boundary="reflect")
    for result in (model.exact(), model.compile(level=level).run()):
        assert result.masses == pytest.approx(np.eye(4)[cell])


def test_a_lone_diffusion_reflects():
    masses = qdc.diffuse([1, 0, 0], [1, 2, 3, 0, 2], boundary="reflect")
    assert masses == pytest.approx([5, 1, 2])


def test_a_wall_that_no_mass_reaches_costs_nothing():
    given = qdc.normal(12, 1.5), qdc.normal(0, 1)
    walled, open_ = (
        qdc.compile(*given, cells=24, tolerance=1e-2, boundary=rule) for rule in ("reflect", "same")
    )
    assert walled.circuit.cx <= open_.circuit.cx + 4
    assert qdc.verify(walled, "numpy")


@pytest.mark.parametrize(
    "options",
    [{"level": 0}, {"level": 1}, {}, {"adder": "ripple"}, {"dynamic": True}, {"minimise": "t"}],
    ids=str,
)
def test_every_way_to_compile_takes_the_new_steps(options):
    assert qdc.verify(room().compile(tolerance=1e-2, **options), "numpy")


def test_the_new_steps_run_on_each_sdk():
    assert qdc.verify(room().compile(tolerance=1e-2), SDKS)


def test_they_are_saved_and_loaded(tmp_path):
    program = room().compile(tolerance=1e-2)
    program.save(tmp_path / "room.json")
    loaded = qdc.load(tmp_path / "room.json")
    assert loaded.to("ir") == program.to("ir")
    assert loaded.run("emulator").log_evidence == pytest.approx(room().exact().log_evidence)
    assert qdc.verify(loaded, "numpy")


def test_a_function_gives_the_same_as_its_table():
    def kernels(points):
        return WIDENING[np.clip(points[:, 0] / 10, 0, 4).round().astype(int)]

    grid = qdc.Grid(5, spacing=10)
    table, function = (
        qdc.Model([1, 3, 2, 1, 1], [qdc.Transition(given)] * 2, grid=grid)
        for given in (WIDENING, kernels)
    )
    assert tv(function.compile().run().masses, table.exact().masses) < 1e-8
    assert tv(function.exact().masses, table.exact().masses) < 1e-12


def test_a_switch_moves_only_its_own_axis():
    grid = qdc.Grid([3, 2], names=["x", "mode"])
    state = np.outer([1, 2, 1], [0.5, 0.5])
    program = qdc.Model(state, [qdc.Switch("mode", MODES)], grid=grid, boundary="same").compile()
    assert program.run().masses == pytest.approx(np.outer([0.25, 0.5, 0.25], [0.6, 0.4]))
    assert program.circuit.cx <= 4


@pytest.mark.parametrize("level", [0, 2])
@pytest.mark.parametrize("boundary", ["wrap", "reflect"])
def test_a_block_is_right_on_every_cell(boundary, level):
    steps = [qdc.Transition(WIDENING[:4, None, :, None]), qdc.Switch(1, np.array(MODES))]
    block = qdc.block(steps, [2, 1], boundary=boundary, level=level, tolerance=1e-6)
    outputs = [qubit for register in block.output_qubits[::-1] for qubit in register]
    for cell in product(range(4), range(2)):
        bits = zip(cell, block.state_qubits, strict=True)
        ones = [Gate("x", (q,)) for i, own in bits for bit, q in enumerate(own) if i >> bit & 1]
        after = amplitudes(block.circuit.with_ops([*ones, *block.circuit.ops]))
        state, wanted = np.zeros((2, 4, 2))
        state[cell] = 1
        for to, mass in random_models.exact(state, steps, [boundary] * 2).items():
            wanted[to] = mass
        assert tv(probabilities(after, outputs).reshape(4, 2), wanted) <= block.error_bound + 1e-11
    assert qdc.verify(block, "numpy")


def test_a_models_file_has_them(tmp_path):
    np.save(tmp_path / "kernels.npy", WIDENING[:, None, :, None])
    (tmp_path / "model.toml").write_text(
        'state = "normal([2, 0], [1, 0.5])"\ncells = [5, 2]\nnames = ["x", "mode"]\n'
        'boundary = "reflect"\n[[step]]\ntransition = "kernels.npy"\n'
        f'[[step]]\nswitch = {MODES}\naxis = "mode"\n'
        '[[step]]\nobserve = [1.5]\nsensor = [[1, 0]]\nnoise = "normal(0, 2)"\n'
    )
    steps = [qdc.Transition(WIDENING[:, None, :, None]), qdc.Switch(1, MODES)]
    steps.append(qdc.Observe(1.5, [[1, 0]], qdc.normal(0, 2)))
    same = qdc.Model(qdc.normal([2, 0], [1, 0.5]), steps, cells=[5, 2], boundary="reflect")
    with pytest.warns(qdc.QdcWarning, match="cuts off"):
        assert tv(qdc.Model.read(tmp_path / "model.toml").exact().masses, same.exact().masses) == 0


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (qdc.Transition(np.ones((3, 3))), r"must be \(2, offsets\)"),
        (qdc.Transition(np.ones((2, 2))), "no centre cell"),
        (qdc.Transition([[1, 1, 1], [0, 0, 0]]), r"cell \[1\] is no density"),
        (qdc.Transition([[1, -1, 1], [0, 1, 0]]), r"cell \[0\] is no density"),
        (qdc.Transition("normal(0, 1)"), "use Diffuse"),
        (qdc.Transition(lambda x: np.ones(3)), "gave the shape"),
        (qdc.Transition(lambda x: np.ones((len(x), 3)) * x), "which the mass reaches"),
        (qdc.Switch(0, np.transpose(MODES)), "transpose it"),
        (qdc.Switch(0, np.eye(3)), "a row and a column for each"),
        (qdc.Switch(0, [[2, -1], [0, 1]]), "chances from 0 to 1"),
        (qdc.Switch("mode", MODES), "no axis 'mode'"),
    ],
)
def test_a_bad_step_names_its_cause(step, message):
    with pytest.raises(qdc.InputError, match=message):
        qdc.Model([1, 1], [step]).exact()
