"""Swaps, long-dated options and the residual risk, against revaluations of the CSV rows and of the guarantee."""

from dataclasses import replace
from datetime import date
from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq

from engine import api
from engine.base.notes import Severity
from engine.hedging.liability.shock import SLOPE
from engine.jobs.hedging.hedge import contract_order
from engine.pricing.recursion.solve import solve
from engine.resolve.case import case_of
from tests import cases
from tests.hedging.rows import (
    ON_BOTH_CHAINS,
    black_value,
    june,
    march,
    on_chain,
    options,
    payoff,
    rows_of,
    said,
    sample,
    write_chain,
)

LIFE = cases.lifetime_terms(fund=1e8, benefit_base=1e8, age=70, withdrawal_rate=0.05, step_up_years=1, base_fee=0.01)
LIFE |= cases.LAPSES | {"next_withdrawal": "2026-03-20"}


def worth(setup, fund):
    return solve(setup, np.atleast_1d(fund)).values


@pytest.mark.parametrize(
    "changes",
    [{}, {"hedge__vega": True}, {"contract": LIFE}, {"contract__periods": 6, "contract__withdrawal": 1.6e7}],
    ids=["strip", "long options", "lifetime", "short term"],
)
def test_the_whole_order_has_the_guarantees_key_rates(changes):
    scenario = sample(hedge__rates=True, **changes)
    rows, case = rows_of(api.hedge(scenario).tables["order"]), case_of(scenario)
    owed, held = np.zeros((2, 5))
    for key, tent in enumerate(1e-4 * np.eye(5)):
        curves = [case.market.curve.moved(sign * tent) for sign in (-1, 1)]
        owed[key] = np.diff([worth(replace(case.setup, curve=curve), case.fund).item() for curve in curves]).item()
        held[key] = np.diff([black_value(rows, case.market, 0.2, curve=curve) for curve in curves]).item()
    assert held == pytest.approx(owed, abs=0.002 * np.abs(owed).sum())
    swaps = [row for row in rows if row["instrument"] == "swap"]
    assert black_value(swaps, case.market, 0.2) == pytest.approx(0, abs=1e-3)
    assert {(row["multiplier"], row["price"]) for row in swaps} == {("1", "0")}
    assert len(swaps) == 1 or case.setup.times[-1] > 2


@pytest.mark.parametrize("scenario_of", ON_BOTH_CHAINS)
@pytest.mark.parametrize("at_market", [False, True], ids=["model's volatility", "each option's own"])
def test_long_options_offset_two_points_of_volatility_and_a_tenth_off_the_index(scenario_of, at_market):
    scenario = scenario_of(hedge__rates=True, hedge__vega=True)
    result, case = api.hedge(scenario), case_of(scenario)
    rows, market = rows_of(result.tables["order"]), case.market
    vols = {
        row["symbol"]: brentq(lambda vol, row: black_value([row], market, vol) - float(row["cost"]), 0.01, 2, (row,))
        if at_market
        else 0.22
        for row in options(rows)
    }

    def values(move, shift):
        owed = worth(case.setup.shifted(short=shift, forward=shift), move * case.fund).item()
        return np.array([black_value(rows, market, lambda row: vols[row["symbol"]] + shift, move=move), owed])

    for shock in ((1, 0.02), (1, -0.02), (0.9, 0)):
        hedge, guarantee = values(*shock) - values(1, 0)
        assert hedge / guarantee == pytest.approx(1, abs=0.15)
    assert result["risk"]["total"]["hedged"] < 0.1 * result["risk"]["total"]["unhedged"]
    assert said(result, f"cannot reach the {18.5 if scenario_of is june else 18.0} years")


@pytest.mark.parametrize("whole", [False, True], ids=["strip", "swaps and long options"])
def test_the_residual_risk_is_that_of_revaluing_on_joint_moves(whole):
    """By quadrature over all four moves, with a new guarantee and a new market on the day of expiry."""
    scenario = sample(hedge__rates=whole, hedge__vega=whole)
    result, market, years = api.hedge(scenario), case_of(scenario).market, 77 / 365
    rows, later = rows_of(result.tables["order"]), date(2026, 3, 20)
    setup = cases.case(rate=0.03, withdrawal=1.25e6, periods=79).setup
    scores = np.linspace(-4.5, 4.5, 61)
    moves, chances = np.exp(0.2 * years**0.5 * scores - 0.02 * years), np.exp(-(scores**2) / 2)
    nodes = list(zip(*np.polynomial.hermite_e.hermegauss(3), strict=True))
    live = [row for row in rows if row["expiry"] > str(later)]
    expired = payoff([row for row in rows if row not in live], result["forward"] * moves)
    long = [market.forward(market.years_to(date.fromisoformat(row["expiry"]))) for row in options(live)] or [1.0]
    carry = market.years_to(date.fromisoformat(options(live)[0]["expiry"])) - years if whole else 0
    then = replace(market, today=later, quotes=None, spot=long[0] * np.exp(-0.03 * carry), dividend_yield=0.0)
    owed, gaps, weights = [], [], []
    for (level, first), slope, (vol, second) in product(nodes, (-1, 1), nodes):
        curve, shift = market.curve.moved(years**0.5 * (0.01 * level + 0.006 * slope * SLOPE)), 0.02 * years**0.5 * vol
        owed.append(
            worth(
                replace(setup, curve=curve).shifted(short=shift, forward=shift),
                1e8 * np.exp(0.03 * years) * moves - 1.25e6,
            )
        )
        gaps.append(owed[-1] - expired - black_value(live, then, 0.2 + shift, move=moves, curve=curve))
        weights.append(first * second * chances)
    unhedged, hedged = (np.cov(np.ravel(each), aweights=np.ravel(weights), ddof=0) ** 0.5 for each in (owed, gaps))
    risk = result["risk"]
    assert risk["total"] == pytest.approx({"unhedged": unhedged, "hedged": hedged}, rel=0.04)
    assert risk["index"] == pytest.approx({"unhedged": result["unhedged_std"], "hedged": result["residual_std"]})
    assert sum(left["hedged"] ** 2 for left in risk.values()) == pytest.approx(2 * risk["total"]["hedged"] ** 2)


def test_a_guarantee_that_is_worth_next_to_nothing_needs_no_swap():
    result = api.hedge(sample(contract__fund=2e9, hedge__rates=True, hedge__vega=True))
    assert {row["instrument"] for row in rows_of(result.tables["order"])} == {"forward", "cash"}
    assert set(result["coverage"].values()) == {None}


def test_the_moves_are_settings_and_are_stated():
    usual, calm = api.hedge(sample()), api.hedge(sample(hedge__level_move=0, hedge__slope_move=0, hedge__vol_move=0.04))
    assert calm["risk"]["rates"] == {"unhedged": 0, "hedged": 0}
    assert calm["risk"]["volatility"]["hedged"] == pytest.approx(2 * usual["risk"]["volatility"]["hedged"], rel=0.01)
    assert said(usual, "of 1 for the curve's level, 0.6 for its slope and an assumed 2 for all volatility")


def test_coverage_flags_an_open_rho():
    strip, whole = api.hedge(sample()), api.hedge(sample(hedge__rates=True, hedge__vega=True))
    assert strip["coverage"] == pytest.approx({"delta": 1, "rho": 0, "vega": 0}, abs=0.06)
    assert whole["coverage"] == pytest.approx({"delta": 1, "rho": 1, "vega": 1}, abs=0.03)
    assert said(strip, "of the guarantee's rho, outside 80% to 125%")
    assert not said(whole, "outside 80%")


def test_warnings_and_remarks_are_told_apart_by_their_severity():
    ordered = contract_order(cases.scenario(sections={"hedge": {"vega": True}}, index_beta=0.7, basis_vol=0.05))
    warnings = (*ordered.plan.notes, *ordered.risk.notes)
    assert {note.code for note in warnings} >= {"no_listed_quotes", "no_long_options", "rho_coverage"}
    assert {note.severity for note in warnings} == {Severity.WARNING}
    assert {(note.code, note.severity) for note in ordered.plan.remarks} == {("basis_risk", Severity.REMARK)}


def test_no_option_removes_the_basis():
    scenario = sample(contract__index_beta=0.7, contract__basis_vol=0.05, hedge__rates=True)
    result = api.hedge(scenario)
    first_order = abs(api.price(scenario)["delta"]) * 1e8 * 0.05 * (77 / 365) ** 0.5
    assert result["risk"]["basis"] == pytest.approx({"unhedged": first_order, "hedged": first_order}, rel=0.06)
    assert result["coverage"]["delta"] == pytest.approx(1, abs=0.01)
    assert said(result, "No index option removes that basis risk")


def test_what_is_missing_gets_a_note(tmp_path):
    chain = write_chain(tmp_path / "short.csv", date(2026, 1, 2), 4000, [date(2026, 3, 20), date(2026, 6, 19)])
    curve = {"market__rate": None, "market__zero_rates": [[1, 0.03], [5, 0.032]]}
    result = api.hedge(on_chain(chain, hedge__rates=True, hedge__vega=True, **curve))
    assert said(result, "No long-dated option is bought")
    assert said(result, "The curve stops at 5 years")
    assert said(api.hedge(cases.scenario(sections={"hedge": {"vega": True}})), "there is no chain")


@cases.needs_data
def test_long_calls_that_add_risk_are_warned_of():
    calls = {"market__chain": str(cases.DATA / "chains" / "yfinance_2026-03_SPX_calls_only.csv"), "market__spot": 6632}
    scenario = march(**calls, market__valuation_date="2026-03-13", hedge__vega=True)
    on, off = api.hedge(scenario), api.hedge(scenario.with_values({"hedge.vega": False}))
    assert on["risk"]["total"]["hedged"] > off["risk"]["total"]["hedged"]
    assert said(on, "calls add to the guarantee's rate risk")
    assert not said(api.hedge(scenario.with_values({"hedge.rates": True})), "add more risk")


def test_a_guarantee_that_is_sure_to_pay_needs_no_long_options():
    result = api.hedge(sample(contract__fund=5e7, contract__periods=4, contract__withdrawal=4e7, hedge__vega=True))
    assert {row["expiry"] for row in rows_of(result.tables["order"])} == {"2026-03-20"}
    assert said(result, "No long-dated option is needed")
