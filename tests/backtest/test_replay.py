from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

from engine import api
from engine.backtest.hedger import Hedger
from engine.backtest.real_rates import CurveReading, grid_for_any_curve
from engine.backtest.swaps import PAYMENTS, Swaps
from engine.base.errors import InputError
from engine.files.exports.table import Export
from engine.hedging.instruments.legs import Leg
from engine.hedging.instruments.swaps import par_rate, swap_key_rates, swap_price
from engine.jobs.hedging.backtest import backtested, one_path
from engine.market.curve import KEY_YEARS, Curve
from engine.market.state import Market
from engine.pricing.recursion.backward import CLAIMS
from resources import SAMPLES
from tests import cases
from tests.backtest.trials import LIFETIME, REAL_HISTORY, simulated
from tests.tools import samples

SAMPLE_FILES = SAMPLES / "synthetic-index.csv", SAMPLES / "synthetic-volatility.csv"
REAL_FILES = [Path(name) for name in REAL_HISTORY.values()]
HALF_A_YEAR = {"fund": 2.0, "periods": 2}
CURVES = [Curve((1.0, 4.0, 12.0), (0.05, 0.06, 0.075)), Curve((2.0, 9.0), (0.001, 0.012))]


def replayed(index, vols, start=None, backtest=None, **contract):
    return simulated({"history": str(index), "vol_history": str(vols), "start": start} | (backtest or {}), **contract)


def curve_file(path, days, short, long):
    Export({"Date": days, "1 Yr": short, "10 Yr": long}).write(path)
    return str(path)


@pytest.mark.parametrize("contract", [{}, {"ratchet": True}])
@pytest.mark.parametrize("rolls", [{}, {"swap_days": 5, "delta_swap_days": 5, "top_up_days": 3}])
def test_later_prices_never_change_an_earlier_trade(contract, rolls, tmp_path):
    runs = []
    for shock in (1.0, 0.6):
        paths = [tmp_path / f"{name}-{shock}.csv" for name in ("index", "vols", "curves")]
        for table, path, factor in zip(samples.history(), paths, (shock, 1 / shock), strict=False):
            days, closes = table.columns.values()
            moved = np.where(days > np.datetime64("2016-01-02"), factor, 1)
            Export({"date": days, "close": moved * closes}).write(path)
        curves = {"curve_history": curve_file(paths[2], days, 2 * moved, 3 * moved), "years": 1.25}
        runs.append(one_path(replayed(*paths[:2], "2015-01-02", curves | rolls, **contract)).trades)
    early = [[trade for trade in trades if trade.years <= 1] for trades in runs]
    assert len(early[0]) > 250
    assert {trade.strategy for trade in early[0]} == {"delta", "strip", "swaps"}
    assert early[0] == early[1]
    assert runs[0] != runs[1]


def test_a_replay_reports_gaps_and_refuses_what_does_not_fit(tmp_path):
    days, closes = samples.history()[0].columns.values()
    kept = (days < np.datetime64("2015-03-02")) | (days > np.datetime64("2015-03-13"))
    Export({"date": days[kept], "close": closes[kept]}).write(tmp_path / "index.csv")
    files = tmp_path / "index.csv", SAMPLES / "synthetic-volatility.csv"
    notes = " ".join(backtested(replayed(*files, "2015-01-02")).notes)
    assert "index.csv lacks 10 of" in notes
    assert "from 2015-02-27 to 2015-03-16" in notes
    with pytest.raises(InputError, match="does not fit"):
        backtested(replayed(*files, "2025-01-02"))


def test_on_synthetic_history_both_hedges_cut_the_risk_and_fair_options_leave_almost_none(tmp_path):
    result = backtested(replayed(*SAMPLE_FILES, **HALF_A_YEAR))
    unhedged, delta, strip = result.strategies.values()
    assert result.risks == "The risk counts the index and short-term volatility, not rates or long volatility."
    assert len(set(result.starts.astype("datetime64[M]"))) == result.paths > 50
    assert max(delta.std, strip.std) < unhedged.std

    days = samples.history()[0].columns["date"]
    Export({"date": days, "close": np.full(len(days), 20.0)}).write(tmp_path / "flat.csv")
    fair = backtested(replayed(SAMPLE_FILES[0], tmp_path / "flat.csv", backtest={"skew": 0.0}, **HALF_A_YEAR))
    assert fair.risk_left(fair.strategies["strip"]) < 0.02


@cases.needs_data
def test_the_real_crashes_replay():
    result = backtested(replayed(*REAL_FILES, periods=10, fund=10.0))
    for month in ("2000-09", "2007-10", "2020-02"):
        (path,) = np.flatnonzero(result.starts.astype("datetime64[M]") == np.datetime64(month))
        profits = {name: outcome.profits[path] for name, outcome in result.strategies.items()}
        assert np.isfinite(list(profits.values())).all()
        assert month == "2020-02" or profits["unhedged"] < -1 < profits["strip"]


@cases.needs_data
def test_over_five_real_years_the_strip_bears_the_price_of_later_options_and_little_else(tmp_path):
    """The figures that the manual gives for a flat rate."""
    terms = {"fund": 100.0, "withdrawal": 5.0, "periods": 20}
    result = backtested(replayed(*REAL_FILES, **terms))
    unhedged, delta, strip = result.strategies.values()
    assert "lacks" in " ".join(result.notes)
    assert result.risks == "The risk counts the index and short-term volatility, not rates or long volatility."
    assert (result.paths, unhedged.std, delta.std, strip.std) == pytest.approx((333, 5.66, 2.0, 1.88), abs=0.02)
    assert strip.mean < delta.mean and strip.cvar_99 > delta.cvar_99
    assert np.mean(strip.profits > delta.profits) == pytest.approx(1 / 6, abs=0.02)
    for month in ("2000-09", "2007-10"):
        (path,) = np.flatnonzero(result.starts.astype("datetime64[M]") == np.datetime64(month))
        assert unhedged.profits[path] < strip.profits[path]

    days = np.arange("1990-01-02", "2022-09-10", dtype="datetime64[D]")
    Export({"date": days, "close": np.full(len(days), 20.0)}).write(tmp_path / "flat.csv")
    fair = backtested(replayed(REAL_FILES[0], tmp_path / "flat.csv", backtest={"skew": 0.0}, **terms))
    assert fair.strategies["strip"].std == pytest.approx(0.03, abs=0.005)


def test_skew_is_volatility_for_each_tenth_of_the_forward(tmp_path):
    days = samples.history()[0].columns["date"]
    Export({"date": days, "close": np.full(len(days), 20.0)}).write(tmp_path / "flat.csv")
    settings = {"skew": 0.03, "rate": 0.0, "years": 0.25, "world": cases.MERTON}
    path = one_path(replayed(SAMPLE_FILES[0], tmp_path / "flat.csv", "2015-01-02", settings))
    (forward,) = (trade.strike for trade in path.trades if trade.instrument == "forward")
    strikes, prices = np.array([(trade.strike, trade.price) for trade in path.trades if trade.instrument == "put"]).T
    deviations = (0.2 + 0.3 * (1 - strikes / forward)) * 0.25**0.5
    above = np.log(forward / strikes) / deviations + deviations / 2
    assert len(strikes) > 3
    assert prices == pytest.approx(strikes * ndtr(deviations - above) - forward * ndtr(-above))
    assert "backtest.world is not used" in " ".join(path.notes)


def test_a_months_delta_hedge_is_black_scholes_own():
    """One withdrawal is a put. Without rates or dividends its hedge can be rebuilt from the closes alone."""
    settings = {"rate": 0.0, "dividend_yield": 0.0}
    path = one_path(replayed(*SAMPLE_FILES, "2015-01-02", settings, fund=1.0, periods=1, frequency="monthly"))
    years, levels, lots = np.array(
        [(each.years, each.strike, each.quantity) for each in path.trades if each.strategy == "delta"]
    ).T
    deviations = 0.2 * np.sqrt(1 / 12 - years)
    deltas = ndtr(np.log(levels / levels[0]) / deviations + deviations / 2) - 1
    assert len(years) > 15
    errors = np.abs(100 * levels[0] * lots.cumsum() - deltas)
    assert errors[:-1].max() < 0.002 and errors[-1] < 0.005  # the table is roughest a day before the date


def test_the_vix_is_lowered_to_the_money_and_the_notes_say_so(tmp_path):
    days = samples.history()[0].columns["date"]

    def replay(name, close, **settings):
        Export({"date": days, "close": np.full(len(days), close)}).write(tmp_path / name)
        result = backtested(replayed(SAMPLE_FILES[0], tmp_path / name, "2015-01-02", settings, periods=2, fund=2.0))
        return result.strategies["strip"].mean, result.notes[1]

    plain, note = replay("at-the-money.csv", 23.0)
    assert "at 100% of" in note
    lowered, note = replay("VIX.csv", 25.0)
    assert lowered == pytest.approx(plain)
    assert "92% of the volatility file's close at the money (its name says VIX" in note
    assert replay("other.csv", 28.75, atm_ratio=0.8)[0] == pytest.approx(plain)
    assert replay("VIX.csv", 25.0, atm_ratio=1.0)[0] < plain


def test_a_lifetime_rider_replays_for_as_long_as_it_is_told():
    with pytest.raises(InputError, match=r"backtest\.years: is required: a lifetime rider"):
        backtested(replayed(*SAMPLE_FILES, **LIFETIME))
    result = backtested(replayed(*SAMPLE_FILES, backtest={"years": 2.0}, **LIFETIME))
    assert result.years == 2
    assert result.strategies["strip"].std < result.strategies["unhedged"].std / 2


@pytest.mark.parametrize("model", [cases.VARIANCE_GAMMA, cases.HESTON])
def test_the_hedger_on_each_paths_curve_agrees_with_pricing_on_it(model):
    terms = {"frequency": "annual", "fund_fee": 0.01}
    setup = cases.case(model, periods=7, **terms).setup
    hedger = Hedger(setup, grid_for_any_curve(setup), fund=7.0, cover=CLAIMS, method="least-squares")
    reading = CurveReading(hedger, 1, CURVES)
    tables, funds, factors = reading.tables, np.array([5.0, 6.5]), np.full(2, model.get("v0", 0.0))
    values = tables.discounts * tables.value(tables.forwards(funds), factors)
    rates = tables.discounts[:, None] * reading.key_rates(tables.forwards(funds), factors)
    for curve, fund, value, row in zip(CURVES, funds, values, rates, strict=True):
        market = {"zero_rates": list(zip(curve.years, curve.rates, strict=True))}
        price = api.price(cases.scenario(model, None, market, fund=fund, periods=6, **terms))
        assert value == pytest.approx(price["value"], rel=1e-3)
        # Up to its expiry in a year the strip holds the guarantee's value less its delta's worth of fund in a bond.
        strip = [fund * price["delta"] - price["value"], 0, 0, 0, 0]
        assert row + strip == pytest.approx(list(price["key_rates"].values()), abs=2e-3 * abs(price["rho"]))


def of_plain_swaps(measure, curve, rates):
    """What `measure` gives for the order's plain swap of each of `KEY_YEARS`."""
    market = Market(today=date(2026, 1, 5), curve=curve, last_pillar=None, spot=100, dividend_yield=0)
    terms = {"instrument": "swap", "quantity": 1, "multiplier": 1, "bid": 0, "ask": 0}
    maturities = [market.today + timedelta(365 * years) for years in KEY_YEARS]
    return [measure(Leg(expiry=day, strike=rate, **terms), market) for day, rate in zip(maturities, rates, strict=True)]


def test_the_swaps_are_the_orders():
    wanted = np.array([[-1.0, -3.0, -8.0, -2.0, 0.0], [0.5, -1.0, 0.0, 0.0, -4.0]])
    discounts = np.array([curve.discount(PAYMENTS) for curve in CURVES])
    swaps = Swaps.matching(wanted, discounts)
    for curve, rates, notionals, row in zip(CURVES, swaps.rates, swaps.notionals, wanted, strict=True):
        assert rates == pytest.approx(of_plain_swaps(par_rate, curve, rates))
        assert notionals @ of_plain_swaps(swap_key_rates, curve, rates) == pytest.approx(row, abs=1e-9)
    assert swaps.value(discounts) == pytest.approx([0, 0], abs=1e-12)
    closed = swaps.notionals[0] @ of_plain_swaps(swap_price, CURVES[1], swaps.rates[0])
    assert swaps.value(discounts[::-1])[0] == pytest.approx(closed)


def test_swaps_meet_a_fall_in_rates_and_pay_their_costs(tmp_path):
    days = samples.history()[0].columns["date"]
    files = tmp_path / "index.csv", tmp_path / "vols.csv"
    for path, close in zip(files, (100.0, 20.0), strict=True):
        Export({"date": days, "close": np.full(len(days), close)}).write(path)

    def replay(fall, **settings):
        rates = np.where(days > np.datetime64("2015-02-02"), 4 - fall, 4.0)
        settings |= {"curve_history": curve_file(tmp_path / f"{fall}.csv", days, rates, rates), "years": 0.25}
        return api.backtest(replayed(*files, "2015-01-02", settings, fund=40.0, periods=40))

    still, fallen = (replay(fall)["strategies"] for fall in (0.0, 0.5))
    lost = {name: still[name]["mean"] - fallen[name]["mean"] for name in still}
    assert lost["strip"] == pytest.approx(lost["unhedged"])
    assert max(abs(lost["strip_swaps"]), abs(lost["delta_swaps"])) < 0.1 * lost["strip"]
    costly = replay(0.5, swap_cost=1e-4)
    assert list(costly.tables["profits"].columns)[:4] == ["start", "unhedged", "delta", "strip"]
    swapped = costly["strategies"]["strip_swaps"]
    # A basis point on the way in and on the way out is 2/50 of what the swaps made on 50.
    assert swapped["costs"] == pytest.approx(2 / 50 * lost["strip"], rel=0.15)
    assert swapped["mean"] == pytest.approx(fallen["strip_swaps"]["mean"] - swapped["costs"])
