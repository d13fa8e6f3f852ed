"""A report as a PDF: the version, the figures and the inputs, and then a sheet for each page."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from html import escape
from pathlib import Path

from PySide6.QtCore import QBuffer, QIODevice, QMarginsF, QSize, QSizeF, QUrl
from PySide6.QtGui import QPageSize, QPdfWriter, QTextDocument

from engine.base.version import VERSION
from engine.files.exports.table import Export
from engine.files.store.scenarios import data_files, scenario_text
from engine.scenario.scenario import Scenario
from gui.pages.page import Page
from gui.widgets.pictures import image_of
from gui.widgets.table import cell_text, is_wording

_WIDTH = 680  # of the text, in pixels at 96 to the inch
_MOST_ROWS = 250  # of a table: a few sheets, where a book's policies would fill thousands
_SHORT_TABLE = 35  # rows; it goes before the charts, so that an order stays on one sheet
_LONGEST_CELL = 30  # characters that never wrap
_SUBJECTS = {"withdrawal": "Withdrawal guarantee", "lifetime": "Lifetime rider", "contribution-put": "Contribution put"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    scenario: Scenario
    figures: Export
    remarks: list[str]
    files: Export
    file_notes: list[str]
    pages: dict[str, Page | str]  # or why there is none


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
    body = "".join(f"<tr>{line('td', row)}</tr>" for row in rows)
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


def _paragraph(sentences: list[str]) -> str:
    return f"<p>{escape(' '.join(sentences))}</p>" if sentences else ""


def pdf_of(report: Report) -> bytes:
    scenario = report.scenario
    document = QTextDocument()
    font = document.defaultFont()
    font.setPointSizeF(8)
    document.setDefaultFont(font)
    subject = _SUBJECTS[scenario.contract.kind] if scenario.contract else "Book of policies"
    parts = [
        f"<h1>{escape(scenario.name or subject)}</h1>",
        _paragraph([f"GMWB Desk {VERSION}. Written {datetime.now().astimezone():%Y-%m-%d %H:%M %Z}.", *report.remarks]),
        _table(report.figures),
        f"<h2>Inputs</h2><pre style='white-space: pre-wrap'>{escape(_inputs(scenario))}</pre>",
        _table(report.files),
        *(_paragraph([notes]) for notes in report.file_notes),
    ]
    for title, page in report.pages.items():
        if isinstance(page, str):
            parts.append(f"<h2>{escape(title)}</h2>{_paragraph([page])}")
            continue
        parts += [f"<h2 style='page-break-before: always'>{escape(title)}</h2>", _paragraph(page.warnings + page.notes)]
        parts.append(_table(Export({"Figure": list(page.figures), "": list(page.figures.values())})))
        tables = [table for table in (page.table, page.second_table) if table is not None]
        parts += [_table(table) for table in tables if len(table) <= _SHORT_TABLE]
        size = QSize(_WIDTH, 160 if len(page.charts) > 2 else 270)
        for number, chart in enumerate(page.charts):
            name = f"plot-{len(parts)}-{number}"
            document.addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), image_of(chart, False, size))
            parts.append(f"<div><img src='{name}' width='{size.width()}' height='{size.height()}'></div>")
        parts += [_table(table) for table in tables if len(table) > _SHORT_TABLE]
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(buffer)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF(0, 0, 0, 0))
    writer.setResolution(96)
    writer.setTitle(scenario.name or "GMWB Desk report")
    writer.setCreator(f"GMWB Desk {VERSION}")
    document.documentLayout().setPaintDevice(writer)
    document.setHtml(f"<body style='color: black'>{''.join(parts)}</body>")
    document.setDocumentMargin((writer.width() - _WIDTH) / 2 - 2)
    document.setPageSize(QSizeF(writer.width(), writer.height()))
    document.print_(writer)
    return bytes(buffer.data().data())
