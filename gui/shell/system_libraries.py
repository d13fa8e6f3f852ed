"""The system libraries that Qt needs on Linux. `python -m gui.shell.system_libraries` installs what is missing."""

import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

_NEEDING = ("lib/libQt6Widgets.so.6", "plugins/platforms/libqxcb.so")
_DEBIAN_ODD = {
    "libX11.so.6": "libx11-6",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libgthread-2.0.so.0": "libglib2.0-0",
    "libz.so.1": "zlib1g",
}


def missing_libraries() -> list[str]:
    """Qt's own message names only one, and often the wrong one, so ask the linker."""
    qt = importlib.util.find_spec("PySide6")
    if not sys.platform.startswith("linux") or qt is None or qt.origin is None or not shutil.which("ldd"):
        return []
    files = [str(Path(qt.origin).parent / "Qt" / name) for name in _NEEDING]
    report = subprocess.run(
        ["ldd", *files], capture_output=True, text=True, check=False, env=os.environ | {"LC_ALL": "C"}
    )
    return sorted(set(re.findall(r"(\S+) => not found", report.stdout)))


def debian_package(library: str) -> str:
    name, _, version = library.lower().partition(".so.")
    separator = "-" if name[-1].isdigit() else ""  # as in libdbus-1-3, but libegl1
    return _DEBIAN_ODD.get(library, name + separator + version)


def _apt(packages: list[str]) -> list[list[str]]:
    return [["apt-get", "update"], ["apt-get", "install", "-y", "--no-install-recommends", *packages]]


def install_commands(libraries: list[str]) -> list[list[str]]:
    """The commands that install the libraries. There are none where the package manager is not known."""
    if shutil.which("apt-get"):
        return _apt(sorted({*map(debian_package, libraries), "fonts-dejavu-core"}))
    manager = next((name for name in ("dnf", "zypper") if shutil.which(name)), None)
    return [[manager, "install", "-y", *(f"{library}()(64bit)" for library in libraries)]] if manager else []


def _as_root(commands: list[list[str]]) -> str:
    return " && ".join(shlex.join(["sudo", *command]) for command in commands)


def advice(libraries: list[str]) -> str:
    commands = _as_root(install_commands(libraries))
    return f"Qt needs system libraries that are missing: {', '.join(libraries)}.\n" + (
        f"Install them with:\n  {commands}" if commands else "Install them with your package manager."
    )


def _run(commands: list[list[str]]) -> bool:
    """Run the commands as root, or where sudo needs no password. True if the last command worked."""
    prefix = [] if os.geteuid() == 0 else ["sudo", "-n"]
    if not commands or (prefix and not shutil.which("sudo")):
        return False
    quiet = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
    statuses = [subprocess.run([*prefix, *command], check=False, env=quiet).returncode for command in commands]
    return statuses[-1] == 0


def main() -> None:
    """With the argument `venv`, install the part of Python that Debian and Ubuntu ship apart."""
    if sys.argv[1:] == ["venv"]:
        commands = _apt([f"python3.{sys.version_info.minor}-venv"])
        if not (shutil.which("apt-get") and _run(commands)):
            sys.exit(f"Python cannot make a virtual environment. On Debian or Ubuntu run:\n  {_as_root(commands)}")
    elif libraries := missing_libraries():
        _run(install_commands(libraries))
        if libraries := missing_libraries():
            print(advice(libraries), file=sys.stderr)


if __name__ == "__main__":
    main()
