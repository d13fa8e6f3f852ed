"""Trades between the contract's dates: top-ups with futures, and resized swaps."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from engine import api
from engine.backtest.curve_watch import CurveWatch
from engine.backtest.generators import PeriodPaths
from engine.backtest.hedger import Hedger
from engine.backtest.real_rates import CurveReading, grid_for_any_curve
from engine.base.errors import InputError
from engine.files.exports.table import Export
from engine.hedging.replication.target import COVERS
from engine.jobs.hedging.backtest import backtested, one_path
from engine.market.curve import Curve
from resources import SAMPLES
from tests import cases
from tests.backtest.trials import LIFETIME, MODEL_PRICES, REAL_QUARTERS, is_noise, simulated

HALF_A_YEAR = {"fund": 2.0, "periods": 2}
TEN_YEARS = {"fund": 40.0, "periods": 40}
RIDER = LIFETIME | {"rider_fee": 0.01, "step_up_years": 1, "lapse_rates": [0.05]}
NET = {"target": "net"}
WEEKLY = {"swap_days": 5, "top_up_days": 5, "delta_swap_days": 5}
SYNTHETIC = MODEL_PRICES | {
    "history": str(SAMPLES / "synthetic-index.csv"),
    "curve_history": str(SAMPLES / "synthetic-curves.csv"),
    "years": 0.25,
    "start_months": 3,
}


@cases.needs_data
def test_real_quarters_leave_what_was_independently_computed():
    """A 20-year guarantee at a fixed 20%. The figures are rounded to whole percents, and the losses to tenths."""

    def run(**intervals):
        return backtested(simulated(REAL_QUARTERS | MODEL_PRICES | intervals, fund=100.0, withdrawal=1.25, periods=80))

    held = run()
    rolled = run(swap_days=5, top_up_days=5, delta_swap_days=1)
    assert held.paths == 131
    assert held.risk_left(held.strategies["strip"]) == pytest.approx(0.51, abs=0.015)
    weekly_swaps = rolled.strategies["strip_swaps"].profits - rolled.strategies["strip"].profits
    no_top_ups = replace(held.strategies["strip"], profits=held.strategies["strip"].profits + weekly_swaps)
    outcomes = [held.strategies["strip_swaps"], no_top_ups, *map(rolled.strategies.get, ("strip_swaps", "delta_swaps"))]
    assert [held.risk_left(each) for each in outcomes] == pytest.approx([0.15, 0.10, 0.05, 0.20], abs=0.01)
    assert [-each.profits.min() for each in outcomes] == pytest.approx([2.7, 2.1, 0.8, 3.8], rel=0.1)


@pytest.mark.parametrize(
    ("model", "hedge", "contract"),
    [
        (None, {}, HALF_A_YEAR),
        (None, {}, HALF_A_YEAR | {"index_beta": 0.6, "ratchet": True}),
        (None, {}, {"kind": "contribution-put", "fund": 1.0, "strike": 3.0, "periods": 3}),
        (None, NET, RIDER),
        (cases.LOCAL_VOL, {}, HALF_A_YEAR),
    ],
)
def test_daily_top_ups_of_no_options_are_a_delta_hedge_and_they_mend_a_coarse_strip(model, hedge, contract):
    settings = {"paths": 100, "years": 1.0}
    held, topped = (
        backtested(simulated(settings | more, model, hedge, **contract), (0, 2)) for more in ({}, {"top_up_days": 1})
    )
    delta = held.strategies["delta"]
    assert np.array_equal(topped.strategies["delta"].profits, delta.profits)
    assert np.std(topped.by_legs[0].profits - delta.profits) < 0.3 * delta.std  # each period's first day differs
    assert topped.by_legs[2].std < held.by_legs[2].std
    assert topped.risk_left(topped.strategies["strip"]) < 0.01
    assert all(map(is_noise, topped.by_legs.values()))


def test_a_top_up_keeps_the_strips_hedge_of_hestons_variance():
    """Topped up to the delta at a fixed variance, the strip would leave as much as the delta hedge."""
    settings = {"paths": 400, "years": 0.25}
    held, topped = (backtested(simulated(settings | more, cases.HESTON)) for more in ({}, {"top_up_days": 2}))
    assert topped.strategies["strip"].std < held.strategies["strip"].std < 0.7 * held.strategies["delta"].std


def test_the_logged_top_ups_give_the_profit_and_the_costs():
    """Rebuilt from the list alone, with no rates, so that a future gains what the index does."""
    settings = {"paths": 10, "top_up_days": 5, "futures_cost": 1e-3}
    scenario = simulated(settings, hedge={"max_legs": 2}, **HALF_A_YEAR).with_values({"market.rate": 0.0})
    path = one_path(scenario)
    trades = [trade for trade in path.trades if trade.strategy == "strip"]
    gain = 0.0
    for years, _, instrument, strike, lots, price in trades:
        move = np.interp(years + 0.25 if price else 0.5, path.years, path.index) - strike
        gain += 100 * lots * ({"put": max(-move, 0), "call": max(move, 0)}.get(instrument, move) - price)
    futures = [trade for trade in trades if trade.instrument in ("futures", "forward")]
    closed = abs(sum(trade.quantity for trade in futures)) * path.index[-1]
    costs = 1e-3 * 100 * (closed + sum(abs(trade.quantity) * trade.strike for trade in futures))
    assert [round(252 * trade.years) for trade in futures[:13]] == list(range(0, 63, 5))
    assert path.marks["strip"][-1] == pytest.approx(path.marks["unhedged"][-1] + gain - costs, abs=1e-7)


@pytest.mark.parametrize(
    ("model", "contract", "target"),
    [(None, TEN_YEARS, "claims"), (None, RIDER, "net"), (cases.HESTON, {"frequency": "annual"}, "claims")],
)
def test_between_dates_the_delta_and_key_rates_are_those_of_a_full_recursion_on_the_days_curve(model, contract, target):
    case = cases.case(model, **{"fund": 8.0, "periods": 8} | contract)
    setup = case.setup
    hedger = Hedger(setup, grid_for_any_curve(setup), fund=case.fund, cover=COVERS[target], method="least-squares")
    first = Curve((2.0, 10.0), (0.03, 0.04))
    later = Curve((2.0, 10.0), (0.024, 0.031))
    times = setup.times[1] * np.array([0, 0.02, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1])
    days = np.datetime64("2020-01-01") + np.arange(len(times))[None]
    ones = np.ones((1, len(times)))
    market = PeriodPaths(
        times=times,
        index=ones,
        fund=ones,
        levels=np.zeros(1),
        discounts=ones,
        puts=np.zeros_like,
        days=days,
        curve_on=lambda day: later if day > date(2020, 1, 1) else first,
    )
    forwards = 0.9 * case.fund * ones[:, 1:]
    factors = (model or {}).get("v0", 0.0) * ones[:, 1:]
    watch = CurveWatch(CurveReading(hedger, 0, [first]), market, forwards, factors, market.due(1))

    def exact(curve):
        reading = CurveReading(hedger, 0, [curve], times[1])
        where = times[1:2], forwards[:, :1], factors[:, :1]
        rho = sum(reading.slope(key).values(*where).item() for key in reading.keys)
        return np.array([reading.tables.deltas(*where).item(), rho])

    found = np.array([watch.deltas()[0, 1], watch.key_rates(between_dates=True)[0, 1].sum()])
    assert np.all(np.abs(found - exact(later)) < 0.1 * np.abs(exact(first) - exact(later)))


@pytest.mark.parametrize(
    ("model", "hedge", "contract"),
    [(None, {}, TEN_YEARS), (None, NET, RIDER), (cases.HESTON, {}, {}), (cases.LOCAL_VOL, {}, {})],
)
def test_resized_swaps_make_nothing_where_the_curve_stands_still(model, hedge, contract, tmp_path):
    days = [date(2015, 1, 1) + timedelta(7 * week) for week in range(60)]
    Export({"Date": days, "1 Yr": [4.0] * 60, "10 Yr": [4.0] * 60}).write(tmp_path / "flat.csv")
    flat = {"curve_history": str(tmp_path / "flat.csv"), "curve_history_hints": {"kind": "zero"}, "start": "2015-01-02"}
    held, rolled = (
        backtested(simulated(SYNTHETIC | flat | more | {"swap_cost": 1e-4}, model, hedge, **contract)).strategies
        for more in ({}, WEEKLY)
    )
    swapped = rolled["strip_swaps"]
    costs = swapped.mean_cost - rolled["strip"].mean_cost
    assert swapped.mean == pytest.approx(rolled["strip"].mean - costs, abs=1e-8)
    assert costs > held["strip_swaps"].mean_cost > 0


def test_each_hedge_resizes_its_swaps_at_its_own_interval():
    def run(**intervals):
        return backtested(simulated(SYNTHETIC | intervals, **TEN_YEARS)).strategies

    held = run()
    strips = run(swap_days=5, top_up_days=5)
    deltas = run(delta_swap_days=5)
    assert strips["delta_swaps"].profits == pytest.approx(held["delta_swaps"].profits)
    assert deltas["strip_swaps"].profits == pytest.approx(held["strip_swaps"].profits)
    assert deltas["delta_swaps"].profits != pytest.approx(held["delta_swaps"].profits, abs=0.01)
    assert strips["strip_swaps"].std < 0.7 * held["strip_swaps"].std

    path = one_path(simulated(SYNTHETIC | {"swap_days": 20, "delta_swap_days": 10}, **TEN_YEARS))
    resizes = [trade.strategy for trade in path.trades if trade.instrument == "5-year swap"]
    assert (resizes.count("strip_swaps"), resizes.count("delta_swaps")) == (4, 7)


def test_settings_that_do_not_apply_are_named():
    result = api.backtest(simulated({"paths": 10, "swap_days": 5, "fixed_vol": 0.2}, **HALF_A_YEAR))
    assert {note.code for note in result["notes"][:-1]} >= {"no_swaps", "unused_setting"}
    with pytest.raises(InputError, match=r"backtest\.vol_history: is required.*fixed_vol"):
        api.backtest(simulated(SYNTHETIC | {"fixed_vol": None}))


def test_starts_a_run_apart_do_not_overlap_and_a_fixed_volatility_is_no_risk():
    quarterly, monthly = (
        backtested(simulated(SYNTHETIC | {"start_months": months, "curve_history": None}, **HALF_A_YEAR))
        for months in (3, 1)
    )
    assert np.array_equal(quarterly.starts, monthly.starts[::3])
    overlap = ["overlapping_paths" in {note.code for note in each.notes} for each in (quarterly, monthly)]
    assert overlap == [False, True]
    assert quarterly.risks == "The risk counts the index, not rates or volatility."
