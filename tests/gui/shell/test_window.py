"""From a keystroke to the plots and the status bar."""

import csv

import numpy as np
import pytest
from PySide6.QtCore import QMargins, QRect
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QApplication

from engine import api
from gui.panes import TITLES
from gui.widgets import dialogs, theme
from resources import EXAMPLES
from tests.gui.driver import PANES, pause, wait_until


def drawn_payoff(window):
    """What pyqtgraph holds for the hedge's curve."""
    from_the_back = window.pane.body.plots[0].view.getPlotItem().getViewBox().childGroup.childItems()
    return next(item for item in from_the_back if hasattr(item, "getData")).getData()[1]


def test_an_edit_changes_the_plots_and_the_export(driver, window, user, tmp_path):
    driver.go_to("Hedge", "Holding")
    before, value = drawn_payoff(window).copy(), window.headline.values["Value"].text()
    driver.type("contract.fund", "80m")
    driver.settle()
    expected = api.hedge(window.document.scenario)
    assert window.document.scenario.contract.fund == 8e7
    assert drawn_payoff(window).mean() > 1.2 * before.mean()
    assert window.headline.values["Value"].text() == f"{expected['value']:,.0f}" != value

    driver.go_to("Hedge", "Listed order")
    user.path = tmp_path / "order.csv"
    window.pane.exports[0].click()
    driver.settle()
    assert user.path.read_bytes() == b"".join(expected.tables["order"].chunks())
    user.filter = dialogs.SEMICOLONS
    window.pane.exports[0].click()
    driver.settle()
    assert next(csv.DictReader(user.path.read_text().splitlines(), delimiter=";"))["price"].count(",") == 1
    window.pane.copy.click()
    driver.settle()
    assert QApplication.clipboard().text().startswith("instrument\tsymbol\texpiry")


def test_a_pinned_result_stays_beside_the_new_one(driver, window):
    driver.go_to("Hedge", "Holding")
    before = window.headline.values["Value"].text()
    window.tabs.pin_button.click()
    driver.type("contract.fund", "70m")
    driver.settle()
    pinned, now = (each for each in window.pane.body.plots[0].chart.series if each.name == "Liability")
    assert pinned.pinned and np.mean(now.y) > np.mean(pinned.y)
    assert window.headline.slots["Value"].unit.text() == f"pinned {before}"
    window.tabs.pin_button.click()
    driver.settle()
    assert not any(each.pinned for each in window.pane.body.plots[0].chart.series)


def test_the_status_bar_keeps_its_texts_apart_and_drops_an_outdated_one(driver, window):
    window.say("Wrote order.csv.")
    assert not window.status.priced.geometry().intersects(window.status.message.geometry())
    driver.type("contract.fund", "70m")
    assert not window.status.message.text()


def test_a_remark_stays_in_place_while_it_is_worked_out_again(driver, window):
    window.document.edit("contract.fund", 5e7)
    driver.settle()
    shown = []
    window.headline.priced.connect(lambda _: shown.append(window.headline.remark.isVisible()))
    for fund in (5.1e7, 1e8):
        window.document.edit("contract.fund", fund)
        driver.settle()
    assert shown == [True, True] and window.headline.remark.isHidden()


def test_the_dark_theme_reaches_the_plots(driver, window):
    window.menus.dark.trigger()
    driver.settle()
    assert theme.is_dark()
    assert window.pane.body.plots[0].grab().toImage().pixelColor(200, 60).lightness() < 100


def test_the_help_explains_every_pane_and_view(window):
    browser = window.menus.show_help()
    text = browser.toPlainText()
    assert all(name in text for pane in PANES for name in [pane.title, *(pane.views if len(pane.views) > 1 else ())])
    keys = [key.toString() for action in window.findChildren(QAction) for key in action.shortcuts()]
    assert len(keys) == len(set(keys)) > 25 and all(key in text for key in keys)
    browser.window().close()


def test_every_tab_fits(window):
    bar = window.tabs.tabBar()
    assert bar.tabRect(bar.count() - 1).right() < window.tabs.width() - window.tabs.pin_button.width()
    assert list(dict.fromkeys(pane.title for pane in PANES)) == list(TITLES)


@pytest.mark.parametrize("free", [QRect(0, 0, 1366, 720), QRect(64, 28, 960, 572)], ids=["task bar", "small screen"])
def test_the_window_fits_the_screens_free_area_with_its_status_bar(driver, window, free):
    window.fit_into(free)
    driver.settle()
    title_bar = QMargins(0, 37, 0, 0)
    assert free.contains(window.geometry().marginsAdded(title_bar))
    assert window.rect().contains(window.status.geometry())
    assert window.splitter.geometry().bottom() < window.status.geometry().top()


def test_a_move_of_the_fund_is_drawn_before_its_order_can_be_exported(driver, window):
    states = []
    window.tabs.state_changed.connect(lambda: states.append((window.pane.has_followed, window.pane.is_current)))
    window.editors[0].slider.setValue(90)
    driver.settle()
    assert list(dict.fromkeys(states)) == [(False, False), (True, False), (True, True)]


def test_a_rare_control_shows_once_it_is_in_use(driver, window):
    field = window.pane.fields["hedge.futures_multiplier"]
    assert field.isHidden()
    window.document.edit("hedge.futures_multiplier", 5.0)
    assert field.isVisible()


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_each_example_opens_on_its_pane(opening, path):
    window = opening.window
    window.files.open(path)
    window.document.apply({"simulation.paths": 2000, "backtest.paths": 50}, "fewer paths")
    wait_until(lambda: window.pane.is_current or window.idle)
    pause(0)
    page, view = window.pane.page, window.document.scenario.view
    assert (window.pane.pane.title, window.pane.view_name) == (view.pane, view.view)
    assert window.pane.is_current and page.charts
    assert window.note.text() == (view.note or "") and (view.note or path.name.startswith("desk"))
    assert window.minimumSizeHint().width() <= 1366 and window.minimumSizeHint().height() <= 700
