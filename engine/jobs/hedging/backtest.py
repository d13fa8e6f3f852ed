"""A backtest, simulated or replayed."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from engine.backtest.generators import ScenarioGenerator, Simulated
from engine.backtest.outcomes import Backtest, Outcome, PathRecord, Trade
from engine.backtest.replay import Replay
from engine.backtest.trial import Trial, periods_within
from engine.base.errors import InputError
from engine.files.curves.reader import read_curve_history
from engine.files.histories.reader import read_history
from engine.market.curve import Curve
from engine.market.state import Market
from engine.models.base import Model
from engine.pricing.recursion.backward import require_recursion
from engine.resolve.case import case_of, ready_model
from engine.resolve.sources import Source, source_of
from engine.scenario.case import Case, Setup
from engine.scenario.hedge import HedgeSettings
from engine.scenario.scenario import Scenario
from engine.scenario.trials import BacktestSettings

__all__ = ["HEDGE_KEYS", "Backtest", "Outcome", "PathRecord", "Trade", "backtested", "backtesting", "one_path"]

HEDGE_KEYS = ("max_legs", "method", "multiplier", "target", "rates", "vega")  # the settings of the order that it reads
_FILES = ("history", "vol_history", "curve_history")


def backtesting(scenario: Scenario, legs: tuple[int, ...] = ()) -> Iterator[Backtest]:
    """The result as paths come in: of a replay where the scenario names history files, and otherwise of a simulation.

    `legs` names other limits on the strip's legs to run beside the scenario's.
    """
    case = case_of(scenario)
    return (replace(each, notes=_with_inputs(each.notes, case)) for each in _trial_of(case, legs).results())


def backtested(scenario: Scenario, legs: tuple[int, ...] = ()) -> Backtest:
    return deque(backtesting(scenario, legs), maxlen=1)[0]


def one_path(scenario: Scenario) -> PathRecord:
    """The path that `backtest.path` names."""
    case = case_of(scenario)
    path = _trial_of(case, ()).path(scenario.backtest.path)
    return replace(path, notes=_with_inputs(path.notes, case))


def _with_inputs(notes: tuple[str, ...], case: Case) -> tuple[str, ...]:
    return (*filter(None, [case.warning]), *notes, *case.notes, *case.market.notes)


def _trial_of(case: Case, legs: tuple[int, ...]) -> Trial:
    scenario, settings = case.scenario, case.scenario.backtest.changed(path=1)
    require_recursion(case.setup.model)
    files = tuple(source_of(scenario, f"backtest.{name}") for name in _FILES)
    if any(files) and None in files[:2]:
        missing = _FILES[files.index(None)]
        raise InputError("is required: a replay needs an index file and a volatility file", key=f"backtest.{missing}")
    world = None if any(files) or settings.world is None else ready_model(settings.world, scenario, case.market)
    hedge = HedgeSettings(**{key: getattr(scenario.hedge, key) for key in HEDGE_KEYS})
    return _trial(case.setup, case.fund, case.market, world, files, scenario.simulation.seed, hedge, settings, legs)


@lru_cache(maxsize=2)
def _trial(
    setup: Setup,
    fund: float,
    market: Market,
    model: Model | None,
    files: tuple[Source | None, ...],
    seed: int,
    hedge: HedgeSettings,
    settings: BacktestSettings,
    legs: tuple[int, ...],
) -> Trial:
    (index, vols, curves), periods = files, periods_within(setup, settings.years)
    world: ScenarioGenerator
    if index is not None and vols is not None:
        if settings.rate is not None and curves is None:
            setup = replace(setup, curve=Curve.flat(settings.rate))
        world = Replay(
            setup,
            periods,
            index=index.read(read_history),
            vols=vols.read(read_history),
            curves=None if curves is None else curves.read(read_curve_history),
            settings=settings,
            seed=seed,
        )
    else:
        world = Simulated(
            setup if model is None else _world_setup(setup, model),
            periods,
            paths=settings.paths,
            seed=seed,
            spot=market.spot,
            dividend_yield=market.dividend_yield or 0.0,
        )
    return Trial(setup, fund, world, hedge, settings, legs)


def _world_setup(setup: Setup, model: Model) -> Setup:
    try:
        return Setup.of(setup.schedule, setup.curve, model)
    except InputError as error:
        raise type(error)(error.cause, key=error.key.replace("model", "backtest.world", 1)) from error
