"""Listed futures in orders, in positions and from day to day. All quotes are synthetic."""

import math
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pytest

from engine import api
from engine.base.errors import InputError
from engine.base.hints import Hints
from engine.files.positions.reader import read_position_file
from engine.jobs.hedging.hedge import contract_order
from engine.market.futures import Future, first_outliving, parse_future
from tests import cases
from tests.hedging.rows import on_chain, options, payoff, rows_of, said, size, write_chain, written, years_to

TODAY, MARCH, JUNE = date(2026, 1, 2), date(2026, 3, 20), date(2026, 6, 18)
MONTHLIES = [date(2026, *day) for day in ((1, 16), (2, 20), (3, 20), (4, 17), (5, 15), (6, 18), (7, 17), (8, 21))]
MONTHLIES += [date(2026, 9, 18), date(2026, 10, 16), date(2026, 11, 20)]
CARRY = 0.015  # of `write_chain`
BOOK = """\
policy_id,fund,withdrawal,periods,frequency,next_withdrawal
A,60000000,1250000,40,quarterly,2026-01-28
B,50000000,2500000,20,quarterly,2026-02-25
C,40000000,5000000,8,annual,2026-05-20
D,30000000,3000000,10,annual,2026-08-25
"""


def usd(folder, due="2026-03-20", roots=("SPX",), **values):
    chain = write_chain(folder / "chain.csv", TODAY, 4000, MONTHLIES[:3], roots=roots)
    return on_chain(chain, due, **{"hedge__conventions": "usd"} | values)


def of_kind(result, kind, table="order"):
    return [row for row in rows_of(result.tables[table]) if row["instrument"] == kind]


def position(folder, text):
    (folder / "held.csv").write_text(text, encoding="utf-8")
    return folder / "held.csv"


@pytest.mark.parametrize(
    ("symbol", "expiry"),
    [("ESU22", "2022-09-16"), ("ESZ23", "2023-12-15"), ("ESM26", "2026-06-18"), ("ESH08", "2008-03-20")],
)
def test_a_future_expires_on_the_third_friday_or_before_its_holiday(symbol, expiry):
    assert str(parse_future(symbol, TODAY).expiry) == expiry


def test_the_month_outlives_what_it_hedges():
    assert first_outliving("ES", MARCH, at_open=True).symbol == "ESH26"
    assert first_outliving("ES", MARCH, at_open=False).symbol == "ESM26"
    assert first_outliving("ES", date(2026, 12, 21), at_open=True).symbol == "ESH27"


@pytest.mark.parametrize(("near", "year"), [(2012, 2012), (2021, 2022), (2023, 2022), (2029, 2032)])
def test_a_year_of_one_digit_is_the_nearest(near, year):
    assert parse_future("ESU2", date(near, 6, 1)) == Future("ES", year, 9)


@pytest.mark.parametrize(
    ("root", "multiplier", "symbol"), [("SPX", 50, "ESH26"), ("SPXW", 50, "ESM26"), ("XSP", 5, "MESM26")]
)
def test_whole_futures_at_their_fair_price_have_the_forwards_delta(root, multiplier, symbol, tmp_path):
    scenario = usd(tmp_path, roots=(root,), hedge__futures_multiplier=multiplier)
    result, plain = api.hedge(scenario), api.hedge(scenario.with_values({"hedge.conventions": "plain"}))
    (row,) = of_kind(result, "future")
    assert (row["symbol"], float(row["multiplier"]), row["cost"]) == (symbol, multiplier, "0")
    assert float(row["strike"]) == pytest.approx(4000 * math.exp(CARRY * years_to(row, TODAY)), rel=1e-5)
    exact = plain["futures"] * math.exp(CARRY * ((MARCH - TODAY).days / 365 - years_to(row, TODAY)))
    assert int(row["quantity"]) == result["futures"] == round(exact)
    assert not of_kind(result, "forward")
    assert options(rows_of(result.tables["order"])) == options(rows_of(plain.tables["order"]))
    assert result["coverage"]["delta"] == pytest.approx(plain["coverage"]["delta"], abs=0.01)


def test_rounding_shows_in_the_risk_and_the_coverage(tmp_path):
    small = {"contract__fund": 1e5, "contract__withdrawal": 1250, "hedge__whole_lots": False}
    result = api.hedge(usd(tmp_path, **small))
    assert not of_kind(result, "future")
    assert said(result, "One future covers")
    assert abs(result["coverage"]["delta"]) < 0.5
    assert result["residual_std"] > 0.5 * result["unhedged_std"]
    assert result["risk"]["index"]["hedged"] == pytest.approx(result["residual_std"], rel=1e-3)


def test_super_replication_survives_the_rounding(tmp_path):
    scenario = usd(tmp_path, hedge__method="super-replicate")
    (part,) = contract_order(scenario).plan.parts
    result = api.hedge(scenario)
    (future,) = of_kind(result, "future")
    rest = [row for row in rows_of(result.tables["order"]) if row != future]
    margin = size(future) * (part.index - float(future["strike"])) / part.discount
    assert np.max(part.liability - payoff(rest, part.index) - margin) == pytest.approx(result["worst_gap"], abs=1e-3)
    assert result["worst_gap"] < 1e-3


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"Symbol,Quantity\n{name},-7"
            for name in ("ESH26", "ESH6", "/ESH26", "/ESH26:XCME", "ESH6 Index", "esh2026")
        ),
        *(f"Symbol,Quantity\n{name},-7" for name in ("ES MAR 26", "ES 20MAR26", "ES Mar20'26", "ES 03-26")),
        "Symbol,Quantity\nMESH26,-70",
        "Symbol,Side,Qty,Price\nESH26,Short,7,3950.25\nCash,,1000,",
        "Symbol,Type,Expiry,Strike,Position,Multiplier\nES,FUT,2026-03-20,0,-7,50",
        "instrument,symbol,expiry,strike,quantity,multiplier\nfuture,,2026-03-20,3900,-7,50",
    ],
)
def test_futures_as_brokers_write_them(text, tmp_path):
    (leg,), _ = read_position_file(position(tmp_path, text), Hints())
    assert (leg.instrument, leg.expiry, leg.size) == ("future", MARCH, -350)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Symbol,Quantity\nNQH26,1", "a future on NDX"),
        ("Symbol,Quantity\nESH26,1\nESJ26,1", "line 3"),
        ("Symbol,Quantity\nES,1", "line 2"),
        ("Symbol,Description,Quantity\nESH26,ES MAR 26 3600 Put,1", "line 2"),
        ("Symbol,Expiry,Quantity\nESH26,2026-06-18,1", "expiry differs"),
        ("Symbol,Strike,Quantity\nESH26,400,1", "another index"),
    ],
)
def test_a_future_that_cannot_be_held(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        api.hedge(usd(tmp_path, hedge__position=str(position(tmp_path, text))))


@pytest.mark.parametrize(("conventions", "held"), [("plain", "ESH6,-20"), ("usd", "MESH26,-200"), ("usd", "ESM26,-20")])
def test_held_futures_count_towards_the_hedge(conventions, held, tmp_path):
    scenario = usd(tmp_path, hedge__conventions=conventions)
    new = api.hedge(scenario)
    path = position(tmp_path, f"Symbol,Quantity\n{held}")
    rolled = api.hedge(scenario.with_values({"hedge.position": str(path)}))
    assert rolled["futures"] == pytest.approx(new["futures"] + 20, abs=1)
    assert rolled["holding"]["futures"] == pytest.approx(rolled["futures"] - 20)
    assert rolled["coverage"]["delta"] == pytest.approx(new["coverage"]["delta"], abs=0.01)
    again = api.hedge(scenario.with_values({"hedge.position": written(rolled, tmp_path / "holding.csv")}))
    assert not len(again.tables["order"])


def test_an_expired_forward_says_which_futures_to_close(tmp_path):
    path = position(tmp_path, "instrument,expiry,strike,quantity,multiplier\nforward,2025-12-31,4000,-25,100")
    result = api.hedge(usd(tmp_path, hedge__conventions="plain", hedge__position=str(path)))
    assert result["futures_to_close"] == 50
    assert said(result, "buy 50 futures, ESH26")


@pytest.mark.parametrize(("conventions", "kind"), [("plain", "forward"), ("usd", "future")])
def test_no_option_expires_by_the_next_withdrawal(conventions, kind, tmp_path):
    scenario = usd(tmp_path, due="2026-01-09", hedge__conventions=conventions)
    result = api.hedge(scenario)
    assert {row["instrument"] for row in rows_of(result.tables["order"])} == {kind, "cash"}
    assert (result["expiry"], result["settlement_std"]) == ("2026-01-09", 0)
    assert result["coverage"]["delta"] == pytest.approx(1, abs=0.01)
    assert result["cost_mid"] == pytest.approx(result["value"], rel=1e-4)
    saved = api.save_day(scenario, tmp_path / "day")
    assert "holding.csv" in saved["files"]
    assert said(saved, "No listed option expires by the next withdrawal")


@pytest.mark.parametrize("root", ["SPX", "XSP"])
@pytest.mark.parametrize("later", [date(2026, 1, 9), MARCH])
def test_attribution_pays_variation_margin(root, later, tmp_path):
    def day(name, today, spot):
        chain = write_chain(tmp_path / name, today, spot, [JUNE], roots=(root,))
        return on_chain(chain, "2026-06-18", contract__periods=4, contract__withdrawal=2.5e7)

    held = position(tmp_path, "Symbol,Quantity\nESH6,-10")
    found = api.explain(day("a.csv", TODAY, 4000), day("b.csv", later, 3800), position=held)
    first, last = (spot * math.exp(CARRY * (MARCH - on).days / 365) for spot, on in ((4000, TODAY), (3800, later)))
    scale = 1 if later == MARCH else math.exp(CARRY * (MARCH - later).days / 365)
    # The chain's one expiry gives a forward whose discounted value holds for earlier days too.
    lost = math.exp((CARRY - 0.03) * (JUNE - MARCH).days / 365)
    gain = -500 * (last * (1 if later == MARCH else lost) - first * lost)
    assert found["total"]["hedge"] == pytest.approx(gain, rel=1e-3)
    assert found["steps"]["index"]["hedge"] == pytest.approx(500 * 200 * scale, rel=0.01)
    assert found["cash"]["hedge"] == pytest.approx(gain, rel=1e-3)
    assert found["before"]["hedge"] == found["after"]["hedge"] == 0


@pytest.mark.parametrize("subject", ["contract", "book"])
def test_the_trades_add_up_to_the_holding_through_expiries(subject, tmp_path):
    def chain(day, spot):
        expiries = [each for each in MONTHLIES if each > day]
        return write_chain(tmp_path / f"{day}.csv", day, spot, expiries, strikes=range(2400, 5601, 200))

    terms = {"fund": 1e8, "withdrawal": 5e6, "periods": 20, "next_withdrawal": "2026-01-28"}
    scenario = cases.scenario(cases.black_scholes(0.22), 0.03, {"chain": chain(TODAY, 4000)}, **terms)
    scenario = scenario.with_values({"hedge.conventions": "usd", "hedge.max_legs": 3})
    if subject == "book":
        scenario = scenario.with_values({"book.policies": str(position(tmp_path, BOOK))})
    ledger, months, day = Counter(), set(), TODAY
    for spot in 4000 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 0.04, 11))):
        result = api.book(scenario, with_order=True) if subject == "book" else api.hedge(scenario)
        for row in of_kind(result, "future"):
            ledger[row["symbol"], row["expiry"]] += int(row["quantity"])
        held = {(row["symbol"], row["expiry"]): int(row["quantity"]) for row in of_kind(result, "future", "holding")}
        assert held == {key: count for key, count in ledger.items() if count and key[1] > str(day)}
        assert not of_kind(result, "forward")
        assert result["coverage"]["delta"] == pytest.approx(1, abs=0.15)
        months |= held.keys()
        day += timedelta(21)
        api.next_day(scenario, tmp_path / f"{day}.toml", on=day)
        scenario = api.load_scenario(tmp_path / f"{day}.toml").with_values({"market.chain": chain(day, spot)})
    assert len(months) >= 3
