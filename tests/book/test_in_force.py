"""Reading an in-force file whose policies are all unlike."""

import numpy as np
import pytest

from engine.base.hints import Hints
from engine.base.progress import watching
from engine.files.exports.table import Export
from engine.files.policies.cells import UNREADABLE, list_in
from engine.files.policies.reader import read_policies
from engine.files.tabular.cells import mapped
from engine.resolve.book import book_of
from tests.book.in_force import in_force_scenario, unlike_riders, write_in_force


def test_only_the_bad_row_of_the_unlike_riders_is_skipped(tmp_path):
    untidy, _ = book_of(write_in_force(tmp_path, 300))
    assert untidy.remarks.skipped.sum() == 1

    unlike_riders(300, bad_rows=False).write(tmp_path / "tidy.csv")
    tidy, _ = book_of(in_force_scenario(tmp_path / "tidy.csv"))
    assert not tidy.remarks.skipped.any()


def test_a_third_of_the_unlike_riders_are_monthly_and_a_quarter_are_on_two_lives():
    columns = unlike_riders(20_000).columns
    assert np.mean(columns["frequency"] == "monthly") == pytest.approx(1 / 3, abs=0.01)
    assert np.mean(columns["second_life.sex"] != "") == pytest.approx(1 / 4, abs=0.01)


def test_each_policy_keeps_a_list_of_its_own(tmp_path):
    count = 12_000  # more than two of the blocks in which forms are gathered
    rates = [(0.02, row / 100_000) for row in range(count)]
    columns = dict(unlike_riders(count, bad_rows=False).columns)
    columns["lapse_rates"] = [f"{first:.0%} {second:.3%}" for first, second in rates]
    Export(columns).write(tmp_path / "policies.csv")

    policies = read_policies(tmp_path / "policies.csv", Hints())
    assert [policies.forms[form]["lapse_rates"] for form in policies.form_of] == rates


@pytest.mark.parametrize(
    ("cell", "width", "numbers"),
    [
        ("2% 3.35% 0.07", 1, (0.02, 0.0335, 0.07)),
        ("60:4% 65.5:0.05", 2, ((60, 0.04), (65.5, 0.05))),
        ("60:4% 65", 2, UNREADABLE),
        ("9" * 400, 1, UNREADABLE),
    ],
)
def test_a_plain_list_reads_exactly_as_one_with_other_separators(cell, width, numbers):
    assert list_in(cell, width) == numbers
    assert list_in(cell.replace(" ", ";"), width) == numbers


def test_a_column_of_distinct_cells_can_be_cancelled_while_it_is_converted():
    converted, converted_at_checkpoints = [], []
    with watching(lambda _: converted_at_checkpoints.append(len(converted))):
        mapped(np.arange(5000).astype(np.dtypes.StringDType), converted.append, object)
    assert np.diff([*converted_at_checkpoints, 5000]).max() <= 1000
