"""The kind of step in docs/architecture.md, which has its own gates, works with everything else."""

import gc
import re
from pathlib import Path

import numpy as np
import pytest

import qdc

pytestmark = pytest.mark.filterwarnings("ignore::qdc.QdcWarning")


@pytest.fixture(scope="module")
def hop():
    page = (Path(__file__).parents[2] / "docs/architecture.md").read_text()
    names = {"qdc": qdc}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL)[1:]:
        exec(code, names)
    yield names["Hop"]
    names.clear()
    gc.collect()  # a kind is known for as long as its class lives


def test_it_does_what_it_says(hop):
    result = qdc.Model([1, 1, 1, 1], [hop(0.2)]).compile().run()
    assert result.masses == pytest.approx([0.25, 0.2, 0.3, 0.2, 0.05])


@pytest.mark.parametrize(("cells", "boundary"), [(7, "full"), (8, "wrap"), (5, "wrap")])
@pytest.mark.parametrize("options", [{"level": 0}, {"adder": "auto"}, {"dynamic": True}], ids=str)
def test_it_verifies_among_other_steps(hop, cells, boundary, options):
    noise, update = qdc.Diffuse([1, 2, 1]), qdc.Update("normal(3, 2)")
    steps = [noise, hop(0.3), update, hop(0.6)]
    model = qdc.Model(np.arange(1, cells + 1), steps, boundary=boundary)
    assert qdc.verify(model.compile(tolerance=1e-2, **options), "numpy")


def test_it_works_beside_another_axis_and_in_a_block(hop):
    steps = [qdc.Advect([[1, 1], [0, 1]]), hop(0.3, axis=1), hop(0.5)]
    assert qdc.verify(qdc.Model(np.arange(12).reshape(4, 3), steps).compile(), "numpy")
    assert qdc.verify(qdc.block(steps, [2, 2]), "numpy")


def test_it_is_read_from_a_models_file_saved_and_reported(hop, tmp_path):
    file = tmp_path / "model.toml"
    file.write_text("state = [1, 2, 3]\n[[step]]\nhop = 0.3\nrepeat = 2\n")
    qdc.Model.read(file).compile().save(tmp_path / "program.json")
    program = qdc.load(tmp_path / "program.json")
    assert [part["kind"] for part in program.report()["parts"]] == ["state", "hop", "hop"]
    assert qdc.verify(program, "numpy")


def test_a_step_that_replaces_an_axis_without_reading_it_is_refused(hop, monkeypatch):
    cell_hop = hop._stated.__globals__["CellHop"]
    monkeypatch.setattr(cell_hop, "reads", set())
    monkeypatch.setattr(cell_hop, "emit", lambda _, assembly: {0: [assembly.held[0]]})
    with pytest.raises(qdc.InputError, match="step 1 replaces axis 0, which it does not read"):
        qdc.Model([1, 2, 3], [hop(0.3)]).compile()
