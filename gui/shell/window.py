"""The main window: the switch and the editors on the left, the headline above the panes."""

from pathlib import Path

from PySide6.QtCore import QByteArray, QMargins, QRect, QSettings, QSize, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QIcon, QShowEvent
from PySide6.QtWidgets import QMainWindow, QSplitter, QVBoxLayout, QWidget

from engine.base.errors import InputError
from engine.files.store.scenarios import load_scenario
from engine.jobs.subjects import SubjectName
from gui.editors.book import BookEditor
from gui.editors.contract import ContractEditor
from gui.editors.form import scrolling
from gui.editors.market import MarketEditor
from gui.editors.model import ModelEditor
from gui.pages.page import Command, Page
from gui.shell.data_notes import DataNotes
from gui.shell.exporting import Exporter
from gui.shell.headline import Headline
from gui.shell.menus import Menus
from gui.shell.pane_widget import PaneWidget
from gui.shell.scenario_files import ScenarioFiles
from gui.shell.status import Status
from gui.shell.switch import Switch
from gui.shell.tabs import Tabs
from gui.shell.tasks import Tasks
from gui.state.document import Document
from gui.state.memory import give_back
from gui.state.storage import Recovery
from gui.state.watcher import Watcher
from gui.widgets import theme
from gui.widgets.labels import label, set_shown, show_text
from resources import FIRST_EXAMPLE, FOLDER

_TIDY_EVERY = 5000  # ms
_USUAL_SIZE = QSize(1366, 768)
_LEAST_SIZE = QSize(640, 400)  # in place of the layout's own, which a full page could push past a small screen's edge
_FRAME = QMargins(4, 40, 4, 4)  # allows for the tallest usual title bar, whose size is unknown until the window shows


class Window(QMainWindow):
    """The window makes its parts and connects them. None of them knows the window."""

    def __init__(self, path: Path | None = None) -> None:
        super().__init__()
        self.setWindowIcon(QIcon(str(FOLDER / "icon.svg")))
        self.setAcceptDrops(True)
        document = self.document = Document(load_scenario(FIRST_EXAMPLE), self)
        self.tasks = Tasks(document, self)
        self.tabs = Tabs(document)
        self.headline = Headline(document)
        self.files = ScenarioFiles(self.tasks, self.tabs)
        self.exporter = Exporter(self.tasks, self.tabs)
        self.menus = Menus(self.menuBar(), self.tabs, self.files, self.exporter)
        self.recovery = Recovery(document, self)
        self.watcher = Watcher(document, self)
        self.task_lane = self.tasks.lane
        self.pane_lane = self.tabs.lane
        self.data_notes = DataNotes(document)
        self.lanes = [self.task_lane, self.pane_lane, *self.headline.lanes, self.tabs.sort_lane, self.data_notes.lane]
        self.status = Status(self.lanes)
        self.status.addPermanentWidget(self.data_notes)
        self.switch = Switch(document)
        self.editors = [ContractEditor(document), MarketEditor(document), ModelEditor(document, "model", "Model")]
        self.book_editor = BookEditor(document)
        self.note = label(role=theme.Role.Link, wrap=True)
        self.splitter = QSplitter(childrenCollapsible=False)
        self._lay_out()
        self.tasks.said.connect(self.status.say)
        self._restore(path)
        self._connect()

    def _lay_out(self) -> None:
        self.note.setContentsMargins(8, 0, 8, 0)
        left = QWidget()
        column = QVBoxLayout(left)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.switch)
        column.addWidget(scrolling(self.book_editor, *self.editors), 1)
        right = QWidget()
        column = QVBoxLayout(right)
        column.setContentsMargins(0, 0, 4, 0)
        column.setSpacing(3)
        column.addWidget(self.headline)
        column.addWidget(self.note)
        column.addWidget(self.tabs, 1)
        self.splitter.addWidget(left)
        self.splitter.addWidget(right)
        self.splitter.setStretchFactor(1, 1)
        self.splitter.setSizes([280, 1086])
        self.setCentralWidget(self.splitter)
        self.setStatusBar(self.status)
        self.setMinimumSize(_LEAST_SIZE)

    def _connect(self) -> None:
        self.document.changed.connect(self._changed)
        self.document.import_wanted.connect(self.files.import_for)
        self.headline.settled.connect(lambda: self.pane.refresh())
        self.headline.settled.connect(self.data_notes.refresh)
        self.headline.priced.connect(self.status.priced.setText)
        self.headline.dated.connect(self.status.day.setText)
        self.tabs.pin_changed.connect(lambda: self.headline.pin(self.tabs.pinned))
        self.tabs.command_wanted.connect(self.tasks.run_command)
        self.tabs.download_wanted.connect(self.exporter.download)
        self.tabs.plot_menu_wanted.connect(self.exporter.show_plot_menu)
        self.tabs.policy_wanted.connect(self._open_policy)
        self.menus.run_again.triggered.connect(self.run_again)
        self.menus.cancel.triggered.connect(self.cancel)
        self.menus.quit.triggered.connect(self.close)
        self.status.cancel.clicked.connect(self.cancel)
        tidying = QTimer(self, interval=_TIDY_EVERY)
        tidying.timeout.connect(self._tidy)
        tidying.start()

    def _tidy(self) -> None:
        if self.idle:
            give_back()

    def _restore(self, path: Path | None) -> None:
        settings = QSettings()
        self.resize(_USUAL_SIZE)
        for key, restore in (("geometry", self.restoreGeometry), ("splitter", self.splitter.restoreState)):
            if isinstance(state := settings.value(key), QByteArray):
                restore(state)
        if not self.isMaximized():
            self.fit_into(self.screen().availableGeometry())
        last = Path(str(settings.value("last", "")))
        abandoned = self.recovery.abandoned()
        if abandoned is not None:
            self.document.open(*abandoned, saved=False)
            self.say("Unsaved edits were recovered.")
        elif path is None and last.is_file():
            self.files.open(last)
        if path is None or not self.files.open(path):
            self.go_to(str(settings.value("pane", "")), str(settings.value("view", "")))

    def fit_into(self, available: QRect) -> None:
        """Shrink and move the window so that all of it, with its title bar, lies in the screen's free area."""
        room = available.marginsRemoved(_FRAME)
        size = self.size().boundedTo(room.size())
        left = max(min(self.geometry().left(), room.right() + 1 - size.width()), room.left())
        top = max(min(self.geometry().top(), room.bottom() + 1 - size.height()), room.top())
        self.setGeometry(left, top, size.width(), size.height())

    @property
    def pane(self) -> PaneWidget:
        return self.tabs.pane

    @property
    def idle(self) -> bool:
        waiting = self.headline.waiting or self.pane.waiting or self.data_notes.waiting
        return not waiting and not any(lane.busy for lane in self.lanes)

    def go_to(self, title: str | None, view: str | None = None, subject: SubjectName | None = None) -> None:
        self.tabs.go_to(title, view, subject)

    def say(self, text: str) -> None:
        self.tasks.say(text)

    def run_command(self, command: Command) -> None:
        self.tasks.run_command(command)

    def cancel(self) -> None:
        for lane in self.lanes:
            lane.cancel()

    def run_again(self) -> None:
        self.document.check_files()
        self.headline.refresh(self.tabs.subject, again=True)
        self.pane.run_again()

    def _open_policy(self, page: Page, row: int) -> None:
        assert page.open_row is not None
        try:
            self.document.apply(page.open_row(row), "open policy")
        except InputError as error:
            self.tasks.complain(error)
            return
        if self.pane.pane.title == "Book":
            self.go_to("Cash flows", "By year", "contract")  # an order for one policy would be under a lot
        else:
            self.document.choose("contract")
        self.say("The policy is now the contract, and these figures are its own. Undo brings the last one back.")

    def _changed(self) -> None:
        document = self.document
        self.pane.outdate()
        self.headline.refresh(self.tabs.subject)
        faulty = {path.partition(".")[0] for path in document.invalid}
        set_shown(self.book_editor, document.subject == "book" or "book" in faulty)
        set_shown(self.editors[0], document.subject == "contract" or "contract" in faulty)
        self.setWindowTitle(f"{document.name.replace('[*]', '')}[*] – GMWB Desk")
        self.setWindowModified(document.modified)
        show_text(self.note, document.scenario.view.note or "")

    def showEvent(self, event: QShowEvent) -> None:
        self._changed()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.files.import_any(next(Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()))

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.files.may_discard():
            event.ignore()
            return
        settings = QSettings()
        for key, value in {
            "geometry": self.saveGeometry(),
            "splitter": self.splitter.saveState(),
            "pane": self.pane.pane.title,
            "view": self.pane.view_name,
            "dark": theme.is_dark(),
        }.items():
            settings.setValue(key, value)
        self.files.close()
        self.watcher.close()
        for lane in self.lanes:
            lane.drop()
        for lane in self.lanes:
            lane.close()
        self.recovery.close()
        event.accept()
