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
    swaps_value,
    write_chain,
    years_to,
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


def own_vols(rows, market):
    return {
        row["symbol"]: brentq(lambda vol, row: black_value([row], market, vol) - float(row["cost"]), 0.01, 2, (row,))
        for row in options(rows)
    }


@pytest.mark.parametrize("scenario_of", ON_BOTH_CHAINS)
@pytest.mark.parametrize("vega", [False, True], ids=["strip", "long options"])
def test_market_delta_and_premium_are_those_of_the_rows(scenario_of, vega):
    scenario = scenario_of(hedge__rates=True, hedge__vega=vega)
    result, market = api.hedge(scenario), case_of(scenario).market
    rows = rows_of(result.tables["order"])
    vols = own_vols(rows, market)
    down, up = (black_value(rows, market, lambda row: vols[row["symbol"]], move=move) for move in (0.999, 1.001))
    share = (up - down) / 0.002 / (1e8 * api.price(scenario)["delta"])
    assert result["coverage"]["market_delta"] == pytest.approx(share, abs=0.002)
    assert result["premium"] == pytest.approx(sum(float(row["cost"]) for row in options(rows)))
    assert said(result, f"cannot reach the {18.5 if scenario_of is june else 18.0} years") == vega


def test_a_delta_that_is_off_only_at_the_quotes_is_flagged():
    """The chain's volatility is nearly twice the model's."""
    risk = contract_order(sample(cases.black_scholes(0.1), contract__fund=1.3e8, hedge__rates=True)).risk
    assert risk.flagged == ("market_delta",)
    assert [note.code for note in risk.notes] == ["market_delta_coverage"]


@pytest.mark.parametrize(
    ("whole", "rates", "term", "tolerance"),
    [(False, 1, 0.05, 0.01), (True, 1, 0, 0.04), (True, 0, 0.05, 0.25)],
    ids=["strip", "whole order, no term factor", "whole order, rates fixed"],
)
def test_the_residual_risk_is_that_of_revaluing_on_joint_moves(whole, rates, term, tolerance):
    """By quadrature over the moves, with a new guarantee and a new market on the day of expiry.

    Beside the term factor the product of rates and volatility is left out, which shows in a whole order's small risk.
    So does the term factor's borrowed curvature, though it is under 1% of the unhedged risk.
    """
    sizes = {"hedge__level_move": 0.01 * rates, "hedge__slope_move": 0.006 * rates, "hedge__term_move": term}
    scenario = sample(hedge__rates=whole, hedge__vega=whole, **sizes)
    result, market, years = api.hedge(scenario), case_of(scenario).market, 77 / 365
    rows, later = rows_of(result.tables["order"]), date(2026, 3, 20)
    setup = cases.case(rate=0.03, withdrawal=1.25e6, periods=79).setup
    scores = np.linspace(-4.5, 4.5, 61)
    moves, chances = np.exp(0.2 * years**0.5 * scores - 0.02 * years), np.exp(-(scores**2) / 2)
    nodes = list(zip(*np.polynomial.hermite_e.hermegauss(3), strict=True))
    live = [row for row in rows if row["expiry"] > str(later)]
    expired = payoff([row for row in rows if row not in live], result["forward"] * moves)
    vols = own_vols(live, market)
    owed, gaps, weights = [], [], []
    terms = setup.times[1:]

    def held(curve, parallel, by_term):
        total = swaps_value(live, later, curve)
        for row in options(live):
            left = years_to(row, later)
            spot = market.forward(years + left) * np.exp(-0.03 * left)
            then = replace(market, today=later, quotes=None, spot=spot, dividend_yield=0.0)
            vol = vols[row["symbol"]] + parallel + by_term * left**-0.4
            total = total + black_value([row], then, vol, move=moves, curve=curve)
        return total

    def guarantee(curve, parallel, by_term):
        variances = (0.2 + parallel + by_term * terms**-0.4) ** 2 * terms
        shocked = replace(setup, curve=curve).with_vols(np.sqrt(np.diff(variances, prepend=0) / setup.lengths))
        return worth(shocked, 1e8 * np.exp(0.03 * years) * moves - 1.25e6)

    term_move, knots = term * years**0.5, [-0.04, 0, 0.04]
    for (level, first), slope, (vol, second) in product(nodes, (-1, 1), nodes):
        curve = market.curve.moved(rates * years**0.5 * (0.01 * level + 0.006 * slope * SLOPE))
        shift = 0.02 * years**0.5 * vol
        parabolas = np.polynomial.polynomial.polyfit(knots, [guarantee(curve, shift, knot) for knot in knots], 2)
        for own in (-1, 1):
            by_term = term_move * (-0.75 * scores + (1 - 0.75**2) ** 0.5 * own)
            owed.append(np.polynomial.polynomial.polyval(by_term, parabolas, tensor=False))
            gaps.append(owed[-1] - expired - held(curve, shift, by_term))
            weights.append(first * second * chances)
    unhedged, hedged = (np.cov(np.ravel(each), aweights=np.ravel(weights), ddof=0) ** 0.5 for each in (owed, gaps))
    risk = result["risk"]
    assert risk["total"] == pytest.approx({"unhedged": unhedged, "hedged": hedged}, rel=tolerance)
    assert risk["total"] == pytest.approx({"unhedged": unhedged, "hedged": hedged}, abs=0.01 * unhedged)
    assert risk["index"] == pytest.approx(
        {"unhedged": result["unhedged_std"], "hedged": result["residual_std"]}, rel=1e-4
    )
    assert sum(left["hedged"] ** 2 for left in risk.values()) == pytest.approx(2 * risk["total"]["hedged"] ** 2)


def test_a_guarantee_that_is_worth_next_to_nothing_needs_no_swap():
    result = api.hedge(sample(contract__fund=2e9, hedge__rates=True, hedge__vega=True))
    assert {row["instrument"] for row in rows_of(result.tables["order"])} == {"forward", "cash"}
    assert set(result["coverage"].values()) == {None}


def test_the_moves_are_settings_and_are_stated():
    usual, parallel = api.hedge(sample()), api.hedge(sample(hedge__term_move=0))
    calm = api.hedge(sample(hedge__level_move=0, hedge__slope_move=0, hedge__vol_move=0.04, hedge__term_move=0))
    assert calm["risk"]["rates"] == {"unhedged": 0, "hedged": 0}
    assert calm["risk"]["volatility"]["hedged"] == pytest.approx(2 * parallel["risk"]["volatility"]["hedged"], rel=0.01)
    assert said(usual, "of 1 for the curve's level, 0.6 for its slope and an assumed 2 for all volatility")
    assert said(usual, "moves by 5 × T^−0.4, with a correlation of -0.75")
    assert said(parallel, "leaves out that short volatility moves more")
    assert usual["term_factor"] == {"move": 0.05, "power": 0.4, "correlation": -0.75}


@pytest.mark.parametrize("model", [cases.MERTON, cases.HESTON, cases.LOCAL_VOL], ids=lambda model: model["kind"])
def test_every_model_counts_the_term_factor_and_is_helped_by_long_options(model):
    def total(**values):
        scenario = sample(model, contract__periods=20, contract__withdrawal=5e6, hedge__rates=True, **values)
        return api.hedge(scenario)["risk"]["total"]

    strip, parallel, opposite = total(), total(hedge__term_move=0), total(hedge__term_correlation=0.75)
    assert opposite["unhedged"] < parallel["unhedged"] < strip["unhedged"]
    assert total(hedge__vega=True)["hedged"] < strip["hedged"] / 2


@pytest.mark.parametrize("moves", [{"contract__fund": 1e5, "contract__withdrawal": 1250}, {"hedge__max_legs": 0}])
def test_where_nothing_helps_nothing_is_bought(moves):
    on, off = (api.hedge(sample(hedge__vega=vega, **moves)) for vega in (True, False))
    assert rows_of(on.tables["order"]) == rows_of(off.tables["order"])
    assert said(on, "No long-dated option is bought")


def test_coverage_flags_an_open_rho():
    strip, whole = api.hedge(sample()), api.hedge(sample(hedge__rates=True, hedge__vega=True))
    assert [strip["coverage"][name] for name in ("delta", "rho", "vega")] == pytest.approx([1, 0, 0], abs=0.06)
    assert whole["coverage"]["rho"] == pytest.approx(1, abs=0.03)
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
def test_calls_without_swaps_do_not_add_risk():
    calls = {"market__chain": str(cases.DATA / "chains" / "yfinance_2026-03_SPX_calls_only.csv"), "market__spot": 6632}
    scenario = march(**calls, market__valuation_date="2026-03-13", hedge__vega=True)
    on, off = api.hedge(scenario), api.hedge(scenario.with_values({"hedge.vega": False}))
    assert on["risk"]["total"]["hedged"] + on["cost_spread"] <= off["risk"]["total"]["hedged"] + off["cost_spread"]


def test_a_guarantee_that_is_sure_to_pay_needs_no_long_options():
    result = api.hedge(sample(contract__fund=5e7, contract__periods=4, contract__withdrawal=4e7, hedge__vega=True))
    assert {row["expiry"] for row in rows_of(result.tables["order"])} == {"2026-03-20"}
    assert said(result, "No long-dated option is needed")
