"""The status bar: the valuation date, the last message, and progress with Cancel for work that takes a while."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QPushButton, QSizePolicy, QStatusBar, QToolButton

from gui.state.worker import Lane
from gui.widgets import dialogs
from gui.widgets.labels import Readout, set_shown, tooltip

_SHOW_AFTER = 200  # ms: for quicker work the progress bar would only flicker
_MESSAGE_SHARE = 0.55  # of the bar's width, which the date, the time and the buttons leave to the message


class Status(QStatusBar):
    def __init__(self, lanes: list[Lane]) -> None:
        """The first of `lanes` that knows its progress shows it."""
        super().__init__()
        self._lanes = lanes
        self.priced = Readout()
        self.message = Readout()
        self.priced.setFixedWidth(self.fontMetrics().horizontalAdvance("From stored weights ± 0.00001%   "))
        self.priced.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.progress = QProgressBar()
        self.cancel = QPushButton("Cancel")
        self.progress.setFixedSize(180, 14)
        self.progress.setTextVisible(False)
        self.setContentsMargins(6, 0, 0, 0)
        self.day = Readout()
        self.day.setFixedWidth(self.fontMetrics().horizontalAdvance("Wed 2000-00-00   "))
        self.day.setSizePolicy(self.priced.sizePolicy())
        self.day.setToolTip("The valuation date.")
        self.addWidget(self.day)
        self.addWidget(self.priced)
        self.addWidget(self.message, 1)
        self.read_all = QToolButton()
        self.read_all.setText("Read all…")
        self.read_all.clicked.connect(lambda: dialogs.show_text(self, "The last message", self.message.text()))
        self.addWidget(self.read_all)
        self.read_all.hide()
        for widget in (self.progress, self.cancel):
            self.addPermanentWidget(widget)
            widget.hide()
        self.setFixedHeight(self.cancel.sizeHint().height() + 5)
        self._timer = QTimer(self, singleShot=True, interval=_SHOW_AFTER)
        self._timer.timeout.connect(lambda: self._show(True))
        for lane in lanes:
            lane.changed.connect(self._update)

    def say(self, text: str) -> None:
        self.message.setText(text)
        self.message.setToolTip(tooltip(text))
        set_shown(self.read_all, self.fontMetrics().horizontalAdvance(text) > _MESSAGE_SHARE * self.width())

    def _show(self, shown: bool) -> None:
        self.progress.setVisible(shown)
        self.cancel.setVisible(shown)

    def _update(self) -> None:
        busy = min((lane for lane in self._lanes if lane.busy), key=lambda lane: lane.fraction is None, default=None)
        if busy is None:
            self._timer.stop()
            self._show(False)
            return
        self.progress.setRange(0, 0 if busy.fraction is None else 1000)
        self.progress.setValue(round(1000 * (busy.fraction or 0)))
        if self.progress.isHidden() and not self._timer.isActive():
            self._timer.start()
