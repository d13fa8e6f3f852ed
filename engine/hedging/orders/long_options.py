"""Long-dated options for the volatility risk that the strips leave: which are on offer, and what to say of them."""

import math
from typing import NamedTuple

import numpy as np

from engine.base.notes import Note, remark, warning
from engine.hedging.instruments.expiries import is_liquid
from engine.hedging.instruments.legs import Legs
from engine.hedging.instruments.position import option_leg
from engine.hedging.liability.interface import Liability
from engine.hedging.orders.volatility_fit import VolatilityFit
from engine.market.quotes import OptionSeries
from engine.scenario.hedge import HedgeSettings

_LONG = 0.9  # years: a listed option of about a year counts
_BEYOND = 0.2  # years by which one outlasts the strip, and by which the liability must, to need any
_NEARER = 3  # expiries on offer between the strip and the longest
_WIDTH = 1.25  # of the strikes on offer, in deviations: further out there is little vega for the spread
_LEAST_RISK = 1e-5  # of the value: volatility that moves it by less needs no hedge
_LEAST_TAIL = 0.05  # years of liability after the options that are worth a remark
_NOT_NEEDED = remark("no_vega", "No long-dated option is needed: the strip leaves little or no volatility risk.")
_SOLD = remark(
    "calendar_spread",
    "Short volatility moves listed options far more than the guarantee, so nearer ones are sold against the longest.",
)


class Proposals(NamedTuple):
    """Holdings of options beyond the last strip. The whole order decides whether any is better than none."""

    holdings: list[Legs]  # the most promising first
    if_none: Note  # what to say if none is held


def long_options(liability: Liability, settings: HedgeSettings, held: Legs, rest: Legs) -> Proposals:
    """What to hold beyond the last strip, starting from the options in `held`. `rest` is the order without any."""
    last_expiry = max(liability.targets)
    last = liability.years_to(last_expiry)
    if liability.term - last < _BEYOND:
        return Proposals([], _NOT_NEEDED)
    fit = VolatilityFit(liability, settings, rest)
    scale = abs(liability.today(np.ones(1)).item()) + 1e-3 * liability.fund  # the fund, where the value is near zero
    if fit.volatility_risk <= _LEAST_RISK * scale:
        return Proposals([], _NOT_NEEDED)

    # The least term of the longest option. For a short liability it is half way from the strip to the end.
    shortest = max(min(_LONG, (last + liability.term) / 2), last + min(_BEYOND, (liability.term - last) / 2))
    longest = _long_series(liability, shortest)
    candidates = _candidates(liability, longest, last, settings) if longest else ()
    later = tuple(leg for leg in held if leg.is_option and leg.expiry > last_expiry)
    return Proposals(fit.proposals(later, candidates), _on_none_bought(liability, settings, longest, shortest))


def _long_series(liability: Liability, shortest: float) -> OptionSeries | None:
    """The last liquid expiry within the liability's term; else the first liquid one; else the first."""
    market = liability.market
    if market.quotes is None or not market.quotes.listed:
        return None
    long = [each for each in market.forward_series if each.years >= shortest and len(each.offered)]
    liquid = [each for each in long if is_liquid(each)]
    within = [each for each in liquid if each.years <= liability.term]
    if within:
        return within[-1]
    return next(iter(liquid or long), None)


def _candidates(liability: Liability, longest: OptionSeries, last: float, settings: HedgeSettings) -> Legs:
    """One lot of each strike near the money, in the `longest` expiry and the most held of those after `last` years."""
    setup = liability.setup
    between = [each for each in liability.market.forward_series if last + _BEYOND < each.years < longest.years]
    between = [each for each in between if is_liquid(each)]
    if settings.method == "super-replicate":  # nearer options bend the target both ways, which chords overpay for
        between = []
    groups = [group.tolist() for group in np.array_split(np.arange(len(between)), _NEARER) if len(group)]
    nearer = [max((between[i] for i in group), key=lambda each: np.nansum(each.open_interest)) for group in groups]
    lots = []
    for series in (*nearer, longest):
        distances = np.abs(np.log(series.strikes[series.offered] / series.forward))
        width = max(_WIDTH * setup.model.deviation(setup.clock_at(series.years)), distances.min(initial=math.inf))
        lots += [
            option_leg(series, row, 1.0, settings.multiplier) for row in series.offered[distances <= width].tolist()
        ]
    return tuple(lots)


def _on_none_bought(
    liability: Liability, settings: HedgeSettings, longest: OptionSeries | None, shortest: float
) -> Note:
    market = liability.market
    if longest and settings.max_legs:
        lots = "in whole lots, " if settings.whole_lots else ""
        cause = f"{lots}none on offer lowers the total risk by more than its spread"
    elif longest:
        cause = "hedge.max_legs is 0"
    elif market.quotes and market.quotes.listed:
        cause = f"the chain lists none that expires after {market.date_in(shortest)}"
    else:
        cause = "there is no chain of listed options"
    return warning("no_long_options", f"No long-dated option is bought, so long volatility stays open: {cause}.")


def notes_on_long_options(legs: Legs, held: Legs, liability: Liability, settings: HedgeSettings) -> list[Note]:
    """What the long-dated `legs` cannot reach, why some are sold, and whether they are illiquid or of another root."""
    market = liability.market
    end = max(leg.expiry for leg in legs)
    text = (
        "The long-dated options are sized for the least total risk plus spread, not to match the vega. The strip is "
        "fitted around them at their own implied volatilities"
    )
    if settings.method == "least-squares" and settings.term_move and settings.term_correlation:
        text += ", and to the move of volatility that goes with the index"
    notes = [remark("long_options_fit", f"{text}.")]
    beyond = liability.term - market.years_to(end)
    if beyond > _LEAST_TAIL:
        text = (
            f"The long-dated options expire by {end}, and cannot reach the {beyond:.1f} years after it: "
            "a move of that volatility alone is not hedged."
        )
        notes.append(remark("volatility_twist", text))
    if any(leg.quantity > 0 and leg.expiry == end for leg in legs) and any(
        leg.quantity < 0 and leg.expiry < end for leg in legs
    ):
        notes.append(_SOLD)
    traded = {leg.expiry for leg in legs if leg not in held}
    if thin := [each.expiry for each in market.forward_series if each.expiry in traded and not is_liquid(each)]:
        text = f"The long-dated options of {thin[-1]} have wide spreads or no holders."
        notes.append(warning("illiquid_long_expiry", text))
    listed = market.quotes.by_expiry(settings.root) if market.quotes else {}
    if settings.root and end not in listed:
        text = f"{settings.root.upper()} has no long-dated options, so they are of another root on its index."
        notes.append(remark("long_options_root", text))
    return notes
