"""A workbook's sheets as the text that their cells show."""

import io
import re
from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from typing import Any

from engine.base.errors import Cancelled, InputError
from engine.base.progress import checkpoint
from engine.files.tabular.cell_marks import CellMarks, marks_of
from engine.files.tabular.tenors import parse_tenor

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive (xlsx, ods), and an OLE file (xls)
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_IN_PERCENT = {"%": 1.0, "‰": 0.1, "bp": 0.01, "bps": 0.01}
# A sheet may span this many cells, and as many more for each byte of the file. A wider span is nearly all empty.
_SPAN = 5_000_000
_SPAN_A_BYTE = 10
Worksheet = tuple[str, bool, CellMarks, list[list[str]] | None]  # its name, whether it is hidden, its marks, its rows


def _figure(text: str) -> str:
    """Write 1.234 as 1.234e0, so that its point is a decimal mark whatever the text cells around it use."""
    return text + "e0" if text[-4:-3] == "." and _LIKE_THOUSANDS.fullmatch(text) else text


def _text(value: object) -> str:
    if type(value) is float:
        return _figure(repr(value).removesuffix(".0"))
    return value.isoformat() if isinstance(value, date) else str(value)


@lru_cache(maxsize=256)
def _shown_as(code: str) -> tuple[float, str]:
    """What a number format does that matters: a factor on the number, and the unit that it then shows."""
    code = re.sub(r"\[.*?\]|[_*].", "", code.split(";")[0])
    bare = re.sub(r'"[^"]*"|\\.', "", code)
    unit = re.sub(r'^.*([0#?]|General)|["\\ ]', "", code)
    if "%" in code:
        return (100.0 if "%" in bare else 1.0), "%"
    if unit.lower() in _IN_PERCENT:
        return _IN_PERCENT[unit.lower()], "%"
    # A comma before the unit, as in 0,"k", scales only what is shown, so the number itself is whole.
    return 1.0, unit if parse_tenor(f"1 {unit}") or unit.lower() in ("k", "mm", "mn", "bn") else ""


def _rows(sheet: Any, marks: CellMarks) -> list[list[str]]:
    """A calamine sheet's cells as text, with formats applied, errors shown and merged cells filled in."""
    values = sheet.to_python(skip_empty_area=False)
    rows = [[value if type(value) is str else _text(value) for value in row] for row in values]
    checkpoint()
    # Years with no other unit of time beside them are what a bare number means, as in an age or a term.
    only_years = {parse_tenor(f"1 {_shown_as(code)[1]}") for code in set(marks.formats.values())} - {None} == {1}
    for (row, column), code in marks.formats.items():
        if row < len(rows) and column < len(rows[row]) and type(value := values[row][column]) in (float, int):
            factor, unit = _shown_as(code)
            if unit == "%":
                rows[row][column] = _figure(f"{factor * value:.15g}") + unit
            elif unit and not (only_years and unit[0] in "yY"):
                rows[row][column] = f"{value:.15g}{unit}"
            elif code.startswith("00") and not code.strip("0") and value >= 0 and value % 1 == 0:
                rows[row][column] = rows[row][column].zfill(len(code))
    for (row, column), text in marks.faults.items():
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


def worksheets(data: bytes) -> Iterator[Worksheet]:
    """Every sheet of cells in an xlsx, xls or ods file. One whose cells lie too far apart to hold has no rows."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    def rows_of(name: str, marks: CellMarks) -> list[list[str]] | None:
        try:
            sheet = workbook.get_sheet_by_name(name)
        except CalamineError as error:
            if type(error) is not CalamineError:  # damage has its own classes, and the limit on cells has none
                raise
            return None
        last_row, last_column = map(max, zip((0, 0), sheet.end or (0, 0), *marks.faults, strict=True))
        return _rows(sheet, marks) if (last_row + 1) * (last_column + 1) <= _SPAN + _SPAN_A_BYTE * len(data) else None

    try:
        marks_in = marks_of(data)  # first, as it checks the unpacked size
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for about in workbook.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet:
                marks = marks_in(about.name)
                yield about.name, about.visible != SheetVisibleEnum.Visible, marks, rows_of(about.name, marks)
    except (KeyboardInterrupt, GeneratorExit, Cancelled, InputError):
        raise
    except BaseException as error:  # the Rust reader's panics are not Exceptions
        raise InputError(f"is not a workbook that can be read: {error}") from None
