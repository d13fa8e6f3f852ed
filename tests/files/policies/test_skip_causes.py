"""Why a row of a policy file is skipped, as a type that callers can count."""

import numpy as np
import pytest

from engine.base.hints import Hints
from engine.book.policies import RowNotes, SkipCause
from engine.files.policies.reader import read_policies
from tests.files.made_up import written


@pytest.mark.parametrize(
    ("heading", "product", "other_row"),
    [
        ("Product", "GMWB", "90,8,10,annual,GMDB"),
        ("Product", "GMWB", "90,,,,GMAB"),
        ("Product", "Income Plus", "90,,,,GMDB"),
        ("Product", "Income Plus", "90,0,0,annual,GMDB"),
        ("kind", "gmwb", "90,,,,GMDB"),
    ],
)
def test_another_guarantee_is_without_benefit_and_no_bad_row(heading, product, other_row, tmp_path):
    rows = [
        f"policy_id,fund,withdrawal,periods,frequency,{heading}",
        f"A,100,7,12,annual,{product}",
        f"B,{other_row}",
        f"C,lost,7,12,annual,{product}",
    ]
    policies = read_policies(written(tmp_path, "\n".join(rows)), Hints())
    assert policies.remarks.causes.tolist() == [SkipCause.NONE, SkipCause.NO_WITHDRAWAL_BENEFIT, SkipCause.BAD_ROW]
    assert policies.without_benefit == 1


def test_a_row_keeps_its_first_cause_and_is_no_longer_approximated():
    remarks = RowNotes(3)
    remarks.note(np.array([0, 1]), "rough", approximated=True)
    remarks.note(np.array([2]), "a word such as approximated counts for nothing")
    remarks.skip(np.array([0]), "over", cause=SkipCause.ENDED)
    later = remarks.copy()
    later.skip(np.array([0, 1]), "bad")
    assert remarks.approximated.tolist() == [False, True, False]
    assert later.causes.tolist() == [SkipCause.ENDED, SkipCause.BAD_ROW, SkipCause.NONE]
    assert remarks.count(SkipCause.BAD_ROW) == 0
