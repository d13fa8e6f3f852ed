from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.market.symbols import OptionSymbol, canonical_symbol, parse_symbol


@pytest.mark.parametrize(
    "text",
    [
        "SPXW  260320P03600000",
        "spxw260320p03600000",
        "O:SPXW260320P03600000",
        "-SPXW260320P3600",
        "'-SPXW260320P3600",
        ".SPXW260320P3600",
        "SPXW 260320P3600.0",
        "SPXW_032026P3600",
        "$SPX|20260320|3,600.00WP",
        "26 Mar 3600.00 (SPXW2620O3600-E)",
        "2026 Mar 20 3600.00 (SPXW2620O3600)",
        "SPXW US 03/20/26 P3600 Index",
        "SPXW 3/20/26 P3600",
        "SPXW 03/20/2026 3600.00 P",
        "SPXW 20MAR26 3600 P",
        "SPXW Mar 20 '26 $3600 Put",
    ],
)
def test_every_spelling_gives_one_symbol(text):
    assert canonical_symbol(text) == "SPXW260320P03600000"


@pytest.mark.parametrize("text", ["", "SPX Index", "SPX261320C03600000", "2026-03-20", "ESH6 Index", "3600.000000"])
def test_other_text_is_no_symbol(text):
    assert parse_symbol(text) is None


def test_a_code_without_a_day_expires_on_the_third_friday():
    assert parse_symbol("09 Mar 800.00 (SPX OT-E)") == ("", date(2009, 3, 20), False, 800)


@given(
    st.sampled_from(["SPX", "SPXW", "XSP", "SX5E", "SPY1", "BRK.B"]),
    st.dates(date(1990, 1, 1), date(2060, 1, 1)),
    st.booleans(),
    st.integers(1, 99_999_999),
)
def test_the_canonical_spelling_reads_back(root, expiry, is_call, thousandths):
    symbol = OptionSymbol(root, expiry, is_call, thousandths / 1000)
    assert parse_symbol(symbol.canonical) == symbol
