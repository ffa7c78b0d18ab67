import json

import numpy as np
import pytest
from scipy import stats

import qdc

MADE = {
    "formulas": (1, lambda: qdc.compile("normal(3, 1) + point(0)", "table({1: 1, 2: 2})", cells=8)),
    "a cut noise": (1, lambda: qdc.compile([1, 2], stats.t(3), tolerance=0.01)),
    "two rules": (2, lambda: qdc.compile(np.eye(2), [[1, 2, 1]], boundary="full,wrap")),
    "two steps": (2, lambda: qdc.Model([1, 2], [qdc.Diffuse(stats.binom(2, 0.3))] * 2).compile()),
    "a block": (
        2,
        lambda: qdc.diffusion_block("normal(0, 0.4)", 3, keep_variance=True, tolerance=1e-3),
    ),
}


@pytest.mark.parametrize("name", MADE)
def test_it_is_written_in_the_oldest_format_that_holds_it_and_read_back_whole(name, tmp_path):
    version, made = MADE[name][0], MADE[name][1]()
    made.save(tmp_path / "p.json")
    again = qdc.load(tmp_path / "p.json")
    assert json.loads(made.to("ir"))["format"] == version
    assert (str(again), again.explain(), again.to("ir")) == (
        str(made),
        made.explain(),
        made.to("ir"),
    )
    assert again.to("qasm3") == made.to("qasm3") and qdc.verify(again, "numpy")


def test_a_saved_noise_remembers_that_it_was_cut(cli):
    qdc.compile([1], stats.cauchy(), tolerance=0.1).save("p.json")
    status, _, err = cli("compile", "p.json", "--tolerance", 1e-6)
    assert status == 2 and "tails" in err
