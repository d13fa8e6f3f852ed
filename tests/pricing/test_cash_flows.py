"""A contract's exact cash flows, against the backward recursion, closed forms and two simulations."""

import numpy as np
import pytest
from scipy.special import ndtr

from engine import api
from engine.base.errors import Cancelled
from engine.base.progress import watching
from engine.jobs.valuation.cash_flows import cash_flows
from engine.pricing.cash_flows import exact_cash_flows, simulated_cash_flows
from engine.pricing.grids.grid import grid_for
from engine.pricing.recursion.backward import Recursion
from engine.pricing.valuation import fee_value_of, value_of
from engine.resolve.case import case_of
from tests import cases, plain_simulation
from tests.cases import LAPSES, lifetime, lifetime_terms

CHARGES = {"surrender_charges": [0.06, 0.04, 0.02]}
EVERY_RULE = LAPSES | CHARGES | {"base_fee": 0.015, "rider_fee": 0.004, "fund_fee": 0.01, "step_up_years": 1}
DEFERRED = {"income_age": 88, "bonus_rate": 0.06, "bonus_years": 2}
MIXED = {"index_beta": 0.7, "basis_vol": 0.05}
WORST = CHARGES | {"behaviour": "worst-case", "bonus_rate": 0.09, "rider_fee": 0.01, "step_up_years": 2}

SCENARIOS = {
    "fixed term": cases.scenario(cases.VARIANCE_GAMMA, rider_fee=0.01),
    "days to a withdrawal of the whole fund": cases.scenario(fund=1.0, first_period=0.005, frequency="annual"),
    "ratchet": cases.scenario(cases.MERTON, ratchet=True, rollup_rate=0.02, rider_fee=0.01),
    "contribution put": cases.scenario(cases.NIG, kind="contribution-put", rider_fee=0.01),
    "fixed term with lapses": cases.scenario(cases.CGMY, **LAPSES, **CHARGES),
    "a first year without a date": lifetime(**DEFERRED, first_period=1.7),
    "every rule": lifetime(cases.MERTON, **EVERY_RULE, **DEFERRED, **MIXED, frequency="semiannual"),
    "worst case": lifetime(**WORST),
    "heston": lifetime(cases.HESTON, **EVERY_RULE, age=104, withdrawal_rate=0.3),
    "local volatility": cases.scenario(cases.LOCAL_VOL, fund=5.0, periods=5, frequency="annual", rider_fee=0.01),
}


def exact(scenario):
    (flows,) = cash_flows(scenario)
    return flows


@pytest.mark.parametrize("name", SCENARIOS)
def test_discounted_flows_add_up_to_the_value_and_the_fee_value(name):
    scenario = SCENARIOS[name]
    case, flows = case_of(scenario), exact(scenario)
    accuracy = 1e-3 if case.setup.has_second_factor else 1e-5  # that of the value itself
    value = value_of(case.setup, case.fund, scenario.simulation).value
    fee_value = fee_value_of(case.setup, case.fund, scenario.simulation)
    assert flows.claims_value.sum() == pytest.approx(value, rel=accuracy)
    assert flows.income_value.sum() == pytest.approx(fee_value, rel=accuracy)
    assert flows.claims_errors.max() < 10 * accuracy * flows.claims.max()
    assert flows.paths == 0


@pytest.mark.parametrize("name", SCENARIOS)
def test_each_year_agrees_with_the_engines_simulation(name):
    scenario = SCENARIOS[name].with_values({"simulation.paths": 8000, "simulation.seed": 1})
    case, flows = case_of(scenario), exact(scenario)
    *_, simulated = simulated_cash_flows(case.setup, case.fund, scenario.simulation)
    rare = 1e-3 * flows.claims.max()  # a year in which hardly a path claims has no honest standard error
    assert np.all(abs(flows.claims - simulated.claims) <= 4 * simulated.claims_errors + rare)
    assert flows.income == pytest.approx(simulated.income, abs=0.02 * flows.income.max())
    chance_error = 3.5 * 0.5 / simulated.paths**0.5
    assert flows.in_force == pytest.approx(simulated.in_force, abs=chance_error)
    assert flows.empty == pytest.approx(simulated.empty, abs=chance_error, nan_ok=True)


def test_discounted_flows_agree_with_a_plain_simulation_in_money():
    terms = lifetime_terms(**EVERY_RULE, **DEFERRED, **MIXED)
    flows = exact(api.Scenario.parse({"contract": terms, "market": {"rate": 0.03}, "model": cases.MERTON}))
    simulated = plain_simulation.simulate(terms, cases.MERTON, 0.03)
    for yearly, paths in zip((flows.claims_value, flows.income_value), simulated, strict=True):
        assert yearly.sum() == pytest.approx(paths.mean(), abs=3.5 * paths.std() / len(paths) ** 0.5)


def test_a_years_claims_are_what_that_year_adds_to_the_value_of_a_shorter_contract():
    flows = exact(cases.scenario(cases.VARIANCE_GAMMA, fund=10.0))
    shorter = [cases.scenario(cases.VARIANCE_GAMMA, fund=10.0, periods=4 * year) for year in flows.years.tolist()]
    values = [api.price(scenario)["value"] for scenario in shorter]
    assert flows.claims_value.cumsum() == pytest.approx(values, rel=1e-5, abs=1e-7)


def test_one_withdrawal_is_a_put_and_empties_the_fund_as_a_digital_put_pays():
    flows = exact(cases.scenario(cases.black_scholes(0.2), 0.02, fund=1.0, periods=1, frequency="annual"))
    d1, d2 = 0.2, 0.0
    assert flows.claims.item() == pytest.approx(ndtr(-d2) - np.exp(0.02) * ndtr(-d1), rel=1e-6)
    assert flows.empty.item() == pytest.approx(ndtr(-d2), abs=1e-5)


def test_a_fund_stays_empty_through_dates_that_take_nothing():
    flows = exact(cases.scenario(fund=1.0, withdrawals=[1.0, 0.0, 0.0, 1.0], frequency="annual"))
    assert flows.empty[:3] == pytest.approx(0.5, abs=1e-5)
    assert flows.empty[3] > 0.9


def test_step_ups_enlarge_the_guarantee_but_not_the_share_in_force():
    terms = lifetime_terms(step_up_years=1, **DEFERRED)
    flows = exact(lifetime(**terms))
    assert flows.in_force == pytest.approx([plain_simulation.alive(terms, year) for year in flows.years], rel=1e-6)


@pytest.mark.parametrize("model", [cases.MERTON, cases.HESTON, cases.LOCAL_VOL], ids=lambda model: model["kind"])
def test_a_transitions_transpose_is_exact(model):
    setup = cases.case(model).setup
    grid = grid_for(setup, 0)
    transition = Recursion(setup, grid).transition
    left, right = np.random.default_rng(1).standard_normal((2, len(grid.frequencies), transition.columns)) + 0j
    backward = left * transition.expect(right.copy(), 0.5, 1.5)
    forward = right * transition.expect_transposed(left.copy(), 0.5, 1.5)
    assert forward.sum(axis=1) == pytest.approx(backward.sum(axis=1), abs=1e-10)


def test_progress_rises_and_the_pass_can_be_cancelled():
    case = cases.case()
    heard = []

    def cancel_late(fraction):
        if fraction is not None:
            heard.append(fraction)
            if fraction > 0.9:
                raise Cancelled

    with watching(cancel_late), pytest.raises(Cancelled):
        exact_cash_flows(case.setup, case.fund)
    assert heard == pytest.approx(sorted(heard))
