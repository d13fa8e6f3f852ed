"""A chain made fit for use: split into series, with forwards, and without the quotes that mislead."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from engine.base.arrays import Flags, Floats, Ints, Texts
from engine.market.black import black_out_of_the_money, implied_vols
from engine.market.chain import Chain
from engine.market.curve import Curve
from engine.market.roots import alike, settlement_day
from engine.market.stale_quotes import out_of_line

DAYS_A_YEAR = 365

_FORWARD_STRIKES = 7  # nearest the money, where both quotes are tight; their median survives three bad ones
# Parity's rate is a slope across strikes, divided by the time. It is noise unless both are wide enough.
_RATE_BAND = 0.25  # of the forward, on each side; beyond it the in-the-money quote is wide or stale
_RATE_LEAST_SPAN = 0.1  # of the forward
_RATE_LEAST_PAIRS = 4
_RATE_LEAST_YEARS = 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class OptionSeries:
    """The usable quotes of one root and one expiry, in order of strike."""

    root: str
    expiry: date
    years: float
    discount: float
    forward: float
    from_parity: bool
    implied_rate: float | None  # from the slope of call less put
    symbols: Texts
    strikes: Floats
    is_call: Flags
    bids: Floats
    asks: Floats
    open_interest: Floats  # lots; NaN where unknown

    @cached_property
    def tradable(self) -> Ints:
        """The out-of-the-money quotes, or all of them where only one type is listed."""
        if self.is_call.all() or not self.is_call.any():
            return np.arange(len(self.strikes))
        return np.flatnonzero(self.is_call == (self.strikes > self.forward))

    @cached_property
    def offered(self) -> Ints:
        """The tradable quotes that an order may take: not those that nobody holds, unless nobody holds any."""
        held = self.tradable[self.open_interest[self.tradable] != 0]
        return held if len(held) else self.tradable

    @cached_property
    def vols(self) -> Floats:
        """Bid, mid and ask volatilities of every quote, in three rows. NaN where a price has none."""
        moneyness = self.strikes / self.forward
        prices = np.stack([self.bids, (self.bids + self.asks) / 2, self.asks]) / (self.discount * self.forward)
        return implied_vols(moneyness, prices - intrinsic(moneyness, self.is_call), self.years)

    @cached_property
    def smile(self) -> Ints:
        """The tradable quotes whose mid has a volatility."""
        return self.tradable[np.isfinite(self.vols[1, self.tradable])]


@dataclass(frozen=True, eq=False, kw_only=True)
class Quotes:
    series: tuple[OptionSeries, ...]  # by expiry, and the standard root before the others
    listed: bool  # False for a volatility grid, which nobody can trade
    dropped: dict[str, int]  # by reason
    stale: tuple[str, ...] = ()  # the options that were dropped as out of line with their neighbours

    @property
    def kept(self) -> int:
        return sum(len(series.strikes) for series in self.series)

    def by_expiry(self, root: str | None = None) -> dict[date, OptionSeries]:
        """One series for each expiry: that of `root`, or else of the standard root where it lists one."""
        if root is None:
            return self.family(self.standard_root)
        return _first_of_each([series for series in self.series if series.root in (root.upper(), "")])

    def family(self, root: str) -> dict[date, OptionSeries]:
        """One series for each expiry: that of `root`, or else of a root whose strikes are in the same points."""
        return self._families.get(root) or self._families[self.standard_root]

    @cached_property
    def standard_root(self) -> str:
        """The shortest of the roots that are like the one with the most quotes: SPX rather than SPXW."""
        counts = Counter[str]()
        for series in self.series:
            counts[series.root] += len(series.strikes)
        most = max(counts, key=lambda root: counts[root])
        return min((root for root in counts if alike(root, most)), key=lambda root: (len(root), root))

    @cached_property
    def _families(self) -> dict[str, dict[date, OptionSeries]]:
        def family(root: str) -> dict[date, OptionSeries]:
            members = [series for series in self.series if alike(series.root, root)]
            return _first_of_each(sorted(members, key=lambda series: (series.expiry, series.root != root)))

        return {root: family(root) for root in {series.root for series in self.series}}


def _first_of_each(listed: list[OptionSeries]) -> dict[date, OptionSeries]:
    chosen: dict[date, OptionSeries] = {}
    for series in listed:
        chosen.setdefault(series.expiry, series)
    return chosen


def intrinsic(moneyness: Floats, is_call: Flags) -> Floats:
    return np.maximum(np.where(is_call, 1 - moneyness, moneyness - 1), 0)


def clean_quotes(chain: Chain, *, today: date, curve: Curve, spot: float | None, dividend_yield: float) -> Quotes:
    """Drop what cannot be used, with a reason. Without a spot, a series needs parity for its forward."""
    dropped = Counter(chain.unread)
    if not chain.is_grid:
        days, which = np.unique(chain.expiries, return_inverse=True)
        settled = np.array([settlement_day(day) for day in days.tolist()], dtype=days.dtype)
        chain = replace(chain, expiries=settled[which])
    if not np.any(chain.open_interest > 0):  # a download made overnight can hold zeros throughout
        chain = replace(chain, open_interest=np.full(len(chain.strikes), np.nan))
    usable = np.ones(len(chain.strikes), dtype=bool)
    for reason, bad in (
        ("expired", chain.expiries <= np.datetime64(today)),
        ("no quote", ~(chain.asks > 0)),
        ("no bid", ~(chain.bids > 0)),
        ("bid above ask", chain.bids > chain.asks),
    ):
        dropped[reason] += int(np.sum(usable & bad))
        usable &= ~bad

    found = []
    stale: list[str] = []
    for expiry in np.unique(chain.expiries[usable]):
        same_day = usable & (chain.expiries == expiry)
        for root in sorted(set(chain.roots[same_day].tolist()), key=lambda name: (len(name), name)):
            rows = _without_repeats(chain, np.flatnonzero(same_day & (chain.roots == root)), dropped)
            years = (expiry.item() - today).days / DAYS_A_YEAR
            discount = float(curve.discount(years))
            carried = None if spot is None else spot * np.exp(-dividend_yield * years) / discount
            series = _series(chain, rows, dropped, years=years, discount=discount, carried=carried)
            if series is not None:
                found.append(_without_stale(series, stale))
    dropped["out of line with its neighbours"] = len(stale)
    return Quotes(series=tuple(found), listed=not chain.is_grid, dropped=dict(+dropped), stale=tuple(stale))


def _without_stale(series: OptionSeries, stale: list[str]) -> OptionSeries:
    """The series less the quotes that are out of line with their neighbours in strike. They are named in `stale`."""
    rows = out_of_line(series.strikes, series.is_call, series.bids, series.asks, series.forward, lambda: series.vols[1])
    for row in rows:
        kind = "call" if series.is_call[row] else "put"
        stale.append(f"{series.root} {series.expiry} {series.strikes[row]:g} {kind}".lstrip())
    by_quote = ("symbols", "strikes", "is_call", "bids", "asks", "open_interest")
    kept: dict[str, Any] = {name: np.delete(getattr(series, name), rows) for name in by_quote}
    return replace(series, **kept) if rows else series


def _without_repeats(chain: Chain, rows: Ints, dropped: Counter[str]) -> Ints:
    """Sort by strike. A repeated row counts once; an option with two different quotes has none."""
    table = np.stack([chain.strikes[rows], chain.is_call[rows], chain.bids[rows], chain.asks[rows]], axis=1)
    table, first = np.unique(table, axis=0, return_index=True)
    same = np.all(table[1:, :2] == table[:-1, :2], axis=1)
    clash = np.append(same, False) | np.append(False, same)
    dropped["repeated"] += len(rows) - len(first)
    dropped["two quotes for one option"] += int(clash.sum())
    return rows[first[~clash]]


def _series(
    chain: Chain, rows: Ints, dropped: Counter[str], *, years: float, discount: float, carried: float | None
) -> OptionSeries | None:
    """The series in `rows`, less the quotes outside their no-arbitrage bounds, which are counted in `dropped`.

    Its forward comes from put-call parity, or else from the file, or else is the spot `carried` to the expiry.
    """
    if not len(rows):
        return None
    strikes, is_call, bids, asks = (chain.strikes[rows], chain.is_call[rows], chain.bids[rows], chain.asks[rows])
    parity, rate = (None, None) if chain.is_grid else _parity(strikes, is_call, bids, asks, years, discount)
    stated = None if chain.forwards is None or not chain.forwards[rows[0]] > 0 else chain.forwards[rows[0]]
    forward = parity or stated or carried
    if forward is None:
        dropped["no forward"] += len(rows)
        return None
    moneyness = strikes / forward
    if chain.is_grid:
        is_call = moneyness > 1
        bids, asks = discount * forward * black_out_of_the_money(moneyness, np.stack([bids, asks]) * years**0.5)
    # The bounds use the chain's own rate where it has one, so a stale curve does not cost good quotes.
    scale = forward * (discount if rate is None else np.exp(-rate * years))
    low = asks < scale * intrinsic(moneyness, is_call) * (1 - 1e-9)
    high = bids > scale * np.where(is_call, 1, moneyness)
    dropped["below its no-arbitrage bound"] += int(low.sum())
    dropped["above its no-arbitrage bound"] += int(high.sum())
    good = ~(low | high)
    if not good.any():
        return None
    return OptionSeries(
        root=str(chain.roots[rows[0]]),
        expiry=chain.expiries[rows[0]].item(),
        years=years,
        discount=discount,
        forward=float(forward),
        from_parity=parity is not None,
        implied_rate=rate,
        symbols=chain.symbols[rows][good],
        strikes=strikes[good],
        is_call=is_call[good],
        bids=bids[good],
        asks=asks[good],
        open_interest=chain.open_interest[rows][good],
    )


def _parity(
    strikes: Floats, is_call: Flags, bids: Floats, asks: Floats, years: float, discount: float
) -> tuple[float | None, float | None]:
    """Put-call parity's forward and rate, where the quotes give them. Medians resist bad quotes."""
    mids = (bids + asks) / 2
    both, calls, puts = np.intersect1d(strikes[is_call], strikes[~is_call], return_indices=True)
    if not len(both):
        return None, None
    difference = mids[is_call][calls] - mids[~is_call][puts]
    nearest = np.argsort(np.abs(difference))
    forward = float(np.median((both + difference / discount)[nearest[:_FORWARD_STRIKES]]))
    band = np.flatnonzero(np.abs(both / max(forward, 1e-300) - 1) < _RATE_BAND)
    half = len(band) // 2
    rate = None
    if half >= _RATE_LEAST_PAIRS and years > _RATE_LEAST_YEARS and np.ptp(both[band]) > _RATE_LEAST_SPAN * forward:
        low, high = band[:half], band[-half:]
        slope = np.median((difference[low] - difference[high]) / (both[high] - both[low]))
        rate = float(-np.log(slope) / years) if slope > 0 else None
    return (forward if forward > 0 else None), rate
