"""Tables, pictures and the report, written atomically and only while they match the inputs.

What only an export needs is imported then, to keep it out of start-up.
"""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QLocale, QPoint, Qt
from PySide6.QtWidgets import QApplication, QMenu

from engine.base.errors import InputError
from engine.files.store.writing import write_file
from gui.pages.page import Download
from gui.shell.tabs import Tabs
from gui.shell.tasks import Tasks
from gui.state.worker import Job
from gui.widgets import dialogs, theme
from gui.widgets.chart import Chart
from gui.widgets.pictures import png_of, svg_of


class Exporter:
    def __init__(self, tasks: Tasks, tabs: Tabs) -> None:
        self.tasks = tasks
        self.tabs = tabs
        self.document = tasks.document

    def download(self, download: Download, clipboard: bool = False) -> None:
        if clipboard:
            commas = QLocale.system().decimalPoint() == ","
            whose = f" the {self.tabs.pane.whose}'s table" if self.tabs.pane.whose else ""

            def copied(text: str) -> None:
                QApplication.clipboard().setText(text)
                self.tasks.say(f"Copied{whose} for pasting into a spreadsheet.")

            self.tasks.run(
                Job(
                    lambda: b"".join(download.make().chunks(tabs=True, semicolons=commas)).decode(),
                    copied,
                    self.tasks.complain,
                )
            )
        elif chosen := dialogs.ask_save(
            self.tasks.owner, download.label, download.file_name, f"{dialogs.CSV};;{dialogs.SEMICOLONS}"
        ):
            path = chosen[0]
            semicolons = chosen[1] == dialogs.SEMICOLONS
            done = f"Wrote {path.name}."
            self.tasks.run(
                Job(
                    lambda: download.make().write(path, semicolons=semicolons),
                    lambda _: self.tasks.say(done),
                    self.tasks.complain,
                )
            )

    def weights(self) -> None:
        from engine.jobs.hedging.weights import all_weights

        scenario = self.document.scenario
        if not self.tasks.refuses("exporting"):
            self.download(Download("Export the weights for all dates", "weights.csv", lambda: all_weights(scenario)))

    def _write(self, path: Path, make: Callable[[], bytes]) -> None:
        try:
            write_file(path, make())
        except InputError as error:
            self.tasks.complain(error)
        else:
            self.tasks.say(f"Wrote {path.name}.")

    def _picture(self, name: str, filters: str, make: Callable[[], bytes]) -> None:
        if chosen := dialogs.ask_save(self.tasks.owner, "Export", name, filters):
            self._write(chosen[0], make)

    def fill_plot_menu(self, menu: QMenu, chart: Chart) -> None:
        name = self.tabs.pane.named(re.sub(r"\W+", "-", chart.title.lower()).strip("-"))
        dark = theme.is_dark()
        for text, export in {
            "Export PNG…": partial(self._picture, f"{name}.png", "PNG (*.png)", partial(png_of, chart, dark)),
            "Export SVG…": partial(self._picture, f"{name}.svg", "SVG (*.svg)", partial(svg_of, chart, dark)),
            "Export numbers…": partial(self.download, Download("Export numbers", f"{name}.csv", chart.numbers)),
        }.items():
            action = menu.addAction(text)
            action.setEnabled(self.tabs.pane.is_current)
            action.triggered.connect(lambda _=False, export=export: export())

    def show_plot_menu(self, chart: Chart, at: QPoint) -> None:
        menu = QMenu(self.tabs)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.fill_plot_menu(menu, chart)
        menu.popup(at)

    def report(self) -> None:
        """Ask for a name, and then write the PDF report of the window's subject, with the pane on show added."""
        from gui.pages.pdf import pdf_of
        from gui.shell.report import gather_report

        pane = self.tabs.pane
        subject = self.tabs.subject
        scenario = self.document.scenario
        shown = {f"{pane.pane.title}: {pane.view_name}": pane.page} if pane.page is not None and pane.is_current else {}
        if self.tasks.refuses("exporting"):
            return
        title = f"Export the {subject.name}'s report"
        if chosen := dialogs.ask_save(self.tasks.owner, title, f"{subject.name}-report.pdf", "PDF (*.pdf)"):
            path = chosen[0]
            self.tasks.say(f"Writing {path.name}…")
            self.tasks.run(
                Job(
                    lambda: gather_report(scenario, shown, subject),
                    lambda report: self._write(path, partial(pdf_of, report)),
                    self.tasks.complain,
                )
            )
