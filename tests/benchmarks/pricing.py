"""The recursion and the paper's other calculations, each from a cold cache."""

import itertools
import statistics
import time
from dataclasses import replace

import numpy as np

from engine.pricing.fair_fee import fair_fee_of
from engine.pricing.greeks.key_rates import key_rates_of
from engine.pricing.greeks.summary import greeks_of
from engine.pricing.recursion.solve import solve
from engine.pricing.strip.weights import todays_strip
from engine.pricing.studies import fund_axis
from engine.pricing.valuation import solution_at, value_of
from engine.resolve.case import case_of
from engine.scenario.case import Setup
from gui.panes import volga
from tests import cases, references
from tests.benchmarks.timing import Row, clear_caches, seconds, shown, within


def plain_monte_carlo(paths=100_000):
    """The benchmark case as anyone would first write it."""
    sigma, nu, theta = (cases.VARIANCE_GAMMA[key] for key in ("sigma", "nu", "theta"))
    rng = np.random.default_rng(1)
    drift = 0.02 + np.log(1 - theta * nu - sigma**2 * nu / 2) / nu
    fund = np.full(paths, 80.0)
    claims = np.zeros(paths)
    for date in range(1, 81):
        clock = rng.gamma(0.25 / nu, nu, paths)
        fund = fund * np.exp(drift / 4 + theta * clock + sigma * np.sqrt(clock) * rng.standard_normal(paths)) - 1
        claims += np.exp(-0.02 * date / 4) * np.maximum(-fund, 0)
        fund = np.maximum(fund, 0)
    return claims.mean()


def _cold(work, scenario, repeats=9):
    case = case_of(scenario)
    schedule = case.setup.schedule
    curve = case.setup.curve
    model = case.setup.model
    return seconds(lambda: work(Setup.of(replace(schedule), curve, model), case.fund), repeats)


def recursion():
    scenario = cases.twenty_years()
    case = case_of(scenario)
    # The machine's speed drifts, so the ratio is the median of pairs taken back to back.
    pairs = [(seconds(plain_monte_carlo, 1), _cold(solution_at, scenario, 151)) for _ in range(7)]
    simulated, solved = (statistics.median(times) for times in zip(*pairs, strict=True))
    ratio = statistics.median(slow / quick for slow, quick in pairs)
    expected = references.VALUES["variance gamma 20 years"].expected["value"]
    error = abs(solution_at(case.setup, case.fund).values.item() / expected - 1)
    bucketed = _cold(
        lambda setup, fund: (solution_at(setup, fund), todays_strip(setup, fund).holding(50)), scenario, 51
    )
    funds = itertools.count(70.0, 0.01)
    moved = seconds(lambda: value_of(case.setup, next(funds), scenario.simulation), 200, cold=False)
    lengths = (75, 150, 300, 600, 1200)
    times = [_cold(solution_at, cases.twenty_years(fund=float(n), periods=n, frequency="monthly")) for n in lengths]
    growth = np.polyfit(np.log(lengths), np.log(times), 1)[0]
    return [
        Row("Plain NumPy Monte Carlo, 100,000 paths", shown(simulated)),
        Row("Recursion: the weights, the value and its error estimate", shown(solved)),
        Row("Recursion against Monte Carlo", f"{ratio:.0f}×", "≥ 200×", ratio >= 200),
        Row("Its relative error", f"{error:.0e}", "≤ 1e-6", error <= 1e-6),
        Row(
            "The same, with today's strip in 50 buckets",
            f"{shown(bucketed)}, {simulated / bucketed:.0f}×",
            "≥ 100×",
            simulated >= 100 * bucketed,
        ),
        within("A new fund level, with delta and gamma", moved, 1e-3),
        Row("75, 150, 300, 600 and 1,200 monthly periods", ", ".join(map(shown, times))),
        Row("Time as a power of the periods", f"{growth:.2f}", "linear or better", growth <= 1.1),
    ]


def paper():
    scenario = cases.twenty_years()
    simulation = scenario.simulation

    def curve(setup, fund):
        assert solve(setup, fund_axis(setup, fund).funds, tolerance=1e-3).accurate

    def whole_pane():
        for view in volga.PANE.views.values():
            view.pages(scenario, 0)

    def key_rates_after_the_value():
        clear_caches()
        case = case_of(cases.twenty_years(cases.black_scholes()))
        solution_at(case.setup, case.fund)
        started = time.perf_counter()
        key_rates_of(case.setup, np.array([case.fund]))
        return time.perf_counter() - started

    fees = [each.scenario for each in references.FAIR_FEES.values()]
    return [
        within(
            "Ratchet, Black-Scholes", _cold(solution_at, cases.twenty_years(cases.black_scholes(), ratchet=True)), 0.1
        ),
        within("Ratchet, variance gamma", _cold(solution_at, cases.twenty_years(ratchet=True)), 0.1),
        within(
            "The value and all the Greeks",
            _cold(lambda *inputs: (value_of(*inputs, simulation), greeks_of(*inputs, simulation)), scenario),
            0.1,
        ),
        within(
            "What key rates add, Black-Scholes", statistics.median(key_rates_after_the_value() for _ in range(15)), 0.03
        ),
        within("All four views of the volga pane", seconds(whole_pane, 5), 0.5),
        within("Heston across moneyness, to 1e-3", _cold(curve, cases.twenty_years(cases.HESTON), 3), 2),
        within("Local volatility across moneyness, to 1e-3", _cold(curve, cases.twenty_years(cases.LOCAL_VOL), 3), 2),
        within(
            "The slowest reference fair fee",
            max(_cold(lambda *inputs: fair_fee_of(*inputs, simulation), each) for each in fees),
            0.1,
        ),
    ]


def riders():
    """A man of 65 with annual step-ups, under Black-Scholes."""
    terms = {"age": 65, "withdrawal_rate": 0.05, "step_up_years": 1, "base_fee": 0.01, "fund_fee": 0.01}
    terms |= {"surrender_charges": [0.04, 0.03, 0.02]}
    annual, quarterly = (cases.lifetime(**terms | cases.LAPSES, frequency=each) for each in ("annual", "quarterly"))
    dying = terms | cases.LAPSES | {"frequency": "quarterly", "death_benefit": 100.0}
    with_deaths = cases.lifetime(**dying)
    stepping_up = cases.lifetime(**dying, death_step_up=True)
    worst = cases.lifetime(**terms, behaviour="worst-case", bonus_rate=0.05)
    funds = itertools.count(90.0, 0.01)

    def fair_fee(setup, fund):
        fair_fee_of(setup, fund, annual.simulation)

    setup = case_of(quarterly).setup
    moved = seconds(lambda: value_of(setup, next(funds), annual.simulation), 200, cold=False)
    return [
        within("Lifetime rider with step-ups and lapses, annual dates", _cold(solution_at, annual), 0.025),
        within("The same with quarterly dates", _cold(solution_at, quarterly), 0.1),
        within("Its fair fee, annual dates", _cold(fair_fee, annual), 0.3),
        within("Its fair fee, quarterly dates", _cold(fair_fee, quarterly), 0.3),
        within("Optimal policyholder behaviour", _cold(solution_at, worst), 0.1),
        within("A new fund level for the quarterly rider", moved, 1e-3),
        within("The quarterly rider with a death benefit", _cold(solution_at, with_deaths), 0.3),
        within("And with a death benefit that steps up", _cold(solution_at, stepping_up), 0.3),
    ]
