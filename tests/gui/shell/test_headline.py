"""The headline and the report describe the subject: a contract, its net liability, or a book."""

import pytest

from engine import api
from engine.jobs.subjects import subject_named
from gui.shell.report import gather_report
from tests import cases
from tests.gui.driver import pause


def test_a_book_has_a_report_of_its_own(book):
    report = gather_report(book, {}, subject_named("book"))
    assert float(report.figures.columns[""][0].replace(",", "")) == pytest.approx(api.book(book)["value"], rel=1e-6)
    assert {heading.partition(":")[0] for heading in report.pages} == {"Hedge", "Book", "Cash flows", "Stress"}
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
