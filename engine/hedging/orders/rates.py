"""The swap trades that bring a whole order's key rates to the liability's.

One swap is traded for each key rate: the held one that matures nearest it, or else a new one at par. A held swap is
added to or unwound at its value, so a holding does not grow from roll to roll.
"""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from engine.base.arrays import Floats
from engine.base.notes import Note, remark, warning
from engine.hedging.instruments.legs import Leg, Legs, Order, cash_leg, leg_values
from engine.hedging.instruments.swaps import (
    SOFR_DAY_COUNT,
    accrual_remarks,
    key_rate_weights,
    par_rate,
    payment_key_rates,
    swap_key_rates,
)
from engine.hedging.liability.interface import Liability
from engine.market import sofr
from engine.market.calendars import months_after
from engine.market.curve import KEY_YEARS
from engine.market.state import Market, last_weekday
from engine.scenario.case import Setup
from engine.scenario.hedge import HedgeSettings

MOST_SWAPS = 12  # in a holding, after a roll that trades any

# Of the sum of the key rates' sizes: a mismatch this small is not worth a swap, in a new order and in a roll.
_TOLERANCE = 0.001
_ROLL_TOLERANCE = 0.01
_LEAST = 2e-5  # of the fund, per 1.00 of rate: nor is this, however small the key rates
_MOST_SPARED = 4  # tolerances of key rate: no other swap can stand in for a larger one, which leaves few sets to try
_BUMP = 1e-6  # of the zero rates: small enough for a one-sided difference
# A held swap serves a key rate while that key's bump has this weight at its maturity. Near a half, the swaps of two
# neighbouring keys could be alike, and would need vast offsetting notionals. Near 1, a swap would soon be replaced.
_LEAST_WEIGHT = 0.75
_SHORTEST = 1.0  # years: the first key rate would need over twice the notional in a shorter swap
_RATE_DECIMALS = 14  # so that a quoted rate is exported as it was quoted, without the bootstrap's rounding


def key_rates_of_legs(legs: Legs, market: Market, setup: Setup) -> Floats:
    """The legs' key-rate sensitivities at a fixed spot, per 1.00. All but a swap feel only the rate to their expiry."""
    dated = tuple(leg for leg in legs if leg.instrument != "swap")
    level, up = (
        leg_values(dated, market, each, np.ones(1))[0]
        for each in (setup, replace(setup, curve=setup.curve.shifted(_BUMP)))
    )
    times = np.array([market.years_to(leg.expiry) for leg in dated])
    total = payment_key_rates(times, (level - up) / (_BUMP * times))
    for swap in _swaps_in(legs):
        total += swap.size * swap_key_rates(swap, market, setup.curve)
    return total


def swap_trades(liability: Liability, legs: Legs, settings: HedgeSettings) -> Order:
    """The swaps to trade beside `legs`, whose own swaps are at their values, and the cash that offsets their cost.

    The strip's cash has made the holding worth what is owed, and the offset keeps it so.
    """
    market = liability.market
    held = _swaps_in(legs)
    owed = liability.key_rates()
    needed = owed - key_rates_of_legs(legs, market, liability.setup)
    tolerance = (_ROLL_TOLERANCE if held else _TOLERANCE) * float(np.abs(owed).sum()) + _LEAST * liability.fund
    if max(np.abs(needed).max(), abs(needed.sum())) <= tolerance:
        return Order(legs=())
    cash_years = market.years_to(liability.first_expiry)
    cash_key_rates = payment_key_rates(np.array([cash_years]), np.ones(1))

    def funded_key_rates(swap: Leg) -> Floats:
        """Of a notional of 1, with the cash that offsets it."""
        return swap_key_rates(swap, market) - swap.price * cash_key_rates

    candidates = [_swap_for_key(key, held, market, settings) for key in range(len(KEY_YEARS))]
    unwound = _surplus([swap for swap in held if swap not in candidates], market)
    for swap in unwound:
        needed = needed + swap.size * funded_key_rates(swap)
    notionals = swap_notionals(np.array([funded_key_rates(swap) for swap in candidates]), needed, tolerance)
    digits = 4 - math.floor(math.log10(np.abs(notionals).max() or 1))  # five significant digits of the largest
    trades = [replace(swap, quantity=-swap.quantity) for swap in unwound]
    for swap, exact in zip(candidates, notionals.tolist(), strict=True):
        if notional := round(exact, digits):
            trades.append(replace(swap, quantity=notional / swap.multiplier))
    notes = _curve_notes(tuple(trades), market)
    if cost := sum(swap.cost for swap in trades):
        discount = float(market.curve.discount(cash_years))
        trades.append(cash_leg(liability.first_expiry, -cost / discount, discount))
    return Order(legs=tuple(trades), notes=notes)


def par_swap(market: Market, years: int, conventions: str) -> Leg:
    """A new swap at par, receiving fixed on a notional of 1."""
    maturity = last_weekday(months_after(market.today, 12 * years))
    swap = Leg(instrument="swap", expiry=maturity, strike=None, quantity=1.0, multiplier=1.0, bid=0.0, ask=0.0)
    if conventions == "usd":
        start = sofr.spot_start(market.today)
        maturity = sofr.maturity_after(start, 12 * years)
        swap = replace(swap, symbol="SOFR", start=start, expiry=maturity, day_count=SOFR_DAY_COUNT)
    return replace(swap, strike=round(par_rate(swap, market), _RATE_DECIMALS))


def _swaps_in(legs: Legs) -> Legs:
    return tuple(leg for leg in legs if leg.instrument == "swap")


def _swap_for_key(key: int, held: Legs, market: Market, settings: HedgeSettings) -> Leg:
    """The swap to trade for a key rate: the nearest held one of the conventions' kind that serves, or a new one."""
    new = par_swap(market, KEY_YEARS[key], settings.conventions)

    def serves(swap: Leg) -> bool:
        years = market.years_to(swap.expiry)
        weight = key_rate_weights(np.array([years]))[key].item()
        return swap.day_count == new.day_count and years >= _SHORTEST and weight >= _LEAST_WEIGHT

    return min(filter(serves, held), key=lambda swap: (abs(swap.expiry - new.expiry), -abs(swap.size)), default=new)


def _surplus(idle: list[Leg], market: Market) -> list[Leg]:
    """The swaps to unwind, of the `idle` ones that are traded for no key rate: the least risky, beyond `MOST_SWAPS`."""

    def risk(swap: Leg) -> float:
        return float(np.abs(swap.size * swap_key_rates(swap, market)).sum())

    room = MOST_SWAPS - len(KEY_YEARS)
    return sorted(idle, key=risk, reverse=True)[room:]


def swap_notionals(key_rates: Floats, needed: Floats, tolerance: float) -> Floats:
    """Best-subset selection: the fewest swaps that leave no key rate, nor their sum, over `tolerance` from `needed`.

    `key_rates` has a row for each candidate swap. The result has a notional for each, which may be zero.
    """
    count = len(key_rates)
    matrix = np.column_stack([key_rates, key_rates.sum(axis=1)]).T
    wanted = np.append(needed, needed.sum())

    def without(left_out: tuple[int, ...]) -> Floats:
        notionals = np.zeros(count)
        used = np.setdiff1d(np.arange(count), left_out)
        notionals[used] = np.linalg.lstsq(matrix[:, used], wanted)[0]
        return notionals

    def mismatch(notionals: Floats) -> float:
        return float(np.abs(matrix @ notionals - wanted).max())

    exact = np.linalg.solve(key_rates.T, needed)
    small = np.flatnonzero(np.abs(exact * key_rates.diagonal()) <= _MOST_SPARED * tolerance).tolist()
    for spared in range(len(small), 0, -1):
        best = min(map(without, combinations(small, spared)), key=mismatch)
        if mismatch(best) <= tolerance:
            return best
    return exact


def swap_remarks(held: Legs, wanted: Legs, market: Market) -> list[Note]:
    """Remarks on how the `held` swaps are valued, and on those that the roll to `wanted` unwinds in full."""

    def terms(legs: Legs) -> set[Leg]:
        return {replace(swap, quantity=0.0) for swap in _swaps_in(legs)}

    remarks = accrual_remarks(_swaps_in(held), market)
    if unwound := len(terms(held) - terms(wanted)):
        text = f"The roll unwinds {unwound} of the position's swaps in full. A holding is kept to {MOST_SWAPS} at most."
        remarks.append(remark("swaps_unwound", text))
    return remarks


def _curve_notes(swaps: Legs, market: Market) -> tuple[Note, ...]:
    """Warnings where the curve does not give the rates at which these swaps would be dealt."""
    notes = []
    if swaps and market.has_treasury_curve:
        text = (
            "The swaps' fixed rates and values come from Treasury yields, which can be tens of basis points from "
            "swap rates. Deal at a dealer's rates, or give a SOFR swap curve."
        )
        notes.append(warning("swaps_on_treasury_yields", text))
    last_pillar = market.last_pillar or math.inf
    beyond = [f"{years:.0f}" for leg in swaps if (years := market.years_to(leg.expiry)) > last_pillar + 0.1]
    if beyond:
        text = (
            f"The curve stops at {last_pillar:.3g} years. The swaps of {', '.join(beyond)} years take their rates "
            "and sizes from its last forward rate: check them against the market."
        )
        notes.append(warning("swaps_beyond_curve", text))
    return tuple(notes)
