"""From an order to its roll, in the window."""

import csv

import pytest

from engine import api
from gui.panes.hedge import listed_order
from tests.hedging.rows import net_rows, sample


def exported(driver, user, path, number=0):
    user.path = path
    driver.window.pane.download(number)
    driver.settle()
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_order_comes_before_its_risk_and_no_draft_can_be_exported():
    draft, order, whole = listed_order(sample(hedge__rates=True), 0)
    assert (draft.final_downloads, order.final_downloads) == (False, True)
    assert len(draft.table.columns["Symbol"]) < len(order.table.columns["Symbol"])
    assert order.charts[0].pending and not whole.charts[0].pending
    assert (whole.charts[0].title, next(iter(whole.figures))) == ("Residual risk", "Total residual risk")
    assert not whole.flagged
    assert list(listed_order(sample(), 0))[-1].flagged == ["Covers"]


def test_a_roll_shows_and_exports_the_trades_apart_from_the_holding(driver, user, tmp_path):
    scenario = sample(hedge__rates=True, hedge__vega=True)
    assert {"Symbol", "Open int."} <= set(driver.load(scenario).table.columns)
    held = exported(driver, user, tmp_path / "held.csv")
    scenario = scenario.with_values({"hedge.position": str(user.path), "contract.fund": 9e7})
    page, result = driver.load(scenario), api.hedge(scenario)
    trades, after = (exported(driver, user, tmp_path / f"{number}.csv", number) for number in (0, 1))
    assert net_rows(held + trades) == pytest.approx(net_rows(after))
    assert len(page.table.columns["Symbol"]) == len(trades) < len(after)
    side, contracts = page.figures["Futures to trade"].split()
    assert {"buy": 1, "sell": -1}[side] * float(contracts) == pytest.approx(result["futures"], rel=1e-3)
    page = driver.go_to("Hedge", "Holding")
    assert float(page.figures["Futures held"]) == pytest.approx(result["holding"]["futures"], rel=1e-3)
    assert exported(driver, user, tmp_path / "holding.csv") == after
    total = driver.go_to("Hedge", "Residual risk").table.columns["Hedged"][0]
    assert total == pytest.approx(result["risk"]["total"]["hedged"], rel=1e-3)
