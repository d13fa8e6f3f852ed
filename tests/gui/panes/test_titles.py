"""A scenario that was saved under a pane's or a view's earlier title opens on the same page."""

import pytest

from engine.files.store.scenarios import scenario_text
from tests import cases


@pytest.mark.parametrize(
    ("saved", "shown"),
    [
        (("Explain", "Contract"), ("Attribution", "Contract")),
        (("Explain", "Book"), ("Attribution", "Book")),
        (("Hedge", "Risk left"), ("Hedge", "Residual risk")),
        (("Book", "Risk left"), ("Book", "Residual risk")),
    ],
)
def test_an_earlier_title_opens_the_same_view(driver, window, tmp_path, saved, shown):
    scenario = cases.scenario().with_values({"view.pane": saved[0], "view.view": saved[1]})
    path = tmp_path / "saved.toml"
    path.write_text(scenario_text(scenario), encoding="utf-8")
    window.files.open(path)
    driver.settle()
    assert (window.pane.pane.title, window.pane.view_name) == shown
