import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import api
from engine.base.errors import Cancelled, NotApplicable
from engine.base.progress import watching
from engine.models import MODELS
from engine.pricing.simulation.monte_carlo import direct, dual, fee_income, has_dual, simulate
from engine.pricing.studies import continuous_limit, paid_in_steps
from engine.pricing.valuation import fee_value_of, solution_at
from engine.scenario.studies import SimulationSettings
from tests import cases
from tests.strategies import models

SETTINGS = SimulationSettings(paths=30_000)
CONTRACTS = {
    "fees and deaths": {"periods": 8, "fund": 8.0, "rider_fee": 0.02, "survival": np.linspace(0.99, 0.8, 8).tolist()},
    "ratchet": {
        "periods": 8,
        "fund": 8.0,
        "ratchet": True,
        "rollup_rate": 0.02,
        "rider_fee": 0.01,
        "first_period": 0.1,
    },
    "contribution put": {"kind": "contribution-put", "periods": 8, "strike": 8.0, "rider_fee": 0.01},
}


@pytest.mark.parametrize("contract", CONTRACTS)
@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind != "hull-white"])
def test_every_simulation_agrees_with_the_recursion(kind, contract):
    case = cases.case(MODELS[kind].example(), **CONTRACTS[contract])
    setup, value = case.setup, solution_at(case.setup, case.fund).values.item()
    expected = {direct: value, fee_income: fee_value_of(setup, case.fund, SETTINGS)} | (
        {dual: value} if has_dual(setup) else {}
    )
    for sampler, exact in expected.items():
        estimate = simulate(sampler, setup, np.array([case.fund]), SETTINGS)
        assert estimate.values.item() == pytest.approx(exact, abs=4 * estimate.standard_errors.item()), sampler.__name__


@pytest.mark.parametrize("contract", CONTRACTS)
def test_hull_white_with_still_rates_is_black_scholes(contract):
    still = cases.HULL_WHITE | {"rate_vol": 0.0, "correlation": 0.5}
    settings = SETTINGS.changed(paths=500_000)  # a ratchet's delta is small beside its noise
    simulated = api.price(cases.scenario(still, sections={"simulation": settings}, **CONTRACTS[contract]))
    exact = api.price(cases.scenario(cases.black_scholes(0.25), **CONTRACTS[contract]))
    assert simulated["value"] == pytest.approx(exact["value"], abs=4 * simulated["error_estimate"])
    # A path's delta has a deviation of about a half.
    assert simulated["delta"] == pytest.approx(exact["delta"], abs=3 * 0.5 / settings.paths**0.5)
    for key in ("delta", "rho", "fee_value"):
        assert simulated[key] == pytest.approx(exact[key], rel=0.04)
    assert "Monte Carlo only" in simulated["notes"][0]


@pytest.mark.parametrize("correlation", [-0.7, 0.7])
def test_hull_whites_closed_form_put_with_correlation(correlation):
    model = cases.HULL_WHITE | {"correlation": correlation, "rate_vol": 0.02}
    case = cases.case(model, fund=1.0, withdrawals=[0] * 14 + [1], frequency="annual")
    estimate = simulate(direct, case.setup, np.ones(1), SETTINGS)
    put = case.setup.model.vanilla(np.exp([-0.3]), 15).put.item()
    assert estimate.values.item() == pytest.approx(put, abs=4 * estimate.standard_errors.item())
    with pytest.raises(NotApplicable, match="Monte Carlo only"):
        api.hedge(case.scenario)


def test_a_seed_gives_the_same_result_on_any_number_of_cores(monkeypatch):
    inputs = direct, cases.case().setup, np.array([20.0])
    first = simulate(*inputs, SETTINGS).values
    monkeypatch.setattr(os, "cpu_count", lambda: 1)
    assert simulate(*inputs, SETTINGS).values == first
    assert simulate(*inputs, SETTINGS.changed(seed=2)).values != first


def test_a_simulation_can_be_cancelled():
    def stop_early(fraction):
        if fraction:
            raise Cancelled

    with pytest.raises(Cancelled), watching(stop_early):
        simulate(direct, cases.case().setup, np.array([20.0]), SETTINGS.changed(paths=100_000_000))


@pytest.mark.parametrize("contract", [{}, {"kind": "contribution-put"}])
def test_frequent_payments_approach_the_call_on_the_adjoint_fund(contract):
    case = cases.case(**contract)
    weekly, twice_weekly = (
        solution_at(paid_in_steps(case.setup, count), case.fund).values.item() for count in (52, 104)
    )
    limit = continuous_limit(case.setup, case.fund, SETTINGS)
    assert limit.values.item() == pytest.approx(
        2 * twice_weekly - weekly, rel=5e-4, abs=4 * limit.standard_errors.item()
    )


@given(model=models("hull-white"), reversion=st.floats(0, 5), rate_vol=st.floats(0, 0.1), correlation=st.floats(-1, 1))
def test_hull_white_holds_the_bounds_monotonicity_and_scaling(model, reversion, rate_vol, correlation):
    model = model.changed(mean_reversion=reversion, rate_vol=rate_vol, correlation=correlation)
    funds, settings = np.linspace(0, 16, 9), SimulationSettings(paths=2000)
    setup, doubled = (cases.case(model, periods=8, withdrawal=amount).setup for amount in (1.0, 2.0))
    found = simulate(direct, setup, funds, settings)
    assert found.values[0] == pytest.approx(setup.annuity, abs=5 * found.standard_errors[0] + 1e-9)
    assert np.all(np.diff(found.values) <= 1e-12)  # path by path, whereas convexity holds only in the mean

    def bends(*inputs):
        return np.diff(direct(*inputs), 2, axis=0)

    curvature = simulate(bends, setup, funds[:4], settings)
    assert np.all(curvature.values >= -5 * curvature.standard_errors - 1e-9)
    assert simulate(direct, doubled, 2 * funds, settings).values == pytest.approx(2 * found.values)
