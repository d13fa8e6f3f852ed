"""Made-up files in layouts that desks use. A file named _clean holds the same data in a plain layout."""

import json
from pathlib import Path

import pytest

from engine import api
from engine.base.errors import InputError
from engine.cli.run import run
from engine.files.store.scenarios import data_files

CASES = Path(__file__).with_name("cases")


def scenario(name, values=None):
    return api.load_scenario(CASES / f"{name}.toml").with_values(values or {})


def cleaned(name, values=None):
    given = scenario(name, values)
    key = next(key for key, file in data_files(given) if Path(file).stem == name)
    return given.with_values({key: str(CASES / f"{name}_clean.csv"), f"{key}_hints": {}})


@pytest.mark.parametrize(
    ("name", "hints", "value", "note"),
    [
        ("percent_cells", {}, 6_339_379, "zero rates with continuous compounding"),
        ("hidden_sheet", {}, 6_339_379, "the sheet 'Today'"),
        ("curve_side_notes", {}, 6_131_823, "continuous compounding"),
        ("swap_quotes", {"market.curve_hints.compounding": "semiannual"}, 5_824_586, "swap rates with semiannual"),
        ("compounding_words", {}, 6_339_379, "continuous compounding"),
        ("life_repeated_headings", {}, 5_865_485, "Females qx"),
        ("life_two_row_heading", {}, 5_884_417, "Females qx"),
        ("table_ends_early", {}, 372, "ends at age 70"),
        ("zero_one_wide_row", {}, 7_011_686, "taken as zero rates"),
        ("spot_curve_years_across", {}, 5_160_900, "dated 2026-01-05"),
        ("h15_download", {}, 5_434_906, "par yields"),
        ("tenor_years_after_text", {}, 6_215_737, "zero rates"),
        ("soa_export", {}, 5_886_438, "Made-up Annuitant Table"),
        ("life_by_year", {"contract.mortality_hints.year": 2024}, 6_370_155, "2024"),
    ],
)
def test_values(name, hints, value, note):
    result = api.price(scenario(name, hints))
    assert result["value"] == pytest.approx(value, abs=1, rel=1e-6)
    assert note in " ".join(result["notes"])


def test_swaps_that_do_not_say_pay_once_a_year():
    notes = " ".join(api.price(scenario("swap_quotes"))["notes"])
    assert "swap rates with annual payments, bootstrapped" in notes and "once a year" in notes


@pytest.mark.parametrize(("name", "value", "skipped"), [("error_cells", 20_224, 2), ("merged_fee", 39_325, 0)])
def test_books(name, value, skipped):
    result = api.book(scenario(name))
    assert (result["value"], result["skipped"]) == (pytest.approx(value, rel=1e-4), skipped)
    assert all((cause in " ".join(result["notes"])) == bool(skipped) for cause in ("#N/A", "formula"))


@pytest.mark.parametrize(
    ("name", "values", "forward"),
    [
        ("two_underlyings", {"hedge.root": "SPX"}, 5030.50),
        ("barchart_stacked", {}, 503.05),
        ("cboe_old_quotedata", {}, 2012.20),
        ("short_symbols", {}, 5030.00),
    ],
)
def test_hedges(name, values, forward):
    result = api.hedge(scenario(name, values))
    assert result["forward"] == pytest.approx(forward, abs=0.005)
    if name == "short_symbols":
        assert result["residual_std"] == api.hedge(cleaned(name))["residual_std"] == pytest.approx(39_240, rel=0.02)


def test_the_index_is_told_from_its_volatility():
    mixed, clean = (api.backtest(read("index_and_vix"))["strategies"] for read in (scenario, cleaned))
    assert mixed == clean and mixed["delta"]["mean"] == pytest.approx(1_371_731, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "command", "words"),
    [("variance_falls", "price", ("2026-07-06", "2026-10-05")), ("six_day_chain", "calibrate", ("4 days", "20 years"))],
)
def test_doubtful_fits_say_so(name, command, words, capsys):
    assert run([command, str(CASES / f"{name}.toml"), "--json"]) == 0
    assert any(all(word in note for word in words) for note in json.loads(capsys.readouterr().out)["notes"])


@pytest.mark.parametrize(
    ("name", "command", "cause"),
    [
        ("real_yields", "price", "real (inflation-linked)"),
        ("two_underlyings", "hedge", "RUT, SPX"),
        ("life_by_year", "price", "2023, 2024"),
        ("book_no_withdrawal", "book", "no withdrawal benefit"),
    ],
)
def test_refusals_name_the_file_and_the_cause(name, command, cause, capsys, tmp_path):
    others = [str(CASES / f"{name}.csv")] * (command == "book") + ["-o", str(tmp_path / "out.csv")] * (
        command != "price"
    )
    assert run([command, str(CASES / f"{name}.toml"), *others]) == 2
    assert not list(tmp_path.iterdir())
    printed = capsys.readouterr()
    assert not printed.out and cause in printed.err and f"{name}.csv" in printed.err


def test_the_real_curve_is_known_by_its_maturities(tmp_path):
    (tmp_path / "rates.csv").write_bytes((CASES / "real_yields.csv").read_bytes())
    with pytest.raises(InputError, match="TIPS"):
        api.price(scenario("real_yields", {"market.curve": str(tmp_path / "rates.csv")}))
