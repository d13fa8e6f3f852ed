"""Improvement scales by age and year, with made-up rates."""

import math

import numpy as np
import pytest

from engine import api
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import LifeHints
from engine.files.mortality.reader import read_improvement
from engine.market.mortality import Improvement, LifeTable
from tests import cases
from tests.files.made_up import workbook, written

YEARS = (2024, 2025, 2026)
# Every rate of 2024 is negative, as in a year of high mortality. That must not change their signs.
RATES = {64: (-0.010, 0.011, 0.032), 65: (-0.009, 0.010, 0.031), 66: (-0.008, 0.009, 0.030)}
SCALE = Improvement(64, (0.032, 0.031, 0.030), (), 2024, ((-0.010, -0.009, -0.008), (0.011, 0.010, 0.009)))
CELLS = [(age, year, rate) for age, row in RATES.items() for year, rate in zip(YEARS, row, strict=True)]
ROWS = "".join(f"{age},{','.join(map(str, row))}\n" for age, row in RATES.items())
EMPTY_CORNER = f"Improvement scale\n,2024,2025,2026+\n<= {ROWS}"
EXPORT = (
    "Table Name:,Made up - Male\nContent Type:,Projection Scale\nTable # ,1\n"
    f'"Row, Column (if applicable)->id:",Age,Year\nRow\\Column,2024,2025,2026\n{ROWS}'
)
XTBML = (
    "<XTbML><ContentClassification><ContentType>Projection Scale</ContentType></ContentClassification>"
    '<Table><MetaData><AxisDef id="Age"/><AxisDef id="Year"/></MetaData><Values>'
    + "".join(f'<Axis t="{age}"><Axis><Y t="{year}">{rate}</Y></Axis></Axis>' for age, year, rate in CELLS)
    + "</Values></Table></XTbML>"
)
LAYOUTS = {
    "XTbML": XTBML,
    "export": EXPORT,
    "exported workbook": {
        "Sheet1": EXPORT.replace('"Row, Column (if applicable)->id:"', "Column (if applicable)->id:")
    },
    "years across": f"age,2024,2025,2026\n{ROWS}",
    "empty corner": EMPTY_CORNER,
    "both axes in the corner": f"Age/Year,2024,2025,2026\n{ROWS}",
    "a sheet for each sex": {"Female": EMPTY_CORNER.replace("0.03", "0.02"), "Male": EMPTY_CORNER},
    "years in a column": "sex,year,age,rate\n"
    + "".join(f"F,{year},{age},0.02\nM,{year},{age},{rate}\n" for age, year, rate in reversed(CELLS)),
}


def by_hand(age, table_year, year):
    row = RATES[min(max(age, 64), 66)]
    return math.prod(1 - row[min(max(each, 2024), 2026) - 2024] for each in range(table_year + 1, year + 1))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_scale_is_read_whole_unless_the_hints_pick_a_year(layout, tmp_path):
    contents = LAYOUTS[layout]
    path = workbook(tmp_path, contents) if isinstance(contents, dict) else written(tmp_path, contents)
    whole = read_improvement(path, LifeHints(), "male")
    assert whole == SCALE
    assert not {"year_read", "column_read", "year_hint_unused"} & {note.code for note in whole.notes}
    assert read_improvement(path, LifeHints(year=2025), "male") == Improvement(64, (0.011, 0.010, 0.009))


@pytest.mark.parametrize("table_year", [2020, 2023, 2024, 2026, 2030])
def test_each_year_after_the_tables_counts_once(table_year):
    table = LifeTable(60, (0.01,) * 15).improved(SCALE, table_year=table_year, birth_year=1960)
    # A year before the table's has the improvement between them taken back out.
    factors = [by_hand(age, table_year, 1960 + age) / by_hand(age, 1960 + age, table_year) for age in range(60, 75)]
    assert table.death_rates == pytest.approx(0.01 * np.array(factors), rel=1e-13)
    assert [note.code for note in table.notes] == (["scale_starts_late"] if table_year < 2023 else [])


@pytest.mark.parametrize(
    ("text", "hints", "error", "cause"),
    [
        (f"age,2024,2025,2030\n{ROWS}", {}, Ambiguous, "no rates for 2026"),
        (EMPTY_CORNER, {"year": 2030}, Ambiguous, "no year 2030"),
        (EMPTY_CORNER.replace("0.01,0.031", "n/a,0.031"), {}, InputError, "age 65"),
        (EMPTY_CORNER.replace("0.009,0.03", ",0.03"), {}, InputError, "other ages in 2025"),
        (EMPTY_CORNER.replace("0.011", "0.5"), {"unit": "fraction"}, InputError, "50% at age 64 in 2025"),
    ],
)
def test_a_flawed_scale_is_refused(text, hints, error, cause, tmp_path):
    with pytest.raises(error, match=cause):
        read_improvement(written(tmp_path, text), LifeHints.parse(hints), "male")


def life_table(folder, name, factor):
    rows = "".join(f"{age},{0.01 * 1.08 ** (age - 60) * factor(age)}\n" for age in range(60, 116))
    return str(written(folder, f"age,qx\n{rows}", name))


def test_both_lives_are_valued_as_on_tables_projected_by_hand(tmp_path):
    base = life_table(tmp_path, "base.csv", lambda age: 1)
    scale = {"mortality": base, "improvement": str(written(tmp_path, EMPTY_CORNER)), "table_year": 2020}
    first = {"birth_date": "1960-06-01", "sex": "male"}
    second = {"birth_date": "1963-06-01", "sex": "female"}
    found = api.price(cases.lifetime(age=None, **first, **scale, second_life=second | scale))
    first["mortality"] = life_table(tmp_path, "first.csv", lambda age: by_hand(age, 2020, 1960 + age))
    second["mortality"] = life_table(tmp_path, "second.csv", lambda age: by_hand(age, 2020, 1963 + age))
    expected = api.price(cases.lifetime(age=None, **first, second_life=second))
    assert found["value"] == pytest.approx(expected["value"], rel=1e-9)
    assert "starts in 2024" in " ".join(found["notes"])


def test_a_book_is_valued_as_on_a_table_projected_by_hand(tmp_path):
    policies = "id,kind,fund,benefit_base,withdrawal_rate,birth_date,sex\n1,lifetime,90,100,5%,1960-06-01,male"
    bare = cases.scenario().with_values({"book.policies": str(written(tmp_path, policies, "policies.csv"))})
    scaled = {
        "book.mortality.male": life_table(tmp_path, "base.csv", lambda age: 1),
        "book.improvement.male": str(written(tmp_path, EMPTY_CORNER)),
        "book.table_year": 2020,
    }
    projected = life_table(tmp_path, "projected.csv", lambda age: by_hand(age, 2020, 1960 + age))
    found = api.book(bare.with_values(scaled))
    expected = api.book(bare.with_values({"book.mortality.male": projected}))
    assert found["value"] == pytest.approx(expected["value"], rel=1e-9) and found["skipped"] == 0
    assert "starts in 2024" in " ".join(found["notes"])
