"""The table of published fair fees in docs/validation.md."""

import pytest

from tests.cases import needs_data
from tests.published_fees import AGREEING, DISAGREEING, PREMIUM
from tests.tools.docs import DOCS

pytestmark = needs_data
ROWS = AGREEING | DISAGREEING


@pytest.mark.parametrize("name", ROWS)
def test_the_fees_are_as_the_manual_says(name):
    row = ROWS[name]
    lines = (DOCS / "validation.md").read_text(encoding="utf-8").splitlines()
    shown = next(line for line in lines if line.startswith(f"| {name} |")).split("|")
    fee = row.fair_fee()
    assert fee == pytest.approx(float(shown[3]), abs=0.06)  # shown to a tenth
    assert (abs(fee - row.published) < 2) == (name in AGREEING)
    if row.published_with_death_benefit:
        fee = row.fair_fee(PREMIUM)
        assert fee == pytest.approx(float(shown[5]), abs=0.06)
        assert fee == pytest.approx(row.published_with_death_benefit, abs=2)
        assert fee == pytest.approx(row.simulated_with_death_benefit, abs=0.2)
