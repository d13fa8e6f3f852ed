"""Option chains, long or side by side, with or without OCC symbols."""

import re
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from engine.base.arrays import Dates, Flags, Floats, Texts
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import ChainHints, Hints
from engine.base.limits import MAX_TABLE_BYTES
from engine.files.chains.facts import dated_expiries, quote_date, row_expiries, spot_of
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
from engine.market.symbols import OptionSymbol, parse_symbol, plain_root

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
_TRUTHS = {"1": 1.0, "true": 1.0, "0": 0.0, "false": 0.0}


@dataclass(frozen=True, eq=False)
class _Symbols:
    """What a column of OCC symbols says. Blank, NaT or NaN in a row that has none."""

    texts: Texts
    roots: Texts
    expiries: Dates
    types: Floats  # 1 for a call and 0 for a put
    strikes: Floats


def _for_an_order(symbol: OptionSymbol, text: str) -> str:
    """The file's own spelling, but for a description or a web site's code, which no broker takes."""
    return symbol.canonical if symbol.root and (text[-1] == ")" or "|" in text) else text.upper()


def _symbols(cells: Texts) -> _Symbols:
    if not cells.any():
        blank, unknown = np.full(len(cells), ""), np.full(len(cells), np.nan)
        return _Symbols(blank.astype(object), blank, np.full(len(cells), np.datetime64("NaT", "D")), unknown, unknown)
    texts = cells.tolist()
    found = [parse_symbol(text) for text in texts]
    days = np.array([symbol.expiry.toordinal() if symbol else np.nan for symbol in found])
    return _Symbols(
        np.array(
            [_for_an_order(symbol, text) if symbol else text for symbol, text in zip(found, texts, strict=True)],
            dtype=object,
        ),
        np.array([symbol.root if symbol else "" for symbol in found]),
        np.datetime64("0000-12-31") + days.astype("timedelta64[D]"),
        np.array([symbol.is_call if symbol else np.nan for symbol in found], dtype=float),
        np.array([symbol.strike if symbol else np.nan for symbol in found]),
    )


def _symbol_columns(sheet: Sheet) -> list[int]:
    """Of those that spell the same options, such as a symbol and a description, the one headed as the symbol."""
    head, named = sheet.body[:20].T.tolist(), sheet.found.get("symbol", ())
    spelled: dict[object, int] = {}
    for column in sorted(range(len(head)), key=lambda column: column not in named):
        if any(found := list(map(parse_symbol, head[column]))):
            spelled.setdefault(tuple(symbol and symbol[1:] for symbol in found), column)
    return sorted(spelled.values())


def _strikes(sheet: Sheet, side: int, sides: int, side_type: float) -> Floats:
    """Calls and puts side by side may each have their own."""
    own = [meaning for meaning in ("put_strike", "call_strike") if meaning in sheet]
    if len(own) == 2 and not np.isnan(side_type):
        return sheet.numbers(own[int(side_type)])
    columns = sorted(column for meaning in ("strike", *own) for column in sheet.found.get(meaning, ()))
    return sheet.numbers(columns[side] if len(columns) == sides else columns[0] if len(columns) == 1 else "strike")


def _open_interest(sheet: Sheet, side: int, sides: int, side_type: float) -> Floats:
    named = "" if np.isnan(side_type) else "call_open_interest" if side_type else "put_open_interest"
    columns = sheet.found.get("open_interest", [])
    lots = sheet.numbers(named if named in sheet or len(columns) < sides else columns[side])
    return np.where(lots >= 0, lots, np.nan)


def _type_of(text: str) -> float:
    word = text.lower()
    return (
        1.0
        if word in ("c", "ce") or word.startswith("call")
        else 0.0
        if word in ("p", "pe") or word.startswith("put")
        else np.nan
    )


def _type_in(title: str) -> float:
    named = set(re.findall(r"\b(call|put)s?\b", title.lower()))
    return _type_of(named.pop()) if len(named) == 1 else np.nan


def _price_columns(sheet: Sheet, notes: list[str]) -> list[tuple[int, int, float]]:
    """The bid's and the ask's column on each side of the file, and the type where the headings give it."""
    named = []
    for side in ("call", "put"):
        bid, ask = f"{side}_bid", f"{side}_ask"
        if bid in sheet or ask in sheet:
            sheet.require(bid, ask)
            named.append((sheet.column(bid), sheet.column(ask), float(side == "call")))
    if named:
        return sorted(named)
    if "price" in sheet and "bid" not in sheet and "ask" not in sheet:
        notes.append(f"The chain has no bids or asks, so '{sheet.headings[sheet.column('price')]}' stands for both.")
        return [(column, column, np.nan) for column in sheet.found["price"][:2]]
    sheet.require("bid", "ask")
    for rival in sheet.head.rivals.get("bid", ())[:1]:
        notes.append(f"Its bids were read from '{sheet.labels[sheet.column('bid')]}', not '{sheet.labels[rival]}'.")
    if len(sheet.found["bid"][:2]) != len(sheet.found["ask"][:2]):
        notes.append("The chain has an unpaired bid or ask column, so only one side of it was read.")
    return [(bid, ask, np.nan) for bid, ask in zip(sheet.found["bid"][:2], sheet.found["ask"], strict=False)]


def _slope(strikes: Floats, mids: Floats, expiries: Dates) -> Floats:
    """Of the price in the strike, between neighbouring quotes of one expiry."""
    good = np.flatnonzero((mids > 0) & (strikes > 0) & ~np.isnat(expiries))
    good = good[np.lexsort((strikes[good], expiries[good]))]
    pairs = (np.diff(expiries[good]) == 0) & (np.diff(strikes[good]) > 0)
    return np.diff(mids[good])[pairs] / np.diff(strikes[good])[pairs]


def open_chain(path: Path, hints: Hints) -> Sheet:
    """A sheet of calls and a sheet of puts under the same headings are one chain."""
    tables = tables_in(read_bytes(path, MAX_TABLE_BYTES), hints)
    sides = [each for each in tables if not each.hidden and re.fullmatch("calls?|puts?", (each.sheet or "").lower())]
    if hints.sheet is None and len(sides) == 2 and np.array_equal(sides[0].cells[0], sides[1].cells[0]):
        first, second = sides
        title = np.zeros_like(first.cells[:1])
        title[0, 0] = second.sheet
        both = replace(
            first,
            cells=np.concatenate([first.cells, title, second.cells]),
            lines=np.concatenate([first.lines, [0], second.lines]),
            notes=(*first.notes, *second.notes, f"The sheet '{second.sheet}' was read with '{first.sheet}'."),
        )
        tables = [both, *(table for table in tables if table not in sides)]
    return sheet_among(tables, CHAIN, hints, lambda sheet: 0)


def read_chain(path: Path, hints: ChainHints, today: date | None = None, known_spot: float | None = None) -> Chain:
    """`today` picks the day in a file of many, and dates a file that gives only times to expiry."""
    sheet = open_chain(path, hints)
    if is_grid(sheet):
        return replace(read_grid(sheet, today, known_spot), notes=about(path.name, sheet.notes))
    notes, symbol_columns, named = sheet.notes, _symbol_columns(sheet), tickers(sheet)
    sheet.require(*(() if symbol_columns or "call_strike" in sheet or "put_strike" in sheet else ("strike",)))
    symbol_columns = symbol_columns or ([] if named.any() else sheet.found.get("symbol", []))
    sides = _price_columns(sheet, notes)
    if len(symbol_columns) != len(sides):
        symbol_columns = symbol_columns[:1] if len(sides) == 1 else []
    symbols = [_symbols(sheet.texts(column)) for column in symbol_columns] or [_symbols(sheet.texts(""))] * len(sides)

    dated = _dates_with_symbols(sheet, symbols[0].expiries)
    quoted_on, keep = quote_date(sheet, dated, today)
    expiries = row_expiries(sheet, dated, quoted_on or today)
    listed_roots = mapped(sheet.texts("root"), plain_root, str)
    keep = one_underlying(sheet, keep, np.where(symbols[0].roots == "", listed_roots, symbols[0].roots), expiries)
    listed_roots = np.where((listed_roots == "") & ~np.strings.isdigit(named), named, listed_roots)
    spot = spot_of(sheet, keep)
    stated = mapped(sheet.texts("type"), _type_of, float)
    if "is_call" in sheet and "type" not in sheet:
        stated = mapped(sheet.texts("is_call"), lambda text: _TRUTHS.get(text.lower(), np.nan), float)
    if np.isnan(stated).all() and len(sides) == 1 and hints.type is None and np.isnan(symbols[0].types).all():
        stated = mapped(sheet.sections_with(lambda text: not np.isnan(_type_in(text))), _type_in, float)
    keep &= ~sheet.is_section

    columns = []
    lots = [_open_interest(sheet, side, len(sides), kind) for side, (_, _, kind) in enumerate(sides)]
    for side, ((bid, ask, side_type), symbol) in enumerate(zip(sides, symbols, strict=True)):
        bids, asks, written = sheet.numbers(bid), sheet.numbers(ask), _strikes(sheet, side, len(sides), side_type)
        types = np.where(
            np.isnan(symbol.types), stated if len(sides) == 1 and np.isnan(side_type) else side_type, symbol.types
        )
        if np.isnan(types).all():
            types = np.full(len(sheet), _unstated_type(_slope(written, bids + asks, expiries), hints, len(sides)))
        roots = np.where(symbol.roots == "", listed_roots, symbol.roots)
        columns.append(
            (roots, symbol.texts, expiries, written, symbol.strikes, types, bids, asks, keep, sheet.overflowing)
        )
    roots, texts, expiries, written, coded, types, bids, asks, keep, overflowing = map(
        np.concatenate, zip(*columns, strict=True)
    )
    strikes = written / (hints.strike_scale or _strike_scale(written, coded, (bids + asks) / 2, expiries, types, notes))

    unread: dict[str, int] = {}
    tally(keep, unread, "more cells than headings", overflowing)
    tally(keep, unread, "strike differs from its symbol", np.abs(strikes - coded) > 1e-3 * coded)
    strikes = np.where(np.isnan(coded), strikes, coded)
    tally(keep, unread, "no strike", ~((strikes > 1e-6) & (strikes < 1e12)))
    tally(keep, unread, "no expiry", np.isnat(expiries))
    tally(keep, unread, "neither call nor put", np.isnan(types))
    if not keep.any():
        raise InputError(f"is not an option chain: no row can be read ({', '.join(unread)})")
    return Chain(
        roots=roots[keep],
        symbols=texts[keep],
        expiries=expiries[keep],
        strikes=strikes[keep],
        is_call=types[keep] == 1,
        bids=bids[keep],
        asks=asks[keep],
        open_interest=np.concatenate(lots)[keep],
        quoted_on=quoted_on,
        spot=spot,
        unread=unread,
        notes=(*about(path.name, notes), *_exercise_notes(sheet, set(roots[keep].tolist()))),
    )


def _dates_with_symbols(sheet: Sheet, coded: Dates) -> Dates:
    """A symbol's date is never ambiguous, so it comes first."""
    every = max(len(sheet) // 20, 1)
    for text, day in zip(sheet.texts("expiry")[::every].tolist(), coded[::every].tolist(), strict=True):
        readings = [each for first in (True, False) if day and (each := parse_date(text, first))]
        if readings and min(abs((each - day).days) for each in readings) > 1:  # a Saturday may stand for its Friday
            sheet.notes.append(
                f"Its expiries were read from its symbols, and differ from its column: {day} for {text}."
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
    """With two sides, the one whose prices fall with the strike holds the calls."""
    if sides > 1 and len(slopes):
        return float(np.sum(np.sign(slopes)) < 0)
    if sides > 1:
        raise InputError(
            "has two bids and asks in a row, and does not say which are the calls'. Head them call_bid and so on"
        )
    if hints.type is None:
        raise Ambiguous(
            "does not say whether its options are calls or puts", hint="type", choices={"Calls": "call", "Puts": "put"}
        )
    return float(hints.type == "call")


def _strike_scale(
    written: Floats, coded: Floats, mids: Floats, expiries: Dates, types: Floats, notes: list[str]
) -> float:
    """Some vendors write strikes in thousandths. Symbols show that, and so do prices that hardly follow the strike."""
    both: Flags = (written > 0) & (coded > 0)
    if both.any():
        scaled = 500 < float(np.median(written[both] / coded[both])) < 2000
    else:
        slopes = np.abs(
            np.concatenate([_slope(written, np.where(types == side, mids, 0), expiries) for side in (0, 1)])
        )
        scaled = (
            len(slopes) > 2 and float(np.nanmedian(written)) >= 1e4 and 1e-4 < float(np.quantile(slopes, 0.9)) < 2e-3
        )
    if scaled:
        notes.append("The file's strikes are in thousandths, and were divided by 1,000.")
    return 1000.0 if scaled else 1.0


def _exercise_notes(sheet: Sheet, roots: set[str]) -> list[str]:
    styles = {text[:1].upper() for text in sheet.texts("style").tolist()} - {""}
    others = sorted(root for root in roots - {""} if root not in ROOTS or ROOTS[root].american)
    if "A" not in styles and (styles or not others):
        return []
    subject = (
        "The chain's options are"
        if "A" in styles
        else f"{', '.join(others)} is no known European root, so its options are probably"
    )
    return [f"{subject} American. They are treated as European, which biases forwards and volatilities."]
