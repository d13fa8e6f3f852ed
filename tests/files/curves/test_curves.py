"""Curves in the layouts of their publishers, with made-up rates."""

import math
from datetime import date

import numpy as np
import pytest
import QuantLib as ql

from engine.base.errors import Ambiguous, InputError
from engine.base.hints import CurveHints
from engine.files.curves.reader import read_curve, read_curve_history
from engine.market.bootstrap import curve_from
from tests.files.made_up import workbook, written

TODAY = date(2026, 1, 5)
CONTINUOUS, ANNUAL, SEMIANNUAL = math.exp(-0.08), 1.04**-2, 1.02**-4  # two years at 4%
ON_360 = (1 + 0.04 * 365 / 360) ** -2  # neither year from TODAY has a leap day
ECB = "YC.B.U2.EUR.4F.G_N_{}.SV_C_YM.{}"


def read(folder, text, name="file.csv", **hints):
    return read_curve(written(folder, text, name), CurveHints.parse(hints), TODAY)


@pytest.mark.parametrize(
    ("text", "discount"),
    [
        # Layouts
        ("observation_date,DGS6MO,DGS1,DGS2,DFII5,DFII10\n2026-01-02,5,5,5,1,1\n2026-01-05,4,4,4,1,1", SEMIANNUAL),
        ("Date,BETA0,SVENF01,SVENF02,SVENPY01,SVENPY02,SVENY01,SVENY02\n2026-01-05,9,5,5,6,6,3,4", CONTINUOUS),
        ("Date,ZC100YR,ZC200YR\n2026-01-05,3%,4%", CONTINUOUS),
        (",1,2,3\n0,3,4,5", CONTINUOUS),
        ("Term (months),12,24,36\nZero rate,3,4,5", CONTINUOUS),
        ("Spot curve\nmonths:,12,24,36\nyears:,1,2,3\n#VALUE!,,,\n05 Jan 26,3,4,5", CONTINUOUS),
        ("years:,0.5,#N/A,2,3,5,7,10\n2026-01-05,3,3,4,4,4,4,4", CONTINUOUS),
        ("Tenor,1Y,2Y,3Y\nSwap rate,4,4,4", ANNUAL),
        ("Date,Swap 1Y,Swap 2Y\n2026-01-05,4,4", ANNUAL),
        ("Tenor,2026-01-02,2026-01-05,2026-01-06\n1Y,5,3,6\n2Y,5,4,6", CONTINUOUS),
        ("date,tenor,zero\n2026-01-02,1Y,5\n2026-01-02,2Y,5\n2026-01-05,1Y,3\n2026-01-05,2Y,4", CONTINUOUS),
        (",tenor,rate\n0,ON,3\n1,1Y6M,3\n2,2Y,4", CONTINUOUS),
        ("Ticker,Tenor,Bid,Ask\nUSOSFR1 Curncy,1Y,3.9,4.1\nUSOSFR2 Curncy,2Y,3.8,4.2", ON_360),
        ("Security,PX_LAST\nUSSW1 Curncy,4\nUSSW2 Curncy,4", SEMIANNUAL),
        ("Laufzeit;Zinssatz\n1 Jahr;3,0\n2 Jahre;4,0", CONTINUOUS),
        ("Date,Discount factor\n2026-01-05,1\n2027-01-05,0.97\n2028-01-05,0.93", 0.93),
        ("Curve date,2026-01-05\nMaturity date,Zero rate\n2027-01-05,3\n2028-01-05,4", CONTINUOUS),
        ("Tenor,Years,Zero rate,Forward rate,Change (bp)\n1Y,1,3,3,2\n2Y,2,4,5,3", CONTINUOUS),
        ("Tenor,Zero rate,,Notional,100\n1Y,3,,Spread,2.5\n2Y,4,,,\n3Y,4,,,", CONTINUOUS),
        ("Maturity,Zero\n(years),(%)\n1,0.9\n2,4\nSource: the desk", CONTINUOUS),
        ("years,nominal,real\n1,3,1.5\n2,4,1.5", CONTINUOUS),
        (
            "KEY,TIME_PERIOD,OBS_VALUE\n"
            + "\n".join(
                f"{ECB.format('A', code)},2026-01-05,{rate}"
                for code, rate in {"SR_1Y": 3, "SR_2Y": 4, "IF_1Y": 5, "IF_2Y": 6, "BETA0": 1}.items()
            ),
            CONTINUOUS,
        ),
        ("Term,Unit,Zero\n6,MO,9\n1,YR,3\n2,YR,4", CONTINUOUS),
        ("Date,SOFR,1 Yr,2 Yr,3 Yr,Volume 30 days,10 Yr TIPS\n2026-01-05,3,4,4,4,12,2", SEMIANNUAL),
        ("Real-time zero rates\nTenor,Rate,Published\n1Y,3,Monthly\n2Y,4,Monthly", CONTINUOUS),
        # Kinds
        ("Tenor,Swap rate,Fixed frequency\n1Y,4,6M\n2Y,4,6M", SEMIANNUAL),
        ("SOFR OIS\nTenor,Rate\n1Y,4\n2Y,4", ON_360),
        ("RIC,Close\nUSDSROIS1Y=,4\nUSDSROIS2Y=,4", ON_360),
        ("Date,USOSFR1,USOSFR2\n2026-01-05,4,4", ON_360),
        ("SOFR swaps, restated on ACT/365\nTenor,Rate\n1Y,4\n2Y,4", ANNUAL),
        ("SONIA swaps, not SOFR\nTenor,Rate\n1Y,4\n2Y,4", ANNUAL),
        ("SOFR zero rates\nTenor,Rate\n1Y,3\n2Y,4", CONTINUOUS),
        ("SOFR swap rates; ACT/360\nTenor,Rate\n1Y,4\n2Y,4", ON_360),
        ("Swap rates: semi-annual fixed vs quarterly floating\nTenor,Mid\n1Y,4\n2Y,4", SEMIANNUAL),
        ("Zero rates bootstrapped from swaps\nTenor,Rate\n1Y,3\n2Y,4", CONTINUOUS),
        ("Type,Tenor,Rate\nDeposit,1Y,9\nFuture,15M,96.1\nSwap,1Y,4\nSwap,2Y,4", ANNUAL),
        ("years,par yield (annual coupons)\n1,4\n2,4", ANNUAL),
        ("Year,Forward rate (annual)\n1,3\n2,5", 1 / 1.03 / 1.05),
        ("Year,1y forward (annual)\n0,3\n1,5\n2,6", 1 / 1.03 / 1.05),
        ("Instantaneous forward curve\nyears,rate\n0,2\n1,4\n2,6", CONTINUOUS),
        ("years,DF\n1,97\n2,93", 0.93),
        # Compounding
        ("Quarterly compounding\nyears,zero\n1,3\n2,4", 1.01**-8),
        ("years,zero rate compounded monthly\n1,3\n2,4", (1 + 0.04 / 12) ** -24),
        ("years,zero\n1,3\n2,4\nRates are compounded daily", (1 + 0.04 / 365) ** -730),
        ("Monthly data; annualised\nyears,zero\n1,3\n2,4", CONTINUOUS),
        ("Annual rates with semi-annual compounding\nyears,zero\n1,3\n2,4", SEMIANNUAL),
        ("Compounding,2\nyears,zero\n1,3\n2,4", SEMIANNUAL),
        ("Simple interest\nyears,zero\n1,3\n2,4", 1 / 1.08),
        ("years,zero,,Compounding,Annual\n1,3,,,\n2,4,,,", ANNUAL),
        ("years,zero,compounding\n2,4,simple\n5,4,annual", 1 / 1.08),
        ("Date,1Y,2Y\n2026-01-05,3,4\nContinuously compounded", CONTINUOUS),
    ],
)
def test_the_two_year_discount_factor(text, discount, tmp_path):
    assert read(tmp_path, text).curve.discount(2) == pytest.approx(discount, rel=1e-12)


@pytest.mark.parametrize("per_year", [1, 2, 4])
def test_swaps_agree_with_quantlib(per_year):
    years, rates = np.arange(1, 12 * per_year + 1) / per_year, np.linspace(0.02, 0.045, 12 * per_year)
    today, count, calendar = ql.Date(15, 1, 2026), ql.Thirty360(ql.Thirty360.BondBasis), ql.NullCalendar()
    ql.Settings.instance().evaluationDate = today
    months = ql.Period(12 // per_year, ql.Months)
    index = ql.IborIndex("made up", months, 0, ql.USDCurrency(), calendar, ql.Unadjusted, False, count)
    tenors = [ql.Period(round(12 * each), ql.Months) for each in years]
    helpers = [
        ql.SwapRateHelper(rate, tenor, calendar, per_year, ql.Unadjusted, count, index)
        for rate, tenor in zip(rates, tenors, strict=True)
    ]
    theirs = ql.PiecewiseLogLinearDiscount(today, helpers, count)
    ours = curve_from("swap", years, rates, [{1: "annual", 2: "semiannual", 4: "quarterly"}[per_year]])
    assert ours.discount(years) == pytest.approx([theirs.discount(today + tenor) for tenor in tenors], rel=1e-9)


def test_every_quoted_swap_is_worth_nothing():
    years, rates = np.array([0.25, 1.5, 3.01, 7.4, 30.02]), np.array([0.02, 0.025, 0.031, 0.036, 0.042])
    curve = curve_from("swap", years, rates, ["annual"])
    for maturity, rate in zip(years, rates, strict=True):
        paid = np.arange(maturity, 0, -1)[::-1]
        fixed = rate * np.diff(paid, prepend=0) @ curve.discount(paid)
        assert fixed + curve.discount(maturity) == pytest.approx(1, abs=1e-12)


def eiopa(rate):
    codes = ",".join(f"{code}_31_12_2025_SWP_LLP_20_EXT_40_UFR_3.30" for code in ("EUR", "AT"))
    parameters = {"Coupon_freq": 1, "LLP": 20, "Convergence": 40, "UFR": 3.3, "alpha": 0.11, "CRA": 10, "VA": "n/a"}
    rows = [*parameters.items(), *((year, rate) for year in range(1, 151))]
    return f",\n,Main menu,Euro,Austria\n,,{codes}\n" + "\n".join(f",{name},{each},{each}" for name, each in rows)


def test_eiopas_workbook(tmp_path):
    sheets = {
        "Main_Menu": "Contents,Tab\nBasic curves,1",
        "RFR_spot_with_VA": eiopa(0.05),
        "RFR_spot_no_VA": eiopa(0.04),
    }
    path = workbook(tmp_path, sheets | {"Spot_NO_VA_shock_UP": eiopa(0.06)})
    found = read_curve(path, CurveHints(column="Euro"), TODAY)
    assert (found.curve.discount(2), len(found.curve.years), found.dropped) == (pytest.approx(ANNUAL), 150, {})
    assert (
        "annual compounding, from the sheet 'RFR_spot_no_VA' and the column 'Euro', dated 2025-12-31" in found.notes[0]
    )
    with_va = read_curve(path, CurveHints(column="euro", sheet="RFR_spot_with_VA"))
    assert with_va.curve.discount(2) == pytest.approx(1.05**-2)


@pytest.mark.parametrize(
    "title",
    ["Zero curve as of 30 June 2025", "As of,06/30/2025", "USD curve 20250630", "Printed 2026-01-05\n30.06.2025"],
)
def test_a_date_in_the_title_is_checked(title, tmp_path):
    found = read(tmp_path, f"{title}\nyears,zero\n1,3\n2,4")
    assert found.quoted_on == date(2025, 6, 30) and "not of the valuation date" in found.notes[-1]


def test_rows_that_are_left_out_are_noted(tmp_path):
    notes = " ".join(read(tmp_path, "years,zero\n1,3\n2,#N/A\n3,4\nfive,4\n7,4,5\n10,4").notes)
    assert "1 no maturity, 2 no rate" in notes and "these years: 2 (#N/A), 7." in notes


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Date,DFII5,DFII7\n2026-01-05,1.5,1.6", "file.csv"),
        ("UK implied real spot curve\nyears:,1,2,3\n2026-01-05,1.5,1.6,1.7", "file.csv"),
        ("years,TIPS yield %\n1,1.5\n2,1.6", "file.csv"),
        ("years,rate\n1,1.5\n2,1.6", "real-yield-curve.csv"),
        ("Inflation swap rates\nyears,rate\n1,1.5\n2,1.6", "file.csv"),
    ],
)
def test_real_yields_are_not_taken_for_nominal(text, name, tmp_path):
    with pytest.raises(Ambiguous, match="nominal"):
        read(tmp_path, text, name)


def test_a_history_in_long_form(tmp_path):
    rows = [f"2026-01-0{day},{tenor},{day}" for day in (2, 5) for tenor in ("1Y", "2Y")]
    history = read_curve_history(written(tmp_path, "\n".join(["date,tenor,zero", *rows])), CurveHints())
    assert [history.on(date(2026, 1, day)).zero_rate(2) for day in (4, 5)] == pytest.approx([0.02, 0.05])


def test_one_rates_history_is_no_curve(tmp_path):
    with pytest.raises(InputError, match="not a yield curve"):
        read(tmp_path, "DATE,DGS10\n2025-12-30,4.1\n2025-12-31,4.2\n2026-01-02,4.3")
