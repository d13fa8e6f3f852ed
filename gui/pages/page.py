"""What a pane declares, and the pages that its views give."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from PySide6.QtWidgets import QWidget

from engine.files.exports.table import Export
from engine.scenario.scenario import Scenario
from gui.state.document import Document
from gui.widgets.chart import Chart

VALUATION = ("contract", "market", "model", "calibration", "hedge.root")
BOOK_VALUATION = ("book", "market", "model", "calibration", "hedge")


@dataclass(frozen=True)
class Download:
    """An export button. Its table is made when it is asked for, on a worker thread."""

    label: str
    file_name: str
    make: Callable[[], Export]


@dataclass(frozen=True)
class Slider:
    title: str
    last: int
    text: str  # of the position shown
    position: int | None = None  # where the view chose it


@dataclass(frozen=True)
class Ask:
    """A path for the user to choose: a file or a folder that exists, or a "new" one, for which `name` is offered."""

    kind: Literal["file", "folder", "new"]
    title: str
    filters: str = "All files (*)"
    name: str = ""


@dataclass(frozen=True)
class Command:
    """A button. `work` takes the scenario, and then a path for each of `asks`.

    It gives the inputs to change or a scenario file to open, and a sentence on the outcome.
    """

    label: str
    tip: str
    work: Callable[..., tuple[dict[str, Any] | Path, str]]
    asks: tuple[Ask, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Page:
    """What a view shows, as plain values: charts, tables, figures and notes."""

    charts: list[Chart] = field(default_factory=list)
    across: int = 1  # charts in a row
    table: Export | None = None
    second_table: Export | None = None  # a short one: under a table at the side, and beside one below
    table_at: Literal["side", "below"] = "side"
    side_digits: int = 54  # the width of the side's column
    figures: dict[str, str] = field(default_factory=dict)
    tips: dict[str, str] = field(default_factory=dict)  # by figure
    flagged: Collection[str] = ()  # figures to show in the colour of a warning
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    downloads: list[Download] = field(default_factory=list)  # Export and Copy take the first
    final_downloads: bool = False  # the pages that follow only add to this one, so it can be exported already
    slider: Slider | None = None
    open_row: Callable[[int], dict[str, Any]] | None = None  # the inputs that a row of the table stands for

    def beside(self, pinned: "Page") -> "Page":
        earlier = {chart.title: chart for chart in pinned.charts}
        charts = [chart.beside(earlier[chart.title]) if chart.title in earlier else chart for chart in self.charts]
        figures = {}
        for name, text in self.figures.items():
            figures[name] = text
            if pinned.figures.get(name, text) != text:
                figures[f"{name}, pinned"] = pinned.figures[name]
        return replace(self, charts=charts, figures=figures)


@dataclass(frozen=True)
class View:
    """One view of a pane. `pages` takes the scenario and the slider's position, and may yield ever fuller pages.

    When only the fund has moved, `glance` updates what is quick of the last page, and `pages` follows once the drag
    rests. The charts that it leaves as they are, the tables and the figures fade until then.
    """

    pages: Callable[[Scenario, int], Page | Iterator[Page]]
    uses: tuple[str, ...]  # the inputs whose change outdates it
    controls: tuple[str, ...] = ()
    rare: tuple[str, ...] = ()  # further controls, behind a More button unless they are in use
    idle: Callable[[Scenario], Collection[str]] = lambda _: ()  # the controls that mean nothing as things stand
    start: int = 0  # the position that `pages` gets until the slider is moved
    slow: bool = False  # it waits for a pause in the typing
    glance: Callable[[Scenario, Page], Page | None] | None = None
    offers: tuple[Command, ...] = ()  # buttons, where it does not apply


@dataclass(frozen=True)
class Pane:
    title: str
    views: dict[str, View]
    commands: tuple[Command, ...] = ()
    editors: Callable[[Document], list[QWidget]] | None = None  # for a column at the side


def pages_of(view: View, scenario: Scenario, position: int | None = None) -> Iterator[Page]:
    pages = view.pages(scenario, view.start if position is None else position)
    return iter([pages]) if isinstance(pages, Page) else pages
