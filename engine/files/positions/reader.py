"""The position held: an earlier hedge CSV, or a broker's list of options by their symbols."""

import math
import re
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Flags
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import Hints
from engine.base.limits import MAX_AMOUNT
from engine.files.chains.underlyings import tickers
from engine.files.positions.sides import signed_quantities
from engine.files.tabular.cells import about, distinct, is_fault, listed
from engine.files.tabular.headings import Layout
from engine.files.tabular.sheet import Sheet, open_sheet
from engine.hedging.instruments.legs import Leg
from engine.market.roots import ROOTS, root_named, settlement_day
from engine.market.symbols import OptionSymbol, parse_symbol

_STRUCK = ("put", "call", "forward")
_INSTRUMENTS = (*_STRUCK, "swap", "cash")
_OTHER_NAMES = {"p": "put", "c": "call", "puts": "put", "calls": "call"}
_OWN_COLUMNS = ("instrument", "expiry", "strike", "quantity", "multiplier")
_CASH = re.compile(r"money market|cash|pending", re.IGNORECASE)
POSITION = Layout(
    "a hedge file or a broker's position",
    {
        "instrument": "put call, call put, option type, right, type",
        "symbol": "contract, option symbol, ticker, security, financial instrument, description",
        "expiry": "expiration, expiry date, expiration date",
        "strike": "k, strike price",
        "quantity": "qty, lots, position, contracts, net position, pos",
        "multiplier": "contract size, mult",
        "long": "long quantity, long qty, long position, long lots",
        "short": "short quantity, short qty, short position, short lots",
        "side": "long short, buy sell, direction, b s, l s",
        "ticker": "underlying, underlying symbol, root",
        "date": "as of, as of date, position date, report date, valuation date, business date",
        "worth": "market value, current value, position value, mkt value",
        "account": "account number, account name, account id, portfolio, book",
        "detail": "data discriminator, level of detail",
    },
    money=("quantity",),
)


class PositionFile(NamedTuple):
    legs: tuple[Leg, ...]
    notes: tuple[str, ...]


class _Row(NamedTuple):
    instrument: str
    symbol: str
    expiry: date | None
    strike: float
    quantity: float
    multiplier: float


def read_position_file(path: Path, hints: Hints) -> PositionFile:
    """A holding that cannot be read is an error: trades from part of a position would be wrong."""
    sheet = open_sheet(path, POSITION, hints)
    whole = all(meaning in sheet for meaning in _OWN_COLUMNS)
    if not len(sheet) and (whole or ("symbol" in sheet and "quantity" in sheet)):
        return PositionFile((), ())
    cells = sheet.body.tolist()
    first = sheet.found.get("symbol", [0])[0]
    symbols = [next((text for text in (row[first], *row) if parse_symbol(text)), "") for row in cells]
    amounts = ["long", "short"] if "quantity" not in sheet and "long" in sheet else ["quantity"]
    sheet.require(*(() if any(symbols) else _OWN_COLUMNS[:3]), *amounts)
    amounts += ["short"] * ("short" in sheet)
    legs, passed, indices = [], [], set()
    roots = tickers(sheet) if "ticker" in sheet or not whole else sheet.texts("")
    rows, worths = _rows(sheet, symbols), sheet.numbers(sheet.found.get("worth", [""])[0])
    for at in np.flatnonzero(_meant(sheet, rows)).tolist():
        row, text, line = rows[at], symbols[at], sheet.lines[at]
        option = parse_symbol(text)
        if sheet.texts("detail")[at].lower() == "lot" or (
            not option and _holds_nothing(row, cells[at], sheet, amounts)
        ):
            passed.append(str(line))
            continue
        try:
            if sheet.overflowing[at]:
                raise InputError("has more cells than headings")
            row = _with_symbol(row, option, text) if option else row
            if row.instrument in ("put", "call") and worths[at] < 0 < row.quantity:
                raise InputError("its market value is negative, but not its quantity. Give a short one a minus sign")
            root = (option.root if option else "") or str(roots[at]) * (row.instrument in ("put", "call"))
            if "multiplier" not in sheet and (option or root):
                row = row._replace(multiplier=root_named(root).multiplier)
                sheet.notes.append(
                    f"It has no multipliers, so a lot of {root or 'each option'} was taken as {row.multiplier:g}."
                )
            legs.append(_leg(row, sheet))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
        indices |= {root_named(root).index} if root else set()
    if len(indices) > 1 and indices & ROOTS.keys():
        raise InputError(f"holds options on {listed(sorted(indices))}. Keep only those on the index that is hedged")
    notes = sheet.notes + [
        f"Left out, as they hold no option, forward or swap of their own: lines {listed(passed)}."
    ] * bool(passed)
    return PositionFile(tuple(legs), about(path.name, notes))


def _meant(sheet: Sheet, rows: list[_Row]) -> Flags:
    """The rows of the day or the account that the hints name. Accounts add up, but one holding on two days does not."""
    held, wanted = np.isfinite([row.quantity for row in rows]), sheet.hints.series
    days, accounts = ([name for name in distinct(sheet.texts(each)[held]) if name] for each in ("date", "account"))
    # Under a bare Date, the days may be those of trades, which do add up.
    options = [str(row[:4]) for row, counts in zip(rows, held, strict=True) if counts]
    is_bare = "date" in sheet and sheet.headings[sheet.column("date")].lower() == "date"
    several = len(days) > 1 and not (is_bare and len(set(options)) == len(options))
    if wanted in days or (wanted in accounts and not several):
        sheet.notes.append(f"Only its rows for {wanted} were read.")
        return np.isin(sheet.texts("date" if wanted in days else "account"), [wanted, ""])
    if several or (wanted and days + accounts):
        cause = f'holds positions for {len(days)} days (days of trades must be headed "Trade date")'
        choices = {name: name for name in (days[::-1] if several else accounts + days)}
        raise Ambiguous(cause if several else f"has no rows for {wanted}", hint="series", choices=choices)
    if len(accounts) > 1:
        sheet.notes.append(f"Its accounts {listed(accounts)} were added up. The hint series picks one.")
    return np.ones(len(rows), dtype=bool)


def _holds_nothing(row: _Row, cells: list[str], sheet: Sheet, amounts: list[str]) -> bool:
    """A total, a remark, or a broker's line for cash."""
    if "strike" in sheet and row.instrument in _INSTRUMENTS:
        return False
    columns = [sheet.column(meaning) for meaning in amounts]
    labels = " ".join(cells[: min(columns)])
    is_cash = "strike" not in sheet and _CASH.search(labels)
    has_amount = any(re.search(r"[\d#]", cells[column]) for column in columns)
    return bool(is_cash or "total" in labels.lower().split() or not has_amount)


def _rows(sheet: Sheet, symbols: list[str]) -> list[_Row]:
    try:
        expiries = sheet.dates("expiry").tolist()
    except Ambiguous:
        if not all(symbols):
            raise
        expiries = [None] * len(sheet)
    strikes, quantities, multipliers = sheet.numbers("strike"), signed_quantities(sheet), sheet.numbers("multiplier")
    kinds = [_OTHER_NAMES.get(text.lower(), text.lower()) for text in sheet.texts("instrument").tolist()]
    names = [text.removeprefix("'") for text in sheet.texts("symbol").tolist()]
    return list(map(_Row, kinds, names, expiries, strikes.tolist(), quantities.tolist(), multipliers.tolist()))


def _with_symbol(row: _Row, option: OptionSymbol, text: str) -> _Row:
    """The symbol fills in what the row lacks, and must agree with the rest."""
    kind = "call" if option.is_call else "put"
    for what, differs in (
        ("type", row.instrument in ("put", "call") and row.instrument != kind),
        ("strike", abs(row.strike - option.strike) > 1e-3 * option.strike),
        ("expiry", row.expiry is not None and settlement_day(row.expiry) != settlement_day(option.expiry)),
    ):
        if differs:
            raise InputError(f"the {what} differs from that of its symbol, {text}")
    strike = option.strike if math.isnan(row.strike) else row.strike
    return _Row(
        kind, text.removeprefix("'"), settlement_day(row.expiry or option.expiry), strike, row.quantity, row.multiplier
    )


def _leg(row: _Row, sheet: Sheet) -> Leg:
    kind = row.instrument
    if kind not in _INSTRUMENTS or ("strike" not in sheet and kind not in ("put", "call")):
        named = kind if "strike" in sheet else row.symbol
        raise InputError(
            f"'{named[:30]}' is not put, call, forward, swap or cash, and no option's symbol. Correct or remove the row"
        )
    if "multiplier" not in sheet and math.isnan(row.multiplier):
        raise InputError("has neither a multiplier nor an option's symbol. Add a column of multipliers")
    for cause, bad in (
        (f"the symbol is the spreadsheet error {row.symbol}", is_fault(row.symbol)),
        ("the strike is not a positive number", kind in _STRUCK and not 0 < row.strike < MAX_AMOUNT),
        (
            "a swap's strike is its fixed rate, a fraction such as 0.04 or a number with a % sign",
            kind == "swap" and not -0.2 <= row.strike <= 0.5,
        ),
        ("the quantity is not a number", not math.fabs(row.quantity) < 1e3 * MAX_AMOUNT),
        ("the multiplier is not a positive number", not 0 < row.multiplier < MAX_AMOUNT),
    ):
        if bad:
            raise InputError(cause)
    if row.expiry is None:
        raise InputError("the expiry is not a date")
    return Leg(
        instrument=kind,
        symbol=row.symbol,
        expiry=row.expiry,
        strike=None if kind == "cash" else row.strike,
        quantity=row.quantity,
        multiplier=row.multiplier,
        bid=0.0,
        ask=0.0,
    )
