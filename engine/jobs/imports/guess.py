"""The input that a dropped or pasted file most likely is."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from engine.base.errors import Ambiguous, InputError
from engine.base.hints import Hints, LifeHints
from engine.base.limits import MAX_TABLE_BYTES
from engine.files.chains.reader import CHAIN
from engine.files.chains.vol_grids import is_grid
from engine.files.curves.layouts import CURVE
from engine.files.curves.tenors import tenor_in
from engine.files.histories.reader import HISTORY
from engine.files.mortality.columns import LIFE_TABLE
from engine.files.mortality.reader import read_life_table
from engine.files.mortality.soa_tables import from_export
from engine.files.mortality.words import IS_IMPROVEMENT_SCALE
from engine.files.policies.reader import POLICIES
from engine.files.positions.reader import POSITION
from engine.files.positions.statements import holdings_in
from engine.files.tabular.headings import Layout
from engine.files.tabular.sheet import Sheet, sheet_among
from engine.files.tabular.table import TextTable, tables_in
from engine.files.tabular.text import read_bytes

_LIVES = "contract.mortality"
_WIDEST_HISTORY = 8  # columns: a date, a symbol, open, high, low, close, adjusted close and volume


def _has(*meanings: str) -> Callable[[Sheet], bool]:
    return lambda sheet: any(meaning in sheet for meaning in meanings)


def _has_tenors(sheet: Sheet) -> bool:
    named = "maturity" in sheet and sheet.headings[sheet.found["maturity"][0]].lower() != "time"
    return named or sum(tenor_in(text) is not None for text in sheet.headings) > 1


# The most telling signs first.
_SIGNS: list[tuple[str, Layout, Callable[[Sheet], bool]]] = [
    ("hedge.position", POSITION, lambda sheet: "quantity" in sheet and _has("instrument", "symbol")(sheet)),
    ("book.policies", POLICIES, _has("periods", "gmwbBalance", "benefit_base", "fund")),
    (_LIVES, LIFE_TABLE, lambda sheet: "age" in sheet or from_export(sheet.table) is not None),
    ("market.chain", CHAIN, lambda sheet: _has("strike", "call_bid")(sheet) or ("expiry" in sheet and is_grid(sheet))),
    ("market.curve", CURVE, _has_tenors),
    ("market.chain", CHAIN, _has("bid", "moneyness")),
    ("backtest.history", HISTORY, lambda sheet: "date" in sheet and sheet.width <= _WIDEST_HISTORY),
    ("market.curve", CURVE, lambda sheet: sheet.head.score > 0),
]


def guess_key(path: Path) -> str:
    """The scenario's key that the file most likely belongs under. The preview lets the user say otherwise."""
    key = _LIVES if path.suffix.lower() == ".xml" else _by_headings(path)
    if key == "backtest.history" and re.search("vix|vol", path.name.lower()):
        return "backtest.vol_history"
    if key == _LIVES and _is_improvement_scale(path):
        return "contract.improvement"
    return key


def _is_improvement_scale(path: Path) -> bool:
    try:
        read_life_table(path, LifeHints())
    except InputError as error:
        return error.code == IS_IMPROVEMENT_SCALE
    return False


def _by_headings(path: Path) -> str:
    """The key of the first of `_SIGNS` that any of the file's tables shows, or else the chain's."""
    tables: list[TextTable] = []
    with suppress(InputError):
        data = read_bytes(path, MAX_TABLE_BYTES)
        try:
            tables = tables_in(data, Hints())
        except Ambiguous:  # whatever the code page, known headings read alike
            tables = tables_in(data, Hints(encoding="latin-1"))
    for key, layout, fits in _SIGNS:
        for table in tables:
            with suppress(InputError):
                part = holdings_in(table, Hints()) if layout is POSITION else table
                if fits(sheet_among([part], layout, Hints())):
                    return key
    return "market.chain"
