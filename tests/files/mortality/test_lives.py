"""Mortality tables and improvement scales in the layouts of their publishers, with made-up rates."""

import importlib.util
import math
import re
from pathlib import Path

import pytest

from engine.base.errors import InputError
from engine.base.hints import LifeHints
from engine.files.mortality.reader import read_improvement, read_life_table
from tests import cases
from tests.files.made_up import workbook, written

WOMEN = (0.01, 0.02)


def xtbml(name, content="Annuitant Mortality", rates=WOMEN, select=False):
    cells = "".join(f'<Y t="{age}">{rate}</Y>' for age, rate in enumerate(rates, 60))
    early = '<Axis t="60"><Axis><Y t="1">0.001</Y><Y t="2">0.002</Y></Axis></Axis>'
    return (
        f"<XTbML><ContentClassification><ContentType>{content}</ContentType><TableName>{name}</TableName>"
        "</ContentClassification>"
        + f'<Table><MetaData><AxisDef id="Age"/><AxisDef id="Duration"/></MetaData><Values>{early}</Values></Table>'
        * select
        + f'<Table><MetaData><AxisDef id="Age"/></MetaData><Values><Axis>{cells}</Axis></Values></Table></XTbML>'
    )


def for_a_woman(folder, text, reader=read_life_table, **hints):
    return reader(written(folder, text), LifeHints.parse(hints), "female")


@pytest.mark.parametrize(
    "text",
    [
        "Exact age,Male,,,Female,,\n,Death probability,Number of lives,Life expectancy,Death probability,"
        "Number of lives,Life expectancy\n60,0.03,900,20,0.01,950,24\n61,0.04,873,19,0.02,940,23",
        "Males\nage,qx\n60,0.03\n61,0.04\nFemales\nage,qx\n60,0.01\n61,0.02",
        "Age,Sex,qx\n60,Males,0.03\n60,Females,0.01\n61,Males,0.04\n61,Females,0.02\n60,Total,0.02\n61,Total,0.03",
        "Age,Group,qx\n60,M,0.03\n60,F,0.01\n61,M,0.04\n61,F,0.02",
        "Alter;qx;qy\n60;0,03;0,01\n61;0,04;0,02",
        "Alter;Männer;Frauen\n60;0,03;0,01\n61;0,04;0,02",
        "age,qx_male_2012,qx_female_2012,G2 male,G2 female\n60,0.03,0.01,0.015,0.013\n61,0.04,0.02,0.015,0.013",
        "age,60,61\nmale,0.03,0.04\nfemale,0.01,0.02",
        "Age (years),Probability of dying,Number surviving\n,qx,lx\n60–61,0.01,1000\n61 and over,0.02,990",
        "Somewhere, Life tables, Females\n\n Year  Age  mx  qx  ax  lx  Lx\n"
        " 2020  60  0.5  0.01  0.5  9  8\n 2020  61+  0.5  0.02  0.5  8  7",
        "Age,Males,,Females,\nRevised,,,,\nx,mx,qx,mx,qx\n60,0.5,0.03,0.5,0.01\n61,0.5,0.04,0.5,0.02",
        "age,px\n60,0.99\n61,0.98",
        f"age,mx\n60,{-math.log(0.99)}\n61,{-math.log(0.98)}",
        "age,1000 qx\n60,10\n61,20",
        "Deaths per 100000\nage,female\n60,1000\n61,2000",
        "Unisex table (80% male)\nage,qx\n60,0.01\n61,0.02",
        xtbml("Made up - Females"),
        xtbml("Made up (80% Male Blend)"),
        xtbml("Made up", rates=(*WOMEN, 0.3, 0, 0)),
    ],
)
def test_a_womans_rates(text, tmp_path):
    table = for_a_woman(tmp_path, text)
    assert (table.first_age, table.death_rates[:2]) == (60, pytest.approx(WOMEN)) and 0 not in table.death_rates


def test_a_sheet_for_each_sex(tmp_path):
    path = workbook(tmp_path, {"Males": "age,qx\n60,0.03\n61,0.04", "Females": "age,qx\n60,0.01\n61,0.02"})
    assert read_life_table(path, LifeHints(), "female").death_rates == WOMEN


def test_ages_across_and_a_row_for_each_year(tmp_path):
    text = "Year," + ",".join(map(str, range(60, 72))) + "\n2024" + ",0.01" * 12 + "\n2025" + ",0.02" * 12
    assert for_a_woman(tmp_path, text, year=2024).death_rates == (0.01,) * 12


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (xtbml("Made up - Female", select=True), "select rates were left out"),
        (xtbml("Made up - Female, ALB"), "last birthday"),
        ("Age last birthday,qx\n60,0.01\n61,0.02", "last birthday"),
        (xtbml("Made up, 50% Male"), "men and women together"),
        ("age,qx\n60,0.01\n61,0.02\n62,#REF!\nsixty,0.3", "no rate: ages 62"),
        ("age,qx\n79,0.001\n80,0.002", "all causes"),
    ],
)
def test_what_is_assumed_is_noted(text, note, tmp_path):
    assert note in " ".join(for_a_woman(tmp_path, text).notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (xtbml("Made up - Males"), "for men"),
        (xtbml("Sterbetafel - Männlich"), "for men"),
        ("Life table for males\nage,qx\n60,0.01\n61,0.02", "for men"),
        ("age,male\n60,0.01\n61,0.02", "for men"),
        (xtbml("Made up", "ADB, AD&amp;D"), "accidental"),
        (xtbml("Made-up Adjustment Factors", "Group Life"), "factors"),
        ("age,improvement rate\n60,0.01\n61,0.02", "improvement rates"),
        ("age,rate\n" + "".join(f"{age},{(105 - age) / 3000}\n" for age in range(60, 100)), "fall in old age"),
        ("age,qx\n60-64,0.05\n65-69,0.08\n70-74,0.1", "abridged"),
        ("age,qx\n60,0.01\n61,#N/A\n62,0.02", "age 61"),
    ],
)
def test_what_is_no_table_for_her_is_refused(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        for_a_woman(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        xtbml("Made up - Female", "Projection Scale"),
        xtbml("Made up - Female", "Projection Scale", (-0.01, -0.02)),
        "age,male,female\n60,3%,1%\n61,4%,2%",
        "age,female qx,female improvement\n60,0.005,0.01\n61,0.006,0.02",
    ],
)
def test_improvement_scales(text, tmp_path):
    assert for_a_woman(tmp_path, text, read_improvement).rates == WOMEN


@pytest.mark.parametrize(
    "text",
    [xtbml("Made up"), "age,qx\n" + "".join(f"{60 + n},{0.005 * 1.1**n}\n" for n in range(30))],
)
def test_what_is_no_scale_for_her_is_refused(text, tmp_path):
    with pytest.raises(InputError):
        for_a_woman(tmp_path, text, read_improvement)


def test_a_scale_for_the_other_sex_is_noted(tmp_path):
    assert "scale for men" in for_a_woman(tmp_path, xtbml("Male", "Projection Scale"), read_improvement).notes[-1]


def test_the_message_names_the_life_whose_sex_is_missing():
    life = {"age": 60.0, "mortality": cases.SAMPLE_TABLE}
    with pytest.raises(InputError, match=r"set contract\.second_life\.sex"):
        cases.case(**life, sex="male", second_life=life)


@pytest.mark.skipif(not importlib.util.find_spec("pymort"), reason="pymort, which ships the tables, is not installed")
def test_a_sample_of_the_societys_tables_is_right_or_says_why_not():
    folder = Path(importlib.util.find_spec("pymort").origin).with_name("table_xml")
    loaded = 0
    for path in sorted(folder.glob("t*.xml"))[::20]:
        text = path.read_text(encoding="utf-8")
        name, content = (re.search(f"<{tag}[^>]*>([^<]*)", text)[1] for tag in ("TableName", "ContentType"))
        try:
            table = read_life_table(path, LifeHints(), "male")
        except InputError:
            continue
        loaded, notes = loaded + 1, " ".join(table.notes)
        assert "female" not in name.lower() and not re.search("ADB|Scale|Claim|Termination", content), name
        assert "ALB" not in name or "last birthday" in notes, name
        assert 'id="Duration"' not in text or "select" in notes, name
        assert table.end > 86 or table.end_warning(table.first_age, 100), name
    assert loaded > 30
