"""What the window opens on."""

from typing import Literal

from engine.base.inputs import Inputs, field


class ViewSettings(Inputs):
    subject: Literal["contract", "book"] | None = field(
        "Subject", "Which the window opens on, where there are both. By default the book.", None
    )
    pane: str | None = field("Pane", "The pane that the window opens on.", None)
    view: str | None = field("View", "The view within that pane.", None)
    note: str | None = field("Note", "A sentence shown above the pane.", None)
