"""Key rates and vegas against whole valuations of scenarios whose own inputs have been moved."""

import numpy as np
import pytest

from engine import api
from engine.jobs.valuation import value as jobs
from engine.jobs.valuation.sensitivities import risk_by_term
from engine.market.curve import KEY_YEARS
from engine.pricing.greeks.term_vegas import TERMS
from engine.resolve.case import case_of
from tests import cases

CURVED = cases.VARIANCE_GAMMA | {"vol_curve": [[0.5, 0.3], [2, 0.25], [10, 0.21]]}
RIDER = {"age": 90, "withdrawal_rate": 0.1, "step_up_years": 1, "base_fee": 0.01, "surrender_charges": [0.04, 0.03]}
WORST = {"behaviour": "worst-case", "bonus_rate": 0.05, "step_up_years": 3, "age": 88, "withdrawal_rate": 0.1}
ANNUAL = {"fund": 7.0, "periods": 7, "frequency": "annual"}
CONTRACTS = {
    "odd first period": lambda model: cases.scenario(model, **ANNUAL, first_period=3 / 365),
    "ratchet": lambda model: cases.scenario(model, **ANNUAL, ratchet=True, rider_fee=0.01),
    "contribution put": lambda model: cases.scenario(model, kind="contribution-put"),
    "lapsing rider": lambda model: cases.lifetime(model, **RIDER, **cases.LAPSES),
    "deferred rider": lambda model: cases.lifetime(model, **RIDER, income_age=93, bonus_rate=0.05, first_period=0.1),
    "mixed fund": lambda model: cases.lifetime(model, **RIDER, index_beta=0.7, basis_vol=0.05),
    "worst case": lambda model: cases.lifetime(model, **WORST, rider_fee=0.005, surrender_charges=[0.05]),
    "free worst case": lambda model: cases.lifetime(model, **WORST),
}


def net(scenario):
    return jobs.value(scenario).valuation.value - jobs.fee_value(scenario)


def slope(moved, bump):
    return (net(moved(bump)) - net(moved(-bump))) / (2 * bump)


def net_terms(scenario):
    found = risk_by_term(scenario)
    return found.net or found.claims


def with_rates(scenario, shifts):
    """A curve with a pillar at every date, so that it holds the shift exactly."""
    times = case_of(scenario).setup.times[1:]
    rates = scenario.market.rate + np.interp(times, KEY_YEARS, shifts)
    return scenario.with_values({"market.rate": None, "market.zero_rates": np.stack([times, rates], 1).tolist()})


def test_independently_computed_key_rates():
    plain = cases.scenario(rate=0.03, fund=100.0, withdrawal=1.25, periods=80)
    terms = {"fund": 100.0, "withdrawal": 5.0, "periods": 25, "frequency": "annual", "ratchet": True, "fund_fee": 0.01}
    sloping = cases.scenario(None, None, {"zero_rates": [[1, 0.015], [5, 0.025], [10, 0.03], [30, 0.035]]}, **terms)
    for scenario, expected in (
        (plain, [-7.3572, -29.84, -121.92, -114.13, 0.0]),
        (sloping, [7.6011, 9.033, -95.388, -450.65, -119.77]),
    ):
        priced = api.price(scenario)
        assert priced["key_rates"] == pytest.approx(
            dict(zip(("2", "5", "10", "20", "30"), expected, strict=True)), 5e-4
        )
        assert sum(priced["key_rates"].values()) == pytest.approx(priced["rho"], rel=1e-5)


@pytest.mark.parametrize(
    ("model", "contract"),
    [(CURVED, name) for name in CONTRACTS]
    + [(cases.HESTON, "ratchet"), (cases.HESTON, "lapsing rider"), (cases.LOCAL_VOL, "odd first period")],
    ids=lambda each: each if isinstance(each, str) else each["kind"],
)
def test_key_rates_give_the_effect_of_a_twist(model, contract):
    scenario, twist = CONTRACTS[contract](model), np.array([3.0, -1.0, 2.0, 0.5, 1.0])
    rates = np.array(list(net_terms(scenario).key_rates.values()))
    expected = slope(lambda bump: with_rates(scenario, bump * twist), 2e-4)
    assert rates @ twist == pytest.approx(expected, abs=2e-3 * np.abs(rates * twist).sum())


def test_simulated_key_rates_tend_to_black_scholes():
    quiet = cases.HULL_WHITE | {"sigma": 0.2, "rate_vol": 0.0}
    simulated = api.price(cases.scenario(quiet, sections={"simulation": {"paths": 40_000}}, **ANNUAL))
    assert simulated["key_rates"] == pytest.approx(jobs.key_rates(cases.scenario(**ANNUAL)), rel=0.03)
    assert sum(simulated["key_rates"].values()) == pytest.approx(simulated["rho"], rel=2e-3)
    assert simulated["vega_by_term"] is None


@pytest.mark.parametrize("contract", CONTRACTS)
def test_vega_by_term_gives_the_effect_of_a_twist(contract):
    scenario, twist = CONTRACTS[contract](cases.black_scholes()), np.array([1.0, -2.0, 3.0, 0.5, 2.0])
    times = case_of(scenario).setup.times
    days = np.linspace(times[:-1], times[1:], 2001)[1::2]
    shifts = twist[np.searchsorted([end for _, end in TERMS.values()], days)].mean(axis=0)
    expected = slope(lambda bump: scenario.with_values({"model.forward_vols": (0.2 + bump * shifts).tolist()}), 1e-3)
    vegas = np.array(list(net_terms(scenario).vegas.values()))
    assert vegas @ twist == pytest.approx(expected, abs=2e-3 * np.abs(vegas * twist).sum())


@pytest.mark.parametrize("contract", CONTRACTS)
def test_the_parts_add_up_to_the_greeks(contract):
    priced = api.price(CONTRACTS[contract](CURVED))
    assert sum(priced["key_rates"].values()) == pytest.approx(priced["rho"], rel=1e-4)
    assert sum(priced["vega_by_term"].values()) == pytest.approx(
        priced["short_vega"] + priced["forward_vega"], rel=1e-3
    )


@pytest.mark.parametrize("model", [cases.HESTON, cases.LOCAL_VOL], ids=lambda model: model["kind"])
def test_with_a_second_factor_the_vegas_move_the_roots_of_v0_and_theta(model):
    scenario = cases.scenario(model, fund=4.0, periods=4, frequency="annual")

    def moved(key):
        return lambda bump: scenario.with_values({f"model.{key}": (model[key] ** 0.5 + bump) ** 2})

    priced, (down, up) = api.price(scenario), (net(moved("theta")(bump)) for bump in (-0.02, 0.02))
    assert priced["short_vega"] == pytest.approx(slope(moved("v0"), 0.01), rel=5e-3)
    assert priced["forward_vega"] == pytest.approx((up - down) / 0.04, rel=5e-3)
    assert priced["forward_volga"] == pytest.approx((up - 2 * priced["value"] + down) / 0.02**2, rel=0.1)
    assert sum(priced["vega_by_term"].values()) == pytest.approx(
        priced["short_vega"] + priced["forward_vega"], rel=2e-3
    )


def test_with_no_vol_of_vol_and_fast_reversion_hestons_vegas_are_black_scholes():
    heston = cases.HESTON | {"xi": 0.0, "v0": 0.04, "theta": 0.04, "kappa": 100.0}
    found, expected = (api.price(cases.scenario(model, **ANNUAL)) for model in (heston, cases.black_scholes()))
    assert found["vega_by_term"] == pytest.approx(expected["vega_by_term"], rel=0.015)


def test_hestons_vegas_add_up_with_no_variance_today():
    priced = api.price(cases.scenario(cases.HESTON | {"v0": 0.0}, **ANNUAL))
    assert sum(priced["vega_by_term"].values()) == pytest.approx(priced["forward_vega"], rel=2e-3)
    assert abs(priced["short_vega"]) < 2e-3 * priced["forward_vega"]


def test_a_fitted_surfaces_vega_is_that_of_its_option():
    terms = {"fund": 1.0, "withdrawals": [0, 1.0], "frequency": "annual"}
    scenario = cases.scenario({"kind": "local-vol", "surface": "market"}, 0.0, {"chain": cases.SAMPLE_CHAIN}, **terms)
    surface, priced = case_of(scenario).setup.model.fitted, api.price(scenario)
    up, down = (surface.shifted(short=bump, forward=bump).vanilla(np.ones(1), 2.0).put.item() for bump in (1e-3, -1e-3))
    assert priced["short_vega"] + priced["forward_vega"] == pytest.approx((up - down) / 2e-3, rel=3e-3)
    assert sum(priced["vega_by_term"].values()) == pytest.approx((up - down) / 2e-3, rel=3e-3)


def test_greeks_under_optimal_behaviour_are_smooth_and_say_what_they_hold():
    def priced(sigma):
        return api.price(CONTRACTS["worst case"](cases.black_scholes(sigma)))

    results = [priced(sigma) for sigma in (0.199, 0.2, 0.201)]
    for key in ("rho", "short_vega", "forward_vega", "forward_volga"):
        below, middle, above = (result[key] for result in results)
        assert middle == pytest.approx((below + above) / 2, rel=2e-3), key
    assert any("choices fixed" in note for note in results[1]["notes"])
