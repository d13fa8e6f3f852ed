"""The menu bar and its shortcuts."""

import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, QObject
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QMenu, QMenuBar, QTextBrowser

from engine.base.version import VERSION
from gui.shell.day import Day
from gui.shell.exporting import Exporter
from gui.shell.help import show_help
from gui.shell.scenario_files import ScenarioFiles, recent_files
from gui.shell.tabs import Tabs
from gui.state.storage import log_path
from gui.widgets import dialogs, theme
from resources import EXAMPLES, NEW_SCENARIO

Key = QKeySequence.StandardKey


def _add(
    menu: QMenu, text: str, do: Callable[[], object] | None, shortcut: str | QKeySequence.StandardKey = ""
) -> QAction:
    action = menu.addAction(text)
    action.setShortcut(QKeySequence(shortcut))
    if do is not None:
        action.triggered.connect(lambda: do())
    return action


class Menus(QObject):
    """The window's menus. Their owner connects `run_again`, `cancel` and `quit`."""

    def __init__(self, bar: QMenuBar, tabs: Tabs, files: ScenarioFiles, exporter: Exporter) -> None:
        super().__init__(bar)
        self._bar = bar
        self.tabs = tabs
        self.files = files
        self.exporter = exporter
        self.document = tabs.document
        for title, fill in (("&File", self._file_menu), ("&Edit", self._edit_menu)):
            menu = bar.addMenu(title)
            menu.aboutToShow.connect(self._update)
            menu.aboutToHide.connect(self._release)
            fill(menu)
        self.examples = bar.addMenu("E&xamples")
        self.examples.aboutToShow.connect(self._list_examples)
        self._view_menu(bar.addMenu("&View"))
        menu = bar.addMenu("&Help")
        _add(menu, "&Panes and terms", self.show_help, "F1")
        _add(menu, "&Log", self._show_log)
        _add(
            menu,
            "&About",
            lambda: dialogs.show_text(
                self.tabs,
                "About",
                f"GMWB Desk {VERSION}\n\nAfter Kunz, Robust Hedging of Withdrawal Guarantees, arXiv 1202.0175.",
            ),
        )
        QApplication.instance().focusChanged.connect(self._watch_focus)  # type: ignore[union-attr]

    def _file_menu(self, menu: QMenu) -> None:
        files = self.files
        _add(menu, "&New", partial(files.open, NEW_SCENARIO), Key.New)
        _add(menu, "&Open…", files.open, Key.Open)
        self.recent = menu.addMenu("Open &recent")
        self.recent.aboutToShow.connect(self._list_recent)
        _add(menu, "&Save", files.save, Key.Save)
        _add(menu, "Save &as…", partial(files.save, elsewhere=True), "Ctrl+Shift+S")
        menu.addSeparator()
        self.day = Day(files)
        self.day.add_to(menu)
        menu.addSeparator()
        _add(menu, "&Import a table…", files.import_any, "Ctrl+I")
        menu.addSeparator()
        self._export = _add(menu, "&Export this pane's CSV…", lambda: self.tabs.pane.download(0), "Ctrl+E")
        self._weights = _add(menu, "Export &weights for all dates…", self.exporter.weights)
        self.plots = menu.addMenu("Export a p&lot")
        self.plots.aboutToShow.connect(self._list_plots)
        _add(menu, "Write a PDF re&port…", self.exporter.report, "Ctrl+R")
        menu.addSeparator()
        self.quit = _add(menu, "&Quit", None, "Ctrl+Q")

    def _edit_menu(self, menu: QMenu) -> None:
        history = self.document.history
        self.undo = _add(menu, "&Undo", self._undo, Key.Undo)
        self.redo = _add(menu, "&Redo", history.redo, Key.Redo)
        self.redo.setShortcuts([QKeySequence("Ctrl+Shift+Z"), QKeySequence("Ctrl+Y")])
        menu.addSeparator()
        self._copy = _add(
            menu, "&Copy this pane's table", lambda: self.tabs.pane.download(0, clipboard=True), "Ctrl+Shift+C"
        )
        _add(menu, "&Paste a table", self.files.paste).setShortcuts(
            [QKeySequence("Ctrl+Shift+V"), QKeySequence(Key.Paste)]
        )
        menu.addSeparator()
        self.run_again = _add(menu, "Run a&gain", None, "F5")
        self.cancel = _add(menu, "Ca&ncel", None, "Ctrl+.")

    def _view_menu(self, menu: QMenu) -> None:
        for number in range(self.tabs.count()):
            _add(
                menu,
                self.tabs.tabText(number),
                partial(self.tabs.setCurrentIndex, number),
                f"Ctrl+{(number + 1) % 10}" if number < 10 else "Ctrl+Shift+E",
            )
        menu.addSeparator()
        self.switch = _add(menu, "&Switch contract and book", self._switch, "Ctrl+B")
        self.pin = _add(menu, "&Pin this result", lambda: self.tabs.pin(self.pin.isChecked()), "Ctrl+P")
        self.dark = _add(menu, "&Dark theme", lambda: theme.apply_theme(self.dark.isChecked()), "Ctrl+D")
        for action in (self.pin, self.dark):
            action.setCheckable(True)
        self.tabs.pin_changed.connect(lambda: self.pin.setChecked(self.tabs.pinned is not None))
        self.dark.setChecked(theme.is_dark())

    def _switch(self) -> None:
        self.document.choose("contract" if self.document.subject == "book" else "book")

    def _undo(self) -> None:
        document = self.document
        if document.invalid:
            document.show(document.scenario)
        else:
            document.history.undo()

    def _update(self) -> None:
        pane = self.tabs.pane
        document = self.document
        for action in (self._export, self._copy):
            action.setEnabled(pane.is_current and not pane.copy.isHidden())
        self._weights.setEnabled(document.subject == "contract")
        self.undo.setEnabled(document.history.canUndo() or bool(document.invalid))
        self.redo.setEnabled(document.history.canRedo())
        self.undo.setText(f"&Undo {document.history.undoText()}")
        self.redo.setText(f"&Redo {document.history.redoText()}")

    def _release(self) -> None:
        """While no menu is open the shortcuts stay live. Each action does nothing when it does not apply."""
        for action in (self._export, self._copy, self.undo, self.redo):
            action.setEnabled(True)

    def _watch_focus(self, old: QObject | None, new: QObject | None) -> None:
        if new is not None and new.inherits("QLineEdit") and new.window() is self.tabs.window():  # type: ignore[attr-defined]
            new.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """A text field would keep undo and redo for its own text. They belong to the scenario."""
        if event.type() == QEvent.Type.ShortcutOverride and isinstance(event, QKeyEvent):
            return event.matches(Key.Undo) or event.matches(Key.Redo)
        return False

    def _list_recent(self) -> None:
        self.recent.clear()
        for path in recent_files():
            _add(self.recent, path.replace("&", "&&"), partial(self.files.open, Path(path)))
        if self.recent.isEmpty():
            self.recent.addAction("None yet").setEnabled(False)

    def _list_examples(self) -> None:
        if not self.examples.isEmpty():
            return
        group = None
        for path in sorted(EXAMPLES.glob("*.toml")):
            if group not in (None, path.name.split("-")[0]):
                self.examples.addSeparator()
            group = path.name.split("-")[0]
            _add(
                self.examples,
                tomllib.loads(path.read_text(encoding="utf-8"))["name"],
                partial(self.files.open, path),
            )

    def _list_plots(self) -> None:
        for old in self.plots.findChildren(QMenu):
            old.deleteLater()
        self.plots.clear()
        page = self.tabs.pane.page
        for plot in self.tabs.pane.body.plots[: len(page.charts) if page else 0]:
            if plot.chart is not None:
                self.exporter.fill_plot_menu(self.plots.addMenu(plot.chart.title), plot.chart)

    def show_help(self) -> QTextBrowser:
        return show_help(self._bar, self.tabs.pane.pane.title if self.tabs.currentIndex() else None)

    def _show_log(self) -> None:
        path = log_path()
        text = path.read_text(encoding="utf-8", errors="replace")[-100_000:] if path.is_file() else ""
        dialogs.show_text(self.tabs, "Log", f"{path}\n\n{text or 'Nothing has been logged.'}")
