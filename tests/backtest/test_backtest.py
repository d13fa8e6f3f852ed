from itertools import pairwise

import numpy as np
import pytest

from engine import api
from engine.backtest.hedger import Hedger
from engine.base.errors import NotApplicable
from engine.hedging.replication.factors import factor_of
from engine.hedging.replication.target import contract_target
from engine.jobs.hedging.backtest import backtested, backtesting, one_path
from engine.models.local_vol_puts import local_vol_puts
from engine.pricing.recursion.backward import CLAIMS
from engine.pricing.strip.weights import detail_grid
from tests import cases
from tests.backtest.trials import LIFETIME, is_noise, simulated

NET = {"target": "net"}
ONE_YEAR = {"fund": 4.0, "periods": 4}
HALF_A_YEAR = {"fund": 2.0, "periods": 2}
RIDER = LIFETIME | {"base_fee": 0.01, "bonus_rate": 0.05, "step_up_years": 1, "surrender_charges": [0.04, 0.02]}


@pytest.mark.parametrize("contract", [{}, {"ratchet": True}, {"kind": "contribution-put", "fund": 1.0, "strike": 8.0}])
def test_in_its_own_model_no_strategy_gains_and_more_strikes_leave_less(contract):
    scenario = simulated(rider_fee=0.01, survival=np.linspace(0.99, 0.9, 8).tolist(), **contract)
    result = backtested(scenario, (2, 4, 40))
    assert all(map(is_noise, [*result.strategies.values(), *result.by_legs.values()]))
    risks, unhedged = [outcome.std for outcome in result.by_legs.values()], result.strategies["unhedged"].std
    assert risks == sorted(risks, reverse=True)
    assert risks[-1] < 0.004 * unhedged
    assert result.strategies["delta"].std < 0.15 * unhedged


def test_twelve_legs_over_five_years():
    strategies = api.backtest(cases.scenario())["strategies"]
    assert strategies["strip"]["std"] <= 0.015 * strategies["unhedged"]["std"]


@pytest.mark.parametrize("generator", [cases.MERTON, cases.HESTON, cases.LOCAL_VOL])
def test_under_another_generator_every_strategy_earns_the_premium_less_that_models_value(generator):
    result = backtested(simulated({"world": generator}))
    expected = result.premium - api.price(simulated(model=generator))["value"]
    assert all(is_noise(outcome, expected) for outcome in result.strategies.values())
    assert result.strategies["strip"].std < result.strategies["delta"].std


@pytest.mark.parametrize(
    ("contract", "hedge"),
    [
        ({"lapse_rates": [0.1, 0.3], "surrender_charges": [0.05], "rider_fee": 0.02, "fund_fee": 0.01}, NET),
        ({"index_beta": 0.6}, {}),
        (RIDER | {"income_age": 90.0, "lapse_rates": [0.05]}, NET),
        (RIDER | {"behaviour": "worst-case"}, NET),
    ],
)
def test_every_rule_is_hedged(contract, hedge):
    scenario = simulated({"paths": 200, "years": 4.0}, hedge=hedge, **contract)
    result, price = backtested(scenario), api.price(scenario)
    assert result.premium == pytest.approx(price["value"] - price["fee_value"], rel=1e-5)
    assert (result.counts, "less the guarantor's income" in result.notes[0]) in [("net", True), ("claims", False)]
    assert all(map(is_noise, result.strategies.values()))
    assert result.risk_left(result.strategies["strip"]) < 0.01
    assert result.risk_left(result.strategies["delta"]) < 0.06


@pytest.mark.parametrize(
    ("model", "contract"),
    [(cases.HESTON, {}), (cases.LOCAL_VOL, {}), (cases.MERTON, {"index_beta": 0.7, "basis_vol": 0.04})],
)
def test_the_first_strip_is_the_order_and_leaves_the_risk_that_it_states(model, contract):
    scenario = simulated({"paths": 1600, "years": 0.25}, model, {"whole_lots": False}, **HALF_A_YEAR | contract)
    order = api.hedge(scenario)
    rows = zip(*(order.tables["order"].columns[name] for name in ("instrument", "strike", "quantity")), strict=True)
    held = [trade[2:5] for trade in one_path(scenario).trades if trade.strategy == "strip"]
    index = 100 * np.linspace(0.7, 1.2, 26)

    def payoff(legs):
        floors = {"put": (-1, 0), "call": (1, 0), "forward": (1, -np.inf)}
        paid = sum(
            lots * np.maximum(floors[kind][0] * (index - strike), floors[kind][1])
            for kind, strike, lots in legs
            if kind != "cash"
        )
        return paid - paid.mean()

    exported = payoff(list(rows))
    assert payoff(held) == pytest.approx(exported, abs=0.005 * np.ptp(exported))
    strip = backtested(scenario).strategies["strip"]
    stated = np.hypot(order["residual_std"], order["risk"]["basis"]["hedged"])
    assert strip.std == pytest.approx(stated, rel=0.1, abs=0.002 * order["unhedged_std"])


def test_a_heston_hedger_in_its_own_model():
    result = backtested(simulated({"paths": 800}, cases.HESTON, **ONE_YEAR))
    assert all(map(is_noise, result.strategies.values()))


def test_a_later_strip_is_the_order_from_that_paths_own_fund_and_variance():
    setup = cases.case(cases.HESTON, **ONE_YEAR).setup
    tables = Hedger(setup, detail_grid(setup), fund=4.0, cover=CLAIMS, method="least-squares").tables(1)
    index = np.linspace(0.75, 1.15, 21)
    for fund, variance in [(2.6, 0.11), (3.3, 0.012)]:
        strikes, amounts, slopes = tables.strips(tables.forwards(np.array([fund])), np.array([variance]), 24)
        paid = np.maximum((index[:, None] - strikes) * np.where(strikes > 1, 1, -1), 0) @ amounts[0] + slopes * index
        then = cases.case(cases.HESTON | {"v0": variance}, fund=fund, periods=3).setup
        owed = contract_target(then, fund, 0.25).owed(index)
        assert np.ptp(paid - owed) < 0.01 * np.ptp(owed)


def test_local_volatility_is_a_complete_market():
    """With the fund moved alone, or the index held at its forward, a fifth or more of the risk stays."""
    result = backtested(simulated({"paths": 100}, cases.LOCAL_VOL, **ONE_YEAR))
    assert all(map(is_noise, result.strategies.values()))
    assert result.risk_left(result.strategies["strip"]) < 0.01
    assert result.risk_left(result.strategies["delta"]) < 0.07


def test_later_options_under_local_volatility_match_the_backward_equation():
    model, levels, strikes = cases.case(cases.LOCAL_VOL).setup.model, np.array([0.6, 0.93, 1.2]), [0.8, 1.0, 1.1]
    puts = factor_of(model).puts(np.array([strikes] * 3), np.log(levels), 1.0, 1.25)
    for level, row in zip(levels, puts, strict=True):
        backward = local_vol_puts(model, level * np.array(strikes), np.array([level]), 1.0, 1.25)[0] / level
        assert row == pytest.approx(backward, abs=1e-4)


def test_random_rates_cannot_be_the_scenario_generator():
    with pytest.raises(NotApplicable, match="cannot be the scenario generator"):
        backtested(simulated({"world": cases.HULL_WHITE}))


def test_results_come_as_paths_do_and_one_path_is_among_them():
    scenario = simulated({"paths": 300, "path": 120, "futures_cost": 1e-3, "option_cost": 0.01}, **ONE_YEAR)
    results = list(backtesting(scenario))
    assert [result.paths for result in results] == [25, 100, 200, 300]
    for early, late in pairwise(result.strategies["strip"].profits for result in results):
        assert np.array_equal(early, late[: len(early)])
    path = one_path(scenario)
    for name, outcome in results[-1].strategies.items():
        assert (path.marks[name][0], path.marks[name][-1]) == pytest.approx((0, outcome.profits[119]))


def test_the_trades_of_one_path_give_its_profit():
    """Rebuilt in money from the list alone, with no rates, so that a future gains what the index does."""
    scenario = simulated({"paths": 10, "rebalance_days": 3}, ratchet=True, **ONE_YEAR).with_values({"market.rate": 0.0})
    path = one_path(scenario)
    gains = {"delta": 0.0, "strip": 0.0}
    for years, strategy, instrument, strike, lots, price in path.trades:
        move = np.interp(years + 0.25 if price else 1.0, path.years, path.index) - strike
        gains[strategy] += 100 * lots * ({"put": max(-move, 0), "call": max(move, 0)}.get(instrument, move) - price)
    for name, gain in gains.items():
        assert path.marks[name][-1] == pytest.approx(path.marks["unhedged"][-1] + gain, abs=1e-7)


def test_costs_come_out_of_the_same_paths():
    free, costly = (
        backtested(simulated({"paths": 100} | costs)).strategies
        for costs in ({}, {"futures_cost": 1e-3, "option_cost": 0.02})
    )
    for name in ("delta", "strip"):
        assert np.all(costly[name].costs > 0)
        assert costly[name].profits == pytest.approx(free[name].profits - costly[name].costs)
    weekly = backtested(simulated({"paths": 100, "futures_cost": 1e-3, "rebalance_days": 5})).strategies["delta"]
    assert weekly.costs.mean() < costly["delta"].costs.mean()
    assert weekly.std > costly["delta"].std
