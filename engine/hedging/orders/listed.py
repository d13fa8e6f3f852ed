"""The strip of one expiry: from a target to out-of-the-money options, a forward and cash."""

import math
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from engine.base.arrays import Floats
from engine.base.caches import budgeted
from engine.base.notes import Note, warning
from engine.hedging.instruments.expiries import listed_series
from engine.hedging.instruments.legs import Leg, Legs, Order, cash_leg, forward_leg, payoff_of
from engine.hedging.instruments.position import series_holding
from engine.hedging.liability.interface import ByIndex, Liability
from engine.hedging.orders.roll import Rolled, StripProblem, rolled_options
from engine.hedging.orders.settlement import Settlement, SettlementFutures, settlement_of
from engine.hedging.replication.candidates import HIGH, LOW, Candidates, checked_points, deviation_of, outcomes
from engine.hedging.replication.target import Target
from engine.market.quotes import OptionSeries
from engine.market.state import Market
from engine.models.base import Model
from engine.models.put_table import table_puts
from engine.scenario.hedge import HedgeSettings

LADDER_NOTE = warning(
    "no_listed_quotes", "No listed quotes: the strikes are a regular ladder at model prices, not an order to send."
)
_ROUNDING_ERROR = 1e-12  # of the sums involved: less is rounding
# Whole lots are blamed for a poor fit where the strip has few of them and leaves a share of the risk that shows.
_FEW_LOTS = 5
_POOR_FIT = 0.02
# A chain is too narrow if its strikes miss an ordinary crash, or too much of the probability.
_CRASH = 0.8
_MOST_BEYOND = 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class Hedge(Order):
    """What is held for one expiry. The gap is the liability less the hedge's payoff on that day."""

    expiry: date
    root: str
    forward: float
    discount: float
    residual_std: float
    unhedged_std: float
    unexplained_std: float  # the part of the residual that no payoff in the index can remove
    worst_gap: float
    mean_owed: float
    coarse: bool  # whole lots are too large for it
    settles_early: str  # the root, if any, whose options settle at the open
    settlement_std: float  # from that open to the close
    settlement_futures: tuple[SettlementFutures, ...]  # that cover it, by the level at which the options settle
    index: Floats  # levels from 50% to 150% of the forward
    liability: Floats
    payoff: Floats  # with this expiry's share of any long-dated options, swaps and futures that are kept
    index_variance: float  # in points squared
    gap_covariance: float  # of the gap with the index
    has_expiry: bool  # False where the chain lists no option for that day, which leaves the forward and cash alone

    def with_more_forward(self, size: float, *, covered: bool) -> "Hedge":
        """The strip with `size` more of the forward, in money a point. If `covered`, cash keeps the worst gap down."""
        payoff = self.payoff + size * (self.index - self.forward)
        worst_gap = float(np.max(self.liability - payoff))
        cash = max(worst_gap - max(self.worst_gap, 0.0), 0.0) if covered else 0.0
        added = {"forward": size, "cash": cash}

        def grown(leg: Leg) -> Leg:
            return replace(leg, quantity=leg.quantity + added.get(leg.instrument, 0.0) / leg.multiplier)

        variance = self.residual_std**2 - 2 * size * self.gap_covariance + size**2 * self.index_variance
        return replace(
            self,
            legs=tuple(map(grown, self.legs)),
            residual_std=math.sqrt(max(variance, 0.0)),
            worst_gap=worst_gap - cash,
            payoff=payoff + cash,
            gap_covariance=self.gap_covariance - size * self.index_variance,
        )


def ladder_strikes(forward: float, deviation: float, most: int = 400) -> Floats:
    """Evenly spaced round strikes that cover the worst gap's range and the return's."""
    low = min(LOW, math.exp(-4.5 * deviation))
    high = min(max(HIGH, math.exp(4 * deviation)), 5)
    wanted = forward * max((high - low) / most, min(0.01, deviation / 10))
    power = 10 ** math.floor(math.log10(wanted))
    step = power * next(size for size in (1, 2, 2.5, 5, 10) if size * power >= 0.95 * wanted)
    return np.round(step * np.arange(math.ceil(low * forward / step), high * forward / step), 12)


@budgeted
def _ladder(market: Market, model: Model, expiry: date, years: float, clock: float) -> OptionSeries:
    """Out-of-the-money options at the model's prices, which stand in for a chain."""
    forward = market.forward(years)
    discount = float(market.curve.discount(years))
    strikes = ladder_strikes(forward, model.deviation(clock))
    puts = forward * table_puts(model, strikes / forward, clock).put
    prices = discount * np.maximum(puts - np.maximum(strikes - forward, 0), 0)
    return OptionSeries(
        root="",
        expiry=expiry,
        years=years,
        discount=discount,
        forward=forward,
        from_parity=False,
        implied_rate=None,
        symbols=np.full(len(strikes), ""),
        strikes=strikes,
        is_call=strikes > forward,
        bids=prices,
        asks=prices,
        open_interest=np.full(len(strikes), np.nan),
    )


@budgeted
def _no_options(market: Market, expiry: date, root: str) -> OptionSeries:
    """An empty series, for a day on which the chain has no expiry."""
    years = market.years_to(expiry)
    return OptionSeries(
        root=root,
        expiry=expiry,
        years=years,
        discount=float(market.curve.discount(years)),
        forward=market.forward(years),
        from_parity=False,
        implied_rate=None,
        symbols=np.full(0, ""),
        strikes=np.empty(0),
        is_call=np.empty(0, dtype=bool),
        bids=np.empty(0),
        asks=np.empty(0),
        open_interest=np.empty(0),
    )


@budgeted
def _candidates(series: OptionSeries, model: Model, clock: float, multiplier: float) -> Candidates:
    return Candidates.of(series, series.offered, multiplier, *outcomes(model, clock))


def _series_for(liability: Liability, expiry: date, settings: HedgeSettings, held: Legs) -> OptionSeries:
    """The options to trade: those of the held root unless another is chosen, or the chain's, or else a ladder."""
    market = liability.market
    listed = listed_series(market, settings.root)
    if listed is None:
        years = liability.years_to(expiry)
        return _ladder(market, liability.setup.model, expiry, years, liability.setup.clock_at(years))
    if expiry not in listed:
        return _no_options(market, expiry, listed[min(listed)].root)
    if settings.root is None:
        return series_holding(held, market) or listed[expiry]
    return listed[expiry]


def _delta_hedge(problem: StripProblem, held: Legs) -> Rolled:
    """The minimum-variance forward and cash, beside any `held` options, where none can be traded."""
    points, chances = problem.candidates.points, problem.candidates.chances
    left = problem.owed - payoff_of(held, problem.series.forward * points)
    cash, slope = np.polynomial.polynomial.polyfit(points - 1, left, 1, w=np.sqrt(chances))
    return Rolled(held, float(cash), float(slope))


def hedge_expiry(
    liability: Liability,
    expiry: date,
    settings: HedgeSettings,
    *,
    held: Legs = (),
    beside: ByIndex = np.zeros_like,
    unexplained: ByIndex | None = None,
) -> Hedge:
    """Fit what the rest of the order leaves of one expiry's target, starting from the options `held` in it.

    The rest is worth `beside` on that day. `unexplained` stands in for the target's, where the rest changes it.
    """
    model = liability.setup.model
    target = liability.targets[expiry]
    years = liability.years_to(expiry)
    clock = liability.setup.clock_at(years)
    series = _series_for(liability, expiry, settings, held)
    forward = series.forward
    candidates = _candidates(series, model, clock, settings.multiplier)
    points, chances = candidates.points, candidates.chances
    whole = target.owed(points)
    problem = StripProblem(
        series=series,
        candidates=candidates,
        target=Target(lambda index: target.owed(index) - beside(index), target.kinks),
        owed=whole - beside(points),
        unhedged=deviation_of(whole, chances),
        settings=settings,
    )

    # The legs.
    listed = listed_series(liability.market, settings.root)
    has_expiry = listed is None or expiry in listed
    if has_expiry or settings.method == "super-replicate":
        options, cash, slope = rolled_options(problem, held)
    else:
        options, cash, slope = _delta_hedge(problem, held)
    tolerance = _ROUNDING_ERROR * (liability.fund + float(np.abs(whole).max()))
    forward_lots = slope / (forward * settings.multiplier) if abs(slope) > tolerance else 0.0
    legs = (
        *options,
        forward_leg(expiry, forward, forward_lots, settings.multiplier),
        cash_leg(expiry, cash, series.discount),
    )

    # The risk that they leave.
    gap = problem.owed - payoff_of(legs, forward * points)
    index = checked_points(target, np.array([leg.strike for leg in options]) / forward)
    due = target.owed(index)
    payoff = payoff_of(legs, forward * index) + beside(index)
    unexplained_before = float(chances @ target.unexplained(points))
    unexplained_after = unexplained_before if unexplained is None else float(chances @ unexplained(points))
    unhedged = deviation_of(whole, chances, unexplained_before)
    few_lots = abs(forward_lots) + sum(abs(leg.quantity) for leg in options) < _FEW_LOTS
    poor_fit = deviation_of(gap, chances) > _POOR_FIT * unhedged > tolerance
    coarse = has_expiry and settings.whole_lots and settings.max_legs > 0 and few_lots and poor_fit
    centred = forward * (points - chances @ points)

    if listed is None:
        notes = [LADDER_NOTE]
    elif has_expiry:
        notes = [*liability.market.doubts(series), *_on_reach(candidates, series)]
    else:
        notes = [_on_no_expiry(expiry, min(listed), settings), *liability.market.doubts(listed[min(listed)])]
    root = series.root or (settings.root or "").upper()
    settlement = Settlement()
    if listed is not None and has_expiry and unhedged > tolerance:
        settlement = settlement_of(problem, options, root, model.deviation(clock) / math.sqrt(years))
    return Hedge(
        legs=legs,
        notes=tuple(notes),
        expiry=expiry,
        root=root,
        forward=forward,
        discount=series.discount,
        residual_std=deviation_of(gap, chances, unexplained_after),
        unhedged_std=unhedged,
        unexplained_std=unexplained_after**0.5,
        worst_gap=float(np.max(due - payoff)),
        mean_owed=float(chances @ whole),
        coarse=coarse,
        settles_early=settlement.root,
        settlement_std=settlement.std,
        settlement_futures=settlement.futures,
        index=index * forward,
        liability=due,
        payoff=payoff,
        index_variance=float(chances @ centred**2),
        gap_covariance=float(chances @ (centred * gap)),
        has_expiry=has_expiry,
    )


def _on_no_expiry(due: date, first: date, settings: HedgeSettings) -> Note:
    instead = "futures" if settings.conventions == "usd" else "a forward"
    text = (
        f"No {settings.root or 'listed'} option expires by the next withdrawal on {due}; the first expiry is {first}. "
        f"Until then the index is hedged with {instead} alone, which leaves the gamma open."
    )
    return warning("forward_only", text)


def _on_reach(candidates: Candidates, series: OptionSeries) -> list[Note]:
    """Warnings where the chain lacks the strikes that a strip needs."""
    if not len(candidates.strikes):
        return [warning("no_candidates", f"No out-of-the-money option has a usable quote for {series.expiry}.")]
    low, high = candidates.strikes[0], candidates.strikes[-1]
    beyond = float(candidates.chances[(candidates.points < low) | (candidates.points > high)].sum())
    notes = []
    if low > _CRASH or beyond > _MOST_BEYOND:
        which = "strikes" if len(series.offered) == len(series.tradable) else "strikes with open interest"
        text = (
            f"The chain is too narrow to hedge with: {which} for {series.expiry} run from {low:.0%} to "
            f"{high:.0%} of the forward, so a large move is not covered."
        )
        notes.append(warning("narrow_chain", text))
    if np.any(candidates.is_call != (candidates.strikes > 1)):
        text = "The chain lists only one type of option, so some legs may be in the money."
        notes.append(warning("one_option_type", text))
    return notes
