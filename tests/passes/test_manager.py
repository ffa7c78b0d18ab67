"""Users' passes, declared equivalence, and the ledger."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

import qdc
from benchmarks.cases import case
from qdc.ir import Circuit, Density, Equivalence, Gate, Prepare
from qdc.ir.simulate import amplitudes
from qdc.passes import Context, Rewrite, keeps, pipeline
from qdc.passes.adders.fourier import shorten_transforms


def inserting(*gates):
    def insert(circuit, context):
        ops = (*circuit.ops[:2], *gates, *circuit.ops[2:])
        return Rewrite(Circuit(circuit.width, ops, circuit.readout))

    return insert


def test_a_users_pass_is_run_logged_and_held_to_the_budget():
    def spend_half(circuit, context):
        return Rewrite(circuit, context.budget / 2, "mine")

    def overspend(circuit, context):
        return Rewrite(circuit, 0.5)

    program = qdc.compile([1, 2], [1], tolerance=0.1, passes=[spend_half, *pipeline(1)])
    assert program.error_bound == pytest.approx(0.05)
    assert "spend_half: mine" in program.explain()
    with pytest.raises(qdc.InputError, match=r"overspend spent 0\.5"):
        qdc.compile([1, 2], [1], tolerance=0.1, passes=[overspend])


@pytest.mark.parametrize("place", [0, 1, 2])
def test_gates_that_cancel_cost_nothing(place):
    passes = pipeline(2)
    passes.insert(place, inserting(Gate("x", (0,)), Gate("x", (0,))))
    with warnings.catch_warnings(action="error"):
        program = case("G10").compile(tolerance=1e-3, passes=passes)
    assert program.circuit == case("G10").compile(tolerance=1e-3).circuit


def test_a_pass_that_hides_the_model_is_named_with_what_it_blocked():
    passes = [inserting(Gate("p", (0,), (0.5,))), *pipeline(2)]
    with pytest.warns(
        qdc.QdcWarning, match="pass insert .* blocked .*trim_tails, .*choose_loaders"
    ):
        program = case("G6").compile(tolerance=1e-3, passes=passes)
    assert qdc.verify(program, "numpy")


def test_a_pass_may_change_what_is_prepared():
    def flatten(circuit, context):
        state, *rest = circuit.ops
        assert isinstance(state, Prepare)
        return Rewrite(circuit.with_ops([replace(state, density=Density.of(np.eye(8)[2])), *rest]))

    program = qdc.compile(np.arange(8), [1], passes=[flatten, *pipeline(2)])
    assert program.circuit.cx == 0 and program.run().masses[2] == pytest.approx(1)


def test_wrapped_passes_work_as_well():
    wrapped = [lambda circuit, context, own=own: own(circuit, context) for own in pipeline(2)]
    assert case("G8").compile(passes=wrapped).to("qasm3") == case("G8").compile().to("qasm3")


def test_a_pass_that_keeps_too_little_is_refused_by_name():
    def mine(circuit, context):
        return Rewrite(circuit)

    with pytest.raises(
        qdc.InputError, match=r"mine keeps only the distribution from zeros.*channel"
    ):
        qdc.diffusion_block([1, 2, 1], 3, passes=[mine, *pipeline(1)])
    declared = keeps(Equivalence.UNITARY)(mine)
    circuit = qdc.diffusion_block([1, 2, 1], 3, passes=[declared, *pipeline(1)]).circuit
    with pytest.raises(qdc.InputError, match="shorten_transforms keeps only the distribution,"):
        shorten_transforms(circuit, Context())


def test_level_1_keeps_a_blocks_action_on_its_inputs():
    circuit = tidied = qdc.diffusion_block([1, 2, 5], 3).circuit
    for step in pipeline(1):
        tidied = step(tidied, Context()).circuit
    tilts = [Gate("u3", (qubit,), (1.0, qubit, 0.5)) for qubit in range(3)]
    assert np.allclose(*(amplitudes(own.with_ops([*tilts, *own.ops])) for own in (circuit, tidied)))


def test_the_ledger_adds_up_to_the_bound(tmp_path):
    program = case("G10").compile(tolerance=1e-2)
    terms = program.report()["ledger"]
    assert sum(term["error"] for term in terms) == pytest.approx(program.error_bound, rel=1e-12)
    assert {(0, "trim_tails"), (1, "choose_loaders"), (None, "truncate_phases")} <= {
        (term["step"], term["pass"]) for term in terms
    }
    *shown, bound = map(float, re.findall(r"\d\.\d{4}e-\d+", program.explain()))
    assert len(shown) == len(terms) and sum(shown) == pytest.approx(bound, rel=1e-4)
    program.save(tmp_path / "p.json")
    assert qdc.load(tmp_path / "p.json").explain() == program.explain()


@pytest.mark.parametrize("level", [0, 1, 2])
@pytest.mark.parametrize(("adder", "dynamic"), [("qft", True), ("ripple", False)])
def test_the_report_states_the_options_that_ran(level, adder, dynamic):
    report = qdc.compile(
        [1, 2], [1, 3, 1], passes=pipeline(level, adder=adder, dynamic=dynamic)
    ).report()
    assert (report["level"], report["adder"], report["dynamic"]) == (level, adder, dynamic)


def test_a_keyword_that_the_passes_override_is_warned_of():
    with pytest.warns(qdc.QdcWarning, match="adder= does nothing"):
        assert qdc.compile([1], [1], adder="ripple", passes=pipeline()).report()["adder"] == "qft"


def test_an_update_that_accepts_all_the_mass_needs_no_flag():
    program = qdc.Model([1, 2, 3, 0], [qdc.Update([1, 1, 1, 0])]).compile()
    assert not program.circuit.contract.accept and qdc.verify(program, "numpy")


def test_a_wrapper_that_adds_to_the_error_is_charged_it():
    def wrapper(circuit, context):
        rewrite = pipeline(2)[0](circuit, context)
        return replace(rewrite, error=rewrite.error + 0.01)

    program = qdc.compile([1, 2, 1e-5], [1], tolerance=0.1, passes=[wrapper, *pipeline(1)])
    assert program.error_bound == pytest.approx(0.01 + 1e-5 / 3, rel=1e-6)


@pytest.mark.parametrize("likelihood", [[1, 2], [2, 1], [3, 7]])
def test_dropping_the_only_flag_may_leave_an_empty_contract(likelihood):
    program = qdc.Model([1, 0], [qdc.Update(likelihood)]).compile()
    assert qdc.verify(program, "numpy") and program.run().evidence == pytest.approx(likelihood[0])
