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
from tests.hedging.rows import FITTED_HESTON, ON_BOTH_CHAINS, options, payoff, rows_of, said, size, written

RATE = 0.03


@pytest.fixture(scope="module", params=ON_BOTH_CHAINS)
def heston(request):
    """Makes the scenario, on the synthetic chain or that of June 2022."""
    terms = {"market.curve": None, "market.rate": RATE, "hedge.vega": True, "model": FITTED_HESTON}
    return lambda **values: request.param(**values).with_values(terms)


@pytest.fixture(scope="module")
def ordered(heston):
    return api.hedge(heston())


@pytest.fixture(scope="module")
def market(heston):
    return case_of(heston()).market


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


@pytest.mark.parametrize(("move", "shift"), [(1, 0.02), (0.9, 0)], ids=["two points", "a fall"])
def test_it_offsets_an_instant_move(move, shift, ordered, heston, market):
    rows = rows_of(ordered.tables["order"])
    shifted = FITTED_HESTON | {key: (FITTED_HESTON[key] ** 0.5 + shift) ** 2 for key in ("v0", "theta")}
    hedge = fourier_value(rows, market, shifted, np.array([move])) - fourier_value(
        rows, market, FITTED_HESTON, np.ones(1)
    )
    guarantee = api.price(heston(contract__fund=move * 1e8).with_values({"model": shifted}))["value"] - ordered["value"]
    assert hedge.item() / guarantee == pytest.approx(1, abs=0.15)


def test_the_residual_is_that_of_a_simulation(ordered, market):
    years = market.years_to(date.fromisoformat(ordered["expiry"]))
    rows = rows_of(ordered.tables["order"])
    later = [row for row in rows if row["expiry"] > ordered["expiry"]]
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
    assert on["risk"]["total"]["hedged"] < (0.3 if legs == 12 else 0.8) * off["risk"]["total"]["hedged"]
    assert said(on, "cover only") == (on["coverage"]["vega"] < 0.85) == (legs == 1)


@pytest.fixture(scope="module")
def position(ordered, tmp_path_factory):
    return written(ordered, tmp_path_factory.mktemp("position") / "held.csv")


def test_todays_own_order_needs_no_trade(heston, position):
    assert rows_of(api.hedge(heston(hedge__position=position)).tables["order"]) == []


@pytest.mark.parametrize("fund", [4e7, 2e8])
def test_it_rolls_from_what_is_held(fund, ordered, heston, position, request):
    roll, new = (api.hedge(heston(contract__fund=fund, hedge__position=each)) for each in (position, None))
    assert roll["coverage"]["vega"] == pytest.approx(1, abs=0.15)
    if heston().market.chain == cases.SAMPLE_CHAIN and fund == 4e7:
        reason = "After a fall of 60% the roll's risk plus spread is 30% above that of closing and starting again."
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    afresh = ordered["cost_spread"] + new["cost_spread"] + new["residual_std"]
    assert roll["residual_std"] + roll["cost_spread"] < afresh
