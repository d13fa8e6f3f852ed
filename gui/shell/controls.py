"""The row of inputs above a pane. The rarer ones wait behind a More button unless they are in use."""

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QHBoxLayout, QSlider, QWidget

from gui.editors.form import field_for, info_at, more_button
from gui.pages.page import Pane, Slider, View
from gui.state.document import Document
from gui.widgets.flow import Flow
from gui.widgets.labels import label, set_shown


class Controls(Flow):
    slid = Signal()

    def __init__(self, pane: Pane, document: Document) -> None:
        super().__init__()
        self.document = document
        self._view = next(iter(pane.views.values()))
        views = pane.views.values()
        paths = [*(path for view in views for path in view.controls), *(path for view in views for path in view.rare)]
        self.fields = {path: field_for(document, path, info_at(path)) for path in dict.fromkeys(paths)}
        self.more = more_button(self.refresh)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self._slider_title = label()
        self._slider_text = label()
        self.position: int | None = None  # until the slider is moved
        self.slider.valueChanged.connect(self._slid)
        self.slider.setFixedWidth(220)
        self._slider_text.setMinimumWidth(230)
        self._slider_box = QWidget()
        row = QHBoxLayout(self._slider_box)
        row.setContentsMargins(0, 3, 0, 3)
        for part in (self._slider_title, self.slider, self._slider_text):
            row.addWidget(part)
        for widget in (*self.fields.values(), self.more, self._slider_box):
            self.add(widget)
        self.show_slider(None)
        document.changed.connect(self.refresh)
        document.flagged.connect(self.refresh)
        self.refresh()

    def _slid(self, position: int) -> None:
        self.position = position
        self.slid.emit()

    def show_view(self, view: View) -> None:
        if view is not self._view:
            self.show_slider(None)
        self._view = view
        self.refresh()

    def show_slider(self, slider: Slider | None) -> None:
        set_shown(self._slider_box, slider is not None)
        if slider is not None:
            self._slider_title.setText(slider.title)
            self._slider_text.setText(slider.text)
            self.slider.setAccessibleName(slider.title)
            with QSignalBlocker(self.slider):
                self.slider.setMaximum(slider.last)
                if self.position is None:
                    self.slider.setValue(slider.position or 0)

    def refresh(self) -> None:
        view = self._view
        focus = self.focusWidget()
        set_shown(self.more, bool(view.rare))
        for path, field in self.fields.items():
            if path in view.rare:
                typed_in = focus is not None and field.isAncestorOf(focus)
                wanted = self.more.isChecked() or typed_in or field.is_set or field.is_flagged
            else:
                wanted = path in view.controls and path not in view.idle(self.document.scenario)
            set_shown(field, wanted or path in self.document.invalid)
            if not field.isHidden():
                field.refresh()
