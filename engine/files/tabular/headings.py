"""Finding a table's headings, and what each of them means."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from engine.base.hints import Hints
from engine.files.tabular.dates import is_date, plain_letters
from engine.files.tabular.table import TextTable
from engine.files.tabular.vendors import VENDORS, Vendor

Rows = list[list[str]]
TITLE_ROWS = 60  # the headings are sought among this many rows, which leaves room for a long preamble
_SCORED_COLUMNS = 500  # enough to know a heading row by, and quick on a very wide table
_FILLER = {"the", "of", "option", "opt", "px", "price", "best", "eod", "usd", "eur", "pct", "percent", "in", "amount"}
_FILLER |= {"bp", "bps"}
_SAME_WORDS = {"calls": "call", "puts": "put", "offer": "ask"}
_FIGURE = re.compile(r"[-+$€£]?[.,]?\d")
_YEAR = re.compile(r"(19|2[01])\d\d")
_SUBHEADING = re.compile(r"%|‰|\b(percent|bps?|years|months|days|usd|eur|gbp|per)\b|^[(\[].*[)\]]$", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Layout:
    """What a kind of file may hold."""

    what: str  # such as "an option chain"
    meanings: Mapping[str, str]  # each with the headings that stand for it, likeliest first
    is_axis: Callable[[str], bool] = lambda heading: False  # a heading that is itself a value, such as 10 Yr
    any_name: bool = False  # its numbers may stand under any heading, which then counts towards `enough`
    side_sheets: tuple[str, ...] = ()  # of a workbook, which are never the main one
    enough: int = 2  # a sheet with this many known headings could be the one meant
    paired: tuple[str, ...] = ()  # meanings that may rightly head several columns
    money: tuple[str, ...] = ()  # meanings for which two likely headings are a question, not a note
    exact_text: bool = False  # its text is passed on, so its code page must be certain
    turns: bool = True  # it may lie on its side
    heading_row: Callable[[Rows], int | None] = lambda rows: None  # for headings that no name gives away


@dataclass(frozen=True, kw_only=True)
class Headings:
    """A table's headings, and the columns that were recognised for each meaning."""

    row: int  # the position of the last heading row; −1 where there is none
    names: list[str]
    groups: list[str]  # what stands over each name, such as Females over mx and qx
    found: dict[str, list[int]]
    rivals: dict[str, list[int]] = field(default_factory=dict)  # less likely columns for a meaning
    score: int = 0  # the number of known headings
    vendor: Vendor | None = None


@lru_cache(maxsize=4096)
def _forms(heading: str) -> tuple[str, str]:
    """The heading's letters, and its telling words in sorted order."""
    text = plain_letters(heading[:80])
    bare = re.sub(r"\(.*?\)|(?<=.)\[.*?\]", " ", text)
    words = re.findall(r"[a-z]+|\d+", re.sub(r"([a-z])([A-Z])", r"\1 \2", bare).lower())
    words = [_SAME_WORDS.get(word, word) for word in words]
    return "".join(re.findall(r"[a-z0-9]+", text.lower())), "".join(sorted(set(words) - _FILLER or words))


@lru_cache(maxsize=32)
def _aliases(layout: Layout) -> list[dict[str, list[tuple[int, int, str]]]]:
    """A look-up for each of the two `_forms` of a heading, the stricter first.

    It gives the meanings that a form may stand for, as (the meaning's place, the alias's rank, the meaning).
    """
    known: list[dict[str, list[tuple[int, int, str]]]] = [{}, {}]
    for place, (meaning, aliases) in enumerate(layout.meanings.items()):
        for rank, alias in enumerate(filter(None, [meaning, *aliases.split(", ")])):
            for by_form, form in zip(known, _forms(alias), strict=True):
                by_form.setdefault(form, []).append((place, rank, meaning))
    return known


def has_headings_of(vendor: Vendor, row: list[str]) -> bool:
    """Whether the row holds all the headings that give the vendor's layout away."""
    wanted = {_forms(name)[0] for name in vendor.headings.split(", ")}
    return wanted <= {_forms(cell)[0] for cell in row[:_SCORED_COLUMNS] if cell[:1].isalpha() or cell[-1:].isalpha()}


def vendor_of(rows: Rows, what: str, *titles: str) -> tuple[Vendor | None, int | None]:
    """The known vendor whose layout the rows and their `titles` show, and its heading row if it is known by one."""
    for vendor in (each for each in VENDORS if each.what == what):
        cells = (cell for row in [list(titles), *rows] for cell in row[:_SCORED_COLUMNS])
        if vendor.sign and not any(re.search(vendor.sign, cell) for cell in cells):
            continue
        headed = (at for at, row in enumerate(rows) if has_headings_of(vendor, row))
        row = next(headed, None) if vendor.headings else None
        if row is not None or (vendor.sign and not vendor.headings):
            return vendor, row
    return None, None


def joined(names: list[str], groups: list[str]) -> list[str]:
    """Each name after that of its group."""
    return [f"{group} {name}".strip() if group != name else name for group, name in zip(groups, names, strict=True)]


def named_columns(name: str, *readings: list[str]) -> list[int]:
    """The columns that a hint's heading or #number stands for, in the first reading of the headings that has it."""
    if re.fullmatch(r"#\d{1,6}", name, re.ASCII):
        column = int(name[1:]) - 1
        return [column] if 0 <= column < len(readings[0]) else []
    wanted = name.casefold().split()
    matches = (
        [c for c, text in enumerate(texts) if wanted and text.casefold().split() == wanted] for texts in readings
    )
    return next(filter(None, matches), [])


def _recognise(
    readings: list[list[str]], layout: Layout, hinted: tuple[tuple[str, str], ...]
) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
    """The columns for each meaning, and their rivals.

    Each of `readings` is a way to read the headings, such as with or without their groups. The hints claim columns
    first, then earlier readings, stricter forms and likelier aliases.
    """
    found = {meaning: named_columns(name, *readings) for meaning, name in hinted}
    taken = {column for columns in found.values() for column in columns}
    rivals: dict[str, list[int]] = {}
    for texts in readings:
        for strictness, by_form in enumerate(_aliases(layout)):
            forms = {column: _forms(text)[strictness] for column, text in enumerate(texts) if text}
            ranks: dict[str, int] = {}
            matches = sorted((*alias, column) for column, form in forms.items() for alias in by_form.get(form, ()))
            for _, rank, meaning, column in matches:
                if column in taken:
                    continue
                if meaning not in found or ranks.get(meaning) == rank:
                    ranks[meaning] = rank
                    found.setdefault(meaning, []).append(column)
                    taken.add(column)
                elif meaning not in dict(hinted):
                    rivals.setdefault(meaning, []).append(column)
    rivals = {meaning: sorted(set(columns) - taken) for meaning, columns in rivals.items()}
    return {meaning: columns for meaning, columns in found.items() if columns}, rivals


def _figures(row: list[str]) -> int:
    return sum(bool(_FIGURE.match(cell)) for cell in row if cell)


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _is_title(row: list[str]) -> bool:
    is_fact = row[0].endswith(":") or any(re.search(r":\s*[-+]?\d", cell) for cell in row)
    return not any(row[1:]) or is_fact or any(map(is_date, row[:6]))


def _spanned(upper: list[str], lower: list[str]) -> list[str]:
    """The group of each column. A name in the `upper` row holds up to the next one or to an empty column.

    Where the names below repeat in blocks, a name anywhere over a block holds for all of it.
    """
    repeated = next((name for name in lower if name and lower.count(name) > 1), None)
    if repeated and lower.count(repeated) > _filled(upper) / 2:
        starts = [column for column, name in enumerate(lower) if name == repeated]
        size = min(later - earlier for earlier, later in pairwise(starts))
        blocks = [{text for text in upper[start : start + size] if text} for start in starts]
        if all(len(block) == 1 for block in blocks):
            upper = upper.copy()
            for start, block in zip(starts, blocks, strict=True):
                upper[start] = block.pop()
    groups = []
    current = ""
    for above, name in zip(upper, lower, strict=True):
        current = above or (current if name else "")
        groups.append(current)
    return groups


def _score(row: list[str], layout: Layout, hints: Hints) -> int:
    """The number of known headings in a row."""
    if _filled(row) < 2:
        return 0
    row = row[:_SCORED_COLUMNS]
    by_name = tuple(pair for pair in hints.columns if not pair[1].startswith("#"))
    known = len(_recognise([row], layout, by_name)[0])
    # A bare number is a heading only beside a known one; elsewhere it is data.
    axes = sum(layout.is_axis(cell) for cell in row if cell and (known or not cell[0].isdigit() or cell[-1].isalpha()))
    return known + axes if axes > 1 else known


def _is_subheading(row: list[str], upper: list[str], score: int) -> bool:
    """Whether `row`, which has `score` known headings, continues the headings in `upper`."""
    if not upper[0] and score and all(_YEAR.fullmatch(cell) for cell in row[1:] if cell):
        return True
    if _figures(row) or 2 * _figures(upper) >= _filled(upper):
        return False
    units = sum(bool(_SUBHEADING.search(cell)) for cell in row)
    under_a_gap = any(cell and not above for above, cell in zip(upper, row, strict=True))
    fills_gaps = under_a_gap and _filled(row) >= _filled(upper)
    return score > 0 or fills_gaps or 2 * units >= _filled(row) or row[0].lower() == "ticker"


class _Place(NamedTuple):
    row: int  # of the last heading row; −1 where there is none
    score: int
    top: int | None = None  # of the first, where the headings take two rows


def _is_years(row: list[str]) -> bool:
    """Whether the row holds rising years after its corner, as above a table by age and year."""
    years = [cell for cell in row[1:] if cell]
    return len(years) > 1 and all(map(_YEAR.fullmatch, years)) and years == sorted(set(years)) and not _figures(row[:1])


def _place_of_headings(rows: Rows, layout: Layout, hints: Hints, known: int | None) -> _Place:
    """The `known` row, else that with the most known names and its subheadings, else the one above the figures."""
    if (row := layout.heading_row(rows) if known is None else known) is not None:
        return _Place(row, max(_score(rows[row], layout, hints), layout.enough))
    scores = [_score(each, layout, hints) for each in rows]
    best = max(scores)
    if not best:
        data = (at for at, each in enumerate(rows) if 2 * _figures(each) > _filled(each) > 1 and not _is_years(each))
        return _Place(next(data, 1) - 1, score=0)
    row = scores.index(best)
    if row + 2 < len(rows) and scores[row + 2] == best:
        names_facts = _filled(rows[row + 2]) < _filled(rows[row])  # the row below it describes the table
        if names_facts or not (_figures(rows[row + 1]) or _figures(rows[row + 2])):
            row += 2
    if row + 2 < len(rows):
        next_full = next((at for at in range(row + 1, min(row + 4, len(rows) - 1)) if _filled(rows[at]) > 1), row + 1)
        for below in (next_full, row + 1):  # a lone unit may stand under one heading
            if _is_subheading(rows[below], rows[row], scores[below]):
                return _Place(below, best, top=row)
    return _Place(row, best)


def find_headings(table: TextTable, layout: Layout, hints: Hints) -> Headings:
    """The headings among a table's first rows, or on the line that the hints give. They may take up to three rows."""
    hinted_row = None if hints.heading_row is None else int((table.lines <= hints.heading_row).sum()) - 1
    rows = table.cells[: TITLE_ROWS + (hinted_row or 0)].tolist()
    vendor, vendors_row = vendor_of(rows, layout.what, table.sheet or "", *(row[0] for row in table.titles))
    row, score, top = _place_of_headings(rows, layout, hints, vendors_row if hinted_row is None else hinted_row)
    has_subheadings = top is not None
    blank = [""] * len(rows[0])
    lower = rows[row] if row >= 0 else blank
    if top is not None:
        upper = rows[top]
    elif row > 0 and not _is_title(rows[row - 1]):
        upper = rows[row - 1]
    else:
        upper = blank

    # A name with nothing under it heads its column from the upper row.
    names = [
        name or (above if has_subheadings or cell else "")
        for name, above, cell in zip(lower, upper, rows[-1], strict=True)
    ]
    groups = _spanned(upper, lower)
    if top and not _is_title(rows[top - 1]) and len(set(groups)) <= _filled(groups) - 2:
        groups = joined(groups, _spanned(rows[top - 1], upper))  # a third row tells repeated names apart
    readings = [joined(names, groups), names, upper if has_subheadings else blank] if any(groups) else [names]
    numbered = {_forms(name)[0]: f"#{number}" for number, name in enumerate(names, 1)}
    stated = {
        meaning: numbered[form]
        for meaning, listed in (vendor.columns if vendor else {}).items()
        for form in reversed([_forms(name)[0] for name in listed.split(", ")])  # so that the likeliest stays
        if form in numbered
    }
    found, rivals = _recognise(readings, layout, tuple((stated | dict(hints.columns)).items()))
    if score:
        score = max(score, len(found))
    return Headings(row=row, names=names, groups=groups, found=found, rivals=rivals, score=score, vendor=vendor)
