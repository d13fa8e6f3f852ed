"""Lays out a page: its charts, table, figures and notes."""

import time

from PySide6.QtCore import QPoint, Qt, QTimer, Signal
from PySide6.QtWidgets import QBoxLayout, QGridLayout, QLabel, QVBoxLayout, QWidget

from gui.pages.page import Page
from gui.state.worker import RIGHT_OF_WAY, Job, Lane
from gui.widgets import theme
from gui.widgets.chart import Axis, Chart
from gui.widgets.labels import Readout, label, tooltip
from gui.widgets.plot import Plot, painted_together
from gui.widgets.remarks import NoteList, ranked
from gui.widgets.table import DataTable
from gui.widgets.veil import DIM_AFTER, Veil

_USUAL_PLOTS = 4  # built ahead of a slow page; few pages have more
_TURN_SECONDS = 0.008  # of drawing in one turn of the event loop: half a frame, so that input is still answered
_FIGURES_ACROSS = 4  # in a row, where they are not at the side
_MOST_FITTED_ROWS = 9  # a longer table scrolls, or it would squeeze the charts


class _Figures(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(2, 0, 2, 0)
        self._grid.setVerticalSpacing(2)
        self._grid.setHorizontalSpacing(12)
        self._names: list[QLabel] = []
        self._values: list[Readout] = []
        self._shape: object = None

    def show_figures(self, page: Page) -> None:
        figures = page.figures
        across = 1 if page.table_at == "side" else _FIGURES_ACROSS
        if (list(figures), across) != self._shape:
            self._shape = list(figures), across
            for old in self.findChildren(QWidget):
                old.hide()
                old.deleteLater()
            self._values = [Readout(bold=True) for _ in figures]
            self._names = [label(name, theme.MUTED) for name in figures]
            for place, (caption, value) in enumerate(zip(self._names, self._values, strict=True)):
                row, column = divmod(place, across)
                self._grid.addWidget(caption, row, 2 * column, Qt.AlignmentFlag.AlignTop)
                self._grid.addWidget(value, row, 2 * column + 1)
                value.show()
            for column in range(_FIGURES_ACROSS):  # the values stretch, and their names do not
                self._grid.setColumnStretch(2 * column, 0)
                self._grid.setColumnStretch(2 * column + 1, 1 if column < across else 0)
            self.setVisible(bool(figures))
        for caption, value, (name, text) in zip(self._names, self._values, figures.items(), strict=True):
            value.setText(text)
            role = theme.WARNING if name in page.flagged else theme.Role.WindowText
            if role != value.foregroundRole():
                value.setForegroundRole(role)
            for widget in (caption, value):
                widget.setToolTip(tooltip(page.tips.get(name, "")))


class PageView(QWidget):
    plot_menu_wanted = Signal(object, QPoint)

    def __init__(self, sorting: Lane) -> None:
        super().__init__()
        self.plots: list[Plot] = []
        self.table = DataTable(lambda work, show: sorting.submit(Job(work, show, self._unsorted)))
        self.second_table = DataTable()
        self._tables = QWidget()
        self._table_line = QBoxLayout(QBoxLayout.Direction.TopToBottom, self._tables)
        self._table_line.setContentsMargins(0, 0, 0, 0)
        self._table_line.addWidget(self.table, 3)
        self._table_line.addWidget(self.second_table, 2)
        self.figures = _Figures()
        self.notes = NoteList()
        self._charts = QWidget()
        self._grid = QGridLayout()
        self._grid.setVerticalSpacing(2)
        self._chart_grid = QGridLayout(self._charts)
        self._chart_grid.setContentsMargins(0, 0, 0, 0)
        self._chart_grid.setSpacing(4)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addLayout(self._grid, 1)
        layout.addWidget(self.notes)
        for widget in (self._charts, self._tables, self.figures, self.notes):
            widget.setParent(self)
            widget.hide()
        self.veil = Veil(self)
        self._shape: object = None
        self._behind: list[QWidget] = []  # parts that still show an earlier result
        self._fader = QTimer(self, singleShot=True, interval=DIM_AFTER)
        self._fader.timeout.connect(self._fade)
        self.undrawn: list[tuple[Plot, Chart]] = []
        self._next_turn = QTimer(self, singleShot=True, interval=5)
        self._next_turn.timeout.connect(self._draw_charts)
        self._spares = QTimer(self, interval=40)
        self._spares.timeout.connect(self._add_spare)

    def _unsorted(self, error: Exception) -> None:
        self.table.setToolTip(tooltip(str(error)))

    def hold_still(self, held: bool) -> None:
        self.notes.hold(held)

    def prepare(self) -> None:
        """While slow work runs, build its plots one at a time. Built all at once they would stall the window."""
        self._spares.start()

    def _add_spare(self) -> None:
        if len(self.plots) < _USUAL_PLOTS:
            RIGHT_OF_WAY.take()
            self._add_plot().show_chart(Chart("", Axis(" "), Axis(" "), []))
        else:
            self._spares.stop()

    def _add_plot(self) -> Plot:
        plot = Plot()
        plot.setParent(self._charts)
        plot.hide()
        plot.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        plot.customContextMenuRequested.connect(lambda at: self.plot_menu_wanted.emit(plot.chart, plot.mapToGlobal(at)))
        self.plots.append(plot)
        return plot

    def show_page(self, page: Page, *, glance: bool = False) -> None:
        """Draw a page. Of a `glance` only the charts are new, so the tables and the figures fade."""
        RIGHT_OF_WAY.take()
        started = time.perf_counter()
        if not glance:
            self._show_parts(page)
        self._behind = [self._tables, self.figures] if glance else []
        self.undrawn = []
        for plot, chart in zip(self.plots, page.charts, strict=False):
            if chart.pending and plot.chart is not None and plot.chart.title == chart.title:
                self._behind.append(plot)
            elif chart is not plot.chart:
                self.undrawn.append((plot, chart))
        self._fade(at_once=False)
        self._draw_charts(started)

    def _fade(self, *, at_once: bool = True) -> None:
        """Fade the parts that show an earlier result. Unless `at_once`, wait, so that a quick one does not flicker."""
        for part in (self._tables, self.figures, *self.plots):
            behind = part in self._behind
            if (at_once or not behind) and part.isEnabled() == behind:
                part.setEnabled(not behind)
        if not self._behind:
            self._fader.stop()
        elif not at_once and not self._fader.isActive():
            self._fader.start()

    def _show_parts(self, page: Page) -> None:
        first, second = (
            None if table is None else min(len(table), _MOST_FITTED_ROWS) for table in (page.table, page.second_table)
        )
        fitted = first if page.table_at == "below" else first is None
        shape = (len(page.charts), page.across, page.table_at, page.side_digits, fitted, second, bool(page.figures))
        if shape != self._shape:
            self._shape = shape
            self._arrange_charts(page)
            self._arrange_parts(page)
            self._arrange_tables(page, first, second)
        for widget, table in ((self.table, page.table), (self.second_table, page.second_table)):
            if table is not None:
                widget.show_table(table)
        self.figures.show_figures(page)
        self.notes.show_notes(ranked(page.warnings, page.notes))

    def _draw_charts(self, started: float | None = None) -> None:
        """A heavy page is drawn over several turns of the event loop."""
        RIGHT_OF_WAY.take()
        deadline = (started or time.perf_counter()) + _TURN_SECONDS
        with painted_together([plot for plot, _ in self.undrawn]):
            while self.undrawn and (time.perf_counter() < deadline):
                plot, chart = self.undrawn.pop(0)
                if plot.show_chart(chart):
                    break
        if self.undrawn:
            self._next_turn.start()

    def _arrange_charts(self, page: Page) -> None:
        while len(self.plots) < len(page.charts):
            self._add_plot()
        spare = -len(page.charts) % page.across  # the first chart takes up what the last row would leave
        for place, plot in enumerate(self.plots):
            self._chart_grid.removeWidget(plot)
            if place == 0 and page.charts:
                self._chart_grid.addWidget(plot, 0, 0, 1, 1 + spare)
            elif place < len(page.charts):
                row, column = divmod(place + spare, page.across)
                self._chart_grid.addWidget(plot, row, column, 1, 1)
            plot.setVisible(place < len(page.charts))
        for line in range(4):
            self._chart_grid.setRowStretch(line, int(line * page.across < len(page.charts)))
            self._chart_grid.setColumnStretch(line, int(line < page.across))

    def _arrange_parts(self, page: Page) -> None:
        grid = self._grid
        side = page.table_at == "side"
        tabled = page.table is not None or page.second_table is not None
        for widget in (self._charts, self._tables, self.figures):
            grid.removeWidget(widget)
        if side:  # the charts on the left; on the right the tables, with the figures under them
            grid.addWidget(self._charts, 0, 0, 3, 1)
            grid.addWidget(self._tables, 1, 1)
            grid.addWidget(self.figures, 2 if tabled else 0, 1)
        else:  # from the top: the figures, the charts, the tables
            grid.addWidget(self._charts, 1, 0, 1, 1)
            grid.addWidget(self._tables, 2, 0)
            grid.addWidget(self.figures, 0, 0)
        wide = side and (tabled or bool(page.figures))
        grid.setColumnMinimumWidth(1, self.fontMetrics().horizontalAdvance("0") * page.side_digits if wide else 0)
        grid.setColumnStretch(0, 1)
        grid.setRowStretch(1, int(bool(page.charts)))
        grid.setRowStretch(2, int(not page.charts))
        self._charts.setVisible(bool(page.charts))
        self._tables.setVisible(tabled)

    def _arrange_tables(self, page: Page, first: int | None, second: int | None) -> None:
        """A table that shares its height with charts, or with another table, takes only what its rows need."""
        side = page.table_at == "side"
        line = self.table.verticalHeader().defaultSectionSize()
        self._table_line.setDirection(QBoxLayout.Direction.TopToBottom if side else QBoxLayout.Direction.LeftToRight)
        shared = max(first or 0, second or 0) if page.charts else None
        for table, shown, rows in (
            (self.table, first, None if side else shared),
            (self.second_table, second, second if side else shared),
        ):
            table.setVisible(shown is not None)
            if rows is None:
                table.setMinimumHeight(0)
                table.setMaximumHeight(10_000)
            else:
                height = int((rows + 1.4) * line)  # with the headings and the frame
                table.setMinimumHeight(min(height, 150))
                table.setMaximumHeight(height)
