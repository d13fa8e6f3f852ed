"""The scenario: everything that the window shows, as one immutable value."""

from typing import Any

from pydantic import model_validator

from engine.contracts.terms import Contract
from engine.errors import InputError
from engine.inputs import Count, Inputs, field
from engine.settings import (
    AnyModel,
    BacktestSettings,
    BookSettings,
    CalibrationSettings,
    Comparison,
    HedgeSettings,
    MarketInputs,
    SimulationSettings,
    StressSettings,
    ViewSettings,
)
from engine.version import SCENARIO_FORMAT


class Scenario(Inputs):
    """Build one with `Scenario.parse` or `load_scenario`, and vary it with `changed`."""

    format: Count = field("Format", "The version of the file's layout.", SCENARIO_FORMAT, ge=1)
    name: str | None = field("Name", "Shown in the title and the report.", None)
    contract: Contract | None = None
    market: MarketInputs = MarketInputs()
    model: AnyModel
    hedge: HedgeSettings = HedgeSettings()
    simulation: SimulationSettings = SimulationSettings()
    calibration: CalibrationSettings = CalibrationSettings()
    compare: Comparison = Comparison()
    stress: StressSettings = StressSettings()
    backtest: BacktestSettings = BacktestSettings()
    book: BookSettings = BookSettings()
    view: ViewSettings = ViewSettings()

    @model_validator(mode="before")
    @classmethod
    def _readable_format(cls, data: Any) -> Any:
        version = data.get("format") if isinstance(data, dict) else None
        if isinstance(version, int) and version > SCENARIO_FORMAT:
            raise InputError(
                f"is {version}, from a newer GMWB Desk; this one reads up to format {SCENARIO_FORMAT}",
                key="format",
            )
        return data

    def value_at(self, path: str) -> Any:
        """The input at a dotted path such as "contract.fund". None where its section is absent."""
        value: Any = self
        for key in path.split("."):
            value = getattr(value, key, None)
        return value

    def with_values(self, values: dict[str, Any]) -> "Scenario":
        """A validated copy with the inputs at dotted paths replaced."""
        data = _plain(self)
        for path, value in values.items():
            *sections, key = path.split(".")
            table = data
            for section in sections:
                table[section] = _plain(table[section])
                table = table[section]
            table[key] = value
        return Scenario.parse(data)


def _plain(section: Inputs | dict[str, Any] | None) -> dict[str, Any]:
    return dict(section or {})
