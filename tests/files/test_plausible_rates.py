"""What a curve, a life table or a book says is checked whatever its layout. All the numbers are made up."""

from datetime import date

import pytest

from engine import api
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import CurveHints, Hints, LifeHints
from engine.base.notes import Severity, of_severity
from engine.files.curves.reader import read_curve, read_curve_history
from engine.files.mortality.reader import read_improvement, read_life_table
from engine.files.policies.reader import read_policies
from tests.files.made_up import written
from tests.files.test_cases import CASES, scenario

TODAY = date(2026, 1, 5)
TENORS = "Date,3 Mo,6 Mo,1 Yr,5 Yr,10 Yr,20 Yr,30 Yr\n"
QUOTES = ("1y,3.50,3.54", "2y,3.40,3.44", "5y,3.55,3.59")


def curve(folder, text, **hints):
    return read_curve(written(folder, text), CurveHints.parse(hints), TODAY)


def warnings_of(read):
    return {note.code: str(note) for note in of_severity(read.notes, Severity.WARNING)}


def life(folder, head, line, sex="female", **hints):
    rows = [line.format(x=60 + n, men=0.008 * 1.1**n, women=0.005 * 1.1**n) for n in range(30)]
    return read_life_table(written(folder, "\n".join([head, *rows])), LifeHints.parse(hints), sex)


@pytest.mark.parametrize(
    ("name", "value"), [("counter_as_rate", 5_147_214), ("unit_in_format", 5_427_854), ("serials_1904", 5_429_254)]
)
def test_the_values_of_curves_that_are_easily_misread(name, value):
    assert api.price(scenario(name))["value"] == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("short_rate_slip", "36.00% at 0.25 years"),
        ("year_month_columns", "dated 2025-12-31"),
        ("word_as_month", "no date of its own"),
        ("wrong_sex_column", "a column for men, though the life is female"),
    ],
)
def test_what_is_said_beside_a_value(name, words):
    assert words in " ".join(api.price(scenario(name))["notes"])


def test_tables_whose_headings_are_easily_missed():
    table = read_life_table(CASES / "lost_heading_row.csv", LifeHints(), "female")
    scale = read_improvement(CASES / "blank_age_heading.csv", LifeHints(year=2026), "male")
    assert (table.death_rates[65 - table.first_age], scale.rates[65 - scale.first_age]) == (0.006, 0.011)


def test_one_cell_with_a_thousands_mark():
    book = read_policies(CASES / "rare_thousands.csv", Hints())
    assert book.numbers["withdrawal"][book.ids == "P11"].tolist() == [1250]


@pytest.mark.parametrize(
    ("head", "extras", "rate"),
    [
        ("Term,Bid,Ask,Contributors", (4, 3, 4), 0.0352),
        ("Term,Bid,Offer,Duration", (0.98, 1.91, 4.55), 0.0352),
        ("Term,Bid,Ask,Bid size", (10, 10, 5), 0.0352),
        ("Term,Bid,Ask,Close", (3.53, 3.41, 3.58), 0.0353),
        ("Term,Bid,Change,Quotes", (9, 9, 8), 0.0350),
        ("Term,Rate,Spread,Dealers", (4, 5, 4), 0.0350),
    ],
)
def test_a_column_that_is_headed_as_a_rate_beats_one_that_is_left_over(head, extras, rate, tmp_path):
    found = curve(tmp_path, "\n".join([head, *map("{},{}".format, QUOTES, extras)]))
    assert found.curve.zero_rate(1) == pytest.approx(rate) and "columns_unused" in warnings_of(found)


def test_a_count_is_never_the_rate_by_elimination(tmp_path):
    with pytest.raises(Ambiguous) as question:
        curve(tmp_path, "Term,Price,Trades\n1y,3.52,9\n2y,3.42,9\n5y,3.57,8")
    assert list(question.value.choices.values()) == ["Price", "Trades"]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("No,Life,Zero rate\n1,0.5,3.5\n2,2,3.6\n3,10,4.1", "column_guessed"),
        ("Term from today,Zero rate\n0.5,3.5\n2,3.6\n10,4.1", "maturities_in_years"),
    ],
)
def test_guessed_maturities_are_a_warning(text, code, tmp_path):
    found = curve(tmp_path, text)
    assert found.curve.years == (0.5, 2, 10) and code in warnings_of(found)


@pytest.mark.parametrize(
    ("rates", "named"),
    [
        ("0.26,2.55,2.5,2.7,2.8,2.9,2.9", "0.26%"),
        ("1.5,0.16,0.2,0.5,0.9,1.2,1.3", "1.50%"),
        ("3.6,4.53,3.5,3.7,4.1,4.3,4.3", "4.53%"),
        ("1.1,1.2,-1.2,1.5,1.8,2,2", "-1.20%"),
        ("2.6,2.55,2.5,2.7,2.8,2.9,0.29", "0.29%"),
        ("0.02,0.1,0.4,2.6,3.8,4.5,4.7", None),
        ("5.5,5.5,5.4,4.2,3.9,4.2,4", None),
    ],
)
def test_a_slip_is_named_at_any_maturity_and_on_any_day(rates, named, tmp_path):
    text = f"{TENORS}2026-01-05,{rates}\n2026-01-06,3,3,3,3,3,3,3"
    history = read_curve_history(written(tmp_path, text), CurveHints())
    for read in (curve(tmp_path, text), history):
        leap = warnings_of(read).get("rate_leaps")
        assert named in leap if named else leap is None


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,1Y,5Y\n2025,November,3.6,3.7\n2025,December,3.5,3.8",
        "Year,Month,Day,1Y,5Y\n2025,12,30,3.6,3.7\n2025,12,31,3.5,3.8",
        "Month,1Y,5Y\n2025-12,3.5,3.8\n2025-11,3.6,3.7",
        "Date,1Y,5Y\nNov 2025,3.6,3.7\nDec 2025,3.5,3.8",
        "year,month,tenor,rate\n2025,11,1Y,3.6\n2025,11,5Y,3.7\n2025,12,1Y,3.5\n2025,12,5Y,3.8",
    ],
)
def test_curves_by_month(text, tmp_path):
    found = curve(tmp_path, text, kind="zero")
    assert (found.quoted_on, found.curve.rates) == (date(2025, 12, 31), pytest.approx((0.035, 0.038)))


def test_a_column_of_day_counts_beats_the_heading(tmp_path):
    found = curve(tmp_path, "Tenor,Zero rate (ACT/360),Day count\n1Y,3.5,ACT/365\n5Y,3.8,ACT/365")
    assert found.curve.rates == pytest.approx((0.035, 0.038))


@pytest.mark.parametrize(
    ("text", "hints", "vendor"),
    [
        (f"{TENORS}2026-01-05,3,3,3,3,3,3,3", {}, "US Treasury"),
        ("Country,Euro,Austria\n1,0.03,0.03\n2,0.031,0.031", {"column": "Euro"}, "EIOPA"),
        ("date,days,rate\n20260105,30,3.5\n20260105,3650,3.9", {}, "OptionMetrics"),
        ("observation_date,DGS1,DGS2\n2026-01-05,4,4", {}, "H.15"),
    ],
)
def test_a_known_layout_is_named_and_nothing_is_guessed(text, hints, vendor, tmp_path):
    found = curve(tmp_path, text, **hints)
    assert vendor in next(note for note in found.notes if note.code == "vendor_layout") and not warnings_of(found)


@pytest.mark.parametrize(
    ("text", "hints"),
    [
        ("Run,1Y,5Y\n1,3.6,3.7\n2,3.5,3.8", {"series": "2"}),
        ("years,rate\n1,97%\n5,80%", {"kind": "discount"}),
        ("Stamp,tenor,zero\n2026-01-02,1Y,3\n2026-01-05,1Y,4", {"columns": {"date": "Stamp"}}),
    ],
)
def test_a_dead_end_names_the_hint_that_gets_past_it(text, hints, tmp_path):
    with pytest.raises(InputError, match=next(iter(hints))):
        curve(tmp_path, text)
    assert curve(tmp_path, text, **hints).curve.discount(1) == pytest.approx(0.965, abs=0.006)


@pytest.mark.parametrize(
    ("head", "line"),
    [
        (",Men,Women\n,2020,2020\nage,qx,qx", "{x},{men},{women}"),
        (",qx,qx\n,table,table\n,base,base\nÂge,Hommes,Femmes", "{x},{men},{women}"),
        ("Annuities,,,Unisex\nage,qx2020,qy2020,qu2020", "{x},{men},{women},0.01"),
        ("age,sex,m", "{x},M,{men}\n{x},F,{women}"),
    ],
)
def test_each_sex_gets_its_own_rates(head, line, tmp_path):
    tables = [life(tmp_path, head, line, sex) for sex in ("male", "female")]
    assert [table.death_rates[0] for table in tables] == [0.008, 0.005] and not any(map(warnings_of, tables))


@pytest.mark.parametrize(
    ("head", "line", "sex", "hints", "code"),
    [
        ("age,male,female", "{x},{women},{men}", "female", {}, "sexes_swapped"),
        ("Edad,V,M", "{x},{men},{women}", "male", {}, "sexes_swapped"),
        ("Base,,Women\nage,A,B", "{x},{men},{women}", "female", {"column": "A"}, "no_column_for_sex"),
        ("age,Loading,Deaths", "{x},0.03,{women}", "female", {}, "column_guessed"),
        ("age,qx,,age,qx", "{x},{men},,{x},{women}", "female", {"column": "#2"}, "numbers_unread"),
    ],
)
def test_a_doubtful_column_of_death_rates_is_a_warning(head, line, sex, hints, code, tmp_path):
    assert code in warnings_of(life(tmp_path, head, line, sex, **hints))


@pytest.mark.parametrize(("read", "slip"), [(read_life_table, 0.1), (read_life_table, 0.001), (read_improvement, 0.09)])
def test_a_slip_is_named_by_its_age(read, slip, tmp_path):
    path = written(tmp_path, f"age,rate\n63,0.009\n64,0.009\n65,{slip}\n66,0.01\n67,0.01")
    assert "age 65" in warnings_of(read(path, LifeHints()))["rate_leaps"]


def test_a_withdrawal_that_is_next_to_nothing_is_named(tmp_path):
    text = "policy_id,fund,withdrawal,periods,frequency\nA,25000,1250,20,annual\nB,25000,1.25,20,annual"
    assert "fund for B." in warnings_of(read_policies(written(tmp_path, text), Hints()))["tiny_amounts"]
