"""The guarantee and listed puts after a move of the index, which under local volatility moves the volatility too."""

from itertools import pairwise

import numpy as np
import pytest

from engine.jobs.valuation.value import value
from engine.models.levy import log_strike_nodes
from engine.pricing.greeks.moves import guarantee_after, puts_after
from engine.resolve.case import case_of
from tests import cases

SURFACE = {"kind": "local-vol", "surface": "market"}


def simulated_claims(model, fund, factors, paths=20_000):
    """Of four quarterly unit withdrawals with no rates, with the fund and the index both starting at each factor."""
    rng, logs = np.random.default_rng(3), np.repeat(np.log(factors)[:, None], paths, axis=1)
    units, claims = np.full(logs.shape, fund), np.zeros(logs.shape)
    for quarter in range(4):
        for early, late in pairwise((quarter + np.linspace(0, 1, 21 if quarter else 41) ** (1 if quarter else 3)) / 4):
            spread = model.local_variance(logs, early, late) * (late - early)
            logs += np.sqrt(spread) * rng.standard_normal(paths) - spread / 2
        left = units * np.exp(logs) - 1
        claims, units = claims + np.maximum(-left, 0), np.maximum(left, 0) / np.exp(logs)
    return claims


def test_local_volatilitys_delta_and_crash_agree_with_simulation():
    scenario = cases.scenario(SURFACE, 0.0, {"chain": cases.SAMPLE_CHAIN}, fund=4.0, periods=4)
    setup, factors = case_of(scenario).setup, np.array([0.9, 0.99, 1, 1.01])
    crash, below, middle, above = simulated_claims(setup.model, 4.0, factors)
    moved = guarantee_after(setup, 4.0, factors)
    for found, paths in (
        (value(scenario).valuation.delta, (above - below) / 0.08),
        (moved[0] - moved[2], crash - middle),
    ):
        assert found == pytest.approx(paths.mean(), abs=4 * paths.std() / len(paths) ** 0.5)


@pytest.mark.parametrize("days", [3, 40, 400])
def test_one_withdrawal_has_the_delta_and_gamma_of_a_listed_put(days):
    terms = {"fund": 1.0, "periods": 1, "frequency": "annual", "first_period": days / 365}
    scenario = cases.scenario(SURFACE, 0.0, {"chain": cases.SAMPLE_CHAIN}, **terms)
    puts = puts_after(case_of(scenario).setup, np.ones(1), days / 365, np.array([0.995, 1, 1.005]))[:, 0]
    found = value(scenario).valuation
    assert found.delta == pytest.approx((puts[2] - puts[0]) / 0.01, rel=0.01)
    assert found.gamma == pytest.approx(np.diff(puts, 2).item() / 0.005**2, rel=0.03)


@cases.needs_data
def test_the_june_2022_delta_under_local_volatility():
    curve = str(cases.DATA / "curves" / "treasury_par_1990-2022_quandl.csv")
    scenario = cases.june_2022().with_values({"model": SURFACE, "market.rate": None, "market.curve": curve})
    crash, now = guarantee_after(case_of(scenario).setup, 1e8, np.array([0.9, 1]))
    assert value(scenario).valuation.delta == pytest.approx(-0.335, abs=0.002)  # both independently simulated
    assert crash - now == pytest.approx(3.73e6, rel=0.007)


@pytest.mark.parametrize(
    "model",
    [cases.MERTON | {"vol_curve": [[0.5, 0.3], [2, 0.25]]}, cases.HESTON, cases.LOCAL_VOL],
    ids=lambda model: model["kind"],
)
def test_later_prices_average_to_todays(model):
    setup, strikes = cases.case(model).setup, np.array([0.7, 1.0, 1.2])
    edges = np.exp(log_strike_nodes(setup.model, setup.clock_at(0.25), 600))
    chances = np.diff(setup.model.vanilla(edges, setup.clock_at(0.25)).cdf)
    later = puts_after(setup, strikes, 1.5, np.sqrt(edges[1:] * edges[:-1]), after=0.25)
    assert chances @ later == pytest.approx(setup.model.vanilla(strikes, setup.clock_at(1.5)).put, rel=2e-3)
