"""Seeded orders on every chain, model and kind of contract, each checked from its CSV rows."""

import math
import random
from datetime import timedelta

import numpy as np
import pytest

from engine.files.exports.orders import hedge_export
from engine.jobs.hedging.hedge import contract_order
from engine.pricing.recursion.backward import CLAIMS, NET
from engine.pricing.recursion.solve import solve, today
from engine.pricing.valuation import value_of
from engine.resolve.case import case_of
from engine.resolve.market import market_of
from engine.scenario.scenario import Scenario
from tests import cases
from tests.hedging.rows import net_rows, options, payoff, rows_of, size, years_to

FUND, RATE = 1e8, 0.025
SHARED = {
    "cboe_2022-06-11_spx_quotedata.csv": {},
    "cboe_2019-05-13_quotedata.dat": {},
    "cboe_2026-03-14_spx_quotedata.csv": {},
    "optionmetrics_2020-12-01_SPX.csv": {"spot": 3662.45},
    "yfinance_2026-03_SPX_calls_only.csv": {"spot": 6632.19, "valuation_date": "2026-03-13"},
    "yahoo_2019-09_SPY.csv": {"spot": 298.05, "valuation_date": "2019-09-09"},
    "ivgrid_2025-10-17_SPX.xlsx": {},
    "semicolon_decimal_comma_SPX.csv": {"spot": 4537, "valuation_date": "2021-09-02", "chain_hints": {"type": "call"}},
}
MARKETS = {"none": {"spot": 4000, "valuation_date": "2026-01-02"}, "synthetic": {"chain": cases.SAMPLE_CHAIN}}
MARKETS |= {name: {"chain": str(cases.DATA / "chains" / name)} | more for name, more in SHARED.items()}
CURVED = cases.black_scholes() | {"vol_curve": [[0.2, 0.3], [2, 0.24], [10, 0.21]]}
LEVY = (cases.black_scholes(0.22), cases.VARIANCE_GAMMA, cases.MERTON, cases.NIG, cases.CGMY, CURVED)
TERM = {"withdrawal": 1.25e7, "periods": 8}
LIFE = cases.lifetime_terms(fund=None, benefit_base=FUND, age=88, withdrawal_rate=0.1, step_up_years=1)
LAPSES = {"lapse_rates": [0.08], "lapse_curve": cases.LAPSES["lapse_curve"]}
ANY_MODEL = (
    TERM,
    TERM | {"ratchet": True},
    TERM | LAPSES,
    {"withdrawal": FUND, "periods": 1},
    {"kind": "contribution-put", "contribution": 5e6, "strike": 1.3e8, "periods": 6},
    LIFE | LAPSES | {"base_fee": 0.01},
)
INDEPENDENT_RETURNS = (TERM | {"index_beta": 0.7, "basis_vol": 0.04}, LIFE | {"behaviour": "worst-case"})


def drawn(market, seed, models=LEVY):
    """The expiry is 3 to 400 days away, on the withdrawal or shortly before it."""
    rng, section = random.Random(f"{market} {seed}"), {"rate": RATE} | MARKETS[market]
    state, model = market_of(Scenario.parse({"model": LEVY[0], "market": section})), models[seed % len(models)]
    day = state.today + timedelta(round(3 * (400 / 3) ** rng.random()))
    if state.quotes and state.quotes.listed:
        listed = [each for each in state.quotes.by_expiry() if 3 <= (each - state.today).days <= 400]
        day = min(listed, key=lambda each: abs(each - day))
    terms = rng.choice(ANY_MODEL + INDEPENDENT_RETURNS * (model in LEVY))
    contract = {"fund": FUND * rng.uniform(0.7, 1.3), "rider_fee": 0.01, "frequency": "annual"} | terms
    contract["next_withdrawal"] = day + timedelta(rng.choice([0, 0, 2, 20]))
    hedge = {
        "expiry": day,
        "method": rng.choice(["least-squares", "least-squares", "super-replicate"]),
        "target": "net" if "behaviour" in terms else rng.choice(["claims", "claims", "net"]),
        "whole_lots": rng.random() < 0.7,
        "max_legs": rng.choice([4, 12, 12, 20]),
    }
    return Scenario.parse({"contract": contract, "market": section, "model": model, "hedge": hedge})


def cover_of(scenario):
    return NET if scenario.hedge.target == "net" else CLAIMS


def priced_afresh(scenario, years, moves):
    """The guarantee as a new contract on the day of expiry, for those still alive. `moves` are over the forward."""
    contract, model, first = scenario.contract, scenario.model, case_of(scenario).setup
    left, beta, own = max(first.times[1] - years, 1e-9), contract.index_beta, contract.basis_vol * years**0.5
    changes = {"contract.next_withdrawal": None, "contract.first_period": 1.0}
    if contract.age:
        changes["contract.age"] = contract.age + first.times[1] - left
    if model.vol_curve:
        ends, clock = np.union1d([0.2, 2, 10, 60], [years]), model.clock
        ends = ends[ends > years]
        vols = model.volatility * np.sqrt((clock(ends) - clock(np.array(years))) / (ends - years))
        changes["model.vol_curve"] = np.column_stack([ends - years, vols]).tolist()
    scenario = scenario.with_values(changes)
    instant = scenario.contract.model_copy(update={"first_period": left})  # shorter than a user may enter
    later = case_of(scenario.model_copy(update={"contract": instant})).setup
    mean = np.exp(first.clock_at(years) * model.martingale_exponent(np.array([-1j * beta])).real)
    funds = contract.fund * math.exp((RATE - contract.rider_fee) * years) * moves**beta / mean
    scores, chances = np.polynomial.hermite_e.hermegauss(9 if own else 1)
    funds = np.outer(funds, np.exp(own * scores - own**2 / 2))
    grid = solve(later, np.array([contract.fund])).grid
    values = today(later, grid, cover_of(scenario))(funds.ravel()).reshape(funds.shape) @ chances / chances.sum()
    return values * first.alive[1] / later.alive[1]


def check_gaps(scenario):
    ordered = contract_order(scenario)
    (part,), rows, setup = ordered.plan.parts, rows_of(hedge_export(ordered.plan)), ordered.liability.setup
    years = years_to(rows[0], ordered.liability.market.today)
    strikes = np.array([float(row["strike"]) for row in options(rows)]) / part.forward
    spread = setup.model.deviation(setup.clock_at(years))
    moves = np.linspace(0.5, 1.5, 1001), strikes, np.exp(spread * np.linspace(-4, 4, 301)), np.geomspace(1e-2, 30, 400)
    moves = np.unique(np.concatenate(moves))
    gap = priced_afresh(scenario, years, moves) - payoff(rows, part.forward * moves)
    worst = gap[(moves >= 0.5) & (moves <= 1.5)].max()
    assert worst == pytest.approx(part.worst_gap, rel=0.02, abs=1e-4 * FUND)
    if scenario.hedge.method == "super-replicate":
        assert part.worst_gap <= 0
        assert worst <= 1e-5 * FUND
    below = setup.model.vanilla((moves[1:] + moves[:-1]) / 2, setup.clock_at(years)).cdf
    chances = np.maximum(np.diff(below, prepend=0, append=1), 0)
    assert np.cov(gap, aweights=chances, ddof=0) ** 0.5 == pytest.approx(part.residual_std, rel=0.03, abs=2e-6 * FUND)
    assert len(options(rows)) <= scenario.hedge.max_legs


def check_slope(scenario):
    """The hedge and the guarantee can differ in slope by no more than their gap allows."""
    scenario = (
        scenario.with_values({"hedge.target": "claims"}) if scenario.contract.behaviour != "worst-case" else scenario
    )
    ordered, case = contract_order(scenario), case_of(scenario)
    (part,), rows, setup = ordered.plan.parts, rows_of(hedge_export(ordered.plan)), case.setup
    years = years_to(rows[0], case.market.today)
    slope = sum(size(row) for row in rows if row["instrument"] == "forward")
    for row in options(rows):
        strike = np.array([float(row["strike"]) / part.forward])
        put, below, _ = setup.model.vanilla(strike, setup.clock_at(years))
        slope += size(row) * ((put - strike * below).item() + (row["instrument"] == "call"))
    delta = value_of(setup, case.fund, scenario.simulation, cover_of(scenario)).delta
    delta += (scenario.hedge.target == "net") * -math.expm1(-scenario.contract.rider_fee * years)
    room = 3 * part.residual_std / setup.model.deviation(setup.clock_at(years))
    wanted = delta * case.fund * scenario.contract.index_beta
    assert slope * part.forward * part.discount == pytest.approx(wanted, rel=0.01, abs=room)


def check_roll(scenario, seed, folder):
    """Position plus trades is the holding, and the holding needs no second roll."""
    rng, position, holding = random.Random(seed), folder / "position.csv", folder / "holding.csv"
    scenario = scenario.with_values({"hedge.rates": rng.random() < 0.6, "hedge.vega": rng.random() < 0.4})
    first = contract_order(scenario).plan
    hedge_export(first).write(position)
    fund = scenario.contract.fund * rng.choice([1.001, 0.98, 1.05, 0.8])
    moved = scenario.with_values({"contract.fund": fund, "hedge.position": str(position)})
    plan = contract_order(moved).plan
    before, trades, after = (rows_of(hedge_export(order)) for order in (first, plan.trades, plan))
    assert net_rows(before + trades) == pytest.approx(net_rows(after), rel=1e-9, abs=1e-4)
    assert plan.futures == pytest.approx(plan.futures_held - first.futures_held, abs=1e-6)
    if scenario.hedge.whole_lots:
        assert all(float(row["quantity"]).is_integer() for row in options(trades))
    if scenario.hedge.method == "super-replicate":
        assert plan.parts[0].worst_gap <= 0
    hedge_export(plan).write(holding)
    assert contract_order(moved.with_values({"hedge.position": str(holding)})).plan.trades.legs == ()


def check_more_legs(scenario):
    least = math.inf
    for legs in (0, 1, 2, 4, 8, 12):
        plan = contract_order(scenario.with_values({"hedge.max_legs": legs})).plan
        total = plan.parts[0].residual_std + plan.cost_spread
        assert total <= 1.03 * least + 1e-9 * FUND
        least = min(least, total)


EVERY_MARKET = [pytest.param(*each, marks=[cases.needs_data] * (each[1] in SHARED)) for each in enumerate(MARKETS)]


@pytest.mark.parametrize(("seed", "market"), EVERY_MARKET)
def test_an_order_is_what_it_reports(seed, market, tmp_path):
    scenario = drawn(market, seed)
    check_gaps(scenario)
    check_slope(scenario)
    check_roll(scenario, seed, tmp_path)
    check_more_legs(scenario)


def test_more_legs_are_no_worse_days_before_expiry_with_nothing_to_pay():
    hedge = {"whole_lots": False, "expiry": "2026-01-08"}
    check_more_legs(cases.scenario(market={"valuation_date": "2026-01-02"}, sections={"hedge": hedge}))


@pytest.mark.parametrize("seed", [0, 1], ids=["heston", "local-vol"])
def test_an_order_under_a_second_factor(seed, tmp_path):
    """No contract can be priced afresh from another variance, but the rows must cost the value and have its slope."""
    scenario = drawn("synthetic", seed, (cases.HESTON, cases.LOCAL_VOL))
    scenario = scenario.with_values({"hedge.method": "least-squares", "hedge.target": "claims", "hedge.max_legs": 20})
    ordered = contract_order(scenario.with_values({"hedge.whole_lots": False}))
    (part,), rows, setup = ordered.plan.parts, rows_of(hedge_export(ordered.plan)), ordered.liability.setup
    moves = np.linspace(0.01, 4, 2000)
    chances = np.diff(setup.model.vanilla(moves, years_to(rows[0], ordered.liability.market.today)).cdf)
    cost = part.discount * chances @ payoff(rows, part.forward * (moves[1:] + moves[:-1]) / 2)
    assert cost == pytest.approx(ordered.owed, rel=2e-3)
    assert ordered.risk.coverage["delta"] == pytest.approx(1, abs=0.02)
    assert bool(part.unexplained_std) == (scenario.model.kind == "heston")
    check_roll(scenario, seed, tmp_path)
