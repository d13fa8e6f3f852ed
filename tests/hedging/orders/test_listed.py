"""The order is checked from its CSV alone, against the guarantee priced afresh on the day of expiry."""

import csv
import math
from datetime import date

import numpy as np
import pytest

from engine import api
from engine.base.errors import InputError
from engine.hedging.replication.target import value_at_market_vols
from engine.pricing.recursion.solve import solve
from engine.resolve.case import case_of
from tests import cases

BIG = {"fund": 1e8, "withdrawal": 5e6}


def exported(result, path):
    result.tables["order"].write(path)
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def payoff(rows, index):
    total = 0 * index
    for row in rows:
        gain = index - float(row["strike"] or 0)
        each = {"put": np.maximum(-gain, 0), "call": np.maximum(gain, 0), "forward": gain, "cash": 1}[row["instrument"]]
        total += float(row["quantity"]) * float(row["multiplier"]) * each
    return total


def liability(scenario, result, index):
    case, contract = case_of(scenario), scenario.contract
    years = case.market.years_to(date.fromisoformat(result["expiry"]))
    funds = contract.fund * math.exp((scenario.market.rate - contract.rider_fee) * years) * index / result["forward"]
    left = case.setup.times[1] - years
    if left > 1e-9:
        return solve(
            case_of(scenario.with_values({"contract.first_period": left, "contract.next_withdrawal": None})).setup,
            funds,
        ).values
    after = case_of(
        scenario.with_values({"contract.periods": contract.periods - 1, "contract.next_withdrawal": None})
    ).setup
    return np.maximum(contract.withdrawal - funds, 0) + solve(after, np.maximum(funds - contract.withdrawal, 0)).values


def on_sample_chain(model=None, hedge=None, **contract):
    return cases.scenario(model, 0.03, {"chain": cases.SAMPLE_CHAIN}, sections={"hedge": hedge or {}}, **BIG | contract)


def check_from_csv(scenario, path):
    result = api.hedge(scenario)
    rows = exported(result, path)
    options = [row for row in rows if row["instrument"] in ("put", "call")]
    assert list(rows[0]) == [
        "instrument",
        "symbol",
        "expiry",
        "strike",
        "quantity",
        "multiplier",
        "bid",
        "ask",
        "price",
        "cost",
        "start",
        "day_count",
    ]
    assert len(options) <= scenario.hedge.max_legs
    assert all(row["quantity"].lstrip("-").isdigit() for row in options)
    assert all((row["instrument"] == "call") == (float(row["strike"]) > result["forward"]) for row in options)
    assert sum(float(row["cost"]) for row in rows) == pytest.approx(result["cost_mid"])
    spread = sum(abs(float(row["quantity"])) * 100 * (float(row["ask"]) - float(row["price"])) for row in options)
    assert spread == pytest.approx(result["cost_spread"])

    strikes = np.array([float(row["strike"]) for row in options]) / result["forward"]  # where the gap peaks
    index = result["forward"] * np.union1d(np.linspace(0.5, 1.5, 2001), np.clip(strikes, 0.5, 1.5))
    gap = liability(scenario, result, index) - payoff(rows, index)
    assert gap.max() == pytest.approx(result["worst_gap"], rel=0.01, abs=1e-5 * scenario.contract.fund)
    years = case_of(scenario).market.years_to(date.fromisoformat(result["expiry"]))
    index = result["forward"] * np.linspace(0.1, 3, 5801)
    chances = scenario.model.vanilla(index / result["forward"], years).density
    residual = np.cov(liability(scenario, result, index) - payoff(rows, index), aweights=chances, ddof=0) ** 0.5
    assert residual == pytest.approx(result["residual_std"], rel=0.03, abs=1e-12 * scenario.contract.fund)
    return result, options, gap


@cases.needs_data
def test_the_june_2022_hedge(tmp_path):
    result, options, gap = check_from_csv(cases.june_2022(), tmp_path / "order.csv")
    assert result["forward"] == pytest.approx(3910, abs=1)
    assert result["residual_std"] <= 0.01 * result["unhedged_std"]
    assert np.abs(gap).max() <= 0.0025 * 1e8
    assert all(row["symbol"].startswith("SPX220916") for row in options)
    weeklies = exported(api.hedge(cases.june_2022(root="SPXW")), tmp_path / "weeklies.csv")
    assert all(row["symbol"].startswith("SPXW220916") for row in weeklies[:-2])


@pytest.mark.parametrize("contract", [{"rider_fee": 0.01}, {"ratchet": True}, {"next_withdrawal": "2026-03-20"}])
def test_least_squares_follows_the_liability(contract, tmp_path):
    result, _, _ = check_from_csv(on_sample_chain(cases.MERTON, **contract), tmp_path / "order.csv")
    assert result["expiry"] == "2026-03-20"
    assert result["residual_std"] < 0.03 * result["unhedged_std"]


@pytest.mark.parametrize("legs", [0, 3, 12])
@pytest.mark.parametrize("contract", [{}, {"ratchet": True}, {"fund": 6e6}])
def test_super_replication_never_underpays(contract, legs, tmp_path):
    scenario = on_sample_chain(hedge={"method": "super-replicate", "max_legs": legs}, **contract)
    result, _, gap = check_from_csv(scenario, tmp_path / "order.csv")
    assert result["worst_gap"] <= 0
    assert gap.max() <= 1e-6 * scenario.contract.fund  # the check's own error


def test_without_a_chain_the_ladder_costs_the_value_and_more_legs_leave_less():
    results = [
        api.hedge(cases.scenario(sections={"hedge": {"max_legs": legs, "whole_lots": False}}))
        for legs in (0, 2, 6, 12, 40)
    ]
    risks = [result["residual_std"] for result in results]
    assert risks == sorted(risks, reverse=True)
    assert risks[-1] < 1e-3 * results[-1]["unhedged_std"]
    assert results[-1]["cost_mid"] == pytest.approx(results[-1]["value"], rel=1e-4)
    assert "regular ladder at model prices" in results[0]["notes"][0]


def test_the_net_target_costs_the_net_liability_less_the_fees_before_expiry():
    scenario = cases.scenario(
        rider_fee=0.02, first_period=73 / 365, sections={"hedge": {"target": "net", "whole_lots": False}}
    )
    early_fees = 20 * -math.expm1(-0.02 * 0.2)
    assert api.hedge(scenario)["cost_mid"] == pytest.approx(api.price(scenario)["net_liability"] + early_fees, rel=1e-3)


def test_hestons_strip_leaves_the_forward_volatility_risk():
    def left(xi):
        result = api.hedge(cases.scenario(cases.HESTON | {"xi": xi}, sections={"hedge": {"whole_lots": False}}))
        assert result["cost_mid"] == pytest.approx(result["value"], rel=5e-3)
        return result["residual_std"] / result["unhedged_std"]

    assert left(0.0) < 0.01 < 0.05 < left(0.5)


def test_under_the_markets_own_model_its_smile_gives_the_strip_the_same_value():
    case = case_of(on_sample_chain(cases.HESTON | {"v0": 0.045, "kappa": 1.8, "theta": 0.055, "xi": 0.75}))
    assert value_at_market_vols(case) == pytest.approx(api.price(case.scenario)["value"], rel=3e-3)


@pytest.mark.parametrize(
    ("hedge", "contract", "cause"),
    [
        ({"expiry": "2026-06-18"}, {}, "after the next withdrawal"),
        ({"expiry": "2026-03-19"}, {}, "nearest expiries"),
        ({"root": "SPX"}, {}, "its roots are SYN"),
    ],
)
def test_an_expiry_or_root_that_cannot_be_used(hedge, contract, cause):
    with pytest.raises(InputError, match=cause):
        api.hedge(on_sample_chain(hedge=hedge, **contract))


def test_a_stale_curve_is_warned_of():
    notes = api.hedge(on_sample_chain().with_values({"market.rate": 0.08}))["notes"]
    assert any("curve may be stale" in note for note in notes)
