"""One set of numbers in many layouts. Each must read as the plain one does, or say why not."""

from datetime import date

import numpy as np
import pytest

from engine.base.errors import Ambiguous, InputError
from engine.base.hints import ChainHints, CurveHints, Hints, LifeHints, UnitHints
from engine.files.chains.reader import read_chain
from engine.files.curves.reader import read_curve
from engine.files.histories.reader import read_history
from engine.files.mortality.reader import read_improvement, read_life_table
from engine.files.positions.reader import read_position_file
from tests.files.made_up import workbook, written

TODAY = date(2026, 1, 5)
LONG, SHORT = "SPX260320P04800000", "SPX260320P04400000"
QUOTES = [(4800, 275, 277, 44, 45), (5000, 140, 142, 110, 112), (5200, 52, 53, 220, 222)]
ZEROS = "years,rate\n1,3\n5,3.5\n10,4\n"
AGES = range(60, 90)
RATES = [round(0.005 * 1.1 ** (age - 60), 6) for age in AGES]


def saved(folder, contents, name="file.csv"):
    return workbook(folder, contents) if isinstance(contents, dict) else written(folder, contents, name)


def quotes(line):
    """0 is the strike, 1 and 2 the call's bid and ask, 3 and 4 the put's."""
    return "".join(line.format(*row, day="2026-03-20") + "\n" for row in QUOTES)


def by_age(line):
    rows = zip(AGES, RATES, np.cumprod([1, *(1 - np.array(RATES[:-1]))]), strict=True)
    return "".join(line.format(x=x, issue=x - 2, q=q, other=q / 2, m=-np.log1p(-q), s=s) + "\n" for x, q, s in rows)


@pytest.mark.parametrize(
    ("text", "hints"),
    [
        ("Symbol,B/S,Qty\n{0},B,12\n{1},S,3", {}),
        ("Symbol,Qty,Action\n{0},12,Buy to Open\n{1},3,Sell to Open", {}),
        ("Symbol,Qty,Type\n{0},12,Bought\n{1},3,Written", {}),
        ("Symbol,Qty,Short?\n{0},12,N\n{1},3,Y", {}),
        ("Strategy,Symbol,Qty\nLong put,{0},12\nLong put,{1},-3", {}),
        ("Symbol,Long,Short\n{0},12,\n{1},,3\nTotal,12,3", {}),
        ("Symbol,Quantity,Short quantity\n{0},12,0\n{1},0,3", {}),
        ("Symbol,Qty\nLong positions\n{0},12\nShort positions\n{1},3", {}),
        ("Underlying,Expiry,Strike,Put/Call,Lots\nSPX,2026-03-20,4800,P,12\nSPX,2026-03-20,4400,P,-3", {}),
        ("Date,Symbol,Qty\n2025-12-01,{0},12\n2026-01-05,{1},-3", {}),
        ("Date,Symbol,Qty\n2026-01-02,{0},9\n2026-01-05,{0},12\n2026-01-05,{1},-3", {"series": "2026-01-05"}),
        ("Account,Symbol,Qty\nA,{0},9\nB,{0},12\nB,{1},-3", {"series": "B"}),
        ("Symbol,Qty\nPUT SPX 03/20/26 4800,12\nSPX   260320P04400000 Index,-3", {}),
    ],
)
def test_a_short_holding_is_short_however_it_is_marked(text, hints, tmp_path):
    legs = read_position_file(written(tmp_path, text.format(LONG, SHORT)), Hints(**hints)).legs
    assert [(leg.strike, leg.size) for leg in legs] == [(4800, 1200), (4400, -300)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Symbol,Qty,Side\n{0},12,X\n{1},3,Y", "neither long nor short"),
        ("Symbol,Qty,Side\n{0},-12,Long", "marked as long"),
        ("Symbol,Qty,Short qty\n{0},12,3", "may or may not include"),
        ("Symbol,Qty,Market value\n{0},3,-900", "market value is negative"),
        ("As of,Symbol,Qty\n2026-01-02,{0},9\n2026-01-05,{1},12", "2 days"),
        ("Underlying,Expiry,Strike,Type,Lots\nSPX,2026-03-20,4800,P,1\nNDX,2026-03-20,4400,P,1", "NDX, SPX"),
    ],
)
def test_a_position_that_is_unclear_is_refused(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_position_file(written(tmp_path, text.format(LONG, SHORT)), Hints())


BOTH_SIDES = "expiry,strike,call bid,call ask,put bid,put ask\n"
PLAIN, OTHER = quotes("{day},{0},{1},{2},{3},{4}"), quotes("{day},{0}.5,{1},{2},{3},{4}")
SIDE = "expiry,strike,bid,ask\n"


def named(heading, first, second):
    rows = [f"{name},{line}\n" for name, text in ((first, OTHER), (second, PLAIN)) for line in text.splitlines()]
    return f"{heading},{BOTH_SIDES}{''.join(rows)}"


@pytest.mark.parametrize(
    ("contents", "series"),
    [
        (named("Index", "SX5E", "SPX"), "SPX"),
        (named("Underlying", "EURO STOXX 50 Price", "S&P 500 Index"), "S&P 500"),
        (named("Spot", 5300, 5000), "5000"),
        (f"SX5E\n{BOTH_SIDES}{OTHER}SPX\n{BOTH_SIDES}{PLAIN}", "SPX"),
        (BOTH_SIDES + "2026-03-20" + quotes(",{0},{1},{2},{3},{4}"), None),
        (BOTH_SIDES + quotes("1773964800,{0},{1},{2},{3},{4}"), None),
        (
            "[EXPIRE_DATE], [STRIKE], [C_SIZE], [C_BID], [C_ASK], [P_BID], [P_ASK]\n"
            + quotes("{day},{0},1 x 2,{1},{2},{3},{4}"),
            None,
        ),
        ({"Calls": SIDE + quotes("{day},{0},{1},{2}"), "Puts": SIDE + quotes("{day},{0},{3},{4}")}, None),
        (f"Calls\n{SIDE}{quotes('{day},{0},{1},{2}')}Puts\nexpiry,ask,bid,strike\n{quotes('{day},{4},{3},{0}')}", None),
        ("expiry,strike,is_call,bid,ask\n" + quotes("{day},{0},1,{1},{2}\n{day},{0},0,{3},{4}"), None),
        (
            "expiry,call strike,call bid,call ask,put strike,put bid,put ask\n2026-03-20,4800,275,277,5200,220,222\n"
            "2026-03-20,5000,140,142,5000,110,112\n2026-03-20,5200,52,53,4800,44,45",
            None,
        ),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else None,
)
def test_chains(contents, series, tmp_path):
    path = saved(tmp_path, contents)
    if series:
        with pytest.raises(Ambiguous) as question:
            read_chain(path, ChainHints(), TODAY)
        assert series in question.value.choices.values()
    chain = read_chain(path, ChainHints(series=series), TODAY)
    wanted = [(k, True, a, b) for k, a, b, _, _ in QUOTES] + [(k, False, a, b) for k, _, _, a, b in QUOTES]
    assert sorted(zip(chain.strikes, chain.is_call, chain.bids, chain.asks, strict=True)) == sorted(wanted)
    assert set(chain.expiries.tolist()) == {date(2026, 3, 20)}


def test_an_expiry_that_differs_from_its_symbol_is_noted(tmp_path):
    path = written(tmp_path, f"symbol,expiry,bid,ask\n{LONG},2026-04-17,44,45")
    assert "2026-03-20 for 2026-04-17" in " ".join(read_chain(path, ChainHints(), TODAY).notes)


@pytest.mark.parametrize(
    ("head", "cause"),
    [
        (",90%,100%,110%", None),
        ("Vols by delta\nTenor,25,50,75", "by delta"),
        ("Tenor,10,20,30", "neither strikes"),
        ("Put prices\nTenor,4500,5000,5500", "put prices"),
    ],
)
def test_grids(head, cause, tmp_path):
    path = written(tmp_path, f"{head}\n3M,22,20,19\n6M,22,21,20\n1Y,23,22,21")
    if cause:
        with pytest.raises(InputError, match=cause):
            read_chain(path, ChainHints(), TODAY, 5000)
    else:
        grid = read_chain(path, ChainHints(), TODAY, 5000)
        assert grid.bids[np.isclose(grid.strikes, 4500)].tolist() == [0.22, 0.22, 0.23]


@pytest.mark.parametrize(
    ("contents", "kind", "compounding"),
    [
        (f"Annually compounded (not continuous)\n{ZEROS}", "zero", "annual"),
        (f"Taux zéro-coupon; capitalisation annuelle\n{ZEROS}", "zero", "annual"),
        (f"Zero rates (s.a.)\n{ZEROS}", "zero", "semiannual"),
        (f"Annual report of Example S.A.\n{ZEROS}", "zero", "continuous"),
        (f"Bootstrapped from SOFR swaps\n{ZEROS}", "zero", "continuous"),
        (f"Zero curve; not inflation-adjusted; no spread\n{ZEROS}", "zero", "continuous"),
        (ZEROS.replace("rate", "spot rate (effective)").replace("3.5", "3.5*"), "zero", "annual"),
        (f"Curve,Date,Type,Compounding\nUSD,2026-01-05,Zero,Annual\n{ZEROS}", "zero", "annual"),
        ({"Data": ZEROS, "Notes": "Zero rates compounded quarterly"}, "zero", "quarterly"),
        ({"2026-01-02": ZEROS.replace("3.5", "9"), "2026-01-05": ZEROS}, "zero", "continuous"),
        ({"Real": ZEROS.replace("3.5", "9"), "Nominal": ZEROS}, "zero", "continuous"),
        (f"2026-01-02\n{ZEROS.replace('3.5', '9')}2026-01-05\n{ZEROS}", "zero", "continuous"),
        ("type,years,rate\nReal,1,1\nReal,5,1\nNominal,1,3\nNominal,5,3.5\nNominal,10,4", "zero", "continuous"),
        ("Tenor,1Y,5Y,10Y\nZero,3,3.5,4\nPar,3,3.4,3.9", "zero", "continuous"),
        (
            "Title,Zero 1 yr,Zero 5 yrs,Zero 10 yrs\nUnits,%,%,%\nSource,a,a,a\n05-Jan-2026,3,3.5,4\n06-Jan-2026,2,2,2",
            "zero",
            "continuous",
        ),
        ("Tenor,Type,Quote,Fixed Freq\n1Y,Swap,3,6M\n5Y,Swap,3.5,6M\n10Y,Swap,4,6M", "swap", "semiannual"),
        ("RIC,Close\nGBPOIS1Y=,3\nGBPOIS5Y=,3.5\nGBPOIS10Y=,4", "swap", "annual"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else None,
)
def test_curves(contents, kind, compounding, tmp_path):
    plain = read_curve(written(tmp_path, ZEROS, "plain.csv"), CurveHints(kind=kind, compounding=compounding))
    assert read_curve(saved(tmp_path, contents), CurveHints(), TODAY).curve == plain.curve


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        (f"USD\n{ZEROS}EUR\nyears,rate\n2,2\n7,2.5", "series"),
        ("ccy,years,rate\nUSD,1,3\nEUR,2,2\nUSD,5,4\nEUR,7,2", "series"),
        ("years,swap spread (bp)\n1,-20\n10,-45", "kind"),
        (f"Swaption volatilities\n{ZEROS}", "kind"),
        (ZEROS.replace("rate", "Realzins"), "kind"),
        ("term,zero\n3,3\n6,3\n12,3\n24,3\n36,3", "maturity_unit"),
    ],
)
def test_a_curve_in_doubt_is_a_question_whose_answers_work(text, hint, tmp_path):
    path = written(tmp_path, text)
    with pytest.raises(Ambiguous) as question:
        read_curve(path, CurveHints(), TODAY)
    assert question.value.hint == hint
    assert all(read_curve(path, CurveHints(**{hint: each}), TODAY) for each in question.value.choices.values())


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (f"Zero curve for June 2025\n{ZEROS}", "says 2025-06"),
        (f"Curve of 2025-06-30; printed 2026-01-05\n{ZEROS}", "that of 2025-06-30"),
        (ZEROS.replace("3.5", "35"), "leaps from 3.00%"),
        (ZEROS.replace("10,4", "10,0\n20,0").replace("3.5", "2.5"), "to 0.00% at 10"),
    ],
)
def test_doubts_about_a_curve_are_noted(text, note, tmp_path):
    assert note in " ".join(read_curve(written(tmp_path, text), CurveHints(), TODAY).notes)


@pytest.mark.parametrize(
    ("head", "line", "hints"),
    [
        ("Edad,H,M", "{x},{other},{q}", {}),
        ("年齢,男,女", "{x},{other},{q}", {}),
        ("Idade,Homens,Mulheres", "{x},{other},{q}", {}),
        ("", "{x},{q}", {}),
        (",Males,,Females,\nAge,qx,lx,qx,lx\nyears,rate,no.,rate,no.", "{x},{other},9,{q},9", {}),
        (",Male,,Female,\nAge,2022,2023,2022,2023", "{x},{other},{other},{other},{q}", {"year": 2023}),
        (f"2022\nage,qx\n{by_age('{x},{other}')}2023\nage,qx", "{x},{q}", {"year": 2023}),
        ("Age,Survival probability", "{x},{s}", {}),
        ("Nowhere, Death rates (period 1x1), made up\n\n Year  Age  Female  Male", " 2023  {x}  {m}  {q}", {}),
        ("Age,Duration 0,Duration 1,Durations 2+", "{x},{other},{other},{q}", {}),
        ("x,q[x],q[x]+1,qx+2", "{issue},{other},{other},{q}", {}),
        ("Issue age,1,2,Ult.", "{issue},{other},{other},{q}", {}),
        ("Issue age,Select,Ultimate,Attained age", "{issue},{other},{q},{x}", {}),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else None,
)
def test_life_tables(head, line, hints, tmp_path):
    table = read_life_table(written(tmp_path, f"{head}\n{by_age(line)}"), LifeHints(**hints), "female")
    assert table.first_age == 60 and table.death_rates[:-1] == pytest.approx(RATES[:-1])


def test_a_sex_holds_for_the_blank_cells_below_it(tmp_path):
    text = f"sex,age,qx\nMale{by_age(',{x},{other}')}Female{by_age(',{x},{q}')}"
    assert list(read_life_table(written(tmp_path, text), LifeHints(), "female").death_rates) == RATES


@pytest.mark.parametrize(
    ("text", "hints", "note"),
    [
        (f"age,qx\n{by_age('{x},{q}')}For men only", {}, "speaks of men"),
        (f"age,male,total\n{by_age('{x},{q},{q}')}", {}, "not headed for women"),
        (f"Table of 2022\nage,qx\n{by_age('{x},{q}')}", {"year": 2023}, "was not used"),
    ],
    ids=["remark", "total", "year"],
)
def test_doubts_about_a_life_table_are_noted(text, hints, note, tmp_path):
    assert note in " ".join(read_life_table(written(tmp_path, text), LifeHints(**hints), "female").notes)


@pytest.mark.parametrize("head", ["Critical illness\nage,rate", "age,accidental death rate", "Unfalltod\nAlter,qx"])
def test_rates_of_something_else_are_refused(head, tmp_path):
    with pytest.raises(InputError, match="not the death rates"):
        read_life_table(written(tmp_path, f"{head}\n{by_age('{x},{q}')}"), LifeHints())


def test_a_scale_may_be_factors_but_not_death_rates(tmp_path):
    scale = read_improvement(written(tmp_path, f"age,reduction factor\n{by_age('{x},0.988')}"), LifeHints())
    assert scale.rates == pytest.approx([0.012] * len(AGES))
    with pytest.raises(InputError, match="rise steeply"):
        read_improvement(written(tmp_path, f"age,rate\n{by_age('{x},{q}')}90,0.3"), LifeHints())


@pytest.mark.parametrize(
    ("name", "head", "line", "by"),
    [
        ("vix.csv", "date,close", "{},20", "its name"),
        ("vols.csv", "date,VIXCLS", "{},20", "its heading"),
        ("all.csv", "date,ticker,close", "{0},SPX,5000\n{0},^VIX,20", "its rows' name"),
        ("vix_and_atm.csv", "date,ATM vol", "{},20", ""),
        ("vvix.csv", "date,close", "{},20", ""),
    ],
)
def test_the_vix_is_known_by_the_words_nearest_its_numbers(name, head, line, by, tmp_path):
    text = "\n".join([head, line.format("2026-01-02"), line.format("2026-01-05")])
    history = read_history(written(tmp_path, text, name), UnitHints())
    assert (history.vix_named_by, history.closes.tolist()) == (by, [0.2, 0.2])


def test_a_slipped_decimal_point_in_a_history_is_noted(tmp_path):
    path = written(tmp_path, "date,close\n2026-01-02,5000\n2026-01-05,50.1")
    assert "leaps from 5000 to 50.1 on 2026-01-05" in " ".join(read_history(path, Hints()).notes)
