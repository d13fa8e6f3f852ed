"""A workbook's sheets as the text that their cells show."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

from engine.base.errors import Cancelled, InputError
from engine.base.notes import Note
from engine.base.progress import checkpoint
from engine.files.tabular.cell_marks import CellMarks, marks_of

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive (xlsx, ods), and an OLE file (xls)
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


@dataclass(frozen=True, kw_only=True)
class Worksheet:
    name: str
    rows: list[list[str]]
    hidden: bool
    notes: tuple[Note, ...]


def _figure(text: str) -> str:
    """Write 1.234 as 1.234e0, so that its point is a decimal mark whatever the text cells around it use."""
    return text + "e0" if text[-4:-3] == "." and _LIKE_THOUSANDS.fullmatch(text) else text


def _text(value: object) -> str:
    if type(value) is float:
        return _figure(repr(value).removesuffix(".0"))
    return value.isoformat() if isinstance(value, date) else str(value)


def _formatted(value: float, form: str) -> str:
    """A number as its format shows it, with all its digits. See `CellMarks.formats`."""
    if form in ("%", "'%'"):
        shown = 100 * value if form == "%" else value
        return _figure(f"{shown:.15g}") + "%"
    if value >= 0 and value % 1 == 0:
        return _text(value).zfill(len(form))
    return _text(value)


def _rows(sheet: Any, marks: CellMarks) -> list[list[str]]:
    """A calamine sheet's cells as text, with formats applied, errors shown and merged cells filled in."""
    values = sheet.to_python(skip_empty_area=False)
    rows = [[value if type(value) is str else _text(value) for value in row] for row in values]
    checkpoint()
    for row, column, form in marks.formats:
        if row < len(rows) and column < len(rows[row]) and type(values[row][column]) in (float, int):
            rows[row][column] = _formatted(float(values[row][column]), form)
    for row, column, text in marks.faults:
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text
    for (top, left), (bottom, right) in [*(sheet.merged_cell_ranges or ()), *marks.merged]:
        if top < len(rows) and left < len(rows[top]) and (text := rows[top][left]):
            # A title across the whole table is no heading of each column.
            last = right if len(rows[top]) - rows[top].count("") > 1 else left
            for cells in rows[top : bottom + 1]:
                cells[left : last + 1] = [text] * len(cells[left : last + 1])
    return rows


def _worksheets(data: bytes) -> Iterator[Worksheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    marks_in = marks_of(data)
    for about in workbook.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            marks = marks_in(about.name)
            rows = _rows(workbook.get_sheet_by_name(about.name), marks)
            hidden = about.visible != SheetVisibleEnum.Visible
            yield Worksheet(name=about.name, rows=rows, hidden=hidden, notes=tuple(marks.notes))


def worksheets(data: bytes) -> Iterator[Worksheet]:
    """Every sheet of cells in an xlsx, xls or ods file, hidden ones too."""
    try:
        yield from _worksheets(data)
    except (KeyboardInterrupt, GeneratorExit, Cancelled, InputError):
        raise
    except BaseException as error:  # the Rust reader's panics are not Exceptions
        raise InputError(f"is not a workbook that can be read: {error}") from None
