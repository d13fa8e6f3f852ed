"""The facts that are known of the real files."""

from datetime import date

import numpy as np
import pytest

from engine import api
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import ChainHints, CurveHints, Hints, UnitHints
from engine.files.chains.reader import read_chain
from engine.files.curves.reader import read_curve
from engine.files.histories.reader import read_history
from engine.files.mortality.reader import read_life_table
from engine.jobs.imports.guess import guess_key
from engine.resolve.market import market_of
from tests import cases
from tests.cases import DATA

pytestmark = cases.needs_data


def market(name, **inputs):
    return market_of(cases.scenario(market={"chain": str(DATA / "chains" / name)} | inputs))


@pytest.mark.parametrize(
    ("name", "today", "spot", "expiries", "option", "quote"),
    [
        (
            "cboe_2022-06-11_spx_quotedata.csv",
            "2022-06-10",
            3900.8601,
            44,
            ("2022-09-16", "SPX", 3500, False),
            (77.9, 79.3),
        ),
        (
            "cboe_2022-06-11_spx_quotedata.csv",
            "2022-06-10",
            3900.8601,
            44,
            ("2022-09-16", "SPXW", 3500, False),
            (78.6, 79.6),
        ),
        ("cboe_2019-05-13_quotedata.dat", "2019-05-13", 2881.4, 36, ("2019-06-21", "SPX", 2800, False), (42.8, 44.2)),
        (
            "cboe_2026-03-14_spx_quotedata.csv",
            "2026-03-13",
            6632.1899,
            54,
            ("2026-06-18", "SPX", 6625, False),
            (262.2, 263.6),
        ),
        ("optionmetrics_2020-12-01_SPX.csv", "2020-12-01", None, 3, ("2021-01-15", None, 3500, False), (49.3, 49.8)),
        (
            "yfinance_2026-03_SPX_calls_only.csv",
            "2026-03-13",
            6632.19,
            22,
            ("2026-06-18", "SPX", 6600, True),
            (355.4, 357.4),
        ),
        ("yahoo_2019-09_SPY.csv", "2019-09-06", 298.05, None, ("2020-01-17", "SPY", 280, False), (6.15, 6.19)),
    ],
)
def test_chains(name, today, spot, expiries, option, quote):
    read, (expiry, root, strike, is_call) = market(name), option
    assert str(read.today) == today
    assert read.spot == (pytest.approx(spot) if spot else pytest.approx(3662.45, rel=0.003))
    assert expiries in (None, len(set(read_chain(DATA / "chains" / name, ChainHints()).expiries)))
    series = read.quotes.by_expiry(root)[date.fromisoformat(expiry)]
    (row,) = np.flatnonzero((series.strikes == strike) & (series.is_call == is_call))
    assert (series.bids[row], series.asks[row]) == quote
    assert any("American" in note for note in read.notes) == (root == "SPY")


def test_a_stale_spot_and_a_narrow_chain_are_warned_of():
    for name, warning in (
        ("cboe_2019-05-13_quotedata.dat", "may be stale"),
        ("cboe_2026-03-14_spx_quotedata.csv", "too narrow"),
    ):
        scenario = cases.scenario(
            market={"chain": str(DATA / "chains" / name)}, fund=1e8, withdrawal=5e6, first_period=0.11
        )
        assert warning in " ".join(api.hedge(scenario)["notes"])


def test_the_volatility_grid():
    read = market("ivgrid_2025-10-17_SPX.xlsx")
    year = read.quotes.by_expiry()[date(2026, 10, 17)]
    bid, mid, ask = year.vols[:, np.abs(year.strikes - read.spot).argmin()]
    assert (read.spot, year.forward, mid) == pytest.approx((6543.93, 6742.53, 0.1948), rel=1e-4)
    assert bid < mid < ask


def test_the_semicolon_chain_asks_for_what_it_lacks():
    path, today = DATA / "chains" / "semicolon_decimal_comma_SPX.csv", date(2021, 9, 2)
    with pytest.raises(InputError, match="valuation_date"):
        read_chain(path, ChainHints())
    with pytest.raises(Ambiguous, match="calls or puts"):
        read_chain(path, ChainHints(), today)
    chain = read_chain(path, ChainHints(type="call"), today)
    (row,) = np.flatnonzero((chain.strikes == 3300) & (chain.expiries == np.datetime64(today) + 378))
    assert (len(chain.strikes), chain.bids[row], chain.asks[row]) == (642, 1293.4, 1317.4)


@pytest.mark.parametrize(
    ("name", "day", "par_yield"),
    [
        ("treasury_par_1990-2022_quandl.csv", "2019-05-10", 0.0247),
        ("treasury_par_1990-2022_quandl.csv", "2022-06-10", 0.0315),
        ("treasury_par_2022-05.csv", "2022-05-13", 0.0293),
        ("treasury_par_2026_resaved.csv", "2026-03-13", 0.0428),
    ],
)
def test_the_ten_year_bond_prices_at_par(name, day, par_yield):
    discounts = read_curve(DATA / "curves" / name, CurveHints(), date.fromisoformat(day)).curve.discount(
        np.arange(1, 21) / 2
    )
    assert par_yield / 2 * discounts.sum() + discounts[-1] == pytest.approx(1, abs=1e-12)


def test_the_other_curves():
    eiopa, optionmetrics = (
        DATA / "curves" / "eiopa_2023-08_no_VA.csv",
        DATA / "curves" / "optionmetrics_zero_2020-12-01.csv",
    )
    for path, cause in (
        (eiopa, "53 curves"),
        (optionmetrics, "fraction or percent"),
        (DATA / "curves" / "treasury_bills_2023_not_par.csv", "bill rates"),
    ):
        with pytest.raises(InputError, match=cause):
            read_curve(path, CurveHints())
    euro = read_curve(eiopa, CurveHints(column="Euro")).curve
    assert euro.discount(10) == pytest.approx(1.0292**-10)
    assert read_curve(optionmetrics, CurveHints(unit="percent")).curve.zero_rate(3576 / 365) == pytest.approx(
        0.00956515
    )


def test_mortality():
    def table(name, sex):
        return read_life_table(DATA / "mortality" / name, UnitHints(), sex)

    names = ("soa_t2581.xml", "soa_t2582.xml", *["plain_age_male_female.csv"] * 2)
    rates = [table(name, sex).death_rates[65] for name, sex in zip(names, ["male", "female"] * 2, strict=True)]
    assert rates == [0.009007, 0.006829, 0.082951, 0.041045]
    assert table(names[0], "male").survival(65.5, np.array([10, 56])) == pytest.approx([0.873631, 0], abs=1e-6)
    with pytest.raises(InputError, match="improvement rates"):
        table("soa_t2583.xml", "male")


def test_histories():
    for name, hints, close in (
        ("yahoo_GSPC_1927-2023.csv", Hints(), 2386.13),
        ("cboe_VIX_History_1990-2022.csv", UnitHints(), 0.8269),
    ):
        history = read_history(DATA / "history" / name, hints)
        assert history.closes[history.latest(np.datetime64("2020-03-16"))] == pytest.approx(close)


def test_a_dropped_file_is_recognised():
    kinds = {"chains": "chain", "curves": "curve", "mortality": "mortality", "books": "policies", "history": "history"}
    for path in DATA.glob("*/*"):
        assert guess_key(path).endswith("improvement" if "t2583" in path.name else kinds[path.parent.name]), path.name
