"""The Qt application around the window."""

import gc
import signal
import sys
from pathlib import Path
from types import TracebackType

from pyqtgraph.util.garbage_collector import GarbageCollector
from PySide6.QtCore import QSettings, Qt
from PySide6.QtWidgets import QApplication

from gui.shell.window import Window
from gui.state.memory import share_one_heap
from gui.state.storage import start_log
from gui.state.worker import unexpected
from gui.widgets import theme

_SWITCH_SECONDS = 5e-5  # a repaint takes the interpreter's lock hundreds of times, and waits this long for each


def prepare(application: QApplication) -> GarbageCollector:
    """Set the application up. Keep the result, which collects garbage from a timer on this thread.

    An automatic collection could destroy Qt objects on a worker, or deadlock inside another's destructor.
    """
    application.setOrganizationName("GMWB Desk")
    application.setApplicationName("GMWB Desk")
    share_one_heap()
    sys.setswitchinterval(_SWITCH_SECONDS)
    system_dark = application.styleHints().colorScheme() == Qt.ColorScheme.Dark
    theme.apply_theme(bool(QSettings().value("dark", system_dark, bool)))
    gc.freeze()
    return GarbageCollector(interval=1.0)


def show_errors_in(window: Window) -> None:
    """An error in a slot is logged and shown, once, and the window lives on."""
    shown: set[str] = set()

    def hook(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        message = unexpected(error)
        if str(message) not in shown:
            shown.add(str(message))
            window.tasks.complain(message)
        window.say(str(message))

    sys.excepthook = hook


def run_window(path: Path | None) -> int:
    application = QApplication(sys.argv[:1])
    collector = prepare(application)
    start_log()
    window = Window(path)
    show_errors_in(window)
    signal.signal(signal.SIGINT, lambda *_: window.close())
    window.show()
    status = application.exec()
    collector.timer.stop()
    return status
