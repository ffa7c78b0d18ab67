"""Models on the command line."""

import json
from pathlib import Path

import numpy as np
import pytest

HEAD = 'state = "prior.npy"\nboundary = "wrap"\n'
GOOD = """
[[step]]
advect = [[1]]
offset = [0.5]
repeat = 2
[[step]]
diffuse = "table({-1: 1, 1: 1})"
[[step]]
update = "likelihood.npy"
"""


@pytest.fixture
def model(cli):
    Path("in").mkdir()
    np.save("in/prior.npy", [0, 1, 5, 2, 0, 0, 0, 0])
    np.save("in/likelihood.npy", np.arange(8))
    np.save("in/nan.npy", [1, np.nan, 1, 1, 1, 1, 1, 1])
    np.save("in/short.npy", np.ones(5))
    np.save("in/far.npy", np.eye(8)[7])

    def write(steps, head=HEAD):
        Path("in/model.toml").write_text(head + steps)
        return "in/model.toml"

    return write


def test_every_command_takes_a_model(cli, model):
    file = model(GOOD)
    assert cli("compile", file, "--to", "ir", "-o", "p.json", "--report", "r.json")[0] == 0
    report = json.loads(Path("r.json").read_text())
    assert [part["kind"] for part in report["parts"]] == [
        "state",
        *["advect"] * 2,
        "diffuse",
        "update",
    ]
    assert len(report["accept"]) == 1
    assert cli("verify", "p.json", "--on", "numpy")[0] == 0
    assert cli("run", file, "-o", "out.npy", "--plot", "steps.png", "--each-step")[0] == 0
    moved = np.convolve(np.convolve([0, 1, 5, 2, 0], [1, 2, 1]), [1, 0, 1])[1:] * np.arange(8)
    assert np.load("out.npy") / np.load("out.npy").sum() == pytest.approx(moved / moved.sum())
    assert int(cli("shots", file)[1]) > int(
        cli("shots", model(GOOD.split("[[step]]\nupdate")[0]))[1]
    )
    status, out, _ = cli("draw", "p.json", "-o", "blocks.svg")
    assert status == 0 and "4 update" in out and "4 update" in Path("blocks.svg").read_text()


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ('difuse = "normal(0, 1)"', "did you mean diffuse"),
        ("advect = [[1, 0], [0, 1]]", "shape"),
        ("advect = [[nan]]", "finite"),
        ('update = "nan.npy"', "NaN"),
        ('update = "short.npy"', "shape"),
        ('moves = "missing.npy"', "missing.npy"),
        ('advect = [[1]]\ndiffuse = "normal(0, 1)"', "two actions"),
        ("offset = [1]", "no action"),
        ("advect = [[1]]\nrepeat = 0", "from 1 to 1,000"),
        ('update = "far.npy"', "accept no shot"),
        ("""update = "__import__('os').getcwd()" """, "formula"),
    ],
)
def test_a_bad_step_is_named_with_its_cure(cli, model, step, words):
    status, out, err = cli("compile", model(f"[[step]]\nadvect = [[1]]\n[[step]]\n{step}\n"))
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "step 2" in err and words in err


def test_too_many_steps_are_refused(cli, model):
    status, _, err = cli("compile", model("[[step]]\nadvect = [[1]]\nrepeat = 600\n" * 2))
    assert status == 2 and "1,000 steps" in err


def test_no_output_replaces_a_file_that_the_model_names(cli, model):
    status, _, err = cli("run", model(GOOD), "-o", "in/likelihood.npy")
    assert status == 2 and "already an input" in err
