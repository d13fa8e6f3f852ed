"""Compile the kernel once for each machine, and load it only when a book is valued.

Compiling takes tens of seconds and cannot be interrupted. So another process does it, while the job that waits shows
its progress and can be cancelled. The machine code is kept in the user's cache folder and not beside the package,
which may be read-only.
"""

import atexit
import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import cache
from importlib.metadata import version
from pathlib import Path
from threading import Lock, Thread
from typing import NamedTuple

from platformdirs import user_cache_path

from engine.base.progress import checkpoint

_SOURCES = Path(__file__).parent
_COMPILED = "compiled"  # a file that marks a cache folder as complete
_POLL_SECONDS = 0.03  # between chances to cancel
_STEPS = 160  # functions that Numba compiles, its own among them, roughly; it only scales the progress


class Kernel(NamedTuple):
    value_policies: Callable[..., int]
    add_cash_flows: Callable[..., None]


@cache
def cache_folder() -> Path:
    """Where the machine code is kept. NUMBA_CACHE_DIR moves it.

    Numba notices a change only in an entry point's own file, so the folder is named after all of the sources.
    """
    digest = hashlib.sha256(f"{sys.version} {platform.node()} {version('numba')} {_SOURCES}".encode())
    for source in sorted(_SOURCES.glob("*.py")):
        digest.update(source.read_bytes() + str(source.stat().st_mtime).encode())
    folder = Path(
        os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("gmwb-desk"), f"kernel-{digest.hexdigest()[:16]}"
    )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:  # nowhere to keep it, so every run compiles
        folder = Path(tempfile.mkdtemp(prefix="gmwb-desk-kernel-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _import_kernel(folder: Path) -> Kernel:
    """Load the machine code from `folder`, or compile it and leave it there."""
    from numba import config

    others, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        from engine.book.kernel.cash_flows import add_cash_flows
        from engine.book.kernel.recursion import value_policies
    finally:
        config.CACHE_DIR = others
    return Kernel(value_policies, add_cash_flows)


# The interpreter must not end while LLVM is at work on another thread, so its exit waits for that second.
_importing = Lock()
atexit.register(_importing.acquire)


class _Loader(Thread):
    """Goes on when the job that started it is cancelled, so that the next one need not begin again."""

    def __init__(self) -> None:
        super().__init__(name="kernel loader", daemon=True)
        self.kernel: Future[Kernel] = Future()
        self.steps = 0

    def run(self) -> None:
        try:
            folder = cache_folder()
            if not (folder / _COMPILED).exists():
                self._compile_elsewhere(folder)
            with _importing:
                self.kernel.set_result(_import_kernel(folder))
        except BaseException as error:
            self.kernel.set_exception(error)

    def _compile_elsewhere(self, folder: Path) -> None:
        """If this fails, the import that follows compiles in this process, and raises any error here."""
        command = [sys.executable, "-m", __name__, str(folder)]
        package_root = _SOURCES.parents[2]
        with subprocess.Popen(command, cwd=package_root, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            atexit.register(process.kill)
            for _ in process.stdout or ():
                self.steps += 1
            atexit.unregister(process.kill)


_loaders: list[_Loader] = []
_starting = Lock()


def start_loading() -> _Loader:
    """Begin to load the kernel in the background, as while a policy file is read."""
    with _starting:
        if not _loaders:
            _loaders.append(_Loader())
            _loaders[0].start()
    return _loaders[0]


def loaded_kernel() -> Kernel:
    """The kernel's entry points. The first call on a machine reports the compiler's progress while it waits."""
    loader = start_loading()
    while not wait([loader.kernel], timeout=_POLL_SECONDS).done:
        checkpoint(min(loader.steps / _STEPS, 1.0))
    return loader.kernel.result()


def is_compiled() -> bool:
    """Whether `loaded_kernel` will be quick."""
    return (cache_folder() / _COMPILED).exists()


def _compile(folder: Path) -> None:
    """Compile into `folder`, and print a line for each function."""
    from numba.core import event

    class Reporter(event.Listener):
        def on_start(self, _: event.Event) -> None:
            pass

        def on_end(self, _: event.Event) -> None:
            print(flush=True)

    with event.install_listener("numba:compile", Reporter()):
        _import_kernel(folder)
    (folder / _COMPILED).touch()


if __name__ == "__main__":
    _compile(Path(sys.argv[1]) if len(sys.argv) > 1 else cache_folder())
