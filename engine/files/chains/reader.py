"""Option chains, long or side by side, with or without OCC symbols."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Dates, Floats, Texts
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import ChainHints, Hints
from engine.base.limits import MAX_TABLE_BYTES
from engine.base.notes import Note, warning
from engine.files.chains.facts import STRIKE_TOLERANCE, dated_expiries, is_strike, quote_date, row_expiries, spot_of
from engine.files.chains.sides import CALL, PUT, Side, Symbols, sides_of, symbol_columns, symbols_in
from engine.files.chains.underlyings import one_underlying, tickers
from engine.files.chains.vol_grids import is_grid, is_grid_axis, read_grid
from engine.files.tabular.cells import about, distinct, mapped, tally
from engine.files.tabular.dates import parse_date, words
from engine.files.tabular.headings import Layout
from engine.files.tabular.sheet import Sheet, sheet_among
from engine.files.tabular.table import tables_in
from engine.files.tabular.text import read_bytes
from engine.files.tabular.vendors import A_CHAIN
from engine.market.chain import Chain
from engine.market.roots import ROOTS
from engine.market.symbols import plain_root

CHAIN = Layout(
    A_CHAIN,
    {
        "strike": "strike price, strikes, exercise price, k, strk, basispreis, prix d exercice",
        "call_strike": "c strike",
        "put_strike": "p strike",
        "expiry": "expiration date, expiry date, exp date, exdate, expire date, maturity date, expiration, "
        "expires, exp, maturity, verfall, echeance, tenor, term",
        "time_left": "days to expiry, days to expiration, days to maturity, dte, days, time to maturity, "
        "time to expiry, years to expiry, years, ttm, tte, tau, t",
        "type": "option type, cp flag, call put, put call, call or put, right, cp, pc, tipo, typ, kind, side, flag",
        "is_call": "",
        "bid": "bid price, best bid, closing bid, geld, achat",
        "ask": "ask price, best offer, best ask, offer, closing ask, brief, vente",
        "call_bid": "c bid",
        "call_ask": "c ask",
        "put_bid": "p bid",
        "put_ask": "p ask",
        "open_interest": "open int, oi, openinterest, op int, opint",
        "call_open_interest": "call open int, call oi, c oi, c open interest",
        "put_open_interest": "put open int, put oi, p oi, p open interest",
        "price": "mid, mid price, mark, settle, settlement, premium, last price, last, close",
        "volatility": "implied volatility, implied vol, impl volatility, iv, vol mid, mid iv",
        "moneyness": "strike pct, relative strike",
        "symbol": "contract symbol, option symbol, contract name, occ symbol, osi, contract",
        "root": "root symbol, option root, trading class",
        "ticker": "underlying symbol, underlying ticker, act symbol, stock symbol, underlying name, secid",
        "date": "quote date, valuation date, act date, as of, as of date, trade date, data date, quote datetime, "
        "quote time, pricing date, timestamp, datum",
        "last_trade": "last trade date, last trade time",
        "spot": "spot price, underlying price, underlying last, underlying close, active underlying price, "
        "index level, stock price, underlying, s0",
        "forward": "forward price, impl fwd, implied forward, fwd",
        "style": "exercise style, exercise type, exercise",
    },
    is_axis=is_grid_axis,
    side_sheets=("bid", "ask"),
    paired=("bid", "ask", "price", "open_interest", "symbol", "volatility", "last_trade"),
)
_TYPES = {"c": CALL, "ce": CALL, "p": PUT, "pe": PUT}
_TRUTHS = {"1": CALL, "true": CALL, "0": PUT, "false": PUT}  # in a column that says whether it is a call


class _Quotes(NamedTuple):
    """An entry for each row of one side, or of all sides end to end."""

    roots: Texts
    symbols: Texts
    expiries: Dates
    written_strikes: Floats  # in the strike's column, perhaps in thousandths
    symbol_strikes: Floats
    types: Floats
    bids: Floats
    asks: Floats
    open_interest: Floats


def _type_in(text: str) -> float:
    """The type that a text names in a whole word, unless it names both."""
    named = set(re.findall(r"\b(call|put)(?:s|options?)?\b", words(text)))
    return _TYPES[named.pop()[0]] if len(named) == 1 else np.nan


def _stated_types(sheet: Sheet, side: Side, sides: list[Side], coded: Floats) -> Floats:
    """Each row's type: `coded` in its symbol, else in a column of types, else in the side's headings or a title."""
    headed = np.full(len(sheet), _type_in(side.kind))
    if {"call", "put"} <= {each.kind for each in sides}:
        stated = headed  # a row holds both, so no one cell gives its type
    elif "is_call" in sheet and "type" not in sheet:
        stated = mapped(sheet.texts("is_call"), lambda text: _TRUTHS.get(text.lower(), np.nan), float)
    else:
        stated = mapped(sheet.texts(side.type), lambda text: _TYPES.get(text.lower(), _type_in(text)), float)
    types = np.where(np.isnan(coded), np.where(np.isnan(stated), headed, stated), coded)
    if len(sides) == 1 and np.isnan(types).all() and getattr(sheet.hints, "type", None) is None:
        return mapped(sheet.sections_with(lambda text: not np.isnan(_type_in(text))), _type_in, float)
    return types


def _slope(strikes: Floats, mids: Floats, expiries: Dates) -> Floats:
    """The slopes of the price in the strike, between neighbouring quotes of one expiry."""
    good = np.flatnonzero((mids > 0) & (strikes > 0) & ~np.isnat(expiries))
    good = good[np.lexsort((strikes[good], expiries[good]))]
    pairs = (np.diff(expiries[good]) == 0) & (np.diff(strikes[good]) > 0)
    return np.diff(mids[good])[pairs] / np.diff(strikes[good])[pairs]


def open_chain(path: Path, hints: Hints) -> Sheet:
    """The file's table. A sheet of calls and a sheet of puts under the same headings are one chain."""
    tables = tables_in(read_bytes(path, MAX_TABLE_BYTES), hints)
    sides = [each for each in tables if not each.hidden and re.fullmatch("calls?|puts?", (each.sheet or "").lower())]
    if hints.sheet is None and len(sides) == 2 and np.array_equal(sides[0].cells[0], sides[1].cells[0]):
        first, second = sides
        title = np.zeros_like(first.cells[:1])
        title[0, 0] = second.sheet
        note = warning("sheets_joined", f"The sheet '{second.sheet}' was read with '{first.sheet}'.")
        both = replace(
            first,
            cells=np.concatenate([first.cells, title, second.cells]),
            lines=np.concatenate([first.lines, [0], second.lines]),
            notes=(*first.notes, *second.notes, note),
        )
        tables = [both, *(table for table in tables if table not in sides)]
    return sheet_among(tables, CHAIN, hints)


def read_chain(path: Path, hints: ChainHints, today: date | None = None, known_spot: float | None = None) -> Chain:
    """The quotes in a chain or a grid of volatilities.

    `today` picks the day in a file of many, and dates a file that gives only times to expiry. `known_spot` turns a
    grid's moneyness into strikes, where the file has no spot.
    """
    sheet = open_chain(path, hints)
    if is_grid(sheet):
        return replace(read_grid(sheet, today, known_spot), notes=about(path.name, sheet.notes))

    # Which columns hold the options.
    with_symbols = symbol_columns(sheet)
    underlyings = tickers(sheet)
    has_strikes = with_symbols or "call_strike" in sheet or "put_strike" in sheet
    sheet.require(*([] if has_strikes else ["strike"]))
    if not with_symbols and not underlyings.any():
        with_symbols = sheet.found.get("symbol", [])  # a vendor's own codes, which are only passed on
    sides = sides_of(sheet, with_symbols)
    symbols = [symbols_in(sheet.texts(side.symbol)) for side in sides]

    # Which rows are meant: those of one day and one underlying.
    dated = [_dated(sheet, side, symbol, path.stem) for side, symbol in zip(sides, symbols, strict=True)]
    quoted_on, rows = quote_date(sheet, dated[0], today)
    roots = mapped(sheet.texts("root"), plain_root, str)
    first_expiries = row_expiries(sheet, dated[0], quoted_on or today)
    rows = one_underlying(sheet, rows, np.where(symbols[0].roots == "", roots, symbols[0].roots), first_expiries)
    roots = np.where((roots == "") & ~np.strings.isdigit(underlyings), underlyings, roots)
    spot = spot_of(sheet, rows)
    rows &= ~sheet.is_section

    by_side: dict[bytes, _Quotes] = {}  # by the options listed; a side that lists another's again is left unread
    read: list[int] = []
    for side, symbol, days in zip(sides, symbols, dated, strict=True):
        expiries = np.where(np.isnat(days), first_expiries, days)
        bids, asks, written, lots = map(sheet.numbers, (side.bid, side.ask, side.strike, side.open_interest))
        types = _stated_types(sheet, side, sides, symbol.types)
        if np.isnan(types).all():
            types[:] = _unstated_type(_slope(written, bids + asks, expiries), hints, len(sides))
        side_roots = np.where(symbol.roots == "", roots, symbol.roots)
        options = b"".join(each.tobytes() for each in (side_roots, expiries, written, symbol.strikes, types))
        if options not in by_side:
            read += [side.bid, side.ask]
            by_side[options] = _Quotes(
                side_roots, symbol.texts, expiries, written, symbol.strikes, types, bids, asks, lots
            )
    priced = {sheet.headings[column] for column in read}
    sheet.report_unread(read + [c for each in sheet.found.values() for c in each if sheet.headings[c] not in priced])
    quotes = _Quotes(*map(np.concatenate, zip(*by_side.values(), strict=True)))
    strikes = quotes.written_strikes / (hints.strike_scale or _strike_scale(sheet, quotes))

    # Which of their quotes can be read.
    keep = np.tile(rows, len(by_side))
    unread: dict[str, int] = {}
    tally(keep, unread, "more cells than headings", np.tile(sheet.overflowing, len(by_side)))
    differs = np.abs(strikes - quotes.symbol_strikes) > STRIKE_TOLERANCE * quotes.symbol_strikes
    tally(keep, unread, "strike differs from its symbol", differs)
    strikes = np.where(np.isnan(quotes.symbol_strikes), strikes, quotes.symbol_strikes)
    tally(keep, unread, "no strike", ~is_strike(strikes))
    tally(keep, unread, "no expiry", np.isnat(quotes.expiries))
    tally(keep, unread, "neither call nor put", np.isnan(quotes.types))
    if not keep.any():
        raise InputError(f"is not an option chain: no row can be read ({', '.join(unread)})")
    return Chain(
        roots=quotes.roots[keep],
        symbols=quotes.symbols[keep],
        expiries=quotes.expiries[keep],
        strikes=strikes[keep],
        is_call=quotes.types[keep] == CALL,
        bids=quotes.bids[keep],
        asks=quotes.asks[keep],
        open_interest=np.where(quotes.open_interest >= 0, quotes.open_interest, np.nan)[keep],
        quoted_on=quoted_on,
        spot=spot,
        unread=unread,
        notes=(*about(path.name, sheet.notes), *_exercise_notes(sheet, set(quotes.roots[keep].tolist()))),
    )


def _dated(sheet: Sheet, side: Side, symbols: Symbols, file_name: str) -> Dates:
    """A side's expiries. The date in a symbol is never ambiguous, so it comes before any other."""
    coded = symbols.expiries
    every = max(len(sheet) // 20, 1)  # a column that disagrees does so throughout, so a sample shows it
    for text, day in zip(sheet.texts(side.expiry)[::every].tolist(), coded[::every].tolist(), strict=True):
        readings = [each for first in (True, False) if day and (each := parse_date(text, first, sheet.table.from_1904))]
        if readings and min(abs((each - day).days) for each in readings) > 1:  # a Saturday may stand for its Friday
            text = f"Its expiries were read from its symbols, and differ from its column: {day} for {text}."
            sheet.warn("expiry_differs", text)
            break
    if np.isnat(coded).all():
        return dated_expiries(sheet, side.expiry, side.title, file_name)
    with suppress(InputError):
        return np.where(np.isnat(coded), dated_expiries(sheet, side.expiry), coded) if np.isnat(coded).any() else coded
    return coded


def _unstated_type(slopes: Floats, hints: ChainHints, sides: int) -> float:
    """The type of a side that does not state it. Of two sides, the calls are those that get cheaper with the strike."""
    if sides > 1 and len(slopes):
        return CALL if np.sum(np.sign(slopes)) < 0 else PUT
    if sides > 1:
        raise InputError("does not say which bids and asks are the calls'. Name call_bid and so on in the hint columns")
    if hints.type is None:
        raise Ambiguous(
            "does not say whether its options are calls or puts", hint="type", choices={"Calls": "call", "Puts": "put"}
        )
    return CALL if hints.type == "call" else PUT


def _strike_scale(sheet: Sheet, quotes: _Quotes) -> float:
    """1,000 where the strikes are written in thousandths, as some vendors do, and otherwise 1."""
    written = quotes.written_strikes
    both = (written > 0) & (quotes.symbol_strikes > 0)
    if both.any():
        in_thousandths = 500 < float(np.median(written[both] / quotes.symbol_strikes[both])) < 2000
    else:
        # The steepest prices move by 0.1 to 1 for a unit of strike. In thousandths they move a thousandth as much.
        mids = (quotes.bids + quotes.asks) / 2
        by_type = [_slope(written, np.where(quotes.types == each, mids, 0), quotes.expiries) for each in (PUT, CALL)]
        slopes = np.abs(np.concatenate(by_type))
        in_thousandths = (
            len(slopes) > 2 and float(np.nanmedian(written)) >= 1e4 and 1e-4 < float(np.quantile(slopes, 0.9)) < 2e-3
        )
    if not in_thousandths:
        return 1.0
    sheet.warn("strikes_scaled", "The file's strikes are in thousandths, and were divided by 1,000.")
    return 1000.0


def _exercise_notes(sheet: Sheet, roots: set[str]) -> list[Note]:
    """A warning where the options are American, by the file's own word or else by their roots."""
    styles = {word for text in distinct(sheet.texts("style")) for word in words(text).split()}
    others = sorted(root for root in roots - {""} if root not in ROOTS or ROOTS[root].american)
    if styles & {"a", "amer", "american"}:
        subject = "The chain's options are"
    elif others and not styles:
        subject = f"{', '.join(others)} is no known European root, so its options are probably"
    else:
        return []
    text = f"{subject} American. They are treated as European, which biases forwards and volatilities."
    return [warning("american_options", text)]
