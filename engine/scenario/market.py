"""The scenario's market: its date, curve and chain."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from engine.base.errors import InputError
from engine.base.hints import ChainHints, CurveHints
from engine.base.inputs import Day, Inputs, Number, field, percent_prompt
from engine.base.notes import Note, warning

_LOWEST, _HIGHEST = -0.2, 0.5  # a rate outside these is refused: 3 was surely meant as 3%
_USUAL = (-0.03, 0.2)  # a rate outside these is allowed, with a warning: 0.3 may have been meant as 0.3%
_MID_USUAL = 0.08  # of many zero rates, only the farthest from this is reported


def _not_percent(rate: object) -> object:
    if isinstance(rate, int | float) and not _LOWEST <= rate <= _HIGHEST and 100 * _LOWEST <= rate <= 100 * _HIGHEST:
        raise InputError(f"must be from {_LOWEST} to {_HIGHEST}. {percent_prompt(rate)}")
    return rate


Rate = Annotated[Number, Field(ge=_LOWEST, le=_HIGHEST), BeforeValidator(_not_percent)]


def rate_doubts(rates: Mapping[str, float | None]) -> list[Note]:
    """Warnings for the rates, given by key, that are allowed but look like percentages."""
    return [
        warning("looks_like_percent", f"{key} of {percent_prompt(rate)}.")
        for key, rate in rates.items()
        if rate is not None and not _USUAL[0] <= rate <= _USUAL[1]
    ]


class MarketInputs(Inputs):
    valuation_date: Day | None = field("Valuation date", "By default the chain's date, or today.", None)
    rate: Rate | None = field("Rate", "A flat rate, compounded continuously.", None, unit="percent")
    zero_rates: tuple[tuple[Number, Rate], ...] | None = field(
        "Zero rates", "Years and continuous zero rates, such as 1: 1%; 5: 2.5%.", None, unit="percent"
    )
    curve: str | None = field("Curve", "A file of par yields, swap rates or zero rates.", None, unit="file")
    curve_hints: CurveHints = CurveHints()
    chain: str | None = field("Chain", "A file of option quotes or implied volatilities.", None, unit="file")
    chain_hints: ChainHints = ChainHints()
    spot: Number | None = field("Spot", "The index level. By default the chain's, or 100.", None, ge=1e-6, le=1e9)
    dividend_yield: Rate | None = field(
        "Dividend yield", "Used where put-call parity gives no forward.", None, unit="percent"
    )

    @property
    def doubts(self) -> list[Note]:
        zero_rates = [rate for _, rate in self.zero_rates or ()]
        farthest = max(zero_rates, key=lambda rate: abs(rate - _MID_USUAL), default=None)
        rates = {"rate": self.rate, "zero_rates": farthest, "dividend_yield": self.dividend_yield}
        return rate_doubts({f"market.{key}": rate for key, rate in rates.items()})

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
