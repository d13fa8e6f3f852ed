import pytest
from PySide6.QtCore import QDate, QTimer
from PySide6.QtWidgets import QApplication, QDateEdit, QPushButton, QTextBrowser

from engine import api
from gui.shell import day
from gui.shell.report import gather_report
from gui.widgets import dialogs
from tests.day import desk
from tests.gui.driver import pause, wait_until


@pytest.fixture
def names(tmp_path, monkeypatch):
    """The user takes every name and date that is offered."""
    monkeypatch.setattr(dialogs, "ask_save", lambda _, title, name, filters: (tmp_path / name, ""))
    monkeypatch.setattr(day, "ask_date", lambda _, source, since, usual: usual)


def test_a_day_is_saved_carried_and_explained(driver, window, user, names, tmp_path):
    driver.load(desk.friday(tmp_path))
    said = []
    window.tasks.said.connect(said.append)
    window.menus.day.save()
    wait_until(lambda: any("Saved the contract's day in 2026-01-02" in text for text in said), 30)
    desk.download(tmp_path, desk.MONDAY)
    window.document.check_files()
    user.choice = 1  # the window no longer shows the day that was saved, so it asks
    window.menus.day.next()
    wait_until(lambda: window.document.path == tmp_path / "2026-01-05.toml", 30)
    assert "Still to update\n  • contract.fund" in window.findChild(QTextBrowser).toPlainText()

    window.document.apply(desk.MONDAYS_NEWS, "news")
    page, scenario = driver.go_to("Attribution"), window.document.scenario
    expected = api.explain(tmp_path / "2026-01-02", scenario)
    assert page.downloads[0].make().columns == expected.tables["steps"].columns
    assert page.figures["Left"] == f"{expected['total']['left']:,.0f}"
    assert (page.warnings, page.charts[0].x.names[-1]) == ([], "Total")
    assert abs(expected["steps"]["index"]["left"]) < 0.03 * expected["steps"]["index"]["guarantee"]
    small = scenario.with_values({"contract.periods": 4})
    assert gather_report(small, {}).pages["Attribution: Contract"].figures["Index"] == page.figures["Index"]


def test_next_day_offers_to_save_first(driver, window, user, names, tmp_path):
    driver.load(desk.friday(tmp_path))
    window.menus.day.next()
    driver.settle()
    assert not (tmp_path / "2026-01-02").exists()
    user.choice = 0
    window.menus.day.next()
    wait_until(lambda: window.document.path == tmp_path / "2026-01-05.toml", 30)
    assert window.document.scenario.hedge.position == str(tmp_path / "2026-01-02" / "holding.csv")


def test_the_empty_pane_offers_a_day_and_refuses_a_later_one(driver, window, user, tmp_path):
    api.save_day(desk.monday(tmp_path), tmp_path / "later")
    driver.load(api.load_scenario(tmp_path / "2026-01-02" / "scenario.toml"))
    assert driver.go_to("Attribution") is None
    user.path = tmp_path / "later"
    window.pane.offers.findChildren(QPushButton)[0].click()
    wait_until(lambda: "wrong order" in window.pane.message.text())


def test_the_date_is_asked_for(window):
    def answer():
        dialog = QApplication.activeModalWidget()
        dialog.findChild(QDateEdit).setDate(QDate(2026, 1, 6))
        dialog.accept()

    QTimer.singleShot(0, answer)
    assert day.ask_date(window, "friday", desk.FRIDAY, desk.MONDAY).day == 6
    pause(0)
