"""Steps that are easy to give wrongly: each gives the right value, or names the cause and cure."""

import json
import math
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.interpolate import RegularGridInterpolator

import qdc

Q = np.array([[0.3, -0.1], [-0.1, 0.5]])


def quietly(action):
    with warnings.catch_warnings(action="error", category=qdc.QdcWarning):
        return action()


def from_file(text, **files):
    for name, contents in files.items():
        Path(f"{name}.csv").write_text(contents)
    Path("model.toml").write_text(text)
    return qdc.Model.read("model.toml")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("axes", "noise"),
    [(1, 4.0), (1, 1), (1, "2"), (1, [[4]]), (2, 0.5), (2, [1, 2]), (2, Q), (3, np.eye(3))],
)
def test_a_width_or_a_covariance_is_no_noise(axes, noise):
    with pytest.raises(qdc.InputError, match=r"normal\(.*, sd\)"):
        qdc.Model(np.ones((3,) * axes), [qdc.Diffuse(noise)])


def test_a_noise_of_one_cell_warns_unless_it_is_1():
    with pytest.warns(qdc.QdcWarning, match=r"adds no noise.*normal\(\[0, 0\], cov=Q\)"):
        qdc.Model(np.ones((3, 3)), [qdc.Diffuse([[0.25]])])
    quietly(lambda: qdc.Model(np.ones((3, 3)), [qdc.Diffuse([[1]])]))
    quietly(lambda: qdc.Model(np.ones((3, 3)), [qdc.Diffuse(np.abs(Q), noise_origin=[0, 0])]))
    with pytest.raises(qdc.InputError, match=r"single number 2.*normal\(0, sd\)"):
        from_file("state = [1, 2]\n[[step]]\ndiffuse = 2.0")


MOVING = 'state = "point(4)"\ncells = 8\nspacing = {}\n[[step]]\nmoves = "m.csv"'
HALVES = [(2 * cell, cell) for cell in range(8)]


def rows(header, values):
    return "\n".join([header, *(",".join(map(str, row)) for row in values)])


@pytest.mark.parametrize(
    ("table", "mean"),
    [
        (rows("x,dx", HALVES), 6),
        (rows("x,dx", HALVES[::-1]), 6),
        (rows("x,dx", HALVES[1:5]), 6),
        (rows("dx,x", [(-move, x) for x, move in HALVES]), 2),
        (rows(",x,move", [(i, x, -move) for i, (x, move) in enumerate(HALVES)]), 2),
        (rows("dx", [[-move] for _, move in HALVES]), 2),
        (",".join(str(-move) for _, move in HALVES), 2),
    ],
)
def test_a_table_of_moves_keeps_its_coordinates_and_signs(table, mean):
    assert from_file(MOVING.format(2), m=table).exact().mean == pytest.approx(mean)


@pytest.mark.parametrize(
    ("spacing", "table", "cause"),
    [(1, HALVES, "not cells of the state's grid"), (2, HALVES[:2] + HALVES[3:], "have no row")],
)
def test_moves_on_other_cells_are_refused(spacing, table, cause):
    with pytest.raises(qdc.InputError, match=cause):
        from_file(MOVING.format(spacing), m=rows("x,dx", table))


def test_labelled_moves_are_matched_by_their_labels():
    grid = qdc.Grid([3, 2], origin=[10, -1], names=["x", "v"])
    cells = [(x, v) for v in (0, -1) for x in (12, 11, 10)]
    frame = pd.DataFrame([(v, x, 0, v - x) for x, v in cells], columns=["v", "x", "dv", "dx"])
    array = frame.set_index(["v", "x"])[["dx", "dv"]].to_xarray().to_dataarray()
    for moves in (frame, array, list(array)):
        result = qdc.Model(qdc.point([12, -1]), [qdc.Advect(moves=moves)], grid=grid).exact()
        assert result.mean == pytest.approx([-1, -1])
    series = pd.Series([0.0, -1, -2], index=[12, 11, 10])
    line = qdc.Model(qdc.point(10), [qdc.Advect(moves=series)], grid=qdc.Grid(3, 10))
    assert line.exact().mean == pytest.approx(8)
    with pytest.raises(qdc.InputError, match="put them in the grid's"):
        qdc.Model(
            np.ones((3, 2)), [qdc.Advect(moves=xr.concat(array[::-1], "variable"))], grid=grid
        )


@pytest.mark.parametrize(
    "table", ["1,-1\n0,1", "x,v\n1,-1\n0,1", ",0,1\n0,1,-1\n1,0,1", "1;-1\n0;1"]
)
def test_a_matrix_in_a_file(table):
    text = 'state = "point([3, 1])"\ncells = 4\nnames = ["x", "v"]\n[[step]]\nadvect = "A.csv"'
    assert from_file(text, A=table).exact().mean == pytest.approx([2, 1])


LIKELIHOODS = {
    "formula": lambda c: c * qdc.normal(10, 1),
    "text": lambda c: f"{c} * normal(10, 1)",
    "mixture": lambda c: 0.9 * c * qdc.normal(10, 1) + 0.3 * c * qdc.uniform(0, 31),
    "scipy": lambda c: c * qdc.density(stats.laplace(10)),
    "table": lambda c: qdc.table({10: 0.9 * c, 11: 0.4 * c}),
    "array": lambda c: c * stats.norm(10).pdf(np.arange(32)),
    "function": lambda c: lambda points: c * stats.norm(10).pdf(points[:, 0]),
}


def updated(*likelihoods):
    return qdc.Model(qdc.normal(14, 3), map(qdc.Update, likelihoods), cells=32)


@pytest.mark.parametrize("kind", LIKELIHOODS)
def test_the_evidence_is_linear_in_the_likelihood(kind):
    unit, scaled = (updated(LIKELIHOODS[kind](weight)) for weight in (1, 5))
    scaled.compile(level=1).save("p.json")
    assert scaled.exact().evidence == pytest.approx(5 * unit.exact().evidence, rel=1e-12)
    assert qdc.load("p.json").run().evidence == pytest.approx(scaled.exact().evidence)
    assert qdc.verify(qdc.load("p.json"), "numpy")


def test_the_evidence_of_a_sum_is_the_sum_of_the_evidences():
    signal, clutter = 5 * qdc.normal(10, 1), 0.3 * qdc.uniform(0, 31)
    assert updated(signal).exact().evidence == pytest.approx(0.283, abs=5e-4)
    assert updated(signal + clutter).exact().evidence == pytest.approx(0.2834 + 0.3 / 32, abs=1e-4)


@pytest.mark.parametrize("peak", [1e-5, 1e5, 1e-320])
def test_an_evidence_past_a_floats_range_has_a_logarithm(peak):
    model = qdc.Model([1, 1], [qdc.Update([peak, peak])] * 70)
    for result in (model.exact(), model.compile().run()):
        assert result.log_evidence == pytest.approx(70 * math.log(peak))
        assert "evidence exp(" in quietly(result.__str__)
        with pytest.warns(qdc.QdcWarning, match="use log_evidence"):
            assert result.evidence in (0, math.inf)


@pytest.mark.parametrize(
    ("state", "steps", "grid", "figure"),
    [
        (qdc.normal(8, 1), [qdc.Advect(offset=0.5)] * 20, {}, "about 5 .* x0, of 6 "),
        (qdc.normal(8, 1), [qdc.Advect(offset=0.5)] * 20, {"boundary": "wrap"}, "about 5 "),
        (qdc.normal(8, 1), [qdc.Advect(lambda x: x + 0.5)] * 8, {}, "about 2 .* of 3 "),
        (qdc.point(8), [qdc.Advect(offset=0.5), qdc.Advect([[4]])], {}, "about 4 .* of 4 "),
    ],
)
def test_variance_from_sharing_among_cells_is_warned_of(state, steps, grid, figure):
    model = qdc.Model(state, steps, cells=18 if grid else 32, **grid)
    for action in (model.exact, lambda: model.compile(level=0, tolerance=1e-3)):
        with pytest.warns(qdc.QdcWarning, match=f"{figure}.*refine the grid along x0"):
            action()


def test_sharing_is_estimated_where_no_array_holds_the_mass():
    cov = np.array([[900, 700, 10], [700, 900, 10], [10, 10, 1]])
    state, steps = qdc.normal([500, 500, 500], cov=cov), [qdc.Advect(offset=[0, 0, 0.5])] * 8
    problem = qdc.model.problem.Problem.of(qdc.Model(state, steps, cells=1000)._statement, 1e-3)
    with pytest.warns(qdc.QdcWarning, match="about 2 to the variance of x2, of 3 "):
        qdc.model.cautions.review(problem.statement, problem.model, 1e-3)


@pytest.mark.parametrize(
    "later",
    [qdc.Diffuse(qdc.normal(0, 5)), qdc.Update(qdc.normal(18, 0.7))],
    ids=["a wide noise", "a sharp update"],
)
def test_sharing_that_a_later_step_hides_is_not(later):
    quietly(qdc.Model(qdc.normal(8, 1), [*[qdc.Advect(offset=0.5)] * 20, later], cells=32).exact)


NARROW = qdc.normal([0, 0], cov=0.05 * np.array([[1 / 3, 1 / 2], [1 / 2, 1]]))


def narrowly(spacing, **options):
    grid = qdc.Grid([4, 4], spacing=spacing, names=["x", "v"])
    return qdc.Model(np.ones((4, 4)), [qdc.Diffuse(NARROW, **options)], grid=grid).exact()


def test_a_wild_kernel_names_the_axis_to_refine():
    with pytest.warns(qdc.QdcWarning, match="kurtosis of 35 along v; refine the grid along x"):
        narrowly([1, 0.25], keep_variance=True)
    quietly(lambda: narrowly([0.125, 0.25], keep_variance=True))
    quietly(qdc.Model([1], [qdc.Diffuse(qdc.normal(0, 0.05), keep_variance=True)]).exact)


def test_a_narrow_kernels_loss_is_given_for_each_axis():
    with pytest.warns(qdc.QdcWarning, match="loses 100% .* along x and loses 82% .* along v"):
        narrowly([1, 0.25])


def test_mass_that_a_model_crops_is_warned_of():
    def model(*steps):
        return qdc.Model(qdc.normal(8, 1), steps, cells=16, boundary="same")

    away, noise = qdc.Advect(offset=10), qdc.Diffuse(qdc.normal(0, 1))
    with pytest.warns(qdc.QdcWarning, match="0.96 of the mass is cropped"):
        model(away, noise).compile(tolerance=1e-3)
    quietly(lambda: model(away, noise, qdc.Advect(offset=-10)).compile(tolerance=1e-3))


def test_a_mean_of_no_mass_is_refused():
    program = qdc.Model([1, 2, 1], [qdc.Advect(offset=5)], boundary="same").compile()
    for quantity in (qdc.Mean(0), qdc.Variance(0)):
        with pytest.raises(qdc.InputError, match="all the mass is cropped"):
            program.estimate(quantity, 0.1)
    assert program.estimate(qdc.Inside([(0, 2)]), 0.1, seed=1).interval[0] == 0


def test_random_functions_are_refused():
    random = np.random.default_rng(0)
    with pytest.raises(qdc.InputError, match=r"step 1: the motion is random.*Diffuse"):
        qdc.Model([1, 2], [qdc.Advect(lambda x: x + random.normal(size=x.shape))]).compile()
    with pytest.raises(qdc.InputError, match="each time that it is called"):
        qdc.Model([1, 2], [qdc.Update(lambda x: random.random(len(x)))]).compile()
    seeded = qdc.Advect(lambda x: x + np.random.default_rng(0).normal(size=x.shape))
    with pytest.warns(qdc.QdcWarning, match="another order.*Diffuse"):
        qdc.Model([1, 2], [seeded]).exact()


INTERPOLATOR = RegularGridInterpolator([np.arange(4)], np.ones(4))
WRONG_CAUSES = {
    r"normal\(mean, cov=P\)": lambda: qdc.normal([0, 0], Q),
    "a function is no noise": lambda: qdc.Model([1], [qdc.Diffuse(np.exp)]),
    "step 2: .* left the grid.*bounds_error=False": lambda: qdc.Model(
        np.ones(4), [qdc.Diffuse([1, 1, 1]), qdc.Update(INTERPOLATOR)]
    ).exact(),
    "step 1: .* out of all scale": lambda: qdc.Model(
        [1, 1], [qdc.Advect([[1e300]]), qdc.Update([1, 2])]
    ).exact(),
    "step 1: following the mass": lambda: qdc.Model(
        [1, 1], [qdc.Advect([[1e9]]), qdc.Update([1, 2])]
    ).exact(),
    r"with \[\[step\]\]": lambda: from_file("state = [1]\n[step]\noffset = 1\n[step]\noffset = 2"),
    "write a path with /": lambda: from_file(r'state = "data\prior.npy"'),
    "write its path with /": lambda: from_file(r'state = "data\new.npy"'),
    r"as in noise_origin = \[1\]$": lambda: from_file("state = [1]\n[[step]]\ndiffuse = [1, 2]"),
    "qdc.read's layout matrix": lambda: (
        Path("s.csv").write_text(SQUARE),
        qdc.Model("s.csv", []),
    ),
}
SQUARE = "0,0,0.5\n0,1,0.25\n1,0,0.25"


@pytest.mark.parametrize("message", WRONG_CAUSES)
def test_the_error_names_the_cause_and_the_cure(message):
    with pytest.raises(qdc.InputError, match=message):
        WRONG_CAUSES[message]()


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ('state = "s.csv"\n', "state_layout"),
        ('state = "point([1, 1])"\ncells = 3\n[[step]]\ndiffuse = "s.csv"\n', "layout"),
        ('state = "point([1, 1])"\ncells = 3\n[[step]]\nupdate = "s.csv"\n', "layout"),
    ],
)
def test_an_ambiguous_table_is_settled_by_a_key_of_the_file(text, key):
    with pytest.raises(qdc.InputError, match=f'settle it with {key} = "matrix"'):
        from_file(text, s=SQUARE)
    assert from_file(f'{text}{key} = "matrix"').exact().masses.sum() == pytest.approx(1)


def test_an_estimate_is_not_told_to_be_dynamic(cli):
    flags = ("--state", "normal(7, 1)", "--noise", "normal(0, 1)", "--qubits", 4, "--max-qubits", 2)
    assert "--dynamic" in cli("compile", *flags)[2]
    status, _, err = cli("estimate", *flags, "--mean", 0, "--error", 0.1)
    assert status == 2 and "least that would do" in err and "--dynamic" not in err


def test_a_drawing_is_the_same_after_a_save():
    steps = [qdc.Advect(lambda x: x @ [[1, 0], [1, 1]]), qdc.Update(lambda x: 1 + x[:, 0] ** 2)]
    program = qdc.Model(np.ones((3, 3)), steps).compile(tolerance=1e-2)
    program.save("p.json")
    assert qdc.load("p.json").draw() == program.draw()
    assert json.loads(program.to("ir"))["format"] == 2


@pytest.mark.parametrize("minimise", ["depth", "t"])
def test_a_diffusion_block_takes_each_objective(minimise):
    block = qdc.diffusion_block([1, 2, 5], 2, tolerance=1e-2, minimise=minimise)
    assert block.report()["minimise"] == minimise and qdc.verify(block, "numpy")


def test_the_crop_of_a_large_array_is_not_guessed_from_its_moments():
    state, blur = np.pad(np.ones((590, 590)), 5), qdc.Diffuse(np.ones((3, 3)))
    quietly(qdc.Model(state, [qdc.Advect(offset=1), blur], boundary="same").exact)
    with pytest.warns(qdc.QdcWarning, match="up to 1 of the mass is cropped"):
        qdc.Model(
            state, [qdc.Advect(moves=600 + np.indices(state.shape) % 2)], boundary="same"
        ).exact()


def test_a_warning_about_a_models_table_names_the_key_that_cures_it(tmp_path):
    (tmp_path / "state.csv").write_text("0,0,1\n0,1,2\n1,0,3\n")
    (tmp_path / "model.toml").write_text('state = "state.csv"\n')
    with pytest.warns(qdc.QdcWarning, match='state_layout = "matrix"') as caught:
        qdc.Model.read(tmp_path / "model.toml")
    assert "--" not in str(caught[0].message).replace(str(tmp_path), "")
