"""The range and the spacing that a grid needs, from the model's tails and the schedule."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.base.errors import InputError
from engine.scenario.case import Setup

_FURTHEST = 18.0  # a martingale rises by exp(18) with a chance below 2e-8
_WIDEST = 4.0  # of one period's log return under a second factor, beyond which it wraps round the grid
_SPECK = 1e-8  # of the guaranteed amount: a kink at a smaller fund is not worth resolving


@dataclass(frozen=True)
class Span:
    """Logs of fund values. The function is trusted from `bottom` to `top`; the pads absorb the FFT's wrap."""

    bottom: float
    top: float
    pad_below: float
    pad_above: float
    cut_short: bool  # the function has not died away by `top`
    spacing: float  # at level 0


def _longest(ends: Flags, amounts: Floats) -> float:
    """The largest total of `amounts` over a run of periods, where `ends` marks the last of each run."""
    return float(np.bincount(ends.cumsum() - ends, amounts).max())


@lru_cache(maxsize=32)
def span_for(setup: Setup) -> Span:
    schedule, growth, flows, steps = setup.schedule, setup.log_growth, setup.flows, setup.steps
    model = setup.fund_model(float(setup.speeds.min()))
    taken = flows if schedule.plain else np.array([date.taken for date in schedule.dates])
    wait, gain = _longest(taken > 0, steps), _longest(taken > 0, np.maximum(growth, 0))

    if setup.vols is not None:
        fall, rise = model.tails(steps.max(), 1e-10)
        climb = rise if wait == steps.max() else model.tails(wait, 1e-10)[1]
    elif model.deviation(steps.max()) > _WIDEST:
        raise InputError(
            f"is too volatile to value: the log return over the longest period has a deviation above {_WIDEST:g}",
            key="model",
        )
    else:
        # A later period may start from a far higher volatility than today's, so allow an extra year.
        fall = rise = climb = min(max(model.tails(wait + 1, 1e-7)), 12)
    fall, rise = fall + max(-growth.min(), 0), min(rise, _FURTHEST) + max(growth.max(), 0)

    # Below `bottom` the fund cannot reach the next kink, so the value is a straight line.
    bottom = _lowest_kink(setup) - min(climb + gain, _FURTHEST)
    if flows.min() < 0:
        bottom = min(bottom, math.log(-flows.min()) - 8)
    if schedule.lapses.rates and taken.min() <= 0:  # lapses bend the value all the way down
        bottom = min(bottom, math.log(schedule.guaranteed) - 10)

    # Above `top` it cannot come down to one. The bound is loose: what it leaves out is below 1e-9 of the fund.
    crash = model.tails(setup.clock[-1], 1e-7)[0] + (0 if setup.vols else 1)
    trend = growth.cumsum()
    drawdown = (np.maximum(np.maximum.accumulate(trend), 0) - trend).max()
    size = math.log(schedule.guaranteed) if schedule.plain else _highest_kink(setup, np.zeros(len(steps), dtype=bool))
    top, cut_short = min(size + min(drawdown, 200) + min(crash, _FURTHEST), 300), crash > _FURTHEST

    spacing = min(0.12, model.deviation(setup.clock[-1]) / 6)
    shortest = steps[min(1, len(steps) - 1) :].min()
    if not schedule.plain:
        spacing = min(spacing, model.deviation(shortest) / (1.4 if schedule.worst_case else 2.4))
    if schedule.rollup_rate is not None or not schedule.plain:
        caps = np.array([date.cap for date in schedule.dates])
        capped = caps < math.exp(_FURTHEST) * schedule.guaranteed
        if schedule.plain and len(caps) > 1 and capped[:-1].all():
            # The value is a straight line above the step-up, and the step-up needs a period resolved.
            top, cut_short = math.log(caps[:-1].max()) + min(fall, _FURTHEST), False
            spacing = min(spacing, model.deviation(shortest) / 2.5)
        elif not schedule.plain and capped.any():
            # Only the fall from one step-up to the next matters.
            wait = _longest(capped, steps)
            drop = model.tails(wait, 1e-9)[0] if setup.vols else min(model.tails(wait + 1, 1e-7)[0], 12)
            near = _highest_kink(setup, capped) + _longest(capped, np.maximum(-growth, 0)) + drop
            top, cut_short = (near, False) if near < top else (top, cut_short)
    return Span(float(bottom), float(top), float(fall), float(rise), bool(cut_short), float(spacing))


def _lowest_kink(setup: Setup) -> float:
    if setup.schedule.plain:
        return math.log(setup.flows[setup.flows > 0].min())
    lowest = min(date.kinks[0] for date in set(setup.schedule.dates) if date.kinks)
    return math.log(max(lowest, _SPECK * setup.schedule.guaranteed))


def _highest_kink(setup: Setup, capped: Flags) -> float:
    """The log of a fund that, without growing, stays above every kink until the next capped date."""
    schedule = setup.schedule
    reach = math.exp(_FURTHEST) * schedule.guaranteed
    highest = max(kink for date in set(schedule.dates) for kink in date.kinks if kink < reach)
    taken = np.array([date.taken for date in schedule.dates])
    paid = np.maximum(taken, setup.flows + taken * schedule.worst_case)
    bonuses = np.log([date.growth for date in schedule.dates])
    return math.log(highest + _longest(capped, paid)) + _longest(capped, bonuses)
