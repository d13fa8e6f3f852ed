import numpy as np
import pytest

from engine import api
from gui.editors.fields import Field
from gui.editors.model import ModelEditor
from gui.panes import backtest
from resources import EXAMPLES, SAMPLES
from tests import cases

SHORT = {"fund": 2.0, "periods": 2}


def test_pages_come_as_paths_do_with_the_histograms_on_one_scale():
    first, last = backtest.distribution(cases.scenario(sections={"backtest": {"paths": 100}}, **SHORT), 0)
    assert first.notes[0].startswith("25 of 100 paths") and last.notes[0].startswith("100 paths")
    assert last.notes[1] == "The risk counts the index, not rates or volatility."
    histograms = last.charts[:3]
    assert len({(chart.x.limits, chart.y.limits) for chart in histograms}) == 1
    for bars in (chart.series[0] for chart in histograms):
        assert np.array_equal(bars.x, histograms[0].series[0].x) and bars.y.sum() == pytest.approx(1)


def test_a_replay_shows_its_own_settings_and_not_the_simulations(driver, window):
    scenario = cases.scenario(sections={"backtest": {"paths": 10}}, **SHORT)
    files = {"history": "synthetic-index.csv", "vol_history": "synthetic-volatility.csv"}
    replay = scenario.with_values({f"backtest.{key}": str(SAMPLES / name) for key, name in files.items()})
    for each, replaying in [(replay, True), (scenario, False)]:
        driver.load(each)
        driver.go_to("Backtest", "Distribution")
        shown = {field.path for field in window.pane.findChildren(Field) if field.isVisible()}
        assert shown & {"backtest.skew", "backtest.paths"} == {"backtest.skew" if replaying else "backtest.paths"}
        assert window.pane.findChild(ModelEditor).isVisible() != replaying
        assert "backtest.top_up_days" in shown and "backtest.swap_days" not in shown


def test_the_replay_example_rolls_its_swaps_and_shows_the_intervals(driver, window):
    driver.load(api.load_scenario(EXAMPLES / "desk-5-replay.toml").with_values({"backtest.start_months": 36}))
    driver.go_to("Backtest", "Distribution")
    shown = {field.path for field in window.pane.findChildren(Field) if field.isVisible()}
    assert shown >= {f"backtest.{name}" for name in ("top_up_days", "swap_days", "delta_swap_days", "swap_cost")}
    *_, page = backtest.distribution(window.document.scenario, 0)
    assert list(page.table.columns["Strategy"])[-2:] == ["Delta and swaps", "Strip and swaps"]
