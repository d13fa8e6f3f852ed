"""A scenario that was saved under a pane's or a view's earlier title opens on the same page."""

import pytest

from engine.files.store.scenarios import save_scenario
from tests import cases


@pytest.mark.parametrize(
    ("saved", "shown"),
    [
        ({}, ("Hedge", "Listed order", "book")),
        ({"pane": "Hedge", "view": "Listed order"}, ("Hedge", "Listed order", "book")),
        ({"pane": "Hedge", "view": "Risk left"}, ("Hedge", "Residual risk", "book")),
        ({"pane": "Hedge", "view": "Put strip"}, ("Hedge", "Put strip", "contract")),
        ({"pane": "Hedge", "subject": "contract"}, ("Hedge", "Listed order", "contract")),
        ({"pane": "Weights"}, ("Weights", "Densities", "contract")),
        ({"pane": "Weights", "subject": "book"}, ("Weights", "", "book")),
        ({"pane": "Explain", "view": "Contract"}, ("Attribution", "By cause", "contract")),
        ({"pane": "Explain", "view": "Book"}, ("Attribution", "By cause", "book")),
        ({"pane": "Stress", "view": "Contract"}, ("Stress", "Instant moves", "contract")),
        ({"pane": "Book", "view": "Order"}, ("Hedge", "Listed order", "book")),
        ({"pane": "Book", "view": "Exposure"}, ("Hedge", "Holding", "book")),
        ({"pane": "Book", "view": "Risk left"}, ("Hedge", "Residual risk", "book")),
        ({"pane": "Book", "view": "Cash flows"}, ("Cash flows", "By year", "book")),
        ({"pane": "Book", "view": "Left out"}, ("Book", "Left out", "book")),
    ],
)
def test_a_saved_view_opens_on_its_page_and_its_subject(opening, tmp_path, saved, shown):
    window = opening.window
    scenario = cases.scenario().with_values({"view": saved, "book.policies": str(tmp_path / "book.csv")})
    save_scenario(scenario, tmp_path / "saved.toml")
    window.files.open(tmp_path / "saved.toml")
    assert (window.pane.pane.title, window.pane.view_name, window.pane.subject) == shown


def test_a_books_view_opens_on_the_contract_where_there_is_no_book(opening):
    opening.window.go_to("Stress", "Book")
    assert (opening.window.pane.pane.title, opening.window.pane.subject) == ("Stress", "contract")
