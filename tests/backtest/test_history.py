"""The exported order, held for each real quarter of 1990 to 2022 and revalued here from its rows alone."""

import csv
from datetime import date
from itertools import pairwise

import numpy as np
import pytest

from engine import api
from engine.base.hints import CurveHints
from engine.files.curves.reader import read_curve_history
from engine.files.exports.orders import hedge_export
from engine.jobs.hedging.hedge import contract_order
from engine.jobs.valuation.value import value
from tests import cases
from tests.hedging.rows import TREASURY, payoff, rows_of, swaps_value

FUND, WITHDRAWAL = 1e8, 1.25e6


def quarters():
    curves = read_curve_history(TREASURY, CurveHints())
    with (cases.DATA / "history" / "yahoo_GSPC_1927-2023.csv").open(encoding="utf-8") as file:
        closes = {date.fromisoformat(row["Date"]): float(row["Close"]) for row in csv.DictReader(file)}
    days = sorted(day for day in closes if date(1990, 1, 2) <= day <= date(2022, 10, 3))
    starts = {}
    for day in days:
        starts.setdefault((day.year, (day.month - 1) // 3), day)
    marks = [(day, closes[day], curves.on(day)) for day in starts.values()]
    return list(pairwise(marks))


def guarantee(day, spot, curve, **contract):
    market = {"rate": None, "zero_rates": list(zip(curve.years, curve.rates, strict=True))}
    market |= {"valuation_date": day, "spot": spot}
    return cases.scenario(market=market, withdrawal=WITHDRAWAL, sections={"hedge": {"rates": True}}, **contract)


def gains(start, end):
    """With no hedge, with the order less its swaps, and with all of it; in the money of the quarter's end."""
    (day, spot, curve), (later, close, later_curve) = start, end
    scenario = guarantee(*start, fund=FUND, periods=80, next_withdrawal=later)
    rows, years = rows_of(hedge_export(contract_order(scenario).plan)), (later - day).days / 365
    growth = 1 / curve.discount(years)
    owed = value(guarantee(*end, fund=FUND * close / spot - WITHDRAWAL, periods=79)).valuation.value
    unhedged = value(scenario).valuation.value * growth - owed
    strip = payoff(rows, np.array([close])).item() - sum(float(row["cost"]) for row in rows) * growth
    swaps = [row for row in rows if row["instrument"] == "swap"]
    carry = sum(float(row["quantity"]) * (float(row["strike"]) * years - (growth - 1)) for row in swaps)
    return unhedged, unhedged + strip, unhedged + strip + swaps_value(swaps, later, later_curve) + carry


@cases.needs_data
def test_the_order_with_swaps_leaves_under_a_fifth_of_real_quarters_risk():
    every = quarters()
    unhedged, strip, whole = np.array([gains(*quarter) for quarter in every]).T
    assert len(every) == 131
    assert strip.std() / unhedged.std() == pytest.approx(0.51, abs=0.04)
    assert whole.std() <= 0.2 * unhedged.std()
    assert whole.min() > -0.03 * FUND

    # The risk that the product states is no less than half of that, with and without swaps.
    for held, rates in ((strip, False), (whole, True)):
        for start, (later, *_) in every[::44]:
            scenario = guarantee(*start, fund=FUND, periods=80, next_withdrawal=later)
            total = api.hedge(scenario.with_values({"hedge.rates": rates}))["risk"]["total"]
            assert total["hedged"] / total["unhedged"] >= 0.5 * held.std() / unhedged.std()
