"""Run the contract unhedged, delta hedged and with the rolled strip, on the same paths.

Each strategy starts with the hedger's value as its premium, and borrows and lends to the next date. Accounts are kept
in the money of the start, so interest is in every figure. Deaths and lapses take their expected share, as in a book.
"""

from typing import NamedTuple

import numpy as np

from engine.backtest.curve_watch import CurveWatch
from engine.backtest.generators import PeriodPaths, ScenarioGenerator
from engine.backtest.hedger import Hedger, PeriodTables
from engine.backtest.outcomes import Outcome, PathBatch
from engine.backtest.real_rates import CurveReading
from engine.backtest.strip_deltas import option_deltas
from engine.backtest.swaps import SwapAccount
from engine.backtest.trade_log import TradeLog
from engine.base.arrays import Flags, Floats
from engine.base.progress import checkpoint
from engine.scenario.trials import BacktestSettings


class _Account:
    """The gains and costs of a hedge of the index, and the futures that it holds from one period into the next.

    Futures are counted in units of the index as it stood at the period's start. `cost` is paid on their notional.
    """

    def __init__(self, paths: int, cost: float) -> None:
        self.gains = np.zeros(paths)
        self.costs = np.zeros(paths)
        self.held = np.zeros(paths)
        self._cost = cost

    def hold(self, units: Floats, index: Floats) -> None:
        """Hold each column of `units` of futures, from that column of the `index` to the next."""
        if self._cost:
            self.costs += self._cost * np.vecdot(np.abs(self.trades_to(units)), index[:, :-1])
        self.gains += np.vecdot(units, np.diff(index))
        self.held = units[:, -1] * index[:, -1]

    def trades_to(self, units: Floats) -> Floats:
        """The futures to buy at each time, so as to hold these `units`."""
        return np.diff(units, prepend=self.held[:, None])

    def close(self) -> None:
        """Sell everything."""
        self.costs += self._cost * np.abs(self.held)
        self.held = np.zeros_like(self.held)


class _Period(NamedTuple):
    """One period as the hedger sees it. Arrays have a row for each path, and a column for each time before the end."""

    tables: PeriodTables
    market: PeriodPaths
    forwards: Floats  # of the fund, to the period's end
    factors: Floats
    watch: CurveWatch | None  # where rates move


def _kept_between(units: Floats, due: Flags) -> Floats:
    """The holdings of a hedge that trades to `units` only when it is `due`, and otherwise stays as it is."""
    if due.all():
        return units
    last_due = np.maximum.accumulate(np.arange(due.shape[1]) * due, axis=1)
    return np.take_along_axis(units, last_due, axis=1)


class BacktestRun:
    """Some paths, from the start to the end. The strategy "strip" has the first of the limits on `legs`."""

    def __init__(
        self,
        hedger: Hedger,
        generator: ScenarioGenerator,
        paths: range,
        settings: BacktestSettings,
        legs: tuple[int, ...],
        log: TradeLog | None = None,
    ) -> None:
        self.hedger = hedger
        self.generator = generator
        self.paths = paths
        self.settings = settings
        self.log = log
        count = len(paths)
        self.funds = np.full(count, hedger.fund)  # over `scale`
        self.death_benefits = np.full(count, hedger.setup.schedule.death_benefit)  # likewise
        self.scale = np.ones(count)  # the guarantee over today's, times `_excess`
        self._excess: Floats | float = 1.0
        self.staying = np.ones(count)  # the share not lapsed
        self.discounts = np.ones(count)  # to the latest date
        self.paid = np.zeros(count)  # by the guarantor so far, less its income where that counts
        self.delta = _Account(count, settings.futures_cost)
        self.strips = {limit: _Account(count, settings.futures_cost) for limit in legs}
        # By the days between resizes, so two hedges with the same interval share their swaps.
        intervals = (settings.swap_days, settings.delta_swap_days) if generator.has_curves else ()
        self.swaps = {interval: SwapAccount(count, settings.swap_cost) for interval in intervals}
        self.legs = legs[0]

    @property
    def size(self) -> Floats:
        """The factor from money at the latest date for a contract of today's size, to the account's."""
        return self.scale * self.staying * self.discounts

    def finished(self, premium: float | None) -> PathBatch:
        """Run every period. Without a `premium`, each path starts with the hedger's value on its own curve."""
        generator = self.generator
        premiums: Floats = np.zeros(0)
        for period, market in enumerate(generator.by_period(self.paths)):
            checkpoint(period / generator.periods)
            tables, reading = self._tables(period)
            factors = self._factors(market)
            if not period:
                premiums = self._owed(tables, factors[:, 0]) if premium is None else np.full(len(self.paths), premium)
            if self.log is not None:
                owed = self._owed(tables, factors[:, 0]) if period else premiums
                self.log.open(market, self._strategies(premiums - owed), self.discounts)
            seen = self._seen(tables, reading, market, factors[:, :-1])
            self._hedge_delta(seen)
            self._hold_strips(seen)
            self._hold_swaps(seen)
            self._apply_event(tables, market, seen.forwards[:, 0])

        left = premiums
        if generator.periods < len(self.hedger.setup.schedule):
            left = premiums - self._owed(self._tables(generator.periods)[0], self._factors(market)[:, -1])
        accounts: list[_Account | SwapAccount] = [self.delta, *self.swaps.values(), *self.strips.values()]
        for account in accounts:
            account.close()
        strategies = self._strategies(left)
        if self.log is not None:
            self.log.mark(tables.end, strategies)
        by_legs = {legs: self._outcome(left, account) for legs, account in sorted(self.strips.items())}
        return PathBatch(premiums=premiums, strategies=strategies, by_legs=by_legs)

    def _tables(self, period: int) -> tuple[PeriodTables, CurveReading | None]:
        """The hedger's tables for a period, and where rates move its reading of the curves that they come from."""
        curves = self.generator.curves(self.paths, period)
        if curves is None:
            return self.hedger.tables(period), None
        reading = CurveReading(self.hedger, period, curves)
        return reading.tables, reading

    def _seen(
        self, tables: PeriodTables, reading: CurveReading | None, market: PeriodPaths, factors: Floats
    ) -> _Period:
        """The period, with its curves watched on the days on which some hedge needs them."""
        forwards = tables.forwards(self.funds)[:, None] * market.fund[:, :-1]
        if reading is None:
            return _Period(tables, market, forwards, factors, None)
        settings = self.settings
        intervals = [settings.top_up_days, *self.swaps]
        if settings.delta_swap_days is not None:
            intervals.append(settings.rebalance_days)
        watched = np.any([market.due(interval) for interval in intervals], axis=0)
        return _Period(tables, market, forwards, factors, CurveWatch(reading, market, forwards, factors, watched))

    def _factors(self, market: PeriodPaths) -> Floats:
        """The second factor of the hedger's model, as the hedger observes it on each path at each time.

        A death benefit takes the factor's place, at the amount that the latest date left.
        """
        if self.hedger.amounts is not None:
            return np.broadcast_to(self.death_benefits[:, None], market.index.shape)
        factor = self.hedger.factor
        levels = market.levels[:, None] + np.log(market.index) if factor.follows_index else market.index
        return factor.seen(market.times, levels, market.variances, self.generator.variance_years)

    def _owed(self, tables: PeriodTables, factors: Floats) -> Floats:
        """The hedger's value of the liability at the period's start."""
        return self.size * tables.discounts * tables.value(tables.forwards(self.funds), factors)

    def _outcome(self, left: Floats, *accounts: _Account | SwapAccount) -> Outcome:
        """The outcome of holding the hedges in `accounts`. `left` is the premium less what is still owed."""
        costs = sum((account.costs for account in accounts), np.zeros(len(left)))
        return Outcome(left - self.paid + sum(account.gains for account in accounts) - costs, costs)

    def _strategies(self, left: Floats) -> dict[str, Outcome]:
        hedges = {"delta": self.delta, "strip": self.strips[self.legs]}
        outcomes = {"unhedged": self._outcome(left)}
        outcomes |= {name: self._outcome(left, each) for name, each in hedges.items()}
        if self.generator.has_curves:
            outcomes["delta_swaps"] = self._outcome(left, hedges["delta"], self.swaps[self.settings.delta_swap_days])
            outcomes["strip_swaps"] = self._outcome(left, hedges["strip"], self.swaps[self.settings.swap_days])
        return outcomes

    def _after_fees(self, market: PeriodPaths) -> Floats:
        """The share of the fund that running fees have left at each time."""
        return np.exp(-self.hedger.setup.schedule.fee * (market.times - market.times[0]))

    def _delta_units(self, seen: _Period, watch: CurveWatch | None, *, least_risk: bool = False) -> Floats:
        """The futures that match the guarantee's delta at each time: on its own curve, if that is under `watch`."""
        market = seen.market
        units = np.outer(self.size * self.funds, self._after_fees(market)[:-1])
        if watch is None:
            units *= seen.tables.deltas(market.times[:-1], seen.forwards, seen.factors, least_risk=least_risk)
        else:
            units *= watch.deltas(least_risk=least_risk)
        if market.fund is not market.index:
            units *= market.fund[:, :-1] / market.index[:, :-1]
        return units

    def _hedge_delta(self, seen: _Period) -> None:
        """Delta hedge for one period with futures. It follows the curve between dates only if its swaps do."""
        watch = None if self.settings.delta_swap_days is None else seen.watch
        units = _kept_between(self._delta_units(seen, watch), seen.market.due(self.settings.rebalance_days))
        if self.log is not None:
            self.log.futures("delta", self.delta.trades_to(units))
        self.delta.hold(units, seen.market.index)

    def _hold_strips(self, seen: _Period) -> None:
        """Hold the strip under each limit on its legs."""
        # A strip is fitted to what is owed given the index, so its delta is the minimum-variance one.
        wanted = None if self.settings.top_up_days is None else self._delta_units(seen, seen.watch, least_risk=True)
        for legs in self.strips:
            self._hold_strip(seen, legs, wanted)

    def _hold_strip(self, seen: _Period, legs: int, wanted: Floats | None) -> None:
        """Buy the static hedge at the period's start, and hold it to its expiry at the period's end.

        Any top-ups bring its delta to the `wanted` units of futures.
        """
        account = self.strips[legs]
        market = seen.market
        size = self.size * seen.tables.discounts
        strikes, amounts, slopes = seen.tables.strips(seen.forwards[:, 0], seen.factors[:, 0], legs)
        amounts = amounts * size[:, None]
        prices = np.maximum(market.puts(strikes) - np.maximum(strikes - 1, 0), 0)  # calls by put-call parity
        payoffs = np.maximum((market.index[:, -1:] - strikes) * np.where(strikes > 1, 1, -1), 0)
        account.costs += self.settings.option_cost * np.vecdot(np.abs(amounts), prices)
        account.gains += np.vecdot(amounts, payoffs - prices)

        units: Floats = (slopes * size)[:, None]
        index = market.index[:, [0, -1]]
        if wanted is not None:
            units = self._topped_up(seen, strikes, amounts, np.hstack([units, wanted[:, 1:]]))
            index = market.index
        if self.log is not None and legs == self.legs:
            self.log.strip(strikes, amounts, prices, account.trades_to(units))
        account.hold(units, index)

    def _topped_up(self, seen: _Period, strikes: Floats, amounts: Floats, units: Floats) -> Floats:
        """The futures held at each time: the first of `units`, and from each top-up `units` less the options' delta."""
        market = seen.market
        due = market.due(self.settings.top_up_days)
        paths, times = np.nonzero(due & ~market.due(None))
        units[paths, times] -= option_deltas(
            seen.tables,
            strikes[paths],
            amounts[paths],
            times=market.times[times],
            index=market.index[paths, times],
            factors=seen.factors[paths, times],
        )
        return _kept_between(units, due)

    def _hold_swaps(self, seen: _Period) -> None:
        """Hold key-rate swaps for one period, at each of the hedges' intervals."""
        watch = seen.watch
        if watch is None:
            return
        market = seen.market
        size = self.size * seen.tables.discounts
        key_rates = watch.key_rates(between_dates=any(self.swaps)) * size[:, None, None]
        for interval, account in self.swaps.items():
            resizes = account.hold(
                market.due(interval),
                key_rates,
                ages=watch.ages,
                curves=watch.curves,
                times=market.times,
                discounts=market.discounts,
            )
            if self.log is not None:
                owner = "strip_swaps" if interval == self.settings.swap_days else "delta_swaps"
                self.log.swaps(owner if len(self.swaps) > 1 else "swaps", resizes)

    def _apply_event(self, tables: PeriodTables, market: PeriodPaths, forwards: Floats) -> None:
        """Collect the period's fees, and apply the contract's event at its end: claims, step-ups and lapses."""
        setup = self.hedger.setup
        cover = self.hedger.cover
        period = tables.period
        if cover.fees and setup.schedule.rider_fee:
            shares = np.diff([setup.schedule.income(years) for years in (market.times - tables.start).tolist()])
            self.paid += cover.fees * setup.alive[period] * self.size * self.funds * (market.fund[:, :-1] @ shares)
        opening_funds = self.scale * self.funds
        self.discounts = self.discounts * tables.discounts
        funds = forwards * market.fund[:, -1]
        death_claims = np.maximum(self.death_benefits - funds, 0)
        self.paid += setup.schedule.dying[period] * self.size * cover.claims * death_claims
        self.scale = self.scale / self._excess
        step = self.hedger.recursion.dates[period].apply(funds * self._excess)
        self.paid += setup.alive[period + 1] * self.size * (cover.claims * step.claim + cover.fees * step.income)
        self.funds = step.fund
        self.scale = self.scale * step.scale
        self.staying = self.staying * step.staying
        if self.hedger.amounts is not None:
            self._restate(step.amount(self.death_benefits * self._excess), highest=self.hedger.amounts[-1])
        if self.log is not None:
            through = opening_funds[:, None] * market.fund * self._after_fees(market)
            self.log.close(through, self.scale * self.funds)

    def _restate(self, death_benefits: Floats, highest: float) -> None:
        """Take the death benefits after a date. The hedger sees one above its `highest` as that of a larger contract.

        The withdrawals are then too small to matter to it, and the next date is applied at the contract's true size.
        """
        self._excess = np.maximum(death_benefits / highest, 1)
        self.death_benefits = death_benefits / self._excess
        self.funds = self.funds / self._excess
        self.scale = self.scale * self._excess
