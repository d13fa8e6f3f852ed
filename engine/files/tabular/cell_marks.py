"""What calamine does not tell of a workbook's cells: their formats, errors, and formulas with no stored result.

A full second reader would take ten times as long as calamine, so an xlsx sheet is only searched for such cells.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from xml.etree import ElementTree

from engine.base.errors import InputError
from engine.base.limits import MAX_TABLE_BYTES
from engine.base.notes import Note, warning

NO_RESULT = "#NO RESULT (a formula never calculated)"
_MAX_UNPACKED = 8 * MAX_TABLE_BYTES  # a sheet's XML is several times as long as the same table in CSV
_BUILT_IN = {"9": "0%", "10": "0.00%"}  # the percentage formats that a workbook need not spell out
_PLACE = re.compile(rb"""\sr=["']([A-Z]{1,3})(\d{1,7})["']""")
_FORMULA_END = re.compile(rb"<(?:/f|f(?:\s[^>]*)?/)>\s*(?:<v(?:\s[^>]*)?(?<!/)>([^<]*)</v>|<v\s*/>)?\s*</c>")


@dataclass
class CellMarks:
    """One sheet's cells that show something other than their value, by row and column from zero."""

    formats: list[tuple[int, int, str]] = field(default_factory=list)  # as `_form` gives them
    faults: list[tuple[int, int, str]] = field(default_factory=list)  # with the text to show
    merged: list[tuple[tuple[int, int], tuple[int, int]]] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def note_hidden(self, rows: int) -> None:
        if rows:
            text = f"Rows that the sheet hides or filters out were read too: {rows:,}."
            self.notes.append(warning("hidden_rows", text))


def marks_of(data: bytes) -> Callable[[str], CellMarks]:
    """A function that gives the marks of one of the workbook's sheets, by its name."""
    if not data.startswith(b"PK"):
        return _xls(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > _MAX_UNPACKED:
        raise InputError(f"unpacks to more than the limit of {_MAX_UNPACKED / 1e6:,.0f} MB")
    if "content.xml" in archive.namelist():
        return _ods(archive)
    if "xl/workbook.bin" in archive.namelist():
        raise InputError("is a binary workbook, whose error cells cannot be told from empty ones: save it as xlsx")
    return _xlsx(archive)


def _form(code: str) -> str | None:
    """What a number format does to a cell's text, or None if nothing that matters.

    `%` shows a fraction as a percentage, `'%'` only adds the sign, and `000` pads with zeros.
    """
    code = re.sub(r"\[.*?\]|[_*].", "", code.split(";")[0])
    if "%" in code:
        return "%" if "%" in re.sub(r'"[^"]*"|\\.', "", code) else "'%'"
    return code if re.fullmatch("00+", code) else None


def _xlsx(archive: zipfile.ZipFile) -> Callable[[str], CellMarks]:
    names = {name.lower(): name for name in archive.namelist()}

    def read(name: str) -> bytes:
        return archive.read(names[name.lower()])

    book = ElementTree.fromstring(read("xl/workbook.xml"))
    links = {
        link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(read("xl/_rels/workbook.xml.rels"))
    }
    parts = {
        sheet.get("name"): posixpath.normpath(posixpath.join("xl", links[value])).lstrip("/")
        for sheet in book.findall("{*}sheets/{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and value in links
    }
    styles = ElementTree.fromstring(read("xl/styles.xml") if "xl/styles.xml" in names else "<none/>")
    codes = _BUILT_IN | {
        each.get("numFmtId", ""): each.get("formatCode", "") for each in styles.findall("{*}numFmts/*")
    }
    forms = {
        str(number).encode(): form
        for number, style in enumerate(styles.findall("{*}cellXfs/*"))
        if (form := _form(codes.get(style.get("numFmtId", ""), "")))
    }
    uncalculated = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.findall("{*}calcPr"))
    return lambda name: _searched(_plain(read(parts[name])), forms, uncalculated)


def _plain(xml: bytes) -> bytes:
    """A sheet's XML as Excel writes it: no prefix on the tags, double quotes, and every cell with its place."""
    if prefix := re.search(rb"<(\w+:)worksheet", xml[:2000]):
        xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
    if xml.count(b"<c ") == xml.count(b'<c r="') and b"<c>" not in xml:
        return xml
    row = column = -1

    def placed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        attributes = tag[2].replace(b"'", b'"')
        if tag[1] == b"row":
            number = re.search(rb'\sr="(\d+)"', attributes)
            row = int(number[1]) - 1 if number else row + 1
            column = -1
            return tag[0]
        column = _column(place[1]) if (place := _PLACE.search(attributes)) else column + 1
        return b'<c r="%b%d"%b>' % (_letters(column), row + 1, attributes)

    return re.sub(rb"<(row|c)\b([^>]*)>", placed, xml)


@lru_cache(maxsize=1024)
def _column(letters: bytes) -> int:
    """The position of a column such as A or AB."""
    return letters[-1] - ord("A") + (26 * (_column(letters[:-1]) + 1) if len(letters) > 1 else 0)


def _letters(column: int) -> bytes:
    return (_letters(column // 26 - 1) if column > 25 else b"") + bytes([ord("A") + column % 26])


def _searched(xml: bytes, forms: dict[bytes, str], uncalculated: bool) -> CellMarks:
    """The marks in a sheet's XML. `forms` are by style number; `uncalculated` workbooks ask to be recalculated."""

    def cell(found: re.Match[bytes]) -> tuple[int, int, bytes]:
        """The row, the column and the text so far of the cell that `found` lies in."""
        start = xml.rfind(b"<c ", 0, found.start())
        place = _PLACE.search(xml, start)
        assert place is not None
        return int(place[2]) - 1, _column(place[1]), xml[start : found.start()]

    def tagged(attribute: bytes) -> Iterator[tuple[int, int, re.Match[bytes]]]:
        """The row, the column and the match of each cell whose tag has `attribute`."""
        for found in re.finditer(attribute, xml):
            start = xml.rfind(b"<", 0, found.start())
            if xml.startswith(b"<c ", start) and (place := _PLACE.match(xml, start + 2)):
                yield int(place[2]) - 1, _column(place[1]), found

    marks = CellMarks()
    if forms:
        styled = tagged(rb' s="(%b)"' % b"|".join(forms))
        marks.formats = [(row, column, forms[found[1]]) for row, column, found in styled]
    for row, column, found in tagged(rb' t="e"'):
        error = re.search(rb"<v>(#[^<]*)", xml[found.end() : xml.find(b"</c>", found.end())])
        marks.faults.append((row, column, error[1].decode() if error else "#ERROR"))
    formulas = list(_FORMULA_END.finditer(xml)) if b"<f>" in xml or b"<f " in xml else []
    # Some libraries store 0 for every formula, and leave the calculation to whoever opens the file.
    zeros = uncalculated and all((found[1] or b"0") == b"0" or found[1][:1] == b"#" for found in formulas)
    for found in formulas:
        if not found[1] or (zeros and found[1] == b"0"):
            row, column, start = cell(found)
            if found[1] or b' t="str"' not in start or b"<v" not in found[0]:  # else its result is empty text
                marks.faults.append((row, column, NO_RESULT))
    hidden = re.finditer(rb' hidden="(?:1|true)"', xml)
    marks.note_hidden(sum(xml.startswith(b"<row", xml.rfind(b"<", 0, found.start())) for found in hidden))
    return marks


def _xls(data: bytes) -> Callable[[str], CellMarks]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO())
    codes = {key: each.format_str or "" for key, each in book.format_map.items()}
    forms = [_form(codes.get(style.format_key, "")) for style in book.xf_list]

    def marks_in(name: str) -> CellMarks:
        sheet = book.sheet_by_name(name)
        marks = CellMarks()
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    marks.faults.append(
                        (row, column, xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#ERROR"))
                    )
                elif kind == xlrd.XL_CELL_NUMBER and (form := forms[sheet.cell_xf_index(row, column)]):
                    marks.formats.append((row, column, form))
        marks.note_hidden(sum(bool(about.hidden) for about in sheet.rowinfo_map.values()))
        return marks

    return marks_in


def _ods(archive: zipfile.ZipFile) -> Callable[[str], CellMarks]:
    def named(element: ElementTree.Element) -> dict[str, str]:
        return {key.rpartition("}")[2]: value for key, value in element.items()}

    content = ElementTree.fromstring(archive.read("content.xml"))
    tables = {named(table).get("name"): table for table in content.findall(".//{*}spreadsheet/{*}table")}

    def marks_in(name: str) -> CellMarks:
        marks = CellMarks()
        top = 0
        for cells in tables[name].findall(".//{*}table-row"):
            left = 0
            bottom = top + int(named(cells).get("number-rows-repeated", 1))
            for cell in cells:
                about = named(cell)
                shown = "".join(cell.itertext()).strip()
                right = left + int(about.get("number-columns-repeated", 1))
                kind = about.get("value-type")
                places = ((row, column) for row in range(top, bottom) for column in range(left, right))
                if kind == "error" or ("formula" in about and (kind is None or shown.startswith(("#", "Err:")))):
                    marks.faults += [(*place, shown or NO_RESULT) for place in places]
                elif kind == "percentage" or (kind == "float" and re.fullmatch(r"0\d+", shown)):
                    marks.formats += [(*place, "%" if kind == "percentage" else "0" * len(shown)) for place in places]
                down, across = (int(about.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
                if down or across:
                    marks.merged.append(((top, left), (top + down, left + across)))
                left = right
            top = bottom
        return marks

    return marks_in
