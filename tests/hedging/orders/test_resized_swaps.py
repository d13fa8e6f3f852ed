"""Rolls that resize the swaps that are held, in a seeded synthetic market."""

from collections import Counter
from datetime import date, timedelta

import numpy as np
import pytest

from engine import api
from engine.files.exports.orders import hedge_export
from engine.hedging.orders.rates import MOST_SWAPS, key_rates_of_legs
from engine.jobs.hedging.hedge import contract_order
from engine.market.calendars import EXCHANGE
from tests import cases
from tests.hedging.rows import rows_of, said, size, written

FIRST = date(2026, 1, 5)
PILLARS, RATES = (1, 5, 10, 30), np.array([0.03, 0.035, 0.04, 0.042])
EITHER = pytest.mark.parametrize("conventions", ["plain", "usd"])


def guarantee(day, conventions, position=None, index=1.0, shifts=0.0):
    """Annual withdrawals on 18 December for 30 years, which need the swaps of 2 to 20 years."""
    market = {"valuation_date": day, "spot": 5000 * index}
    market["zero_rates"] = list(zip(PILLARS, (RATES + shifts).tolist(), strict=True))
    hedge = {"rates": True, "conventions": conventions, "whole_lots": False, "position": position}
    due = date((day + timedelta(14)).year, 12, 18)
    terms = {"fund": 1e8 * index, "withdrawal": 3.5e6, "periods": 30, "frequency": "annual", "next_withdrawal": due}
    return cases.scenario(None, None, market, sections={"hedge": hedge}, **terms)


def swaps_of(result, table):
    return [row for row in rows_of(result.tables[table]) if row["instrument"] == "swap"]


def notionals(table):
    rows = [row for row in rows_of(table) if row["instrument"] == "swap"]
    return Counter({(row["expiry"], row["strike"], row["start"]): size(row) for row in rows})


def swap_counts(folder, conventions, days, deviation):
    """Roll on each of `days`, checking the ledger and the key rates. The result is each day's count of swaps."""
    random = np.random.default_rng(7)
    index, shifts, position, ledger, counts = 1.0, np.zeros(4), None, Counter(), []
    for number, day in enumerate(days):
        order = contract_order(guarantee(day, conventions, position, index, shifts))
        holding = hedge_export(order.plan)
        held = notionals(holding)
        ledger.update(notionals(hedge_export(order.plan.trades)))
        live = {key: total for key, total in ledger.items() if abs(total) > 1e-3 and key[0] > str(day)}
        assert live == pytest.approx(dict(held))

        owed = order.liability.key_rates()
        left = owed - key_rates_of_legs(order.plan.legs, order.liability.market, order.liability.setup)
        assert np.abs(left).max() <= 0.011 * np.abs(owed).sum()

        counts.append(len(held))
        position = str(folder / f"{number}.csv")
        holding.write(position)
        index *= np.exp(deviation * random.standard_normal())
        shifts = shifts + deviation / 25 * (random.standard_normal() + random.standard_normal(4) / 3)
    return counts


@EITHER
def test_a_quarter_of_daily_rolls_keeps_the_first_swaps(tmp_path, conventions):
    days = [EXCHANGE.after(FIRST, count) for count in range(66)]
    assert set(swap_counts(tmp_path, conventions, days, 0.015)) == {4}


@EITHER
def test_years_of_rolls_keep_the_holding_small(tmp_path, conventions):
    counts = swap_counts(tmp_path, conventions, [FIRST + timedelta(91 * count) for count in range(20)], 0.08)
    assert counts[4] <= 8 and max(counts) <= MOST_SWAPS


@EITHER
def test_a_resize_is_dealt_at_its_value_and_the_cash_offsets_it(tmp_path, conventions):
    position = written(api.hedge(guarantee(FIRST, conventions)), tmp_path / "held.csv")
    later = FIRST + timedelta(30)
    roll, fresh = (api.hedge(guarantee(later, conventions, held, 0.85, -0.01)) for held in (position, None))
    trades = swaps_of(roll, "order")
    assert trades and all(float(row["price"]) > 0.01 for row in trades)
    assert roll["cost_mid"] == pytest.approx(sum(float(row["cost"]) for row in rows_of(roll.tables["order"])))
    assert roll["holding"]["cost_mid"] == pytest.approx(fresh["cost_mid"], rel=1e-4)
    assert sum(row["instrument"] == "cash" for row in rows_of(roll.tables["holding"])) == 1


@EITHER
def test_a_pile_of_swaps_is_cut_down_and_the_other_kind_is_not_added_to(tmp_path, conventions):
    path = tmp_path / "held.csv"
    day_count = "" if conventions == "usd" else "ACT/360"
    rows = [f"swap,{2027 + years}-06-15,0.03,{1e4 * (years + 1)},1,{day_count}" for years in range(25)]
    path.write_text("\n".join(["instrument,expiry,strike,quantity,multiplier,day_count", *rows]))
    roll = api.hedge(guarantee(FIRST, conventions, str(path)))
    assert len(swaps_of(roll, "holding")) <= MOST_SWAPS
    assert all(size(row) < 0 for row in swaps_of(roll, "order") if row["day_count"] == day_count)
    assert roll["coverage"]["rho"] == pytest.approx(1, abs=0.015)
    assert said(roll, "unwinds 18 of the position's swaps")


def test_attribution_counts_a_coupon_as_cash_and_shows_only_carry_across_it(tmp_path):
    path = tmp_path / "held.csv"
    path.write_text(
        "instrument,expiry,strike,quantity,multiplier,start,day_count\nswap,2030-01-07,0.05,1e8,1,2025-01-07,ACT/360"
    )
    before = guarantee(FIRST, "usd", shifts=0.03 - RATES)
    api.next_day(before, tmp_path / "next.toml", on=date(2026, 1, 7))
    result = api.explain(before, tmp_path / "next.toml", position=path)
    assert result["cash"]["hedge"] == pytest.approx(1e8 * (0.05 * 365 / 360 - np.expm1(0.03)))
    carry = result["before"]["hedge"] * np.expm1(0.03 * 2 / 365)
    assert (result["total"]["hedge"], result["steps"]["time"]["hedge"]) == pytest.approx((carry, carry))
