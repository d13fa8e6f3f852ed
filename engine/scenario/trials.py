"""Settings of the tests of a hedge: the stress grid and the backtest."""

from typing import Literal

from engine.base.hints import CurveHints, Hints, UnitHints
from engine.base.inputs import Count, Day, Inputs, Number, field
from engine.base.limits import MAX_BACKTEST_PATHS
from engine.scenario.market import Rate
from engine.scenario.studies import AnyModel


class StressSettings(Inputs):
    against: Literal["volatility", "rates", "slope"] = field(
        "Index against", "What moves with the index: volatility, the whole curve, or its slope.", "volatility"
    )
    volatility: Literal["both", "short-term", "forward", "by-term"] = field(
        "Volatility",
        "Against volatility: shift that up to the next date, that after it, both, or each term by hedge.term_power.",
        "both",
    )
    rate_shift: Number = field(
        "Rate shift", "A parallel move of the curve in every cell.", 0.0, unit="percent", ge=-0.1, le=0.1
    )
    slope_shift: Number = field(
        "Slope shift", "A steepening of the curve in every cell.", 0.0, unit="percent", ge=-0.1, le=0.1
    )


class BacktestSettings(Inputs):
    world: AnyModel | None = field(
        "Scenario generator", "The model that moves the market. By default the hedger's.", None
    )
    paths: Count = field("Paths", "Simulated paths.", 2000, ge=2, le=MAX_BACKTEST_PATHS)
    path: Count = field("Path", "The path shown in detail.", 1, ge=1)
    years: Number | None = field(
        "Stop after", "Years to run, closing at the hedger's value. By default to the contract's end.", None, gt=0
    )
    rebalance_days: Count = field("Futures days", "Trading days between delta hedges.", 1, ge=1, le=252)
    top_up_days: Count | None = field(
        "Top-up days", "Trading days between the strip's top-ups with futures. By default none.", None, ge=1, le=252
    )
    swap_days: Count | None = field(
        "Swap days",
        "Trading days between resizes of the strip's swaps. By default only at the contract's dates.",
        None,
        ge=1,
        le=252,
    )
    delta_swap_days: Count | None = field(
        "Swap days",
        "Trading days between resizes of the delta hedge's swaps. By default only at the contract's dates.",
        None,
        ge=1,
        le=252,
    )
    futures_cost: Number = field(
        "Futures cost", "Paid on the notional of each futures trade.", 0.0, unit="percent", ge=0, le=0.05
    )
    option_cost: Number = field(
        "Option cost", "Paid on the premium of each option trade.", 0.0, unit="percent", ge=0, le=1
    )
    swap_cost: Number = field(
        "Swap cost", "Given up on the fixed rate of each swap traded.", 0.0, unit="percent", ge=0, le=0.01
    )
    history: str | None = field("Index history", "A file of daily closes.", None, unit="file")
    history_hints: Hints = Hints()
    vol_history: str | None = field("Vol history", "A file of daily implied volatilities.", None, unit="file")
    vol_history_hints: UnitHints = UnitHints()
    curve_history: str | None = field(
        "Curve history", "A file of daily yield curves. It adds the strategies with swaps.", None, unit="file"
    )
    curve_history_hints: CurveHints = CurveHints()
    start: Day | None = field("Start", "The one start date. Left empty, there is one for every month.", None)
    start_months: Count = field("Months apart", "Months between start dates.", 1, ge=1, le=120)
    fixed_vol: Number | None = field(
        "Fixed volatility",
        "At the money on every day of a replay, in place of a volatility file.",
        None,
        unit="percent",
        ge=0.01,
        le=2,
    )
    atm_ratio: Number | None = field(
        "At the money",
        "The at-the-money volatility over the file's close. By default 92% where the file says VIX, else 100%.",
        None,
        unit="percent",
        ge=0.5,
        le=1.5,
    )
    skew: Number = field(
        "Skew",
        "Volatility added for each 10% of the forward by which a strike is lower; 0.02 is two points.",
        0.02,
        unit="percent",
        ge=0,
        le=0.1,
    )
    dividend_yield: Rate = field("Dividends", "Added to the price index.", 0.02, unit="percent")
    rate: Rate | None = field(
        "Rate", "Through a replay without a curve history. By default the scenario's curve.", None, unit="percent"
    )
