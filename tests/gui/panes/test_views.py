"""Every view, and the panes' commands."""

import numpy as np
import pytest

from engine.base.errors import NotApplicable
from gui.pages.page import pages_of
from gui.panes import backtest, book, hedge, market
from tests import cases
from tests.gui.driver import PANES

QUICK = {"simulation": {"paths": 500}, "backtest": {"paths": 20}}


CONTRACTS = {
    "one period": {"periods": 1, "fund": 1.0},
    "empty fund": {"periods": 3, "fund": 0.0},
    "rich fund": {"periods": 3, "fund": 300.0},
    "ratchet": {"periods": 3, "fund": 3.0, "ratchet": True, "rider_fee": 0.01},
    "deferred": {"withdrawals": [0, 0, 1, 2], "fund": 3.0, "survival": [0.9, 0.8, 0.5, 0.0]},
    "contribution put": {"kind": "contribution-put", "periods": 3, "strike": 3.0},
}
_LIFE = {"withdrawal": None, "periods": None, "frequency": "annual", "age": 108, "bonus_rate": 0.05, "base_fee": 0.01}
CONTRACTS["lifetime"] = cases.lifetime_terms(step_up_years=1, index_beta=0.7, basis_vol=0.03, **cases.LAPSES) | _LIFE
CONTRACTS["optimal behaviour"] = cases.lifetime_terms(behaviour="worst-case") | _LIFE


CONTRACTS["short put"] = {"kind": "contribution-put", "periods": 2, "strike": 2.0}
PAIRS = [(cases.MERTON, name) for name in CONTRACTS if name != "short put"] + [
    (cases.HESTON, "ratchet"),
    (cases.LOCAL_VOL, "short put"),
    (cases.HULL_WHITE, "deferred"),
]


@pytest.mark.parametrize(("model", "contract"), PAIRS, ids=lambda each: each if isinstance(each, str) else each["kind"])
def test_every_view_draws_or_says_why_not(opening, model, contract):
    window = opening.window
    window.cancel()
    scenario, drawn = cases.scenario(model, sections=QUICK, **CONTRACTS[contract]), 0
    for view in (view for pane in PANES for name, view in pane.views.items() if name != "Heston and volga"):
        try:
            *_, page = pages_of(view, scenario)
        except NotApplicable as reason:
            assert len(str(reason)) > 40
            continue
        window.pane.body.show_page(page)
        for plot, chart in zip(window.pane.body.plots, page.charts, strict=False):
            plot.show_chart(chart)
            assert (chart.x.title or chart.x.names) and chart.y.title and "nan" not in plot.readout_at(1.0, 1.0)
        window.grab()
        assert "nan" not in " ".join([*page.figures.values(), *page.notes, *page.warnings]).split()
        drawn += 1
    assert drawn >= 9


def test_the_slider_moves_through_the_dates(driver, window):
    driver.go_to("Weights")
    window.pane.slider.setValue(79)
    assert driver.settle().figures["Mean strike"] == "1,250,000"


def test_the_market_opens_on_a_smile_near_three_months_and_slides_from_there(driver, window):
    assert driver.go_to("Market").slider.text == "2026-04-17 SYN"
    window.pane.slider.setValue(window.pane.slider.value() + 1)
    assert driver.settle().slider.text == "2026-06-18 SYN"


def test_only_a_doubt_about_a_file_is_shown_as_a_warning(tmp_path):
    (tmp_path / "curve.csv").write_text("years,zero rate % (continuous)\n1,2\n30,2\n")
    market = {"curve": str(tmp_path / "curve.csv"), "chain": cases.SAMPLE_CHAIN, "valuation_date": "2026-01-05"}
    page = hedge.holding(cases.scenario(rate=None, market=market), 0)
    assert any("not on the valuation date" in each for each in page.warnings)
    assert not any("Read as" in each for each in page.warnings)


def test_fit_all_feeds_the_models_pane(driver, window):
    driver.load(cases.scenario(rate=0.03, market={"chain": cases.SAMPLE_CHAIN}, periods=4, fund=4.0))
    window.run_command(market.PANE.commands[1])
    driver.settle()
    table = driver.go_to("Models", "Values").table.columns
    assert len(window.document.scenario.compare.models) == 7
    assert table["Model"][np.argmin(table["Misfit"])] == "Heston"


def test_the_sample_history_replays(driver, window):
    driver.load(cases.scenario(periods=2, fund=2.0))
    window.run_command(backtest.PANE.commands[0])
    driver.settle()
    page = driver.go_to("Backtest", "Distribution")
    assert page.charts[0].title == "By start date" and "Assumed" in " ".join(page.notes)


def test_the_books_largest_policy_opens_in_the_editor(driver, window):
    driver.load(cases.scenario())
    window.run_command(book.SAMPLE)
    driver.settle()
    values, table = driver.go_to("Book", "Policies").table.columns["Value"], window.pane.body.table
    assert np.isfinite(values).all()
    for _ in range(2):
        table.sort_by(table.rows.names.index("Value"))
    table.doubleClicked.emit(table.rows.index(0, 0))
    driver.settle()
    # A book values a lifetime rider to within 1e-3.
    assert window.headline.figures["Value"] == pytest.approx(np.nanmax(values), rel=1e-3)
