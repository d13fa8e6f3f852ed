"""Which index each row of a chain is on, and the rows of the one that is meant."""

import re

import numpy as np

from engine.base.arrays import Dates, Flags, Texts
from engine.base.errors import Ambiguous
from engine.files.tabular.cells import distinct, is_figure, listed, mapped, sampled
from engine.files.tabular.dates import words
from engine.files.tabular.sheet import Sheet
from engine.market.roots import ROOTS, index_among
from engine.market.symbols import parse_symbol, plain_root, underlying_of

_SAME_SPOT = 1.1  # one index's highest spot in a day's file, over its lowest
_APART = 1.02  # spots for one expiry that differ by more are not one index's
_MAX_UNDERLYINGS = 30  # a column with more values than this describes options, not underlyings
_HEADING = re.compile(r"underl|^(index|product|asset|basiswert|sous jacent|subyacente|name)( name)?$")
_TITLE = re.compile(
    r"(?i:underlying:? )?([$^.]?[A-Z][A-Z0-9]{1,5})(?i: index)?(?i: options?| option chain| calls| puts)?:?"
)
_NO_NAME = re.compile(
    r"\b(calls?|puts?|[aio]tm|weekly|monthly)\b|^([cp]|jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)\d*$"
)


def tickers(sheet: Sheet) -> Texts:
    """The underlying of each row, from a column that names it. Blank where there is none."""
    worded = (c for meaning in ("spot", "symbol") for c in sheet.found.get(meaning, ()) if not sheet.has_numbers(c))
    for column in (*sheet.found.get("ticker", ()), *worded):
        head = sheet.texts(column)[:200]
        names = distinct(head)
        # Codes of single options have digits, and do not repeat.
        shared = len(names) <= max(len(head) / 3, 1) or all(plain_root(name).isalpha() for name in names)
        if any(names) and shared and all(len(plain_root(name)) <= 12 and not parse_symbol(name) for name in names):
            return mapped(sheet.texts(column), plain_root, str)
    return np.full(len(sheet), "")


def _titled(text: str) -> str:
    """The ticker in a title such as SPX options, or blank."""
    found = _TITLE.fullmatch(text)
    return plain_root(found[1]) if found and not _NO_NAME.search(found[1].lower()) else ""


def _other_names(sheet: Sheet, rows: Flags, expiries: Dates) -> Texts:
    """Each row's underlying in a file without tickers: by a column of names, a title above each block, or its spot."""
    for column, heading in enumerate(sheet.headings):
        sample = [text for text in sampled(sheet.texts(column), 50) if text]
        if not sample or any(map(is_figure, sample)) or any(_NO_NAME.search(text.lower()) for text in sample):
            continue
        telling = _HEADING.search(words(heading)) or any(plain_root(text) in ROOTS for text in sample)
        if telling and 1 < len(distinct(sheet.texts(column)[rows])) <= min(_MAX_UNDERLYINGS, rows.sum() / 3):
            return mapped(sheet.texts(column), plain_root, str)
    titles = mapped(sheet.sections_with(_titled), _titled, str)
    if len(set(titles[rows].tolist()) - {""}) > 1:
        return titles
    spots = sheet.numbers("spot")
    known = rows & (spots > 0)
    levels = np.unique(spots[known])
    if 1 < len(levels) <= _MAX_UNDERLYINGS and np.all(levels[1:] > _APART * levels[:-1]):
        days = expiries[known].astype(np.int64)
        if np.unique([days, spots[known]], axis=1).shape[1] > len(np.unique(days)):
            return np.array([f"{spot:.10g}" if spot > 0 else "" for spot in spots.tolist()])
    return np.full(len(sheet), "")


def one_underlying(sheet: Sheet, rows: Flags, roots: Texts, expiries: Dates) -> Flags:
    """Those of `rows` that are on the underlying that is meant.

    `roots` has each row's option root. Roots on one index stay together, unless the file gives them different spots.
    """
    named = tickers(sheet)
    if not named.any() and not roots.any():
        named = _other_names(sheet, rows, expiries)
    names = mapped(np.where(named == "", roots, named), underlying_of, str)
    spots = sheet.numbers("spot")[rows]
    spots = spots[spots > 0]
    one_spot = not len(spots) or spots.max() < _SAME_SPOT * spots.min()
    if one_spot and not named.any():
        known = distinct(names[rows])
        names = mapped(names, lambda name: index_among(name, known), str)
    options = rows if np.isnat(expiries).all() else rows & ~np.isnat(expiries)  # a total or a remark has no expiry
    offered = [name for name in distinct(names[options]) if name]
    wanted = sheet.hints.series and underlying_of(plain_root(sheet.hints.series))
    if len(offered) < 2 and (not wanted or wanted in offered or not offered):
        if not one_spot:
            sheet.warn(
                "spots_differ",
                f"Its spots run from {spots.min():,.2f} to {spots.max():,.2f}. Is it one index on one day?",
            )
        return rows
    if wanted not in offered:
        cause = (
            f"has no options on {wanted}"
            if wanted
            else f"holds options on {listed(offered)}, and hedge.root names none of them"
        )
        raise Ambiguous(cause, hint="series", choices={name: name for name in offered})
    sheet.warn("underlying_chosen", f"Of its {len(offered)} underlyings, {wanted} was read.")
    return rows & (names == wanted)
