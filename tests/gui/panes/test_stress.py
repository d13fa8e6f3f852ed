import pytest

from gui.panes import stress
from tests import cases


def test_the_maps_share_a_scale_and_name_what_is_held_and_moved():
    sections = {"hedge": {"rates": True}, "stress": {"against": "rates", "rate_shift": 0.01}}
    *maps, middle = stress.of_contract(cases.scenario(fund=2e7, withdrawal=1e6, sections=sections), 0).charts
    assert [chart.title for chart in maps] == ["Unhedged", "Delta hedge", "Strip and swaps"]
    assert {chart.heat.limit for chart in maps} == {max(abs(chart.heat.values).max() for chart in maps)}
    assert (maps[0].y.title, middle.title) == ("Further rate shift", "No further rate shift")
    for chart, line in zip(maps, middle.series, strict=True):
        assert chart.heat.values[3] == pytest.approx(line.y[::2])


def test_a_shift_by_term_is_labelled_as_that_of_one_year():
    page = stress.of_contract(cases.scenario(sections={"stress": {"volatility": "by-term"}}), 0)
    assert page.charts[0].y.title == "1-year volatility shift"
    assert page.charts[0].heat.y[-1] == 0.125
