"""The sections of a scenario beside its contract and its model."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from engine.errors import InputError
from engine.hints import ChainHints, CurveHints, Hints, UnitHints
from engine.inputs import Count, Day, Flag, Inputs, Number, field
from engine.limits import MAX_BACKTEST_PATHS, MAX_BUCKETS, MAX_LEGS, MAX_PATHS
from engine.models import parse_model
from engine.models.base import Model

AnyModel = Annotated[SerializeAsAny[Model], BeforeValidator(parse_model)]
Rate = Annotated[Number, Field(ge=-0.2, le=0.5)]


class MarketInputs(Inputs):
    valuation_date: Day | None = field("Valuation date", "By default the chain's date, or today.", None)
    rate: Rate | None = field("Rate", "A flat rate, compounded continuously.", None, unit="percent")
    zero_rates: tuple[tuple[Number, Rate], ...] | None = field(
        "Zero rates", "Years and continuous zero rates, such as 1: 1%; 5: 2.5%.", None, unit="percent"
    )
    curve: str | None = field("Curve", "A file of Treasury par yields or zero rates.", None, unit="file")
    curve_hints: CurveHints = CurveHints()
    chain: str | None = field("Chain", "A file of option quotes or implied volatilities.", None, unit="file")
    chain_hints: ChainHints = ChainHints()
    spot: Number | None = field("Spot", "The index level. By default the chain's, or 100.", None, ge=1e-6, le=1e9)
    dividend_yield: Rate | None = field(
        "Dividend yield", "Used where put-call parity gives no forward.", None, unit="percent"
    )

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        given = [key for key in ("rate", "zero_rates", "curve") if getattr(self, key) is not None]
        if len(given) > 1:
            raise InputError(f"give only one of {' and '.join(given)}", key=given[-1])
        if self.zero_rates is not None:
            years = [0.0] + [pillar for pillar, _ in self.zero_rates]
            if len(years) == 1 or any(later <= earlier for earlier, later in pairwise(years)):
                raise InputError("needs pillars that are above zero and rise", key="zero_rates")
        return self


class HedgeSettings(Inputs):
    expiry: Day | None = field("Expiry", "By default the last listed one on or before the next withdrawal.", None)
    expiries: tuple[Day, ...] | None = field(
        "Expiries", "For a book. By default the chain's monthly ones, or else month ends.", None
    )
    root: str | None = field("Root", "The options' root symbol, such as SPX. Roots are never mixed.", None)
    multiplier: Number = field("Multiplier", "Money for each index point of one lot.", 100.0, ge=1e-6, le=1e9)
    futures_multiplier: Number = field(
        "Futures size", "Money for each index point of one future.", 50.0, ge=1e-6, le=1e9
    )
    max_legs: Count = field(
        "Max legs", "Options for each expiry. The forward and cash come on top.", 12, ge=0, le=MAX_LEGS
    )
    whole_lots: Flag = field("Whole lots", "Round the options to whole lots.", True)
    method: Literal["least-squares", "super-replicate"] = field(
        "Method", "Leave the least risk, or never pay less than the liability.", "least-squares"
    )
    target: Literal["claims", "net"] = field("Target", "The claims alone, or claims net of rider fees.", "claims")
    buckets: Count = field("Buckets", "Puts for each date's density in the paper's strip.", 50, ge=1, le=MAX_BUCKETS)
    position: str | None = field(
        "Position", "An earlier hedge CSV. The order is then only the trades from it.", None, unit="file"
    )
    position_hints: Hints = Hints()


class SimulationSettings(Inputs):
    paths: Count = field("Paths", "Monte Carlo paths.", 100_000, ge=100, le=MAX_PATHS)
    seed: Count = field("Seed", "The same seed gives the same paths.", 1, ge=0)


class CalibrationSettings(Inputs):
    expiries: tuple[Day, ...] | None = field(
        "Fit expiries", "By default up to eight, spread from one month to the longest.", None
    )
    width: Number = field(
        "Width", "Strikes within this many standard deviations of the forward are fitted.", 2.5, ge=0.2, le=10
    )


class Comparison(Inputs):
    models: tuple[AnyModel, ...] = field("Models", "The models to overlay, one of each kind.", ())
    base: str | None = field("Base", "The kind of the model that differences are taken from.", None)

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if len({model.kind for model in self.models}) < len(self.models):
            raise InputError("lists a kind of model twice", key="models")
        return self


class StressSettings(Inputs):
    volatility: Literal["both", "short-term", "forward"] = field(
        "Volatility", "Which volatility shifts: up to the next withdrawal, after it, or both.", "both"
    )
    rate_shift: Number = field(
        "Rate shift", "A parallel move of the curve in every cell.", 0.0, unit="percent", ge=-0.1, le=0.1
    )


class BacktestSettings(Inputs):
    world: AnyModel | None = field("World", "The model that moves the market. By default the hedger's.", None)
    paths: Count = field("Paths", "Simulated paths.", 2000, ge=2, le=MAX_BACKTEST_PATHS)
    path: Count = field("Path", "The path shown in detail.", 1, ge=1)
    rebalance_days: Count = field("Rebalance", "Trading days between delta hedges.", 1, ge=1, le=252)
    futures_cost: Number = field(
        "Futures cost", "Paid on the notional of each futures trade.", 0.0, unit="percent", ge=0, le=0.05
    )
    option_cost: Number = field(
        "Option cost", "Paid on the premium of each option trade.", 0.0, unit="percent", ge=0, le=1
    )
    history: str | None = field("Index history", "A file of daily closes.", None, unit="file")
    history_hints: Hints = Hints()
    vol_history: str | None = field("Vol history", "A file of daily implied volatilities.", None, unit="file")
    vol_history_hints: UnitHints = UnitHints()
    start: Day | None = field("Start", "The one start date. Left empty, there is one for every month.", None)
    skew: Number = field(
        "Skew", "Volatility points added for each 10% lower strike.", 0.02, unit="percent", ge=0, le=0.1
    )
    dividend_yield: Rate = field("Dividends", "Added to the price index.", 0.02, unit="percent")
    rate: Rate | None = field("Rate", "Through the replay. By default the scenario's curve.", None, unit="percent")


class BookTables(Inputs):
    male: str | None = field("Male table", "Mortality for men.", None, unit="file")
    male_hints: UnitHints = UnitHints()
    female: str | None = field("Female table", "Mortality for women.", None, unit="file")
    female_hints: UnitHints = UnitHints()


class BookSettings(Inputs):
    policies: str | None = field("Policies", "The policy file.", None, unit="file")
    policies_hints: Hints = Hints()
    mortality: BookTables = BookTables()


class ViewSettings(Inputs):
    pane: str | None = field("Pane", "The pane that the window opens on.", None)
    view: str | None = field("View", "The view within that pane.", None)
    note: str | None = field("Note", "A sentence shown above the pane.", None)
