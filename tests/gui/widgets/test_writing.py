"""How notes and numbers are written: under a result, on a chart and in a table."""

from itertools import combinations

import pytest
from PySide6.QtCore import QRectF
from PySide6.QtGui import QTransform

from engine.base.notes import remark, routine, warning
from gui.panes import volga
from gui.widgets.cells import aligned, cell_text
from gui.widgets.chart import Axis
from gui.widgets.columns import grouped_bars
from gui.widgets.numbers import column_labels
from gui.widgets.remarks import NoteList, ranked
from tests import cases


def test_warnings_come_first_and_routine_notes_are_left_out():
    said = ranked(
        [remark("a", "Assumed."), routine("b", "Read."), "Doubted."],
        ["Explained.", warning("c", "Stale."), "Doubted.", routine("d", "Read too."), "Explained."],
    )
    assert said == (["Doubted.", "Stale.", "Assumed."], ["Explained."])


def test_each_note_has_a_line_and_hidden_warnings_are_counted(qtbot):
    notes = NoteList()
    qtbot.addWidget(notes)
    notes.resize(1000, 100)
    notes.show_notes(ranked(["One.", "Two."], ["Three."]))
    assert [len(each.text().splitlines()) for each in (notes.warnings, notes.remarks)] == [2, 1]
    assert notes.more.isHidden()
    notes.show_notes(ranked([f"Warning {number}." for number in range(8)], ["Last."]))
    assert (notes.more.text(), notes.remarks.text()) == ("3 more warnings…", "")
    assert notes.open().toPlainText().count("•") == 9


def test_a_routine_note_is_in_the_status_bars_list_and_not_in_the_pane(opening, tmp_path):
    (tmp_path / "curve.csv").write_text("years,zero rate % (continuous)\n1,2\n30,2\n")
    opening.load(cases.scenario(rate=None, market={"curve": str(tmp_path / "curve.csv")}, periods=8))
    window = opening.window
    assert "Read as" not in window.pane.body.notes.open().toPlainText()
    assert "Read as" in window.data_notes.open().toPlainText()


@pytest.mark.parametrize("width", [150, 300, 360, 420, 900])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_numbers_on_columns_stay_apart_and_in_the_frame(qapp, width, sign):
    sizes = {"Unhedged": [3.27e6, 2.91e6, 1.11e6, 888e3, 0], "Hedged": [3.18e6, 2.88e6, 1.12e6, 887e3, 0]}
    groups = {name: ([sign * size for size in column], "hedged") for name, column in sizes.items()}
    chart = grouped_bars("Risk", list("ABCDE"), Axis("Money"), groups)
    frame = QRectF(0, 0, width, 130)
    to_pixels = QTransform(width / 5, 0, 0, -100 / 3.27e6, width / 10, 130 if sign > 0 else 0)
    _, labels = column_labels(chart, qapp.font(), to_pixels, frame)
    assert not any(one.area.intersects(other.area) for one, other in combinations(labels, 2))
    assert labels and all(frame.contains(label.area) for label in labels)
    assert width < 360 or len(labels) == 10


def test_a_scale_and_a_column_each_keep_to_one_format():
    assert Axis("").ticks([0, 5e3, 1e4]) == ["0", "5k", "10k"]
    assert Axis("").ticks([-1.5e6, -5e5]) == ["-1.5m", "-0.5m"]
    assert Axis("").ticks([5e-10, 1e-9]) == ["0.5e-9", "1e-9"]
    assert Axis("").ticks([3000, 4000]) == ["3,000", "4,000"]
    assert list(map(cell_text, aligned([-80333.2, -1376763.4, -1e-9]))) == ["-80,333", "-1,376,763", "0"]
    assert list(map(cell_text, aligned([631.549, 550.8]))) == ["631.55", "550.80"]


def test_vega_and_volga_opens_on_the_volga_curves():
    first = next(iter(volga.PANE.views.values()))
    assert first.pages(cases.scenario(periods=8), 0).charts[0].title == "Volga"
