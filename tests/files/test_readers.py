"""Files as people save them, other layouts, the questions, and damage."""

import csv
import io
import math
import re
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.base.errors import Ambiguous, InputError
from engine.base.hints import ChainHints, CurveHints, UnitHints
from engine.files.chains.reader import read_chain
from engine.files.curves.reader import read_curve
from engine.files.mortality.reader import read_life_table
from engine.files.tabular.dates import parse_date
from engine.files.tabular.numbers import parse_number
from engine.jobs.imports.preview import FILE_KINDS, preview
from engine.resolve.market import market_of
from tests import cases

TODAY = date(2026, 1, 2)
QUOTES = [(4800, 275.5, 277.5, 52.1, 53.3), (5000, 140.25, 142.0, 115.5, 117.25), (5200, 52.5, 53.75, 226.5, 228.5)]
CHAIN = "date,spot,expiry,strike,type,bid,ask\n" + "".join(
    f"2026-01-02,5000.5,2026-03-20,{strike},call,{quote[0]},{quote[1]}\n2026-01-02,5000.5,2026-03-20,{strike},put,{quote[2]},{quote[3]}\n"
    for strike, *quote in QUOTES
)
XTBML = """<?xml version="1.0"?><XTbML>
<ContentClassification><ContentType>{}</ContentType><TableName>Made up</TableName>
</ContentClassification><Table><MetaData><AxisDef id="Age"/></MetaData><Values><Axis>
<Y t="60">0.1</Y><Y t="61">0.2</Y><Y t="62">0.4</Y></Axis></Values></Table></XTbML>"""
FILES = {
    "market.chain": CHAIN,
    "market.curve": "Date,3 Mo,1 Yr,5 Yr,10 Yr\n2026-01-02,3.1,3.25,3.5,4.05\n2025-12-31,3.0,3.2,3.4,4.0\n",
    "contract.mortality": "age,male,female\n60,0.01,0.008\n61,0.012,0.009\n62,0.02,0.01\n",
    "backtest.history": "Date,Close\n2026-01-13,5000.5\n2026-01-14,5010.25\n2026-01-15,4990.75\n",
    "backtest.vol_history": "Date,Close\n2026-01-13,20.5\n2026-01-14,21.25\n2026-01-15,19.75\n",
    "hedge.position": "instrument,symbol,expiry,strike,quantity,multiplier\n"
    "put,,2026-03-20,4800,3,100\ncash,,2026-03-20,,1500.5,1\n",
    "book.policies": "policy_id,fund,withdrawal,periods,frequency,next_withdrawal\n"
    "1,12000.5,500,20,annual,2026-06-15\n2,900.25,50,8,quarterly,2026-02-27\n",
}


def as_workbook(text):
    workbook, saved = openpyxl.Workbook(), io.BytesIO()
    workbook.active.append(["A title"])
    for row in csv.reader(text.splitlines()):
        workbook.active.append(
            [
                date.fromisoformat(cell)
                if cell.count("-") == 2
                else float(cell)
                if re.fullmatch(r"[\d.]+", cell)
                else cell
                for cell in row
            ]
        )
    workbook.save(saved)
    timeless = io.BytesIO()  # so that seeded damage always meets the same bytes
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(timeless, "w") as copy:
        for name in source.namelist():
            if name != "docProps/core.xml":
                copy.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return timeless.getvalue()


def with_dates(text, form):
    return re.sub(r"\d{4}-\d\d-\d\d", lambda found: date.fromisoformat(found[0]).strftime(form), text)


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "old mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "german": lambda text: (
        "Übersicht\r\n\r\n" + with_dates(text.replace(",", ";").replace(".", ","), "%d.%m.%Y")
    ).encode("cp1252"),
    "capitals and spaces": lambda text: text.upper().replace(",", " , ").encode(),
    "titles and empty rows": lambda text: ("Desk export,,\nsep\n,,,\n" + text.replace("\n", "\n\n,,\n")).encode(),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).encode(),
    "american dates": lambda text: with_dates(text, "%m/%d/%Y").encode(),
    "named months": lambda text: with_dates(text, "%d-%b-%y").encode(),
    "workbook": as_workbook,
}


def previewed(key, data, folder):
    path = folder / f"file-{abs(hash(data))}.csv"
    path.write_bytes(data)
    return preview(cases.scenario(rate=None, age=60.0, sex="female").with_values({key: str(path)}), key)


def written(tmp_path, text):
    (tmp_path / "file.csv").write_text(text, encoding="utf-8")
    return tmp_path / "file.csv"


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("key", FILES)
def test_a_file_as_people_save_it_reads_like_a_clean_one(key, form, tmp_path):
    clean, saved = (previewed(key, data, tmp_path) for data in (FILES[key].encode(), SAVED_AS[form](FILES[key])))
    assert saved.problem is None
    for name, column in clean.understood.columns.items():
        assert name == "Line" or list(saved.understood.columns[name]) == list(column)


@pytest.mark.parametrize("key", [*FILES, "book.mortality.male"])
@given(data=st.data())
def test_a_damaged_file_gives_a_result_or_a_clear_error(key, data, tmp_path):
    text = FILES.get(key, XTBML.format("Mortality"))
    damaged = bytearray(as_workbook(text) if key in FILES and data.draw(st.integers(0, 5)) == 0 else text.encode())
    for _ in range(data.draw(st.integers(1, 5))):
        at = data.draw(st.integers(0, len(damaged)))
        junk = st.sampled_from(
            [b'"', b",", b";", b"\n", b"-", b"0", b"9e999", b"nan", b"%", b"\0", b"99999999999"]
        ) | st.binary(max_size=4)
        damaged[at : at + data.draw(st.sampled_from([0, 1, 3, 12, 500]))] = data.draw(junk)
    shown = previewed(key, bytes(damaged), tmp_path)
    assert (shown.understood is None) == isinstance(shown.problem, InputError)


@pytest.mark.parametrize(
    ("heading", "row", "hints"),
    [
        ("C_BID,C_ASK,Strike Price,P_BID,P_ASK,Expiration", "{1},{2},{0},{3},{4},20 Mar 2026", {}),
        ("Bid,Ask,Strike,Bid,Ask,Maturity", "{3},{4},{0},{1},{2},20260320", {}),
        ("K,Calls bid,Calls offer,Puts bid,Puts offer,DTE", "{0},{1},{2},{3},{4},77", {}),
        ("Ticker,bidPrice,askPrice", "SPX   260320C0{0}000,{1},{2}\nSPX   260320P0{0}000,{3},{4}", {}),
        ("exdate,cp_flag,strike_price,best_bid,best_offer", "20260320,C,{0}000,{1},{2}\n20260320,P,{0}000,{3},{4}", {}),
        (
            "Fin,Art,Niveau,Achat,Vente",
            "2026-03-20,C,{0},{1},{2}\n2026-03-20,P,{0},{3},{4}",
            {"columns": {"expiry": "Fin", "type": "Art", "strike": "Niveau", "bid": "achat", "ask": "#5"}},
        ),
    ],
)
def test_other_chain_layouts(heading, row, hints, tmp_path):
    text = "\n".join([heading, *(row.format(*quote) for quote in QUOTES)])
    chain = read_chain(written(tmp_path, text), ChainHints.parse(hints), TODAY)
    found = set(zip(chain.expiries.tolist(), chain.strikes, chain.is_call, chain.bids, chain.asks, strict=True))
    assert found == {
        (date(2026, 3, 20), quote[0], side == 1, *quote[side : side + 2]) for quote in QUOTES for side in (1, 3)
    }


@pytest.mark.parametrize(
    "text",
    [
        "Tenor,90%,100%,110%\n3M,24,20,18\n1Y,23,21,19",
        "Moneyness,3M,1Y\n0.9,0.24,0.23\n1.0,0.20,0.21\n1.1,0.18,0.19",
        "expiry,strike,implied vol\n2027-01-02,4500,23%\n2027-01-02,5000,21%\n2027-01-02,5500,19%",
    ],
)
def test_volatility_grids(text, tmp_path):
    market = market_of(
        cases.scenario(market={"chain": str(written(tmp_path, text)), "spot": 5000.0, "valuation_date": TODAY})
    )
    year = market.quotes.by_expiry()[date(2027, 1, 2)]
    assert not market.quotes.listed
    assert (*year.strikes, *year.vols[1]) == pytest.approx((4500, 5000, 5500, 0.23, 0.21, 0.19))


@pytest.mark.parametrize("alike", [True, False])
def test_a_grids_bid_and_ask_sheets_give_the_spread_or_a_note(tmp_path, alike):
    book = openpyxl.Workbook()
    for name, vol in {"Mid": 21, "Bid": 20, "Ask": 22}.items():
        sheet = book.create_sheet(name)
        sheet.append(["Expiry", "90%", "100%", "110%" if alike or name != "Ask" else "120%"])
        sheet.append(["1Y", vol, vol, vol])
    book.save(tmp_path / "grid.xlsx")
    chain = read_chain(tmp_path / "grid.xlsx", ChainHints(), TODAY, 5000.0)
    assert chain.asks - chain.bids == pytest.approx([0.02 * alike] * 3)
    assert ("no spread" in " ".join(chain.notes)) != alike


def test_unusable_quotes_are_dropped_with_their_reason(tmp_path):
    bad = [
        "2026-03-20,4000,call,500,510",
        "2026-03-20,3000,put,0,0",
        "2026-03-20,3100,put,2,1",
        "2025-12-19,5000,put,1,2",
        "2026-03-20,?,put,1,2",
    ]
    path = written(tmp_path, CHAIN + "".join(f"2026-01-02,5000.5,{row}\n" for row in bad))
    quotes = market_of(cases.scenario(market={"chain": str(path)})).quotes
    assert quotes.kept == 6
    assert quotes.dropped == dict.fromkeys(
        ["below its no-arbitrage bound", "no quote", "bid above ask", "expired", "no strike"], 1
    )


@pytest.mark.parametrize(
    ("text", "hint", "answer", "discount"),
    [
        ("years,rate\n1,0.5\n2,0.8", "unit", "percent", math.exp(-0.016)),
        ("years,EUR,USD\n1,2,4\n2,3,5", "column", "USD", math.exp(-0.1)),
        ("years,yield\n1,4\n2,4", "kind", "par", 1.02**-4),
        ("term,zero rate\n365,2\n730,3", "maturity_unit", "days", math.exp(-0.06)),
        ("date,1Y,2Y\n02/01/2026,4,4\n01/02/2026,2,2", "day_first", False, 1.01**-4),
        ("years;rate %\n1;2,500\n2;3,000", "decimal", ",", math.exp(-0.06)),
    ],
)
def test_what_is_ambiguous_is_asked(text, hint, answer, discount, tmp_path):
    scenario = cases.scenario(rate=None, market={"curve": str(written(tmp_path, text)), "valuation_date": TODAY})
    with pytest.raises(Ambiguous, match=f"market.curve_hints.{hint}") as question:
        market_of(scenario)
    assert answer in question.value.choices.values()
    assert market_of(scenario.with_values({f"market.curve_hints.{hint}": answer})).curve.discount(2) == pytest.approx(
        discount
    )


@pytest.mark.parametrize(
    ("text", "hints", "discount"),
    [
        ("tenor,rate\n6M,3%\n2Y,4%", {"compounding": "annual"}, 1.04**-2),
        ("tenor,rate\n6M,3%\n2Y,4%", {"compounding": "simple"}, 1 / 1.08),
        ("years,zero rate (semiannual)\n1,3\n2,4", {}, 1.02**-4),
        ("maturity,discount factor\n1,0.97\n2,0.93", {}, 0.93),
        ("1,3\n2,4", {}, math.exp(-0.08)),
    ],
)
def test_zero_curves_in_their_own_compounding(text, hints, discount, tmp_path):
    assert read_curve(written(tmp_path, text), CurveHints.parse(hints)).curve.discount(2) == pytest.approx(discount)


def test_a_curve_for_another_week_is_refused(tmp_path):
    with pytest.raises(InputError, match="no curve for 2026-03-02"):
        read_curve(written(tmp_path, FILES["market.curve"]), CurveHints(), date(2026, 3, 2))


@pytest.mark.parametrize(
    "text",
    [XTBML.format("Annuitant Mortality"), "Age,qx\n60,0.1\n61,0.2\n62,0.4", "x,lx\n60,1000\n61,900\n62,720\n63,432"],
)
def test_survival_has_a_constant_force_within_each_year(text, tmp_path):
    table = read_life_table(written(tmp_path, text), UnitHints())
    assert table.survival(60.5, np.array([0.5, 1, 2.5, 2.6])) == pytest.approx(
        [0.9**0.5, 0.72**0.5, 0.9**0.5 * 0.48, 0]
    )


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("market.chain", "name,colour\nrose,red", "is not an option chain"),
        ("market.chain", "", "is empty"),
        ("market.curve", "Date,4 WEEKS BANK DISCOUNT\n2026-01-02,5.1", "bill rates"),
        ("contract.mortality", XTBML.format("Projection Scale"), "improvement rates"),
        ("contract.mortality", "age,qx\n60,0.1\n62,0.2", "every whole age"),
        ("hedge.position", FILES["hedge.position"].replace(",3,", ",three,"), "line 2: the quantity"),
    ],
)
def test_the_wrong_file_gets_a_message(key, text, cause, tmp_path):
    assert key in FILE_KINDS
    assert cause in str(previewed(key, text.encode(), tmp_path).problem)


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1,234.5", ".", 1234.5),
        ("1.234,5", ",", 1234.5),
        ("1 234,5 €", ",", 1234.5),
        ("(12)", ".", -12),
        ("−2.5%", ".", -0.025),
        ("1,23", ".", None),
        ("2026-01-05,000", ",", None),
        ("inf", ".", None),
        ("1_0", ".", None),
        ("１２．５％", ".", 0.125),
    ],
)
def test_numbers(text, mark, value):
    assert parse_number(text, mark) == pytest.approx(math.nan if value is None else value, nan_ok=True)


@pytest.mark.parametrize(
    "text",
    [
        "Fri Mar 20 2026",
        "March 20th, 2026, 8:47 PM",
        "20 mars 2026",
        "20-Mar-26",
        "2026/3/20",
        "46101",
        "20.03.26",
        "2026-03-20T16:00:00Z",
    ],
)
def test_dates(text):
    assert parse_date(text, True) == date(2026, 3, 20)
