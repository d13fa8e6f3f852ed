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
from engine.base.notes import Note, remark
from engine.base.progress import stage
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
    """How many of the contract's periods a run of `years` covers: at least one, and all where no limit is given."""
    return len(setup.schedule) if years is None else max(int(np.sum(setup.times[1:] <= years + _NEAR)), 1)


def _when(interval: int | None) -> str:
    """An interval between trades, in words."""
    if interval is None:
        return "at each date"
    return "every trading day" if interval == 1 else f"every {interval} trading days"


class Trial:
    """A backtest of one contract on one scenario generator. It keeps the batches that it has run.

    `legs` names other limits on the strip's legs to run beside the hedge's.
    """

    def __init__(
        self,
        setup: Setup,
        fund: float,
        generator: ScenarioGenerator,
        hedge: HedgeSettings,
        settings: BacktestSettings,
        legs: tuple[int, ...],
    ) -> None:
        grid = grid_for_any_curve(setup) if generator.has_curves else hedging_grid(setup)
        self._hedger = Hedger(setup, grid, fund=fund, cover=COVERS[hedge.target], method=hedge.method)
        self._generator = generator
        self._hedge = hedge
        self._settings = settings
        self._legs = (hedge.max_legs, *legs)
        self._done: dict[range, PathBatch] = {}

    @cached_property
    def _premium(self) -> float | None:
        """The hedger's value today. None where each path has its own curve, and so its own premium."""
        if self._generator.has_curves:
            return None
        setup = self._hedger.setup
        fund = self._hedger.fund
        cover = self._hedger.cover
        claims = solution_at(setup, fund)
        income = today(setup, claims.grid, Cover(0, cover.fees))(np.array([fund])).item() if cover.fees else 0.0
        return claims.values.item() + income

    def _batches(self) -> Iterator[range]:
        """The paths, in batches that end at 25 and 100 and then double, up to the largest that runs well."""
        generator = self._generator
        done = 0
        most = _BATCH_DAYS / (TRADING_DAYS * float(generator.setup.lengths.max()))
        if generator.has_curves:
            most = min(most, _CURVE_COLUMNS / self._hedger.recursion.width)
        while done < generator.paths:
            wanted = max(3 * done if done < 4 * _FIRST_BATCH else done, _FIRST_BATCH)
            size = max(int(min(wanted, most)), 1)
            end = min(done + size, generator.paths)
            yield range(done, end)
            done = end

    def _run(self, paths: range, log: TradeLog | None = None) -> PathBatch:
        run = BacktestRun(self._hedger, self._generator, paths, self._settings, self._legs, log)
        return run.finished(self._premium)

    def results(self) -> Iterator[Backtest]:
        """The backtest with ever more paths. The last has them all."""
        wanted = self._generator.paths
        batches = []
        shown = 0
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
        generator = self._generator
        first = batches[0]
        return Backtest(
            premiums=np.concatenate([batch.premiums for batch in batches]),
            strategies={name: Outcome.joined([each.strategies[name] for each in batches]) for name in first.strategies},
            by_legs={legs: Outcome.joined([each.by_legs[legs] for each in batches]) for legs in first.by_legs},
            wanted=generator.paths,
            years=float(generator.setup.times[generator.periods]),
            counts=self._hedge.target,
            risks=self._risks,
            starts=None if generator.starts is None else generator.starts[:paths],
            notes=self.notes,
        )

    def path(self, number: int) -> PathRecord:
        """One path in detail. `number` counts from 1, and stops at the last. Only its own batch is run."""
        path = min(number, self._generator.paths) - 1
        batch = next(paths for paths in self._batches() if path in paths)
        log = TradeLog(self._generator, path, batch, self._hedge.multiplier)
        self._run(batch, log)
        return log.record(self.notes)

    @property
    def _risks(self) -> str:
        """A sentence on which risks the paths have."""
        generator = self._generator
        counted = ["the index"]
        if generator.moves_volatility:
            counted.append("short-term volatility")
        if generator.has_curves:
            counted.append("rates")
        if generator.setup.schedule.basis_vol:
            counted.append("the fund's basis")
        if generator.has_curves:
            left_out = "long volatility" if generator.moves_volatility else "short-term volatility or long volatility"
        else:
            left_out = "rates or long volatility" if generator.moves_volatility else "rates or volatility"
        return f"The risk counts {in_words(counted)}, not {left_out}."

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """What the figures count and assume, and then the notes on the data."""
        counted = "the claims less the guarantor's income" if self._hedger.cover.fees else "the claims alone"
        money = "today's money" if self._generator.starts is None else "the money of each start"
        return (
            remark("profit_basis", f"Profits are in {money}, for {counted}, with fractional lots."),
            self._generator.assumptions,
            *self._notes_on_the_hedge(),
            *self._notes_on_the_contract(),
            *self._generator.notes,
        )

    def _notes_on_the_hedge(self) -> Iterator[Note]:
        generator = self._generator
        setup = self._hedger.setup
        if generator.periods < len(setup.schedule):
            years = setup.times[generator.periods]
            yield remark("stops_early", f"The run stops after {years:.3g} years, and closes at the hedger's value.")
        yield from self._notes_on_rolling()
        if generator.starts is None and self._settings.fixed_vol is not None:
            yield remark("unused_setting", "backtest.fixed_vol is not used, since this is not a replay.")
        if self._hedge.vega:
            text = "The order's long-dated options are not held, since no scenario generator quotes their volatility."
            yield remark("no_long_options", text)
        if self._hedger.cover.fees and setup.schedule.rider_fee:
            yield remark("early_fees", EARLY_FEES)
        if setup.model.has_random_variance and generator.starts is not None:
            source = "the volatility file" if generator.moves_volatility else "the fixed volatility"
            text = f"The hedger takes its variance from {source}, read as a 30-day variance swap."
            yield remark("variance_from_file", text)
        elif setup.model.has_random_variance and not generator.has_variances:
            text = "These paths have no variance to observe, so the hedger holds its own at the expected level."
            yield remark("variance_unobserved", text)

    def _notes_on_rolling(self) -> Iterator[Note]:
        settings = self._settings
        resizes = settings.swap_days is not None or settings.delta_swap_days is not None
        if settings.top_up_days is not None:
            text = f"Futures top the strip up to the guarantee's delta {_when(settings.top_up_days)}."
            yield remark("topped_up", f"{text} Both deltas are the hedger's model's.")
        if not self._generator.has_curves:
            if self._hedge.rates or resizes:
                yield remark("no_swaps", "No swaps are held, since only a replay with a curve history moves rates.")
        elif resizes:
            text = (
                f"The strip's swaps are resized to the key rates {_when(settings.swap_days)}, "
                f"and the delta hedge's {_when(settings.delta_swap_days)}."
            )
            yield remark("swaps_resized", text)
        else:
            yield remark("swaps_resized", "The hedger resizes its swaps to the key rates at each date.")

    def _notes_on_the_contract(self) -> Iterator[Note]:
        schedule = self._hedger.setup.schedule
        if schedule.alive[-1] < 1 or schedule.lapses.rates:
            text = "Deaths and lapses take their expected share, so their own risk is not counted."
            yield remark("expected_decrements", text)
        if schedule.death_benefit:
            text = "Each path has its own death benefit, whose claims are among those that are paid and hedged."
            yield remark("death_claims", text)
        if schedule.worst_case:
            text = "The policyholder takes the action that is optimal on the hedger's model and the scenario's curve."
            yield remark("optimal_behaviour", text)
        if schedule.basis_vol:
            text = f"The fund has simulated basis risk of {schedule.basis_vol:.1%} a year, which no hedge meets."
            yield remark("basis_risk", text)
