"""Run the contract unhedged, delta hedged and with the rolled strip, on the same paths.

Each strategy starts with the hedger's value as its premium, and borrows and lends to the next date. Accounts are kept
in the money of the start, so interest is in every figure. Deaths and lapses take their expected share, as in a book.
"""

import numpy as np

from engine.backtest.generators import PeriodPaths, ScenarioGenerator
from engine.backtest.hedger import Hedger, PeriodTables
from engine.backtest.outcomes import Outcome, PathBatch
from engine.backtest.real_rates import Swaps, key_rates_left, tables_on
from engine.backtest.trade_log import TradeLog
from engine.base.arrays import Floats
from engine.base.progress import checkpoint
from engine.market.curve import KEY_YEARS, Curve
from engine.scenario.trials import BacktestSettings


class _Account:
    """A hedge's gains and costs, and what it holds from one period into the next."""

    def __init__(self, *shape: int) -> None:
        self.gains = np.zeros(shape[0])
        self.costs = np.zeros(shape[0])
        self.held: Floats = np.zeros(shape)
        self.cost_rate: Floats = np.zeros(shape)

    def hold(self, wanted: Floats, cost_rate: Floats | float) -> Floats:
        """Trade to the `wanted` holding, pay the cost, and return what was traded."""
        traded = wanted - self.held
        self.held = wanted
        self.cost_rate = np.broadcast_to(cost_rate, wanted.shape)
        self.costs = self.costs + np.abs(self.cost_rate * traded).reshape(len(traded), -1).sum(axis=1)
        return traded

    def close(self) -> None:
        """Sell everything, at the last rate of cost."""
        self.hold(np.zeros_like(self.held), self.cost_rate)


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
        self.scale = np.ones(count)  # the guarantee over today's
        self.staying = np.ones(count)  # the share not lapsed
        self.discounts = np.ones(count)  # to the latest date
        self.paid = np.zeros(count)  # by the guarantor so far, less its income where that counts
        self.delta = _Account(count)
        self.swaps = _Account(count, len(KEY_YEARS))
        self.strips = {limit: _Account(count) for limit in legs}
        self.legs = legs[0]

    @property
    def size(self) -> Floats:
        """The factor from money at the latest date for a contract of today's size, to the account's."""
        return self.scale * self.staying * self.discounts

    def finished(self, premium: float | None) -> PathBatch:
        """Run every period. Without a `premium`, each path starts with the hedger's value on its own curve."""
        generator = self.generator
        curves = self.generator.curves(self.paths, 0)
        premiums: Floats = np.zeros(0)
        for period, market in enumerate(generator.by_period(self.paths)):
            checkpoint(period / generator.periods)
            tables = self._tables(period, curves)
            factors = self._factors(market)
            if not period:
                premiums = self._owed(tables, factors[:, 0]) if premium is None else np.full(len(self.paths), premium)
            if self.log is not None:
                owed = self._owed(tables, factors[:, 0]) if period else premiums
                self.log.open(market, self._strategies(premiums - owed), self.discounts)
            later = generator.curves(self.paths, period + 1)
            forwards = tables.forwards(self.funds)
            self._hedge_delta(tables, market, forwards, factors)
            for legs in self.strips:
                self._hold_strip(tables, market, forwards, factors[:, 0], legs)
            if curves is not None and later is not None:
                self._hold_swaps(tables, forwards, factors[:, 0], curves, later)
            self._apply_event(tables, market, forwards)
            curves = later

        left = premiums
        if generator.periods < len(self.hedger.setup.schedule):
            left = premiums - self._owed(self._tables(generator.periods, curves), factors[:, -1])
        for account in (self.delta, self.swaps, *self.strips.values()):
            account.close()
        strategies = self._strategies(left)
        if self.log is not None:
            self.log.mark(tables.end, strategies)
        by_legs = {legs: self._outcome(left, account) for legs, account in sorted(self.strips.items())}
        return PathBatch(premiums=premiums, strategies=strategies, by_legs=by_legs)

    def _tables(self, period: int, curves: list[Curve] | None) -> PeriodTables:
        return self.hedger.tables(period) if curves is None else tables_on(self.hedger, period, curves)

    def _factors(self, market: PeriodPaths) -> Floats:
        """The second factor of the hedger's model, as the hedger observes it on each path at each time."""
        factor = self.hedger.factor
        levels = market.levels[:, None] + np.log(market.index) if factor.follows_index else market.index
        return factor.seen(market.times, levels, market.variances, self.generator.variance_years)

    def _owed(self, tables: PeriodTables, factors: Floats) -> Floats:
        """The hedger's value of the liability at the period's start."""
        return self.size * tables.discounts * tables.value(tables.forwards(self.funds), factors)

    def _outcome(self, left: Floats, *accounts: _Account) -> Outcome:
        """The outcome of holding the hedges in `accounts`. `left` is the premium less what is still owed."""
        costs = sum((account.costs for account in accounts), np.zeros(len(left)))
        return Outcome(left - self.paid + sum(account.gains for account in accounts) - costs, costs)

    def _strategies(self, left: Floats) -> dict[str, Outcome]:
        hedges = {"delta": self.delta, "strip": self.strips[self.legs]}
        outcomes = {"unhedged": self._outcome(left)}
        outcomes |= {name: self._outcome(left, each) for name, each in hedges.items()}
        if self.generator.has_curves:
            outcomes |= {f"{name}_swaps": self._outcome(left, each, self.swaps) for name, each in hedges.items()}
        return outcomes

    def _after_fees(self, market: PeriodPaths) -> Floats:
        """The share of the fund that running fees have left at each time."""
        return np.exp(-self.hedger.setup.schedule.fee * (market.times - market.times[0]))

    def _hedge_delta(self, tables: PeriodTables, market: PeriodPaths, forwards: Floats, factors: Floats) -> None:
        """Delta hedge for one period with futures, counted in units of the index as it stood at the period's start."""
        account = self.delta
        index = market.index
        fund = market.fund[:, :-1]
        cost = self.settings.futures_cost
        deltas = tables.deltas(market.times[:-1], forwards[:, None] * fund, factors[:, :-1])
        units = np.outer(self.size * self.funds, self._after_fees(market)[:-1])
        units *= deltas
        if market.fund is not index:
            units *= fund / index[:, :-1]
        if market.closes is not None or self.settings.rebalance_days > 1:
            # Between the days on which it is rebalanced, the hedge stays as it was on the last of them.
            steps = np.arange(units.shape[1])
            closes = (steps > 0)[None] if market.closes is None else market.closes[:, :-1]
            due = closes & (closes.cumsum(axis=1) % self.settings.rebalance_days == 0)
            units = np.take_along_axis(units, np.maximum.accumulate(steps * due, axis=1), axis=1)
        if self.log is not None:
            self.log.futures(np.diff(units, prepend=account.held[:, None]))
        account.hold(units[:, 0], cost)
        if cost:
            account.costs += cost * np.vecdot(np.abs(np.diff(units)), index[:, 1:-1])
        account.gains += np.vecdot(units, np.diff(index))
        account.held = units[:, -1] * index[:, -1]

    def _hold_strip(
        self, tables: PeriodTables, market: PeriodPaths, forwards: Floats, factors: Floats, legs: int
    ) -> None:
        """Buy the static hedge at the period's start, and hold it to its expiry at the period's end."""
        account = self.strips[legs]
        ends = market.index[:, -1]
        size = self.size * tables.discounts
        strikes, amounts, slopes = tables.strips(forwards, factors, legs)
        amounts = amounts * size[:, None]
        slopes = slopes * size
        prices = np.maximum(market.puts(strikes) - np.maximum(strikes - 1, 0), 0)  # calls by put-call parity
        payoffs = np.maximum((ends[:, None] - strikes) * np.where(strikes > 1, 1, -1), 0)
        traded = account.hold(slopes, self.settings.futures_cost)
        account.costs += self.settings.option_cost * np.vecdot(np.abs(amounts), prices)
        account.gains += np.vecdot(amounts, payoffs - prices) + slopes * (ends - 1)
        account.held = slopes * ends
        if self.log is not None and legs == self.legs:
            self.log.strip(strikes, amounts, prices, traded)

    def _hold_swaps(
        self, tables: PeriodTables, forwards: Floats, factors: Floats, now: list[Curve], later: list[Curve]
    ) -> None:
        """Hold key-rate swaps for one period. Each date strikes them anew, but only a change in notional is traded."""
        swaps = Swaps.matching(key_rates_left(tables, now, forwards, factors) * self.size[:, None], now)
        self.swaps.hold(swaps.notionals, self.settings.swap_cost * swaps.annuities)
        self.swaps.gains += swaps.gains(now, tables.end - tables.start, later)
        self.swaps.held = swaps.notionals * tables.discounts[:, None]
        if self.log is not None:
            self.log.swaps(swaps.rates, swaps.notionals)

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
        step = self.hedger.recursion.dates[period].apply(forwards * market.fund[:, -1])
        self.paid += setup.alive[period + 1] * self.size * (cover.claims * step.claim + cover.fees * step.income)
        self.funds = step.fund
        self.scale = self.scale * step.scale
        self.staying = self.staying * step.staying
        if self.log is not None:
            through = opening_funds[:, None] * market.fund * self._after_fees(market)
            self.log.close(through, self.scale * self.funds)
