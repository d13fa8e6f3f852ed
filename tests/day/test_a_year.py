"""A book run week by week as a desk would, against a separate ledger of the exported trades."""

import csv
import tempfile
from collections import Counter
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

from engine import api
from tests import cases
from tests.hedging.rows import write_chain

START = date(2026, 1, 2)  # a Friday, so that every expiry is one of the days
POLICIES = """\
policy_id,product,issue_date,birth_date,sex,fund,benefit_base
A,ANNUAL,2020-03-12,1935-09-20,male,420e6,400e6
B,QUARTERLY,2018-08-31,1932-02-29,female,260e6,300e6
C,QUARTERLY,2023-01-30,1937-12-31,male,190e6,180e6
"""
RIDER = {"kind": "lifetime", "withdrawal_rate": 0.11, "base_fee": 0.012, "step_up_years": 1}
PRODUCTS = {
    "ANNUAL": RIDER | {"frequency": "annual", "lapse_rates": [0.02] * 6 + [0.2, 0.05]},
    "QUARTERLY": RIDER
    | {"frequency": "quarterly", "surrender_charges": [0.05, 0.04, 0.03, 0.02], "lapse_rates": [0.04]},
}


def third_friday(year, month):
    return date(year, month, 15) + timedelta((4 - date(year, month, 15).weekday()) % 7)


def download(folder, day, spot):
    months = (third_friday(2026 + month // 12, month % 12 + 1) for month in range(30))
    return write_chain(folder / "chain.csv", day, spot, [expiry for expiry in months if expiry > day][:4])


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def name_of(row):
    """What makes two rows one instrument. A future's strike is only its price on the day."""
    strike = None if row["instrument"] in ("future", "cash") else round(float(row["strike"]), 10)
    return row["instrument"], date.fromisoformat(row["expiry"]), strike, row["start"]


def run_weeks(folder, weeks):
    """Yields each week's date and spot once it is saved. The index falls by 25% in the tenth and eleventh."""
    moves = np.random.default_rng(21).normal(0.002, 0.015, weeks + 1)
    moves[[10, 11]] = -0.144
    spots = (4200 * np.exp(np.cumsum(moves))).round()
    (folder / "policies.csv").write_text(POLICIES)
    tables = dict.fromkeys(("male", "female"), cases.SAMPLE_TABLE)
    scenario = api.Scenario.parse(
        {
            "model": cases.black_scholes(),
            "market": {"rate": 0.03, "chain": download(folder, START, spots[0])},
            "book": {"policies": str(folder / "policies.csv"), "mortality": tables, "products": PRODUCTS},
            "hedge": {"conventions": "usd", "rates": True, "max_legs": 5},
        }
    )
    for week in range(weeks):
        day = START + timedelta(weeks=week)
        api.save_day(scenario, folder / str(day))
        yield day, spots[week]
        download(folder, day + timedelta(weeks=1), spots[week + 1])
        api.next_day(folder / str(day), folder / "next.toml", on=day + timedelta(weeks=1))
        scenario = api.load_scenario(folder / "next.toml").with_values({"market.rate": 0.03 + 0.004 * np.sin(week / 3)})


def live(quantities, day):
    return {name: size for name, size in quantities.items() if name[0] != "cash" and name[1] > day and abs(size) > 1e-3}


def amounts(rows):
    totals = Counter()
    for row in rows:
        totals[name_of(row)] += float(row["quantity"])
    return totals


def worth_of(trade, spots, last_holding):
    """What a trade has paid by its expiry, or else a future's variation margin up to the last day."""
    kind, expiry, strike, _ = name_of(trade)
    size = float(trade["quantity"]) * float(trade["multiplier"])
    if kind == "future":
        prices = {
            date.fromisoformat(row["expiry"]): float(row["strike"]) for row in last_holding if row["instrument"] == kind
        }
        # A month that is closed before its expiry nets to nothing, whatever price is taken for it.
        return size * (spots.get(expiry, prices.get(expiry, 0.0)) - float(trade["strike"]))
    if expiry not in spots:
        return 0.0
    return size * (1.0 if kind == "cash" else max((spots[expiry] - strike) * (1 if kind == "call" else -1), 0))


def check_weeks(folder, weeks):
    spots, trades, attributions = {}, [], []
    for day, spot in run_weeks(folder, weeks):
        if spots:
            attributions.append(api.explain(folder / str(max(spots)), folder / str(day)))
        spots[day] = spot
        trades += rows_of(folder / str(day) / "order.csv")
        holding = rows_of(folder / str(day) / "holding.csv")
        assert live(amounts(trades), day) == pytest.approx(live(amounts(holding), day)), day
        assert sum(row["instrument"] == "swap" for row in holding) <= 12

    # No swap has paid a coupon within a year, so the hedge's gain is its payoffs and last value, less its cost.
    gain = sum(worth_of(trade, spots, holding) - float(trade["cost"]) for trade in trades)
    gain += sum(float(row["cost"]) for row in holding)
    value = attributions[0]["before"]["guarantee"]
    assert sum(each["total"]["hedge"] for each in attributions) == pytest.approx(gain, abs=1e-5 * value)
    for each in attributions:
        assert abs(each["steps"]["contract"]["guarantee"]) < 1e-4 * value
    guarantee, left = ([each["total"][name] for each in attributions] for name in ("guarantee", "left"))
    assert np.std(left) < 0.1 * np.std(guarantee)
    return attributions


def test_the_ledger_equals_the_holding_and_agrees_with_the_attribution(tmp_path):
    """Through the crash, an anniversary and the March expiry. `python -m tests.day.test_a_year` runs the whole year."""
    check_weeks(tmp_path, 14)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for found in check_weeks(Path(folder), 53):
            print(found["after"]["date"], {name: round(change) for name, change in found["total"].items()})
