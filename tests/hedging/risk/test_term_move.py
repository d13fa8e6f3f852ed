"""The move of volatility by term, under every model, for contracts and books."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from engine import api
from engine.calibration.term_structure import graded
from engine.files.exports.trials import stress_export
from engine.hedging.liability.horizon import Horizon
from engine.hedging.liability.interface import ContractLiability
from engine.hedging.liability.shock import Shock, parallel_vol
from engine.hedging.liability.term_shape import TermShape
from engine.hedging.risk.stress import MOVES
from engine.jobs.hedging.hedge import contract_order
from engine.jobs.hedging.stress import stressed, stressed_book
from engine.jobs.valuation.book import book_liability, valued_book
from engine.market.black import implied_vols
from engine.pricing.greeks.moves import puts_after
from engine.resolve.case import case_of
from engine.scenario.studies import CalibrationSettings
from tests import cases
from tests.book.books import TERM, alone, book_scenario, write_rows
from tests.hedging.rows import sample

SHAPE = TermShape(0.4)
SLOPING = cases.black_scholes() | {"vol_curve": [[0.4, 0.3], [2.5, 0.24], [10, 0.2]]}
INDEX = np.array([0.8, 1.0, 1.2])


@pytest.mark.parametrize("model", [SLOPING, cases.MERTON, cases.HESTON, cases.LOCAL_VOL], ids=lambda each: each["kind"])
@pytest.mark.parametrize("start", [0.0, 0.27])
def test_each_term_moves_by_the_power_law_and_nothing_moves_before_the_start(model, start):
    setup = cases.case(model).setup
    shock = Shock(term=0.03, shape=SHAPE, start=start)
    key_terms, others = np.array([1 / 12, 0.25, 1, 5, 30]), np.array([0.3, 1.2, 4, 12.5, 40])
    assert shock.vol_moves(setup, start + key_terms) == pytest.approx(0.03 * key_terms**-0.4, rel=1e-3)
    assert shock.vol_moves(setup, start + others) == pytest.approx(0.03 * others**-0.4, rel=0.015)
    assert shock.vol_moves(setup, start + np.array([2 / 365])) == pytest.approx(0.03 * 12**0.4, rel=0.04)
    assert shock.vol_moves(setup, np.array([start / 2, start])).tolist() == [0, 0]
    assert shock.applied(setup).clock_at(start) == setup.clock_at(start)


@pytest.mark.parametrize("model", [cases.black_scholes(), cases.MERTON, cases.HESTON, cases.LOCAL_VOL])
def test_an_option_at_the_money_is_repriced_near_its_moved_volatility(model):
    """A skew puts the option's implied volatility, and its move, somewhat off the return's standard deviation."""
    setup = cases.case(model).setup
    one = np.ones(1)
    calm, moved = (
        implied_vols(one, puts_after(each, one, 2.0, one)[0], 2.0).item()
        for each in (setup, Shock(term=0.03, shape=SHAPE).applied(setup))
    )
    assert moved - calm == pytest.approx(0.03 * 2**-0.4, rel=1e-5 if model["kind"] == "black-scholes" else 0.15)


def test_a_parallel_shock_moves_every_options_volatility_alike():
    moves = parallel_vol(0.01, start=0.25).vol_moves(cases.case().setup, np.array([0.5, 3, 30]))
    assert moves == pytest.approx(0.01)


@pytest.mark.parametrize("power", [0.0, 0.4, 1.0])
@pytest.mark.parametrize("size", [-0.5, 0.5])
@pytest.mark.parametrize("fade", [None, (2.0, 10.0), (5.0, 5.0)])
def test_no_forward_volatility_falls_through_the_floor(power, size, fade):
    setup = Shock(term=size, shape=TermShape(power, fade)).applied(cases.case(cases.black_scholes(0.1)).setup)
    years = np.geomspace(1e-3, 200, 500)
    forward_vols = 0.1 * np.sqrt(np.diff(setup.clocks_at(years)) / np.diff(years))
    assert forward_vols.min() > 0.00999


def test_with_a_long_term_volatility_the_move_is_that_of_a_fit_to_moved_quotes():
    quoted = np.array([0.5, 1, 1.5, 2])
    settings = CalibrationSettings(long_term_vol=0.2, long_term_years=8)
    years, variances = graded(quoted, (0.2 + 0.04 * quoted**-0.4) ** 2 * quoted, settings)
    terms = np.array([1, 2, 3, 5, 8, 15])
    moves = Shock(term=0.04, shape=TermShape(0.4, (2.0, 8.0))).vol_moves(cases.case().setup, terms)
    assert moves == pytest.approx(np.sqrt(np.interp(terms, years, variances) / terms) - 0.2, rel=2e-3)


def test_the_fade_starts_at_the_last_quote():
    scenario = cases.scenario(market={"chain": cases.SAMPLE_CHAIN}, sections={"hedge": {"term_power": 0.3}})
    market = case_of(scenario).market
    last = market.years_to(max(market.quotes.by_expiry()))
    assert TermShape.of(scenario, market) == TermShape(0.3)
    fading = scenario.with_values({"calibration.long_term_vol": 0.2, "calibration.long_term_years": 15})
    assert TermShape.of(fading, market) == TermShape(0.3, (last, 15))


@pytest.mark.parametrize("kind", [cases.HESTON, cases.LOCAL_VOL], ids=lambda each: each["kind"])
def test_with_a_steady_variance_a_second_factor_changes_nothing(kind):
    def change(model):
        liability = ContractLiability(cases.case(model, fund=5.0, periods=5))
        return liability.change(liability.probes.term_up)(INDEX)

    steady = kind | {"v0": 0.04, "theta": 0.04, "xi": 0.001}
    assert change(steady) == pytest.approx(change(cases.black_scholes()), rel=0.02)


def test_a_stress_by_term_agrees_with_repricing_on_the_moved_curve():
    stress = stressed(cases.scenario(sections={"stress": {"volatility": "by-term"}, "hedge": {"term_power": 0.3}}))
    curve = [[years, 0.2 + 0.125 * years**-0.3] for years in np.arange(0.25, 5.1, 0.25).tolist()]
    before = api.price(cases.scenario())["value"]
    after = api.price(cases.scenario(cases.black_scholes() | {"vol_curve": curve}, fund=10.0))["value"]
    assert stress.gains["unhedged"][-1, 0] == pytest.approx(before - after, rel=1e-3)
    assert stress_export(stress).columns["term_shift"][-1] == 0.125
    assert "term_shape" in [note.code for note in stress.notes]


def test_a_books_stress_by_term_is_its_policies(tmp_path):
    rows = [TERM, TERM | {"frequency": "monthly", "periods": 60, "withdrawal": 1.8, "days": 20}]
    settings = {"stress.volatility": "by-term", "calibration.long_term_vol": 0.2, "calibration.long_term_years": 4}
    scenario = book_scenario(write_rows(tmp_path / "book.csv", rows), SLOPING).with_values(settings)
    book = valued_book(scenario)
    parts = sum(stressed(alone(scenario, book, row)).gains["unhedged"] for row in range(len(rows)))
    whole = stressed_book(scenario).gains["unhedged"]
    assert whole == pytest.approx(parts, abs=1e-3 * np.abs(parts).max())
    assert whole[-1, MOVES == 0] < 0


def test_a_book_is_valued_again_for_another_shape_and_not_for_another_size(tmp_path):
    scenario = book_scenario(write_rows(tmp_path / "book.csv", [TERM]))

    def change(power):
        liability = book_liability(scenario.with_values({"hedge.term_power": power}))
        return liability.change(liability.probes.term_up)(INDEX)

    assert np.all(change(0.2) > 1.2 * change(0.5))
    assert valued_book(scenario) is valued_book(scenario.with_values({"hedge.term_move": 0.08}))
    without = book_liability(scenario.with_values({"hedge.term_move": 0}))
    assert without.probes.term_up is None
    assert without.change(without.probes.both_up)(INDEX).any()


def test_a_worthless_put_changes_no_risk():
    """So far from the money, the probe by term moves its price by many powers of ten more than the parallel one."""
    scenario = sample(cases.black_scholes(0.05), contract__periods=8, contract__withdrawal=1.25e7)
    ordered = contract_order(scenario)
    horizon = Horizon(ordered.liability, scenario.hedge)
    leg = ordered.plan.options[0]
    put = replace(leg, instrument="put", symbol="X", expiry=leg.expiry + timedelta(7), bid=0.0, ask=0.0)
    for strike in np.linspace(2000, 3300, 131):
        assert horizon.total((replace(put, strike=strike),)) == pytest.approx(horizon.total(()), rel=1e-3)
