"""Daily closes of an index or of its implied volatility."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from engine.base.arrays import Dates, Flags, Floats
from engine.base.errors import OPEN_CONDITION, Ambiguous, InputError
from engine.base.formats import counted
from engine.base.hints import Hints, UnitHints
from engine.base.notes import Note, warning
from engine.files.chains.facts import MAX_TYPICAL_VOLATILITY, volatility_unit
from engine.files.tabular.cells import is_figure, left_out, sampled, tally
from engine.files.tabular.columns import preferred
from engine.files.tabular.dates import plain_letters, words
from engine.files.tabular.headings import Layout
from engine.files.tabular.series import beside, one_series
from engine.files.tabular.sheet import Sheet, open_sheet
from engine.market.history import History

HISTORY = Layout(
    "a daily history",
    {
        "date": "dates, observation date, trade date, effective date, time period, day, datetime, timestamp, "
        "time, datum",
        "close": "vix close, close last, adj close, adjusted close, last, px last, price, level, value, index, "
        "volatility, vol, vix, vixcls, sp500, spx, gspc, schluss",
    },
    paired=("date", "close"),
    any_name=True,
)
_VOLATILITY = re.compile(r"vix|vxo|vxn|v2x|vstoxx|vdax|volatilit|implied|(?<![a-z])iv(?![a-z])")
_VIX = re.compile(r"(?<!v)vix")
_AT_THE_MONEY = re.compile(r"(?<![a-z])(atm|at.the.money)|(?<![a-z])(not?|non|ex).vix")
_NO_CLOSE = re.compile(
    r"\b(adj|px|vix)?(open(ing)?|high|low)(est)?\b|volume|change|chg|return(?! index)|dividend|split|^unnamed|turnover"
)
# Headings of closes, best first: an index's own close comes before one adjusted for dividends.
_CLOSES = (r"^(?!.*adj).*(close|schluss|cloture|settle)", r"adj", r"last|dernier", r"(^| )(price|level|value)$")
# A day's move by more than these factors is beyond any on record: about 1.26 for the S&P 500, and 4.1 for the VXO.
_INDEX_LEAP = 1.5
_VOLATILITY_LEAP = 5.0
_LONGEST_CLOSURE = np.timedelta64(7, "D")  # across a longer gap, a move is not one day's


def _is_volatility(name: str) -> bool:
    return _VOLATILITY.search(name.lower()) is not None


def _vix_named_by(sheet: Sheet, column: int, rows: Flags, file_name: str) -> str:
    """What says that the closes are the VIX's, or blank. The words nearest to the numbers decide."""
    own = [text for text in sheet.body[rows.argmax()].tolist() if not is_figure(text)]
    # Where the VIX stands beside the series that was read, the file's name and titles speak of that one.
    others = [*sheet.labels, *(each.table.sheet or "" for each in sheet.others), *sampled(sheet.body[~rows], 40)]
    for place, texts in (
        ("its heading", [sheet.labels[column]]),
        ("its rows' name", own),
        ("its sheet's name", [sheet.table.sheet or ""]),
        ("", others),
        ("its title", [" ".join(row) for row in sheet.titles]),
        ("its name", [file_name]),
    ):
        said = " ".join(texts).lower()
        if place and _AT_THE_MONEY.search(said):
            break
        if _VIX.search(said):
            return place
    return ""


def _leaps(dates: Dates, closes: Floats, factor: float) -> list[Note]:
    """A note on a day's move that no market has made, as a slip of the decimal point or a change of base gives."""
    moves = np.where(np.diff(dates) <= _LONGEST_CLOSURE, np.abs(np.diff(np.log(closes))), 0.0)
    at = int(moves.argmax())
    if moves[at] > np.log(factor):
        text = f"Its close leaps from {closes[at]:g} to {closes[at + 1]:g} on {dates[at + 1]}. Check that day."
        return [warning("close_leaps", text)]
    return []


def _likely_closes(labels: dict[int, str], offered: list[int], of_volatility: bool) -> list[int]:
    """Those of the `offered` columns that hold the kind of series that is wanted. `labels` are in lower case."""
    if not of_volatility:
        return [c for c in offered if not _is_volatility(labels[c]) and labels[c] != "vol"]
    named = [c for c in offered if _is_volatility(labels[c]) or re.search(r"\bvol\b", labels[c].replace("_", " "))]
    return preferred(named or offered, [lambda column: labels[column].strip("^") == "vix"])


def _close_column(sheet: Sheet, of_volatility: bool) -> int:
    """The column of closes. A file of an index and its volatility serves as either. Two indices are a question."""
    if "close" in dict(sheet.hints.columns):
        sheet.require("close")
        return sheet.column("close")
    labels = {c: plain_letters(label).lower() for c, label in enumerate(sheet.labels) if c not in sheet.found["date"]}
    labels = {c: text for c, text in labels.items() if (text or not any(sheet.headings)) and sheet.has_numbers(c)}
    if not labels:
        sheet.require("close")
        raise InputError("is not a daily history: no column holds numbers")
    offered = [c for c in labels if not _NO_CLOSE.search(words(sheet.headings[c])) and labels[c] != "vol."]
    likely = _likely_closes(labels, offered, of_volatility)
    if not likely:
        choices = sheet.ask_column("close", offered or list(labels)).choices
        if not offered:
            raise Ambiguous("has no column of closes", hint="columns", choices=choices)
        cause = "holds volatilities, not an index. If it is one after all"
        raise Ambiguous(cause, hint="columns", choices=choices, code=OPEN_CONDITION)

    def is_headed(pattern: str, column: int) -> bool:
        return re.search(pattern, labels[column]) is not None

    column = sheet.pick("close", likely, prefer=[partial(is_headed, pattern) for pattern in _CLOSES])
    if len(sheet.differing(offered)) > 1:
        sheet.warn("close_column", f"Its closes were read from '{sheet.labels[column]}'.")
    elif column not in sheet.found.get("close", ()):
        sheet.guessed("close", column)
    sheet.report_unread([*labels, *sheet.found["date"]])
    return column


def open_history(path: Path, hints: Hints) -> Sheet:
    """The file's table. With `UnitHints` a sheet named for a volatility is preferred, and otherwise avoided."""

    def rank(sheet: Sheet) -> int:
        return _is_volatility(sheet.table.sheet or "") == isinstance(hints, UnitHints)

    return open_sheet(path, HISTORY, hints, rank)


def read_history(path: Path, hints: Hints) -> History:
    """A file's closes in order of date. With `UnitHints` they are volatilities, and come back as fractions."""
    of_volatility = isinstance(hints, UnitHints)
    sheet = open_history(path, hints)
    if "date" not in sheet and (dated := next((c for c in range(sheet.width) if sheet.has_dates(c)), None)) is not None:
        sheet.found["date"] = [dated]
        if rival := next((c for c in range(dated + 1, sheet.width) if sheet.headings[c] and sheet.has_dates(c)), 0):
            sheet.guessed("date", dated, used=set(range(sheet.width)) - {rival})
    sheet.require("date")
    column = _close_column(sheet, of_volatility)
    sheet.found["close"] = [column]
    dates = sheet.dates(beside(sheet, "date", column))
    keep = np.ones(len(sheet), dtype=bool)
    dropped: dict[str, int] = {}
    tally(keep, dropped, "more cells than headings", sheet.overflowing)
    tally(keep, dropped, "no date", np.isnat(dates))
    keep = one_series(
        sheet, keep, dates.astype(float), likely=lambda names: [n for n in names if _is_volatility(n) == of_volatility]
    )
    vix_named_by = _vix_named_by(sheet, column, keep, path.stem) if of_volatility else ""
    closes = sheet.fractions([column], volatility_unit, keep)[:, 0] if of_volatility else sheet.numbers(column)
    tally(keep, dropped, "no positive close", ~((closes > 1e-9) & (closes < 1e12)))

    order = np.flatnonzero(keep)[np.lexsort((closes[keep], dates[keep]))]
    dates, closes, keep = dates[order], closes[order], keep[order]
    again = np.append(False, dates[1:] == dates[:-1])[: len(dates)]
    tally(keep, dropped, "two closes for one date", np.isin(dates, dates[again & (np.roll(closes, 1) != closes)]))
    tally(keep, dropped, "repeated", again)
    if keep.sum() < 2:
        raise InputError(
            f"is not a daily history: fewer than two rows have a date and a close ({counted(dropped) or 'one row'})"
        )
    if of_volatility and np.median(closes) > MAX_TYPICAL_VOLATILITY:
        raise InputError(f"is not a history of volatilities: its typical close would be {np.median(closes):.0%}")
    dates, closes = dates[keep], closes[keep]
    notes = (
        *sheet.notes,
        *left_out(dropped),
        *_leaps(dates, closes, _VOLATILITY_LEAP if of_volatility else _INDEX_LEAP),
    )
    return History(name=path.name, dates=dates, closes=closes, dropped=dropped, notes=notes, vix_named_by=vix_named_by)
