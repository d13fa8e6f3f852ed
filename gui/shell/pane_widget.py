"""One tab: it asks its pane for pages, and knows whether the one on show is still true.

A page is known by the inputs that it was made from, and is current while those equal the document's. While the fund is
dragged, a view may first give a *glance*: its last page with only the quick parts updated.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QButtonGroup, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from engine.base.errors import InputError, NotApplicable
from engine.base.progress import stage
from engine.contracts.terms import Contract
from engine.jobs.subjects import SubjectName, has_subject
from engine.scenario.book import BookSettings
from engine.scenario.scenario import Scenario
from gui.editors.form import info_at, scrolling
from gui.pages.page import Command, Download, Page, Pane, View, pages_of
from gui.pages.page_view import PageView
from gui.shell.controls import Controls
from gui.state.document import Document
from gui.state.worker import Job, Lane
from gui.widgets import theme
from gui.widgets.labels import label, push_button, show_text
from gui.widgets.veil import DIM_AFTER

_PAUSE = 250  # ms of quiet before slow work starts
_REST = 90  # ms without a move that end a drag
_PAINT = 12  # ms in which a glance is painted
_SLID: dict[object, str] = {Contract: "fund", BookSettings: "index_move"}  # the key that each section's slider moves


@dataclass(frozen=True)
class Link:
    """A button that leads elsewhere in the window."""

    label: str
    follow: Callable[[], object]


Offer = Command | Link | str  # a string is the path of a file input to import


class PaneWidget(QWidget):
    state_changed = Signal()
    command_wanted = Signal(object)
    download_wanted = Signal(object, bool)  # True for the clipboard

    def __init__(
        self,
        pane: Pane,
        subject: SubjectName,
        document: Document,
        lanes: tuple[Lane, Lane],
        ways_on: Callable[[], list[Offer]],
    ) -> None:
        """The lanes are for pages and for sorting. `ways_on` gives what to offer if the pane lacks its subject."""
        super().__init__()
        self.pane = pane
        self.subject = subject
        self.document = document
        self._lane, sorting = lanes
        self._ways_on = ways_on
        self.view_name = next(iter(pane.views))
        self.page: Page | None = None
        self.pinned: Scenario | None = None
        self._asked: object = None  # the inputs of the job under way, or of its outcome
        self._shown: object = None  # those of the page on show
        self._complete = False
        self._basis: tuple[object, Page] | None = None  # the last page, by its inputs other than the slider's
        self._glanced: object = None  # the inputs of the glance on show, if it is one
        self._glanced_at = 0.0  # the time of the last glance
        self._offered: list[Offer] = []
        self._pinned_page: tuple[object, Page | None] = (None, None)
        self._dimmer = QTimer(self, singleShot=True, interval=DIM_AFTER)
        self._starter = QTimer(self, singleShot=True)
        self._dimmer.timeout.connect(self._dim)
        self._starter.timeout.connect(self._start)

        self.body = PageView(sorting)
        self.message = label(wrap=True)
        self.message.setMargin(6)
        self.message.hide()
        self.controls = Controls(pane, document)
        self.offers = QWidget()
        QHBoxLayout(self.offers).setAlignment(Qt.AlignmentFlag.AlignLeft)
        self.offers.hide()
        self.fields = self.controls.fields
        self.slider = self.controls.slider
        self.controls.slid.connect(self.refresh)

        main = QVBoxLayout()
        layout = QHBoxLayout(self)
        main.setSpacing(5)
        main.addLayout(self._toolbar())
        main.addWidget(self.controls)
        main.addWidget(self.message)
        main.addWidget(self.offers)
        main.addWidget(self.body, 1)
        layout.setContentsMargins(6, 6, 6, 4)
        layout.setSpacing(0)
        layout.addLayout(main, 1)
        if pane.editors is not None:
            layout.addWidget(scrolling(*pane.editors(document)))

    def _toolbar(self) -> QHBoxLayout:
        row = QHBoxLayout()
        self._views = QButtonGroup(self)
        has_choice = len(self.pane.views) > 1
        row.setSpacing(3)
        for number, name in enumerate(self.pane.views if has_choice else ()):
            button = push_button(name, checkable=True)
            button.setChecked(not number)
            self._views.addButton(button, number)
            row.addWidget(button)
        self._views.idClicked.connect(lambda number: self.choose_view(list(self.pane.views)[number]))
        row.addSpacing(12 if has_choice else 0)
        for command in self.pane.commands:
            row.addWidget(self._button(command))
        row.addStretch()
        self.again = QPushButton("Run again")
        self.again.clicked.connect(self.run_again)
        self.exports = [QPushButton(), QPushButton()]
        self.copy = push_button("Copy", "Copy the export for a spreadsheet.")
        for number, button in enumerate(self.exports):
            button.clicked.connect(lambda _=False, number=number: self.download(number))
        self.copy.clicked.connect(lambda: self.download(0, clipboard=True))
        for button in (self.again, *self.exports[::-1], self.copy):
            row.addWidget(button)
            button.hide()
        return row

    def _button(self, offer: Offer) -> QPushButton:
        if isinstance(offer, Command):
            button = push_button(offer.label, offer.tip)
            button.clicked.connect(lambda: self.command_wanted.emit(offer))
        elif isinstance(offer, Link):
            button = push_button(offer.label)
            button.clicked.connect(lambda: offer.follow())
        else:
            info = info_at(offer)
            button = push_button(f"Import {(info.title or offer).lower()}…", info.description or "")
            button.clicked.connect(lambda: self.document.import_wanted.emit(offer))
        return button

    def _offer(self, offers: list[Offer]) -> None:
        if offers != self._offered:
            self._offered = offers
            for old in self.offers.findChildren(QPushButton):
                old.hide()
                old.deleteLater()
            for offer in offers:
                self.offers.layout().addWidget(self._button(offer))  # type: ignore[union-attr]
            self.offers.setVisible(bool(offers))

    @property
    def view(self) -> View:
        return self.pane.views[self.view_name]

    @property
    def whose(self) -> str:
        """The subject that an export must name. It is empty where there is no book, and so no doubt."""
        return self.subject if has_subject(self.document.scenario, "book") else ""

    def named(self, file_name: str) -> str:
        return f"{self.whose}-{file_name}" if self.whose else file_name

    def _label(self, download: Download) -> str:
        return download.label.replace("Export ", f"Export {self.whose}'s ", 1) if self.whose else download.label

    @property
    def has_followed(self) -> bool:
        """Whether the page on show answers the last edit, if only at a glance."""
        return self._drawn() == self._inputs()

    @property
    def waiting(self) -> bool:
        return self._starter.isActive() or bool(self.body.undrawn)

    @property
    def is_current(self) -> bool:
        """Whether the page's downloads are final and match the inputs. Only then can it be exported."""
        final = self._complete or (self.page is not None and self.page.final_downloads)
        return final and not self.document.invalid and self._shown == self._drawn() == self._inputs()

    def _inputs(self) -> object:
        return (self.view_name, self.controls.position, self.document.inputs(self.view.uses), self.pinned, self.whose)

    def choose_view(self, name: str) -> None:
        self.view_name = name
        if button := self._views.button(list(self.pane.views).index(name)):
            button.setChecked(True)
        self.controls.show_view(self.view)
        self.refresh(at_once=True)

    def download(self, number: int, *, clipboard: bool = False) -> None:
        self.document.check_files()
        if self.page is not None and self.is_current and number < len(self.page.downloads):
            download = self.page.downloads[number]
            signed = replace(download, label=self._label(download), file_name=self.named(download.file_name))
            self.download_wanted.emit(signed, clipboard)

    def outdate(self) -> None:
        """The inputs may have changed: stop work on the old ones."""
        if self._asked is not None and self._asked != self._inputs():
            self.leave()
        self._update_state()

    def leave(self) -> None:
        self._starter.stop()
        self._lane.drop()
        whole = self._complete and self.message.isHidden() and self._glanced is None
        self._asked = self._shown if whole else None

    def run_again(self) -> None:
        self._asked = None
        self._complete = False
        self.refresh(at_once=True)

    def refresh(self, *, at_once: bool = False) -> None:
        self.outdate()
        if self.isVisible() and self._asked != self._inputs():
            self._asked = self._inputs()
            slid = self._basis[1] if self._basis and self._basis[0] == self._all_but_the_slider() else None
            follows_index = slid is not None and self.subject == "book"  # a book's values stay valid
            if self.view.slow and not at_once and not follows_index:
                self._starter.start(_PAUSE)
            elif self.view.glance and slid and not at_once:
                self._glance(self.view.glance, slid)
            else:
                self._start()

    def _all_but_the_slider(self) -> object:
        """The inputs without the contract's fund and the book's index move."""
        inputs = [
            each.model_copy(update={_SLID[type(each)]: None}) if type(each) in _SLID else each
            for each in self.document.inputs(self.view.uses)
        ]
        return self.view_name, self.controls.position, self.pinned, inputs

    def _glance(self, glance: Callable[[Scenario, Page], Page | None], last: Page) -> None:
        scenario = self.document.scenario
        asked = self._asked
        now = time.perf_counter()
        dragging = 1000 * (now - self._glanced_at) < 2 * _REST

        def show(page: Page | None) -> None:
            self._glanced = asked if page else None
            self._glanced_at = now
            if page is not None:
                charts = zip(page.charts, last.charts, strict=True)
                page = replace(page, charts=[replace(new, pending=True) if new is old else new for new, old in charts])
                pinned = self._pinned_page[1]
                self.body.show_page(page if pinned is None else page.beside(pinned), glance=True)
                self._update_state()
                self._starter.start(_REST if dragging else _PAINT)
            else:
                self._starter.start(0)

        self._lane.submit(Job(lambda: glance(scenario, last), show, self._failed, on_cancel=self._cancelled))

    def _start(self) -> None:
        view = self.view
        scenario = self.document.scenario
        position = self.controls.position
        pinned = self.pinned
        asked = self._asked = self._inputs()
        basis = self._all_but_the_slider()
        pin_key = (self.view_name, position, pinned)
        known_key, known_page = self._pinned_page

        def work() -> Iterator[tuple[Page, Page | None]]:
            earlier = known_page if known_key == pin_key else None
            if pinned is not None and known_key != pin_key:
                with suppress(InputError), stage(0, 0):
                    *_, earlier = pages_of(view, pinned, position)
            return ((page, earlier) for page in pages_of(view, scenario, position))

        def show(pages: tuple[Page, Page | None]) -> None:
            page, pinned_page = pages
            self.page = page
            self._shown = asked
            self._complete = False
            self._pinned_page = (pin_key, pinned_page)
            self._basis = (basis, page)
            self._glanced = None
            self._show(page if pinned_page is None else page.beside(pinned_page))
            self._update_state()

        self.again.hide()
        self.body.hold_still(True)
        if self.page is None:
            show_text(self.message, "Working…", theme.MUTED)
        if view.slow:
            self.body.prepare()
        self._lane.submit(Job(work, show, self._failed, self._finished, self._cancelled))

    def _show(self, page: Page) -> None:
        show_text(self.message, "")
        self._offer([])
        self.body.show_page(page)
        self.controls.show_slider(page.slider)
        for number, button in enumerate(self.exports):
            button.setText(self._label(page.downloads[number]) if number < len(page.downloads) else "")
            button.setVisible(number < len(page.downloads))
        self.copy.setVisible(bool(page.downloads))

    def _finished(self) -> None:
        self._complete = True
        self.body.hold_still(False)
        self._update_state()

    def _forget(self) -> None:
        self.body.hold_still(False)
        self._complete = False
        self._shown = None
        self._basis = None
        self._glanced = None
        self._glanced_at = 0.0

    def _failed(self, error: InputError) -> None:
        self._forget()
        if isinstance(error, NotApplicable):
            self.page = None
            self._show(Page())
            show_text(self.message, str(error), theme.Role.WindowText)
            self._offer(self._ways_on() or list(self.view.offers))
        else:
            self._offer([])
            show_text(self.message, str(error), theme.ERROR)
            if error.key and self.document.flag is None:
                self.document.set_flag(error)
        self._update_state()
        self._dim()

    def _cancelled(self) -> None:
        self._forget()
        show_text(self.message, "Cancelled.", theme.Role.WindowText)
        self.again.show()
        self._update_state()
        self._dim()

    def _is_stale(self) -> bool:
        return self.page is not None and (bool(self.document.invalid) or self._drawn() != self._inputs())

    def _drawn(self) -> object:
        return self._glanced or self._shown

    def _dim(self) -> None:
        self._dimmer.stop()
        self.body.veil.draw_over(self._is_stale())
        for button in (*self.exports, self.copy):
            button.setEnabled(self.is_current)

    def _update_state(self) -> None:
        if self.document.invalid or not self._is_stale():
            self._dim()
        elif not self._dimmer.isActive():
            self._dimmer.start()
        self.state_changed.emit()
