"""Daily closes of an index or of its implied volatility."""

import re
from pathlib import Path

import numpy as np

from engine.base.arrays import Dates, Flags, Floats
from engine.base.errors import Ambiguous, InputError
from engine.base.formats import counted
from engine.base.hints import Hints, UnitHints
from engine.files.chains.facts import volatility_unit
from engine.files.tabular.cells import is_figure, left_out, sampled, tally
from engine.files.tabular.dates import plain_letters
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
_NO_CLOSE = re.compile(r"open|high|low|volume|^vol\.$|change|chg|return(?! index)|dividend|split|^unnamed|turnover")
_CLOSES = (r"^(?!.*adj).*(close|schluss|cloture|settle)", r"adj", r"last|dernier", r"(^| )(price|level|value)$")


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


def _leaps(dates: Dates, closes: Floats, factor: float) -> list[str]:
    """A note on a day's move that no market has made, as a slip of the decimal point or a change of base gives."""
    moves = np.abs(np.diff(np.log(closes))) * (np.diff(dates) < np.timedelta64(8, "D"))
    at = int(moves.argmax())
    note = f"Its close leaps from {closes[at]:g} to {closes[at + 1]:g} on {dates[at + 1]}. Check that day."
    return [note] * bool(moves[at] > np.log(factor))


def _close_column(sheet: Sheet, of_volatility: bool) -> int:
    """A file of an index and its volatility serves as either. Two indices are a question."""
    if "close" in dict(sheet.hints.columns):
        sheet.require("close")
        return sheet.column("close")
    words = {c: plain_letters(label).lower() for c, label in enumerate(sheet.labels) if c not in sheet.found["date"]}
    words = {c: text for c, text in words.items() if (text or not any(sheet.headings)) and sheet.has_numbers(c)}
    offered = [c for c in words if not _NO_CLOSE.search(sheet.headings[c].lower())]
    if not offered and not words:
        sheet.require("close")
        raise InputError("is not a daily history: no column holds numbers")
    volatilities = [
        c
        for c in offered
        if _VOLATILITY.search(words[c]) or (of_volatility and re.search(r"\bvol\b", words[c].replace("_", " ")))
    ]
    likely = (
        (volatilities or offered)
        if of_volatility
        else [c for c in offered if c not in volatilities and words[c] != "vol"]
    )
    if not likely:
        question = sheet.ask_column("close", offered or list(words))
        cause = "holds volatilities, not an index. If it is one after all" if offered else "has no column of closes"
        raise Ambiguous(cause, hint=question.hint, choices=question.choices)
    likely = [c for c in likely if of_volatility and words[c].strip("^") == "vix"] or likely
    ranked = ([c for c in likely if re.search(pattern, words[c])] for pattern in _CLOSES)
    best = sheet.differing(next(filter(None, ranked), likely))
    if len(best) > 1:
        raise sheet.ask_column("close", best)
    if len(sheet.differing(offered)) > 1:
        sheet.notes.append(f"Its closes were read from '{sheet.labels[best[0]]}'.")
    return best[0]


def open_history(path: Path, hints: Hints) -> Sheet:
    def rank(sheet: Sheet) -> int:
        return _is_volatility(sheet.table.sheet or "") == isinstance(hints, UnitHints)

    return open_sheet(path, HISTORY, hints, rank)


def read_history(path: Path, hints: Hints) -> History:
    """With `UnitHints` the closes are volatilities, and come back as fractions."""
    of_volatility = isinstance(hints, UnitHints)
    sheet = open_history(path, hints)
    if "date" not in sheet and (dated := next((c for c in range(sheet.width) if sheet.has_dates(c)), None)) is not None:
        sheet.found["date"] = [dated]
    sheet.require("date")
    column = _close_column(sheet, of_volatility)
    sheet.found["close"] = [column]
    dates = sheet.dates(beside(sheet, "date", column))
    keep, dropped = np.ones(len(sheet), dtype=bool), dict[str, int]()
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
    if of_volatility and np.median(closes) > 2:
        raise InputError(f"is not a history of volatilities: its typical close would be {np.median(closes):.0%}")
    dates, closes = dates[keep], closes[keep]
    notes = (*sheet.notes, *left_out(dropped), *_leaps(dates, closes, 5 if of_volatility else 1.5))
    return History(name=path.name, dates=dates, closes=closes, dropped=dropped, notes=notes, vix_named_by=vix_named_by)
