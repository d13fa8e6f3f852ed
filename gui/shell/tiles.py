"""Which figures head the window and the report, and how each is written."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from engine.base.formats import amount
from engine.jobs.subjects import Subject
from engine.scenario.scenario import Scenario
from gui.widgets.chart import short


@dataclass(frozen=True)
class Tile:
    tip: str
    unit: str
    write: Callable[[float], str] = lambda value: amount(value, 5)
    absent: str = "n/a"
    caption: str = ""  # by default the figure's name

    def text(self, value: float | None) -> str:
        return self.absent if value is None else self.write(value)


_TILES = {
    "Value": Tile("The value today of the guarantor's payments.", "of the claims", lambda value: amount(value, 7)),
    "Delta": Tile("The change in value for each unit of fund.", "of a fund move", "{:.2%}".format),
    "Gamma": Tile("The change in delta when the fund rises by 1%.", "delta per 1%", "{:.3%}".format),
    "Vega": Tile("The change in value when every period's volatility rises by one point.", "per point"),
    "Net volga": Tile("The volga held once forward variance swaps cancel the vega. Positive is long.", "per point²"),
    "Rho": Tile("The change in value when the whole curve rises by one point.", "per point"),
    "Fees": Tile("The value today of the guarantor's fees and surrender charges.", "guarantor's"),
    "Net liability": Tile("The value less the fees.", "value less fees", lambda value: amount(value, 7)),
    "Fair fee": Tile("The fee at which the fees are worth as much as the claims.", "a year", "{:.3%}".format, "none"),
    "Fund": Tile("The funds of all the policies that are valued.", "in all", lambda value: short(value, 4)),
    "Policies": Tile("The rows of the policy file that are valued.", "", "{:,.0f}".format),
}
_GREEKS = ("Delta", "Gamma", "Vega", "Net volga", "Rho")


def tiles_for(scenario: Scenario, subject: Subject) -> dict[str, Tile]:
    """The tiles, by their figures' names. The Greeks are the first figure's: for a contract, the hedge's target."""
    if subject.name == "book":
        names = ("Value", "Delta", "Gamma", "Vega", "Rho", "Fees", "Net liability", "Fund", "Policies")
        return {name: _TILES[name] for name in names} | {"Value": replace(_TILES["Value"], caption="Book's value")}
    if scenario.hedge.target != "net":
        return {name: _TILES[name] for name in ("Value", *_GREEKS, "Fees", "Net liability", "Fair fee")}
    tiles = {name: _TILES[name] for name in ("Net liability", *_GREEKS, "Fees", "Value", "Fair fee")}
    for name in _GREEKS:
        caption = name if name == "Net volga" else f"{name}, net"
        tiles[name] = replace(tiles[name], caption=caption, tip=f"{tiles[name].tip} Of the net liability.")
    return tiles
