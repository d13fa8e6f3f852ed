"""Heston's variance given the return, and the target and the weights that rest on it."""

import numpy as np
import pytest

from engine.hedging.replication.target import contract_target
from engine.models import parse_model
from engine.models.levy import log_strike_nodes
from engine.pricing.recursion.backward import CLAIMS
from engine.pricing.recursion.solve import solved
from engine.pricing.strip.weights import todays_grid, todays_strip
from engine.pricing.transitions.heston import variances_given_return
from engine.resolve.case import case_of
from tests import cases, joint_density

JUNE_FIT = {"kind": "heston", "v0": 0.0719, "kappa": 0.6756, "theta": 0.0925, "xi": 0.7259, "rho": -0.7116}
CHANGES = [{}, {"v0": 0.02, "kappa": 4, "theta": 0.05, "xi": 1.6, "rho": -0.8}, {"xi": 0.3, "rho": 0.4}]


@pytest.mark.parametrize("days", [3, 35, 400])
@pytest.mark.parametrize("changes", CHANGES)
def test_from_a_crash_to_a_rally_it_agrees_with_the_joint_density(changes, days):
    model, logs = parse_model(JUNE_FIT | changes), np.log([0.5, 0.9, 1.05, 1.5])
    variances, weights = variances_given_return(model, days / 365, logs)
    for log, row in zip(logs, weights, strict=True):
        mean = row @ variances
        highest = mean + 16 * np.sqrt(row @ variances**2 - mean**2)
        points, chances = joint_density.variance_given_return(model, days / 365, log, highest)
        assert row @ np.sqrt(variances + 0.03) == pytest.approx(chances @ np.sqrt(points + 0.03), rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_its_average_over_the_returns_is_the_mean_variance(seed):
    rng = np.random.default_rng(seed)
    low, high = np.log([[0.005, 0.2, 0.01, 0.1, 3 / 365], [0.3, 10, 0.2, 3, 400 / 365]])
    v0, kappa, theta, xi, years = np.exp(rng.uniform(low, high)).tolist()
    model = parse_model(JUNE_FIT).changed(v0=v0, kappa=kappa, theta=theta, xi=xi, rho=rng.uniform(-0.95, 0.5))
    edges = log_strike_nodes(model, years, 1500)
    variances, weights = variances_given_return(model, years, (edges[1:] + edges[:-1]) / 2)
    chances = np.diff(model.vanilla(np.exp(edges), years).cdf)
    assert chances @ weights @ variances == pytest.approx(model.mean_variance(years), rel=1e-3)


@cases.needs_data
def test_the_target_five_weeks_before_a_withdrawal():
    curve = str(cases.DATA / "curves" / "treasury_par_1990-2022_quandl.csv")
    changes = {"model": JUNE_FIT, "contract.next_withdrawal": "2022-07-15", "market.rate": None, "market.curve": curve}
    case = case_of(cases.june_2022().with_values(changes))
    owed = contract_target(case.setup, case.fund, case.setup.times[1]).owed(np.array([1.3, 1.4, 1.5]))
    assert owed == pytest.approx([8.15e6, 7.77e6, 7.46e6], rel=2.5e-3)  # independently computed


@pytest.mark.parametrize("days", [3, 98])
def test_the_weights_have_only_the_peak_that_the_joint_density_gives(days):
    setup = cases.case(JUNE_FIT, fund=10.0, periods=10, frequency="annual", first_period=days / 365).setup
    strip, years, funds = todays_strip(setup, 10.0), days / 365, np.linspace(8.5, 13.5, 11)
    recursion, payoff, _ = solved(setup, todays_grid(setup, 10.0), CLAIMS)
    expected = []
    for fund, by_variance in zip(funds, payoff(funds), strict=True):
        log = np.log(fund / 10 / setup.growth_to(years))
        points, chances = joint_density.variance_given_return(setup.model, years, log, 1.0 if days > 3 else 0.35)
        expected.append(chances @ recursion.transition.nodes.weights_at(points) @ by_variance)
    assert np.diff(strip.owed(funds)[:, 0], 2) == pytest.approx(np.diff(expected, 2), rel=0.01)
    rises = np.diff(strip.curve[1]) > 0
    assert np.sum(rises[:-1] & ~rises[1:]) <= 2  # the guarantee's own peak, and one where the variance is least
