"""The panes as tabs. Each is built when it is first shown, and only the one on show does any work."""

from PySide6.QtCore import QPoint, Signal
from PySide6.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from engine.jobs.subjects import Subject, SubjectName, subject_of
from engine.scenario.scenario import Scenario
from gui.panes import TITLES, current_titles, pane_called
from gui.shell.pane_widget import PaneWidget
from gui.state.document import Document
from gui.state.worker import Lane
from gui.widgets.labels import push_button


class Tabs(QTabWidget):
    state_changed = Signal()  # of the pane on show
    subject_changed = Signal()  # from the contract to the book, or back
    pin_changed = Signal()
    command_wanted = Signal(object)
    download_wanted = Signal(object, bool)  # True for the clipboard
    plot_menu_wanted = Signal(object, QPoint)
    row_opened = Signal(int)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        self.lane = Lane(self)
        self.sort_lane = Lane(self)
        self.pinned: Scenario | None = None
        self._panes: dict[int, PaneWidget] = {}
        self.chosen: SubjectName = "contract"  # the subject of the view on show, which the scenario may lack
        for title in TITLES:
            holder = QWidget(autoFillBackground=True)
            QVBoxLayout(holder).setContentsMargins(0, 0, 0, 0)
            self.addTab(holder, title.replace("&", "&&"))
        self.pin_button = push_button("Pin", "Keep this result on show beside later ones (Ctrl+P).", checkable=True)
        self.pin_button.clicked.connect(self.pin)
        self.setCornerWidget(self.pin_button)
        self.currentChanged.connect(self._switched)

    @property
    def pane(self) -> PaneWidget:
        index = self.currentIndex()
        if index not in self._panes:
            pane = self._panes[index] = PaneWidget(pane_called(TITLES[index]), self.document, self.lane, self.sort_lane)
            self.widget(index).layout().addWidget(pane)  # type: ignore[union-attr]
            pane.pinned = self.pinned
            pane.state_changed.connect(self.state_changed)
            pane.view_changed.connect(self._follow_view)
            pane.command_wanted.connect(self.command_wanted)
            pane.download_wanted.connect(self.download_wanted)
            pane.body.plot_menu_wanted.connect(self.plot_menu_wanted)
            pane.body.table.opened.connect(self.row_opened)
            pane.show()
        return self._panes[index]

    @property
    def subject(self) -> Subject:
        """What the headline and the report describe: the chosen subject, or else the one that the scenario has."""
        return subject_of(self.document.scenario, preferred=self.chosen)

    @property
    def shows_book(self) -> bool:
        return self.subject.name == "book"

    def go_to(self, title: str | None, view: str | None = None) -> None:
        title, view = current_titles(title, view)
        if title in TITLES:
            self.setCurrentIndex(TITLES.index(title))
            if view in self.pane.pane.views:
                self.pane.choose_view(view)

    def pin(self, pinned: bool) -> None:
        self.pinned = self.document.scenario if pinned else None
        self.pin_button.setChecked(pinned)
        self.pin_button.setText("Unpin" if pinned else "Pin")
        for pane in self._panes.values():
            pane.pinned = self.pinned
        self.pin_changed.emit()
        self.pane.refresh(at_once=True)

    def _switched(self) -> None:
        """A pane that can show either keeps to what the last one showed: the contract, or the book."""
        for other in self._panes.values():
            other.leave()
        pane = self.pane
        suited = [name for name, view in pane.pane.views.items() if view.subject == self.subject.name]
        pane.choose_view(suited[0] if suited and pane.view_name not in suited else pane.view_name)

    def _follow_view(self) -> None:
        if self.pane.view.subject != self.chosen:
            self.chosen = self.pane.view.subject
            self.subject_changed.emit()
