"""Records, looking ahead and amplification: many measurements in one circuit."""

import json
import math
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import qdc
from benchmarks import random_models, random_paths
from benchmarks.long_runs import hallway
from qdc.ir import Circuit, Gate
from qdc.ir.reflections import EXACT_PHASES, phase_on_ones
from qdc.ir.simulate import amplitudes, probabilities
from qdc.passes.gates.amplification import Rounds
from qdc.simulating import rounds, simulation
from tests.helpers import SDKS, broken, slow, tv

AHEAD = {"updates": "lookahead", "tolerance": 1e-2, "adder": "auto"}
CYCLE = [qdc.Diffuse([1, 2, 1]), qdc.Update([1, 0.3, 0.1, 0.5]), qdc.Record()]


def small(cycles=2):
    return qdc.Model([4, 3, 2, 1], [qdc.Record(), *CYCLE * cycles], boundary="wrap")


@pytest.fixture(scope="module")
def walk():
    return hallway(8, cells=16).compile(**AHEAD)


@pytest.mark.parametrize("seed", [*range(30), 58])
def test_the_bound_holds_on_the_paths_of_random_models(seed):
    drawn = random_paths.draw(seed)
    wanted = random_paths.exact(drawn)
    if found := random_paths.trial(seed):
        assert found.sound
        assert random_paths.real_error(drawn.model().exact(), wanted) < 1e-12
    else:  # refused: show that it had to be
        assert not wanted or drawn.model().exact().accepted < 1e-3


@pytest.mark.parametrize("options", [{"level": 0}, {"tolerance": 0.05}], ids=str)
def test_piece_by_piece_gives_the_paths_of_one_state_vector(options, monkeypatch):
    program = small(1).compile(**options)
    whole = random_paths.listed(
        simulation.run([simulation.Piece((0,), program.circuit)], "numpy", None, None).chains[0]
    )
    monkeypatch.setattr(simulation, "_MOST_UNSPLIT", 0)
    assert qdc.verify(program, "numpy").results[0].method == "steps"
    assert random_paths.real_error(program.run(), whole) < 1e-12


def test_a_record_sees_what_a_later_noise_would_hide():
    rough = np.random.default_rng(0).random(32)
    steps = [qdc.Record(), qdc.Diffuse(np.ones(31))]
    program = qdc.Model(rough, steps, boundary="wrap").compile(tolerance=0.02)
    assert tv(program.run().track.results[0].masses, rough / rough.sum()) <= program.error_bound


def test_an_axis_that_never_changes_is_read_from_the_same_bits():
    steps = [qdc.Advect([[1, 1], [0, 1]]), qdc.Record()] * 30
    program = qdc.Model(np.ones((4, 4)), steps, boundary="wrap").compile(adder="ripple")
    assert len({record.readout[1] for record in program.circuit.records}) == 1
    assert qdc.verify(program, "numpy")


@pytest.mark.parametrize("simulator", SDKS)
def test_a_steered_walk_passes_on_each_sdk(walk, simulator):
    assert qdc.verify(walk, simulator)
    assert len(walk.report()["records"]) == 8 and len(walk.circuit.contract.accept) == 1


@pytest.mark.parametrize("cycle", range(8))
def test_a_fault_in_any_one_cycle_fails(walk, cycle):
    def is_a_coin(op):
        return op.role == "move" and op.part.step == 3 * cycle + 1

    def turned(op):
        return [op, Gate("ry", op.qubits[-1:], (0.6,), role=op.role, part=op.part)]

    assert not qdc.verify(broken(walk, is_a_coin, turned), "numpy")


@pytest.mark.parametrize("shots", [None, 5000])
def test_a_fault_that_only_a_pair_of_records_shows_fails(shots):
    def shifted(by):
        steps = [qdc.Record(), qdc.Advect(offset=by), qdc.Record()]
        return qdc.Model(np.ones(4), steps, boundary="wrap").compile()

    verdict = qdc.verify(replace(shifted(1), circuit=shifted(2).circuit), "numpy", shots=shots)
    assert not verdict and "the way on from the record at step 1" in verdict.results[0].note


def test_the_evidence_stays_right_where_the_acceptance_underflows():
    steps = [qdc.Diffuse([1, 1e4, 1]), qdc.Update([1, 1e-3]), qdc.Update([1e-3, 1])] * 120
    model = qdc.Model([1, 1], steps, boundary="wrap")
    with pytest.raises(qdc.InputError, match="--updates lookahead"):
        model.compile()
    wanted = pytest.approx(120 * math.log(1e-3), abs=1e-9)
    assert model.exact().log_evidence == wanted
    assert model.compile(updates="lookahead", level=1).run().log_evidence == wanted


def test_the_warning_for_few_shots_names_both_cures():
    with pytest.warns(qdc.QdcWarning, match="--updates lookahead.*--amplify"):
        hallway(20).compile(level=0)


def test_a_start_that_the_measurements_rule_out_is_refused_even_so():
    model = qdc.Model([1, 1e-9], [qdc.Update([1e-12, 1])])
    with pytest.raises(qdc.InputError, match="even with looking ahead"):
        model.compile(updates="lookahead")


def test_an_axis_without_updates_keeps_its_own_steps():
    seen = np.outer([1, 0.3, 0.1, 0.5], np.ones(8))
    steps = [qdc.Advect(np.diag([1, 0.5]), [1, 2]), qdc.Diffuse(np.outer([1, 2, 1], [1, 1, 1]))]
    model = qdc.Model(np.ones((4, 8)), [*steps, qdc.Update(seen)] * 2, boundary="wrap")
    program = model.compile(**AHEAD)
    assert qdc.verify(program, "numpy")
    assert {"noise", "move"} <= {op.role for op in program.circuit.ops}


@pytest.mark.parametrize("boundary", ["wrap", slow("reflect")])
def test_a_block_of_six_updates_is_right_on_many_states(boundary):
    random = np.random.default_rng(0)
    seen = [values / values.max() for values in random.random((6, 4))]
    steps = [s for own in seen for s in (qdc.Diffuse(np.array([1, 4, 2])), qdc.Update(own))]
    block = qdc.block(steps, 2, boundary=boundary, updates="lookahead", tolerance=1e-2)
    assert len(block.accept_qubits) == 1 and block.scale > 5
    for state in [*np.eye(4), *random.dirichlet(np.ones(4), 4)]:
        loader = qdc.Model(state, [], boundary="wrap").compile(level=0).circuit
        place = dict(zip(loader.measured, block.state_qubits[0], strict=True))
        ops = [*(op.on(place) for op in loader.ops[:-2]), *block.circuit.ops]
        vector = amplitudes(Circuit(block.circuit.width, tuple(ops)))
        found = probabilities(vector, (*block.output_qubits[0], *block.accept_qubits))[4:]
        masses = random_models.exact(state, steps, [boundary])
        wanted = block.scale * np.array([masses[cell,] for cell in range(4)])
        assert tv(found, wanted) <= block.error_bound + 1e-11


def test_a_block_takes_no_record_and_no_amplification():
    with pytest.raises(qdc.InputError, match="step 1: a block measures nothing"):
        qdc.block([qdc.Record()], 2)
    with pytest.raises(qdc.InputError, match="leave out --amplify"):
        qdc.block([qdc.Update([1, 2])], 1, amplify=True)


@pytest.mark.parametrize(("qubits", "clifford_t"), [*product(range(1, 8), [False, True])])
def test_only_the_state_of_all_ones_is_turned(qubits, clifford_t):
    for angle in EXACT_PHASES if clifford_t else (math.pi, 0.7):
        gates = phase_on_ones(range(qubits), angle, iter([qubits, qubits + 1]), clifford_t)
        spread = [Gate("h", (qubit,)) for qubit in range(qubits)]
        vector = amplitudes(Circuit(qubits + 2, (*spread, *gates)))[: 1 << qubits]
        wanted = np.append(np.ones(len(vector) - 1), np.exp(1j * angle))
        assert np.allclose(vector * 2 ** (qubits / 2), wanted)


@pytest.mark.parametrize("acceptance", [1e-4, 0.013, 0.2, 0.25, 0.4, 0.75, 0.98])
def test_matched_phases_take_no_more_rounds_than_the_formula(acceptance):
    found = Rounds.fewest(acceptance, clifford_t=False)
    assert found.number <= math.ceil(math.pi / (4 * math.asin(acceptance**0.5)) - 0.5)
    assert found.lifted(acceptance) >= 0.99


@pytest.mark.parametrize(
    "options",
    [{}, {"updates": "lookahead"}, {"dynamic": True}, {"minimise": "t", "updates": "lookahead"}],
    ids=str,
)
def test_amplifying_keeps_the_paths_and_the_evidence(options):
    program, exact = small().compile(amplify=True, tolerance=1e-2, **options), small().exact()
    assert program.run().accepted >= 0.99 and qdc.verify(program, "numpy")
    assert program.run().log_evidence == pytest.approx(exact.log_evidence, abs=0.03)


def test_only_the_gates_before_the_flag_are_amplified(walk):
    amplified = hallway(8, cells=16).compile(**AHEAD, amplify=True)
    assert walk.circuit.cx < amplified.circuit.cx < walk.circuit.cx + 200


@pytest.mark.parametrize("most_work", [0, rounds._MOST_WORK], ids=["matched", "simulated"])
def test_a_fault_in_a_round_fails(most_work, monkeypatch):
    monkeypatch.setattr(rounds, "_MOST_WORK", most_work)
    program = hallway(5, cells=16).compile(**AHEAD, amplify=True)
    assert qdc.verify(program, "numpy")
    for name in ("cx", "u3"):
        faulty = broken(
            program,
            lambda op, name=name: op.role == "amplify" and getattr(op, "name", "") == name,
            lambda op: [],
        )
        assert not qdc.verify(faulty, "numpy")


def test_too_many_rounds_are_refused():
    with pytest.raises(qdc.InputError, match=r"over 256 rounds.*--updates lookahead"):
        hallway(40).compile(level=0, amplify=True)


def test_a_dynamic_circuit_is_no_wider_for_more_cycles():
    short, long = (hallway(n, cells=8).compile(**AHEAD, dynamic=True) for n in (6, 24))
    assert long.circuit.width <= short.circuit.width < 8 and qdc.verify(long, "numpy")


@pytest.mark.parametrize("simulator", ["numpy", "qiskit", "emulator"])
def test_shots_are_paths_in_the_grids_units(simulator):
    steps = [qdc.Record(), qdc.Diffuse([0, 1, 1]), qdc.Update([1, 2, 4]), qdc.Record()]
    model = qdc.Model([1, 1, 0], steps, grid=qdc.Grid(3, origin=10, spacing=0.5))
    result = model.compile(**AHEAD).run(simulator, shots=4000, seed=1)
    assert result.paths.shape == (round(4000 * result.accepted), 2, 1)
    assert set(np.diff(result.paths, axis=1).ravel()) == {0, 0.5}
    assert np.allclose(result.paths.mean(axis=0), result.track.mean)
    assert np.allclose(result.track.mean, model.exact().track.mean, atol=0.03)


def test_shots_that_are_followed_one_by_one_keep_their_paths(walk, monkeypatch):
    monkeypatch.setattr(qdc.limits, "SIMULATED_VALUES", 1)
    assert qdc.verify(walk, "numpy", shots=20_000, seed=1)


def test_a_track_and_paths_say_what_they_need():
    with pytest.raises(qdc.InputError, match=r"add qdc.Record\(\)"):
        _ = qdc.Model([1, 1], []).exact().track
    with pytest.raises(qdc.InputError, match="shots="):
        _ = small().exact().paths


def test_counts_of_many_bits_are_decoded_to_paths():
    steps = [qdc.Record(), qdc.Advect(offset=1)] * 300
    program = qdc.Model(np.ones(16), steps, boundary="wrap").compile(level=0)
    cells, bits = np.arange(5, 306) % 16, 0
    for cell, (rule,) in zip(cells.tolist(), program.circuit.readouts, strict=True):
        value = (cell - rule.offset) % 16
        bits |= sum((value >> j & 1) << bit for j, bit in enumerate(rule.bits))
    paths = program.decode({hex(bits): 3}, "qiskit").paths
    assert np.array_equal(paths[..., 0], [cells[:-1]] * 3)


def test_an_estimate_works_on_a_steered_and_amplified_circuit():
    program = small().compile(updates="lookahead", amplify=True, tolerance=1e-4)
    answer = program.estimate(qdc.Inside([(0, 0)]), 0.02, seed=1)
    assert answer.value == pytest.approx(small().exact().masses[0], abs=0.02)


def test_the_command_line_saves_it_all_and_compiles_it_again(cli):
    cycle = (
        "[[step]]\ndiffuse = [1, 2, 1]\n[[step]]\nupdate = [9, 1, 1, 2]\n[[step]]\nrecord = true\n"
    )
    Path("m.toml").write_text('state = [1, 2, 3, 4]\nboundary = "wrap"\n' + cycle * 3)
    flags = "--updates", "lookahead", "--amplify", "--tolerance", "1e-2"
    assert cli("compile", "m.toml", *flags, "--to", "ir", "-o", "p.json")[0] == 0
    assert cli("compile", "p.json", "--dynamic", "-o", "p.qasm", "--report", "r.json")[0] == 0
    report = json.loads(Path("r.json").read_text())
    assert [record["step"] for record in report["records"]] == [3, 6, 9]
    assert report["success_probability"] >= 0.99 and report["updates"] == "lookahead"
    assert "Record at step 6" in Path("p.qasm").read_text()
    assert cli("verify", "p.json", "--on", "numpy")[0] == 0
    assert "3 cycles" in cli("run", "p.json", "--shots", 100, "-o", "r.npz")[1]
    with np.load("r.npz") as saved:
        assert saved["track_mean"].shape == saved["paths"].shape[1:] == (3, 1)


def test_a_mass_too_faint_to_follow_at_first_is_revived_by_later_updates():
    steps = [qdc.Update([1, 1e-3])] * 25 + [qdc.Update([1e-3, 1])] * 26
    model, wanted = qdc.Model([1, 1], steps), pytest.approx(np.divide([1, 1000], 1001))
    assert model.exact().masses == wanted
    assert model.compile(updates="lookahead").run().masses == wanted
    assert qdc.block(steps, 1, updates="lookahead").scale == pytest.approx(1e75)


def test_a_hypothesis_that_a_function_all_but_rules_out_is_revived():
    favouring = [qdc.Update(log_likelihood=lambda x, k=k: -9 * (x[:, 0] != k)) for k in (0, 2)]
    model = qdc.Model([1, 1, 1], [favouring[0]] * 12 + [favouring[1]] * 14)
    for result in (model.exact(), model.compile(**AHEAD).run()):
        assert result.mean[0] == pytest.approx(2, abs=0.02)


def test_a_loose_circuit_is_amplified_by_what_it_really_accepts():
    drawn = random_paths.draw(9257)
    program = drawn.model().compile(tolerance=0.3, updates="lookahead", amplify=True, adder="auto")
    assert program.run().accepted >= 0.99


def test_a_constant_is_found_from_measurements_that_disagree():
    seen = [qdc.Observe(z, 1, qdc.normal(0, 2)) for z in [8] * 20 + [22] * 20]
    model = qdc.Model(np.ones(32), seen)
    for result in (model.exact(), model.compile(**AHEAD).run()):
        assert result.mean[0] == pytest.approx(15, abs=0.05)


@pytest.mark.parametrize("options", [AHEAD, AHEAD | {"amplify": True}], ids=["ahead", "amplified"])
def test_the_emulator_accepts_what_the_circuit_does(options):
    program = hallway(8, cells=16).compile(**options)
    emulated, real = program.run("emulator", shots=20_000, seed=1), program.run()
    assert emulated.accepted == pytest.approx(real.accepted, rel=0.05)
    assert emulated.log_evidence == pytest.approx(real.log_evidence, abs=0.05)
