"""What is kept between runs: the log, pasted tables, and unsaved edits."""

import json
import logging
import os
import uuid
from contextlib import suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path

from PySide6.QtCore import QLockFile, QObject, QStandardPaths, QTimer

from engine.base.errors import InputError
from engine.files.store.scenarios import load_scenario, scenario_text
from engine.files.store.writing import write_file
from engine.jobs.subjects import opening_on
from engine.scenario.scenario import Scenario
from gui.state.document import Document
from gui.state.worker import Job, Lane, log

FOLDER_VARIABLE = "GMWB_DESK_DATA"
_QUIET = 300  # ms from an edit to its copy on disk


def data_folder(name: str = "") -> Path:
    usual = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.AppLocalDataLocation)
    folder = Path(os.environ.get(FOLDER_VARIABLE) or usual, name)
    with suppress(OSError):  # a write there then says why
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def log_path() -> Path:
    return data_folder() / "gmwb-desk.log"


def start_log() -> None:
    with suppress(OSError):
        handler = RotatingFileHandler(log_path(), maxBytes=1_000_000, backupCount=1, encoding="utf-8")
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        log.addHandler(handler)


def keep_pasted(text: str) -> Path:
    """A pasted table becomes a file, so that a scenario can name it."""
    path = data_folder("pasted") / f"pasted-{uuid.uuid4().hex[:8]}.txt"
    write_file(path, text.encode(errors="replace"))
    return path


def _lock_for(copy: Path) -> QLockFile:
    lock = QLockFile(str(copy.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # stale only when its process has gone
    return lock


class Recovery(QObject):
    """Keeps a copy of unsaved edits. A lock marks it as live, so another window leaves it alone."""

    def __init__(self, document: Document, parent: QObject) -> None:
        super().__init__(parent)
        self.document = document
        self.lane = Lane(self)
        self._copy = data_folder("unsaved") / f"{uuid.uuid4().hex}.toml"
        self._lock = _lock_for(self._copy)
        self._lock.tryLock(0)
        self._timer = QTimer(self, singleShot=True, interval=_QUIET)
        self._timer.timeout.connect(self._write)
        document.changed.connect(self.schedule)

    def schedule(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _write(self) -> None:
        scenario = self.document.scenario  # taken now, as the worker must not read the document
        subject = self.document.subject
        modified = self.document.modified
        copy = self._copy
        origin = json.dumps(self.document.path and str(self.document.path))

        def work() -> None:
            if modified:
                write_file(copy, f"# {origin}\n{scenario_text(opening_on(scenario, subject))}".encode())
            else:
                copy.unlink(missing_ok=True)

        self.lane.submit(
            Job(work, lambda _: None, lambda error: log.warning("Unsaved edits were not copied: %s", error))
        )

    def abandoned(self) -> tuple[Scenario, Path | None] | None:
        """The edits of a window that was killed, and the file that they belong to. This window takes them over."""
        for copy in sorted(self._copy.parent.glob("*.toml")):
            lock = _lock_for(copy)
            if lock.tryLock(0):
                try:
                    origin = json.loads(copy.read_text(encoding="utf-8").partition("\n")[0][2:])
                    scenario = load_scenario(copy)
                    copy.replace(self._copy)
                    return scenario, origin and Path(origin)
                except (InputError, OSError, ValueError) as error:
                    log.warning("Unsaved edits in %s cannot be read: %s", copy, error)
                finally:
                    lock.unlock()
        return None

    def close(self) -> None:
        self._timer.stop()
        self.lane.close()
        with suppress(OSError):
            self._copy.unlink(missing_ok=True)
        self._lock.unlock()
