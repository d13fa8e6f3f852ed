import numpy as np
import pytest

from engine import api
from engine.pricing.greeks.forward_risk import variance_swaps, weight_risk
from engine.pricing.greeks.vegas import vega_curves
from engine.pricing.recursion.solve import solve
from engine.pricing.strip.weights import all_strips
from engine.pricing.studies import return_densities
from tests import cases

SURVIVAL = [0.99, 0.97, 0.94, 0.9, 0.85]
FIVE_YEARS = {"fund": 5.0, "periods": 5, "frequency": "annual"}


@pytest.mark.parametrize("model", [cases.black_scholes(0.3), cases.VARIANCE_GAMMA, cases.CGMY])
def test_the_weights_have_unit_mass_and_the_annuity_as_their_mean(model):
    case = cases.case(model, 0.03, **FIVE_YEARS, fund_fee=0.02, survival=SURVIVAL)
    setup = case.setup
    for strip in all_strips(setup, case.fund):
        date, holding = strip.period + 1, strip.holding(50)
        later = setup.alive[date:] @ setup.discounts[date:] / (setup.alive[date] * setup.discounts[date])
        survives = setup.alive[date] / setup.alive[date - 1]
        kept = setup.alive[date + 1] / setup.alive[date] * np.exp(-0.02) if date < 5 else 0
        assert np.all(holding.weights > 0)
        assert holding.weights.sum() == pytest.approx(survives, rel=1e-7)
        assert strip.mean == pytest.approx(later, rel=1e-6)
        assert strip.atom == pytest.approx(survives * (1 - kept), rel=1e-7)


@pytest.mark.parametrize("contract", [{}, {"ratchet": True, "rollup_rate": 0.03}])
def test_each_expiring_strip_pays_for_the_claim_and_the_next_strip(contract):
    case = cases.case(cases.MERTON, **FIVE_YEARS, rider_fee=0.01, **contract)
    holdings = [strip.holding(400) for strip in all_strips(case.setup, case.fund)]
    for expiring, following, base in zip(holdings, holdings[1:], case.setup.schedule.ratchet_bases(), strict=False):
        for fund in (0.3, 1.0, 1.7, 3.0, 5.0, 9.0):
            left = max(fund - 1, 0)
            stepped = max(1, left / base)
            cost = stepped * following.prices(case.setup, left / stepped) @ following.weights
            assert expiring.payoffs(np.array([fund])).sum() == pytest.approx(max(1 - fund, 0) + cost, abs=2e-5)


@pytest.mark.parametrize(
    "contract", [{}, {"ratchet": True}, {"kind": "contribution-put"}, {"withdrawals": [0, 0, 8, 12]}, {"periods": 1}]
)
@pytest.mark.parametrize(
    "model", [cases.VARIANCE_GAMMA, cases.HESTON, cases.LOCAL_VOL], ids=lambda model: model["kind"]
)
def test_weight_times_price_is_the_value(model, contract):
    short = {} if "withdrawals" in contract else {"periods": 6, "fund": 1.1 if contract == {"periods": 1} else 6.0}
    short = {"periods": 6, "strike": 6.0} if "kind" in contract else short
    result = api.weights(cases.scenario(model, sections={"hedge": {"buckets": 200}}, **short | contract))
    assert result["strip_value"] == pytest.approx(result["value"], rel=2e-3)
    table = result.tables["weights"].columns
    assert np.array_equal(np.isfinite(table["price"]), np.equal(table["period"], 0))
    assert ({"call", "cash"} <= set(table["instrument"])) == ("ratchet" in contract)


def test_monthly_variance_gamma_buckets_are_never_negative():
    table = api.weights(cases.scenario(cases.VARIANCE_GAMMA, frequency="monthly")).tables["weights"]
    assert min(table.columns["weight"]) > 0


def test_a_contribution_puts_weights_have_less_than_unit_mass():
    case = cases.case(kind="contribution-put")
    assert 0.1 < all_strips(case.setup, case.fund)[0].holding(50).weights.sum() < 0.9


@pytest.mark.parametrize(("periods", "expected"), [(2, (0.77, 1.76)), (5, (0.63, 1.66))])
def test_where_the_net_volga_is_long(periods, expected):
    setup = cases.case(cases.black_scholes(0.3), 0.0, periods=periods, frequency="annual").setup
    ratios = np.linspace(0.5, 2.2, 341)
    long = ratios[vega_curves(setup, solve(setup, periods / ratios).grid, periods / ratios)["net_volga"] > 0]
    assert (long[0], long[-1]) == pytest.approx(expected, abs=0.011)


def test_each_periods_vega_is_the_effect_of_its_own_volatility():
    vols = np.array([0.35, 0.3, 0.25, 0.2, 0.15])

    def priced(shifts):
        return cases.scenario(
            cases.black_scholes() | {"forward_vols": (vols + shifts).tolist()}, **FIVE_YEARS, ratchet=True
        )

    setup = cases.case(priced(0).model, **FIVE_YEARS, ratchet=True).setup
    swaps, greeks = variance_swaps(setup, 5.0), api.price(priced(0))
    bumped = [
        (api.price(priced(step))["value"] - api.price(priced(-step))["value"]) / 0.004 for step in 0.002 * np.eye(5)[1:]
    ]
    assert swaps.vegas == pytest.approx(bumped, rel=1e-3)
    assert 2 * swaps.notionals.sum() - greeks["forward_volga"] == pytest.approx(greeks["net_volga"], rel=1e-4)


def test_the_weight_functions_vega_and_volga_price_to_the_guarantees():
    case = cases.case(cases.black_scholes(0.3), 0.0, fund=2.0, periods=2, frequency="annual")
    risk, greeks = weight_risk(case.setup), api.price(case.scenario)
    # The vega has no mass and no mean, so calls price it as puts do, and they die away where the plot ends.
    calls = 2 * case.setup.model.vanilla(risk.strikes / 2, 1.0).put - (risk.strikes - 2)
    assert np.trapezoid(risk.vega * calls, risk.strikes) == pytest.approx(greeks["forward_vega"], rel=0.01)
    assert risk.volgas[:, 0] == pytest.approx(risk.volga, abs=1e-3 * np.abs(risk.volga).max())


def test_the_adjoint_density_is_a_density_skewed_the_other_way():
    logs, *densities = return_densities(cases.case(cases.VARIANCE_GAMMA, frequency="annual").setup)
    assert [np.trapezoid(density, logs) for density in densities] == pytest.approx([1, 1], abs=2e-3)
    skews = [np.trapezoid(density * (logs - np.trapezoid(density * logs, logs)) ** 3, logs) for density in densities]
    assert skews[0] < 0 < skews[1]
