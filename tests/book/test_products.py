"""Dated policies and their products."""

import re
import shutil
from datetime import date, timedelta

import pytest

from engine import api
from engine.base.errors import InputError
from engine.book.policies import SkipCause
from engine.jobs.valuation.book import valued_book
from engine.jobs.valuation.book_views import write_template
from engine.resolve.book import book_of
from tests import cases
from tests.book.books import RIDER, alone, book_scenario, write_rows
from tests.book.dated import PRODUCTS, dated_book, dated_rows
from tests.tools.samples import TODAY

EXTRACT = {"product": "LIFE", "issue_date": date(2020, 3, 12), "birth_date": date(1941, 9, 20), "sex": "F"}
EXTRACT |= {"fund": 105.0, "benefit_base": 100.0}


def contract_of(scenario, row=0):
    return scenario.book.applied(book_of(scenario)[0].policies.contract(row, TODAY))


def test_each_policy_equals_its_contract_alone(tmp_path):
    young = [EXTRACT | {"issue_date": TODAY - timedelta(days)} for days in (0, 400, 800, 1500)]  # they share a schedule
    rows = [row for row in dated_rows(12, seed=1) if row["product"] != "V2.1"] + young  # monthly dates take longest
    scenario = dated_book(tmp_path, rows)
    book = valued_book(scenario)
    assert not book.remarks.skipped.any()
    for row in range(len(rows)):
        price = api.price(alone(scenario, book, row))
        assert book.results["value"][row] == pytest.approx(price["value"], rel=2e-4, abs=2e-5)
        assert book.results["fee_value"][row] == pytest.approx(price["fee_value"], rel=3e-4)


def test_a_cell_comes_before_the_product_and_that_before_the_book(tmp_path):
    own = {"base_fee": 0, "step_up_years": 0, "withdrawal_rate": 0.04, "lapse_rates": "1%"}
    term = {"product": "TERM", "fund": 50.0, "periods": 10, "ratchet": "no"}
    scenario = dated_book(tmp_path, [EXTRACT, EXTRACT | own, term])
    plain, overriding, fixed = (contract_of(scenario, row) for row in range(3))
    assert (plain["base_fee"], plain["step_up_years"], plain["lapse_rates"][2]) == (0.0125, 1, 0.2)
    assert (overriding["base_fee"], overriding["withdrawal_rate"], overriding["lapse_rates"]) == (0, 0.04, (0.01,))
    assert not {"step_up_years", "withdrawal_rates"} & set(overriding)
    assert (fixed["withdrawal"], fixed["lapse_rates"][2], "ratchet" in fixed) == (5, 0.25, False)
    assert book_of(scenario)[0].remarks.notes[:2].tolist() == ["", ""]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"product": "LIFF"}, "unknown product: it must be in book.products (LIFE, V2.1, TERM), not 'LIFF'"),
        ({"issue_date": TODAY + timedelta(1)}, "issue_date is in the future"),
        ({"issue_date": date(1899, 1, 1)}, "issue_date"),
        ({"issue_date": "soon"}, "issue_date must be a date, not 'soon'"),
        ({"age": 84}, "give age or birth_date, not both"),
        ({"birth_date": date(2041, 9, 20)}, "birth_date is in the future"),
        ({"birth_date": date(2021, 9, 20)}, "birth_date is after the issue date"),
        ({"birth_date": None}, "age is missing"),
        ({"sex": None}, "sex must be male or female"),
    ],
)
def test_a_bad_row_costs_only_itself(tmp_path, cells, cause):
    book, _ = book_of(dated_book(tmp_path, [EXTRACT | cells, EXTRACT]))
    assert book.remarks.causes.tolist() == [SkipCause.BAD_ROW, SkipCause.NONE]
    assert cause in book.remarks.notes[0]


def test_without_products_a_file_of_todays_terms_keeps_its_meaning(tmp_path):
    described = RIDER | {"product": "LIFE", "Issue Date": date(2020, 3, 12), "Date of Birth": date(1941, 9, 20)}
    plain = book_scenario(write_rows(tmp_path / "plain.csv", [RIDER]))
    scenario = book_scenario(write_rows(tmp_path / "described.csv", [described]))
    assert contract_of(scenario) == contract_of(plain)
    assert "product, Issue Date, Date of Birth" in book_of(scenario)[0].policies.notes[0]


def test_a_products_table_is_kept_like_any_other_file(tmp_path):
    (tmp_path / "unisex.csv").write_text("age,qx\n" + "".join(f"{age},{(age / 110) ** 12}\n" for age in range(50, 111)))
    shutil.copy(cases.SAMPLE_TABLE, tmp_path / "by-sex.csv")
    products = {
        "A/1.0": PRODUCTS["LIFE"] | {"mortality": str(tmp_path / "unisex.csv")},
        "B": PRODUCTS["LIFE"] | {"mortality": str(tmp_path / "by-sex.csv")},
    }
    rows = [EXTRACT | {"product": code, "sex": None} for code in products]
    scenario = book_scenario(write_rows(tmp_path / "book.csv", rows), book={"products": products})
    assert ["sex" in note for note in book_of(scenario)[0].remarks.notes] == [False, True]
    api.save_scenario(scenario, tmp_path / "saved.toml")
    assert 'mortality = "unisex.csv"' in (tmp_path / "saved.toml").read_text()
    assert api.load_scenario(tmp_path / "saved.toml") == scenario
    value = api.save_day(scenario, tmp_path / "day")["value"]
    (tmp_path / "unisex.csv").unlink()
    assert api.book(api.load_scenario(tmp_path / "day" / "scenario.toml"))["value"] == value > 0


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"base_fe": 0.01}, "book.products.A.base_fe: unknown key; did you mean 'base_fee'?"),
        ({"base_fee": 1.25}, "book.products.A.base_fee: must be less than or equal to 1"),
        ({"withdrawals": [1, 2]}, "book.products.A.withdrawals: is for a single contract"),
        (7, "book.products.A: must be a table"),
    ],
)
def test_a_bad_product_is_named(tmp_path, keys, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        book_scenario(tmp_path / "book.csv", book={"products": {"A": keys}})


def test_the_template_has_a_policy_of_each_product(tmp_path):
    scenario = book_scenario(tmp_path / "book.csv", book={"products": PRODUCTS})
    write_template(scenario, tmp_path / "book.csv")
    book, _ = book_of(scenario)
    assert len(book.terms) == 7 and not book.policies.notes and (book.remarks.notes == "").all()
