"""A rider's terms in the editor: which show, the small tables, and the messages beside them."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from engine import api
from engine.base.errors import InputError
from engine.contracts.terms import Contract
from engine.scenario.book import BookSettings
from gui.editors.field_text import FieldType
from gui.editors.fields import Field
from gui.editors.form import info_at
from gui.editors.table_text import TableType
from tests import cases

BANDS = ((60, 0.04), (65, 0.055))


def in_sight(form):
    return {field.path.partition(".")[2] for field in form.findChildren(Field) if field.isVisible()}


def paste(driver, path, text):
    QApplication.clipboard().setText(text)
    QTest.keyClick(driver.field(path).grid, Qt.Key.Key_V, Qt.KeyboardModifier.ControlModifier)


@pytest.fixture
def driver(opening):
    """On a pane that costs next to nothing."""
    opening.window.go_to("Weights", "Return and adjoint")
    opening.settle()
    return opening


@pytest.fixture
def rider(driver):
    driver.load(cases.lifetime(frequency="annual"))


def test_a_kind_shows_only_its_fields_and_the_rare_ones_are_folded(driver, window):
    contract, usual = window.editors[0], {"kind", "fund", "frequency", "next_withdrawal", "rider_fee"}
    assert in_sight(contract) == usual | {"withdrawal", "periods", "fund_fee", "ratchet"}
    assert not any(fold.isVisible() for fold in contract.folds.values())
    assert in_sight(window.editors[2]) == {"sigma"}
    driver.choose("contract.kind", "lifetime")
    assert in_sight(contract) == usual | {"benefit_base", "withdrawal_rate", "base_fee", "age"}
    assert contract.folds["Mortality"].summary.text() == "male, synthetic-mortality.csv"
    assert "age 65, male, the table synthetic-mortality.csv" in window.status.message.text()


def test_every_key_of_a_contract_and_a_book_has_a_field(window):
    def keys(section, prefix):
        for name, info in section.model_fields.items():
            kind = FieldType.of(info).kind
            if not name.endswith("_hints"):
                yield from keys(kind, f"{prefix}{name}.") if hasattr(kind, "model_fields") else [prefix + name]

    assert set(keys(Contract, "contract.")) == set(window.editors[0].paths)
    assert set(keys(BookSettings, "book.")) == set(window.book_editor.paths)


def test_the_tab_key_runs_down_the_editor_through_fields_made_later(driver, window):
    driver.load(cases.lifetime(frequency="annual"))
    driver.reveal("contract.bonus_rate")
    driver.settle()
    widget, heights = driver.field("contract.kind").combo, []
    while widget is not window.editors[2].selector:
        if widget.isVisible() and widget.focusPolicy() & Qt.FocusPolicy.TabFocus:
            assert any(editor.isAncestorOf(widget) for editor in window.editors)
            heights.append(widget.mapTo(window, widget.rect().center()).y())
        widget = widget.nextInFocusChain()
    assert len(heights) > 20 and min(np.diff(heights)) > -5, heights


@pytest.mark.parametrize(
    ("path", "text", "value"),
    [
        ("contract.withdrawal_rates", "Age\tRate\r\n60\t4%\r\n65\t5.5%\r\n", BANDS),
        ("contract.withdrawal_rates", "60;4\n65;5,5", BANDS),
        ("contract.withdrawal_rates", "60: 4%; 65: 5.5%", BANDS),
        ("contract.withdrawal_rates", "Age\t60\t65\t70\nRate\t4%\t5.5%\t6%", (*BANDS, (70, 0.06))),
        ("contract.lapse_rates", "2%\t2%\t15%", (0.02, 0.02, 0.15)),
        ("contract.lapse_rates", "Year\tRate\n1\t2%\n2\t15%", (0.02, 0.15)),
        ("contract.lapse_curve", "0,0\n0.5,0.25\n1.4,2", ((0, 0), (0.5, 0.25), (1.4, 2))),
    ],
)
def test_a_table_reads_a_paste_in_any_usual_layout(path, text, value):
    table = TableType.of(info_at(path))
    assert table.value(table.pasted(text)) == value == table.value(table.cells(value))


@pytest.mark.parametrize("text", ["1,5\n2,5", "2\t5%\n4\t6%\n7\t7%", "2%\nmuch"])
def test_a_table_refuses_a_paste_that_it_could_misread(text):
    table = TableType.of(info_at("contract.lapse_rates"))
    with pytest.raises(InputError):
        table.value(table.pasted(text))


def test_pasted_tables_reach_the_value(driver, window, user, rider):
    paste(driver, "contract.withdrawal_rates", "60\t4%\n65\t5.5%")
    user.choice = 0  # 0.02 stands for 2%
    paste(driver, "contract.lapse_rates", "0.02\n0.15")
    paste(driver, "model.vol_curve", "1\t30%\n10\t21%")
    driver.settle()
    terms = {"withdrawal_rate": None, "withdrawal_rates": BANDS, "lapse_rates": (0.02, 0.15), "frequency": "annual"}
    expected = cases.lifetime(cases.black_scholes() | {"vol_curve": ((1, 0.3), (10, 0.21))}, **terms)
    assert "what does 0.15 stand for" in user.told[0]
    assert window.headline.figures["Value"] == api.price(expected)["value"]
    assert "sigma" not in in_sight(window.editors[2])


@pytest.mark.parametrize(
    ("terms", "path", "value", "cause"),
    [
        ({}, "contract.mortality", None, "required for a lifetime rider"),
        ({}, "contract.age", 10.0, "table"),
        ({"withdrawal_rate": None, "withdrawal_rates": BANDS}, "contract.age", 50.0, "band"),
        ({"lapse_rates": [0.02]}, "contract.lapse_curve", ((0.2, 1), (1, 1)), "0, 0"),
        ({"frequency": "quarterly"}, "contract.behaviour", "worst-case", "annual"),
    ],
)
def test_bad_terms_get_a_message_beside_the_field(driver, window, terms, path, value, cause):
    driver.load(cases.lifetime(**{"frequency": "annual"} | terms))
    driver.field(path).commit(value)
    driver.settle()
    (flagged,) = (field for field in window.findChildren(Field) if field.error.isVisible())
    assert cause in flagged.error.text()
    assert not window.pane.is_current and not window.headline.values["Value"].isEnabled()


def test_a_birth_date_and_an_issue_date_replace_what_they_settle(driver, window, rider):
    editor = window.editors[0]
    driver.type("contract.first_period", "0.5")
    driver.type("contract.issue_date", "2020-03-12")
    driver.type("contract.birth_date", "1945-09-20")
    contract = window.document.scenario.contract
    assert (contract.age, contract.first_period, contract.birth_date.year) == (None, None, 1945)
    assert in_sight(editor) & {"age", "first_period", "issue_date", "birth_date"} == {"issue_date", "birth_date"}
    driver.type("contract.birth_date", "")
    assert "age" in in_sight(editor)


def test_utilisation_and_the_death_benefit_are_folded_and_say_what_is_wrong(driver, window):
    driver.type("contract.death_benefit", "100m")
    assert "mortality" in window.document.cause_at("contract.death_benefit")
    driver.load(cases.lifetime(frequency="annual"))
    driver.type("contract.utilisation", "120")
    assert window.document.cause_at("contract.utilisation")
    driver.type("contract.utilisation", "90")
    driver.type("contract.death_benefit", "100")
    driver.field("contract.death_step_up").box.click()
    driver.settle()
    assert 0 < window.headline.figures["Death claims"] < window.headline.figures["Value"]
    assert window.headline.slots["Value"].unit.text().endswith("on death")
    driver.type("contract.death_benefit", "")
    assert not window.document.scenario.contract.death_step_up
