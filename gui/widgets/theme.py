"""Light and dark themes. Colours are Okabe and Ito's, which are safe for colour blindness."""

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

Role = QPalette.ColorRole
# Qt has no roles for these three, so they borrow ones that suit or are otherwise unused, and follow the theme.
MUTED = Role.PlaceholderText
ERROR = Role.BrightText
WARNING = Role.LinkVisited

# Light, then dark.
_INKS = {
    "ink": ("#1c2430", "#e6e9ef"),
    "grey": ("#7b8494", "#8f99a8"),
    "blue": ("#0072b2", "#4aa8e8"),
    "orange": ("#d98f00", "#f0ad2e"),
    "green": ("#009e73", "#2cc79c"),
    "red": ("#d55e00", "#f07b2b"),
    "pink": ("#bf6499", "#dd93bc"),
    "sky": ("#45a9e0", "#a5dcf7"),
    "olive": ("#8f8500", "#e8dc4a"),
}
# One meaning has one colour in every pane.
_MEANINGS = {
    "ink": "liability value recursion total index market",
    "blue": "strip hedge hedged put long fund",
    "orange": "delta call short direct",
    "green": "dual vega income swaps strip_swaps",
    "red": "gap payment claims net-volga",
    "pink": "volga point-mass delta_swaps",
    "grey": "unhedged guarantee guide",
}
_COLOURS = {meaning: ink for ink, meanings in _MEANINGS.items() for meaning in meanings.split()}
_CYCLE = ("blue", "orange", "pink", "sky", "olive", "green", "red", "grey")
_RAMP = (("#3b2f8f", "#21918c", "#a8b820"), ("#8c7ff0", "#2fc0b5", "#e8e04a"))
_SURFACES = {
    Role.Window: ("#f3f4f7", "#20242b"),
    Role.Base: ("#ffffff", "#16191e"),
    Role.AlternateBase: ("#f6f7f9", "#1c2026"),
    Role.Button: ("#f7f8fa", "#303640"),
    Role.ToolTipBase: ("#ffffff", "#303640"),
    Role.Highlight: ("#0072b2", "#2b7fb8"),
    Role.HighlightedText: ("#ffffff", "#ffffff"),
    Role.Mid: ("#c9ced6", "#424a57"),
    Role.Link: _INKS["blue"],
    MUTED: ("#636c7a", "#97a1b0"),
    ERROR: ("#b3261e", "#ff8f85"),
    WARNING: ("#8a5a00", "#f0c060"),
    **dict.fromkeys((Role.WindowText, Role.Text, Role.ButtonText, Role.ToolTipText), _INKS["ink"]),
}

Colour = str | int | float  # a meaning, a place in the cycle of categories, or a place from 0 to 1 in a sequence


def is_dark() -> bool:
    return QApplication.palette().color(Role.Window).lightness() < 128


def apply_theme(dark: bool) -> None:
    palette = QPalette(QColor(_SURFACES[Role.Button][dark]), QColor(_SURFACES[Role.Window][dark]))
    for role, shades in _SURFACES.items():
        palette.setColor(role, QColor(shades[dark]))
    for role in (Role.WindowText, Role.Text, Role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor(("#a0a6b0", "#666f7c")[dark]))
    if QApplication.style().name() != "fusion":
        QApplication.setStyle("Fusion")
    QApplication.setPalette(palette)
    if dark:  # an empty box would vanish in its background
        palette.setColor(Role.Base, surface(Role.Mid, dark))
    QApplication.setPalette(palette, "QCheckBox")  # type: ignore[arg-type]


def surface(role: QPalette.ColorRole, dark: bool) -> QColor:
    return QColor(_SURFACES[role][dark])


def blend(start: QColor, end: QColor, share: float) -> QColor:
    parts = ((start.redF(), end.redF()), (start.greenF(), end.greenF()), (start.blueF(), end.blueF()))
    return QColor.fromRgbF(*(first + share * (last - first) for first, last in parts))


def colour(which: Colour, dark: bool, opacity: float = 1.0) -> QColor:
    if isinstance(which, float):
        half = int(which > 0.5)
        result = blend(QColor(_RAMP[dark][half]), QColor(_RAMP[dark][half + 1]), 2 * which - half)
    else:
        result = QColor(_INKS[_CYCLE[which % len(_CYCLE)] if isinstance(which, int) else _COLOURS[which]][dark])
    result.setAlphaF(opacity)
    return result
