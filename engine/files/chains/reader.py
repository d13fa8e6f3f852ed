"""Option chains, long or side by side, with or without OCC symbols."""

import re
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
from engine.files.chains.symbols import CALL, PUT, symbol_columns, symbols_by_side
from engine.files.chains.underlyings import one_underlying, tickers
from engine.files.chains.vol_grids import is_grid, is_grid_axis, read_grid
from engine.files.tabular.cells import about, mapped, tally
from engine.files.tabular.dates import parse_date
from engine.files.tabular.headings import Layout
from engine.files.tabular.sheet import Sheet, sheet_among
from engine.files.tabular.table import tables_in
from engine.files.tabular.text import read_bytes
from engine.market.chain import Chain
from engine.market.roots import ROOTS
from engine.market.symbols import plain_root

CHAIN = Layout(
    "an option chain",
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
        "bid": "bid price, best bid, bid 1545, closing bid, geld, achat",
        "ask": "ask price, best offer, best ask, offer, ask 1545, closing ask, brief, vente",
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
        "active underlying price 1545, "
        "index level, stock price, underlying, s0",
        "forward": "forward price, impl fwd, implied forward, fwd",
        "style": "exercise style, exercise type, exercise",
    },
    is_axis=is_grid_axis,
    side_sheets=("bid", "ask"),
    paired=("bid", "ask", "price", "open_interest", "symbol", "volatility", "last_trade"),
)
_TRUTHS = {"1": CALL, "true": CALL, "0": PUT, "false": PUT}  # in a column that says whether it is a call


class _Side(NamedTuple):
    """The columns of one option in a row. A file with calls and puts side by side has two."""

    bid: int
    ask: int
    type: float = np.nan  # where the headings give it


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


def _strikes(sheet: Sheet, side: int, sides: int, side_type: float) -> Floats:
    """The strikes of side number `side` of `sides`. Calls and puts side by side may each have their own."""
    own = [meaning for meaning in ("put_strike", "call_strike") if meaning in sheet]
    if len(own) == 2 and not np.isnan(side_type):
        return sheet.numbers(own[int(side_type)])
    columns = sorted(column for meaning in ("strike", *own) for column in sheet.found.get(meaning, ()))
    if len(columns) == sides:
        return sheet.numbers(columns[side])
    return sheet.numbers(columns[0] if len(columns) == 1 else "strike")


def _open_interest(sheet: Sheet, side: int, sides: int, side_type: float) -> Floats:
    """The open interest of one side in lots, or NaN where the file does not give it."""
    named = {CALL: "call_open_interest", PUT: "put_open_interest"}.get(side_type, "")
    columns = sheet.found.get("open_interest", [])
    lots = sheet.numbers(named if named in sheet or len(columns) < sides else columns[side])
    return np.where(lots >= 0, lots, np.nan)


def _type_of(text: str) -> float:
    word = text.lower()
    if word in ("c", "ce") or word.startswith("call"):
        return CALL
    if word in ("p", "pe") or word.startswith("put"):
        return PUT
    return np.nan


def _type_in(title: str) -> float:
    named = set(re.findall(r"\b(call|put)s?\b", title.lower()))
    return _type_of(named.pop()) if len(named) == 1 else np.nan


def _stated_types(sheet: Sheet, *, use_titles: bool) -> Floats:
    """Each row's type from its own column, or failing that from the title above its block."""
    if "is_call" in sheet and "type" not in sheet:
        types = mapped(sheet.texts("is_call"), lambda text: _TRUTHS.get(text.lower(), np.nan), float)
    else:
        types = mapped(sheet.texts("type"), _type_of, float)
    if use_titles and np.isnan(types).all():
        return mapped(sheet.sections_with(lambda text: not np.isnan(_type_in(text))), _type_in, float)
    return types


def _sides(sheet: Sheet) -> list[_Side]:
    """The one or two sides of the file, from left to right."""
    named = []
    for name, side_type in (("call", CALL), ("put", PUT)):
        bid, ask = f"{name}_bid", f"{name}_ask"
        if bid in sheet or ask in sheet:
            sheet.require(bid, ask)
            named.append(_Side(sheet.column(bid), sheet.column(ask), side_type))
    if named:
        return sorted(named)
    if "price" in sheet and "bid" not in sheet and "ask" not in sheet:
        heading = sheet.headings[sheet.column("price")]
        sheet.warn("no_spread", f"The chain has no bids or asks, so '{heading}' stands for both.")
        return [_Side(column, column) for column in sheet.found["price"][:2]]
    sheet.require("bid", "ask")
    if rivals := sheet.head.rivals.get("bid"):
        label = sheet.labels[sheet.column("bid")]
        sheet.warn("rival_column", f"Its bids were read from '{label}', not '{sheet.labels[rivals[0]]}'.")
    bids, asks = sheet.found["bid"][:2], sheet.found["ask"][:2]
    if len(bids) != len(asks):
        sheet.warn("unpaired_side", "The chain has an unpaired bid or ask column, so only one side of it was read.")
    return [_Side(bid, ask) for bid, ask in zip(bids, asks, strict=False)]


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
    return sheet_among(tables, CHAIN, hints, lambda sheet: 0)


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
    if with_symbols or "call_strike" in sheet or "put_strike" in sheet:
        sheet.require()
    else:
        sheet.require("strike")
    if not with_symbols and not underlyings.any():
        with_symbols = sheet.found.get("symbol", [])  # a vendor's own codes, which are only passed on
    sides = _sides(sheet)
    symbols = symbols_by_side(sheet, with_symbols, len(sides))

    # Which rows are meant: those of one day and one underlying.
    dated = _dates_with_symbols(sheet, symbols[0].expiries)
    quoted_on, rows = quote_date(sheet, dated, today)
    expiries = row_expiries(sheet, dated, quoted_on or today)
    roots = mapped(sheet.texts("root"), plain_root, str)
    rows = one_underlying(sheet, rows, np.where(symbols[0].roots == "", roots, symbols[0].roots), expiries)
    roots = np.where((roots == "") & ~np.strings.isdigit(underlyings), underlyings, roots)
    spot = spot_of(sheet, rows)
    rows &= ~sheet.is_section

    use_titles = len(sides) == 1 and hints.type is None and bool(np.isnan(symbols[0].types).all())
    stated_types = _stated_types(sheet, use_titles=use_titles)
    open_interest = [_open_interest(sheet, at, len(sides), side.type) for at, side in enumerate(sides)]
    by_side = []
    for at, (side, symbol) in enumerate(zip(sides, symbols, strict=True)):
        bids, asks = sheet.numbers(side.bid), sheet.numbers(side.ask)
        written = _strikes(sheet, at, len(sides), side.type)
        fallback = stated_types if len(sides) == 1 and np.isnan(side.type) else side.type
        types = np.where(np.isnan(symbol.types), fallback, symbol.types)
        if np.isnan(types).all():
            types = np.full(len(sheet), _unstated_type(_slope(written, bids + asks, expiries), hints, len(sides)))
        side_roots = np.where(symbol.roots == "", roots, symbol.roots)
        by_side.append(_Quotes(side_roots, symbol.texts, expiries, written, symbol.strikes, types, bids, asks))
    quotes = _Quotes(*map(np.concatenate, zip(*by_side, strict=True)))
    strikes = quotes.written_strikes / (hints.strike_scale or _strike_scale(sheet, quotes))

    # Which of their quotes can be read.
    keep = np.tile(rows, len(sides))
    unread: dict[str, int] = {}
    tally(keep, unread, "more cells than headings", np.tile(sheet.overflowing, len(sides)))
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
        open_interest=np.concatenate(open_interest)[keep],
        quoted_on=quoted_on,
        spot=spot,
        unread=unread,
        notes=(*about(path.name, sheet.notes), *_exercise_notes(sheet, set(quotes.roots[keep].tolist()))),
    )


def _dates_with_symbols(sheet: Sheet, coded: Dates) -> Dates:
    """Each row's expiry. The date `coded` in its symbol is never ambiguous, so it comes before the column's."""
    every = max(len(sheet) // 20, 1)  # a column that disagrees does so throughout, so a sample shows it
    for text, day in zip(sheet.texts("expiry")[::every].tolist(), coded[::every].tolist(), strict=True):
        readings = [each for first in (True, False) if day and (each := parse_date(text, first))]
        if readings and min(abs((each - day).days) for each in readings) > 1:  # a Saturday may stand for its Friday
            sheet.warn(
                "expiry_differs",
                f"Its expiries were read from its symbols, and differ from its column: {day} for {text}.",
            )
            break
    try:
        written = dated_expiries(sheet) if np.isnat(coded).any() else coded
    except Ambiguous:
        if np.isnat(coded).all():
            raise
        written = coded
    return np.where(np.isnat(coded), written, coded)


def _unstated_type(slopes: Floats, hints: ChainHints, sides: int) -> float:
    """The type of a side that does not state it. Of two sides, the calls are those that get cheaper with the strike."""
    if sides > 1 and len(slopes):
        return CALL if np.sum(np.sign(slopes)) < 0 else PUT
    if sides > 1:
        raise InputError(
            "has two bids and asks in a row, and does not say which are the calls'. Head them call_bid and so on"
        )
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
    styles = {text[:1].upper() for text in sheet.texts("style").tolist()} - {""}
    others = sorted(root for root in roots - {""} if root not in ROOTS or ROOTS[root].american)
    if "A" in styles:
        subject = "The chain's options are"
    elif others and not styles:
        subject = f"{', '.join(others)} is no known European root, so its options are probably"
    else:
        return []
    text = f"{subject} American. They are treated as European, which biases forwards and volatilities."
    return [warning("american_options", text)]
