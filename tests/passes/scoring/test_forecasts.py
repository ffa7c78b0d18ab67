"""The two forecasts, against densities that are worked out by hand."""

import numpy as np
import pytest

import qdc
from qdc.ir.patch import Patch
from qdc.passes.scoring.base import Loaded, Moved, Site, Wrapped
from qdc.passes.scoring.dense import DenseForecast
from qdc.passes.scoring.factored import FactoredForecast
from qdc.passes.scoring.tails import tail_bounds
from tests.helpers import cell_model, tv

STATE, NOISE = np.array([1, 2, 3, 4]) / 10, np.array([1, 2, 1]) / 4
OTHER = np.array([2, 1, 4, 3]) / 10
SUM = np.convolve(STATE, NOISE)  # from cell -1


def dense(*steps):
    return DenseForecast(cell_model(STATE, steps), (0,), 1e-6, 2**20)


def factored(*steps):
    return FactoredForecast(cell_model(STATE, steps), (0,), 2**16)


@pytest.mark.parametrize("forecast_of", [dense, factored])
class TestBoth:
    def test_a_loader_is_scored_after_the_noise_has_smoothed_it(self, forecast_of):
        forecast, loaded = forecast_of(qdc.Diffuse(NOISE)), Patch((0,), (0,), OTHER)
        real = tv(np.convolve(OTHER, NOISE), SUM)
        assert real < tv(OTHER, STATE) / 2
        assert forecast.scorer(Site(0, (0,)), ())(loaded) == pytest.approx(real)
        assert forecast.certify([Loaded(0, (0,), loaded), None]).terms == pytest.approx([real, 0])

    def test_a_narrow_register_is_charged_the_mass_outside_it(self, forecast_of):
        forecast = forecast_of(qdc.Diffuse(NOISE))
        assert forecast.windows(1, 0).narrowest(0.2) == 2
        assert forecast.error(Wrapped(1, 0, 2, 0)) == pytest.approx(SUM[0] + SUM[-1])

    def test_each_density_is_blurred_by_the_other(self, forecast_of):
        forecast = forecast_of(qdc.Diffuse(NOISE))
        assert (forecast.blur(0, 0), forecast.blur(1, 0)) == pytest.approx((0.5**0.5, 1))


def test_a_table_is_weighed_by_what_later_updates_accept():
    likelihood = np.array([0, 1, 0.5, 0.25])
    weights = dense(qdc.Advect([[1]]), qdc.Update(likelihood)).weights(1, (0,))
    posterior = STATE * likelihood / (STATE @ likelihood)
    assert weights.on_box((0,), (4,)) == pytest.approx(posterior)


def test_a_wrong_move_is_charged_its_mass_or_without_arrays_its_worst_cell():
    def all_but_cell_0(cells):
        return [((cells[0] + np.where(cells[0] == 0, 2, 1),), np.ones(()))]

    shift, wrong = qdc.Advect(offset=1), Moved(1, (0,), all_but_cell_0, worst=1.0)
    assert dense(shift).error(wrong) == pytest.approx(STATE[0])
    assert factored(shift).error(wrong) == 1


def test_the_certificate_gives_the_acceptance():
    likelihood = np.array([1, 0.5, 0.5, 0])
    assert dense(qdc.Update(likelihood)).certify([]).acceptance == pytest.approx(STATE @ likelihood)


def test_chernoffs_bounds_lie_above_the_real_tails():
    steps = [qdc.Advect([[1.7]], 0.3), qdc.Diffuse(NOISE)] * 3
    bounds, first = tail_bounds(cell_model(STATE, steps), len(steps), 0)
    exact = qdc.Model(STATE, steps).exact()
    cells = exact.grid.coordinates(0).astype(int)
    real = Patch((0,), (cells[0],), exact.masses).on_box((first,), bounds.shape)
    assert real.sum() == pytest.approx(1)
    for side in (1, -1):
        assert (np.cumsum(bounds[::side]) >= np.cumsum(real[::side]) - 1e-12).all()
