"""The Market, Models and Vega & volga panes."""

import numpy as np
import pytest

from engine import api
from engine.jobs.studies.comparison import summaries
from engine.jobs.studies.market import carry
from gui.panes import market, models, volga
from tests import cases

CHAIN = {"chain": cases.SAMPLE_CHAIN}


def drawn(chart):
    return {each.name: each for each in chart.series}


def test_the_term_structure_passes_through_the_quotes_and_marks_them():
    scenario = cases.scenario(None, 0.03, CHAIN, sections={"calibration": {"long_term_vol": 0.17}}, periods=60)
    page = market.smiles(scenario.with_values(market.fit_one(scenario)[0]), 4)
    smile, term = map(drawn, page.charts)
    quotes, model = term["Market"], term["At the money"]
    assert np.interp(quotes.x, model.x, model.y) == pytest.approx(quotes.y, abs=1e-4)
    assert smile["Black-Scholes"].y == pytest.approx(quotes.y[4], abs=1e-4)
    assert term["Quoted"].x.tolist() == [0, quotes.x[-1]]
    assert term["Forward"].y[-1] == pytest.approx(0.17, abs=1e-3)


def test_fit_all_fits_the_scenarios_own_model_too(monkeypatch):
    monkeypatch.setattr("engine.jobs.valuation.calibration.MODELS", {"heston": models.MODELS["heston"]})
    changes, _ = market.fit_all(cases.scenario(cases.black_scholes(0.5), 0.03, CHAIN))
    assert changes["model"] in changes["compare.models"] and 0.15 < changes["model"].sigma < 0.3


@cases.needs_data
def test_forward_rates_have_no_teeth_and_near_expiries_no_dividend_yield():
    curve = str(cases.DATA / "curves" / "treasury_par_1990-2022_quandl.csv")
    found = carry(cases.june_2022().with_values({"market.rate": None, "market.curve": curve}))
    assert np.abs(np.diff(found.forward_rates[found.years > 2])).max() < 3e-4
    yields = {one.years < 0.25: one.dividend_yield for one in found.expiries[::-1]}
    assert yields[True] is None and 0 < yields[False] < 0.02


def test_models_leads_with_how_far_values_and_hedges_differ():
    scenario = cases.scenario(
        sections={"compare": {"models": [cases.black_scholes(0.3), cases.MERTON]}}, periods=1, fund=1.0
    )
    *_, page = models.values(scenario, 0)
    low, high = (api.price(scenario.with_values({"model.sigma": sigma}))["value"] for sigma in (0.2, 0.3))
    assert drawn(page.charts[0])["Value"].y[0] == pytest.approx(high / low - 1, abs=1e-3)
    assert page.figures["Hedge gap"] == "up to 0.0%"  # one withdrawal is the same put in every model


def test_the_hedge_gap_over_one_day_is_that_of_the_deltas():
    scenario = cases.scenario(
        sections={"compare": {"models": [cases.black_scholes(0.25)]}}, first_period=0.003, fund=25.0
    )
    *_, compared = summaries(scenario)
    base, other = (found for _, found in compared.found)
    assert other.hedge_gap == pytest.approx(abs(other.valuation.delta / base.valuation.delta - 1), rel=0.05)


def test_the_risk_by_term_adds_up_to_the_headline():
    scenario = cases.scenario(rider_fee=0.01)
    priced, table = api.price(scenario), volga.by_term(scenario, 0).table.columns
    totals = [size for term, size in zip(table["Years"], table["Claims"], strict=True) if term == "All"]
    assert totals == pytest.approx([priced["rho"] / 100, (priced["short_vega"] + priced["forward_vega"]) / 100], 1e-4)
    assert "Net liability" in table
