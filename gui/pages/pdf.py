"""A report as a PDF: a summary on one sheet, then a section for each page, the inputs, and last the long tables."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from html import escape
from pathlib import Path

from PySide6.QtCore import QBuffer, QIODevice, QMarginsF, QSize, QSizeF, QUrl
from PySide6.QtGui import QImage, QPageSize, QPdfWriter, QTextDocument

from engine.base.version import VERSION
from engine.files.exports.table import Export
from engine.files.store.scenarios import data_files, scenario_text
from engine.scenario.scenario import Scenario
from gui.pages.page import Page
from gui.widgets.cells import Grouped, cell_text, is_wording
from gui.widgets.chart import Chart
from gui.widgets.pictures import image_of

_WIDTH = 680  # of the text, in pixels at 96 to the inch
_HEIGHT = 880  # of a sheet, less its margins and a section's headings
_LINE = 18  # the height of a table's row
_CHART_HEIGHTS = (170, 280)  # a section's charts share what its text leaves, within these
_MOST_ROWS = 250  # of a table: a few sheets, where a book's policies would fill thousands
_SHORT_TABLE = 35  # rows; a longer table would not fit on a sheet with its charts, and goes to the end
_SUMMARY_CHART = 210  # pixels high
_LONGEST_CELL = 30  # characters that never wrap
_SUBJECTS = {"withdrawal": "Withdrawal guarantee", "lifetime": "Lifetime rider", "contribution-put": "Contribution put"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    scenario: Scenario
    subtitle: str
    figures: Export
    warnings: list[str]
    notes: list[str]  # those that belong to no one page
    files: Export
    file_notes: dict[str, list[str]]  # by the file's name
    pages: dict[str, Page | str]  # or why there is none. The first is the order, whose figures go in the summary


def _table(table: Export) -> str:
    if not len(table):
        return ""
    columns = [column[:_MOST_ROWS] for column in table.columns.values()]
    texts = [[name, *map(cell_text, column)] for name, column in zip(table.columns, columns, strict=True)]
    sides = ["left" if is_wording(column) else "right" for column in columns]
    longest = [max(map(len, column)) for column in texts]
    styles = [
        f"white-space: {'normal' if length > _LONGEST_CELL else 'nowrap'}; padding-left: {8 if place else 2}px"
        for place, length in enumerate(longest)
    ]

    def line(tag: str, cells: Iterable[str]) -> str:
        parts = zip(sides, styles, cells, strict=True)
        return "".join(f"<{tag} align='{side}' style='{style}'>{escape(cell)}</{tag}>" for side, style, cell in parts)

    head, *rows = zip(*texts, strict=True)
    headings = table.headings if isinstance(table, Grouped) else ()
    body = ""
    for number, row in enumerate(rows):
        if headings and headings.index(headings[number]) == number:
            body += f"<tr bgcolor='#f3f4f7'><td colspan='{len(row)}'><b>{escape(headings[number])}</b></td></tr>"
        body += f"<tr>{line('td', row)}</tr>"
    more = f"<p>The first {_MOST_ROWS} of {len(table):,} rows.</p>" if len(table) > _MOST_ROWS else ""
    size = "; font-size: 6.5pt" if len(columns) > 8 else ""  # or they would not fit across the sheet
    style = f"cellspacing='0' cellpadding='2' width='100%' style='margin-top: 6px; margin-bottom: 10px{size}'"
    return f"<table {style}><thead><tr bgcolor='#e8ebf0'>{line('th', head)}</tr></thead>{body}</table>{more}"


def _inputs(scenario: Scenario) -> str:
    """The scenario as TOML, with files by their names alone and each list on one line."""
    named = scenario.with_values({key: Path(path).name for key, path in data_files(scenario)} | {"view": {}})
    return re.sub(r"\[\n.*?\n\]", lambda found: _on_one_line(found[0]), scenario_text(named), flags=re.DOTALL)


def _on_one_line(listed: str) -> str:
    return re.sub(r"\s*\n\s*", " ", listed).replace("[ ", "[").replace(", ]", "]")


def _heading(title: str, *, new_sheet: bool = False) -> str:
    return f"<h2 style='page-break-before: {'always' if new_sheet else 'auto'}'>{escape(title)}</h2>"


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _listed(notes: list[str], title: str = "") -> str:
    """Notes, one to a line."""
    if not notes:
        return ""
    items = "".join(f"<li style='margin-bottom: 2px'>{escape(note)}</li>" for note in notes)
    heading = f"<h3>{escape(title)}</h3>" if title else ""
    return f"{heading}<ul style='margin-top: 6px'>{items}</ul>"


def _figures(page: Page) -> str:
    rows = "".join(
        f"<tr><td>{escape(name)}</td><td style='padding-left: 16px'><b>{escape(text)}</b></td></tr>"
        for name, text in page.figures.items()
    )
    return f"<table cellspacing='0' cellpadding='2' style='margin-bottom: 6px'>{rows}</table>" if rows else ""


class _Sheets:
    """A4 sheets of rich text, with the pictures that it refers to."""

    def __init__(self, title: str) -> None:
        self._buffer = QBuffer()
        self._buffer.open(QIODevice.OpenModeFlag.WriteOnly)
        writer = self._writer = QPdfWriter(self._buffer)
        writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
        writer.setPageMargins(QMarginsF(0, 0, 0, 0))
        writer.setResolution(96)
        writer.setTitle(title)
        writer.setCreator(f"GMWB Desk {VERSION}")
        self._document = QTextDocument()
        font = self._document.defaultFont()
        font.setPointSizeF(8)
        self._document.setDefaultFont(font)
        self._document.setIndentWidth(14)
        self._document.documentLayout().setPaintDevice(writer)
        self._pictures: dict[str, QImage] = {}

    def picture(self, chart: Chart, height: int) -> str:
        """The markup that shows a chart."""
        name = f"plot-{len(self._pictures)}"
        self._pictures[name] = image_of(chart, False, QSize(_WIDTH, height))
        return f"<div><img src='{name}' width='{_WIDTH}' height='{height}'></div>"

    def lay_out(self, markup: str) -> int:
        """Set the text, and return the number of sheets that it takes."""
        document = self._document
        for name, image in self._pictures.items():
            document.addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), image)
        document.setHtml(f"<body style='color: black'>{markup}</body>")
        frame = document.rootFrame().frameFormat()
        frame.setMargin((self._writer.width() - _WIDTH) / 2 - 2)
        document.rootFrame().setFrameFormat(frame)
        document.setPageSize(QSizeF(self._writer.width(), self._writer.height()))
        return document.pageCount()

    def printed(self) -> bytes:
        self._document.print_(self._writer)
        return bytes(self._buffer.data().data())


def _summary(report: Report, title: str, order: Page | str, sheets: _Sheets) -> str:
    """The first sheet: the figures, the order's, and the notes. Notes that do not fit follow overleaf."""
    written = f"Written {datetime.now().astimezone():%Y-%m-%d %H:%M %Z} by GMWB Desk {VERSION}."
    top = f"<h1>{escape(title)}</h1>{_paragraph(f'{report.subtitle} {written}')}{_table(report.figures)}"
    top += "<h3>The order</h3>"
    if isinstance(order, str):
        top += _paragraph(order)
    else:
        top += _figures(order) + "".join(sheets.picture(chart, _SUMMARY_CHART) for chart in order.charts[:1])
        if _tables_of(order, long=True):
            top += _paragraph("Its trades are listed at the end of the report.")
    warnings, notes = report.warnings, report.notes
    every = len(warnings) + len(notes)
    for fitting in range(every, -1, -1):
        fitting_notes = max(fitting - len(warnings), 0)
        sheet = top + _listed(warnings[:fitting], "Warnings") + _listed(notes[:fitting_notes], "Notes")
        if fitting < every:
            sheet += _paragraph(f"The {'warnings' if fitting < len(warnings) else 'notes'} go on overleaf.")
        if sheets.lay_out(sheet) == 1:
            break
    rest = _listed(warnings[fitting:], "Warnings") + _listed(notes[fitting_notes:], "Notes")
    return sheet + (_heading("Summary, continued", new_sheet=True) + rest if rest else "")


def _tables_of(page: Page, *, long: bool) -> list[Export]:
    tables = (table for table in (page.table, page.second_table) if table is not None)
    return [table for table in tables if (len(table) > _SHORT_TABLE) == long]


def _is_only_a_long_table(page: Page) -> bool:
    """Such a page goes to the end whole, or its section would be an empty sheet."""
    return bool(_tables_of(page, long=True)) and not page.charts and not _tables_of(page, long=False)


def _long_tables(heading: str, page: Page) -> str:
    tables = "".join(map(_table, _tables_of(page, long=True)))
    if _is_only_a_long_table(page):
        return _heading(heading, new_sheet=True) + _figures(page) + _listed(page.notes) + tables
    return _heading(f"Table for {heading}", new_sheet=True) + tables if tables else ""


def _section(heading: str, page: Page, sheets: _Sheets) -> str:
    lines = len(page.figures) + 2 * len(page.notes) + sum(map(len, _tables_of(page, long=False)))
    lowest, highest = _CHART_HEIGHTS
    height = min(max((_HEIGHT - _LINE * lines) // max(len(page.charts), 1), lowest), highest)
    parts = [_heading(heading, new_sheet=True), _figures(page), *map(_table, _tables_of(page, long=False))]
    if _tables_of(page, long=True):
        parts.append(_paragraph("Its table is at the end of the report."))
    parts += [sheets.picture(chart, height) for chart in page.charts]
    return "".join(parts) + _listed(page.notes)


def pdf_of(report: Report) -> bytes:
    scenario = report.scenario
    title = scenario.name or (_SUBJECTS[scenario.contract.kind] if scenario.contract else "Book of policies")
    sheets = _Sheets(title)
    first, order = next(iter(report.pages.items()))
    parts = [_summary(report, title, order, sheets)]
    drawn = {heading: page for heading, page in report.pages.items() if isinstance(page, Page)}
    if isinstance(order, Page):
        drawn[first] = replace(order, figures={}, charts=order.charts[1:])  # the summary has shown those
    parts += [_section(heading, page, sheets) for heading, page in drawn.items() if not _is_only_a_long_table(page)]
    missing = [f"{heading}. {why}" for heading, why in report.pages.items() if heading not in (first, *drawn)]
    parts += [
        _heading("Inputs", new_sheet=True),
        f"<pre style='white-space: pre-wrap'>{escape(_inputs(scenario))}</pre>",
        _table(report.files),
        *(_listed(notes, name) for name, notes in report.file_notes.items()),
        _listed(missing, "Sections left out"),
    ]
    parts += [_long_tables(heading, page) for heading, page in drawn.items()]
    sheets.lay_out("".join(parts))
    return sheets.printed()
