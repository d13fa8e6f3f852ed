"""The position held: an earlier hedge CSV, or a broker's list of options and futures by their symbols."""

import math
import re
from datetime import date
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Flags
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import Hints
from engine.base.limits import MAX_AMOUNT, MAX_TABLE_BYTES
from engine.base.notes import Note, routine
from engine.files.chains.facts import STRIKE_TOLERANCE
from engine.files.chains.underlyings import tickers
from engine.files.positions.futures import future_in, names_a_future
from engine.files.positions.sides import signed_quantities
from engine.files.positions.statements import holdings_in
from engine.files.tabular.cells import about, distinct, is_fault, listed
from engine.files.tabular.headings import Layout
from engine.files.tabular.sheet import Sheet, sheet_among
from engine.files.tabular.table import tables_in
from engine.files.tabular.text import read_bytes
from engine.files.tabular.vendors import A_POSITION
from engine.hedging.instruments.legs import Leg
from engine.hedging.instruments.swaps import SOFR_DAY_COUNT
from engine.market.futures import PRODUCTS, Future
from engine.market.roots import ROOTS, index_among, root_named, settlement_day
from engine.market.symbols import OptionSymbol, multiplier_in, parse_symbol

_OPTIONS = ("put", "call")
_STRUCK = (*_OPTIONS, "forward")
_INSTRUMENTS = (*_STRUCK, "future", "swap", "cash")
_OTHER_NAMES = {"p": "put", "c": "call", "puts": "put", "calls": "call"}
_TERMS = ("instrument", "expiry", "strike")  # what a row must give where it has no symbol
_OWN_COLUMNS = (*_TERMS, "quantity", "multiplier")  # as the product's own hedge CSV has them
_CASH = re.compile(r"\b(money market|cash|pending)\b", re.IGNORECASE)
_STOCK = re.compile(r"stk|(common )?stocks?|equit(y|ies)|shares?|etfs?", re.IGNORECASE)
_ACT_360 = re.compile(r"a(ct(ual)?)?[ /_-]*360", re.IGNORECASE)
POSITION = Layout(
    A_POSITION,
    {
        "instrument": "put call, call put, option type, right, type",
        "symbol": "contract, option symbol, ticker, security, financial instrument, description",
        "expiry": "expiration, expiry date, expiration date",
        "strike": "k, strike price",
        "quantity": "qty, lots, position, contracts, net position, pos",
        "multiplier": "contract size, mult",
        "start": "start date, effective date",
        "day_count": "day count, daycount, day count convention",
        "long": "long quantity, long qty, long position, long lots",
        "short": "short quantity, short qty, short position, short lots",
        "side": "long short, buy sell, direction, b s, l s",
        "ticker": "underlying, underlying symbol, root",
        "date": "as of, as of date, position date, report date, valuation date, business date",
        "worth": "market value, current value, position value, mkt value",
        "account": "account number, account name, account id, portfolio, book",
        "asset_class": "asset category, asset type, security type, sec type, instrument type",
        "detail": "data discriminator, level of detail",
    },
    money=("quantity",),
)


class PositionFile(NamedTuple):
    legs: tuple[Leg, ...]
    notes: tuple[Note, ...]


class _Row(NamedTuple):
    instrument: str
    symbol: str
    expiry: date | None
    strike: float
    quantity: float
    multiplier: float
    start: date | None
    start_text: str
    day_count: str
    asset_class: str


def open_position(path: Path, hints: Hints) -> Sheet:
    """The file's table, or the holdings in a broker's statement."""
    tables = tables_in(read_bytes(path, MAX_TABLE_BYTES), hints)
    return sheet_among([holdings_in(table, hints) for table in tables], POSITION, hints)


def read_position_file(path: Path, hints: Hints) -> PositionFile:
    """The legs held. A holding that cannot be read is an error: trades from part of a position would be wrong."""
    sheet = open_position(path, hints)
    is_own_file = all(meaning in sheet for meaning in _OWN_COLUMNS)
    if not len(sheet) and (is_own_file or ("symbol" in sheet and "quantity" in sheet)):
        return PositionFile((), ())
    cells = sheet.body.tolist()
    symbol_column = sheet.found.get("symbol", [0])[0]
    symbols = [next((text for text in (row[symbol_column], *row) if parse_symbol(text)), "") for row in cells]
    amounts = ["long", "short"] if "quantity" not in sheet and "long" in sheet else ["quantity"]
    name_columns = [*sheet.found.get("symbol", ()), *sheet.head.rivals.get("symbol", ())]
    names = [[row[column] for column in name_columns] for row in cells]
    is_named = [bool(symbol) or names_a_future(each) for symbol, each in zip(symbols, names, strict=True)]
    terms = [] if any(is_named) or sheet.vendor else [term for term in _TERMS if not getattr(hints, term, None)]
    sheet.require(*terms, *amounts, otherwise="One expiry for all its rows may be given as the hint expiry")
    if "short" in sheet:
        amounts.append("short")
    underlyings = tickers(sheet) if "ticker" in sheet or not is_own_file else sheet.texts("")
    rows = _rows(sheet, is_named)
    market_values = sheet.numbers(sheet.found.get("worth", [""])[0])

    legs = []
    skipped_lines = []
    roots = set()
    for at in np.flatnonzero(_selected(sheet, rows)).tolist():
        row = rows[at]
        option = parse_symbol(symbols[at])
        is_tax_lot = sheet.texts("detail")[at].lower() == "lot"  # part of a holding that has its own row
        if is_tax_lot or (not option and _holds_nothing(row, cells[at], names[at], sheet, amounts)):
            skipped_lines.append(str(sheet.lines[at]))
            continue
        try:
            if sheet.overflowing[at]:
                raise InputError("has more cells than headings")
            if option:
                row = _with_symbol(row, option, symbols[at])
            elif row.instrument not in _INSTRUMENTS and any(map(_STOCK.fullmatch, (row.instrument, row.asset_class))):
                raise InputError(f"{row.symbol} is a stock or a fund, and no hedge on the index. Remove the row")
            elif future := future_in(row.instrument, names[at], row.expiry):
                row = _as_future(row, *future, sheet)
            if row.instrument in _OPTIONS:
                root = (option and option.root) or str(underlyings[at])
                row = _as_option(row, root, market_values[at], sheet)
                roots.add(root)
            legs.append(_leg(row, sheet))
        except InputError as error:
            raise InputError(f"line {sheet.lines[at]}: {error}") from None

    if len(indices := {index_among(root, roots) for root in roots if root}) > 1:
        raise InputError(f"holds options on {listed(sorted(indices))}. Keep only those on the index that is hedged")
    if skipped_lines:
        text = f"Left out, as they hold no option, future, forward or swap of their own: lines {listed(skipped_lines)}."
        sheet.warn("rows_without_holding", text)
    sheet.report_unread([column for columns in sheet.found.values() for column in columns])
    return PositionFile(tuple(legs), about(path.name, sheet.notes))


def _as_option(row: _Row, root: str, market_value: float, sheet: Sheet) -> _Row:
    """The row of an option on `root`, checked, and with a multiplier."""
    if market_value < 0 < row.quantity:
        raise InputError("its market value is negative, but not its quantity. Give a short one a minus sign")
    if root and root not in ROOTS and not parse_symbol(row.symbol):  # a symbol is checked against the chain
        sheet.warn("unknown_underlying", f"{root} is no known index, and its options were taken to be on the chain's.")
    if "multiplier" in sheet or not math.isnan(row.multiplier):
        return row
    multiplier = getattr(sheet.hints, "multiplier", None)
    if multiplier is None and (root or parse_symbol(row.symbol)):
        multiplier = root_named(root).multiplier
        text = f"It has no multipliers, so a lot of {root or 'each option'} was taken as {multiplier:g}."
        sheet.warn("multiplier_assumed", text)
    return row._replace(multiplier=multiplier or math.nan)


def _as_future(row: _Row, symbol: str, future: Future, sheet: Sheet) -> _Row:
    """The row as a future. Its price is only checked, because what it has gained was paid as variation margin."""
    if not symbol:
        return row._replace(instrument="future", expiry=future.expiry)
    multiplier = PRODUCTS[future.product].multiplier
    if not math.isnan(row.multiplier) and row.multiplier != multiplier:
        text = f"{future.product} futures are {multiplier:g} a point, but its own {row.multiplier:g} was taken."
        sheet.warn("futures_size", text)
        multiplier = row.multiplier
    if symbol != future.symbol:
        sheet.notes.append(routine("futures_year", f"The year of {symbol} is the nearest to the valuation date."))
    return row._replace(instrument="future", symbol=symbol, expiry=future.expiry, multiplier=multiplier)


def _selected(sheet: Sheet, rows: list[_Row]) -> Flags:
    """The rows of the day or the account that the hints name. Accounts add up, but one holding on two days does not."""
    held = np.isfinite([row.quantity for row in rows])
    wanted = sheet.hints.series
    days = [name for name in distinct(sheet.texts("date")[held]) if name]
    accounts = [name for name in distinct(sheet.texts("account")[held]) if name]
    # Under a bare Date, the days may be those of trades, which do add up.
    options = [str((row.instrument, row.symbol, row.expiry, row.strike)) for row in compress(rows, held)]
    is_bare = "date" in sheet and sheet.headings[sheet.column("date")].lower() == "date"
    several = len(days) > 1 and not (is_bare and len(set(options)) == len(options))
    if wanted in days or (wanted in accounts and not several):
        sheet.warn("series_chosen", f"Only its rows for {wanted} were read.")
        return np.isin(sheet.texts("date" if wanted in days else "account"), [wanted, ""])
    if several:
        cause = f'holds positions for {len(days)} days (days of trades must be headed "Trade date")'
        raise Ambiguous(cause, hint="series", choices={day: day for day in reversed(days)})
    if wanted and (days or accounts):
        raise Ambiguous(f"has no rows for {wanted}", hint="series", choices={name: name for name in accounts + days})
    if len(accounts) > 1:
        sheet.warn("accounts_added", f"Its accounts {listed(accounts)} were added up. The hint series picks one.")
    return np.ones(len(rows), dtype=bool)


def _holds_nothing(row: _Row, cells: list[str], names: list[str], sheet: Sheet, amounts: list[str]) -> bool:
    """Whether the row is a total, a remark, or a broker's line for cash."""
    if ("strike" in sheet and row.instrument in _INSTRUMENTS) or (
        names_a_future(names) and math.isfinite(row.quantity)
    ):
        return False
    columns = [sheet.column(meaning) for meaning in amounts]
    labels = " ".join(cells[: min(columns)])
    is_cash = "strike" not in sheet and _CASH.search(labels)
    has_amount = any(re.search(r"[\d#]", cells[column]) for column in columns)
    return bool(is_cash or "total" in labels.lower().split() or not has_amount)


def _rows(sheet: Sheet, has_symbol: list[bool]) -> list[_Row]:
    """What the columns say of each row. Unclear dates do not matter where every row has a symbol."""
    try:
        expiries = sheet.dates("expiry").tolist()
    except Ambiguous:
        if not all(has_symbol):
            raise
        expiries = [None] * len(sheet)
    if "expiry" not in sheet:
        expiries = [None if named else getattr(sheet.hints, "expiry", None) for named in has_symbol]
    strikes = sheet.numbers("strike")
    quantities = signed_quantities(sheet)
    multipliers = sheet.numbers("multiplier")
    kinds = [_OTHER_NAMES.get(text.lower(), text.lower()) for text in sheet.texts("instrument").tolist()]
    names = [text.removeprefix("'") for text in sheet.texts("symbol").tolist()]
    starts = sheet.dates("start").tolist() if "swap" in kinds else [None] * len(sheet)
    texts = [sheet.texts(meaning).tolist() for meaning in ("start", "day_count", "asset_class")]
    numbers = (strikes.tolist(), quantities.tolist(), multipliers.tolist())
    return list(map(_Row, kinds, names, expiries, *numbers, starts, *texts))


def _with_symbol(row: _Row, option: OptionSymbol, text: str) -> _Row:
    """The row with what it lacks filled in from its symbol, which must agree with the rest."""

    def differs(term: str) -> InputError:
        return InputError(f"the {term} differs from that of its symbol, {text}")

    kind = "call" if option.is_call else "put"
    if row.instrument in _OPTIONS and row.instrument != kind:
        raise differs("type")
    if abs(row.strike - option.strike) > STRIKE_TOLERANCE * option.strike:
        raise differs("strike")
    if row.expiry is not None and settlement_day(row.expiry) != settlement_day(option.expiry):
        raise differs("expiry")
    return row._replace(
        instrument=kind,
        symbol=option.canonical if multiplier_in(text) else text.removeprefix("'"),
        multiplier=(multiplier_in(text) or math.nan) if math.isnan(row.multiplier) else row.multiplier,
        expiry=settlement_day(row.expiry or option.expiry),
        strike=option.strike if math.isnan(row.strike) else row.strike,
    )


def _leg(row: _Row, sheet: Sheet) -> Leg:
    """The row as a leg with no quote, once each of its terms is checked."""
    kind = row.instrument
    if kind not in _INSTRUMENTS or ("strike" not in sheet and kind not in (*_OPTIONS, "future")):
        named = kind if "strike" in sheet and kind else row.symbol
        raise InputError(
            f"'{named[:30]}' is not put, call, forward, future, swap or cash, and no option's symbol "
            "or index future's. Correct or remove the row"
        )
    if "multiplier" not in sheet and math.isnan(row.multiplier):
        raise InputError("has neither a multiplier nor an option's symbol. Add a column, or set the hint multiplier")
    if is_fault(row.symbol):
        raise InputError(f"the symbol is the spreadsheet error {row.symbol}")
    if kind in _STRUCK and not 0 < row.strike < MAX_AMOUNT:
        raise InputError("the strike is not a positive number")
    if kind == "future" and (row.strike < 0 or row.strike >= MAX_AMOUNT):
        raise InputError("a future's strike is its price, which is positive or left empty")
    if kind == "swap" and not -0.2 <= row.strike <= 0.5:  # beyond these, it is a percentage without its sign
        raise InputError("a swap's strike is its fixed rate, a fraction such as 0.04 or a number with a % sign")
    if not math.fabs(row.quantity) < 1e3 * MAX_AMOUNT:
        raise InputError("the quantity is not a number")
    if not 0 < row.multiplier < MAX_AMOUNT:
        raise InputError("the multiplier is not a positive number")
    if row.expiry is None:
        raise InputError("the expiry is not a date")
    start, day_count = _accrual(row, row.expiry) if kind == "swap" else (None, "")
    return Leg(
        instrument=kind,
        symbol=row.symbol,
        expiry=row.expiry,
        strike=None if kind == "cash" or math.isnan(row.strike) else row.strike,
        quantity=row.quantity,
        multiplier=row.multiplier,
        bid=0.0,
        ask=0.0,
        start=start,
        day_count=day_count,
    )


def _accrual(row: _Row, maturity: date) -> tuple[date | None, str]:
    """A swap's start and day count, once checked. Without a day count it is a plain swap, which has neither."""
    if not row.day_count:
        return None, ""
    if not _ACT_360.fullmatch(row.day_count):
        raise InputError(f"the day count '{row.day_count[:30]}' is not ACT/360. Leave it empty for a plain swap")
    if row.start is None and row.start_text:
        raise InputError("the start is not a date")
    if row.start is not None and row.start >= maturity:
        raise InputError("the swap's start is not before its expiry")
    return row.start, SOFR_DAY_COUNT
