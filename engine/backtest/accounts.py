"""Run the contract unhedged, delta hedged and with the rolled strip, on the same paths.

Each strategy starts with the hedger's value as its premium, and borrows and lends to the next date. Accounts are kept
in the money of the start, so interest is in every figure. Deaths and lapses take their expected share, as in a book.
"""

import numpy as np

from engine.backtest.generators import ScenarioGenerator, Stretch
from engine.backtest.hedger import Hedger, PeriodTables
from engine.backtest.outcomes import Outcome, PathBatch
from engine.backtest.real_rates import Swaps, key_rates_left, plan_on
from engine.backtest.trade_log import TradeLog
from engine.base.arrays import Floats
from engine.base.progress import checkpoint
from engine.market.curve import KEY_YEARS, Curve
from engine.scenario.trials import BacktestSettings


class _Account:
    """A hedge's gains and costs, and what it holds from one period into the next."""

    def __init__(self, *shape: int) -> None:
        self.gains, self.costs = np.zeros((2, shape[0]))
        self.held: Floats = np.zeros(shape)
        self.cost_rate: Floats = np.zeros(shape)

    def hold(self, wanted: Floats, cost_rate: Floats | float) -> Floats:
        traded, self.held, self.cost_rate = wanted - self.held, wanted, cost_rate + 0 * wanted
        self.costs = self.costs + np.abs(self.cost_rate * traded).reshape(len(traded), -1).sum(axis=1)
        return traded

    def close(self) -> None:
        self.hold(0 * self.held, self.cost_rate)


class BacktestRun:
    """Some paths, from the start to the end. The strategy "strip" has the first of the limits on `legs`."""

    def __init__(
        self,
        hedger: Hedger,
        world: ScenarioGenerator,
        paths: range,
        settings: BacktestSettings,
        legs: tuple[int, ...],
        diary: TradeLog | None = None,
    ) -> None:
        self.hedger, self.world, self.paths, self.settings, self.diary = hedger, world, paths, settings, diary
        count = len(paths)
        self.funds = np.full(count, hedger.fund)  # over `scale`
        self.scale, self.staying = np.ones(count), np.ones(count)  # the guarantee over today's; the share not lapsed
        self.discounts = np.ones(count)  # to the latest date
        self.paid = np.zeros(count)  # by the guarantor so far, less its income where that counts
        self.delta, self.swaps = _Account(count), _Account(count, len(KEY_YEARS))
        self.strips, self.legs = {limit: _Account(count) for limit in legs}, legs[0]

    @property
    def size(self) -> Floats:
        """From money at the latest date for a contract of today's size, to the account's."""
        return self.scale * self.staying * self.discounts

    def finished(self, premium: float | None) -> PathBatch:
        """Without a `premium`, each path starts with the hedger's value on its own curve."""
        world, curves = self.world, self.world.curves(self.paths, 0)
        premiums: Floats = np.zeros(0)
        for period, stretch in enumerate(world.stretches(self.paths)):
            checkpoint(period / world.periods)
            plan, factors = self._plan(period, curves), self._factors(stretch)
            if not period:
                premiums = self._owed(plan, factors[:, 0]) if premium is None else np.full(len(self.paths), premium)
            if self.diary is not None:
                owed = self._owed(plan, factors[:, 0]) if period else premiums
                self.diary.open(stretch, self._strategies(premiums - owed), self.discounts)
            later, forwards = world.curves(self.paths, period + 1), plan.forwards(self.funds)
            self._hedge_delta(plan, stretch, forwards, factors)
            for legs in self.strips:
                self._hold_strip(plan, stretch, forwards, factors[:, 0], legs)
            if curves is not None and later is not None:
                self._hold_swaps(plan, forwards, factors[:, 0], curves, later)
            self._cross_date(plan, stretch, forwards)
            curves = later

        left = premiums
        if world.periods < len(self.hedger.setup.schedule):
            left = premiums - self._owed(self._plan(world.periods, curves), factors[:, -1])
        for account in (self.delta, self.swaps, *self.strips.values()):
            account.close()
        strategies = self._strategies(left)
        if self.diary is not None:
            self.diary.mark(plan.end, strategies)
        by_legs = {legs: self._outcome(left, account) for legs, account in sorted(self.strips.items())}
        return PathBatch(premiums=premiums, strategies=strategies, by_legs=by_legs)

    def _plan(self, period: int, curves: list[Curve] | None) -> PeriodTables:
        return self.hedger.plan(period) if curves is None else plan_on(self.hedger, period, curves)

    def _factors(self, stretch: Stretch) -> Floats:
        factor = self.hedger.factor
        levels = stretch.levels[:, None] + np.log(stretch.index) if factor.follows_index else stretch.index
        return factor.seen(stretch.times, levels, stretch.variances, self.world.variance_years)

    def _owed(self, plan: PeriodTables, factors: Floats) -> Floats:
        return self.size * plan.discounts * plan.value(plan.forwards(self.funds), factors)

    def _outcome(self, left: Floats, *accounts: _Account) -> Outcome:
        """`left` is the premium less what is still owed."""
        costs = sum((account.costs for account in accounts), np.zeros(len(left)))
        return Outcome(left - self.paid + sum(account.gains for account in accounts) - costs, costs)

    def _strategies(self, left: Floats) -> dict[str, Outcome]:
        hedges = {"delta": self.delta, "strip": self.strips[self.legs]}
        outcomes = {"unhedged": self._outcome(left)} | {
            name: self._outcome(left, each) for name, each in hedges.items()
        }
        if self.world.has_curves:
            outcomes |= {f"{name}_swaps": self._outcome(left, each, self.swaps) for name, each in hedges.items()}
        return outcomes

    def _after_fees(self, stretch: Stretch) -> Floats:
        return np.exp(-self.hedger.setup.schedule.fee * (stretch.times - stretch.times[0]))

    def _hedge_delta(self, plan: PeriodTables, stretch: Stretch, forwards: Floats, factors: Floats) -> None:
        """Futures, counted in units of the index as it stood at the period's start."""
        account, index, fund, cost = self.delta, stretch.index, stretch.fund[:, :-1], self.settings.futures_cost
        deltas = plan.deltas(stretch.times[:-1], forwards[:, None] * fund, factors[:, :-1])
        units = np.outer(self.size * self.funds, self._after_fees(stretch)[:-1])
        units *= deltas
        if stretch.fund is not index:
            units *= fund / index[:, :-1]
        if stretch.closes is not None or self.settings.rebalance_days > 1:
            steps = np.arange(units.shape[1])
            closes = (steps > 0)[None] if stretch.closes is None else stretch.closes[:, :-1]
            due = closes & (closes.cumsum(axis=1) % self.settings.rebalance_days == 0)
            units = np.take_along_axis(units, np.maximum.accumulate(steps * due, axis=1), axis=1)
        if self.diary is not None:
            self.diary.futures(np.diff(units, prepend=account.held[:, None]))
        account.hold(units[:, 0], cost)
        if cost:
            account.costs += cost * np.vecdot(np.abs(np.diff(units)), index[:, 1:-1])
        account.gains += np.vecdot(units, np.diff(index))
        account.held = units[:, -1] * index[:, -1]

    def _hold_strip(self, plan: PeriodTables, stretch: Stretch, forwards: Floats, factors: Floats, legs: int) -> None:
        account, ends, size = self.strips[legs], stretch.index[:, -1], self.size * plan.discounts
        strikes, amounts, slopes = plan.strips(forwards, factors, legs)
        amounts, slopes = amounts * size[:, None], slopes * size
        prices = np.maximum(stretch.puts(strikes) - np.maximum(strikes - 1, 0), 0)
        payoffs = np.maximum((ends[:, None] - strikes) * np.where(strikes > 1, 1, -1), 0)
        traded = account.hold(slopes, self.settings.futures_cost)
        account.costs += self.settings.option_cost * np.vecdot(np.abs(amounts), prices)
        account.gains += np.vecdot(amounts, payoffs - prices) + slopes * (ends - 1)
        account.held = slopes * ends
        if self.diary is not None and legs == self.legs:
            self.diary.strip(strikes, amounts, prices, traded)

    def _hold_swaps(
        self, plan: PeriodTables, forwards: Floats, factors: Floats, now: list[Curve], later: list[Curve]
    ) -> None:
        """They are struck again at every date, and only the change in a notional is counted as traded."""
        swaps = Swaps.matching(key_rates_left(plan, now, forwards, factors) * self.size[:, None], now)
        self.swaps.hold(swaps.notionals, self.settings.swap_cost * swaps.annuities)
        self.swaps.gains += swaps.gains(now, plan.end - plan.start, later)
        self.swaps.held = swaps.notionals * plan.discounts[:, None]
        if self.diary is not None:
            self.diary.swaps(swaps.rates, swaps.notionals)

    def _cross_date(self, plan: PeriodTables, stretch: Stretch, forwards: Floats) -> None:
        setup, cover, period = self.hedger.setup, self.hedger.cover, plan.period
        if cover.fees and setup.schedule.rider_fee:
            shares = np.diff([setup.schedule.income(years) for years in (stretch.times - plan.start).tolist()])
            self.paid += cover.fees * setup.alive[period] * self.size * self.funds * (stretch.fund[:, :-1] @ shares)
        through = (self.scale * self.funds)[:, None] * stretch.fund * self._after_fees(stretch) if self.diary else None
        self.discounts = self.discounts * plan.discounts
        step = self.hedger.recursion.dates[period].apply(forwards * stretch.fund[:, -1])
        self.paid += setup.alive[period + 1] * self.size * (cover.claims * step.claim + cover.fees * step.income)
        self.funds, self.scale, self.staying = step.fund, self.scale * step.scale, self.staying * step.staying
        if self.diary is not None and through is not None:
            self.diary.close(through, self.scale * self.funds)
