"""What `pipeline` gives is what runs, and of its outcomes the portfolio keeps the best."""

import pickle
from dataclasses import replace

import pytest

import qdc
from benchmarks.cases import case
from qdc.ir import Gate
from qdc.passes import Pipeline, Rewrite, pipeline
from qdc.passes.base import name_of
from qdc.passes.manager import Choice

STEPS = [
    qdc.Diffuse([1, 2, 1]),
    qdc.Diffuse([1, 2, 1]),
    qdc.Advect([[0.8]], 1),
    qdc.Update("normal(4, 2)"),
]
JOBS = {
    "diffusion": case("P1").compile,
    "model": qdc.Model([1, 3, 4, 2, 1, 0, 0, 0], STEPS, boundary="wrap").compile,
}


def do_nothing(circuit, context):
    return Rewrite(circuit)


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"level": 0},
        {"level": 1, "adder": "auto"},
        {"adder": "auto"},
        {"adder": "ripple", "dynamic": True},
        {"minimise": "depth"},
        pytest.param({"minimise": "t"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::qdc.QdcWarning")
def test_the_pipeline_gives_the_defaults_circuit_even_as_a_plain_list(job, options):
    default = JOBS[job](tolerance=1e-2, **options)
    listed = JOBS[job](tolerance=1e-2, passes=[*pipeline(**options), do_nothing])
    assert listed.to("qasm3") == default.to("qasm3")
    for key in ("level", "adder", "dynamic", "minimise"):
        assert listed.report()[key] == default.report()[key]


def test_it_gives_the_defaults_block_too():
    default = qdc.diffusion_block([1, 2, 5], 3)
    assert qdc.diffusion_block([1, 2, 5], 3, passes=pipeline(2)).to("qasm3") == default.to("qasm3")


def test_it_is_a_list_in_three_parts():
    passes = pipeline(2)
    assert isinstance(passes, list) and passes.planner is passes[2]
    assert passes.model_passes == passes[:2] and passes.gate_passes == passes[3:]
    assert isinstance(passes[1:] + [do_nothing], Pipeline)  # noqa: RUF005
    assert pipeline(0).planner is None and list(map(name_of, pipeline(0).gate_passes)) == ["lower"]


def padding(cx, qubits=0):
    """A pass that adds idle qubits, and pairs of CX that cancel."""

    def pad(circuit, context):
        ops = (*[Gate("cx", (0, 1))] * cx, *circuit.ops)
        return Rewrite(replace(circuit, ops=ops, width=circuit.width + qubits), note=str(cx))

    return pad


def chosen(*ways, **options):
    program = qdc.compile([1, 2], [1, 2, 1], passes=[*pipeline(0), Choice(ways)], **options)
    return program.report()["passes"][-1]["note"]


def test_a_choice_is_judged_by_the_end_of_each_way():
    assert chosen([padding(2), padding(8)], [padding(4), padding(2)], [padding(12)]) == "2"


def test_a_cap_on_qubits_overrules_the_cost_and_is_named_if_nothing_fits():
    width = qdc.compile([1, 2], [1, 2, 1], level=0).circuit.width
    ways = [padding(2, qubits=3)], [padding(6, qubits=1)]
    assert (chosen(*ways), chosen(*ways, max_qubits=width + 2)) == ("2", "6")
    with pytest.raises(qdc.InputError, match=f"the least that would do is {width + 1}"):
        chosen(*ways, max_qubits=width)


def test_each_way_has_the_whole_budget():
    def spending(cx):
        return lambda circuit, context: replace(padding(cx)(circuit, context), error=context.budget)

    passes = [*pipeline(0), Choice([[spending(4)], [spending(2)]])]
    assert qdc.compile(
        [1, 2], [1, 2, 1], tolerance=0.1, passes=passes
    ).error_bound == pytest.approx(0.1)


@pytest.mark.parametrize(
    "options", [{}, {"dynamic": True, "adder": "auto"}, {"minimise": "t"}], ids=str
)
@pytest.mark.parametrize("level", [1, 2])
def test_a_pipeline_can_be_compared_and_sent_to_another_process(level, options):
    assert pickle.loads(pickle.dumps(pipeline(level, **options))) == pipeline(level, **options)


@pytest.mark.parametrize(
    "name", ["trim_tails", "split_factors", "truncate_phases", "prune_unmeasured"]
)
def test_a_pass_can_be_left_out_by_its_name(name):
    passes = [step for step in pipeline(2) if step.__name__ != name]
    assert len(passes) == len(pipeline(2)) - 1
    assert name not in qdc.compile([1, 2], [1, 2, 1], passes=passes).explain()


@pytest.mark.filterwarnings("ignore::qdc.QdcWarning")
def test_a_dynamic_model_reuses_its_qubits_even_if_its_steps_merge():
    steps = [qdc.Diffuse("normal([0, 0], 1)"), qdc.Advect(offset=[1, 0])]
    model = qdc.Model("normal([8, 8], 1.5)", steps, cells=[16, 16], boundary="wrap")
    assert model.compile(dynamic=True, tolerance=1e-2).circuit.width <= 8


def test_for_t_gates_both_adders_are_tried_without_a_planner():
    job = {
        "state": [1, 2, 5, 3, 1, 4, 2, 1],
        "noise": [1, 3, 1],
        "minimise": "t",
        "tolerance": 0.05,
    }
    assert qdc.compile(**job, level=1, max_qubits=6).circuit.width <= 6
    assert qdc.compile(**job, adder="walk", steps=2).report()["t"] < 100
