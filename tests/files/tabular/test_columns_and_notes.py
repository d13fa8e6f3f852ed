"""The column picker and the tenor parser that all readers share, and the types of their notes. Data is synthetic."""

import pytest

from engine.base.errors import Ambiguous
from engine.base.hints import Hints
from engine.base.notes import Severity
from engine.files.histories.reader import open_history
from engine.files.positions.reader import read_position_file
from engine.files.tabular.cells import about, left_out
from engine.files.tabular.tenors import TENOR_PHRASE, parse_tenor, years_in


def test_the_picker_prefers_then_drops_copies_then_asks(tmp_path):
    path = tmp_path / "closes.csv"
    path.write_text("date,a,copy,empty,b\n2026-01-05,1,1,,3\n2026-01-06,2,2,,4\n")
    sheet = open_history(path, Hints())
    assert sheet.pick("close", [1, 2, 3]) == 1
    assert sheet.pick("close", [1, 2, 4], prefer=[lambda column: column > 9, lambda column: column == 4]) == 4
    with pytest.raises(Ambiguous) as question:
        sheet.pick("close", [1, 2, 3, 4])
    assert list(question.value.choices.values()) == [{"close": "a"}, {"close": "b"}]


@pytest.mark.parametrize(("text", "years"), [("3m", 0.25), ("10 yr", 10), ("73 days", 0.2), ("1,5 years", 1.5)])
def test_a_tenor_is_the_same_alone_and_within_a_heading(text, years):
    assert parse_tenor(text) == pytest.approx(years)
    assert years_in(*TENOR_PHRASE.search(f"usd swap {text} mid").groups()) == parse_tenor(text)


@pytest.mark.parametrize(
    ("dropped", "severity"),
    [
        ({"expired": 3, "no bid": 1200, "no strike": 0}, Severity.ROUTINE),
        ({"expired": 3, "no strike": 1}, Severity.WARNING),
    ],
)
def test_dropped_rows_are_routine_only_for_the_usual_reasons(dropped, severity):
    (note,) = about("chain.csv", left_out(dropped) * 2)
    assert note.startswith("chain.csv: Left out: 3 expired")
    assert (note.code, note.severity) == ("left_out", severity)


def test_what_a_reader_assumes_is_a_warning(tmp_path):
    path = tmp_path / "held.csv"
    path.write_text("symbol,quantity\nSPX261218P05000000,3\n")
    (note,) = read_position_file(path, Hints()).notes
    assert (note.code, note.severity) == ("multiplier_assumed", Severity.WARNING)
