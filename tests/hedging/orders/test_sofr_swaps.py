"""SOFR swaps, against QuantLib and against their quotes. The curves are synthetic."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from engine import api
from engine.hedging.instruments.swaps import swap_key_rates, swap_paid, swap_price
from engine.hedging.orders.rates import par_swap
from engine.market.curve import KEY_YEARS, Curve
from engine.market.state import Market
from tests import cases
from tests.hedging.rows import rows_of, said
from tests.quantlib import sofr_swap, standard_sofr_dates

RISING = Curve((0.2, 1, 2, 5, 10, 30), (0.008, 0.02, 0.028, 0.034, 0.04, 0.046))
INVERTED = Curve((0.2, 1, 2, 5, 10, 30), (0.054, 0.05, 0.045, 0.04, 0.038, 0.034))
# A plain day; starts on a leap day and at a month's end; and spot lags over Good Friday, Columbus Day and a year's end.
_DAYS = ["2022-06-10", "2024-02-27", "2025-10-29", "2026-04-01", "2025-10-09", "2026-12-30"]
DAYS = [date.fromisoformat(day) for day in _DAYS]
QUOTES = {"1W": 4.33, "1M": 4.32, "6M": 4.25, "1Y": 4.15, "18M": 4.1, "2Y": 4.05, "5Y": 3.98, "10Y": 4.11}
QUOTES |= {"20Y": 4.23, "30Y": 4.07}


def market_on(today, curve):
    return Market(today=today, curve=curve, last_pillar=30, spot=100, dividend_yield=0)


def guarantee(folder, title, today="2026-01-05", name="curve.csv", **values):
    path = folder / name
    path.write_text(f"{title}\nTenor,Rate\n" + "\n".join(f"{tenor},{rate}" for tenor, rate in QUOTES.items()))
    market = {"curve": str(path), "valuation_date": today, "spot": 5000.0}
    hedge = {"hedge": {"rates": True, "conventions": "usd"}}
    scenario = cases.scenario(
        None, None, market, sections=hedge, fund=1e8, withdrawal=3.4e6, periods=30, frequency="annual"
    )
    return scenario.with_values(values)


def swaps_of(result, table="order"):
    return [row for row in rows_of(result.tables[table]) if row["instrument"] == "swap"]


@pytest.mark.parametrize("curve", [RISING, INVERTED], ids=["rising", "inverted"])
@pytest.mark.parametrize("today", DAYS, ids=str)
def test_quantlib_has_a_new_swap_at_par_on_the_same_dates(today, curve):
    for years in KEY_YEARS:
        swap = par_swap(market_on(today, curve), years, "usd")
        assert (swap.start, swap.expiry) == standard_sofr_dates(today, years)
        theirs = sofr_swap(today, curve, swap.start, swap.expiry, swap.strike)
        assert swap.strike == pytest.approx(theirs.fairRate(), abs=1e-10)


@pytest.mark.parametrize("dealt", DAYS, ids=str)
def test_quantlib_agrees_on_a_seasoned_swap(dealt):
    swap = par_swap(market_on(dealt, RISING), 5, "usd")
    for age in (1, 40, 364, 368, 371, 1000, 1800):
        market = market_on(dealt + timedelta(age), INVERTED)
        theirs = sofr_swap(market.today, INVERTED, swap.start, swap.expiry, swap.strike)
        # A tenth of a basis point: a fixing is simple interest over a weekend, where ours compounds.
        assert swap_price(swap, market) == pytest.approx(theirs.NPV(), abs=1e-5)


def test_a_broken_tenor_has_a_short_first_period_and_a_missing_start_is_seasoned():
    market = market_on(date(2026, 1, 5), RISING)
    swap = replace(par_swap(market, 5, "usd"), start=date(2025, 11, 3), expiry=date(2033, 7, 15))
    assert swap_price(swap, market) == pytest.approx(
        sofr_swap(market.today, RISING, swap.start, swap.expiry, swap.strike, broken=True).NPV(), abs=1e-5
    )
    assert swap_price(replace(swap, start=None), market) == swap_price(replace(swap, start=date(2019, 7, 15)), market)


@pytest.mark.parametrize("age", [0, 200])
def test_key_rates_are_those_of_a_revaluation_that_keeps_the_fixings(age):
    swap = par_swap(market_on(date(2026, 1, 5), RISING), 20, "usd")
    market = market_on(date(2026, 1, 5) + timedelta(age), INVERTED)
    ups, downs = (
        np.array([swap_price(swap, market, INVERTED.moved(size * key)) for key in np.eye(5)]) for size in (1e-6, -1e-6)
    )
    assert swap_key_rates(swap, market, INVERTED) == pytest.approx((ups - downs) / 2e-6, abs=1e-6)


def test_coupons_and_value_earn_the_rate_of_a_flat_curve():
    flat, today = Curve.flat(0.03), date(2026, 1, 5)
    swap = replace(par_swap(market_on(today, flat), 2, "usd"), strike=0.05)
    day, gone = today, 0.0
    for later in (date(2026, 9, 1), date(2027, 1, 6), date(2027, 1, 7), date(2027, 1, 8), swap.expiry):
        paid = swap_paid(swap, market_on(day, flat), later)
        gone += paid * np.exp(-0.03 * (later - today).days / 365)
        assert (paid != 0) == (later in (date(2027, 1, 7), swap.expiry))
        day = later
    assert gone == pytest.approx(swap_price(swap, market_on(today, flat)), abs=1e-12)


@pytest.mark.parametrize("today", ["2026-01-05", "2024-02-27", "2026-04-03"])
@pytest.mark.parametrize(
    ("title", "hints"), [("SOFR swap rates", {}), ("Swap rates", {"market.curve_hints.day_count": "act/360"})]
)
def test_a_quote_is_exported_as_it_was_quoted(tmp_path, title, hints, today):
    result = api.hedge(guarantee(tmp_path, title, today, **hints))
    rows = swaps_of(result)
    assert [float(row["strike"]) for row in rows] == pytest.approx([0.0405, 0.0398, 0.0411, 0.0423, 0.0407], abs=1e-12)
    assert {(row["symbol"], row["day_count"], row["price"]) for row in rows} == {("SOFR", "ACT/360", "0")}
    assert result["coverage"]["rho"] == pytest.approx(1, abs=0.002)
    assert not said(result, "Treasury")


@pytest.mark.parametrize("conventions", ["usd", "plain"])
def test_a_swap_at_its_dealt_rate_is_marked_at_zero(tmp_path, conventions):
    path = tmp_path / "held.csv"
    path.write_text(
        "instrument,expiry,strike,quantity,multiplier,start,day_count\nswap,2036-01-07,0.0411,1e8,1,2026-01-07,ACT/360"
    )
    values = {"hedge.position": str(path), "hedge.rates": False, "hedge.conventions": conventions}
    today, later = (
        api.hedge(guarantee(tmp_path, "SOFR swap rates", day, **values)) for day in ("2026-01-05", "2026-03-05")
    )
    assert float(swaps_of(today, "holding")[0]["cost"]) == pytest.approx(0, abs=0.01)
    assert said(later, "accrued at the curve's short rate") and not said(today, "short rate")


@pytest.mark.parametrize(
    ("title", "name", "warns"),
    [
        ("Par yields", "curve.csv", True),
        ("Treasury zero rates", "curve.csv", True),
        ("Zero rates", "treasury.csv", True),
        ("Zero rates", "curve.csv", False),
        ("SOFR zero rates", "treasury desk.csv", False),
    ],
)
def test_fixed_rates_from_treasury_yields_get_a_warning(tmp_path, title, name, warns):
    assert said(api.hedge(guarantee(tmp_path, title, name=name)), "come from Treasury yields") == warns
