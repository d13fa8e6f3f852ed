import numpy as np
import pytest

from engine import api
from engine.base.errors import InputError
from engine.contracts.terms import Contract
from engine.files.exports.table import Export
from engine.files.policies.reader import POLICIES
from engine.jobs.valuation.book_views import write_template
from engine.resolve.book import book_of
from tests import cases
from tests.book.books import PUT, RIDER, TERM, book_scenario, write_rows
from tests.tools import samples


def read(path, **book):
    return book_of(book_scenario(path, book=book))[0]


def test_every_key_of_one_number_or_word_is_a_column():
    lists = {"withdrawals", "survival", "second_life", "mortality_hints", "improvement_hints"}
    assert set(Contract.model_fields) - lists <= set(POLICIES.meanings)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (RIDER | {"kind": "annuity"}, "kind must be one of"),
        (RIDER | {"benefit_base": None}, "benefit_base is missing"),
        (RIDER | {"benefit_base": 0}, "benefit_base must be above zero"),
        (RIDER | {"withdrawal_rate": 5}, "% sign"),
        (RIDER | {"withdrawal_rate": None}, "withdrawal_rate is required"),
        (RIDER | {"withdrawal_rate": None, "withdrawal_rates": "90:5%"}, "below the first age band"),
        (RIDER | {"withdrawal_rates": "60 5% 70"}, "pairs of numbers"),
        (RIDER | {"age": None}, "age is missing"),
        (RIDER | {"sex": "#N/A"}, "sex must be male or female, not '#N/A'"),
        (RIDER | {"income_age": 125}, "past the end of the mortality table"),
        (RIDER | {"step_up_years": 1.5}, "whole number"),
        (RIDER | {"periods": 10}, "periods does not go with a lifetime rider"),
        (RIDER | {"second_life.age": 60}, "second_life.sex must be"),
        (RIDER | {"second_life.sex": "F"}, "second_life.age is missing"),
        (RIDER | {"second_life.age": 5, "second_life.sex": "F"}, "second_life.age is outside the table"),
        (RIDER | {"mortality": "absent.csv"}, "absent.csv"),
        (RIDER | {"behaviour": "worst-case", "frequency": "monthly"}, "needs annual dates"),
        (TERM | {"base_fee": 0.01}, "base_fee does not go with"),
        (TERM | {"first_period": 0.5}, "not both"),
        (TERM | {"index_beta": 70}, "index_beta must be a number from 0 to 3"),
        (TERM | {"index_beta": 0}, "almost no risk"),
        (TERM | {"lapse_curve": "0.5:1"}, "must start at [0, 0]"),
        (PUT | {"strike": None}, "strike is missing"),
    ],
)
def test_a_bad_row_costs_only_itself(tmp_path, row, cause):
    book = read(write_rows(tmp_path / "book.csv", [TERM, row, RIDER]))
    assert book.terms.rows.tolist() == [0, 2]
    assert cause in book.remarks.notes[1]


def test_cells_are_read_as_the_contracts_keys(tmp_path):
    own = {"step_up_years": "0", "withdrawal": 0, "lapse_rates": "2 %; 3,5 %", "mortality": cases.SAMPLE_TABLE}
    bands = {"withdrawal_rate": None, "withdrawal_rates": "[[60, 0.04], [65, 0.055]]", "kind": "GLWB"}
    book = read(
        write_rows(tmp_path / "book.csv", [RIDER | own, RIDER | bands, TERM | {"bonus_years": 0, "base_fee": 0}])
    )
    first, second, third = (book.policies.contract(row, samples.TODAY) for row in range(3))
    assert not book.remarks.skipped.any()
    assert first["lapse_rates"] == (0.02, 0.035) and not {"step_up_years", "withdrawal"} & set(first)
    assert (second["kind"], second["withdrawal_rates"]) == ("lifetime", ((60, 0.04), (65, 0.055)))
    assert not {"bonus_years", "base_fee"} & set(third)


def test_without_a_kind_column_every_guess_is_stated(tmp_path):
    rows = [TERM | {"benefit_base": 100, "branch": "North"}, RIDER]
    book = read(write_rows(tmp_path / "book.csv", [{key: row[key] for key in row if key != "kind"} for row in rows]))
    assert [each.kind for each in book.terms.contracts] == ["withdrawal", "lifetime"]
    assert "benefit_base does not go with its kind" in book.remarks.notes[0]
    assert "branch" in book.policies.notes[0] and "read as lifetime" in book.policies.notes[1]


def test_a_scale_needs_its_year_and_a_short_table_is_noted(tmp_path):
    path = write_rows(tmp_path / "book.csv", [RIDER | {"age": 70}, TERM | {"age": 60, "sex": "M"}])
    with pytest.raises(InputError, match=r"book\.table_year"):
        read(path, improvement={"male": cases.SAMPLE_TABLE})
    (tmp_path / "short.csv").write_text("age,male\n" + "".join(f"{age},{age / 4000}\n" for age in range(50, 81)))
    notes = read(path, mortality={"male": str(tmp_path / "short.csv")}).remarks.notes
    assert "ends at 81" in notes[0] and notes[1] == ""


def test_a_book_of_bad_rows_has_no_value_and_no_order(tmp_path):
    scenario = book_scenario(write_rows(tmp_path / "book.csv", [TERM | {"fund": -1}]))
    assert [api.book(scenario)[key] for key in ("policies", "skipped", "value", "rho")] == [0, 1, 0, 0]
    with pytest.raises(InputError, match="nothing to hedge"):
        api.book(scenario, with_order=True)


def test_a_space_between_thousands_is_no_scale(tmp_path):
    book = read(write_rows(tmp_path / "book.csv", [TERM | {"fund": "100 000.5"}]))
    assert book.policies.funds.tolist() == [100_000.5]


def test_the_template_is_a_book(tmp_path):
    write_template(book_scenario(tmp_path / "book.csv"), tmp_path / "book.csv")
    book = read(tmp_path / "book.csv")
    assert len(book.terms) == 4 and not book.policies.notes and (book.remarks.notes == "").all()


@pytest.mark.parametrize("style", [{}, {"semicolons": True}, {"tabs": True}])
def test_arrays_are_written_as_lists_are(style):
    columns = {
        "a": np.array([1.0, -0.0, np.nan, 1234.5678, -100.0]),
        "b": np.array(["=x", 'a"b', "c,d;e", "", "f\ng"], dtype=np.dtypes.StringDType()),
        "c": np.array(["2026-01-02", "NaT"] * 2 + ["2027-03-04"], dtype="datetime64[D]"),
        "d": np.arange(-2, 3) * 10,
    }
    written = b"".join(Export(columns).chunks(**style))
    assert written == b"".join(Export({name: each.tolist() for name, each in columns.items()}).chunks(**style))
    assert b'"a""b"' in written and b"'=x" in written
