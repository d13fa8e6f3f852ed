"""Workbooks as they are, separators, code pages, and the chains and positions that brokers write."""

import zipfile
from datetime import date

import pytest

from engine.base.errors import Ambiguous, InputError
from engine.base.hints import ChainHints, Hints, UnitHints
from engine.files.chains.reader import read_chain
from engine.files.histories.reader import read_history
from engine.files.positions.reader import read_position_file
from engine.files.tabular.table import tables_in
from engine.resolve.market import market_of
from tests import cases
from tests.files.made_up import workbook, written

TODAY, EXPIRY = date(2026, 1, 5), date(2026, 3, 20)


def cells(path, **hints):
    return tables_in(path.read_bytes(), Hints.parse(hints))[0].cells.tolist()


def test_a_workbooks_cells_arrive_as_they_are_shown(tmp_path):
    def dress(book):
        sheet = book["Sheet"]
        sheet["A2"].number_format, sheet["B2"].number_format, sheet["B3"].number_format = "00000", "0.0%", '0.0"%"'
        sheet.merge_cells("C2:C3")

    rows = cells(workbook(tmp_path, {"Sheet": "id,fee,kind,note\n42,0.018,x,#DIV/0!\n007x,1.8,,=A2"}, dress))
    assert rows[1] == ["00042", "1.8%", "x", "#DIV/0!"]
    assert rows[2][:3] == ["007x", "1.8%", "x"] and "formula" in rows[2][3]


def test_an_open_document_sheet_too(tmp_path):
    row = (
        '<table:table-cell office:value-type="percentage" office:value="0.018"><text:p>1.8%</text:p></table:table-cell>'
        '<table:table-cell table:formula="of:=NA()" office:value-type="string"><text:p>#N/A</text:p></table:table-cell>'
        '<table:table-cell office:value-type="float" office:value="7"><text:p>007</text:p></table:table-cell>'
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(tmp_path / "file.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="A">'
            f"<table:table-row>{row}</table:table-row></table:table></office:spreadsheet></office:body>"
            "</office:document-content>",
        )
    assert cells(tmp_path / "file.ods") == [["1.8%", "#N/A", "007"]]


def test_a_hidden_sheet_is_read_only_when_asked_for(tmp_path):
    sheets = {"Notes": "Read me", "Data": "date,close\n2026-01-02,5\n2026-01-05,6"}
    path = workbook(tmp_path, sheets, lambda book: setattr(book["Data"], "sheet_state", "hidden"))
    with pytest.raises(Ambiguous, match="hidden"):
        read_history(path, Hints())
    assert "hidden sheet 'Data'" in read_history(path, Hints(sheet="data")).notes[0]


@pytest.mark.parametrize(
    ("text", "hints", "row"),
    [
        ("a,b\nX|1|2,3\nX|1|4,5", {}, ["X|1|2", "3"]),
        ("a;b\n1,5;2,5\n3,5;4,5", {}, ["1,5", "2,5"]),
        ("a;b\nX;28 000,5\nY;4 200,25", {}, ["X", "28 000,5"]),
        ("a|b\n1,000|2\n3,000|4", {}, ["1,000", "2"]),
        ("Years   Zero rate\n1   2.5\n2   3.5", {}, ["1", "2.5"]),
        ("sep=;\na;b\n1;2", {}, ["a", "b"]),
        ("a,b|c\n1,2|3", {"separator": "|"}, ["1,2", "3"]),
    ],
)
def test_separators(text, hints, row, tmp_path):
    assert cells(written(tmp_path, text), **hints)[1] == row


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Müller", "cp1252"),
        ("Иванов", "cp1251"),
        ("山田", "cp932"),
        ("Łukasz Żółć", "cp1250"),
        ("Müller", "cp850"),
        ("José", "mac-roman"),
    ],
)
def test_a_legacy_code_page_is_decoded_or_asked_about(name, encoding):
    data = f"name,fund\n{name},1".encode(encoding)
    if encoding != "cp1252":
        with pytest.raises(Ambiguous) as question:
            tables_in(data, Hints(), exact=True)
        assert encoding in question.value.choices.values()
    hints = Hints(encoding=None if encoding == "cp1252" else encoding)
    assert tables_in(data, hints, exact=True)[0].cells[1, 0] == name


@pytest.mark.parametrize(
    "text",
    [
        "Date,VIX,S&P 500\n2026-01-02,20,5000\n2026-01-05,21,5010",
        "Price,Close,Close,Open,Open\nTicker,^GSPC,^VIX,^GSPC,^VIX\nDate,,,,\n"
        "2026-01-02,5000,20,1,1\n2026-01-05,5010,21,1,1",
        "SPX Index,,,VIX Index,\nDate,PX_LAST,,Date,PX_LAST\n"
        "2026-01-02,5000,,2025-12-30,20\n2026-01-05,5010,,2025-12-31,21",
    ],
)
def test_one_file_serves_for_the_index_and_its_volatility(text, tmp_path):
    path = written(tmp_path, text)
    assert read_history(path, Hints()).closes.tolist() == [5000, 5010]
    assert read_history(path, UnitHints()).closes.tolist() == [0.2, 0.21]


@pytest.mark.parametrize(
    "text",
    [
        "Calls\nexpiry,strike,bid,ask\n2026-03-20,5000,140,142\nPuts\nexpiry,strike,bid,ask\n2026-03-20,5000,115,117",
        ",Calls,,,Puts,\nExpiry,Bid,Ask,Strike,Bid,Ask\n2026-03-20,140,142,5000,115,117",
        "Expiry: 20 March 2026\ntype,strike,bid,ask\nC,5000,140,142\nP,5000,115,117",
        "Ticker,PX_BID,PX_ASK\nSPX US 03/20/26 C5000 Index,140,142\nSPX US 03/20/26 P5000 Index,115,117",
        "Description,Symbol,Bid,Ask\nSPX 20MAR26 5000 C,O:SPX260320C05000000,140,142\n"
        "SPX 20MAR26 5000 P,O:SPX260320P05000000,115,117",
        "symbol,strike_price,best_bid,best_offer\nSPX 260320C5000000,5000000,140,142\n"
        "SPX 260320P5000000,5000000,115,117",
        "expiry,strike,type,call bid,call ask,put bid,put ask\n2026-03-20,5000,C,140,142,115,117",
    ],
)
def test_chains(text, tmp_path):
    chain = read_chain(written(tmp_path, text), ChainHints(), TODAY)
    found = zip(chain.expiries.tolist(), chain.strikes, chain.is_call, chain.bids, strict=True)
    assert set(found) == {(EXPIRY, 5000, True, 140), (EXPIRY, 5000, False, 115)}
    assert not chain.unread and chain.quoted_on is None


def chain_market(folder, rows, **hedge):
    path = written(folder, "\n".join(["root,spot,expiry,strike,type,bid,ask", *rows]))
    return market_of(cases.scenario(market={"chain": str(path), "valuation_date": TODAY}, sections={"hedge": hedge}))


@pytest.mark.parametrize(("root", "spot"), [("XSP", 500), ("spxw", 5000)])
def test_the_root_picks_the_underlying_and_its_spot(root, spot, tmp_path):
    rows = ["SPXW,5000,2026-03-20,5000,put,115,117", "XSP,500,2026-03-20,500,put,11.5,11.7"]
    assert chain_market(tmp_path, rows, root=root).spot == spot


@pytest.mark.parametrize("bad", [1, 5])
def test_a_large_share_dropped_is_warned_of(bad, tmp_path):
    rows = [f"SPX,5000,2026-03-20,{4000 + 50 * n},put,{'#N/A' if n < bad else 10 + n},30" for n in range(10)]
    notes = " ".join(chain_market(tmp_path, rows).notes)
    assert f"{bad} no bid" in notes and ("50% of the chain was dropped" in notes) == (bad == 5)


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Quantity\nSPX   260320P04800000,-3",
        "Security,Position,Mult\nSPX US 03/20/26 P4800 Index,-3,100",
        "Symbol,Long/Short,Qty\n.SPX260320P4800,Short,3",
        "Account,Symbol,Description,Quantity,Type\nX1,FUND**,HELD IN MONEY MARKET,1500,Cash\n"
        "X1,-SPX260320P4800,SPX MAR 20 2026 $4800 PUT,-3,Margin,\nAccount Total,,,--,\nDownloaded on Monday",
        "DataDiscriminator,Symbol,Quantity\nSummary,SPX 20MAR26 4800 P,-3\nLot,SPX 20MAR26 4800 P,-3",
        "Put/Call,Expiration,Strike,Qty,Multiplier\nP,03/20/2026,4800,(3),100",
    ],
)
def test_brokers_positions(text, tmp_path):
    (leg,), _ = read_position_file(written(tmp_path, text), Hints())
    assert (leg.instrument, leg.expiry, leg.strike, leg.size) == ("put", EXPIRY, 4800, -300)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("CLH6,,2", "line 3: .* no option's symbol"),
        ("SPX260320P04900000,4900,#N/A", "line 3: the quantity"),
        ("SPX260320P04900000,4950,1", "line 3: the strike differs"),
        ("RUT260320P02000000,2000,1", "RUT, SPX"),
    ],
)
def test_part_of_a_position_is_never_taken_for_the_whole(row, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_position_file(written(tmp_path, f"symbol,strike,qty\nSPX260320P04800000,4800,3\n{row}"), Hints())
