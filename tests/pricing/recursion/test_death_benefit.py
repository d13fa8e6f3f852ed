"""Utilisation and the death benefit: against references, a plain simulation and identities."""

from dataclasses import replace

import numpy as np
import pytest

from engine import api
from engine.base.errors import InputError, NotApplicable
from engine.contracts.events import ContractEvent
from engine.contracts.rules import Bonus, DeathStepUp, Fee, PartialWithdrawal, StepUp
from engine.hedging.replication.target import contract_target
from engine.jobs.valuation import value as jobs
from engine.models.put_table import table_puts
from engine.pricing.cash_flows import exact_cash_flows, simulated_cash_flows
from engine.pricing.greeks.forward_risk import variance_swaps, weight_risk
from engine.pricing.grids.grid import grid_for
from engine.pricing.recursion.backward import NET, Recursion
from engine.pricing.recursion.solve import today
from engine.pricing.recursion.value_function import value_function_of
from engine.pricing.strip.weights import all_strips
from engine.pricing.valuation import solution_at, value_of
from engine.resolve.case import case_of
from tests import cases, plain_simulation
from tests.cases import LAPSES, MERTON, black_scholes, lifetime, lifetime_terms
from tests.rider_references import BENEFITS

RETURNED = {"death_benefit": 100.0}
STEPPING = RETURNED | {"death_step_up": True}
EVERY_RULE = STEPPING | LAPSES | {"utilisation": 0.8, "base_fee": 0.01, "rider_fee": 0.005, "step_up_years": 1}
LIFE = {"mortality": cases.SAMPLE_TABLE, "sex": "male", "age": 80}
FIXED = {"fund": 90.0, "withdrawal": 10.0, "periods": 10, "frequency": "semiannual"} | LIFE


def scenario_of(terms, model=None):
    market = {"rate": 0.03, "valuation_date": "2026-01-02"}
    return api.Scenario.parse({"contract": terms, "market": market, "model": model or black_scholes()})


@cases.needs_data
@pytest.mark.parametrize("name", BENEFITS)
def test_the_reference_values(name):
    table, expected = BENEFITS[name]
    scenario = api.Scenario.parse(table)
    found = jobs.value(scenario).valuation
    assert found.value == pytest.approx(expected["value"], rel=1e-4)
    assert found.value == pytest.approx(expected["value"], abs=expected["value_error"] + found.error_estimate)
    assert found.death_value == pytest.approx(expected.get("death_value", 0), rel=1e-3)
    assert jobs.fee_value(scenario) == pytest.approx(expected["fee_value"], rel=1e-5)


@pytest.mark.parametrize(
    ("terms", "model"),
    [
        (lifetime_terms(**EVERY_RULE, second_life=LIFE | {"sex": "female"}), MERTON),
        (lifetime_terms(fund=12.0, death_benefit=150.0, base_fee=0.01, utilisation=0.5), black_scholes()),
        (lifetime_terms(**RETURNED, age=109.5, frequency="quarterly", step_up_years=1), MERTON),
        (lifetime_terms(**STEPPING, index_beta=0.8, basis_vol=0.05, income_age=88, bonus_rate=0.06), MERTON),
        (lifetime_terms(**EVERY_RULE, first_period=1 / 365, fund=101.0), black_scholes()),
        (lifetime_terms(**RETURNED, fund=3.0, income_age=92, base_fee=0.02), black_scholes()),
        (FIXED | STEPPING | LAPSES | {"ratchet": True, "first_period": 0.3}, black_scholes()),
        (lifetime_terms(**STEPPING), black_scholes(0.35)),
    ],
    ids=["two lives", "under water", "great age", "beta", "a date tomorrow", "fees empty the fund", "ratchet", "wild"],
)
def test_against_a_plain_simulation_and_a_finer_grid(terms, model):
    scenario = scenario_of(terms, model)
    found = jobs.value(scenario).valuation
    parts = found.value - found.death_value, found.death_value, jobs.fee_value(scenario)
    for part, paths in zip(parts, plain_simulation.simulate_parts(terms, model, 0.03, 20_000), strict=True):
        assert part == pytest.approx(paths.mean(), abs=3.5 * paths.std() / len(paths) ** 0.5 + 1e-4)
    case = case_of(scenario)
    finer = grid_for(case.setup, solution_at(case.setup, case.fund).grid.level + 1)
    assert found.value == pytest.approx(
        today(case.setup, finer)(np.array([case.fund])).item(), abs=found.error_estimate
    )
    assert found.warning is None


def test_with_no_withdrawal_until_the_end_the_death_claims_are_puts():
    scenario = scenario_of({"fund": 100.0, "withdrawals": [0, 0, 0, 0, 1.0], "death_benefit": 110.0} | LIFE, MERTON)
    setup = case_of(scenario).setup
    puts = [100 * table_puts(setup.model, 1.1 * setup.discounts[[year]], year).put.item() for year in range(1, 6)]
    assert jobs.value(scenario).valuation.death_value == pytest.approx(np.dot(puts, setup.schedule.dying), rel=1e-5)


def test_an_empty_fund_loses_its_death_benefit_at_the_first_withdrawal():
    scenario = lifetime(**RETURNED, fund=0.0)
    setup = case_of(scenario).setup
    expected = 100 * setup.schedule.dying[0] * setup.discounts[1]
    assert jobs.value(scenario).valuation.death_value == pytest.approx(expected)


def test_the_living_benefits_and_the_income_do_not_change():
    with_deaths, without = lifetime(**EVERY_RULE), lifetime(**EVERY_RULE | dict.fromkeys(STEPPING))
    found = jobs.value(with_deaths).valuation
    assert found.value - found.death_value == pytest.approx(jobs.value(without).valuation.value, rel=1e-5)
    assert jobs.fee_value(with_deaths) == jobs.fee_value(without)


def test_a_date_moves_the_second_amount():
    date = ContractEvent((Fee(2.0), PartialWithdrawal(10.0, 0.8), Bonus(0.25), StepUp(100.0), DeathStepUp()))
    step = date.apply(np.array([6.0, 82.0, 202.0]))
    assert step.claim == pytest.approx([10 - 4 / 0.8, 0, 0])
    assert step.amount(100.0) * step.scale == pytest.approx([0, 90, 192])
    raised_first = ContractEvent((DeathStepUp(), Bonus(0.25))).apply(np.array([50.0, 200.0]))
    assert raised_first.amount(100.0) == pytest.approx([80, 160])


def test_a_fixed_terms_anniversaries_follow_its_issue_date():
    terms = FIXED | STEPPING | {"frequency": "quarterly"}
    for stated, expected in (({}, [3, 7]), ({"issue_date": "2020-05-20"}, [1, 5])):
        dates = case_of(scenario_of(terms | stated)).setup.schedule.dates
        assert [number for number, date in enumerate(dates) if date.raises] == expected


@pytest.mark.parametrize(
    "terms",
    [lifetime_terms(**EVERY_RULE, age=92), FIXED | RETURNED, FIXED | STEPPING],
    ids=["lifetime", "fixed", "stepping"],
)
def test_every_measure_counts_the_death_claims(terms):
    scenario = scenario_of(terms)
    case = case_of(scenario)
    setup, fund = case.setup, case.fund
    found, greeks = jobs.value(scenario).valuation, jobs.greeks(scenario)

    def revalued(fund=fund, **shifts):
        return today(setup.shifted(**shifts), solution_at(setup, case.fund).grid)(np.array([fund])).item()

    assert found.delta == pytest.approx(revalued(fund + 0.5) - revalued(fund - 0.5), rel=1e-3, abs=1e-5)
    assert sum(jobs.key_rates(scenario).values()) == pytest.approx(greeks.rho, rel=1e-4)
    vega = (revalued(short=1e-3, forward=1e-3) - revalued(short=-1e-3, forward=-1e-3)) / 2e-3
    assert sum(jobs.vega_by_term(scenario).values()) == pytest.approx(vega, rel=1e-3)
    assert variance_swaps(setup, fund).vegas.sum() == pytest.approx(greeks.forward_vega, rel=1e-3)
    assert np.isfinite(weight_risk(setup).vega).all()

    flows = exact_cash_flows(setup, fund)
    assert flows.claims_value.sum() == pytest.approx(found.value, rel=1e-5)
    *_, simulated = simulated_cash_flows(setup, fund, scenario.simulation)
    assert flows.claims[:4] == pytest.approx(simulated.claims[:4], abs=4 * simulated.claims_errors[:4].max())

    first, second, *_, last = all_strips(setup, fund)
    holding = first.holding(200)
    assert holding.prices(setup, fund) @ holding.weights == pytest.approx(found.value, rel=3e-4)
    assert last.owed(np.empty(0)).shape == (0, 1)
    assert np.isfinite(last.curve[1]).all()
    funds = np.linspace(40, 130, 10)
    assert second.holding(200).payoffs(funds).sum(axis=1) == pytest.approx(second.owed(funds)[:, 0], rel=5e-3)

    years = float(setup.times[1])
    scores = np.linspace(-7, 7, 2801)
    chances = np.exp(-(scores**2) / 2)
    owed = contract_target(setup, fund, years).owed(np.exp(0.2 * years**0.5 * scores - 0.02 * years))
    assert setup.discounts[1] * np.average(owed, weights=chances) == pytest.approx(found.value, rel=2e-4)


def test_the_fair_fee_pays_for_the_death_claims_too():
    fee = jobs.fair_fee(lifetime(**RETURNED)).fair_fee
    assert fee > 1.5 * jobs.fair_fee(lifetime()).fair_fee
    case = case_of(lifetime(**RETURNED, rider_fee=fee))
    assert value_of(case.setup, case.fund, case.scenario.simulation, NET).value == pytest.approx(0, abs=1e-3)


def test_one_recursion_values_any_lower_amount():
    setup = case_of(lifetime(**RETURNED)).setup
    recursion = Recursion(setup, grid_for(setup, 1))
    *_, (period, after) = recursion.states()
    found = value_function_of(recursion, recursion.payoff(period, after, np.array([70.0, 100.0])))(np.array([80.0]))
    each = (replace(setup, schedule=replace(setup.schedule, death_benefit=amount)) for amount in (70.0, 100.0))
    assert found[0] == pytest.approx([solution_at(one, 80.0).values.item() for one in each], rel=1e-4)


@pytest.mark.parametrize(
    "model",
    [
        {"kind": "heston", "v0": 0.04, "theta": 0.04, "kappa": 1.0, "xi": 0.01, "rho": 0.0},
        cases.HULL_WHITE | {"sigma": 0.2, "rate_vol": 1e-6},
    ],
    ids=["heston", "hull-white"],
)
def test_other_models_simulate_the_death_claims(model):
    terms = FIXED | STEPPING | {"periods": 4}
    scenario = scenario_of(terms, model).with_values({"simulation.paths": 20_000})
    found, exact = jobs.value(scenario).valuation, jobs.value(scenario_of(terms)).valuation
    assert found.simulated and "Monte Carlo" in found.warning
    assert found.death_value == pytest.approx(exact.death_value, abs=3.5 * found.error_estimate)
    assert found.value == pytest.approx(exact.value, abs=3.5 * found.error_estimate)
    assert jobs.greeks(scenario).forward_vega is None
    with pytest.raises(NotApplicable, match="Monte Carlo only"):
        api.hedge(scenario)


@pytest.mark.parametrize(
    ("terms", "key"),
    [
        (lifetime_terms(utilisation=0), "utilisation"),
        (lifetime_terms(utilisation=1.1), "utilisation"),
        (FIXED | {"utilisation": 0.9}, "utilisation"),
        (lifetime_terms(utilisation=0.9, behaviour="worst-case"), "utilisation"),
        (lifetime_terms(**RETURNED, behaviour="worst-case"), "death_benefit"),
        ({"fund": 90.0, "withdrawal": 5.0, "periods": 20} | RETURNED, "death_benefit"),
        (lifetime_terms(death_step_up=True), "death_step_up"),
        (lifetime_terms(death_step_up=True, death_benefit=0.0), "death_step_up"),
    ],
)
def test_an_error_names_its_field(terms, key):
    with pytest.raises(InputError) as caught:
        scenario_of(terms)
    assert caught.value.key == f"contract.{key}"
