"""The order as a trader reads it, against the rows that are exported."""

from datetime import date

import pytest

from engine.files.exports.orders import hedge_export
from engine.jobs.hedging.hedge import contract_order
from gui.panes.orders import order_page, order_table, with_risk
from gui.widgets.table import DataTable
from tests.hedging.rows import sample

SIGNS = {"Buy": 1, "Sell": -1, "Receive": 1, "Pay": -1, "Lend": 1, "Borrow": -1}


@pytest.fixture(scope="module")
def orders(tmp_path_factory):
    scenario = sample(hedge__rates=True, hedge__vega=True, contract__periods=40, contract__withdrawal=2.5e6)
    new = contract_order(scenario)
    held = tmp_path_factory.mktemp("ticket") / "held.csv"
    hedge_export(new.plan).write(held)
    moved = {"hedge.position": str(held), "contract.fund": 1.3e8, "market.rate": 0.035}
    return {"new": new, "rolled": contract_order(scenario.with_values(moved))}


def paid(figure):
    """The first amount of a figure such as "receive 1,200 at mid", as a cost."""
    verb, size, *_ = figure.split()
    return {"pay": 1, "lend": 1, "receive": -1, "borrow": -1}[verb] * float(size.replace(",", ""))


@pytest.mark.parametrize("which", ["new", "rolled"])
def test_the_ticket_has_the_exported_trades_with_premium_and_cash_apart(orders, which):
    page = order_page(orders[which])
    exported, shown = page.downloads[0].make().columns, page.table.columns
    signed = [SIGNS[side] * size for side, size in zip(shown["Side"], shown["Quantity"], strict=True)]
    assert sorted(signed) == sorted(exported["quantity"]) and min(shown["Quantity"]) >= 0
    assert {"Buy", "Sell"} <= set(shown["Side"])

    def cost(*kinds):
        return sum(cost for kind, cost in zip(exported["instrument"], exported["cost"], strict=True) if kind in kinds)

    assert paid(page.figures["Option premium"]) == pytest.approx(cost("put", "call"), abs=0.5)
    assert paid(page.figures["Cash"]) == pytest.approx(cost("cash"), abs=0.5)
    assert ("Swaps' value" in page.figures) == (which == "rolled")
    parts = [paid(page.figures[name]) for name in ("Option premium", "Cash", "Swaps' value") if name in page.figures]
    assert sum(parts) == pytest.approx(sum(exported["cost"]), abs=1.5)
    expiries = dict(zip(exported["symbol"], exported["expiry"], strict=True))
    options = [row for row in zip(shown["Symbol"], page.table.headings, strict=True) if row[0].startswith("SYN")]
    assert all(heading.startswith(f"Expiry {expiries[symbol]}") for symbol, heading in options)
    assert len({heading for _, heading in options}) > 1


def test_the_residual_risk_stands_beside_its_horizon(orders):
    page = with_risk(order_page(orders["new"]), orders["new"])
    days = (date(2026, 3, 20) - date(2026, 1, 2)).days
    assert f" over {days} days " in page.figures["Total residual risk"]
    assert page.charts[0].x.title == f"Standard deviation over {days} days, to 2026-03-20"


def test_a_holding_is_long_or_short_and_sorts_within_its_groups(orders, qtbot):
    table = order_table(orders["new"].plan, held=True)
    assert "Long" in table.columns["Side"] and "Buy" not in table.columns["Side"]
    view = DataTable(lambda work, show: show(work()))
    qtbot.addWidget(view)
    view.show_table(table)
    rows, strike = view.rows, list(table.columns).index("Strike")

    def headings():
        return {line: rows.text(line, 0) for line in range(rows.count) if rows.is_heading(line)}

    before = headings()
    view.sort_by(strike)
    view.sort_by(strike)
    assert headings() == before and list(before.values()) == list(dict.fromkeys(table.headings))
    strikes = [table.columns["Strike"][rows.source_row(line)] for line in range(1, list(before)[1])]
    assert strikes == sorted(strikes, reverse=True) and len(strikes) > 3
