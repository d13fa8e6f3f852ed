"""Lifetime riders, lapses, mixed funds and the worst case: against references, a plain simulation and identities."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import api
from engine.contracts.events import ContractEvent
from engine.contracts.rules import Bonus
from engine.hedging.replication.target import contract_target
from engine.jobs.valuation import value as jobs
from engine.jobs.valuation.cash_flows import cash_flows, holder_choices
from engine.models.put_table import table_puts
from engine.pricing.cash_flows import simulated_cash_flows
from engine.pricing.grids.grid import grid_for
from engine.pricing.recursion.backward import CLAIMS, FEES
from engine.pricing.recursion.solve import solve, today
from engine.pricing.simulation.monte_carlo import direct, fee_income, simulate
from engine.pricing.strip.weights import all_strips
from engine.resolve.case import case_of
from tests import cases, plain_simulation
from tests.cases import LAPSES, lifetime, lifetime_terms
from tests.rider_references import RIDERS

CHARGES = {"surrender_charges": [0.06, 0.04, 0.02]}
EVERY_RULE = LAPSES | CHARGES | {"base_fee": 0.015, "rider_fee": 0.004, "fund_fee": 0.01, "step_up_years": 1}
DEFERRED = {"age": 78.3, "income_age": 82, "bonus_rate": 0.06, "bonus_years": 2, "withdrawal_rate": None} | {
    "withdrawal_rates": [[60, 0.04], [82, 0.08], [83, 0.1]]
}
WORST = {"behaviour": "worst-case", "bonus_rate": 0.09, "rider_fee": 0.01, "step_up_years": 2, "age": 78} | CHARGES
WIFE = {"mortality": cases.SAMPLE_TABLE, "sex": "female", "age": 83.6}
FIXED = {"fund": 90.0, "withdrawal": 5.0, "periods": 20, "frequency": "semiannual", "rider_fee": 0.01}


def values(scenario):
    return jobs.value(scenario).valuation.value, jobs.fee_value(scenario)


@pytest.mark.parametrize("name", RIDERS)
def test_the_reference_values(name):
    table, expected = RIDERS[name]
    if "mortality" in table["contract"] and not cases.DATA.is_dir():
        pytest.skip("the published mortality tables in ../shared/data are absent")
    scenario = api.Scenario.parse(table)
    if "fair_fee" in expected:
        found = api.fair_fee(scenario)
        assert found["fair_fee"] == pytest.approx(expected["fair_fee"], abs=5e-7)
        assert found["fee"] == ("base_fee" if "base_fee" in table["contract"] else "rider_fee")
        return
    claims, fees = values(scenario)
    found = {"value": claims, "fee_value": fees, "net_liability": claims - fees}
    for key in found.keys() & expected.keys():
        assert found[key] == pytest.approx(expected[key], abs=expected["value_error"])


@pytest.mark.parametrize(
    ("terms", "model"),
    [
        (lifetime_terms(**EVERY_RULE), cases.black_scholes()),
        (lifetime_terms(**EVERY_RULE | DEFERRED, first_period=0.02), cases.MERTON),
        (
            lifetime_terms(**EVERY_RULE | {"step_up_years": 2}, frequency="quarterly", first_anniversary=1, age=97.5),
            cases.MERTON,
        ),
        (lifetime_terms(**EVERY_RULE, second_life=WIFE, fund=3.0, first_period=1.7), cases.black_scholes(0.35)),
        (lifetime_terms(**EVERY_RULE, fund=5000.0, index_beta=1.3, basis_vol=0.1), cases.MERTON),
        (lifetime_terms(**CHARGES, lapse_rates=[0.6], lapse_curve=[[0, 0], [1, 3], [2, 0.5]]), cases.black_scholes()),
        (FIXED | LAPSES | CHARGES | {"index_beta": 0.6, "basis_vol": 0.05}, cases.MERTON),
        (lifetime_terms(step_up_years=4, first_step_up=1, fund=130.0, age=95, withdrawal_rate=0.2), cases.MERTON),
    ],
    ids=[
        *("every rule", "deferred", "great age", "two lives, nearly empty", "very large", "all may leave"),
        *("fixed term", "a step-up cycle under way"),
    ],
)
def test_against_a_plain_simulation_in_money(terms, model):
    scenario = api.Scenario.parse({"contract": terms, "market": {"rate": 0.03}, "model": model})
    for found, paths in zip(values(scenario), plain_simulation.simulate(terms, model, 0.03), strict=True):
        assert found == pytest.approx(paths.mean(), abs=3.5 * paths.std() / len(paths) ** 0.5)


@pytest.mark.parametrize(
    ("terms", "model"),
    [
        (EVERY_RULE | DEFERRED | {"index_beta": 0.7, "basis_vol": 0.05}, cases.VARIANCE_GAMMA),
        (WORST, cases.MERTON),
        (EVERY_RULE | {"age": 104, "withdrawal_rate": 0.3}, cases.HESTON),
        (EVERY_RULE | {"age": 112, "withdrawal_rate": 0.5}, cases.LOCAL_VOL),
    ],
    ids=["mixed", "worst case", "heston", "local volatility"],
)
def test_the_engines_simulation_and_its_cash_flows_agree_with_the_recursion(terms, model):
    scenario = lifetime(model, **terms).with_values({"simulation.paths": 6000})
    case = case_of(scenario)
    *_, flows = simulated_cash_flows(case.setup, case.fund, scenario.simulation)
    for found, sampler, yearly in zip(
        values(scenario), (direct, fee_income), (flows.claims_value, flows.income_value), strict=True
    ):
        estimate = simulate(sampler, case.setup, np.array([case.fund]), scenario.simulation)
        assert found == pytest.approx(estimate.values.item(), abs=3.5 * estimate.standard_errors.item())
        assert yearly.sum() == pytest.approx(estimate.values.item(), rel=1e-9)
    assert np.all(np.diff(flows.in_force) <= 0) and flows.in_force[-1] == 0


def test_an_empty_funds_cash_flows_are_the_annuitys():
    terms = lifetime_terms(fund=0.0, **EVERY_RULE)
    *_, flows = cash_flows(lifetime(**terms))
    alive = [plain_simulation.alive(terms, year) for year in flows.years]
    assert flows.in_force == pytest.approx(alive)
    assert flows.claims == pytest.approx(7 * np.array(alive))
    assert not flows.income.any() and np.all(flows.empty[:-1] == 1)


@settings(max_examples=settings().max_examples // 2)
@given(
    model=st.sampled_from([cases.black_scholes(0.1), cases.black_scholes(0.45), cases.MERTON, cases.NIG]),
    terms=st.fixed_dictionaries(
        {"age": st.floats(88, 112), "fund": st.sampled_from([0.5, 20.0, 100.0, 140.0, 3000.0])},
        optional={
            "first_period": st.sampled_from([0.006, 0.3, 2.0]),
            "frequency": st.just("quarterly"),
            "base_fee": st.floats(0.001, 0.04),
            "step_up_years": st.integers(1, 4),
            "income_age": st.just(95),
            "bonus_rate": st.just(0.07),
            "lapse_rates": st.just([0.1, 0.3]),
            "index_beta": st.floats(0.4, 1.4),
            "basis_vol": st.just(0.04),
        },
    ),
)
def test_the_error_estimate_is_honest_and_the_value_scales(model, terms):
    terms = terms | {"withdrawal_rate": 0.2}
    setup, funds = case_of(lifetime(model, **terms)).setup, np.array([terms["fund"]])
    found = solve(setup, funds)
    finer = today(setup, grid_for(setup, found.grid.level + 2))(funds).item()
    assert found.accurate
    assert abs(found.values.item() - finer) <= found.errors.item()
    larger = solve(case_of(lifetime(model, **terms, benefit_base=1e8)).setup, 1e6 * funds)
    assert larger.values.item() / 1e6 == pytest.approx(finer, abs=2 * found.errors.item())


@pytest.mark.parametrize("contract", [{}, {"ratchet": True}, {"kind": "contribution-put"}])
def test_the_fast_path_agrees_with_the_general_map(contract):
    fast = cases.case(cases.MERTON, rider_fee=0.01, **contract).setup
    general = cases.case(cases.MERTON, rider_fee=0.01, fund_fee=1e-15, **contract).setup
    # A bonus of nothing changes no payment, but takes each date off the fast path.
    vars(general.schedule)["dates"] = tuple(ContractEvent((*date.rules, Bonus(0.0))) for date in fast.schedule.dates)
    vars(general.schedule).pop("plain", None)
    grid, funds = grid_for(fast, 2), np.array([0.0, 1.0, 12.0, 20.0, 45.0])
    for cover in (CLAIMS, FEES):
        assert today(general, grid, cover)(funds) == pytest.approx(today(fast, grid, cover)(funds), abs=2e-6)
    assert not general.schedule.plain


@pytest.mark.parametrize(
    "scenario",
    [
        lifetime(cases.MERTON, **EVERY_RULE | DEFERRED | {"age": 79}),
        lifetime(**EVERY_RULE | {"step_up_years": 3}),
        cases.scenario(**FIXED | LAPSES | {"frequency": "annual"}),
    ],
    ids=["deferred", "between step-ups", "fixed term"],
)
def test_each_expiring_strip_pays_for_the_claim_and_the_next_strip(scenario):
    case = case_of(scenario)
    holdings = [strip.holding(400) for strip in all_strips(case.setup, case.fund)[:7]]
    assert min(holding.weights[np.array(holding.instruments) == "put"].min() for holding in holdings) < -1e-4
    alive = case.setup.alive
    for period, (expiring, following) in enumerate(itertools.pairwise(holdings)):
        for fund in (1.0, 6.0, 20.0, 55.0, 98.0, 130.0, 400.0):
            step = case.setup.schedule.dates[period].apply(np.array([fund]))
            cost = step.carried * (following.prices(case.setup, step.fund.item()) @ following.weights)
            owed = alive[period + 1] / alive[period] * (step.claim + cost).item()
            assert expiring.payoffs(np.array([fund])).sum() == pytest.approx(owed, abs=5e-4)


@pytest.mark.parametrize(
    ("terms", "model"),
    [
        (EVERY_RULE | {"frequency": "quarterly", "age": 100, "withdrawal_rate": 0.2}, cases.VARIANCE_GAMMA),
        (EVERY_RULE | {"index_beta": 0.6, "basis_vol": 0.05}, cases.MERTON),
        (WORST, cases.black_scholes()),
        (EVERY_RULE | {"age": 104, "withdrawal_rate": 0.3}, cases.HESTON),
    ],
    ids=["quarterly", "mixed", "worst case", "heston"],
)
def test_weight_times_price_is_the_value(terms, model):
    result = api.weights(lifetime(model, **terms))
    assert result["strip_value"] == pytest.approx(result["value"], rel=2e-3)


@pytest.mark.parametrize("years", [0.3, 1.0])
def test_a_mixed_funds_target_prices_to_the_value_and_its_basis_risk_is_first_order(years):
    scenario = lifetime(cases.MERTON, **EVERY_RULE | {"step_up_years": None}, index_beta=0.6, basis_vol=0.03)
    setup = case_of(scenario).setup
    target, index = contract_target(setup, 100.0, years), np.exp(np.linspace(-3, 2, 4001))
    chances = np.diff(table_puts(setup.model, np.sqrt(index[1:] * index[:-1]), years).cdf, prepend=0, append=1)
    assert setup.curve.discount(years) * chances @ target.owed(index) == pytest.approx(values(scenario)[0], rel=2e-5)
    down, up = target.owed(np.exp([-0.001, 0.001]))
    by_log_fund = (up - down) / 0.002 / 0.6
    assert target.basis(np.ones(1)).item() ** 0.5 == pytest.approx(abs(by_log_fund) * 0.03 * years**0.5, rel=0.02)


def test_the_worst_case_costs_more_than_any_schedule_and_its_choices_make_sense():
    worst = np.subtract(*values(lifetime(**WORST)))
    for income_age in (None, 80, 83):
        assert worst > np.subtract(*values(lifetime(**WORST | {"behaviour": None}, income_age=income_age)))
    table = holder_choices(lifetime(**WORST | {"rider_fee": 0.03}))
    last = np.array(table.names)[table.choices[-2]]
    assert (table.ages[0], last[0], last[-1]) == (79, "withdraw", "surrender")


def test_the_worst_case_against_a_plain_search_on_a_fine_grid():
    terms = lifetime_terms(**WORST | {"rider_fee": None}, base_fee=0.02, income_age=80, bonus_years=4, fund=120.0)
    step = 0.002
    funds, moves = np.exp(np.arange(-3, 9, step)), step * np.arange(-800, 801)
    chances = np.exp(-(((moves - 0.01) / 0.2) ** 2) / 2)  # 20% volatility and a 3% rate
    later = np.zeros(len(funds))
    for year in range(38, 0, -1):

        def going_on(fund, base, year=year, later=later):
            base = np.maximum(base, fund) if year % 2 == 0 else base
            at_zero = later[0] - funds[0] * (later[1] - later[0]) / (funds[1] - funds[0])
            return base / 100 * np.interp(100 * fund / base, [0, *funds], [at_zero, *later])

        alive, fee = plain_simulation.alive(terms, year), np.minimum(funds, 2)
        paid = 7 * (year >= 2)
        left, cash = np.maximum(funds - fee - paid, 0), alive * (np.maximum(paid - funds + fee, 0) - fee)
        actions = [
            going_on(funds - fee, 109 if year <= 4 else 100) - alive * fee,
            cash - alive * [0.06, 0.04, 0.02, 0][min(year, 4) - 1] * left,
            *([cash + going_on(left, 100)] if paid else []),
        ]
        owed = np.max(actions, axis=0)
        below, above = (funds[end] * np.exp(side * step * np.arange(1, 801)) for end, side in ((0, -1), (-1, 1)))
        slopes = np.diff(owed)[[0, -1]] / np.diff(funds)[[0, -1]]
        owed = np.concatenate(
            [owed[0] + slopes[0] * (below[::-1] - funds[0]), owed, owed[-1] + slopes[1] * (above - funds[-1])]
        )
        later = np.exp(-0.03) * np.correlate(owed, chances / chances.sum(), "valid")
    assert np.subtract(*values(lifetime(**terms))) == pytest.approx(np.interp(120, funds, later), abs=1.5e-4)


def test_at_the_fair_base_fee_the_income_pays_for_the_claims():
    scenario = lifetime(cases.VARIANCE_GAMMA, **EVERY_RULE | {"rider_fee": None, "withdrawal_rate": 0.12})
    fair = api.fair_fee(scenario)
    claims, fees = values(scenario.with_values({f"contract.{fair['fee']}": fair["fair_fee"]}))
    assert (fair["fee"], fees) == ("base_fee", pytest.approx(claims, rel=2e-5))


def test_a_date_at_which_everyone_leaves_has_a_strip():
    terms = {"fund": 40.0, "withdrawals": [10.0, 30.0, 0.0], "lapse_rates": [1.0]}
    found = api.weights(api.Scenario.parse({"contract": terms, "model": cases.black_scholes()}))
    assert found["strip_value"] == pytest.approx(found["value"], rel=2e-3)


def test_an_empty_fund_with_nobody_alive_is_worth_nothing():
    found = api.price(lifetime(fund=0.0, first_period=70))
    assert (found["value"], found["fee_value"], found["rho"]) == (0, 0, 0)
