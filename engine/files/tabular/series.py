"""Files whose rows hold several series, such as a curve for each currency."""

import re
from collections.abc import Callable

import numpy as np

from engine.base.arrays import Flags, Floats, Ints, Texts
from engine.base.errors import Ambiguous, InputError
from engine.files.tabular.cells import distinct, is_figure, listed, mapped, sampled
from engine.files.tabular.sheet import Sheet

_INSTRUMENT = re.compile(r"depo(sit)?s?|cash|futures?|fras?", re.IGNORECASE)  # such rows are parts of one curve
_MAX_SERIES = 300  # more than there are countries; a column with more names labels rows, not series
_STRAYS = 0.2  # a smaller share of repeated rows is a slip, not a second series
_REPEATS_LEFT = 0.9  # a column that leaves a larger share of the repeats does not tell series apart
_SMALL = 2000  # rows; in a longer file, two series are sure to repeat each other's keys
_CURRENCY = re.compile(r"\b(USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|CNY|HKD|SGD|KRW|PLN)\b")


def _interleaved(sheet: Sheet, rows: Flags, key: Ints) -> Texts | None:
    """The names of series that share few keys: blocks that each start again under a title, or currencies."""
    titles = sheet.sections_with(lambda text: not is_figure(text))[rows]
    starts = titles[1:] != titles[:-1]
    falls = np.diff(key) < 0
    if starts.any() and np.array_equal(starts, falls) and not any(map(_INSTRUMENT.fullmatch, distinct(titles))):
        return titles
    for column in range(sheet.width):
        if not sheet.has_numbers(column):
            codes = mapped(sheet.body[rows, column], lambda text: "".join(_CURRENCY.findall(text)[:1]), str)
            if len(distinct(codes)) > 1 and np.all(codes != ""):
                return codes
    return None


def one_series(
    sheet: Sheet, rows: Flags, *keys: Floats | Ints, likely: Callable[[list[str]], list[str]] = lambda names: names
) -> Flags:
    """`rows`, or where their `keys` repeat and a column of names tells them apart, those that the hints name.

    Without a hint, `likely` may narrow the names down to one.
    """
    # One whole number for each combination of the keys, in their order.
    key = np.zeros(int(rows.sum()), dtype=np.int64)
    for each in keys:
        key = key * (len(key) + 1) + np.unique(each[rows], return_inverse=True)[1]
    key = np.unique(key, return_inverse=True)[1]
    repeats = len(key) - len(np.unique(key))
    wanted = sheet.hints.series
    if repeats <= _STRAYS * len(key):
        if len(key) <= _SMALL and (apart := _interleaved(sheet, rows, key)) is not None:
            return _named_rows(sheet, rows, apart, likely)
        if wanted is None:
            return rows
    columns = [sheet.body[rows, column] for column in range(sheet.width)]
    worded = [
        cells
        for cells in (*columns, sheet.sections_with(lambda text: not is_figure(text))[rows])
        if not any(map(is_figure, sampled(cells, 30)))
    ]
    worded = [cells for cells in worded if not any(map(_INSTRUMENT.fullmatch, sampled(cells, 100)))]
    names = None
    varying = [cells for cells in worded if 1 < len(distinct(cells)) <= _MAX_SERIES]
    # The fewest columns, and those with the fewest names, that end the repeats.
    for cells in sorted(varying, key=lambda cells: len(distinct(cells))):
        more = cells if names is None else np.strings.add(np.strings.add(names, " "), cells)
        places = {name: place for place, name in enumerate(distinct(more))}
        left = len(key) - len(np.unique(key * len(places) + mapped(more, places.get, int)))
        if left < _REPEATS_LEFT * repeats:
            names = more
            repeats = left
    if names is None and wanted is not None:
        holding = (cells for cells in (*worded, *columns) if wanted.casefold() in map(str.casefold, distinct(cells)))
        names = next(holding, None)
        if names is None:
            raise InputError(f"has no series '{wanted}', which the hints name")
    return rows if names is None else _named_rows(sheet, rows, names, likely)


def _named_rows(sheet: Sheet, rows: Flags, names: Texts, likely: Callable[[list[str]], list[str]]) -> Flags:
    """The rows of the series that is meant. `names` has an entry for each of `rows` that is true."""
    offered = distinct(names)
    wanted = sheet.hints.series
    if wanted is None:
        chosen = likely(offered)
    else:
        chosen = [name for name in offered if name.casefold() == wanted.casefold()][:1]
    if len(chosen) != 1:
        cause = f"has no series '{wanted}'" if wanted else f"its rows hold {len(offered)} series: {listed(offered)}"
        raise Ambiguous(cause, hint="series", choices={name or "(no name)": name for name in offered})
    sheet.warn("series_chosen", f"Of its {len(offered)} series, '{chosen[0]}' was read.")
    kept = rows.copy()
    kept[rows] = names == chosen[0]
    return kept


def beside(sheet: Sheet, meaning: str, column: int) -> int:
    """The column for `meaning` that goes with `column`, where tables side by side have their own dates or ages."""
    columns = sheet.found[meaning]
    return max((each for each in columns if each < column), default=columns[0])
