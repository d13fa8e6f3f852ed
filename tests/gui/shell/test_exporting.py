"""Tables, pictures and the report."""

from dataclasses import replace
from xml.etree import ElementTree

import pytest
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QMenu

from engine import api
from engine.files.exports.table import Export
from gui.pages.page import Page
from gui.pages.pdf import pdf_of
from gui.panes import hedge
from gui.shell import report as reporting
from gui.shell.report import gather_report
from tests import cases


def test_an_export_is_refused_until_the_result_has_caught_up(driver, window, user, tmp_path):
    user.path = tmp_path / "order.csv"
    window.document.edit("contract.fund", 5e7)
    window.pane.download(0)
    driver.settle()
    assert not user.path.exists()


@pytest.mark.parametrize("pane", ["Hedge", "Stress"])
def test_a_plot_exports_png_svg_and_its_numbers(driver, window, user, tmp_path, pane):
    chart, menu = driver.go_to(pane).charts[1], QMenu(window)
    window.exporter.fill_plot_menu(menu, chart)
    for action, name in zip(menu.actions(), ("plot.png", "plot.svg", "plot.csv"), strict=True):
        user.path = tmp_path / name
        action.trigger()
        driver.settle()
    image = QImage(str(tmp_path / "plot.png"))
    assert len({image.pixel(x, y) for x in range(0, 1800, 9) for y in range(0, 960, 9)}) > 10
    assert chart.title in "".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    points = chart.heat.values.size if chart.heat else sum(len(each.x) for each in chart.series)
    assert len((tmp_path / "plot.csv").read_text().splitlines()) - 1 == points > 50


def test_the_report_holds_the_figures_the_order_and_the_plots(driver, window, user, tmp_path):
    report = gather_report(window.document.scenario, {})
    assert report.figures.columns[""][0] == f"{api.price(window.document.scenario)['value']:,.0f}"
    user.path = tmp_path / "report.pdf"
    window.exporter.report()
    driver.settle()
    pdf = user.path.read_bytes()
    assert pdf.startswith(b"%PDF") and pdf.count(b"/Subtype /Image") == sum(
        len(p.charts) for p in report.pages.values()
    )


def test_the_report_asks_for_its_name_before_any_work(driver, window, user, monkeypatch):
    gathered = []
    monkeypatch.setattr(reporting, "gather_report", lambda *given: gathered.append(given))
    user.path = None
    window.exporter.report()
    driver.settle()
    assert not gathered


def test_the_report_says_each_note_once_and_more_than_fit_go_overleaf(tmp_path):
    (tmp_path / "curve.csv").write_text("years,zero rate % (continuous)\n1,2\n30,2\n")
    market = {"curve": str(tmp_path / "curve.csv"), "chain": cases.SAMPLE_CHAIN, "valuation_date": "2026-01-05"}
    scenario = cases.scenario(rate=None, market=market, periods=8)
    report = gather_report(scenario, {"Hedge: Holding": hedge.holding(scenario, 0)})
    on_pages = [note for page in report.pages.values() for note in (*page.warnings, *page.notes)]
    on_files = [note for notes in report.file_notes.values() for note in notes]
    said = "\n".join([*report.warnings, *report.notes, *on_pages, *on_files])
    assert [said.count(words) for words in ("not on the valuation date", "Read as", "At mid the hedge")] == [1, 1, 1]
    assert any("not on the valuation date" in note for note in report.warnings)

    def sheets(warnings, order="There is nothing to hedge."):
        brief = replace(report, warnings=warnings, pages={"Hedge: Listed order": order})
        return pdf_of(brief).count(b"/Type /Page\n")

    assert sheets(report.warnings) == 2  # the summary and the inputs
    assert sheets([f"Warning {number}." for number in range(60)]) == 3
    assert sheets([], Page(table=Export({"Row": list(range(40))}))) == 3  # a long table leaves no empty section
