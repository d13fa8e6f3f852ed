"""What calamine does not tell of a workbook: its cells' formats and errors, formulas with no result, and its epoch.

A full second reader would take ten times as long as calamine, so an xlsx sheet is only searched for such cells.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from xml.etree import ElementTree

from engine.base.errors import InputError
from engine.base.limits import MAX_TABLE_BYTES

NO_RESULT = "#NO RESULT (a formula never calculated)"
_MAX_UNPACKED = 2 * MAX_TABLE_BYTES  # the XML of a sheet with Excel's million rows, and some 25 columns
_BUILT_IN = {"9": "0%", "10": "0.00%"}  # the percentage formats that a workbook need not spell out
_TELLING = re.compile(r'[%‰]|["\\] ?[A-Za-z]|^00+$')  # a format that shows a unit or leading zeros
Place = tuple[int, int]  # a row and a column, from zero


@dataclass
class CellMarks:
    """One sheet's cells that may show something other than their value."""

    from_1904: bool  # its dates count days from 1904, and not from 1900
    formats: dict[Place, str] = field(default_factory=dict)  # number formats, in Excel's code
    faults: dict[Place, str] = field(default_factory=dict)  # the text to show
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    hidden_rows: int = 0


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


def _xlsx(archive: zipfile.ZipFile) -> Callable[[str], CellMarks]:
    names = {name.lower(): name for name in archive.namelist()}

    def part(name: str) -> ElementTree.Element:
        return ElementTree.fromstring(archive.read(names[name]) if name in names else "<none/>")

    book = part("xl/workbook.xml")
    links = {link.get("Id"): link.get("Target", "") for link in part("xl/_rels/workbook.xml.rels")}
    sheets = {
        sheet.get("name"): posixpath.normpath(posixpath.join("xl", links[value])).lstrip("/").lower()
        for sheet in book.findall("{*}sheets/{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and value in links
    }
    styles = part("xl/styles.xml")
    spelled = {each.get("numFmtId", ""): each.get("formatCode", "") for each in styles.findall("{*}numFmts/*")}
    codes = [(_BUILT_IN | spelled).get(style.get("numFmtId", ""), "") for style in styles.findall("{*}cellXfs/*")]
    formats = {b"%d" % number: code for number, code in enumerate(codes) if _TELLING.search(code)}
    settings = {key for each in book for key, value in each.items() if value in ("1", "true")}
    return lambda name: _searched(_plain(archive.read(names[sheets[name]])), formats, settings)


def _plain(xml: bytes) -> bytes:
    """A sheet's XML as Excel writes it: no prefix on the tags, double quotes, and every cell with its place."""
    if prefix := re.search(rb"<(\w+:)worksheet", xml[:2000]):
        xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
    if xml.count(b"<c ") == xml.count(b'<c r="') and b"<c>" not in xml:
        return xml
    row = column = 0

    def placed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        attributes = tag[2].replace(b"'", b'"')
        place = re.search(rb'\sr="([A-Z]{0,3})(\d+)"', attributes)
        if tag[1] == b"row":
            row = int(place[2]) if place else row + 1
            column = 0
            return tag[0]
        column = _column(place[1]) if place else column + 1
        return b'<c r="%b%d"%b>' % (_letters(column), row, attributes)

    return re.sub(rb"<(row|c)\b([^>]*)>", placed, xml)


@lru_cache(maxsize=1024)
def _column(letters: bytes) -> int:
    """The number of a column such as A or AB, from one."""
    return 26 * _column(letters[:-1]) + letters[-1] - ord("A") + 1 if letters else 0


def _letters(column: int) -> bytes:
    return _letters((column - 1) // 26) + bytes([ord("A") + (column - 1) % 26]) if column else b""


def _searched(xml: bytes, formats: dict[bytes, str], settings: set[str]) -> CellMarks:
    """The marks in a sheet's XML. `formats` are by style number, and `settings` are the workbook's that are on."""

    def cells(rest: bytes) -> dict[Place, bytes]:
        """The cells that go on, after their place, as the pattern `rest` says, each with its one group."""
        found = re.findall(rb'<c r="([A-Z]{1,3})(\d{1,7})"' + rest, xml, re.DOTALL)
        return {(int(row) - 1, _column(letters) - 1): group for letters, row, group in found}

    marks = CellMarks("date1904" in settings, hidden_rows=len(re.findall(rb'<row\b[^>]* hidden="(?:1|true)"', xml)))
    if formats:
        styled = cells(rb'[^>]*? s="(%b)"[^>/]*>' % b"|".join(formats))
        marks.formats = {place: formats[style] for place, style in styled.items()}
    if b' t="e"' in xml:
        errors = cells(rb'[^>]*? t="e"[^>/]*>(?:(?!</c>|<v>).)*(?:<v>(#[^<]*))?')
        marks.faults = {place: error.decode() or "#ERROR" for place, error in errors.items()}
    formulas = cells(rb"([^>/]*>\s*<f\b.*?)</c>") if b"<f>" in xml or b"<f " in xml else {}
    results = {place: b"".join(re.findall(rb"<v\b[^>]*>([^<]*)</v>", cell)) for place, cell in formulas.items()}
    # Some libraries store 0 for every formula, and leave the calculation to whoever opens the file.
    zeros = "fullCalcOnLoad" in settings and all(each in (b"", b"0") or each[:1] == b"#" for each in results.values())
    for place, result in results.items():
        is_empty_text = b' t="str"' in formulas[place] and b"<v" in formulas[place]
        if (not result and not is_empty_text) or (zeros and result == b"0"):
            marks.faults[place] = NO_RESULT
    return marks


def _xls(data: bytes) -> Callable[[str], CellMarks]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO())
    codes = {key: each.format_str for key, each in book.format_map.items()}

    def marks_in(name: str) -> CellMarks:
        sheet = book.sheet_by_name(name)
        marks = CellMarks(book.datemode == 1, hidden_rows=sum(bool(row.hidden) for row in sheet.rowinfo_map.values()))
        for place in product(range(sheet.nrows), range(sheet.ncols)):
            if sheet.cell_type(*place) == xlrd.XL_CELL_ERROR:
                marks.faults[place] = xlrd.error_text_from_code.get(sheet.cell_value(*place), "#ERROR")
            elif sheet.cell_type(*place) == xlrd.XL_CELL_NUMBER:
                marks.formats[place] = codes.get(book.xf_list[sheet.cell_xf_index(*place)].format_key) or ""
        return marks

    return marks_in


def _ods(archive: zipfile.ZipFile) -> Callable[[str], CellMarks]:
    def named(element: ElementTree.Element) -> dict[str, str]:
        return {key.rpartition("}")[2]: value for key, value in element.items()}

    content = ElementTree.fromstring(archive.read("content.xml"))
    tables = {named(table).get("name"): table for table in content.findall(".//{*}spreadsheet/{*}table")}
    from_1904 = any(named(each).get("date-value", "")[:4] == "1904" for each in content.findall(".//{*}null-date"))

    def marks_in(name: str) -> CellMarks:
        marks = CellMarks(from_1904)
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
                    marks.faults |= dict.fromkeys(places, shown or NO_RESULT)
                elif kind in ("percentage", "float"):  # the cell holds its text as shown, which gives its format away
                    unit = re.sub(r".*\d", "", shown)
                    code = "0" * len(shown) if re.fullmatch(r"0\d+", shown) else f'0"{unit}"'
                    marks.formats |= dict.fromkeys(places, "0%" if kind == "percentage" else code)
                down, across = (int(about.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
                if down or across:
                    marks.merged.append(((top, left), (top + down, left + across)))
                left = right
            top = bottom
        return marks

    return marks_in
