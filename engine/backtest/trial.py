"""A whole backtest: its paths in growing batches, and what its figures count."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from engine.backtest.accounts import BacktestRun
from engine.backtest.generators import TRADING_DAYS, ScenarioGenerator
from engine.backtest.hedger import Hedger, hedging_grid
from engine.backtest.outcomes import Backtest, Outcome, PathBatch, PathRecord
from engine.backtest.real_rates import grid_for_any_curve
from engine.backtest.trade_log import TradeLog
from engine.base.progress import stage
from engine.hedging.replication.factors import Variance
from engine.hedging.replication.target import COVERS
from engine.hedging.risk.stress import EARLY_FEES, in_words
from engine.pricing.recursion.backward import Cover
from engine.pricing.recursion.solve import today
from engine.pricing.valuation import solution_at
from engine.scenario.case import Setup
from engine.scenario.hedge import HedgeSettings
from engine.scenario.trials import BacktestSettings

_FIRST_BATCH = 25  # paths; few, so that there is soon something to show
_BATCH_DAYS = 130_000  # paths × days of one period; more would not stay in the processor's cache
_CURVE_COLUMNS = 100  # of the recursion, where each path has a curve of its own
_NEWS = 1.1  # a result is worth showing once it has this many times the paths of the last
_NEAR = 0.02  # years; a date this far past the horizon is still within it


def periods_within(setup: Setup, years: float | None) -> int:
    """At least one."""
    return len(setup.schedule) if years is None else max(int(np.sum(setup.times[1:] <= years + _NEAR)), 1)


class Trial:
    """It keeps the batches that it has run. `legs` names other limits on the strip's legs to run beside the hedge's."""

    def __init__(
        self,
        setup: Setup,
        fund: float,
        world: ScenarioGenerator,
        hedge: HedgeSettings,
        settings: BacktestSettings,
        legs: tuple[int, ...],
    ) -> None:
        grid = grid_for_any_curve(setup) if world.has_curves else hedging_grid(setup)
        self._hedger = Hedger(setup, grid, fund=fund, cover=COVERS[hedge.target], method=hedge.method)
        self._world, self._hedge, self._settings, self._legs = world, hedge, settings, (hedge.max_legs, *legs)
        self._done: dict[range, PathBatch] = {}

    @cached_property
    def _premium(self) -> float | None:
        if self._world.has_curves:
            return None
        setup, fund, cover = self._hedger.setup, self._hedger.fund, self._hedger.cover
        claims = solution_at(setup, fund)
        income = today(setup, claims.grid, Cover(0, cover.fees))(np.array([fund])).item() if cover.fees else 0.0
        return claims.values.item() + income

    def _batches(self) -> Iterator[range]:
        world, done = self._world, 0
        most = _BATCH_DAYS / (TRADING_DAYS * float(world.setup.lengths.max()))
        if world.has_curves:
            most = min(most, _CURVE_COLUMNS / self._hedger.recursion.transition.columns)
        while done < world.paths:
            size = max(int(min(max(3 * done if done < 100 else done, _FIRST_BATCH), most)), 1)
            yield range(done, done := min(done + size, world.paths))

    def _run(self, paths: range, diary: TradeLog | None = None) -> PathBatch:
        return BacktestRun(self._hedger, self._world, paths, self._settings, self._legs, diary).finished(self._premium)

    def results(self) -> Iterator[Backtest]:
        """With ever more paths. The last has them all."""
        wanted, batches, shown = self._world.paths, [], 0
        for paths in self._batches():
            fresh = paths not in self._done
            if fresh:
                with stage(paths.start / wanted, paths.stop / wanted):
                    self._done[paths] = self._run(paths)
            batches.append(self._done[paths])
            if paths.stop == wanted or (fresh and paths.stop >= _NEWS * shown):
                shown = paths.stop
                yield self._joined(batches, shown)

    def _joined(self, batches: list[PathBatch], paths: int) -> Backtest:
        world, first = self._world, batches[0]
        return Backtest(
            premiums=np.concatenate([batch.premiums for batch in batches]),
            strategies={name: Outcome.joined([each.strategies[name] for each in batches]) for name in first.strategies},
            by_legs={legs: Outcome.joined([each.by_legs[legs] for each in batches]) for legs in first.by_legs},
            wanted=world.paths,
            years=float(world.setup.times[world.periods]),
            counts=self._hedge.target,
            risks=self._risks,
            starts=None if world.starts is None else world.starts[:paths],
            notes=self.notes,
        )

    def path(self, number: int) -> PathRecord:
        """Counted from 1, and at most the last. Only its own batch is run."""
        path = min(number, self._world.paths) - 1
        batch = next(paths for paths in self._batches() if path in paths)
        diary = TradeLog(self._world, path, batch, self._hedge.multiplier)
        self._run(batch, diary)
        return diary.record(self.notes)

    @property
    def _risks(self) -> str:
        world = self._world
        moving = {"the index": True, "short-term volatility": world.moves_volatility, "rates": world.has_curves}
        moving |= {"the fund's basis": True} if world.setup.schedule.basis_vol else {}
        counted = in_words([name for name, moves in moving.items() if moves])
        still = [name for name, moves in moving.items() if not moves]
        left_out = "rates or volatility" if len(still) > 1 else " or ".join([*still, "long volatility"])
        return f"The risk counts {counted}, not {left_out}."

    @cached_property
    def notes(self) -> tuple[str, ...]:
        world, hedge, setup = self._world, self._hedge, self._hedger.setup
        schedule, replayed = setup.schedule, world.starts is not None
        counted = "the claims less the guarantor's income" if self._hedger.cover.fees else "the claims alone"
        money = "the money of each start" if replayed else "today's money"
        notes = [f"Profits are in {money}, for {counted}, with fractional lots.", *world.notes[:1]]
        if world.periods < len(schedule):
            notes.append(
                f"The run stops after {setup.times[world.periods]:.3g} years, and closes at the hedger's value."
            )
        if world.has_curves:
            notes.append("The hedger reads the curve at each date, and then resizes its swaps to the key rates.")
        elif hedge.rates:
            notes.append("No swaps are held, since only a replay with a curve history moves rates.")
        if hedge.vega:
            notes.append("The order's long-dated options are not held, since no world here quotes their volatility.")
        if self._hedger.cover.fees and schedule.rider_fee:
            notes.append(EARLY_FEES)
        if isinstance(self._hedger.factor, Variance) and (replayed or not world.has_variances):
            notes.append(
                "The hedger takes its variance from the volatility file, read as a 30-day variance swap."
                if replayed
                else "This world has no variance to observe, so the hedger holds its own at the expected level."
            )
        if schedule.alive[-1] < 1 or schedule.lapses.rates:
            notes.append("Deaths and lapses take their expected share, so their own risk is not counted.")
        if schedule.worst_case:
            notes.append("The holder takes the course that is worst on the hedger's model and the scenario's curve.")
        if schedule.basis_vol:
            notes.append(
                f"The fund has simulated moves of its own, {schedule.basis_vol:.1%} a year, that no hedge meets."
            )
        return (*notes, *world.notes[1:])
