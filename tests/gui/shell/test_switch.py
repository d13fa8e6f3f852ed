"""One switch says whether the figures, the panes and the exports are the contract's or the book's."""

import pytest

from engine import api
from gui.panes.book import SAMPLE


def test_the_headline_the_editor_and_the_order_follow_the_switch(driver, window, book):
    exports = []
    window.tabs.download_wanted.connect(lambda download, _: exports.append(download))
    for subject, value, order in (
        ("book", api.book(book)["value"], api.book(book, with_order=True).tables["order"]),
        ("contract", api.price(book)["value"], api.hedge(book).tables["order"]),
    ):
        assert window.switch.buttons[subject].isChecked()
        assert window.headline.figures["Value"] == value
        assert window.book_editor.isVisible() == (subject == "book") != window.editors[0].isVisible()
        assert window.pane.exports[0].text() == f"Export {subject}'s CSV"
        window.pane.exports[0].click()
        assert exports[-1].file_name.startswith(f"{subject}-")
        assert list(exports[-1].make().chunks()) == list(order.chunks())
        driver.switch("contract")
    assert not window.document.modified


def test_no_tab_turns_the_switch(driver, window, book):
    for subject in ("book", "contract"):
        window.switch.buttons[subject].click()
        for index in range(window.tabs.count()):
            window.tabs.setCurrentIndex(index)
            assert window.pane.subject == window.headline.subject.name == subject


def test_the_subject_is_saved(driver, window, user, book, tmp_path):
    user.path = tmp_path / "mine.toml"
    for subject in ("contract", "book"):
        driver.switch(subject)
        assert window.files.save()
        window.menus.switch.trigger()
        window.files.open(user.path)
        assert window.document.subject == subject


def test_a_pane_that_needs_a_contract_offers_the_selected_policy(driver, window, book):
    assert driver.go_to("Weights", subject="book") is None
    assert list(driver.offers()) == ["Choose a policy", "Show the contract"]
    driver.offers()["Choose a policy"].click()
    values = driver.settle().table.columns["Value"]
    window.pane.body.table.selectRow(1)
    driver.go_to("Weights", subject="book")
    driver.offers()["Open policy B"].click()
    assert driver.settle().charts and (window.pane.pane.title, window.pane.subject) == ("Weights", "contract")
    assert window.headline.figures["Value"] == pytest.approx(values[1], rel=1e-3)


def test_without_a_book_the_switch_offers_one_and_follows_its_coming_and_going(driver, window):
    assert driver.switch("book") is None and not window.headline.figures
    assert SAMPLE.label in driver.offers()
    driver.offers()["Show the contract"].click()
    assert driver.settle().downloads and window.pane.exports[0].text() == "Export CSV"
    window.document.edit("book.policies", "book.csv")
    assert window.pane.subject == "book"
    window.menus.undo.trigger()
    assert window.pane.subject == "contract"
