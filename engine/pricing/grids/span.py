"""The range and the spacing that a grid needs, from the model's tails and the schedule."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.base.errors import InputError
from engine.models.base import Model
from engine.pricing.grids.amounts import Amounts
from engine.scenario.case import Setup

_FURTHEST = 18.0  # a martingale rises by exp(18) with a chance below 2e-8
_FURTHEST_WITH_FACTOR = 12  # its nodes cost more and its accuracy is lower, so a chance of 6e-6 will do
_WIDEST_SPACING = 0.12  # in the log of the fund, however volatile: the payoff itself bends on a scale of 1
_WIDEST = 4.0  # of one period's log return under a second factor, beyond which it wraps round the grid
_SMALLEST_KINK = 1e-8  # of the guaranteed amount: a kink at a smaller fund is not worth resolving
_SMALLEST_AMOUNT = 0.01  # of the guaranteed amount: a smaller death benefit does not get nodes as fine as itself
_AMOUNT_REACH = 2.1  # in the log: how far above today's sizes the nodes of an amount that can rise go, at level 0
_HIGH_VOLATILITY = 0.25  # above it a large fund can still run out, so they go further in proportion
_MORE_REACH = 0.4  # at each later level, so that refinement shows what they leave out
_COARSER = 1.6  # the fund's spacing with a second amount, whose own nodes still leave the larger error
_FEW_ALIVE = 0.01  # later deaths are too few to set the grid's top


@dataclass(frozen=True)
class Span:
    """Logs of fund values. The function is trusted from `bottom` to `top`; the pads absorb the FFT's wrap."""

    bottom: float
    top: float
    pad_below: float
    pad_above: float
    cut_short: bool  # the function has not died away by `top`
    spacing: float  # at level 0
    amounts: Amounts | None = None  # the nodes of a second amount, where the contract has one
    amounts_top: float = math.inf  # above it, what depends on that amount is a straight line in the fund


def _longest(ends: Flags, amounts: Floats) -> float:
    """The largest total of `amounts` over a run of periods, where `ends` marks the last of each run."""
    return float(np.bincount(ends.cumsum() - ends, amounts).max())


@lru_cache(maxsize=32)
def span_for(setup: Setup) -> Span:
    """The span that a setup needs, whatever today's fund."""
    schedule = setup.schedule
    growth = setup.log_growth
    model = setup.fund_model(float(setup.speeds.min()))
    taken = setup.flows if schedule.plain else np.array([date.taken for date in schedule.dates])

    fall, rise, climb = _reaches(setup, model, wait=_longest(taken > 0, setup.steps))
    pad_below = fall + max(-growth.min(), 0)
    pad_above = min(rise, _FURTHEST) + max(growth.max(), 0)
    bottom = _bottom(setup, taken, climb)
    top, cut_short = _top(setup, model)

    # The divisors are nodes per deviation: of the whole term, and of one period where each event adds kinks.
    spacing = min(_WIDEST_SPACING, model.deviation(setup.clock[-1]) / 6)
    shortest = setup.steps[1:].min() if len(schedule) > 1 else setup.steps[0]
    if not schedule.plain:
        spacing = min(spacing, model.deviation(shortest) / (1.4 if schedule.worst_case else 2.4))
        capped = _caps(setup) < math.inf
        if capped.any() and (nearer := _top_between_step_ups(setup, model, capped)) < top:
            top, cut_short = nearer, False
    elif schedule.rollup_rate is not None and len(schedule) > 1:
        highest_cap = _caps(setup)[:-1].max()
        if highest_cap < math.inf:  # the value is a straight line above the step-up
            top, cut_short = math.log(highest_cap) + min(pad_below, _FURTHEST), False
            spacing = min(spacing, model.deviation(shortest) / 2.5)
    return Span(float(bottom), float(top), float(pad_below), float(pad_above), bool(cut_short), float(spacing))


def with_amounts(span: Span, setup: Setup, level: float) -> Span:
    """The span with nodes for the death benefit at a level of refinement, and widened to hold a kink at each."""
    schedule = setup.schedule
    model = setup.fund_model(float(setup.speeds.min()))
    deviation = model.deviation(setup.clock[-1])
    volatility = deviation / math.sqrt(setup.times[-1])
    raising = np.array([date.raises for date in schedule.dates])

    typical = max(schedule.death_benefit, _SMALLEST_AMOUNT * schedule.guaranteed)
    highest = typical
    if raising.any():
        reach = (_AMOUNT_REACH + _MORE_REACH * level) * min(deviation, max(volatility / _HIGH_VOLATILITY, 1))
        likely = max(typical, schedule.guaranteed) * math.exp(min(reach, _FURTHEST))
        highest = max(typical, min(likely, _caps(setup)[raising].max()))
    amounts = Amounts.up_to(float(highest), typical, level, float(volatility))

    if raising.any():  # only a fall before the next step-up can bring a large fund down to the amount or to a kink
        fall = model.tails(_longest(raising, setup.steps), 1e-7)[0]
        fall += _longest(raising, np.maximum(-setup.log_growth, 0))
        top = max(math.log(amounts.nodes[-1]), _highest_kink(setup, raising)) + min(fall, _FURTHEST)
    else:
        periods = int(np.sum(setup.alive[:-1] >= _FEW_ALIVE))
        fall = model.tails(setup.clock[periods], 1e-4)[0] + max(-setup.log_growth[:periods].cumsum().min(), 0)
        top = max(math.log(amounts.nodes[-1]) + min(fall, _FURTHEST), span.top)

    taking = np.array([date.taken > 0 for date in schedule.dates])
    climb = model.tails(_longest(taking, setup.steps), 1e-7)[1] + _longest(taking, np.maximum(setup.log_growth, 0))
    return replace(
        span,
        bottom=float(min(span.bottom, math.log(amounts.nodes[1]) - min(climb, _FURTHEST))),
        top=float(max(span.top, top)),
        cut_short=bool(span.cut_short or fall > _FURTHEST),
        spacing=min(_COARSER * span.spacing, _WIDEST_SPACING),
        amounts=amounts,
        amounts_top=float(top),
    )


def _reaches(setup: Setup, model: Model, wait: float) -> tuple[float, float, float]:
    """How far the log fund can fall and rise in one period, and how far it can rise over `wait` of business time."""
    longest = setup.steps.max()
    if not setup.has_second_factor:
        fall, rise = model.tails(longest, 1e-10)
        return fall, rise, rise if wait == longest else model.tails(wait, 1e-10)[1]
    if model.deviation(longest) > _WIDEST:
        raise InputError(
            f"is too volatile to value: the log return over the longest period has a deviation above {_WIDEST:g}",
            key="model",
        )
    # A later period may start from a far higher volatility than today's, so allow an extra year.
    reach = min(max(model.tails(wait + 1, 1e-7)), _FURTHEST_WITH_FACTOR)
    return reach, reach, reach


def _bottom(setup: Setup, taken: Floats, climb: float) -> float:
    """The log fund below which the next kink is out of reach, so that the value is a straight line."""
    schedule = setup.schedule
    gain = _longest(taken > 0, np.maximum(setup.log_growth, 0))
    bottom = _lowest_kink(setup) - min(climb + gain, _FURTHEST)
    if setup.flows.min() < 0:  # a fund of exp(−8) of a contribution is small enough for the tangent at zero
        bottom = min(bottom, math.log(-setup.flows.min()) - 8)
    if schedule.lapses.rates and taken.min() <= 0:  # lapses bend the value all the way down
        bottom = min(bottom, math.log(schedule.guaranteed) - 10)
    return bottom


def _top(setup: Setup, model: Model) -> tuple[float, bool]:
    """The log fund above which no kink can be reached, and whether that had to be cut short.

    The bound is loose: what it leaves out is below 1e-9 of the fund. The limits of 200 and 300 prevent overflow.
    """
    schedule = setup.schedule
    crash = model.tails(setup.clock[-1], 1e-7)[0]
    if setup.has_second_factor:  # it may start from a higher volatility than today's
        crash += 1
    trend = setup.log_growth.cumsum()
    drawdown = (np.maximum(np.maximum.accumulate(trend), 0) - trend).max()
    if schedule.plain:
        size = math.log(schedule.guaranteed)
    else:
        size = _highest_kink(setup, capped=np.zeros(len(schedule), dtype=bool))
    return min(size + min(drawdown, 200) + min(crash, _FURTHEST), 300), crash > _FURTHEST


def _caps(setup: Setup) -> Floats:
    """Each contract event's `cap`, or infinity where the fund cannot get there."""
    caps = np.array([date.cap for date in setup.schedule.dates])
    return np.where(caps < math.exp(_FURTHEST) * setup.schedule.guaranteed, caps, math.inf)


def _top_between_step_ups(setup: Setup, model: Model, capped: Flags) -> float:
    """A lower top for a contract with step-ups, where only the fall from one to the next matters."""
    wait = _longest(capped, setup.steps)
    if setup.has_second_factor:
        fall = min(model.tails(wait + 1, 1e-7)[0], _FURTHEST_WITH_FACTOR)
    else:
        fall = model.tails(wait, 1e-9)[0]
    return _highest_kink(setup, capped) + _longest(capped, np.maximum(-setup.log_growth, 0)) + fall


def _lowest_kink(setup: Setup) -> float:
    if setup.schedule.plain:
        return math.log(setup.flows[setup.flows > 0].min())
    lowest = min(date.kinks[0] for date in set(setup.schedule.dates) if date.kinks)
    return math.log(max(lowest, _SMALLEST_KINK * setup.schedule.guaranteed))


def _highest_kink(setup: Setup, capped: Flags) -> float:
    """The log of a fund that, without growing, stays above every kink until the next capped date."""
    schedule = setup.schedule
    reach = math.exp(_FURTHEST) * schedule.guaranteed
    highest = max(kink for date in set(schedule.dates) for kink in date.kinks if kink < reach)
    taken = np.array([date.taken for date in schedule.dates])
    paid = np.maximum(taken, setup.flows + taken if schedule.worst_case else setup.flows)
    bonuses = np.log([date.growth for date in schedule.dates])
    return math.log(highest + _longest(capped, paid)) + _longest(capped, bonuses)
