"""The swaps that bring a whole order's key rates to the liability's."""

import math
from dataclasses import replace

import numpy as np

from engine.base.arrays import Floats
from engine.base.notes import Note, warning
from engine.hedging.instruments.legs import Legs, Order, leg_values, swap_leg
from engine.hedging.instruments.swaps import key_maturities, par_rate, payment_key_rates, swap_key_rates, swap_notionals
from engine.hedging.liability.interface import Liability
from engine.market.state import Market
from engine.scenario.case import Setup

# Of the sum of the key rates' sizes: a mismatch this small is not worth a swap, in a new order and in a roll.
_TOLERANCE = 0.001
_ROLL_TOLERANCE = 0.01
_LEAST = 2e-5  # of the fund, per 1.00 of rate: nor is this, however small the key rates
_BUMP = 1e-6  # of the zero rates: small enough for a one-sided difference


def key_rates_of_legs(legs: Legs, market: Market, setup: Setup) -> Floats:
    """The legs' key-rate sensitivities at a fixed spot, per 1.00. All but a swap feel only the rate to their expiry."""
    dated = tuple(leg for leg in legs if leg.instrument != "swap")
    level, up = (
        leg_values(dated, market, each, np.ones(1))[0]
        for each in (setup, replace(setup, curve=setup.curve.shifted(_BUMP)))
    )
    times = np.array([market.years_to(leg.expiry) for leg in dated])
    total = payment_key_rates(times, (level - up) / (_BUMP * times))
    for leg in (leg for leg in legs if leg.instrument == "swap"):
        total += leg.size * swap_key_rates(setup.curve, market.years_to(leg.expiry), leg.strike or 0.0)
    return total


def new_swaps(liability: Liability, legs: Legs) -> Order:
    """The par swaps to add to `legs`, which may hold old ones."""
    market = liability.market
    owed = liability.key_rates()
    needed = owed - key_rates_of_legs(legs, market, liability.setup)
    maturities = key_maturities(market.today)
    terms = [(years, par_rate(market.curve, years)) for years in map(market.years_to, maturities)]
    tolerance = _ROLL_TOLERANCE if any(leg.instrument == "swap" for leg in legs) else _TOLERANCE
    notionals = swap_notionals(
        np.array([swap_key_rates(market.curve, *each) for each in terms]),
        needed,
        tolerance * float(np.abs(owed).sum()) + _LEAST * liability.fund,
    )
    digits = 4 - math.floor(math.log10(np.abs(notionals).max() or 1))  # five significant digits of the largest
    swaps = tuple(
        swap_leg(day, rate, round(notional, digits))
        for day, (_, rate), notional in zip(maturities, terms, notionals.tolist(), strict=True)
        if round(notional, digits)
    )
    return Order(legs=swaps, notes=_curve_notes(swaps, market))


def _curve_notes(swaps: Legs, market: Market) -> tuple[Note, ...]:
    if market.last_pillar is None:
        return ()
    beyond = [f"{years:.0f}" for leg in swaps if (years := market.years_to(leg.expiry)) > market.last_pillar + 0.1]
    if not beyond:
        return ()
    text = (
        f"The curve stops at {market.last_pillar:.3g} years. The swaps of {', '.join(beyond)} years take their rates "
        "and sizes from its last forward rate: check them against the market."
    )
    return (warning("swaps_beyond_curve", text),)
