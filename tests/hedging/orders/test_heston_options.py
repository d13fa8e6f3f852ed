"""Long-dated options under Heston, against Fourier prices of the CSV rows and a simulation."""

import math
from datetime import date

import numpy as np
import pytest
from scipy.interpolate import RectBivariateSpline

from engine import api
from engine.models.heston import Heston
from engine.pricing.recursion.solve import solve
from engine.resolve.case import case_of
from tests import cases
from tests.hedging.rows import FITTED_HESTON, ON_BOTH_CHAINS, options, payoff, rows_of, size, synthetic_june, written

RATE = 0.03


@pytest.fixture(scope="module", params=ON_BOTH_CHAINS)
def heston(request):
    """Makes the scenario, on the synthetic chain or that of June 2022."""
    terms = {"market.curve": None, "market.rate": RATE, "hedge.vega": True, "model": FITTED_HESTON}
    return lambda **values: request.param(**values).with_values(terms)


@pytest.fixture(scope="module")
def ordered(heston):
    return api.hedge(heston())


def fourier_value(rows, market, model, moves, after=0.0):
    total = 0
    for row in rows:
        years, strike = market.years_to(date.fromisoformat(row["expiry"])), float(row["strike"] or 0)
        forwards = moves * market.forward(years)
        price = {"cash": 1, "put": 0}.get(row["instrument"], forwards - strike)
        if options([row]):
            price = price + forwards * Heston(**model).vanilla(strike / forwards, years - after).put
        total = total + size(row) * price * math.exp(-RATE * (years - after))
    return total


def heston_chain(path):
    lines, strikes = ["date,underlying_price,expiry,type,strike,bid,ask"], np.arange(2000.0, 8001, 100)
    for expiry in (date(2026, 3, 20), date(2026, 9, 18), date(2027, 12, 17)):
        years = (expiry - date(2026, 1, 2)).days / 365
        discount = math.exp(-RATE * years)
        puts = 4000 * Heston(**FITTED_HESTON).vanilla(strikes * discount / 4000, years).put
        for kind, prices in (("put", puts), ("call", puts + 4000 - discount * strikes)):
            for strike, price in zip(strikes, prices, strict=True):
                lines.append(f"2026-01-02,4000,{expiry},{kind},{strike},{0.995 * price:.4f},{1.005 * price:.4f}")
    path.write_text("\n".join(lines), encoding="utf-8")
    return str(path)


def test_the_residual_is_that_of_a_simulation(tmp_path):
    """On a synthetic chain at the model's own prices, so that an option's own volatility is the model's."""
    scenario = synthetic_june(market__chain=heston_chain(tmp_path / "chain.csv"), hedge__vega=True, hedge__term_move=0)
    scenario = scenario.with_values({"model": FITTED_HESTON})
    ordered, market = api.hedge(scenario), case_of(scenario).market
    years = market.years_to(date.fromisoformat(ordered["expiry"]))
    rows = rows_of(ordered.tables["order"])
    later = [row for row in rows if row["expiry"] > ordered["expiry"]]
    assert later
    assert ordered["coverage"]["market_delta"] == pytest.approx(ordered["coverage"]["delta"], abs=0.002)
    paths = Heston(**FITTED_HESTON).stepper(np.random.default_rng(1), 100_000)(0, years)
    ends, vols = paths[0], paths.variance**0.5
    moves, starts, gaps = np.geomspace(ends.min(), ends.max(), 120), np.linspace(0, vols.max(), 9), []
    for model in (FITTED_HESTON | {"v0": vol**2} for vol in starts.tolist()):
        setup = cases.case(model, rate=RATE, withdrawal=1.25e6, periods=79).setup
        owed = solve(setup, 1e8 * math.exp(RATE * years) * moves - 1.25e6).values
        gaps.append(owed - fourier_value(later, market, model, moves, years))
    gap = RectBivariateSpline(starts, moves, gaps).ev(vols, ends)
    gap -= payoff([row for row in rows if row not in later], ordered["forward"] * ends)
    assert ordered["residual_std"] == pytest.approx(gap.std(), rel=0.15)


@pytest.mark.parametrize("legs", [1, 3, 12])
def test_switching_it_on_lowers_the_risk(legs, heston):
    scenario = heston(hedge__max_legs=legs, hedge__rates=True)
    on, off = api.hedge(scenario), api.hedge(scenario.with_values({"hedge.vega": False}))
    assert on["risk"]["total"]["hedged"] < (0.35 if legs == 12 else 0.8) * off["risk"]["total"]["hedged"]


@pytest.fixture(scope="module")
def position(ordered, tmp_path_factory):
    return written(ordered, tmp_path_factory.mktemp("position") / "held.csv")


def test_todays_own_order_needs_no_trade(heston, position):
    assert rows_of(api.hedge(heston(hedge__position=position)).tables["order"]) == []


@pytest.mark.parametrize("fund", [4e7, 2e8])
def test_it_rolls_from_what_is_held(fund, ordered, heston, position):
    roll, new = (api.hedge(heston(contract__fund=fund, hedge__position=each)) for each in (position, None))
    afresh = ordered["cost_spread"] + new["cost_spread"]
    assert roll["risk"]["total"]["hedged"] + roll["cost_spread"] < new["risk"]["total"]["hedged"] + afresh
