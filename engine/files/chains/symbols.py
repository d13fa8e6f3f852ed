"""A chain's columns of OCC symbols, which spell each option's root, expiry, type and strike."""

from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Dates, Floats, Texts
from engine.files.tabular.sheet import Sheet
from engine.market.symbols import OptionSymbol, parse_symbol

# An option's type is held as a number, so that NaN can stand for one that is not known.
CALL = 1.0
PUT = 0.0


@dataclass(frozen=True, eq=False)
class SymbolColumn:
    """What a column of symbols says. Blank, NaT or NaN in a row that has none."""

    texts: Texts
    roots: Texts
    expiries: Dates
    types: Floats
    strikes: Floats


def symbol_columns(sheet: Sheet) -> list[int]:
    """The columns with symbols in their first rows. Of two that spell the same options, the one headed so is kept."""
    top = sheet.body[:20].T.tolist()
    headed = sheet.found.get("symbol", ())
    spelled: dict[object, int] = {}
    for column in sorted(range(len(top)), key=lambda column: column not in headed):
        if any(found := list(map(parse_symbol, top[column]))):
            options = tuple(symbol and (symbol.expiry, symbol.is_call, symbol.strike) for symbol in found)
            spelled.setdefault(options, column)
    return sorted(spelled.values())


def symbols_by_side(sheet: Sheet, columns: list[int], sides: int) -> list[SymbolColumn]:
    """The symbols of each side of the file. They are blank where `columns` cannot be matched to the sides."""
    if sides == 1:
        columns = columns[:1]
    if len(columns) != sides:
        return [_blank(len(sheet))] * sides
    return [_parsed(sheet.texts(column)) for column in columns]


def _blank(rows: int) -> SymbolColumn:
    blank = np.full(rows, "")
    unknown = np.full(rows, np.nan)
    return SymbolColumn(blank.astype(object), blank, np.full(rows, np.datetime64("NaT", "D")), unknown, unknown)


def _for_an_order(symbol: OptionSymbol, text: str) -> str:
    """The file's own spelling, but for a description or a web site's code, which no broker takes."""
    return symbol.canonical if symbol.root and (text[-1] == ")" or "|" in text) else text.upper()


def _parsed(cells: Texts) -> SymbolColumn:
    if not cells.any():
        return _blank(len(cells))
    texts = cells.tolist()
    found = [parse_symbol(text) for text in texts]
    spellings = [_for_an_order(symbol, text) if symbol else text for symbol, text in zip(found, texts, strict=True)]
    ordinals = np.array([symbol.expiry.toordinal() if symbol else np.nan for symbol in found])  # quicker than dates
    return SymbolColumn(
        texts=np.array(spellings, dtype=object),
        roots=np.array([symbol.root if symbol else "" for symbol in found]),
        expiries=np.datetime64("0000-12-31") + ordinals.astype("timedelta64[D]"),
        types=np.array([symbol.is_call if symbol else np.nan for symbol in found], dtype=float),
        strikes=np.array([symbol.strike if symbol else np.nan for symbol in found]),
    )
