"""The recursion against quadrature, limits, identities and its own finer grids."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from engine import api
from engine.market.black import black_put
from engine.models import MODELS
from engine.pricing.grids.grid import grid_for
from engine.pricing.recursion import solve as solving
from engine.pricing.recursion.backward import CLAIMS, NET, Recursion
from engine.pricing.recursion.repeats import like_periods, worth_repeating
from engine.pricing.recursion.solve import solve, today
from engine.pricing.valuation import solution_at
from engine.resolve.case import case_of
from tests import cases
from tests.strategies import models


def value(*arguments, **contract):
    case = cases.case(*arguments, **contract)
    return solution_at(case.setup, case.fund).values.item()


@pytest.mark.parametrize("sigma", [0.05, 0.6])
@pytest.mark.parametrize("first", [2 / 365, 1.0])
@pytest.mark.parametrize(("fund", "rate"), [(2.0, 0.03), (1.02, -0.01), (1e-4, 0.03)])
def test_two_periods_against_quadrature(sigma, first, fund, rate):
    def owed(score):
        grown = fund * math.exp((rate - sigma**2 / 2) * first + sigma * first**0.5 * score)
        forward = max(grown - 1, 1e-30) * math.exp(rate)
        later = math.exp(-rate) * forward * black_put(np.array(1 / forward), sigma)
        return (max(1 - grown, 0) + later) * math.exp(-(score**2) / 2) / (2 * math.pi) ** 0.5

    kink = (math.log(1 / fund) - (rate - sigma**2 / 2) * first) / (sigma * first**0.5)
    expected = math.exp(-rate * first) * quad(owed, -9, 9, points=[np.clip(kink, -8, 8)], epsabs=1e-13, limit=300)[0]
    found = value(cases.black_scholes(sigma), rate, fund=fund, periods=2, frequency="annual", first_period=first)
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-8 * fund)


@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind != "hull-white"])
def test_one_withdrawal_after_a_deferral_is_a_put(kind):
    model, growth = MODELS[kind].example(), math.exp(0.02 * 3)
    put = model.vanilla(np.array([0.9 / growth]), 3.0).put.item()
    found = value(model, fund=1.0, withdrawals=[0, 0, 0.9], frequency="annual")
    assert found == pytest.approx(put, rel=1e-3 if kind == "local-vol" else 1e-5)


@pytest.mark.parametrize("sigma", [0.05, 0.6])
@pytest.mark.parametrize(("periods", "rate"), [(1, 0.03), (37, -0.01), (600, 0.01)])
def test_the_error_estimate_is_honest_across_the_range(sigma, periods, rate):
    for model in (cases.black_scholes(sigma), cases.VARIANCE_GAMMA | {"sigma": sigma}):
        setup = cases.case(model, rate, periods=periods, frequency="monthly", first_period=3 / 365).setup
        for fund in periods * np.array([0.01, 0.7, 1.0, 1.6]):
            found = solve(setup, np.array([fund]))
            finer = today(setup, grid_for(setup, found.grid.level + 3))(np.array([fund])).item()
            assert found.accurate
            assert abs(found.values.item() - finer) <= found.errors.item() <= max(1e-5 * finer, 1e-8 * fund)


@pytest.mark.parametrize("kind", [*cases.LEVY_KINDS, "heston"])
@given(data=st.data(), periods=st.integers(1, 12), rate=st.floats(-0.02, 0.08), fee=st.floats(0, 0.03))
def test_bounds_monotonicity_and_scaling(kind, data, periods, rate, fee):
    check_bounds_monotonicity_and_scaling(data.draw(models(kind)), periods, rate, fee)


@settings(max_examples=settings().max_examples // 4)
@given(model=models("local-vol"), periods=st.integers(1, 6))
def test_bounds_monotonicity_and_scaling_under_local_volatility(model, periods):
    check_bounds_monotonicity_and_scaling(model, periods, 0.02, 0.01)


def check_bounds_monotonicity_and_scaling(model, periods, rate, fee):
    terms, funds = {"periods": periods, "fund_fee": fee}, periods * np.linspace(0, 2, 9)
    setup = cases.case(model, rate, **terms).setup
    found = solve(setup, funds, tolerance=1e-3)
    slack = 4 * found.errors.max() + 1e-9
    assert found.values[0] == pytest.approx(setup.annuity)
    assert np.all(found.values >= setup.annuity - funds - slack)
    assert np.all(np.diff(found.values) <= slack)
    assert np.all(np.diff(found.values, 2) >= -slack)
    doubled = solve(cases.case(model, rate, withdrawal=2e6, **terms).setup, 2e6 * funds, tolerance=1e-3)
    assert doubled.values / 2e6 == pytest.approx(found.values, abs=slack)


@pytest.mark.parametrize("cover", [CLAIMS, NET])
@pytest.mark.parametrize(
    "contract",
    [
        {},
        {"rider_fee": 0.01, "survival": [0.99**date for date in range(1, 21)]},
        {"withdrawals": [0] * 20 + [1] * 20 + [3] * 20},
        {"index_beta": 0.7, "basis_vol": 0.05},
        {"kind": "contribution-put", "periods": 40, "rider_fee": 0.01},
        {"kind": "contribution-put", "periods": 40, "strike": 1e-3},  # every fund lands above the grid
    ],
)
def test_one_matrix_for_like_periods_agrees_with_stepping_through_them(contract, cover):
    setup = cases.case(cases.VARIANCE_GAMMA, **contract).setup
    recursion = Recursion(setup, grid_for(setup, 0))
    assert any(worth_repeating(setup, recursion.grid, periods) for periods in like_periods(setup))
    stepped = recursion.stepwise_payoff(cover).after
    assert recursion.first_payoff(cover).after.rows == pytest.approx(stepped.rows, abs=1e-10)


def test_the_ratchet_tends_to_the_plain_guarantee():
    plain = value()
    values = [value(ratchet=True, rollup_rate=rate) for rate in (0.05, 0.0, -0.2, -0.5, -0.99)]
    assert values == sorted(values, reverse=True)
    assert values[0] > 1.5 * plain
    assert values[-1] == pytest.approx(plain, rel=1e-6)


@pytest.mark.parametrize("contract", [{}, {"ratchet": True}, {"kind": "contribution-put"}])
@pytest.mark.parametrize("model", [cases.HESTON, cases.LOCAL_VOL])
def test_no_vol_of_vol_is_black_scholes(model, contract):
    flat = value(model | {"xi": 0.0, "v0": 0.04, "theta": 0.04}, **contract)
    assert flat == pytest.approx(value(**contract), rel=1e-3 if model is cases.LOCAL_VOL else 1e-5)


@pytest.mark.parametrize("model", [cases.HESTON, cases.LOCAL_VOL])
def test_a_period_too_wide_for_the_grid_is_refused(model):
    with pytest.raises(api.InputError, match="too volatile"):
        value(model | {"theta": 1.0}, first_period=70)


def test_local_variance_is_the_mean_once_the_index_has_all_but_vanished():
    model = cases.case(cases.LOCAL_VOL | {"theta": 4.0, "kappa": 3.0}).setup.model
    assert model.local_variance(np.zeros(1), 90.0, 91.0) == pytest.approx(4.0)


def test_a_missed_accuracy_is_said_beside_the_value(monkeypatch):
    monkeypatch.setattr(solving, "MOST_WORK", 0)
    result = api.price(cases.scenario(cases.VARIANCE_GAMMA | {"nu": 2.0}, periods=2, fund=2.0, frequency="monthly"))
    assert "could not reach" in result["notes"][0]


@pytest.mark.parametrize("model", [cases.MERTON, cases.HESTON])
def test_at_the_fair_fee_the_fees_pay_for_the_claims(model):
    scenario = cases.scenario(model, 0.04, periods=10, fund=11.0, frequency="annual", fund_fee=0.005)
    priced = api.price(scenario.with_values({"contract.rider_fee": api.fair_fee(scenario)["fair_fee"]}))
    assert priced["fee_value"] == pytest.approx(priced["value"], rel=2e-4)


@pytest.mark.parametrize("fund", [0.0, 15.0])
def test_no_fee_is_enough_for_a_fund_below_the_annuity(fund):
    result = api.fair_fee(cases.scenario(fund=fund))
    assert result["fair_fee"] is None
    assert "No fee is enough" in result["notes"][0]


def test_a_fitted_surface_reprices_its_own_vanillas():
    scenario = cases.scenario(
        {"kind": "local-vol", "surface": "market"},
        0.03,
        {"chain": cases.SAMPLE_CHAIN},
        fund=1.0,
        withdrawals=[0, 0, 0, 0.9],
    )
    put = case_of(scenario).setup.model.vanilla(np.array([0.9 * math.exp(-0.03)]), 1.0).put.item()
    assert api.price(scenario)["value"] == pytest.approx(put, rel=2e-3)
