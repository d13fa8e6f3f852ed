"""The scenario: everything that the window shows, as one immutable value."""

from collections.abc import Mapping
from typing import Any

from pydantic import model_validator

from engine.base.errors import InputError
from engine.base.inputs import Count, Inputs, field
from engine.base.version import SCENARIO_FORMAT
from engine.contracts.terms import Contract
from engine.scenario.book import BookSettings
from engine.scenario.explain import ExplainSettings
from engine.scenario.hedge import HedgeSettings
from engine.scenario.market import MarketInputs
from engine.scenario.products import Products, path_parts
from engine.scenario.studies import AnyModel, CalibrationSettings, Comparison, SimulationSettings
from engine.scenario.trials import BacktestSettings, StressSettings
from engine.scenario.view import ViewSettings


class Scenario(Inputs):
    """Build one with `Scenario.parse` or `load_scenario`, and vary it with `with_values`."""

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
    explain: ExplainSettings = ExplainSettings()
    view: ViewSettings = ViewSettings()

    @model_validator(mode="before")
    @classmethod
    def _readable_format(cls, data: Any) -> Any:
        version = data.get("format") if isinstance(data, dict) else None
        if isinstance(version, int) and version > SCENARIO_FORMAT:
            raise InputError(
                f"is {version}, from a newer GMWB Desk; this one reads up to format {SCENARIO_FORMAT}", key="format"
            )
        return data

    def value_at(self, path: str) -> Any:
        """The input at a dotted path such as "contract.fund". None where its section is absent.

        In a list of models the kind is the key, as in "compare.models.heston.rho". A product's code is its key, as in
        "book.products.GLWB7.base_fee".
        """
        value: Any = self
        for key in path_parts(path):
            if isinstance(value, tuple):
                value = next((model for model in value if model.kind == key), None)
            elif isinstance(value, Products):
                value = value.get(key)
            else:
                value = getattr(value, key, None)
        return value

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A validated copy with the inputs at dotted paths replaced."""
        data: Any = self
        for path, value in values.items():
            data = _replaced(data, path_parts(path), value)
        return Scenario.parse(data)


def _replaced(section: Any, keys: list[str], value: Any) -> Any:
    if not keys:
        return value
    if isinstance(section, tuple):
        models = _replaced({dict(model)["kind"]: model for model in section}, keys, value)
        return tuple(model for model in models.values() if model is not None)
    table = dict(section) if isinstance(section, Inputs | Mapping) else {}
    return table | {keys[0]: _replaced(table.get(keys[0]), keys[1:], value)}
