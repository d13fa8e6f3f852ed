"""Utilisation and the death benefit in policy files."""

import pytest

from engine.base.hints import Hints
from engine.files.policies.reader import read_policies
from engine.resolve.book import book_of
from tests.book.books import RIDER, TERM, book_scenario, write_rows
from tests.tools.samples import TODAY

GAN_VALDEZ = (
    "recordID,gender,productType,issueDate,matDate,birthDate,currentDate,baseFee,riderFee,gbAmt,gmwbBalance,"
    "wbWithdrawalRate,FundValue1,FundFee1\n"
    "1,F,WBRP,1/09/2005,1/09/2030,1/03/1950,1/06/2014,0.02,0.006,1000,600,0.05,400,0.004\n"
    "2,F,DBWB,1/09/2005,1/09/2030,1/03/1950,1/06/2014,0.02,0.006,1000,600,0.05,400,0.004\n"
)


def test_a_row_or_its_product_states_them_and_a_bad_one_is_skipped(tmp_path):
    rows = [
        RIDER | {"product": "GMDB-WB", "death_benefit": 120.0},
        RIDER | {"product": "GMDB-WB", "utilisation": "75%", "death_step_up": "no"},
        TERM | {"utilisation": 1.0},
        RIDER | {"utilisation": 90.0},
        RIDER | {"utilisation": 0.0},
        TERM | {"death_benefit": 120.0},
    ]
    products = {"GMDB-WB": {"utilisation": 0.9, "death_step_up": True}}
    book, _ = book_of(book_scenario(write_rows(tmp_path / "book.csv", rows), book={"products": products}))
    first, second = book.schedule_of(0), book.schedule_of(1)
    assert (first.benefit.utilisation, first.death_benefit, first.death_step_up) == (0.9, 120, True)
    assert (second.benefit.utilisation, second.death_benefit, second.death_step_up) == (0.75, 0, False)
    assert book.remarks.skipped.tolist() == [False] * 3 + [True] * 3
    assert [note.split()[1] for note in book.remarks.notes[3:]] == ["utilisation", "utilisation", "death_benefit"]


def test_a_column_that_only_names_the_death_benefit_skips_no_row(tmp_path):
    policies = read_policies(write_rows(tmp_path / "book.csv", [TERM | {"Death Benefit": "ROP"}] * 2), Hints())
    assert not policies.remarks.skipped.any()
    assert "no_death_amounts" in [note.code for note in policies.notes]


@pytest.mark.parametrize(("tables", "expected"), [({}, [0, 600]), ({"mortality": {}}, [0, 0])])
def test_gan_and_valdezs_dbwb_guarantees_its_balance_on_death(tmp_path, tables, expected):
    (tmp_path / "book.csv").write_text(GAN_VALDEZ)
    book, market = book_of(book_scenario(tmp_path / "book.csv", book=tables))
    assert market.today == TODAY
    assert (book.terms.death_benefits * book.terms.units).tolist() == pytest.approx(expected)
    assert "death benefit" in book.remarks.notes[1]
