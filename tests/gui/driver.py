"""Drives the real window as a user would, for tests, benchmarks and screenshots."""

import os
import sys
import tempfile
import time
from contextlib import contextmanager

from PySide6.QtCore import QEvent, QEventLoop, QMimeData, QPointF, QSettings, Qt, QTimer, QUrl
from PySide6.QtGui import QDropEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QPushButton

from engine.jobs.subjects import subject_of
from gui.editors.fields import Field
from gui.editors.form import Form
from gui.panes import FILES, pane_called
from gui.shell.application import prepare
from gui.shell.window import Window
from gui.state import storage

PANES = [pane_called(title, subject) for title, files in FILES.items() for subject in files]
VIEWS = [
    (title, view, subject)
    for title, files in FILES.items()
    for subject in files
    for view in pane_called(title, subject).views
]


def keep_state_in(folder):
    """Settings, unsaved edits and the log go here instead of to the user's own."""
    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(folder))
    os.environ[storage.FOLDER_VARIABLE] = str(folder)


@contextmanager
def application():
    """For a script. Without a display it draws off screen."""
    if sys.platform.startswith("linux") and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as folder:
        keep_state_in(folder)
        app = QApplication([])
        collector = prepare(app)
        yield app
        collector.timer.stop()


def pause(seconds):
    """Run the event loop, and leave the interpreter's lock to the workers."""
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def wait_until(condition, timeout=180):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, "the window never got there"
        pause(0.01)


def pick(combo, index):
    combo.setCurrentIndex(index)
    combo.activated.emit(index)


def previewed(window):
    wait_until(lambda: window.files.importer is not None and window.files.importer.shown is not None)
    return window.files.importer


def drop(window, path):
    contents = QMimeData()
    contents.setUrls([QUrl.fromLocalFile(str(path))])
    window.dropEvent(QDropEvent(QPointF(9, 9), Qt.CopyAction, contents, Qt.LeftButton, Qt.NoModifier))


def next_day(window, folder=None):
    """Open Next day and take what it offers, in `folder` if one is given. False if there is no day to start from."""
    if (dialog := window.menus.day.next()) is None:
        return False
    dialog.write_in(folder)
    wait_until(lambda: not dialog.lane.busy)
    ready = dialog.go.isEnabled()
    dialog.go.click() if ready else dialog.reject()
    pause(0)
    return ready


class Driver:
    def __init__(self, path=None):
        self.window = Window(path)
        self.window.resize(1366, 768)
        self.window.show()

    def settle(self):
        pause(0)
        wait_until(lambda: self.window.idle)
        return self.window.pane.page

    def load(self, scenario):
        self.window.document.open(scenario, None)
        return self.settle()

    def go_to(self, pane, view=None, subject=None):
        self.window.go_to(pane, view, subject)
        return self.settle()

    def switch(self, subject):
        self.window.switch.buttons[subject].click()
        return self.settle()

    def offers(self):
        """The buttons of a pane that has nothing to show, by their labels."""
        buttons = self.window.pane.offers.findChildren(QPushButton)
        return {button.text(): button for button in buttons if button.isVisible()}

    def reveal(self, path):
        """Open the More button and the fold that hide an input."""
        for form in self.window.findChildren(Form):
            if form.is_rare(path) and form.applies(path):
                form.more.setChecked(True)
            for fold in form.folds.values():
                fold.button.setChecked(fold.is_open or path in fold.paths)
        if path in self.window.pane.view.rare:
            self.window.pane.controls.more.setChecked(True)

    def field(self, path):
        self.reveal(path)
        found = [field for field in self.window.findChildren(Field) if field.path == path]
        return next((field for field in found if field.isVisible()), found[-1])

    def type(self, path, text):
        edit = self.field(path).edit
        edit.selectAll()
        QTest.keyClicks(edit, text) if text else QTest.keyClick(edit, Qt.Key.Key_Delete)

    def choose(self, path, value):
        field = self.field(path)
        pick(field.combo, field.values.index(value))

    def close(self):
        self.window.document.saved = self.window.document.scenario
        self.window.close()
        self.window.deleteLater()
        pause(0)

    def final_figures(self):
        """Those of the scenario as it stands, once any invalid entry is given up."""
        window = self.window
        window.document.show(window.document.scenario)
        window.tabs.pin(False)
        window.go_to("Hedge", "Listed order", subject_of(window.document.scenario).name)
        window.run_again()
        page = self.settle()
        return dict(window.headline.figures), page and page.figures
