"""How the order is built."""

from typing import Literal

from engine.base.hints import PositionHints
from engine.base.inputs import Count, Day, Flag, Inputs, Number, field
from engine.base.limits import MAX_BUCKETS, MAX_LEGS


class HedgeSettings(Inputs):
    expiry: Day | None = field("Expiry", "By default the last liquid one on or before the next withdrawal.", None)
    expiries: tuple[Day, ...] | None = field(
        "Expiries", "For a book. By default the chain's liquid monthly ones, or else month ends.", None
    )
    conventions: Literal["plain", "usd"] = field(
        "Conventions", "A forward and idealised swaps, or listed futures and SOFR swaps that can be dealt.", "plain"
    )
    root: str | None = field("Root", "The options' root symbol, such as SPX. Roots are never mixed.", None)
    multiplier: Number = field("Multiplier", "Money for each index point of one lot.", 100.0, ge=1e-6, le=1e9)
    futures_multiplier: Number = field(
        "Futures size", "Money for each point of the full-size index in one future.", 50.0, ge=1e-6, le=1e9
    )
    max_legs: Count = field(
        "Max legs", "Options for each expiry. The forward and cash come on top.", 12, ge=0, le=MAX_LEGS
    )
    whole_lots: Flag = field("Whole lots", "Round the options to whole lots.", True)
    method: Literal["least-squares", "super-replicate"] = field(
        "Method", "Leave the least residual risk, or never pay less than the liability.", "least-squares"
    )
    target: Literal["claims", "net"] = field("Target", "The claims alone, or claims net of rider fees.", "claims")
    rates: Flag = field("Swaps", "Add par swaps, so that the whole order matches the key rates.", False)
    vega: Flag = field("Long options", "Add the long-dated options that most lower the total risk plus cost.", False)
    level_move: Number = field(
        "Level move",
        "For the residual risk: a year's standard deviation of all rates.",
        0.01,
        unit="percent",
        ge=0,
        le=0.05,
    )
    slope_move: Number = field(
        "Slope move", "The same for the 10-year rate less the 2-year.", 0.006, unit="percent", ge=0, le=0.05
    )
    vol_move: Number = field(
        "Volatility move", "The same for all volatility alike. It is an assumption.", 0.02, unit="percent", ge=0, le=0.1
    )
    term_move: Number = field(
        "Term move",
        "The same for one-year volatility, in a second factor that moves short terms more than long.",
        0.05,
        unit="percent",
        ge=0,
        le=0.2,
    )
    term_power: Number = field(
        "Term power", "That factor moves the volatility of term T in proportion to T to minus this.", 0.4, ge=0, le=1
    )
    term_correlation: Number = field(
        "Term correlation", "Between that factor and the index. Volatility rises as it falls.", -0.75, ge=-1, le=1
    )
    buckets: Count = field("Buckets", "Puts for each date's density in the paper's strip.", 50, ge=1, le=MAX_BUCKETS)
    position: str | None = field(
        "Position",
        "What is held: an earlier order or holding. The order is then only the trades from it.",
        None,
        unit="file",
    )
    position_hints: PositionHints = PositionHints()
