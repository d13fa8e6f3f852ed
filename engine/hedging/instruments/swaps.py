"""What a swap's row is worth, pays and risks, for receiving fixed on a notional of 1. One curve discounts and projects.

Either kind of swap is a fixed-rate bond less a floating-rate note, and the note is worth 1 on the day that its period
starts. A SOFR swap has dated periods, so its value includes what both legs have accrued. A plain swap, whose row has
no day count, pays once a year counting back from maturity, and starts afresh each day: it is paid its accrual daily.
"""

from bisect import bisect_right
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple, Protocol

import numpy as np

from engine.base.arrays import Floats
from engine.base.notes import Note, remark
from engine.market import sofr, swaps
from engine.market.calendars import months_after
from engine.market.curve import KEY_YEARS, Curve
from engine.market.state import Market

SOFR_DAY_COUNT = "ACT/360"
_KEY_RATE_BUMPS = np.eye(len(KEY_YEARS))
_AT_PAR = 1e-12  # of the notional: a smaller value is the rounding of a par rate


class SwapRow(Protocol):
    """The terms of a swap, as a `Leg` has them."""

    @property
    def expiry(self) -> date: ...
    @property
    def strike(self) -> float | None: ...
    @property
    def start(self) -> date | None: ...
    @property
    def day_count(self) -> str: ...


class _Periods(NamedTuple):
    """The periods that a swap has still to pay, in years from today."""

    start: float  # of the first; negative once it has begun
    ends: Floats
    accruals: Floats


def _periods(swap: SwapRow, market: Market) -> _Periods:
    if not swap.day_count:
        return _Periods(0.0, *swaps.fixed_payments(market.years_to(swap.expiry)))
    # A row with no start is seasoned. Any anniversary of its maturity in the past gives the same periods.
    start = swap.start or months_after(swap.expiry, -12 * (swap.expiry.year - market.today.year + 2))
    dates = sofr.period_dates(start, swap.expiry)
    present = max(bisect_right(dates, market.today) - 1, 0)
    times, accruals = sofr.times_and_accruals(dates[present:], market.today)
    return _Periods(float(times[0]), times[1:], accruals)


def _floating_note(start: float, market: Market, curve: Curve) -> float:
    """The value of 1 that earns the overnight rate from `start`. A shift of `curve` leaves what has accrued alone."""
    if start >= 0:
        return float(curve.discount(start))
    return float(np.exp(-start * market.curve.short_rate))


def par_rate(swap: SwapRow, market: Market) -> float:
    """The fixed rate at which the swap would be worth nothing."""
    start, ends, accruals = _periods(swap, market)
    discounts = market.curve.discount(ends) / _floating_note(start, market, market.curve)
    return float(swaps.par_rate(accruals, discounts))


def swap_price(swap: SwapRow, market: Market, curve: Curve | None = None) -> float:
    """The swap's value, on the market's curve or on a `curve` that has been shifted from it."""
    curve = curve or market.curve
    start, ends, accruals = _periods(swap, market)
    bond = float(swaps.fixed_flows(swap.strike or 0.0, accruals) @ curve.discount(ends))
    value = bond - _floating_note(start, market, curve)
    return value if abs(value) > _AT_PAR else 0.0


def swap_key_rates(swap: SwapRow, market: Market, curve: Curve | None = None) -> Floats:
    """The swap's key-rate sensitivities per 1.00 of each of `KEY_YEARS`, on the market's curve or on `curve`."""
    curve = curve or market.curve
    start, ends, accruals = _periods(swap, market)
    times = np.append(max(start, 0.0), ends)
    flows = np.append(-1.0, swaps.fixed_flows(swap.strike or 0.0, accruals))
    return payment_key_rates(times, flows * curve.discount(times))


def payment_key_rates(times: Floats, values: Floats) -> Floats:
    """The key-rate sensitivities of fixed payments that are worth `values` today."""
    return key_rate_weights(times) @ (-times * values)


def key_rate_weights(times: Floats) -> Floats:
    """A row for each key rate: how far its bump moves the zero rate at each of `times`."""
    return np.array([np.interp(times, KEY_YEARS, bump) for bump in _KEY_RATE_BUMPS])


def swap_paid(swap: SwapRow, market: Market, day: date) -> float:
    """What the swap pays after the market's day and up to `day`, if the forward rates come true."""
    if not swap.day_count:
        return _plain_accrual(swap, market, day)
    start, ends, accruals = _periods(swap, market)
    notes = np.append(_floating_note(start, market, market.curve), market.curve.discount(ends))
    floating = notes[:-1] / notes[1:] - 1
    coupons = (swap.strike or 0.0) * accruals - floating
    return float(coupons[ends <= market.years_to(day)].sum())


def _plain_accrual(swap: SwapRow, market: Market, day: date) -> float:
    """What a plain swap has accrued by `day`, which its value leaves out: the value that it sheds by then."""
    years = market.years_to(swap.expiry)
    gone = min(market.years_to(day), years)
    if not gone:
        return 0.0
    carried = swap_price(swap, market) / float(market.curve.discount(gone))
    if gone == years:
        return carried
    times, accruals = swaps.fixed_payments(years - gone)
    discounts = market.curve.seen_from(gone).discount(times)
    return carried - float(swaps.receiver_value(swap.strike or 0.0, accruals, discounts))


def accrual_remarks(rows: Iterable[SwapRow], market: Market) -> list[Note]:
    """A remark where any of the rows is a SOFR swap in the middle of a period."""
    live = (row for row in rows if row.day_count and row.expiry > market.today)
    if not any(_periods(row, market).start < 0 for row in live):
        return []
    text = (
        "There are no SOFR fixings, so the floating leg of a seasoned swap is taken to have accrued at the curve's "
        f"short rate, {market.curve.short_rate:.2%}. A dealer's value and coupon will differ by the actual fixings."
    )
    return [remark("accrued_at_short_rate", text)]
