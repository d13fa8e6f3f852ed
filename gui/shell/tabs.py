"""The panes as tabs. Each is built when it is first shown, and only the one on show does any work.

A tab has a pane for each subject, so that a contract's page can never stand under a book's figures.
"""

from functools import partial

from PySide6.QtCore import QPoint, Signal
from PySide6.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from engine.jobs.subjects import Subject, SubjectName, has_subject, subject_named
from engine.scenario.scenario import Scenario
from gui.panes import FILES, TITLES, pane_called, place_of
from gui.shell.pane_widget import Link, Offer, PaneWidget
from gui.state.document import Document
from gui.state.worker import Lane
from gui.widgets.labels import push_button, set_shown


class Tabs(QTabWidget):
    state_changed = Signal()  # of the pane on show
    pin_changed = Signal()
    command_wanted = Signal(object)
    download_wanted = Signal(object, bool)  # True for the clipboard
    plot_menu_wanted = Signal(object, QPoint)
    policy_wanted = Signal(object, int)  # a page of policies, and a row of its table

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        self.lane = Lane(self)
        self.sort_lane = Lane(self)
        self.pinned: Scenario | None = None
        self._panes: dict[tuple[str, SubjectName], PaneWidget] = {}
        self._subject_shown = document.subject
        for title in TITLES:
            holder = QWidget(autoFillBackground=True)
            QVBoxLayout(holder).setContentsMargins(0, 0, 0, 0)
            self.addTab(holder, title.replace("&", "&&"))
        self.pin_button = push_button("Pin", "Keep this result on show beside later ones (Ctrl+P).", checkable=True)
        self.pin_button.clicked.connect(self.pin)
        self.setCornerWidget(self.pin_button)
        self.currentChanged.connect(self._show_pane)
        document.changed.connect(self._follow_subject)

    @property
    def subject(self) -> Subject:
        return subject_named(self.document.subject)

    @property
    def pane(self) -> PaneWidget:
        key = TITLES[self.currentIndex()], self.document.subject
        if key not in self._panes:
            self._add_pane(*key)
        return self._panes[key]

    def _add_pane(self, title: str, subject: SubjectName) -> None:
        ways_on = partial(self._ways_on, title, subject)
        pane = PaneWidget(pane_called(title, subject), subject, self.document, (self.lane, self.sort_lane), ways_on)
        self._panes[title, subject] = pane
        self.currentWidget().layout().addWidget(pane)  # type: ignore[union-attr]
        pane.pinned = self.pinned
        pane.state_changed.connect(self.state_changed)
        pane.command_wanted.connect(self.command_wanted)
        pane.download_wanted.connect(self.download_wanted)
        pane.body.plot_menu_wanted.connect(self.plot_menu_wanted)
        pane.body.table.opened.connect(self.open_row)
        pane.show()

    def go_to(self, title: str | None, view: str | None = None, subject: SubjectName | None = None) -> None:
        """Show a view. Without a `subject`, the switch turns only for a view of the scenario's other subject alone."""
        title, view, implied = place_of(title, view)
        if subject is None and implied is not None and has_subject(self.document.scenario, implied):
            subject = implied
        self.document.choose(subject or self.document.subject)
        if title in TITLES:
            self.setCurrentIndex(TITLES.index(title))
            if view in self.pane.pane.views:
                self.pane.choose_view(view)

    def open_row(self, row: int) -> None:
        page = self.pane.page
        if page is not None and page.open_row is not None and self.pane.is_current:
            self.policy_wanted.emit(page, row)

    def pin(self, pinned: bool) -> None:
        self.pinned = self.document.scenario if pinned else None
        self.pin_button.setChecked(pinned)
        self.pin_button.setText("Unpin" if pinned else "Pin")
        for pane in self._panes.values():
            pane.pinned = self.pinned
        self.pin_changed.emit()
        self.pane.refresh(at_once=True)

    def _follow_subject(self) -> None:
        """The other subject's pane opens on the same view, where it has one."""
        if self.document.subject != self._subject_shown:
            last = self._panes.get((TITLES[self.currentIndex()], self._subject_shown))
            self._show_pane(view=last.view_name if last else None)

    def _show_pane(self, _: int = 0, view: str | None = None) -> None:
        self._subject_shown = self.document.subject
        for (_title, subject), other in self._panes.items():
            other.leave()
            set_shown(other, subject == self._subject_shown)
        pane = self.pane
        pane.choose_view(view if view in pane.pane.views else pane.view_name)

    def _ways_on(self, title: str, subject: SubjectName) -> list[Offer]:
        """What a pane offers when it lacks its subject. It is empty when the pane has one."""
        scenario = self.document.scenario
        other: SubjectName = "contract" if subject == "book" else "book"
        turn = [Link(f"Show the {other}", partial(self.document.choose, other))] if has_subject(scenario, other) else []
        if not has_subject(scenario, "book") and (subject == "book" or title == "Book"):
            from gui.panes.book import WAYS_TO_A_BOOK

            return [*WAYS_TO_A_BOOK, *turn]
        if subject in FILES[title] and has_subject(scenario, subject):
            return []
        if title == "Book":
            return [*turn]
        return [*self._selected_policy(), Link("Choose a policy", partial(self.go_to, "Book", "Policies")), *turn]

    def _selected_policy(self) -> list[Link]:
        """A link to the policy that is selected in the Book pane, while that pane's table is still true."""
        pane = self._panes.get(("Book", "book"))
        if pane is None or pane.page is None or pane.page.open_row is None or not pane.is_current:
            return []
        page = pane.page
        table = pane.body.table
        if page.table is None or not table.currentIndex().isValid():
            return []
        row = table.rows.source_row(table.currentIndex().row())
        name = str(page.table.columns["Policy id"][row]) or f"of line {page.table.columns['Line'][row]}"
        return [Link(f"Open policy {name}".replace("&", "&&"), partial(self.policy_wanted.emit, page, row))]
