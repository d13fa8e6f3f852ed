"""The signed quantity in each row of a position. Brokers mark a short holding in many ways."""

import re

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError
from engine.files.tabular.cells import distinct, mapped
from engine.files.tabular.dates import words
from engine.files.tabular.sheet import Sheet

_SIDES = {
    1: r"b|l|long|buy|buyer|bought|bot|bt[oc]|purchased?|held|holder|(ge)?kauft?|achat|compra",
    -1: r"s|short|sell|seller|sold|sld|st[oc]|sale|writ(e|er|ten)|verkauft?|vente|venta",
}
_SIGNS = {"1": 1, "+": 1, "-1": -1, "-": -1}  # only under a heading that says they are sides
_YES = ("y", "yes", "true", "x")
_NO = ("n", "no", "false")
_OF_WHAT = r"s?( (to|open|close|short|positions?|options?|puts?|calls?))*"


def _sign(text: str) -> int:
    """1 for words that mean long, −1 for short, and 0 for any others."""
    return next((sign for sign, said in _SIDES.items() if re.fullmatch(f"({said}){_OF_WHAT}", words(text))), 0)


def _signs(sheet: Sheet, held: Floats) -> Floats:
    """Each row's side: from a column headed so, else one that reads as such, else a line above each block."""
    rows = np.isfinite(held)
    for column in sheet.found.get("side", ()):
        cells = sheet.texts(column)
        signs = mapped(cells, lambda text: _sign(text) or _SIGNS.get(text, 0), float)
        odd = rows & (signs == 0) & ~mapped(cells, lambda text: re.fullmatch("|[pc]|puts?|calls?", text.lower()), bool)
        if odd.any():
            raise InputError(f"line {sheet.lines[odd][0]}: the side '{cells[odd][0][:30]}' is neither long nor short")
        if signs.any():
            return signs
    for column in range(sheet.width):
        said = [text for text in distinct(sheet.texts(column)[rows]) if text]
        # One letter all the way down may mean anything.
        if said and all(map(_sign, said)) and (len(said) > 1 or len(said[0]) > 1):
            signs = mapped(sheet.texts(column), _sign, float)
            if not np.any((signs > 0) & (held < 0)):  # else it names a strategy
                sheet.warn("side_column", f"Its column '{sheet.labels[column]}' was read as long or short.")
                return signs
    signs = mapped(sheet.sections_with(_sign), _sign, float)
    if np.any(signs < 0):
        sheet.warn("side_from_title", "The rows under a title that says short were read as short.")
    return signs


def _net_of_shorts(sheet: Sheet) -> Floats:
    """Long lots less short ones, where each has a column. An empty cell is none, unless both are empty."""
    long = "quantity" if "quantity" in sheet else "long"
    longs, shorts = (np.where(sheet.texts(side) == "", 0, sheet.numbers(side)) for side in (long, "short"))
    shorts = -np.abs(shorts)
    if long == "quantity":
        if (unclear := (np.abs(longs) > 0) & (shorts < 0) & (longs != shorts)).any():
            raise InputError(
                f"line {sheet.lines[unclear][0]}: the quantity may or may not include the short lots beside it. "
                "Give one signed quantity"
            )
        longs = np.where(longs == shorts, 0, longs)
    return np.where((sheet.texts(long) == "") & (sheet.texts("short") == ""), np.nan, longs + shorts)


def signed_quantities(sheet: Sheet) -> Floats:
    """Each row's lots, negative for a short holding, and NaN where there is no number."""
    flags = np.strings.lower(sheet.texts("short"))
    if flags.any() and "quantity" in sheet and np.isin(flags, ["", *_YES, *_NO]).all():
        return np.where(np.isin(flags, _YES), -np.abs(sheet.numbers("quantity")), sheet.numbers("quantity"))
    if "short" in sheet and not ("long" in sheet and "quantity" in sheet):
        return _net_of_shorts(sheet)
    held = sheet.numbers("quantity")
    signs = _signs(sheet, held)
    if (at_odds := (signs > 0) & (held < 0)).any():
        raise InputError(f"line {sheet.lines[at_odds][0]}: is marked as long, but its quantity is negative")
    return np.where(signs < 0, -np.abs(held), held)
