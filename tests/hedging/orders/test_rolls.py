"""Trades from a position."""

import math
import re
from datetime import date, timedelta

import numpy as np
import pytest

from engine import api
from engine.base.errors import InputError
from engine.resolve.case import case_of
from tests import cases
from tests.hedging.rows import (
    ON_BOTH_CHAINS,
    march,
    net_rows,
    on_chain,
    options,
    rows_of,
    said,
    sample,
    swaps_value,
    write_chain,
    written,
)

TODAY, DUE = date(2026, 1, 2), date(2026, 3, 20)


def rolled(scenario, position, **values):
    changes = {key.replace("__", "."): each for key, each in values.items()}
    return api.hedge(scenario.with_values(changes | {"hedge.position": str(position)}))


def with_rows(result, path, *lines):
    written(result, path)
    path.write_text(path.read_text(encoding="utf-8") + "\n".join(lines), encoding="utf-8")
    return path


@pytest.mark.parametrize("guarantee", ON_BOTH_CHAINS)
@pytest.mark.parametrize("whole", [False, True], ids=["strip", "swaps and long options"])
def test_a_small_move_trades_little(guarantee, whole, tmp_path):
    scenario = guarantee(hedge__rates=whole, hedge__vega=whole)
    first = api.hedge(scenario)
    roll = rolled(scenario, written(first, tmp_path / "held.csv"), contract__fund=100_100_000)
    assert abs(roll["futures"]) < 2
    assert roll["holding"]["futures"] == pytest.approx(first["futures"] + roll["futures"])
    assert roll["cost_spread"] < first["cost_spread"] / 4
    assert roll["residual_std"] < 0.01 * roll["unhedged_std"]
    assert roll["roll"]["after"] == pytest.approx({name: roll[name] for name in ("residual_std", "worst_gap")})
    trades = rows_of(roll.tables["order"])
    assert (roll["legs"], roll["cost_mid"]) == pytest.approx(
        (len(options(trades)), sum(float(row["cost"]) for row in trades))
    )
    assert "swap" not in {row["instrument"] for row in trades}


def test_a_second_swap_of_the_same_day_joins_the_first(tmp_path):
    scenario = sample(hedge__rates=True)
    roll = rolled(scenario, written(api.hedge(scenario), tmp_path / "held.csv"), contract__fund=8e7)
    trades, after = (
        [row["expiry"] for row in rows_of(table) if row["instrument"] == "swap"] for table in roll.tables.values()
    )
    assert set(trades) <= set(after)
    assert 0 < len(trades) <= len(after) == len(set(after))


@pytest.mark.parametrize("spelling", [r"O:\1\2", r"\1   \2", r".\1\2", ""])
def test_another_spelling_is_the_same_option(spelling, tmp_path):
    scenario, path = sample(), tmp_path / "held.csv"
    written(api.hedge(scenario), path)
    path.write_text(re.sub(r"(SYN)(\d{6}[CP]\d{8})", spelling, path.read_text(encoding="utf-8")), encoding="utf-8")
    roll = rolled(scenario, path)
    assert rows_of(roll.tables["order"]) == []
    assert said(roll, "nothing to trade")


@pytest.mark.parametrize("method", ["least-squares", "super-replicate"])
def test_rolling_day_after_day_through_a_withdrawal(method, tmp_path):
    rng, spot, rate, position, held, spreads = np.random.default_rng(3), 4000.0, 0.03, None, [], []
    expiries = [DUE, date(2026, 6, 19), date(2027, 12, 17)]
    for day in [date(2026, 3, number) for number in (2, 3, 4, 9, 13, 19, 20, 23)]:
        live = [expiry for expiry in expiries if expiry > day]
        chain = write_chain(tmp_path / f"{day}.csv", day, round(spot, 2), live)
        terms = {"contract__fund": 1e8 * spot / 4000 - 1.25e6 * (day >= DUE), "contract__periods": 80 - (day >= DUE)}
        hedge = {"hedge__rates": True, "hedge__vega": True, "hedge__method": method, "hedge__position": position}
        result = api.hedge(on_chain(chain, live[0], market__rate=rate, **terms, **hedge))
        trades, after = (rows_of(result.tables[name]) for name in ("order", "holding"))
        held = [row for row in held if row["expiry"] > str(day)]
        assert net_rows(held + trades) == pytest.approx(net_rows(after), rel=1e-9, abs=1e-4)
        assert result["coverage"]["rho"] == pytest.approx(1, abs=0.08)
        assert result["risk"]["total"]["hedged"] < 0.12 * result["risk"]["total"]["unhedged"]
        assert result["residual_std"] < 0.03 * result["unhedged_std"]
        assert method == "least-squares" or result["worst_gap"] <= 0
        assert said(result, "Expired legs") == (day == DUE)
        spreads.append(result["cost_spread"])
        position, held = written(result, tmp_path / f"held-{day}.csv"), after
        spot, rate = spot * math.exp(0.015 * rng.normal()), rate + 0.001 * rng.normal()
    at_withdrawal = spreads.pop(6)  # the nearer long-dated options have become the strip's
    assert at_withdrawal < spreads[0]
    assert sum(spreads[1:]) < 0.5 * spreads[0]


def test_a_held_strip_stays_when_a_weekly_expiry_is_listed_after_it(tmp_path):
    first, later = (
        on_chain(write_chain(tmp_path / f"{len(days)}.csv", TODAY, 4000, days), "2026-03-30")
        for days in ([DUE], [DUE, DUE + timedelta(7)])
    )
    assert api.hedge(later)["expiry"] == "2026-03-27"
    assert rows_of(rolled(later, written(api.hedge(first), tmp_path / "held.csv")).tables["order"]) == []


def test_a_strip_that_ends_much_earlier_is_closed(tmp_path):
    roll = rolled(sample(), written(api.hedge(sample(hedge__expiry="2026-01-16")), tmp_path / "held.csv"))
    assert {row["expiry"] for row in rows_of(roll.tables["holding"])} == {"2026-03-20"}
    assert said(roll, "The options of 2026-01-16 are closed")
    assert roll["roll"]["measured"] == "on 2026-01-16"


def test_an_old_swap_stays_and_new_ones_make_up_the_key_rates(tmp_path):
    scenario = sample(hedge__rates=True)
    first = api.hedge(scenario)
    path = with_rows(first, tmp_path / "held.csv", "swap,,2033-07-15,0.015,20000000,1,0,0,0,0")
    roll, market = rolled(scenario, path), case_of(scenario).market
    trades, after = (rows_of(roll.tables[name]) for name in ("order", "holding"))
    assert "2033-07-15" in {row["expiry"] for row in after} - {row["expiry"] for row in trades}
    assert swaps_value(trades, market.today, market.curve) == pytest.approx(0, abs=1e-3)
    assert roll["coverage"]["rho"] == pytest.approx(1, abs=0.01)
    # Its loss is made up in cash, so that the holding is still worth what the first order was.
    others = [row for row in after if row["instrument"] != "swap"]
    worth = swaps_value(after, market.today, market.curve) + sum(float(row["cost"]) for row in others)
    assert worth == pytest.approx(roll["holding"]["cost_mid"]) == pytest.approx(first["cost_mid"])
    unhedged = rolled(scenario, path, hedge__rates=False)
    assert "swap" not in {row["instrument"] for row in rows_of(unhedged.tables["order"])}
    assert said(unhedged, "swaps are kept as they are")


def test_a_held_option_without_a_quote_stays_and_is_hedged_around(tmp_path):
    first = api.hedge(sample())
    roll = rolled(sample(), with_rows(first, tmp_path / "held.csv", "put,,2026-03-20,4512,30,100,0,0,0,0"))
    assert net_rows(rows_of(roll.tables["holding"]))["put", "2026-03-20", 4512] == 3000
    assert roll["residual_std"] < 0.02 * roll["unhedged_std"] < roll["roll"]["before"]["residual_std"] / 5
    assert said(roll, "with no usable quote, are kept as they are: the 2026-03-20 4512 put")


def test_long_options_are_closed_without_vega_and_one_with_no_quote_is_named(tmp_path):
    path = with_rows(api.hedge(sample()), tmp_path / "held.csv", "put,,2027-06-11,4500,10,100,0,0,0,0")
    roll = rolled(sample(), path)
    assert [(row["expiry"], row["quantity"]) for row in rows_of(roll.tables["order"])] == [("2027-06-11", "-10")]
    assert said(roll, "its price is the model's")
    assert said(roll, "hedge.vega keeps long-dated ones")


def test_a_position_in_another_indexs_points_is_refused(tmp_path):
    full, mini = (
        on_chain(write_chain(tmp_path / f"{root}.csv", TODAY, 4000, [DUE], roots=[root])) for root in ("SPX", "XSP")
    )
    with pytest.raises(InputError, match="holds SPX options"):
        rolled(mini, written(api.hedge(full), tmp_path / "held.csv"))


def test_a_position_of_the_other_root_is_kept(tmp_path):
    scenario = on_chain(write_chain(tmp_path / "chain.csv", TODAY, 4000, [DUE], roots=["SPX", "SPXW"]))
    position = written(api.hedge(scenario.with_values({"hedge.root": "SPXW"})), tmp_path / "held.csv")
    roll = rolled(scenario, position, contract__fund=9e7)
    assert {row["symbol"][:-15] for row in options(rows_of(roll.tables["holding"]))} == {"SPXW"}
    assert roll["residual_std"] < 0.01 * roll["unhedged_std"]
    assert roll["settlement_std"] == 0


def test_held_options_that_settle_at_the_open_keep_their_last_day(tmp_path):
    scenario = on_chain(write_chain(tmp_path / "chain.csv", TODAY, 4000, [DUE], roots=["SPX", "SPXW"]))
    first = api.hedge(scenario.with_values({"hedge.root": "SPX"}))
    roll = rolled(scenario, written(first, tmp_path / "held.csv"), hedge__root="SPXW")
    assert roll["settlement_std"] == pytest.approx(first["settlement_std"])
    assert said(roll, "SPX options settle at the open")


@pytest.mark.parametrize("method", ["least-squares", "super-replicate"])
def test_todays_own_order_needs_no_trade(method, tmp_path):
    scenario = sample(hedge__method=method, hedge__rates=True, hedge__vega=True)
    roll = rolled(scenario, written(api.hedge(scenario), tmp_path / "held.csv", "order"))
    assert (rows_of(roll.tables["order"]), roll["futures"], roll["cost_mid"]) == ([], 0, 0)
    assert said(roll, "nothing to trade")


@cases.needs_data
def test_a_roll_keeps_no_more_risk_than_closing_and_starting_again(tmp_path):
    scenario = march(contract__next_withdrawal="2026-04-17", contract__periods=1, contract__withdrawal=1e8)
    first, new = api.hedge(scenario), api.hedge(scenario.with_values({"contract.fund": 1.1e8}))
    roll = rolled(scenario, written(first, tmp_path / "held.csv"), contract__fund=1.1e8)
    assert roll["residual_std"] <= 1.02 * (new["residual_std"] + 2 * (first["cost_spread"] + new["cost_spread"]))


@pytest.mark.parametrize("fund", [1e8, 8e7])
def test_a_position_with_symbols_nets_against_a_chain_without(fund, tmp_path):
    path = tmp_path / "chain.csv"
    scenario = on_chain(write_chain(path, TODAY, 4000, [DUE, date(2027, 6, 18)]), hedge__vega=True)
    first = api.hedge(scenario)
    bare = re.sub(r"SPX(..)(..)(..)([CP])(.{5})000", r"20\1-\2-\3,\4,\5", path.read_text(encoding="utf-8"))
    (tmp_path / "bare.csv").write_text(bare.replace("symbol", "expiry,type,strike"), encoding="utf-8")
    position = written(first, tmp_path / "held.csv")
    named, roll = (
        rolled(scenario, position, market__chain=str(tmp_path / name), contract__fund=fund)
        for name in ("chain.csv", "bare.csv")
    )
    assert (roll["legs"], roll["cost_spread"]) == pytest.approx((named["legs"], named["cost_spread"]))
    held, kept = ({row["symbol"] for row in rows_of(each.tables["holding"])} for each in (first, named))
    assert held & kept == {row["symbol"] for row in rows_of(roll.tables["holding"])}
