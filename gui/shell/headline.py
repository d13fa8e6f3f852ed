"""The headline figures. The value has a lane of its own, so nothing slower can hold it up."""

from functools import partial
from typing import NamedTuple

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QGridLayout, QWidget

from engine.base.errors import InputError, NotApplicable
from engine.base.formats import amount
from engine.jobs.subjects import Subject, subject_named
from engine.jobs.valuation.figures import HeadlineFigures
from engine.scenario.scenario import Scenario
from gui.shell.tiles import Tile, tiles_for
from gui.state.document import Document
from gui.state.worker import Job, Lane
from gui.widgets import theme
from gui.widgets.labels import Readout, label, show_text, tooltip
from gui.widgets.veil import DIM_AFTER

_LATER = 70  # ms from the value to the slower figures, which leaves the pane the processor first
_LEAST_ERROR = 1e-4  # percent: the status bar has room for no more decimals
_UNTIMED = {"contract": "From stored weights", "book": "Priced the book"}


class _Slot(NamedTuple):
    caption: Readout
    value: Readout
    unit: Readout


def _how_priced(subject: Subject, found: HeadlineFigures) -> str:
    """The status bar's account of a valuation: its time, and its error in percent of the value."""
    how = _UNTIMED[subject.name]
    if found.seconds is not None:
        how = f"Priced in {amount(1000 * found.seconds, 2)} ms"
    value = found.numbers["Value"] or 0
    error = found.numbers["error"] or 0
    if value <= error:
        return how
    return f"{how} ± {amount(max(100 * error / value, _LEAST_ERROR), 1)}%"


class Headline(QWidget):
    settled = Signal()  # the pane may start: the value is there, or cannot be, or is a book's and will take a while
    priced = Signal(str)
    dated = Signal(str)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        self.subject = subject_named("contract")
        self.value_lane = Lane(self)
        self.greeks_lane = Lane(self)
        self.pin_lane = Lane(self)
        self.lanes = (self.value_lane, self.greeks_lane, self.pin_lane)
        self.slots: dict[str, _Slot] = {}  # by the figure that each shows now
        self._found: HeadlineFigures | None = None  # only what matches the scenario
        self._pinned: Scenario | None = None
        self._pinned_figures: dict[str, float | None] = {}
        self._remarks: dict[str, str | None] = {}  # each stays while its tile is dimmed, so the layout keeps still
        self._tiles: dict[str, Tile] = {}
        self._asked: object = None
        self._dimmer = QTimer(self, singleShot=True, interval=DIM_AFTER)
        self._later = QTimer(self, singleShot=True, interval=_LATER)
        self._dimmer.timeout.connect(self._draw)
        self._later.timeout.connect(self._start_slower)

        grid = QGridLayout(self)
        grid.setContentsMargins(8, 4, 8, 2)
        grid.setVerticalSpacing(0)
        for column, name in enumerate(tiles_for(document.scenario, self.subject)):
            value = Readout(bold=True, scale=1.2 if column else 1.6)
            self.slots[name] = _Slot(Readout(theme.MUTED), value, Readout(theme.MUTED, scale=0.9))
            for row, widget in enumerate(self.slots[name]):
                grid.addWidget(widget, row, column)
            grid.setColumnStretch(column, 10 if column else 18)
        self.remark = label(wrap=True)
        self.remark.hide()
        grid.addWidget(self.remark, 3, 0, 1, len(self.slots))
        self._name_slots()

    @property
    def waiting(self) -> bool:
        return self._later.isActive()

    @property
    def figures(self) -> dict[str, float | None]:
        return self._found.numbers if self._found else {}

    @property
    def values(self) -> dict[str, Readout]:
        return {name: slot.value for name, slot in self.slots.items()}

    def _name_slots(self) -> None:
        """A slot that changes its meaning is emptied, so that no figure ever stands under another's name."""
        tiles = tiles_for(self.document.scenario, self.subject)
        if tiles == self._tiles:
            return
        self._tiles = tiles
        self.slots = dict(zip(tiles, self.slots.values(), strict=True))
        self._remarks = {}
        for name, slot in self.slots.items():
            slot.caption.setText(tiles[name].caption or name)
            slot.value.setText("–")
            slot.unit.setText(tiles[name].unit)
            for widget in slot:
                widget.setToolTip(tooltip(tiles[name].tip))
        self.pin(self._pinned)

    def refresh(self, subject: Subject, *, again: bool = False) -> None:
        """Value the subject if its inputs have changed, or in any case with `again`."""
        self.subject = subject
        scenario = self.document.scenario
        asked = subject.name, self.document.inputs(subject.headline_inputs)
        if asked != self._asked or again or not (self._found or self.value_lane.busy):
            self._asked = asked
            self._found = None
            self._name_slots()
            self._later.stop()
            self.greeks_lane.drop()
            if not self._dimmer.isActive():
                self._dimmer.start()
            self.value_lane.submit(
                Job(
                    lambda: subject.first_figures(scenario),
                    self._valued,
                    self._failed,
                    on_cancel=self._cancelled,
                )
            )
        else:
            self._draw()
        if subject.is_slow or not self.value_lane.busy:
            self.settled.emit()

    def pin(self, scenario: Scenario | None) -> None:
        def keep(figures: dict[str, float | None]) -> None:
            self._pinned_figures = figures
            self._draw()

        self._pinned = scenario
        subject = self.subject
        self.pin_lane.drop()
        keep({} if scenario is not self.document.scenario else dict(self.figures))
        if scenario is None or set(self.slots) <= set(self._pinned_figures):
            return
        like = scenario.with_values({"hedge.target": self.document.scenario.hedge.target})
        self.pin_lane.submit(Job(lambda: subject.all_figures(like).numbers, keep, lambda error: keep({})))

    def _valued(self, found: HeadlineFigures) -> None:
        self._found = found
        self._remarks |= found.remarks
        self.settled.emit()
        self._draw(dim=not self._dimmer.isActive())
        self._later.start()
        self.dated.emit(f"{found.today:%a %Y-%m-%d}")
        self.priced.emit(_how_priced(self.subject, found))

    def _start_slower(self) -> None:
        work = partial(self.subject.later_figures, self.document.scenario)
        self.greeks_lane.submit(Job(work, self._add, self._failed))

    def _add(self, later: HeadlineFigures) -> None:
        if self._found is not None:
            self._found |= later
            self._remarks |= later.remarks
            self._draw(dim=not self._dimmer.isActive())

    def _failed(self, error: InputError) -> None:
        self._remarks = {}
        self._draw()
        show_text(self.remark, str(error), theme.MUTED if isinstance(error, NotApplicable) else theme.ERROR)
        self._dimmer.stop()
        self.document.set_flag(None if error.key == "contract" else error)
        self.priced.emit("Not priced")
        self.dated.emit("")
        self.settled.emit()

    def _cancelled(self) -> None:
        self.priced.emit("Cancelled. F5 prices again.")

    def _draw(self, *, dim: bool = True) -> None:
        invalid = self.document.invalid
        figures = self.figures
        for name, slot in self.slots.items():
            if name in figures:
                pinned = self._pinned_figures.get(name)
                slot.value.setText(self._tiles[name].text(figures[name]))
                slot.unit.setText(self._unit(name) if pinned is None else f"pinned {self._tiles[name].text(pinned)}")
            fresh = name in figures and not invalid
            if (fresh or dim or invalid) and slot.value.isEnabled() != fresh:
                slot.value.setEnabled(fresh)
        if self._found is not None:
            waiting = f"Fix or undo {', '.join(invalid)}: the figures are those of the last valid inputs."
            show_text(
                self.remark, waiting if invalid else " ".join(filter(None, self._remarks.values())), theme.WARNING
            )

    def _unit(self, name: str) -> str:
        """The line under a figure. The first figure's is its error, and its parts or its share of the fund."""
        usual = self._tiles[name].unit
        if self._found is None:
            return usual
        if name != next(iter(self.slots)):
            return self._found.details.get(name, usual)
        value, error, fund = (self.figures[each] or 0 for each in (name, "error", "Fund"))
        text = f"± {amount(error, 2)}"
        if name in self._found.details:
            text += f",  {self._found.details[name]}"
        elif abs(value) < 100 * fund:  # the share of a fund that is all but empty means nothing
            text += f",  {value / fund:.2%} of the fund"
        return text
