"""The market that a scenario names, with its chain and curve read."""

from dataclasses import replace
from datetime import date
from functools import lru_cache
from pathlib import Path

import numpy as np

from engine.base.errors import Ambiguous, InputError
from engine.base.formats import counted
from engine.base.notes import Note, routine, warning
from engine.files.chains.reader import read_chain
from engine.files.curves.reader import read_curve
from engine.files.tabular.cells import listed
from engine.market.curve import Curve
from engine.market.quotes import Quotes, clean_quotes
from engine.market.roots import root_named
from engine.market.state import Market, last_weekday
from engine.market.symbols import plain_root, underlying_of
from engine.resolve.sources import Source, source_of
from engine.scenario.market import MarketInputs
from engine.scenario.scenario import Scenario

STALE_CHAIN = "stale_chain"  # the code of the note that the quotes are of another day than the valuation date
_DEFAULT_SPOT = 100.0
_LARGE_SHARE = 0.2  # of a chain's live quotes. A sound download loses fewer, so more suggests a misread file
_ROUTINE_DROPS = {"expired", "no quote", "no bid"}  # every real chain has such rows


def market_of(scenario: Scenario, default_date: date | None = None) -> Market:
    """The scenario's market.

    The valuation date is the scenario's, the chain's, `default_date`, the curve's or today, in that order.
    """
    chain = source_of(scenario, "market.chain")
    curve = source_of(scenario, "market.curve")
    try:
        return _market(scenario.market, chain, curve, default_date, date.today())
    except Ambiguous as question:
        answered = _answered_by_root(question, chain, scenario.hedge.root)
        if answered is None:
            raise
        return _market(scenario.market, answered, curve, default_date, date.today())


def _answered_by_root(question: Ambiguous, chain: Source | None, root: str | None) -> Source | None:
    """Where a chain's file holds several underlyings, the chain with the hint that picks the hedge's root."""
    underlying = underlying_of(plain_root(root or ""))
    meant = [name for name in (underlying, root_named(underlying).index) if name in question.choices]
    if chain is None or question.key != chain.key or question.hint not in ("series", "sheet"):
        return None
    if not meant or getattr(chain.hints, question.hint):
        return None
    return chain.hinted(**{question.hint: meant[0]})


# Not under the budget of memory: later caches know a market by its identity.
@lru_cache(maxsize=8)
def _market(
    inputs: MarketInputs, chain_file: Source | None, curve_file: Source | None, default_date: date | None, clock: date
) -> Market:
    """`clock` is the computer's date. As an argument, it keeps yesterday's market from being found in the cache."""
    today = inputs.valuation_date
    notes = list(inputs.doubts)
    chain = chain_file.read(read_chain, today, inputs.spot) if chain_file else None
    if chain is not None:
        notes += chain.notes
        quoted_on = chain.quoted_on and last_weekday(chain.quoted_on)
        today = today or quoted_on
        if today is None:
            raise InputError(
                "is required, because the chain does not give the day of its quotes", key="market.valuation_date"
            )
        if quoted_on and today not in (quoted_on, chain.quoted_on):
            notes.append(warning(STALE_CHAIN, f"The chain was quoted on {quoted_on}, not on the valuation date."))
    today = today or default_date

    is_treasury = False
    if curve_file is not None:
        found = curve_file.read(read_curve, today, last_weekday(clock))
        curve = found.curve
        is_treasury = found.is_treasury
        today = today or found.quoted_on
        notes += found.notes
    elif inputs.zero_rates is not None:
        curve = Curve(*zip(*inputs.zero_rates, strict=True))
    else:
        curve = Curve.flat(inputs.rate or 0.0)
    market = Market(
        today=today or last_weekday(clock),
        curve=curve,
        last_pillar=curve.years[-1] if curve_file or inputs.zero_rates else None,
        has_treasury_curve=is_treasury,
        spot=inputs.spot or _DEFAULT_SPOT,
        dividend_yield=inputs.dividend_yield,
        notes=tuple(notes),
    )
    if chain is None or chain_file is None:
        return market

    spot = inputs.spot or chain.spot
    dividends = inputs.dividend_yield or 0.0
    quotes = clean_quotes(chain, today=market.today, curve=curve, spot=spot, dividend_yield=dividends)
    if not quotes.series:
        if "no forward" in quotes.dropped:
            raise InputError(
                "is required, because the chain gives neither a spot nor calls and puts for parity", key="market.spot"
            )
        reasons = counted(quotes.dropped)
        raise InputError(f"{chain_file.path}: has no usable quote on {market.today} ({reasons})", key="market.chain")
    if spot is None:
        first = quotes.series[0]
        spot = first.forward * first.discount * float(np.exp(dividends * first.years))
        text = f"The chain gives no spot, so {spot:,.2f} comes from its first forward."
        notes.append(warning("spot_from_forward", text))
    return replace(market, spot=spot, quotes=quotes, notes=(*notes, *_dropped(quotes, Path(chain_file.path).name)))


def _dropped(quotes: Quotes, name: str) -> list[Note]:
    """Notes on the quotes that were left out of the chain in the file `name`."""
    notes = []
    dropped = {reason: count for reason, count in quotes.dropped.items() if count}
    if dropped:
        note = routine if dropped.keys() <= _ROUTINE_DROPS else warning
        notes.append(note("left_out", f"{name}: Left out: {counted(dropped)}."))
    if quotes.stale:
        text = (
            f"Out of line with their neighbours in strike, so neither fitted nor traded: {listed(list(quotes.stale))}."
        )
        notes.append(warning("stale_quotes", f"{name}: {text}"))
    lost = sum(count for reason, count in dropped.items() if reason != "expired")
    share = lost / (lost + quotes.kept)
    if share > _LARGE_SHARE:
        text = f"{share:.0%} of the chain was dropped, a large share. Check the file, its date and how it was read."
        notes.append(warning("large_share_dropped", f"{name}: {text}"))
    return notes
