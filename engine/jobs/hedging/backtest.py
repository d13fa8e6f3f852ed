"""A backtest, simulated or replayed."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from engine.backtest.generators import ScenarioGenerator, Simulated
from engine.backtest.outcomes import Backtest, Outcome, PathRecord, Trade
from engine.backtest.replay import Replay
from engine.backtest.trial import Trial, periods_within
from engine.base.errors import InputError
from engine.base.notes import warning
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


@dataclass(frozen=True, kw_only=True)
class _Inputs:
    """All that a backtest depends on, so that an edit of anything else finds its paths already run."""

    setup: Setup  # with the hedger's model
    fund: float
    market: Market
    generator_model: Model | None  # where another than the hedger's moves the market
    index_file: Source | None
    vol_file: Source | None
    curve_file: Source | None
    seed: int
    hedge: HedgeSettings
    settings: BacktestSettings
    legs: tuple[int, ...]


def backtesting(scenario: Scenario, legs: tuple[int, ...] = ()) -> Iterator[Backtest]:
    """The result as paths come in: of a replay where the scenario names history files, and otherwise of a simulation.

    `legs` names other limits on the strip's legs to run beside the scenario's.
    """
    case = case_of(scenario)
    return (replace(each, notes=_with_inputs(each.notes, case)) for each in _trial_of(case, legs).results())


def backtested(scenario: Scenario, legs: tuple[int, ...] = ()) -> Backtest:
    """The result with all of its paths."""
    return deque(backtesting(scenario, legs), maxlen=1)[0]


def one_path(scenario: Scenario) -> PathRecord:
    """The path that `backtest.path` names."""
    case = case_of(scenario)
    path = _trial_of(case, ()).path(scenario.backtest.path)
    return replace(path, notes=_with_inputs(path.notes, case))


def _with_inputs(notes: tuple[str, ...], case: Case) -> tuple[str, ...]:
    """A backtest's notes, with those on the contract and the market."""
    doubts = [warning("doubtful_value", case.warning)] if case.warning else []
    return (*doubts, *notes, *case.notes, *case.market.notes)


def _trial_of(case: Case, legs: tuple[int, ...]) -> Trial:
    scenario = case.scenario
    settings = scenario.backtest.changed(path=1)  # the choice of a path to show runs nothing again
    require_recursion(case.setup)
    index_file = source_of(scenario, "backtest.history")
    is_fixed = settings.fixed_vol is not None
    vol_file = None if is_fixed else source_of(scenario, "backtest.vol_history")
    curve_file = source_of(scenario, "backtest.curve_history")
    replays = any((index_file, settings.vol_history, curve_file))
    if replays and (index_file is None or (vol_file is None and not is_fixed)):
        missing = "backtest.history" if index_file is None else "backtest.vol_history"
        cause = "is required: a replay needs an index file, and a volatility file or backtest.fixed_vol"
        raise InputError(cause, key=missing)
    model = None
    if not replays and settings.world is not None:
        model = ready_model(settings.world, scenario, case.market)
    inputs = _Inputs(
        setup=case.setup,
        fund=case.fund,
        market=case.market,
        generator_model=model,
        index_file=index_file,
        vol_file=vol_file,
        curve_file=curve_file,
        seed=scenario.simulation.seed,
        hedge=HedgeSettings(**{key: getattr(scenario.hedge, key) for key in HEDGE_KEYS}),
        settings=settings,
        legs=legs,
    )
    return _trial(inputs)


# Not under the budget of memory: a trial fills as its paths run, so its size is not known when it is stored.
@lru_cache(maxsize=2)
def _trial(inputs: _Inputs) -> Trial:
    setup = inputs.setup
    settings = inputs.settings
    periods = periods_within(setup, settings.years)
    generator: ScenarioGenerator
    if inputs.index_file is not None:
        if settings.rate is not None and inputs.curve_file is None:
            setup = replace(setup, curve=Curve.flat(settings.rate))
        generator = Replay(
            setup,
            periods,
            index=inputs.index_file.read(read_history),
            vols=None if inputs.vol_file is None else inputs.vol_file.read(read_history),
            curves=None if inputs.curve_file is None else inputs.curve_file.read(read_curve_history),
            settings=settings,
            seed=inputs.seed,
        )
    else:
        generator = Simulated(
            setup if inputs.generator_model is None else _generator_setup(setup, inputs.generator_model),
            periods,
            paths=settings.paths,
            seed=inputs.seed,
            spot=inputs.market.spot,
            dividend_yield=inputs.market.dividend_yield or 0.0,
        )
    return Trial(setup, inputs.fund, generator, inputs.hedge, settings, inputs.legs)


def _generator_setup(setup: Setup, model: Model) -> Setup:
    """The contract under the scenario generator's model. An error names that model's key, not the hedger's."""
    try:
        return Setup.of(setup.schedule, setup.curve, model)
    except InputError as error:
        raise type(error)(error.cause, key=error.key.replace("model", "backtest.world", 1), code=error.code) from error
