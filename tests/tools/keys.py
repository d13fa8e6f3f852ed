"""Write the manual's tables of scenario keys and hints from the inputs' own descriptions."""

import json

from engine.base.hints import ChainHints, CurveHints, Hints, LifeHints, PositionHints, UnitHints
from engine.base.inputs import Inputs
from engine.models import MODELS
from engine.scenario.scenario import Scenario
from gui.editors.field_text import FieldType
from tests.tools.docs import fill, markdown_table


def _meaning(info):
    choices = [choice for choice in FieldType.of(info).choices if isinstance(choice, str)]
    return info.description + (" One of " + ", ".join(f"`{choice}`" for choice in choices) + "." if choices else "")


def _default(info):
    return "required" if info.is_required() else "" if info.default in (None, ()) else f"`{json.dumps(info.default)}`"


def _rows(section, prefix=""):
    for name, info in section.model_fields.items():
        kind = FieldType.of(info).kind
        if info.description:
            yield f"`{prefix}{name}`", _default(info), _meaning(info)
        elif issubclass(kind, Inputs) and not issubclass(kind, Hints) and name != "model":
            yield from _rows(kind, f"{prefix}{name}.")


def tables():
    """By page and place."""
    models = [
        (f"`{kind}`", f"`{name}`", _meaning(info))
        for kind, model in MODELS.items()
        for name, info in model.model_fields.items()
        if name != "kind"
    ]
    hints = [
        (f"`{name}`", files, _meaning(info))
        for kind, files in {
            Hints: "All",
            UnitHints: "Chains, curves, mortality, volatility histories",
            LifeHints: "Mortality, improvement",
            ChainHints: "Chains",
            CurveHints: "Curves",
            PositionHints: "Positions",
        }.items()
        for name, info in kind.model_fields.items()
        if name not in kind.__base__.model_fields
    ]
    return {
        ("scenario.md", "sections"): markdown_table(("Key", "Default", "Meaning"), _rows(Scenario)),
        ("scenario.md", "models"): markdown_table(("Kind", "Key", "Meaning"), models),
        ("files.md", "hints"): markdown_table(("Hint", "Files", "Meaning"), hints),
    }


if __name__ == "__main__":
    for place, table in tables().items():
        fill(*place, table)
