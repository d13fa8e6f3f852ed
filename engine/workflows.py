"""The jobs that take a scenario from its files to a result, shared by the window and the public API."""

from dataclasses import replace
from functools import lru_cache

from engine.book.hedging import BookHedge, hedge_book, roll_book
from engine.book.policies import Policies
from engine.book.valuation import BookValue, value_policies
from engine.calibration.fit import Calibration, fit_model
from engine.calibration.sample import choose_sample
from engine.case import Case, Setup
from engine.errors import InputError
from engine.files.histories import read_history
from engine.files.positions import read_position
from engine.hedging.backtest import Backtest, run_backtest
from engine.hedging.listed import Hedge, hedge_of
from engine.hedging.roll import Roll, roll_of
from engine.hedging.worlds import Replay, Simulated, World
from engine.market.curve import Curve
from engine.market.mortality import LifeTable
from engine.market.state import Market
from engine.models.base import Model
from engine.pricing.recursion import require_recursion
from engine.resolve import Source, book_of, case_of, market_of, source_of
from engine.scenario import Scenario
from engine.settings import HedgeSettings


def hedge_and_roll(case: Case) -> tuple[Hedge, Roll | None]:
    """Today's hedge, and the trades into it where the scenario names a position."""
    hedge, position = hedge_of(case), source_of(case.scenario, "hedge.position")
    return hedge, roll_of(case, hedge, position.read(read_position)) if position else None


def calibrated(scenario: Scenario, model: Model | None = None) -> Calibration:
    sample = choose_sample(market_of(scenario), scenario.calibration, scenario.hedge.root)
    return fit_model(model or scenario.model, sample)


def backtested(scenario: Scenario, legs: tuple[int, ...] = ()) -> Backtest:
    """A replay where the scenario names history files, and otherwise a simulation."""
    case = case_of(scenario)
    require_recursion(case.setup.model)
    index, vols = (source_of(scenario, f"backtest.{name}") for name in ("history", "vol_history"))
    return _backtest(scenario, case.setup, case.fund, case.market, index, vols, legs)


@lru_cache(maxsize=2)
def _backtest(
    scenario: Scenario,
    setup: Setup,
    fund: float,
    market: Market,
    index: Source | None,
    vols: Source | None,
    legs: tuple[int, ...],
) -> Backtest:
    settings = scenario.backtest
    world: World
    if index is not None and vols is not None:
        setup = setup if settings.rate is None else replace(setup, curve=Curve.flat(settings.rate))
        world = Replay(setup, index.read(read_history), vols.read(read_history), settings)
    elif index is not None or vols is not None:
        missing = "backtest.history" if index is None else "backtest.vol_history"
        raise InputError("is required: a replay needs an index file and a volatility file", key=missing)
    else:
        world = Simulated(
            setup if settings.world is None else Setup.of(setup.schedule, setup.curve, settings.world),
            paths=settings.paths,
            seed=scenario.simulation.seed,
            spot=market.spot,
            dividend_yield=market.dividend_yield or 0.0,
        )
    return run_backtest(scenario, setup, fund, world, legs)


def valued_book(scenario: Scenario) -> BookValue:
    policies, tables = book_of(scenario)
    # Only these settings bear on the values, so a change of the others fits the order again and no more.
    settings = HedgeSettings(**{key: getattr(scenario.hedge, key) for key in ("expiry", "expiries", "root", "target")})
    return _valued_book(policies, market_of(scenario, policies.as_of), scenario.model, tuple(tables.items()), settings)


@lru_cache(maxsize=1)
def _valued_book(
    policies: Policies, market: Market, model: Model, tables: tuple[tuple[str, LifeTable], ...], settings: HedgeSettings
) -> BookValue:
    return value_policies(policies, market, model, dict(tables), settings)


def book_hedge_and_roll(scenario: Scenario, book: BookValue) -> tuple[BookHedge, Roll | None]:
    hedge, position = hedge_book(book, scenario.hedge), source_of(scenario, "hedge.position")
    return hedge, roll_book(book, hedge, position.read(read_position)) if position else None
