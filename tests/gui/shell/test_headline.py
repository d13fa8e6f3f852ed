"""The headline and the report describe what the pane shows: a contract, its net liability, or a book."""

import pytest

from engine import api
from engine.jobs.subjects import subject_named
from gui.shell.report import gather_report
from tests import cases
from tests.gui.driver import pause

POLICIES = """policy_id,fund,withdrawal,periods,frequency,rider_fee,next_withdrawal
A,100000,2500,12,quarterly,0.01,2026-03-20
B,50000,5000,10,annual,0.005,2026-06-19
"""


@pytest.fixture
def book(driver, tmp_path):
    (tmp_path / "book.csv").write_text(POLICIES)
    sections = {"book": {"policies": str(tmp_path / "book.csv")}}
    scenario = cases.scenario(market={"valuation_date": "2026-01-02"}, sections=sections)
    driver.load(scenario)
    return scenario


def test_the_headline_the_editor_and_stress_follow_the_book(driver, window, book):
    totals, headline = api.book(book), window.headline
    driver.go_to("Book")
    assert headline.slots["Value"].caption.text() == "Book's value"
    assert [headline.figures[name] for name in ("Value", "Rho", "Policies")] == pytest.approx(
        [totals["value"], totals["rho"] / 100, 2]
    )
    assert window.book_editor.isVisible() and not window.editors[0].isVisible()
    driver.go_to("Stress")
    assert window.pane.view_name == "Book" and headline.figures["Value"] == totals["value"]
    driver.go_to("Hedge")
    assert headline.figures["Value"] == api.price(book)["value"] and window.editors[0].isVisible()


def test_a_book_has_a_report_of_its_own(book):
    report = gather_report(book, {}, subject_named("book"))
    assert float(report.figures.columns[""][0].replace(",", "")) == pytest.approx(api.book(book)["value"], rel=1e-6)
    assert {heading.partition(":")[0] for heading in report.pages} == {"Book", "Stress"}
    assert all(page.charts or page.table for page in report.pages.values())


def test_a_riders_report_has_its_cash_flows_and_the_holders_choices():
    scenario = cases.lifetime(frequency="annual", age=100, behaviour="worst-case", bonus_rate=0.05, rider_fee=0.01)
    pages = gather_report(scenario.with_values({"simulation.paths": 1000}), {}).pages
    assert pages["Cash flows: By year"].charts and pages["Cash flows: Holder's choices"].charts[0].heat.classes


def test_a_net_target_leads_with_the_net_liability_and_its_greeks(driver, window):
    scenario = cases.scenario(rider_fee=0.02, sections={"hedge": {"target": "net"}})
    driver.load(scenario)

    def net(path, value):
        figures = api.price(scenario.with_values({path: value}))
        return figures["value"] - figures["fee_value"]

    figures = window.headline.figures
    assert next(iter(window.headline.slots)) == "Net liability"
    assert figures["Delta"] == pytest.approx((net("contract.fund", 20.01) - net("contract.fund", 19.99)) / 0.02, 1e-3)
    assert figures["Vega"] == pytest.approx(5 * (net("model.sigma", 0.201) - net("model.sigma", 0.199)), 1e-3)


def test_a_stored_result_claims_no_time(driver, window):
    driver.type("model.sigma", "23.456")
    driver.settle()
    assert window.status.priced.text().startswith("Priced in") and window.status.day.text() == "Fri 2026-01-02"
    window.document.edit("contract.fund", 1.01e8)
    driver.settle()
    assert window.status.priced.text().startswith("From stored weights")


def test_the_slower_figures_are_dimmed_while_a_drag_keeps_them_behind(driver, window, monkeypatch):
    monkeypatch.setattr(type(window.headline.subject), "later_figures", lambda subject, scenario: iter(()))
    for notch in range(99, 69, -1):
        window.editors[0].slider.setValue(notch)
        pause(0.02)
    assert not window.headline.values["Net liability"].isEnabled()
