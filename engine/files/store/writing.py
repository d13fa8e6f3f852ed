"""Atomic writes: a file is either its old self or the whole new one."""

import os
import shutil
import stat
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from engine.base.errors import InputError

_ACCESS_LIST = "system.posix_acl_access"


def write_files(contents: Mapping[Path, Iterable[bytes]]) -> None:
    """Every file is written out beside its place before any is moved in, and a move that fails undoes the others."""
    staged: dict[Path, Path] = {}
    kept: dict[Path, Path] = {}  # the old contents, until every file is in
    moved: list[Path] = []
    path = Path()
    try:
        for given, chunks in contents.items():
            path = given
            target = Path(os.path.realpath(given))
            mode = target.stat().st_mode if target.exists() else None
            if mode is not None and not stat.S_ISREG(mode):
                raise InputError(f"cannot write {path}: it is a folder or a device")
            if mode is not None and not (mode & 0o222 and os.access(target, os.W_OK)):
                raise InputError(f"cannot write {path}: the file is read-only")
            staged[target] = _beside(target)
            with staged[target].open("xb") as file:
                if mode is not None:
                    _inherit(staged[target], target)
                file.writelines(chunks)
                file.flush()
                os.fsync(file.fileno())
        for path in list(staged)[:-1]:
            if path.exists():
                kept[path] = _beside(path)
                _keep(path, kept[path])
        for path, temporary in staged.items():
            temporary.replace(path)
            moved.append(path)
        moved.clear()
    except OSError as error:
        advice = ""
        if isinstance(error, PermissionError):
            advice = " The folder may be read-only, or the file open in another program."
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror or error
        raise InputError(f"cannot write {path}: {cause}.{advice}{_undo(moved, kept)}") from None
    finally:
        _undo(moved, kept)  # after an interrupt
        for temporary in (*staged.values(), *kept.values()):
            with suppress(OSError):
                temporary.unlink()


def _beside(path: Path) -> Path:
    """A name for a temporary file in the same folder, from which a move is atomic."""
    return path.with_name(f".{uuid.uuid4().hex[:12]}.tmp")


def _inherit(new: Path, old: Path) -> None:
    """Give the new file the old one's permissions, and its group, owner and access lists where allowed."""
    status = old.stat()
    if hasattr(os, "chown"):
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
    new.chmod(stat.S_IMODE(status.st_mode))
    if hasattr(os, "setxattr"):
        with suppress(OSError):
            os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))


def _keep(path: Path, copy: Path) -> None:
    """Keep a file's old contents as `copy`, to put back if a later move fails."""
    try:
        os.link(path, copy)
    except OSError:  # the file system has no hard links
        shutil.copy2(path, copy)
        _inherit(copy, path)


def _undo(moved: list[Path], kept: dict[Path, Path]) -> str:
    """Put back the files already replaced, and name any that could not be."""
    stranded = ""
    while moved:
        path = moved.pop()
        try:
            if path not in kept:
                path.unlink()
                continue
            try:
                kept[path].replace(path)
            except OSError:
                shutil.copyfile(kept[path], path)
        except OSError:
            old = f"; its old contents are in {kept.pop(path)}" if path in kept else ""
            stranded += f" {path} was already written{old}."
    return stranded


def write_file(path: Path, data: bytes) -> None:
    write_files({path: [data]})
