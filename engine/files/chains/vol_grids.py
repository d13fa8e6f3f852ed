"""Implied volatilities by expiry and moneyness: a grid either way round, or one a row."""

import math
import re
from datetime import date

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError
from engine.files.chains import facts
from engine.files.chains.underlyings import one_underlying
from engine.files.tabular.cells import tally
from engine.files.tabular.dates import words
from engine.files.tabular.numbers import loose_number
from engine.files.tabular.sheet import Sheet
from engine.files.tabular.table import TEXT
from engine.files.tabular.tenors import parse_tenor
from engine.market.chain import Chain

_PRICES = ("bid", "call_bid", "put_bid", "price")
_MAX_PERCENT_MONEYNESS = 200  # a grid whose middle level is higher holds strikes
_MAX_FRACTION_MONEYNESS = 10  # midway between 1 and 100, on a logarithmic scale
_MAX_VOLATILITY = 10  # 1,000%: a cell above it is a price or a placeholder


def _level(heading: str) -> float:
    return 1.0 if heading.upper() == "ATM" else loose_number(heading)


def is_grid_axis(heading: str) -> bool:
    """Whether a heading is a strike, a moneyness or a tenor."""
    return bool(re.match(r"[\dA]", heading)) and (_level(heading) > 0 or parse_tenor(heading) is not None)


def _axis(sheet: Sheet) -> list[int]:
    return [column for column, heading in enumerate(sheet.headings) if is_grid_axis(heading)]


def is_grid(sheet: Sheet) -> bool:
    """Whether the sheet holds volatilities and no prices. It also names a grid's unheaded first column."""
    if any(meaning in sheet for meaning in _PRICES):
        return False
    across = [sheet.headings[column] for column in _axis(sheet)]
    if len(across) == sheet.width - 1 > 2 and not any(0 in columns for columns in sheet.found.values()):
        # The corner names neither axis, but the tenors show which is which.
        down = sheet.texts(0).tolist()
        if all(map(parse_tenor, across)) and all(_level(text) > 0 for text in down):
            sheet.found["strike"] = [0]
        elif all(map(parse_tenor, down)):
            sheet.found["expiry"] = [0]
    by_strike = "strike" in sheet or "moneyness" in sheet
    if by_strike or "volatility" in sheet:
        return by_strike and ("volatility" in sheet or len(across) > 1)
    return len(across) > 2 and not any(map(parse_tenor, across)) and ("expiry" in sheet or "time_left" in sheet)


def _strikes(levels: Floats, spot: float | None, *, relative: bool) -> Floats:
    """The strikes for a grid's levels, which are strikes already, or fractions or percentages of the spot."""
    middle = float(np.median(levels[levels > 0])) if np.any(levels > 0) else math.nan
    near_spot = spot is not None and 0.5 < middle / spot < 2
    if not relative and (near_spot or middle > _MAX_PERCENT_MONEYNESS):
        return levels
    if spot is None:
        raise InputError("gives moneyness but no spot: add a spot column to the file, or set market.spot")
    shares = levels / (100 if middle > _MAX_FRACTION_MONEYNESS else 1)
    known = shares[shares > 0]
    # Moneyness reaches the money. Deltas stop short of it, and offsets lie far from it.
    if len(np.unique(known)) > 2 and (known.max() < 0.95 or known.min() > 1.5):
        raise InputError(
            f"its levels of {np.nanmin(levels):g} to {np.nanmax(levels):g} are neither strikes near the spot of "
            f"{spot:,.2f} nor shares of it. Deltas, offsets and logarithms cannot be read"
        )
    return spot * shares


def _check_subject(sheet: Sheet) -> None:
    """Refuse a grid of something else. Its cells have no heading, so only its title and its corner can tell."""
    said = words(" ".join([sheet.headings[0], sheet.table.sheet or "", *(row[0] for row in sheet.titles)]))
    if re.search(r"(?<!sticky )\bdeltas?\b", said) and not re.search("strike|moneyness", said):
        raise InputError("is a grid by delta. It must be by strike or moneyness")
    other = re.search(r"\b((call|put|option) prices?|premi\w+|variances?|local vol\w*)\b", said)
    if other and not re.search(r"implied vol|\biv\b", said):
        raise InputError(f"is a grid of {other[0]}. It must hold implied volatilities; list prices one option a row")


def _side_sheets(sheet: Sheet) -> list[Sheet]:
    """The Bid and the Ask sheet, or neither unless both are laid out like the main one."""
    named = {(other.table.sheet or "").lower(): other for other in sheet.others}
    sides = [named[name] for name in sheet.layout.side_sheets if name in named]
    if len(sides) == 2 and all((side.headings, len(side)) == (sheet.headings, len(sheet)) for side in sides):
        return sides
    if sides:
        sheet.warn(
            "no_spread", "The Bid and Ask sheets are not laid out like the main one, so the quotes have no spread."
        )
    return []


def read_grid(sheet: Sheet, today: date | None, known_spot: float | None) -> Chain:
    """A chain of implied volatilities. Sheets named Bid and Ask, laid out like the main one, give the spread."""
    sheet.require()
    if "volatility" not in sheet:
        _check_subject(sheet)
    dated = facts.dated_expiries(sheet)
    quoted_on, rows = facts.quote_date(sheet, dated, today)
    rows = one_underlying(sheet, rows, np.full(len(sheet), ""), dated)
    spot = facts.spot_of(sheet, rows)
    columns = [sheet.only("volatility")] if "volatility" in sheet else _axis(sheet)
    across = np.array([sheet.headings[column] for column in columns], dtype=TEXT)
    by_strike = next((meaning for meaning in ("strike", "moneyness") if meaning in sheet), None)
    if by_strike and "volatility" not in sheet:
        expiries = facts.expiries_from(sheet, across, np.full(len(across), np.nan), "", quoted_on or today)[None, :]
    else:
        expiries = facts.row_expiries(sheet, dated, quoted_on or today)[:, None]
    written = sheet.texts(by_strike) if by_strike else across
    levels = sheet.numbers(by_strike)[:, None] if by_strike else np.array([[_level(text) for text in across.tolist()]])
    relative = by_strike == "moneyness" or bool(np.strings.endswith(written, "%").any())
    strikes = _strikes(levels, spot or known_spot, relative=relative)

    if strikes is not levels:
        sheet.warn("moneyness_spot", f"Its moneyness was taken as the strike over a spot of {spot or known_spot:,.2f}.")
    sheet.report_unread([*columns, *(column for each in sheet.found.values() for column in each)])
    mids = sheet.fractions(columns, facts.volatility_unit)
    bids, asks = [side.fractions(columns, facts.volatility_unit) for side in _side_sheets(sheet)] or (mids, mids)
    # The main sheet gives the mid, so the spread is laid around it.
    half_spread = np.minimum(np.nan_to_num(np.maximum(asks - bids, 0)) / 2, mids / 2)
    expiries, strikes, forwards, keep, bids, asks = (
        each.ravel()
        for each in np.broadcast_arrays(
            expiries, strikes, sheet.numbers("forward")[:, None], rows[:, None], mids - half_spread, mids + half_spread
        )
    )
    keep = keep.copy()
    unread: dict[str, int] = {}
    tally(keep, unread, "no expiry", np.isnat(expiries))
    tally(keep, unread, "no strike", ~facts.is_strike(strikes))
    tally(keep, unread, "no volatility", ~((bids > 0) & (asks < _MAX_VOLATILITY)))
    if not keep.any():
        raise InputError(f"is not a volatility grid: no cell can be read ({', '.join(unread)})")
    blank = np.full(int(keep.sum()), "")
    return Chain(
        roots=blank,
        symbols=blank,
        expiries=expiries[keep],
        strikes=strikes[keep],
        is_call=blank != "",
        bids=bids[keep],
        asks=asks[keep],
        quoted_on=quoted_on,
        spot=spot,
        is_grid=True,
        forwards=forwards[keep],
        unread=unread,
    )
