"""What a chain, a position or a workbook says, whatever its layout. All data is synthetic, but for the real chains."""

import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from engine import api
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import ChainHints, CurveHints, Hints, PositionHints
from engine.base.notes import Severity
from engine.files.chains.reader import read_chain
from engine.files.curves.reader import read_curve
from engine.files.histories.reader import open_history, read_history
from engine.files.positions.reader import read_position_file
from engine.files.tabular import cell_marks
from engine.files.tabular.dates import parse_date
from engine.files.tabular.table import tables_in
from engine.jobs.imports.guess import guess_key
from engine.jobs.imports.preview import preview
from engine.resolve.market import market_of
from tests import cases
from tests.files.made_up import workbook, written

CASES = Path(__file__).with_name("cases")
TODAY, MARCH, JUNE = date(2026, 1, 2), date(2026, 3, 20), date(2026, 6, 18)


def scenario(name):
    return api.load_scenario(CASES / f"{name}.toml")


def warnings_of(read):
    return {note.code: note for note in read.notes if note.severity == Severity.WARNING}


def test_one_cell_with_a_thousands_mark_follows_the_files_decimal_mark():
    shown = preview(
        scenario("rare_thousands").with_values({"book.policies": str(CASES / "rare_thousands.csv")}), "book.policies"
    )
    assert shown.understood.columns["Withdrawal"][11] == 1250


def test_a_column_at_odds_with_its_file_is_a_question(tmp_path):
    path = written(tmp_path, "date;a;b;close\n2026-01-02;1,5;2,5;1.25\n2026-01-05;3,5;4,5;1.250")
    with pytest.raises(Ambiguous) as question:
        open_history(path, Hints()).numbers("close")
    assert question.value.hint == "decimal"


@pytest.mark.parametrize("name", ["unit_in_format", "serials_1904"])
def test_a_workbook_reads_as_its_cells_show(name):
    shown, clean = (
        read_curve(CASES / file, CurveHints(), date(2026, 1, 5)).curve for file in (f"{name}.xlsx", f"{name}_clean.csv")
    )
    assert shown == clean


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ('0" bp"', "0.25%"),
        ("0\\M", "25M"),
        ('0" days"', "25days"),
        ('0" years"', "25"),
        ('0.0"k"', "25k"),
        ('#,##0,,"M"', "25"),
        ('#,##0.00" USD"', "25"),
    ],
)
def test_units_in_number_formats(code, text, tmp_path):
    path = workbook(tmp_path, {"A": "25"}, lambda book: setattr(book["A"]["A1"], "number_format", code))
    assert tables_in(path.read_bytes(), Hints())[0].cells[0, 0] == text


@pytest.mark.parametrize("cell", ["XFD1048576", "H1048576"])
def test_a_far_away_cell_spoils_only_its_own_sheet(cell, tmp_path):
    sheets = {"Data": "date,close\n2026-01-02,5\n2026-01-05,6", "Solver": "x"}
    path = workbook(tmp_path, sheets, lambda book: setattr(book["Solver"][cell], "value", 1))
    history = read_history(path, Hints())
    assert history.closes.tolist() == [5, 6] and "Solver" in warnings_of(history)["sheet_unread"]
    with pytest.raises(InputError, match="far from the others"):
        read_history(path, Hints(sheet="solver"))


def test_the_unpacked_size_is_checked_before_a_workbook_is_opened(tmp_path, monkeypatch):
    monkeypatch.setattr(cell_marks, "_MAX_UNPACKED", 1000)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2000)
    with pytest.raises(InputError, match="unpacks"):
        read_history(tmp_path / "a.xlsx", Hints())


def test_a_month_is_a_whole_word():
    assert read_curve(CASES / "word_as_month.csv", CurveHints()).quoted_on is None
    assert not any(parse_date(f"2 {word} 2026", True) for word in ("Decimal", "Margin", "Novation", "General"))
    assert {parse_date(f"2 {word} 2026", True).month for word in ("Sept", "septembre", "Settembre")} == {9}


def test_a_column_of_types_beats_a_prefix():
    assert read_chain(CASES / "p_prefix.csv", ChainHints()).is_call.tolist() == [False] * 4 + [True] * 3


def test_a_stale_quote_is_dropped_and_named():
    market = market_of(scenario("stale_quote"))
    (series,) = market.quotes.series
    assert "2026-03-20 4800 put" in warnings_of(market)["stale_quotes"]
    assert len(series.strikes) == 9 and np.all(np.abs(series.vols[1] - 0.2) < 0.01)
    bought = api.hedge(scenario("stale_quote")).tables["order"].columns["strike"]
    assert 4800 not in list(bought)


@pytest.mark.parametrize(("stale", "factor"), [([0], 9), ([4], 0.3), ([8], 2), ([8], 0.5), ([3, 4], 3), ([3, 4], 0.2)])
def test_the_stale_quotes_go_and_their_neighbours_stay(stale, factor, tmp_path):
    prices = np.array([4.25, 8.1, 14.83, 25.25, 40.71, 62.43, 91.5, 128.73, 174.54])
    prices[stale] *= factor
    rows = [f"5000,P,2026-03-20,{4200 + 100 * at},{mid - 0.2:.2f},{mid + 0.2:.2f}" for at, mid in enumerate(prices)]
    path = written(tmp_path, "\n".join(["spot,type,expiry,strike,bid,ask", *rows]))
    quotes = market_of(scenario("stale_quote").with_values({"market.chain": str(path)})).quotes
    assert quotes.stale == tuple(f"2026-03-20 {4200 + 100 * at} put" for at in stale)


@cases.needs_data
@pytest.mark.parametrize("name", ["cboe_2022-06-11_spx_quotedata.csv", "optionmetrics_2020-12-01_SPX.csv"])
def test_an_exchanges_quotes_are_all_in_line(name):
    assert not market_of(cases.scenario(market={"chain": str(cases.DATA / "chains" / name)})).quotes.stale


def test_expiries_side_by_side():
    quotes = market_of(scenario("expiries_side_by_side")).quotes
    assert [(series.expiry, len(series.strikes)) for series in quotes.series] == [(MARCH, 7), (JUNE, 7)]


MARCH_CALLS, JUNE_CALLS = {(MARCH, 4800, 1, 305), (MARCH, 5000, 1, 189)}, {(JUNE, 4800, 1, 454), (JUNE, 5000, 1, 350)}
MARCH_PUTS, JUNE_PUTS = {(MARCH, 4800, 0, 91), (MARCH, 5000, 0, 174)}, {(JUNE, 4800, 0, 161), (JUNE, 5000, 0, 249)}


def chain_with(head, line, folder, name="file.csv", **hints):
    """0 is the strike, 1 and 2 the bids of March's call and put, and 3 and 4 those of June's."""
    rows = [line.format(*row) for row in ((4800, 305, 91, 454, 161), (5000, 189, 174, 350, 249))]
    chain = read_chain(written(folder, "\n".join([head, *rows]), name), ChainHints(**hints), TODAY)
    return chain, set(zip(chain.expiries.tolist(), chain.strikes, chain.is_call, chain.bids, strict=True))


@pytest.mark.parametrize(
    ("head", "line", "wanted"),
    [
        (
            "Expiry,Type,Strike,Bid,Ask,,Expiry,Type,Strike,Bid,Ask",
            "2026-03-20,C,{0},{1},999,,2026-06-18,P,{0},{4},999",
            MARCH_CALLS | JUNE_PUTS,
        ),
        (
            ",20 Mar 2026,,18 Jun 2026,\nStrike,Bid,Ask,Bid,Ask",
            "{0},{1},999,{3},999",
            MARCH_CALLS | JUNE_CALLS,
        ),
        (
            ",2026-03-20,,,,2026-06-18\nStrike" + ",Call bid,Call ask,Put bid,Put ask" * 2,
            "{0},{1},999,{2},999,{3},999,{4},999",
            MARCH_CALLS | MARCH_PUTS | JUNE_CALLS | JUNE_PUTS,
        ),
        (
            "Symbol,Bid,Ask,Symbol,Bid,Ask,Symbol,Bid,Ask",
            ".SPX260320C{0},{1},999,.SPX260320P{0},{2},999,.SPX260618C{0},{3},999",
            MARCH_CALLS | MARCH_PUTS | JUNE_CALLS,
        ),
        ("Expiry,Strike,Right,CBid,CAsk", "2026-03-20,{0},Put,{2},999", MARCH_PUTS),
        (
            "TICKER,STKPX,EXPIRDATE,STRIKE,CBIDPX,CASKPX,PBIDPX,PASKPX\nTOTAL,,,,1,1,1,1",
            "SPX,5000,2026-03-20,{0},{1},999,{2},999",
            MARCH_CALLS | MARCH_PUTS,
        ),
        (
            "ticker,tradeDate,expirDate,dte,strike,stockPrice,callBidPrice,callAskPrice,putBidPrice,putAskPrice",
            "SPX,2026-01-02,2026-03-20,78,{0},5000,{1},999,{2},999",
            MARCH_CALLS | MARCH_PUTS,
        ),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else None,
)
def test_every_side_of_a_chain_is_read(head, line, wanted, tmp_path):
    chain, found = chain_with(head, line, tmp_path)
    assert found == wanted and "numbers_unread" not in warnings_of(chain)


@pytest.mark.parametrize(
    ("head", "line", "named"),
    [
        ("Expiry,Type,Strike,Bid,Ask,Bid,Ask", "2026-03-20,C,{0},{1},999,{3},999", "#6 Bid, #7 Ask"),
        ("Expiry,Type,Strike,Bid,Ask,,June", "2026-03-20,C,{0},{1},999,,{3}", "#7 June"),
        ("4600,453,454\n4700,380,381\nExpiry,Type,Strike,Bid,Ask", "2026-03-20,C,{0},{1},999", "lines 1 to 2"),
    ],
)
def test_a_block_of_numbers_that_was_not_read_is_reported(head, line, named, tmp_path):
    chain, found = chain_with(head, line, tmp_path)
    assert found == MARCH_CALLS and named in warnings_of(chain)["numbers_unread"]


def test_an_expiry_comes_from_the_files_name_or_a_hint(tmp_path):
    market = market_of(scenario("expiry_in_file_name"))
    assert list(market.quotes.by_expiry()) == [MARCH] and "expiry_from_name" in warnings_of(market)
    bare = ("Type,Strike,Bid,Ask", "C,{0},{1},999", tmp_path, "export-2026-01-02.csv")
    with pytest.raises(InputError, match="the hint expiry"):
        chain_with(*bare)
    assert chain_with(*bare, expiry=MARCH)[1] == MARCH_CALLS


def test_a_hint_gives_the_line_of_the_headings(tmp_path):
    path = written(tmp_path, "a remark,\n\n" * 70 + "date,close\n2026-01-02,5\n2026-01-05,6")
    with pytest.raises(InputError, match="heading_row"):
        read_position_file(path, Hints())
    history = read_history(path, Hints(heading_row=141))
    assert history.closes.tolist() == [5, 6] and not history.notes
    bare = written(tmp_path, "SPX260320P04800000,3\nSPX260320P04600000,4")
    assert len(read_position_file(bare, Hints(heading_row=0, columns={"quantity": "#2"})).legs) == 2


def test_a_close_picked_by_elimination_is_a_warning(tmp_path):
    path = written(tmp_path, "date,high,count\n2026-01-02,5000,7\n2026-01-05,5010,8")
    assert "'count'" in warnings_of(read_history(path, Hints()))["column_guessed"]


def test_a_known_vendor_is_named_in_the_preview():
    shown = preview(scenario("vendor_headings"), "market.chain")
    assert "10 quotes" in shown.facts[0] and "spot at 5,000.00" in shown.facts[0]
    assert "Its layout is that of ORATS." in shown.facts


STATEMENTS = {
    "Interactive Brokers' portfolio": (CASES / "broker_description.csv").read_text()
    + "ES     MAR2026,-2,USD,-500000\n\nCash Balances\nCurrency,Amount\nUSD,1000\n",
    "Interactive Brokers' activity statement": "Statement,Header,Field Name,Field Value\n"
    + "Deposits,Data,USD,100\n" * 70
    + """Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Cost Price,Value
Open Positions,Data,Summary,Equity and Index Options,USD,SPX 20MAR26 4600 P,7,100,40,28000
Open Positions,Data,Lot,Equity and Index Options,USD,SPX 20MAR26 4600 P,7,,40,28000
Open Positions,Data,Summary,Equity and Index Options,USD,SPX 20MAR26 4400 P,-3,100,14,-4200
Open Positions,Total,,Equity and Index Options,USD,,,,,23800
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Mult,Quantity,Cost Price
Open Positions,Data,Summary,Futures,USD,ESH6,50,-2,5000
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,T. Price
Trades,Data,Order,Equity and Index Options,USD,SPX 20MAR26 4600 P,7,40""",
    "thinkorswim's position statement": """Position Statement for 123 (margin) on 1/2/26 16:10:00

Equities and Equity Options
Instrument,Qty,Days,Trade Price,Mark,P/L Open
SPX,,,,,($30.00)
S&P 500 INDEX,0,,.00,5000.00,$0.00
100 20 MAR 26 4600 PUT,+7,77,40.00,40.70,$490.00
100 (Weeklys) 20 MAR 26 4400 PUT,-3,77,14.00,14.80,($240.00)

Futures and Futures Options
Instrument,Qty,Days,Trade Price,Mark,P/L Open
/ES,-2,,5010.00,5020.00,"($1,000.00)"
"E-mini S&P 500, Mar-26 (prev. /ESH6)",-2,77,5010.00,5020.00,"($1,000.00)"

Cash & Sweep Vehicle,"$10,000.00"
AVAILABLE DOLLARS,"$9,000.00"
""",
    "thinkorswim's account statement": """Account Statement for 123 since 1/1/26 through 1/2/26
Account Trade History
,Exec Time,Spread,Side,Qty,Pos Effect,Symbol,Exp,Strike,Type,Price
,1/2/26 10:00:00,SINGLE,BUY,+7,TO OPEN,SPX,20 MAR 26,4600,PUT,40.00
Options
Symbol,Option Code,Exp,Strike,Type,Qty,Trade Price,Mark Value
SPX,SPX260320P4600,20 MAR 26,4600,PUT,+7,40.00,"$28,000.00"
SPX,SPX260320P4400,20 MAR 26,4400,PUT,-3,14.00,"($4,200.00)"
,OVERALL TOTALS,,,,,,"$23,800.00"
Futures
Symbol,Description,SPC,Exp,Qty,Trade Price
/ESH26,E-mini S&P 500,1/50,MAR 26,-2,5010.00
Profits and Losses
Symbol,Description,P/L Open
SPX,S&P 500 INDEX,$250.00""",
}


@pytest.mark.parametrize("vendor", STATEMENTS)
def test_brokers_statements(vendor, tmp_path):
    path = written(tmp_path, STATEMENTS[vendor])
    legs, notes = read_position_file(path, Hints())
    assert [(leg.strike, leg.size) for leg in legs] == [(4600, 700), (4400, -300), (None, -100)]
    assert {leg.expiry for leg in legs} == {MARCH}
    assert vendor in " ".join(notes) and guess_key(path) == "hedge.position"


def test_a_stock_in_a_statement_is_never_passed_over(tmp_path):
    text = STATEMENTS["thinkorswim's position statement"].replace("SPX,,", "ACME,+200,,9,9,$0\nSPX,,")
    with pytest.raises(InputError, match=r"line 5.*ACME"):
        read_position_file(written(tmp_path, text), Hints())


@pytest.mark.parametrize(("name", "cause"), [("other_underlying", "ACME, ZORB"), ("stock_row", "ACME is a stock")])
def test_holdings_that_are_not_on_the_index_are_refused_by_name(name, cause):
    with pytest.raises(InputError, match=cause):
        api.hedge(scenario(name))


@pytest.mark.parametrize(("chain", "strike"), [("index_chain.csv", 4800), ("p_prefix.csv", 40)])
def test_options_on_one_stock_are_known_by_their_root_or_else_their_strike(chain, strike, tmp_path):
    path = written(tmp_path, f"Symbol,Quantity\nACME 20MAR26 {strike} P,5")
    with pytest.raises(InputError, match="options on ACME"):
        api.hedge(
            scenario("other_underlying").with_values({"hedge.position": str(path), "market.chain": str(CASES / chain)})
        )


def test_hints_give_what_a_position_leaves_out(tmp_path):
    path = written(tmp_path, "Type,Strike,Lots\nPut,4800,3")
    with pytest.raises(InputError, match="hint expiry"):
        read_position_file(path, PositionHints())
    with pytest.raises(InputError, match="hint multiplier"):
        read_position_file(path, PositionHints(expiry=MARCH))
    (leg,), _ = read_position_file(path, PositionHints(expiry=MARCH, multiplier=10))
    assert (leg.expiry, leg.size) == (MARCH, 30)
