"""Fits with a long-term volatility, and the reasons to doubt a fit."""

from itertools import cycle

import numpy as np
import pytest
from scipy.optimize import least_squares

from engine import api
from engine.base.notes import Severity
from engine.jobs.studies.market import volatilities
from engine.jobs.valuation.calibration import calibrated
from engine.models import MODELS
from engine.resolve.case import case_of
from tests import cases
from tests.hedging.orders.test_properties import SHARED

SURFACE = {"kind": "local-vol", "surface": "market"}


def on_chain(model, name=None, **calibration):
    market = {"chain": str(cases.DATA / "chains" / name)} | SHARED[name] if name else {"chain": cases.SAMPLE_CHAIN}
    return cases.scenario(model, 0.03, market, sections={"calibration": calibration}, fund=80.0, periods=80)


def forward_vols(model, years):
    return np.sqrt(np.diff([model.deviation(time) ** 2 for time in model.clock(years)]) / np.diff(years))


def check_the_curve(scenario):
    fit = calibrated(scenario, tidy=True)
    quoted = volatilities(scenario.with_values({"model": fit.model})).expiries
    falls = " ".join(warning for warning in fit.warnings if "variance falls" in warning)
    misses = [abs(one.model - one.market) for one in quoted if str(one.expiry) not in falls and one.quotes > 5]
    assert np.nanmax(misses) < 4e-4
    assert forward_vols(fit.model, np.array([10, 11, 60])) == pytest.approx(0.17, abs=2e-4)
    return fit


@pytest.mark.parametrize("kind", cases.LEVY_KINDS)
def test_the_curve_matches_each_expiry_and_then_grades(kind):
    fit = check_the_curve(on_chain(MODELS[kind].example(), long_term_vol=0.17))
    steps = np.diff(forward_vols(fit.model, np.arange(3, 11)))
    assert steps == pytest.approx(steps[0], abs=1.5e-3)
    assert any("is assumed" in note for note in fit.notes)


@cases.needs_data
@pytest.mark.parametrize(("name", "kind"), list(zip(SHARED, cycle(["nig", "black-scholes", "variance-gamma"]))))
def test_the_curve_on_every_vendors_chain(name, kind):
    check_the_curve(on_chain(MODELS[kind].example(), name, long_term_vol=0.17))


def test_the_surface_grades_too_and_heston_says_that_it_does_not():
    fitted = case_of(on_chain(SURFACE, long_term_vol=0.17, long_term_years=5)).setup.model
    assert forward_vols(fitted, np.array([5, 6, 60])) == pytest.approx(0.17)
    assert "does not use the long-term" in " ".join(calibrated(on_chain(cases.HESTON, long_term_vol=0.17)).notes)


def test_fitted_parameters_keep_only_the_digits_that_matter():
    scenario = on_chain(cases.VARIANCE_GAMMA)
    exact, tidy = calibrated(scenario), calibrated(scenario, tidy=True)
    assert all(value == float(f"{value:.4g}") for _, value in tidy.model if isinstance(value, float))
    assert tidy.rmse_vol == pytest.approx(exact.rmse_vol, abs=2e-5)
    assert not tidy.warnings


@cases.needs_data
def test_a_degenerate_fit_is_flagged_and_stays_so():
    scenario = on_chain(cases.VARIANCE_GAMMA, "cboe_2026-03-14_spx_quotedata.csv")
    fit = api.calibrate(scenario)
    assert fit["flagged"] and any("sigma" in note and "bound" in note for note in fit["notes"])
    assert any("doubt the fit" in each for each in volatilities(scenario.with_values({"model": fit["model"]})).warnings)


def test_a_search_that_stops_early_says_so(monkeypatch):
    def after_two_trials(*arguments, **options):
        return least_squares(*arguments, **options | {"max_nfev": 2})

    monkeypatch.setattr("scipy.optimize.least_squares", after_two_trials)
    warnings = calibrated(on_chain(cases.HESTON)).warnings
    assert ("fit_not_converged", Severity.WARNING) in [(note.code, note.severity) for note in warnings]
    assert "did not converge" in case_of(on_chain(SURFACE, width=2.4321)).warning


def test_short_options_say_little_about_a_long_contract():
    fit = api.calibrate(on_chain(None, expiries=["2026-01-16"]))
    assert fit["flagged"] and "14 days" in fit["notes"][0] and "20 years" in fit["notes"][0]
