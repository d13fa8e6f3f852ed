"""Notices when a scenario's data files change on disk."""

from PySide6.QtCore import QFileSystemWatcher, QObject, QTimer

from gui.state.document import Document

_LOOK_AGAIN = 500  # ms


class Watcher(QObject):
    """The system reports on a file only until it is deleted, so one that is missing is looked for on a timer."""

    def __init__(self, document: Document, parent: QObject) -> None:
        super().__init__(parent)
        self.document = document
        self._watched: object = None
        self._system = QFileSystemWatcher(self)
        self._timer = QTimer(self, interval=_LOOK_AGAIN)
        self._system.fileChanged.connect(self._check)
        self._timer.timeout.connect(self._check)
        document.changed.connect(self._follow)
        self._follow()

    def _check(self) -> None:
        self._watched = None  # a replaced file is no longer watched, even if it reads the same
        self.document.check_files()
        self._follow()

    def _follow(self) -> None:
        sources = self.document.sources
        if sources != self._watched:
            self._watched = sources
            for path in self._system.files():
                self._system.removePath(path)
            watching = [self._system.addPath(path) for path in {source.path for source in sources if source.stamp}]
            if all(watching) and all(source.stamp for source in sources):
                self._timer.stop()
            else:
                self._timer.start()

    def close(self) -> None:
        self._timer.stop()
        self._system.blockSignals(True)
