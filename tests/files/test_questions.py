"""Every hint that a message suggests is typed into a scenario, and must then read the file."""

import re
import tomllib
from datetime import date

import pytest

from engine.base.errors import Ambiguous
from engine.base.hints import ChainHints, CurveHints, LifeHints
from engine.jobs.imports.guess import guess_key
from engine.jobs.imports.preview import preview
from tests import cases
from tests.files.made_up import workbook, written

CURVE, CHAIN, LIVES, CLOSES = "market.curve", "market.chain", "contract.mortality", "backtest.history"
ZEROS = "years,zero rate\n1,3\n2,4"
CALLS = "{0}4800,275,277\n{0}5000,140,142\n{0}5200,52,53\n"
QUESTIONS = [
    (CURVE, "unit", "years,rate\n1,0.03\n2,0.04"),
    (CURVE, "unit", "years,rate\n1,0.6\n2,0.9"),
    (CURVE, "unit", "years,rate\n1,300\n2,400"),
    (CURVE, "unit", "years,zero rate (%)\n1,0.03\n10,0.04"),
    (CURVE, "unit", "years,zero rate (%)\n1,3%\n2,0.035\n10,4%"),
    (LIVES, "column", "Age,Males,,Females,\n,a,b,a,b\n60,0.04,0.03,0.02,0.01\n61,0.05,0.04,0.03,0.02"),
    (CURVE, "column", "Tenor,OIS,Treasury\n1Y,3.8,4\n2Y,3.8,4"),
    (CURVE, "column", "years,EUR,USD\n1,2,4\n2,3,5"),
    (CURVE, "column", "years,zero rate,zero rate\n1,2,4\n2,3,5"),
    (CURVE, "column", "years,zero rate,stressed zero rate\n1,2,4\n2,3,5"),
    (CURVE, "column", "years,rate,shocked\n1,2,4\n2,3,5"),
    (CURVE, "column", "Tenor,EUR,,Tenor,USD\n1Y,2,,2Y,4\n5Y,3,,7Y,5"),
    (CURVE, "column", "Date,EUR 1Y,EUR 2Y,USD 1Y,USD 2Y\n2026-01-05,2,3,4,5"),
    (CURVE, "column", ",EUR,,USD,\nDate,1Y,2Y,1Y,2Y\n2026-01-05,2,3,4,5"),
    (CURVE, "series", "currency,tenor,rate\nEUR,1Y,2\nEUR,2Y,3\nUSD,1Y,4\nUSD,2Y,5"),
    (CURVE, "series", "Curve,1Y,2Y\nEUR,2,3\nUSD,4,5"),
    (CURVE, "series", "EUR\ntenor,rate\n1Y,2\n2Y,3\nUSD\ntenor,rate\n1Y,4\n2Y,5"),
    (CURVE, "kind", "years,yield\n1,3\n2,4"),
    (CURVE, "kind", "Spot and forward rates\nyears,rate\n1,3\n2,4"),
    (CURVE, "kind", "years,value\n1,0.97\n2,0.93\n3,0.9"),
    (CURVE, "kind", "Date,5 YR,7 YR,10 YR\n2026-01-05,1.4,1.6,1.9"),
    (CURVE, "compounding", f"Continuous or semiannual\n{ZEROS}"),
    (CURVE, "maturity_unit", "term,zero rate\n60,3\n120,4"),
    (CURVE, "maturity_unit", "term,zero rate\n365,3\n3650,4"),
    (CURVE, "maturity_unit", "Date,30,90,360\n2026-01-05,3,3.5,4"),
    (CURVE, "day_first", f"As of 03/04/2025\n{ZEROS}"),
    (CLOSES, "decimal", "date;close\n2026-01-02;2,500\n2026-01-05;2,510"),
    (CURVE, "sheet", {"Base": ZEROS, "Shocked": "years,up\n1,4\n2,5"}),
    (CURVE, "encoding", f"Кривая доходности\n{ZEROS}".encode("cp1251")),
    (LIVES, "year", "year,age,qx\n2023,60,0.01\n2023,61,0.02\n2024,60,0.01\n2024,61,0.03"),
    (LIVES, "year", "age,2023,2024\n60,0.01,0.01\n61,0.02,0.03"),
    (LIVES, "column", "age,smoker,non-smoker\n60,0.02,0.01\n61,0.03,0.02"),
    (LIVES, "column", "age,female smoker,female non-smoker,male\n60,0.02,0.01,0.1\n61,0.03,0.02,0.1"),
    (LIVES, "series", "country,age,qx\nFR,60,0.01\nFR,61,0.02\nDE,60,0.01\nDE,61,0.03"),
    (LIVES, "unit", "age,qx\n60,5\n61,6"),
    (LIVES, "unit", "age,qx\n60,500\n61,600"),
    ("contract.improvement", "unit", "age,rate\n60,1.5\n61,1.4"),
    ("contract.improvement", "year", "age,2025,2030\n60,0.01,0.012\n61,0.01,0.013"),
    (CHAIN, "type", "expiry,strike,bid,ask\n" + CALLS.format("2026-03-20,")),
    (CHAIN, "expiry_unit", "type,expiry,strike,bid,ask\n" + CALLS.format("C,2,")),
    (CHAIN, "day_first", "type,expiry,strike,bid,ask\n" + CALLS.format("C,04/03/2026,")),
    (
        CHAIN,
        "series",
        "underlying,type,expiry,strike,bid,ask\n"
        + CALLS.format("SPX,C,2026-03-20,")
        + CALLS.format("NDX,C,2026-03-20,"),
    ),
    (
        CHAIN,
        "series",
        "root,type,expiry,strike,bid,ask\n" + CALLS.format("SPXW,C,2026-03-20,") + CALLS.format("RUT,C,2026-03-20,"),
    ),
    (CLOSES, "columns", "Date,SPX,NDX\n2026-01-02,5000,20000\n2026-01-05,5010,20100"),
    (CLOSES, "columns", "Date,VIX\n2026-01-02,20\n2026-01-05,21"),
    (CLOSES, "series", "Date,Ticker,Close\n2026-01-02,A,5\n2026-01-02,B,20\n2026-01-05,A,6\n2026-01-05,B,21"),
    ("hedge.position", "columns", "symbol,qty,position\nSPX260320P04800000,3,12"),
    ("backtest.curve_history", "unit", "Date,1Y,2Y\n2026-01-02,0.03,0.04\n2026-01-05,0.03,0.05"),
]


def scenario_with(key, path):
    market = {"valuation_date": date(2026, 1, 5), "spot": 5000.0}
    life = {"age": 60.0, "sex": "female", "mortality": cases.SAMPLE_TABLE, "table_year": 2020}
    return cases.scenario(rate=None, market=market, **life).with_values({key: str(path)})


def saved(folder, contents):
    if isinstance(contents, bytes):
        return written(folder, contents.decode("latin-1"), encoding="latin-1")
    return workbook(folder, contents) if isinstance(contents, dict) else written(folder, contents)


@pytest.mark.parametrize(("key", "hint", "contents"), QUESTIONS)
def test_every_answer_that_a_message_offers_reads_the_file(key, hint, contents, tmp_path):
    scenario = scenario_with(key, saved(tmp_path, contents))
    question = preview(scenario, key).problem
    assert isinstance(question, Ambiguous) and question.hint == hint
    setting, listed = re.search(r"[Ss]et (\S+_hints\.\w+) to (?:one of )?(.*?)(?:, …)?$", str(question)).groups()
    answers = tomllib.loads(f"answers = [{listed.replace(' or ', ', ')}]")["answers"]
    assert answers == list(question.choices.values())[:4]
    for answer in answers:
        answered = scenario.with_values({setting: answer})
        problem = preview(answered, key).problem
        if isinstance(problem, Ambiguous) and problem.hint != hint:  # one answer may lead to another question
            answered = answered.with_values({f"{key}_hints.{problem.hint}": next(iter(problem.choices.values()))})
        assert preview(answered, key).problem is None, answer


def test_every_hint_that_can_be_asked_is_followed():
    never_asked = {"separator", "strike_scale", "day_count", "heading_row", "expiry"}
    hints = {name for kind in (ChainHints, CurveHints, LifeHints) for name in kind.model_fields}
    assert {hint for _, hint, _ in QUESTIONS} == hints - never_asked


@pytest.mark.parametrize(
    ("key", "text", "names"),
    [
        (CHAIN, "type,expiry,niveau,bid,ask\n" + CALLS.format("C,2026-03-20,"), {"strike": "niveau"}),
        (CHAIN, "type,fin,strike,bid,ask\n" + CALLS.format("C,2026-03-20,"), {"expiry": "fin"}),
        (CURVE, "a,b\n5,3\n2,4", {"maturity": "a"}),
        (LIVES, "a,b\n60,0.01\n61,0.02", {"age": "a"}),
        ("hedge.position", "symbol,held\nSPX260320P04800000,3", {"quantity": "held"}),
    ],
)
def test_naming_the_column_that_a_message_asks_for_reads_the_file(key, text, names, tmp_path):
    scenario = scenario_with(key, written(tmp_path, text))
    assert f"columns = {{ {next(iter(names))} =" in str(preview(scenario, key).problem)
    assert preview(scenario.with_values({f"{key}_hints.columns": names}), key).problem is None


@pytest.mark.parametrize(
    ("key", "text"),
    [
        (CURVE, "Tenor,Bid,Ask\n1Y,3,3.1\n2Y,4,4.1"),
        (CURVE, "date,tenor,value\n2026-01-05,1Y,3\n2026-01-05,2Y,4"),
        (CLOSES, "Date,^GSPC,^VIX\n2026-01-02,5000,20\n2026-01-05,5010,21"),
        ("hedge.position", "Symbol,Qty\nSPX260320P04800000,3"),
        ("contract.improvement", "age,improvement rate\n60,0.01\n61,0.02"),
    ],
)
def test_a_dropped_file_is_recognised(key, text, tmp_path):
    assert guess_key(written(tmp_path, text)) == key
