from datetime import date, timedelta
from math import exp

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

from engine import api
from engine.models import MODELS
from tests import cases

STEPS = ["time", "index", "rates", "volatility", "fund", "contract"]
MONDAY, DUE = date(2026, 1, 5), date(2026, 3, 20)
MARKET = {"valuation_date": MONDAY, "spot": 5000.0, "dividend_yield": 0.015}
HEDGE = {"hedge": {"rates": True, "whole_lots": False}}
HEADINGS = "instrument,expiry,strike,quantity,multiplier\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def monday(model=None, **terms):
    terms = {"fund": 1.2e7, "withdrawal": 1e6, "periods": 12, "next_withdrawal": DUE} | terms
    return cases.scenario(model, 0.03, MARKET, sections=HEDGE, **terms)


def rider(**terms):
    terms = cases.lifetime_terms(**{"fund": 1e7, "benefit_base": 1e7, "age": 97, "withdrawal_rate": 0.2} | terms)
    contract = terms | {"next_withdrawal": DUE}
    return api.Scenario.parse({"contract": contract, "market": MARKET | {"rate": 0.03}, "model": cases.black_scholes()})


def held(scenario):
    api.hedge(scenario).tables["holding"].write("held.csv")
    return "held.csv"


def position(*rows):
    with open("rows.csv", "w") as file:  # noqa: PTH123
        file.write(HEADINGS + "\n".join(rows))
    return "rows.csv"


def carried(scenario, day):
    api.next_day(scenario, "next.toml", on=day)
    return api.load_scenario("next.toml")


def moved(result):
    return {name for name, step in result["steps"].items() if abs(step["guarantee"]) + abs(step["hedge"]) > 1e-5}


def worth(scenario):
    return api.price(scenario)["net_liability" if scenario.hedge.target == "net" else "value"]


def test_no_change_gives_zeros():
    for scenario in (monday(), monday().with_values({"market": {"chain": cases.SAMPLE_CHAIN}, "hedge.vega": True})):
        result = api.explain(scenario, scenario, position=held(scenario))
        assert list(result["steps"]) == STEPS
        assert {value for step in result["steps"].values() for value in step.values()} == {0.0}
        assert result["before"]["hedge"] == pytest.approx(api.hedge(scenario)["holding"]["cost_mid"])


@pytest.mark.parametrize(
    ("step", "changes"),
    [
        ("time", {"market.valuation_date": MONDAY + timedelta(9)}),
        ("index", {"market.spot": 4500.0, "contract.fund": 1.08e7}),
        ("rates", {"market.rate": None, "market.zero_rates": [[1, 0.04], [5, 0.02]]}),
        ("volatility", {"model.sigma": 0.25}),
        ("volatility", {"model.vol_curve": [[0.5, 0.3], [2, 0.25]]}),
        ("volatility", {"model": cases.MERTON}),
        ("fund", {"contract.fund": 1.1e7}),
        ("contract", {"contract.withdrawal": 1.1e6}),
    ],
)
def test_one_cause_moves_one_step(step, changes):
    before = monday()
    after = before.with_values(changes)
    result = api.explain(before, after, position=held(before))
    assert moved(result) == {step}
    assert result["steps"][step]["guarantee"] == result["change"] == pytest.approx(worth(after) - worth(before))
    assert (result["steps"][step]["hedge"] == 0) == (step in ("fund", "contract"))


def test_a_fund_follows_the_index_by_its_beta():
    before = monday(index_beta=0.6, basis_vol=0.04)
    after = before.with_values({"market.spot": 4000.0, "contract.fund": 1.2e7 * 0.8**0.6})
    assert moved(api.explain(before, after)) == {"index"}


@settings(max_examples=12)
@given(
    days=st.integers(0, 400),
    index=st.floats(0.7, 1.3),
    fund=st.floats(0, 2e7),
    rate=st.floats(-0.01, 0.06),
    sigma=st.floats(0.1, 0.4),
    periods=st.integers(1, 14),
    target=st.sampled_from(["claims", "net"]),
)
def test_the_steps_sum_to_the_change_in_value_and_the_cash(days, index, fund, rate, sigma, periods, target):
    before, day = monday(rider_fee=0.01, fund=3e6).with_values({"hedge.target": target}), MONDAY + timedelta(days)
    market = {"market.valuation_date": day, "market.spot": 5000 * index, "market.rate": rate, "model.sigma": sigma}
    terms = {"contract.fund": fund, "contract.periods": periods, "contract.next_withdrawal": day + timedelta(30)}
    after = before.with_values(market | terms)
    result = api.explain(before, after, position=position("put,2026-06-19,4800,9,100", "swap,2031-01-06,0.03,1e6,1"))
    assert (result["before"]["guarantee"], result["after"]["guarantee"]) == pytest.approx((worth(before), worth(after)))
    for side in ("guarantee", "hedge"):
        whole = result["after"][side] - result["before"][side] + result["cash"][side]
        assert sum(step[side] for step in result["steps"].values()) == result["total"][side]
        assert result["total"][side] == pytest.approx(whole, abs=1e-5)


def put(spot, strike, years, rate, sigma):
    forward, deviation = spot * exp((rate - 0.015) * years), sigma * years**0.5
    high = np.log(forward / strike) / deviation + deviation / 2
    return exp(-rate * years) * (strike * ndtr(deviation - high) - forward * ndtr(-high))


def test_an_option_and_a_future_against_black_and_scholes():
    before = monday()
    changes = {"valuation_date": MONDAY + timedelta(7), "spot": 4800.0, "rate": 0.04}
    after = before.changed(market=changes, model={"sigma": 0.3})
    steps = api.explain(before, after, position=position("put,2026-03-20,4700,2,100", "forward,2026-03-20,5100,-3,50"))
    states = [(5000, 74, 0.03, 0.2), (5000, 67, 0.03, 0.2), (4800, 67, 0.03, 0.2), (4800, 67, 0.04, 0.2)]
    values = [
        200 * put(spot, 4700, days / 365, rate, sigma)
        - 150 * (spot * exp(-0.015 * days / 365) - 5100 * exp(-rate * days / 365))
        for spot, days, rate, sigma in [*states, (4800, 67, 0.04, 0.3)]
    ]
    assert [steps["steps"][name]["hedge"] for name in STEPS[:4]] == pytest.approx(np.diff(values), rel=1e-4)


def test_a_par_swap_earns_nothing_while_a_flat_curve_stands_still():
    before, row = monday(), f"swap,{MONDAY + timedelta(5 * 365)},{exp(0.03) - 1},1e8,1"
    for days in (3, 200, 365, 2000):
        result = api.explain(before, carried(before, MONDAY + timedelta(days)), position=position(row))
        assert result["total"]["hedge"] == pytest.approx(0, abs=1e-4)
    daily = api.explain(
        before, carried(before, MONDAY + timedelta(1)), position=position(row.replace(",0.03", ",0.04"))
    )
    assert daily["total"]["hedge"] == pytest.approx(daily["before"]["hedge"] * (exp(0.03 / 365) - 1))
    assert daily["cash"]["hedge"] == pytest.approx(1e8 * ((exp(0.03) - 0.99) * exp(-0.03) - 0.03) / 365, rel=1e-3)
    risen = api.explain(before, before.with_values({"market.rate": 0.0301}), position=position(row))
    assert risen["steps"]["rates"]["hedge"] == pytest.approx(-1e8 * 1e-4 * 4.71, rel=0.005)


@pytest.mark.parametrize("day", [MONDAY + timedelta(1), DUE], ids=["a day later", "on the expiry"])
@pytest.mark.parametrize("index", [0.8, 1.07])
@pytest.mark.parametrize("fund", [1.2e7, 1.1e6], ids=["at the money", "running dry"])
def test_a_good_hedge_tracks_the_guarantee(day, index, fund):
    before = monday(fund=fund).with_values({"market.dividend_yield": 0.0, "hedge.max_legs": 30})
    after = carried(before.with_values({"contract.fund": fund * index}), day).with_values({"market.spot": 5000 * index})
    result = api.explain(before, after, position=held(before))
    assert moved(result) == {"time", "index"}
    assert result["steps"]["index"]["hedge"] == pytest.approx(result["steps"]["index"]["guarantee"], rel=0.02)
    # The calendar's next quarter is 92 days, where the earlier value took 91.25.
    interest = 0.75 / 365 * 0.03 * result["after"]["guarantee"] * (day == DUE)
    assert result["total"]["hedge"] == pytest.approx(result["change"] + interest, rel=0.02)
    assert result["cash"]["guarantee"] == pytest.approx(max(1e6 - fund * index, 0) * (day == DUE))


def test_swaps_track_a_move_of_rates():
    before = monday(periods=40, withdrawal=3e5)
    step = api.explain(before, before.with_values({"market.rate": 0.032}), position=held(before))["steps"]["rates"]
    assert step["hedge"] == pytest.approx(step["guarantee"], rel=0.03)


def test_an_empty_fund_is_an_annuity_whose_claims_belong_to_time():
    before = monday(fund=0.0, next_withdrawal=None, first_period=0.2)
    result = api.explain(before, carried(before, MONDAY + timedelta(200)))
    times = 0.2 + np.arange(12) / 4
    rise = np.exp(-0.03 * (times[2:] - 200 / 365)).sum() + 2 - np.exp(-0.03 * times).sum()
    assert (moved(result), result["cash"]["guarantee"]) == ({"time"}, 2e6)
    assert result["change"] == pytest.approx(1e6 * rise, rel=1e-6)


def test_an_expiry_pays_at_the_spot_or_at_the_stated_settlement():
    before, rows = monday(), ("put,2026-01-16,5200,1,100", "cash,2026-01-16,,700,1", "call,2025-12-19,1,1,100")
    after = before.changed(market={"valuation_date": date(2026, 1, 20), "spot": 4900.0})
    guessed, told = (api.explain(before, after, position=position(*rows), settlement=at) for at in (None, 4950.0))
    assert (guessed["cash"]["hedge"], told["cash"]["hedge"], told["after"]["hedge"]) == (30_700, 25_700, 0)
    assert told["steps"]["time"]["hedge"] == pytest.approx(20_700 - told["before"]["hedge"])
    assert told["steps"]["index"]["hedge"] == pytest.approx(5000)
    assert any("settled at the later day's spot" in note for note in guessed["notes"])
    assert any("had expired" in note for note in told["notes"])


def test_a_later_day_typed_by_hand_needs_no_contract_step():
    before = monday()
    terms = {"fund": 1.1e7, "periods": 11, "next_withdrawal": date(2026, 6, 18)}
    after = before.changed(market={"valuation_date": DUE + timedelta(3)}, contract=terms)
    assert moved(api.explain(before, after)) == {"time"}
    forgetful = api.explain(before, after.with_values({"contract.periods": 12}))
    assert moved(forgetful) == {"time", "contract"}
    assert any(note.endswith("stand: periods.") for note in forgetful["notes"])


def test_a_contract_that_ends_pays_its_last_claim():
    before = monday(periods=1, fund=4e5)
    after = carried(before, DUE)
    assert after.contract is None
    assert api.explain(before, after)["change"] == pytest.approx(6e5 - worth(before))


def test_the_net_liability_counts_the_fees_collected():
    before = rider(base_fee=0.02, rider_fee=0.01).with_values({"hedge.target": "net"})
    result = api.explain(before, carried(before, DUE))
    assert result["cash"]["guarantee"] == pytest.approx(-2e5 - 1e7 * (1 - exp(-0.01 * 74 / 365)))


KINDS = {
    "ratchet": lambda: monday(ratchet=True, fund=2e7),
    "deferred": lambda: monday(
        withdrawal=None, periods=None, withdrawals=[0, 0, 4e6, 8e6], survival=[1, 0.9, 0.8, 0.7]
    ),
    "contribution put": lambda: monday(kind="contribution-put", withdrawal=None, contribution=1e5, strike=1.3e7),
    "lapses": lambda: monday(periods=9, **cases.LAPSES, surrender_charges=[0.05, 0.02]),
    "forward vols": lambda: monday(
        {**cases.black_scholes(), "forward_vols": [0.3, 0.2, 0.1, 0.4]}, periods=4, fund=4e6
    ),
    "lifetime": lambda: rider(income_age=99, bonus_rate=0.06, bonus_years=1, step_up_years=2, **cases.LAPSES),
    "worst case": lambda: rider(behaviour="worst-case", bonus_rate=0.05, surrender_charges=[0.05, 0.02]),
    "two lives": lambda: rider(second_life={"age": 99.5, "sex": "female", "mortality": cases.SAMPLE_TABLE}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_contract_crosses_a_date_in_the_time_step(kind):
    before = KINDS[kind]()
    after = carried(before, DUE + timedelta(10))
    result = api.explain(before, after)
    assert moved(result) == {"time"}
    assert not any("would now stand" in note for note in result["notes"])
    assert result["cash"]["hedge"] > 0


@pytest.mark.parametrize("kind", MODELS)
def test_every_model_crosses_a_date_with_a_position(kind):
    before = monday(dict(MODELS[kind].example()), periods=2, fund=2e6).with_values({"simulation.paths": 2000})
    terms = {"fund": 9e5, "periods": 1, "next_withdrawal": date(2026, 6, 20)}
    after = before.changed(market={"valuation_date": DUE, "spot": 4750.0}, contract=terms)
    result = api.explain(before, after, position=position("put,2026-06-20,5000,2,100"))
    assert moved(result) == {"time", "index"}
    # What is left of the guarantee is one put, struck at the withdrawal.
    strike = 1e6 / 9e5 * 4750 * exp(-0.015 * 92 / 365)
    row = f"put,2026-06-20,{strike},{1e6 / strike},1"
    last = api.explain(after, after, position=position(row))["after"]
    assert last["hedge"] == pytest.approx(last["guarantee"], rel=0.06 if kind == "hull-white" else 1e-3)


def chain_as(root):
    with open(cases.SAMPLE_CHAIN) as sample, open(f"{root}.csv", "w") as file:  # noqa: PTH123
        file.write(sample.read().replace("SYN", root))
    return monday().with_values({"market": {"chain": f"{root}.csv"}})


def test_days_that_cannot_be_compared_are_refused():
    before = monday()
    pairs = {
        "wrong order": (before.with_values({"market.valuation_date": MONDAY + timedelta(1)}), before),
        "different indices: the spot": (before, before.with_values({"market.spot": 500.0})),
        "later one gives no index level": (before, before.with_values({"market.spot": None})),
        "are SPX, and the later's NDX": (chain_as("SPX"), chain_as("NDX")),
        "the earlier day: contract.next_withdrawal": (monday(next_withdrawal=MONDAY), before),
    }
    for cause, pair in pairs.items():
        with pytest.raises(api.InputError, match=cause):
            api.explain(*pair, position=position("forward,2026-03-20,5000,1,100"))
    with pytest.raises(api.InputError, match=r"rows.csv: holds a forward .* another index"):
        api.explain(before, before, position=position("forward,2026-03-20,500,1,100"))
