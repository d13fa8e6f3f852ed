"""The figures that head the window and the report, for a contract or a book, in the units that a desk quotes."""

from dataclasses import dataclass, field, replace
from datetime import date

from engine.base.formats import amount

POINT = 0.01  # of volatility or of rates, and 1% of the fund


@dataclass(frozen=True, kw_only=True)
class HeadlineFigures:
    """Some of the headline figures, by name. A figure is None where the model or the contract has no such thing.

    Gamma is the change in delta for 1% of fund. Vega and rho are per point, and volga per point squared. Where the
    hedge's target is "net", a contract's are the net liability's.
    """

    numbers: dict[str, float | None]
    remarks: dict[str, str | None] = field(default_factory=dict)  # by the figure that each belongs beside
    details: dict[str, str] = field(default_factory=dict)  # a figure's unit or its parts, where those vary
    seconds: float | None = None  # to value; None where a stored solution served
    today: date | None = None
    notes: tuple[str, ...] = ()

    def __or__(self, later: "HeadlineFigures") -> "HeadlineFigures":
        return replace(
            self,
            numbers=self.numbers | later.numbers,
            remarks=self.remarks | later.remarks,
            details=self.details | later.details,
        )


def death_details(death_value: float | None) -> dict[str, str]:
    """The line under the value, where some of it is death claims."""
    return {"Value": f"{amount(death_value, 4)} on death"} if death_value else {}


def fee_figures(claims: float, fees: float) -> dict[str, float]:
    """The figures that follow from the present values of the claims and of the fees."""
    return {"Fees": fees, "Net liability": claims - fees}
