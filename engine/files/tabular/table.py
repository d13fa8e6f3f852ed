"""The one table reader: CSV, TSV and workbooks become grids of text."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from engine.base.arrays import Ints, Texts
from engine.base.errors import InputError
from engine.base.hints import Hints
from engine.base.limits import MAX_CELLS
from engine.base.notes import Note, warning
from engine.base.progress import checkpoint
from engine.files.tabular.separators import NAMED, aligned, records, separator_of
from engine.files.tabular.text import WESTERN, encoding_of, foreign_words
from engine.files.tabular.workbooks import SIGNATURES, worksheets

TEXT = np.dtypes.StringDType()
_BLOCK = 2000  # rows between checkpoints, which also bounds the memory held in Python lists
_SAMPLE_LINES = 200  # that decide the separator: well past any titles, and still quick
_BLANKS = " \t\r\n\u00a0\u202f\u200b\ufeff\x1a"


@dataclass(frozen=True, eq=False, kw_only=True)
class TextTable:
    """A file's or a sheet's cells as trimmed text, without the empty rows."""

    cells: Texts
    lines: Ints  # of each row in the file
    sheet: str | None = None
    hidden: bool = False
    from_1904: bool = False  # a count of days starts from 1904, and not from 1900
    separator: str | None = None  # None in a workbook
    titles: Sequence[list[str]] = ()  # of a table that was turned on its side, or cut from a statement
    notes: tuple[Note, ...] = ()


def tables_in(data: bytes, hints: Hints, *, exact: bool = False) -> list[TextTable]:
    """A file's table, or one for each sheet of a workbook. `exact` is for text that is passed on."""
    found = _sheets(data, hints) if data.startswith(SIGNATURES) else [_delimited(data, hints, exact)]
    tables = [table for table in found if len(table.lines)]
    if not tables:
        raise InputError("is empty")
    return tables


def _grid(rows: Iterable[tuple[int, list[str]]]) -> tuple[Texts, Ints]:
    """Numbered rows of any lengths as one array of cells, and the line number of each row that is not empty."""
    rows = iter(rows)
    blocks = []
    lines = []
    widest = 1
    count = 0
    while block := list(islice(rows, _BLOCK)):
        checkpoint()
        numbers, listed = zip(*block, strict=True)
        widths = set(map(len, listed))
        width = max(1, *widths)
        widest = max(widest, width)
        count += len(block)
        if widest * count > MAX_CELLS:
            raise InputError(f"has more than the limit of {MAX_CELLS:,} cells")
        padded = listed if widths == {width} else [cells + [""] * (width - len(cells)) for cells in listed]
        cells = np.array(padded, dtype=TEXT)
        cells = np.strings.strip(cells, _BLANKS)
        filled = (cells != "").any(axis=1)
        blocks.append(cells if filled.all() else cells[filled])
        lines.append(np.array(numbers)[filled])
    grid = np.zeros((sum(map(len, blocks)), widest), dtype=TEXT)
    at = len(grid)
    while blocks:  # from the end, so that each block is freed once it is copied
        checkpoint()
        cells = blocks.pop()
        grid[at - len(cells) : at, : cells.shape[1]] = cells
        at -= len(cells)
    return grid, np.concatenate(lines) if lines else np.empty(0, dtype=int)


def _delimited(data: bytes, hints: Hints, exact: bool) -> TextTable:
    if re.match(rb"\W*<(!doctype|html|table|\?xml)", data[:200], re.IGNORECASE):
        raise InputError(
            "is a web page or XML, whatever its name. Open it in a spreadsheet, and save it as xlsx or CSV"
        )
    encoding = encoding_of(data, hints.encoding, exact=exact)

    def lines() -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(data), encoding)

    stated = hints.separator and NAMED.get(hints.separator, hints.separator)
    filled_lines = (line for line in lines() if line.strip(_BLANKS + ",;"))
    separator = stated or separator_of(list(islice(filled_lines, _SAMPLE_LINES)))
    cells, numbers = _grid(records(aligned(list(lines())) if separator == " " else lines(), separator))
    notes = []
    if encoding == WESTERN and hints.encoding is None:
        sample = max(foreign_words(data), key=len).decode(WESTERN, "ignore")[:30]
        text = f"It is not UTF-8, and was read as {WESTERN}. If '{sample}' looks wrong, set the hint encoding."
        notes.append(warning("encoding_guessed", text))
    return TextTable(cells=cells, lines=numbers, separator=separator, notes=tuple(notes))


def _sheets(data: bytes, hints: Hints) -> list[TextTable]:
    """A workbook's sheets. One with a far-away cell, as Excel's Solver leaves, is passed over if another can serve."""
    tables = []
    too_large = []
    for name, hidden, marks, rows in worksheets(data):
        if rows is None:
            too_large.append(name)
            continue
        cells, lines = _grid(enumerate(rows, 1))
        text = f"Rows that the sheet hides or filters out were read too: {marks.hidden_rows:,}."
        notes = (warning("hidden_rows", text),) if marks.hidden_rows else ()
        tables.append(
            TextTable(cells=cells, lines=lines, sheet=name, hidden=hidden, from_1904=marks.from_1904, notes=notes)
        )
    for name in too_large:
        cause = f"sheet '{name}' has a cell far from the others, and cannot be read until that cell is deleted"
        if name.casefold() == (hints.sheet or "").casefold() or not any(len(table.lines) for table in tables):
            raise InputError(f"its {cause}")
        tables = [replace(each, notes=(*each.notes, warning("sheet_unread", f"Its {cause}."))) for each in tables]
    return tables
