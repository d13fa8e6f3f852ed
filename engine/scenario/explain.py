"""Settings of the P&L attribution: the earlier day, and what was held since."""

from engine.base.hints import PositionHints
from engine.base.inputs import Inputs, Number, field


class ExplainSettings(Inputs):
    before: str | None = field("Earlier day", "The scenario of a saved day, or any earlier one.", None, unit="file")
    position: str | None = field(
        "Held since",
        "What was held between the two days. By default the saved day's holding, or else today's hedge.position.",
        None,
        unit="file",
    )
    position_hints: PositionHints = PositionHints()
    settlement: Number | None = field(
        "Settled at",
        "The index level at which whatever expired between the two days settled. By default today's spot.",
        None,
        ge=1e-6,
        le=1e9,
    )
