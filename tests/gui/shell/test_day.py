"""Save the day, Next day and the sample days."""

from datetime import date

import pytest
from PySide6.QtCore import QDate
from PySide6.QtWidgets import QPushButton, QTextBrowser

from engine import api
from gui.shell.report import gather_report
from gui.widgets import dialogs
from tests.day import desk
from tests.gui.driver import next_day, wait_until


def opened(window, path):
    wait_until(lambda: window.document.path == path, 30)
    return window.document.scenario


def test_a_day_is_saved_carried_and_explained(driver, window, user, tmp_path):
    driver.load(desk.friday(tmp_path))
    said = []
    window.tasks.said.connect(said.append)
    user.path = tmp_path / "2026-01-02"
    window.menus.day.save()
    wait_until(lambda: any("Saved the contract's day in 2026-01-02" in text for text in said), 30)
    desk.download(tmp_path, desk.MONDAY)
    window.document.check_files()
    assert next_day(window)  # from the saved day, although the window now shows Monday's chain
    opened(window, tmp_path / "2026-01-05.toml")
    assert "Still to update\n  • contract.fund" in window.findChild(QTextBrowser).toPlainText()

    window.document.apply(desk.MONDAYS_NEWS, "news")
    page, scenario = driver.go_to("Attribution"), window.document.scenario
    expected = api.explain(tmp_path / "2026-01-02", scenario)
    assert page.downloads[0].make().columns == expected.tables["steps"].columns
    assert page.figures["Left"] == f"{expected['total']['left']:,.0f}"
    assert (page.warnings, page.charts[0].x.names[-1]) == ([], "Total")
    assert abs(expected["steps"]["index"]["left"]) < 0.03 * expected["steps"]["index"]["guarantee"]
    small = scenario.with_values({"contract.periods": 4})
    assert gather_report(small, {}).pages["Attribution: By cause"].figures["Index"] == page.figures["Index"]


def test_one_dialog_saves_an_edited_day_and_starts_the_next_over_no_file(driver, window, user, tmp_path):
    driver.load(desk.friday(tmp_path))
    window.document.edit("contract.periods", 8)
    user.answer = dialogs.Button.Cancel  # to any question on saving the changes
    (tmp_path / "2026-01-06.toml").write_text("mine")
    dialog = window.menus.day.next()
    dialog.write_in(tmp_path)
    wait_until(dialog.go.isEnabled)
    assert dialog.plan().day == desk.MONDAY
    dialog.date.setDate(QDate(2026, 1, 6))
    assert "2026-01-06-2.toml" in dialog.outcome.text()
    dialog.go.click()
    scenario = opened(window, tmp_path / "2026-01-06-2.toml")
    assert (scenario.market.valuation_date, scenario.contract.periods) == (date(2026, 1, 6), 8)
    assert scenario.hedge.position == str(tmp_path / "2026-01-02" / "holding.csv")
    assert (user.told, (tmp_path / "2026-01-06.toml").read_text()) == ([], "mine")


def test_the_dialog_refuses_a_folder_that_is_no_day_and_cancel_writes_nothing(window, tmp_path):
    dialog = window.menus.day.next()
    dialog.write_in(tmp_path)
    dialog.start_from(tmp_path)
    wait_until(lambda: "not a saved day" in dialog.outcome.text())
    assert not dialog.go.isEnabled()
    dialog.reject()
    assert not list(tmp_path.glob("2026*"))


@pytest.mark.parametrize(("subject", "other"), [("book", "contract"), ("contract", "book")])
def test_the_day_follows_the_switch(driver, window, book, tmp_path, subject, other):
    driver.switch(subject)
    assert next_day(window, tmp_path)
    opened(window, tmp_path / "2026-01-05.toml")
    assert window.document.subject == subject

    def is_warned(page):
        return any(getattr(note, "code", "") == "position_of_other_subject" for note in page.notes)

    assert not is_warned(driver.settle())
    assert is_warned(driver.switch(other))

    scenario = window.document.scenario
    results = {"contract": api.hedge(scenario), "book": api.book(scenario, with_order=True)}
    warned = [name for name, result in results.items() if "would undo its hedge" in " ".join(result.figures["notes"])]
    assert warned == [other]


def test_the_empty_pane_offers_two_sample_days(driver, window):
    driver.go_to("Attribution")
    driver.offers()["Sample days"].click()
    wait_until(lambda: window.pane.is_current, 30)
    page = window.pane.page
    causes = dict(zip(*list(page.table.columns.values())[:2], strict=True))
    assert page.warnings == [] and "synthetic" in window.document.name
    assert page.figures["Index"] == "5,000 to 4,930 (-1.40%)"
    assert causes["Index"] > 0 and causes["Rates"] > 0  # a fall in either raises the guarantee


def test_the_empty_pane_offers_a_day_and_refuses_a_later_one(driver, window, user, tmp_path):
    api.save_day(desk.monday(tmp_path), tmp_path / "later")
    driver.load(api.load_scenario(tmp_path / "2026-01-02" / "scenario.toml"))
    assert driver.go_to("Attribution") is None
    user.path = tmp_path / "later"
    window.pane.offers.findChildren(QPushButton)[0].click()
    wait_until(lambda: "wrong order" in window.pane.message.text())
