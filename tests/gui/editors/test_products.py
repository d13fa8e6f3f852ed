"""A book's products in its editor."""

from datetime import date

from tests.book.dated import dated_book


def test_products_are_folded_away_and_can_be_edited_added_and_removed(driver, window, tmp_path):
    row = {"product": "LIFE", "issue_date": date(2020, 3, 12), "age": 90, "sex": "F", "fund": 90, "benefit_base": 100}
    driver.load(dated_book(tmp_path, [row]))
    driver.go_to("Book")
    editor = window.book_editor
    assert editor.folds["Products"].summary.text() == "LIFE, V2.1, TERM"

    field = driver.field("book.products")
    driver.type("book.products.LIFE.base_fee", "1.5")
    field.add_product("NEW.1")
    driver.choose('book.products."NEW.1".frequency', "monthly")
    products = window.document.scenario.book.products
    assert (products["LIFE"].base_fee, products["NEW.1"].frequency) == (0.015, "monthly")

    field.remove.click()
    driver.settle()
    assert list(window.document.scenario.book.products) == ["LIFE", "V2.1", "TERM"]
    assert field.combo.currentText() == "LIFE"
