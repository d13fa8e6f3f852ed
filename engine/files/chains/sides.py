"""The options in a row of a chain: one, or several side by side, such as a call and a put or two expiries."""

from typing import NamedTuple

import numpy as np

from engine.base.arrays import Dates, Floats, Texts
from engine.files.tabular.dates import is_date
from engine.files.tabular.sheet import Sheet
from engine.market.symbols import parse_symbol, spelled_for_an_order

# An option's type is held as a number, so that NaN can stand for one that is not known.
CALL = 1.0
PUT = 0.0


class Side(NamedTuple):
    """Where one of a row's options stands. `kind` is call or put where its headings say so, and otherwise blank."""

    bid: int
    ask: int
    kind: str
    strike: int | str = "strike"  # a column, or a meaning for the sheet to settle
    expiry: int | str = "expiry"
    type: int | str = "type"
    open_interest: int | str = ""
    symbol: int | str = ""
    title: str = ""  # the date above it, where each side has one


class Symbols(NamedTuple):
    """What a column of symbols says. Blank, NaT or NaN in a row that has none."""

    texts: Texts
    roots: Texts
    expiries: Dates
    types: Floats
    strikes: Floats


def symbols_in(cells: Texts) -> Symbols:
    texts = cells.tolist()
    found = [parse_symbol(text) for text in texts]
    ordinals = np.array([symbol.expiry.toordinal() if symbol else np.nan for symbol in found])  # quicker than dates
    return Symbols(
        texts=np.array(list(map(spelled_for_an_order, texts, found)), dtype=object),
        roots=np.array([symbol.root if symbol else "" for symbol in found]),
        expiries=np.datetime64("0000-12-31") + ordinals.astype("timedelta64[D]"),
        types=np.array([symbol.is_call if symbol else np.nan for symbol in found], dtype=float),
        strikes=np.array([symbol.strike if symbol else np.nan for symbol in found]),
    )


def symbol_columns(sheet: Sheet) -> list[int]:
    """The columns with symbols in their first rows. Of two that spell the same options, the one headed so is kept."""
    top = sheet.body[:20].T.tolist()
    headed = sheet.found.get("symbol", ())
    spelled: dict[object, int] = {}
    for column in sorted(range(len(top)), key=lambda column: column not in headed):
        if any(found := list(map(parse_symbol, top[column]))):
            spelled.setdefault(tuple(symbol and symbol._replace(root="") for symbol in found), column)
    return sorted(spelled.values())


def _quoted(sheet: Sheet) -> list[Side]:
    """Each pair of a bid and an ask, from left to right."""
    sides: list[Side] = []
    for kind in ("call", "put", ""):
        bid, ask = (f"{kind}_{end}".lstrip("_") for end in ("bid", "ask"))
        if bid in sheet or ask in sheet:
            if not sides or kind:
                sheet.require(bid, ask)
            # Beside the calls' and the puts' own, a bare Bid is another side only under the same heading as theirs.
            headings = {sheet.headings[side.bid] for side in sides}
            pairs = zip(sheet.found.get(bid, ()), sheet.found.get(ask, ()), strict=False)
            sides += [Side(*pair, kind) for pair in pairs if kind or not sides or sheet.headings[pair[0]] in headings]
    if not sides:
        sheet.require("price" if "price" in sheet else "bid")
        heading = sheet.headings[sheet.column("price")]
        sheet.warn("no_spread", f"The chain has no bids or asks, so '{heading}' stands for both.")
        return [Side(column, column, "") for column in sheet.found["price"]]
    if not sides[0].kind and (rivals := sheet.head.rivals.get("bid")):
        label = sheet.labels[sides[0].bid]
        sheet.warn("rival_column", f"Its bids were read from '{label}', not '{sheet.labels[rivals[0]]}'.")
    return sorted(sides)


def sides_of(sheet: Sheet, symbols: list[int]) -> list[Side]:
    """The sides, each with its own columns. `symbols` are the columns that hold symbols.

    Columns of one meaning are dealt out in order: of four sides and two columns of strikes, two sides share each.
    """
    sides = _quoted(sheet)
    dates = ([cell for cell in row if is_date(cell) and len(cell) > len("46023")] for row in sheet.titles)
    titles = next((each for each in dates if len(each) > 1 and len(sides) % len(each) == 0), [""])

    def dealt(side: Side, meaning: str, *others: str) -> int | str:
        peers = sides
        columns = sorted(column for each in (meaning, *others) for column in sheet.found.get(each, ()))
        if f"{side.kind}_{meaning}" in sheet:
            peers = [each for each in sides if each.kind == side.kind]
            columns = sheet.found[f"{side.kind}_{meaning}"]
        elif meaning == "open_interest" and len(columns) < len(sides):
            return ""  # it is never shared
        if not columns or len(peers) % len(columns) or columns == sheet.found.get(meaning, [])[:1]:
            return meaning
        return columns[peers.index(side) * len(columns) // len(peers)]

    return [
        side._replace(
            strike=dealt(side, "strike", "call_strike", "put_strike"),
            expiry=dealt(side, "expiry"),
            type=dealt(side, "type"),
            open_interest=dealt(side, "open_interest"),
            symbol=symbols[at] if symbols and len(sides) in (1, len(symbols)) else "",
            title=titles[at * len(titles) // len(sides)],
        )
        for at, side in enumerate(sides)
    ]
