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
A_CURVE = "a yield curve"
_Y = r"(?P<y>\d+)"
_Y_OR_M = r"(?:(?P<y>\d+)(?:y|yr|year)?|(?P<m>\d+)(?:m|mo|month))"
_Y_AND_M = r"_(?=\d)(?:(?P<y>\d+)y)?(?:(?P<m>\d+)m)?\b.*"
_Y_AND_LETTER = r"(?=\w)(?P<y>\d+)?(?P<letter>[a-k])?(?: .*)?"  # A to K are one to eleven months
_ZERO = "zero rates, continuous"
_INSTANT = "instantaneous forward rates, continuous"
GAN_VALDEZ = Vendor("Gan and Valdez's book", "a policy file", "productType, gmwbBalance")
SOA = Vendor("the Society of Actuaries' tables", "a mortality table", sign=r"(?i)^row\W+column$")
EIOPA = Vendor(
    "EIOPA's risk-free rates",
    A_CURVE,
    sign=r"(?i)_LLP_\d|eiopa|rfr_spot|^coupon_freq$",
    hints={"kind": "zero", "compounding": "annual"},
)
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
        columns={
            "expiry": "expirDate",
            "spot": "spot_px, spotPrice, stkPx, stockPrice",
            "call_bid": "cBidPx, callBidPrice",
            "call_ask": "cAskPx, callAskPrice",
            "put_bid": "pBidPx, putBidPrice",
            "put_ask": "pAskPx, putAskPrice",
        },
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
        "Instrument, Qty",
        sign="^Position Statement for|^(Equities and Equity Options|BP Effect|Mrk Chng)$",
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
    GAN_VALDEZ,
    SOA,
    EIOPA,
    Vendor(EIOPA.name, A_CURVE, "Country, Euro", hints=EIOPA.hints),
    Vendor(
        "the US Treasury's bill rates",
        A_CURVE,
        sign=r"(?i)(^|weeks? )(bank discount|coupon equivalent)$",
        refusal="holds Treasury bill rates, which stop at 52 weeks. "
        "Download the Daily Treasury Par Yield Curve Rates instead",
    ),
    Vendor("the US Treasury's par yields", A_CURVE, headings="1 Yr, 5 Yr, 10 Yr", hints={"kind": "par"}),
    Vendor("the Bank of England's curves", A_CURVE, sign="^years:$"),
    Vendor(
        "OptionMetrics' zero curve",
        A_CURVE,
        headings="date, days, rate",
        sign=r"^(19|20)\d{6}$",
        hints={"kind": "zero", "compounding": "continuous"},
    ),
    Vendor(
        "the Federal Reserve's H.15, FRED or the Treasury's feed",
        A_CURVE,
        sign=r"(?i)\b(riflgfc[ym]|rifldiy|[dw]gs|dfii|dswp|bc_)\d",
        codes={
            rf"(?:.*/)?riflgfcy{_Y}_xii_n\.\w+": "real par yields",
            rf"(?:.*/)?riflgfc(?:y{_Y}|m(?P<m>\d+))_n\.\w+": "par yields",
            rf"(?:.*/)?rifldiy{_Y}_n\.\w+": "swap rates, paid semiannually",
            rf"(?:d?fii|tc_){_Y_OR_M}": "real par yields",
            rf"(?:[dw]?gs|bc_){_Y_OR_M}": "par yields",
            rf"dswp{_Y}": "swap rates, paid semiannually",
            rf"t{_Y}yie": "breakeven inflation",
        },
    ),
    Vendor(
        "Gürkaynak, Sack and Wright's curves",
        A_CURVE,
        sign=r"(?i)^(sven|threef|tips)(y|py|f)\d",
        codes={
            rf"(?:sveny|threefy){_Y}": _ZERO,
            rf"svenpy{_Y}": "par yields",
            rf"(?:svenf|threeff){_Y}": _INSTANT,
            rf"tips(?:y|py|f){_Y}": "real yields",
        },
    ),
    Vendor(
        "the European Central Bank's curves",
        A_CURVE,
        sign=r"(?i)\b(sr|py|if)_\d+[ym]",
        codes={
            rf"(?:.*\.)?sr{_Y_AND_M}": _ZERO,
            rf"(?:.*\.)?py{_Y_AND_M}": "par yields, continuous",
            rf"(?:.*\.)?if{_Y_AND_M}": _INSTANT,
        },
    ),
    Vendor("the Bank of Canada's curves", A_CURVE, sign=r"(?i)^zc\d{3,4}yr$", codes={r"zc(?P<cents>\d{3,4})yr": _ZERO}),
    Vendor(
        "Bloomberg's tickers",
        A_CURVE,
        sign=r"(?i)^(usosfr|usso|ussw|usgg|eeswe|bpsws|eusa)\d",
        codes={
            rf"usosfr{_Y_AND_LETTER}": "SOFR swap rates, paid annually",
            rf"(?:usso|eeswe|bpsws|eusa){_Y_AND_LETTER}": "swap rates, paid annually",
            rf"ussw(?:ap)?{_Y}(?: .*)?": "swap rates, paid semiannually",
            rf"usgg{_Y_OR_M}(?: .*)?": "par yields",
        },
    ),
)
