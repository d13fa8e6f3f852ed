"""Rows and headings of a policy file that would make its total wrong."""

import pytest

from engine.base.errors import Ambiguous, InputError
from engine.base.hints import Hints, PolicyHints
from engine.files.policies.reader import read_policies
from tests.files.made_up import written

BOOK = "policy_id,fund,withdrawal,periods,frequency,extra\nA,100,7,12,annual,{}\nB,90,8,10,annual,{}\n"


def book(heading, first, second):
    return BOOK.replace("extra", heading).format(first, second)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BOOK.replace("B,", "Grand total,"), "a total"),
        (book("Product", "GMWB + GMDB", "GMDB"), "not 'GMDB'"),
        (book("Policy status", "Active", "Lapsed"), "not 'Lapsed'"),
        (BOOK.replace(",8,", ",8%,"), "an amount of money"),
        (BOOK.replace("withdrawal", "withdrawal (annual)").replace("10,annual", "10,monthly"), "each payment"),
    ],
)
def test_a_row_that_is_no_policy_to_value_is_skipped(text, cause, tmp_path):
    remarks = read_policies(written(tmp_path, text), Hints()).remarks
    assert remarks.skipped.tolist() == [False, True] and cause in remarks.notes[1]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (book("Currency", "USD", "JPY"), "holds USD, JPY"),
        (book("As of", "2025-12-31", "2026-01-05"), "added up as one"),
        (book("Rider fee (%)", 0.01, 0.008), "only 0.01%"),
        (book("rider_fee_bps", 100, ""), "taken as none: 1"),
    ],
)
def test_doubts_are_noted(text, note, tmp_path):
    policies = read_policies(written(tmp_path, text), Hints())
    assert note in " ".join(policies.notes) and not policies.remarks.skipped.any()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BOOK.replace("fund", "fund ($000)"), "in thousands"),
        (f"Amounts in thousands\n{BOOK}", "in thousands"),
        ("id,rider,fund,benefit base,age\nA,GMIB,90,100,65\nB,GMDB,90,100,65", "no withdrawal benefit"),
    ],
)
def test_refusals(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_policies(written(tmp_path, text), Hints())


def test_a_hint_scales_the_money_of_a_file_in_thousands_and_nothing_else(tmp_path):
    path = written(tmp_path, "Amounts in thousands\n" + book("death_benefit", 110, 95))
    with pytest.raises(Ambiguous) as asked:
        read_policies(path, PolicyHints())
    answer = {asked.value.hint: asked.value.choices["Every amount is in thousands"]}
    policies = read_policies(path, PolicyHints(**answer))
    assert {key: values.tolist() for key, values in policies.numbers.items()} == {
        "fund": [100_000, 90_000],
        "withdrawal": [7000, 8000],
        "death_benefit": [110_000, 95_000],
        "periods": [12, 10],
    }
    assert "amounts_scaled" in [note.code for note in policies.notes]


def test_a_title_may_count_its_policies_in_thousands(tmp_path):
    assert len(read_policies(written(tmp_path, f"Thousands of policies: 10 000 in all\n{BOOK}"), Hints())) == 2


@pytest.mark.parametrize("text", [book("Rider", "GMDB", "GMDB"), book("Rider 1,Rider 2", "GMWB,", "GMWB,GMDB")])
def test_a_death_benefit_may_stand_beside_the_withdrawals(text, tmp_path):
    assert not read_policies(written(tmp_path, text), Hints()).remarks.skipped.any()
