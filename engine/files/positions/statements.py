"""The holdings in a known broker's statement, which has many tables in one file."""

import re
from dataclasses import replace

import numpy as np

from engine.base.hints import Hints
from engine.base.notes import remark
from engine.files.tabular.headings import has_headings_of, vendor_of
from engine.files.tabular.table import TEXT, TextTable
from engine.files.tabular.vendors import A_POSITION
from engine.market.symbols import parse_symbol

_SEARCHED_ROWS = 2000  # well past the tables that come before the holdings, and quick on a file that is no statement
_FUTURE = re.compile(r"/[A-Z0-9]+(?=\)$)")  # as in E-mini S&P 500, Mar-26 (prev. /ESH6)
Holding = dict[str, str]  # a row's cells by their headings


def holdings_in(table: TextTable, hints: Hints) -> TextTable:
    """A statement's tables of holdings as one, matched by their headings. Any other table comes back as it is."""
    vendor, first = vendor_of(table.cells[:_SEARCHED_ROWS].tolist(), A_POSITION)
    if vendor is None or first is None or hints.heading_row is not None:
        return table
    rows = table.cells.tolist()
    headings: list[str] = []
    held: dict[int, Holding] = {}  # by line
    for line, row in zip(table.lines.tolist(), rows, strict=True):
        if has_headings_of(vendor, row):
            headings = row
        elif re.match(vendor.section_end, ",".join(row)):
            headings = []
        elif headings:
            # Cells beyond the headings stay, under no heading, so that a stray separator is still seen.
            held[line] = {heading or " " * column: row[column] for column, heading in enumerate(headings)}
    if vendor.grouped:
        held = _ungrouped(held)
    names = list(dict.fromkeys([*filter(None, rows[first]), *(name for each in held.values() for name in each)]))
    names.sort(key=lambda name: not name.strip())
    cells = [[name.strip() for name in names], *([each.get(name, "") for name in names] for each in held.values())]
    notes = (*table.notes, remark("holdings_only", "Only its tables of holdings were read."))
    lines = np.array([table.lines[first], *held])
    return replace(table, cells=np.array(cells, dtype=TEXT), lines=lines, titles=rows[:first], notes=notes)


def _ungrouped(held: dict[int, Holding]) -> dict[int, Holding]:
    """thinkorswim's rows, each under a whole symbol, without those that only name or add up the rows below them."""
    kept = {}
    underlying = ""
    names = [row.get("Instrument", "") for row in held.values()]
    for (line, row), name, following in zip(held.items(), names, [*names[1:], ""], strict=False):
        if re.fullmatch(r"[/$.]?[A-Z][A-Z0-9.:]{0,11}", name):
            underlying = name
        is_sum = name == underlying and name[:1] == "/" and _FUTURE.search(following)
        if parse_symbol(f"{underlying} {name}"):
            kept[line] = row | {"Instrument": f"{underlying} {name}"}
        elif not is_sum and row.get("Qty") not in ("", "0"):
            kept[line] = row | {"Instrument": future[0] if (future := _FUTURE.search(name)) else name}
    return kept
