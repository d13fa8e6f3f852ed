"""The layouts of known vendors. What is read by one of these is knowledge; in any other file it may be a guess."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, eq=False)
class Vendor:
    """One vendor's layout of one kind of file. It is recognised by its `headings`, its `sign`, or both."""

    name: str
    what: str  # the kind of file, as in its `Layout`
    headings: str = ""  # that all stand in its heading row, whatever their case and punctuation
    sign: str = ""  # a pattern that a cell in its first rows, or its sheet's name, holds
    columns: Mapping[str, str] = field(default_factory=dict)  # the headings for each meaning, likeliest first
    hints: Mapping[str, object] = field(default_factory=dict)  # which hold unless the user gives others
    codes: Mapping[str, str] = field(default_factory=dict)  # patterns of its series' codes, with what each holds
    refusal: str = ""  # why such a file cannot be used
    section_end: str = ""  # in a statement of many tables, a pattern for the line that ends a table of holdings
    grouped: bool = False  # each underlying has a line of its own, above descriptions that leave it out


A_CHAIN = "an option chain"
A_POSITION = "a hedge file or a broker's position"
VENDORS = (
    Vendor("CBOE's quote table", A_CHAIN, "Calls, Puts, Last Sale, Net, Bid, Ask"),
    Vendor(
        "CBOE DataShop",
        A_CHAIN,
        "bid_1545, ask_1545",
        columns={"bid": "bid_1545", "ask": "ask_1545", "spot": "active_underlying_price_1545"},
    ),
    Vendor("OptionMetrics", A_CHAIN, "exdate, cp_flag, strike_price, best_bid, best_offer"),
    Vendor("Yahoo Finance", A_CHAIN, "Last Trade Date, Strike, Last Price, Bid, Ask, Implied Volatility"),
    # For an index, ORATS's stock price is each expiry's discounted forward, so its spot price comes first.
    Vendor(
        "ORATS",
        A_CHAIN,
        "ticker, expirDate, strike",
        columns={"expiry": "expirDate", "spot": "spot_px, spotPrice, stkPx, stockPrice"},
    ),
    Vendor(
        "Interactive Brokers' portfolio",
        A_POSITION,
        "Financial Instrument Description, Position",
        columns={"symbol": "Financial Instrument Description"},
        section_end="Cash Balances",
    ),
    Vendor(
        "Interactive Brokers' activity statement",
        A_POSITION,
        "Header, DataDiscriminator, Symbol, Quantity, Cost Price",
        columns={"worth": "Value"},
        section_end="[^,]*,Header,",
    ),
    Vendor(
        "thinkorswim's position statement",
        A_POSITION,
        "Instrument, Qty, Days",
        columns={"symbol": "Instrument"},
        section_end="Cash & Sweep|OVERALL|BP ADJUSTMENT|OVERNIGHT FUTURES|AVAILABLE DOLLARS",
        grouped=True,
    ),
    Vendor(
        "thinkorswim's account statement",
        A_POSITION,
        "Symbol, Qty, Trade Price",
        sign="^Account Statement for|^Option Code$",
        section_end=",OVERALL TOTALS|Profits and Losses|Account Summary",
    ),
    Vendor("Yahoo Finance", "a daily history", "Date, Open, High, Low, Close, Adj Close, Volume"),
)
