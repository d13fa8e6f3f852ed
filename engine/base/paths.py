"""Whether two paths are one file, which their names alone do not tell."""

import os
from pathlib import Path

AnyPath = str | os.PathLike[str]


def same_file(first: AnyPath, second: AnyPath) -> bool:
    """Whether writing to one would change the other: through a link, or where the file system ignores case."""
    one = Path(os.path.realpath(first))
    other = Path(os.path.realpath(second))
    try:
        return one.samefile(other)
    except OSError:  # one of them does not exist yet
        pass
    if one == other:
        return True
    alike_but_for_case = one.name.casefold() == other.name.casefold()
    return alike_but_for_case and same_file(one.parent, other.parent) and _ignores_case(one.parent)


def _ignores_case(folder: Path) -> bool:
    """Whether the nearest existing folder with letters in its name is also found with their case swapped."""
    for each in (folder, *folder.parents):
        if each.name != each.name.swapcase() and each.exists():
            swapped = each.with_name(each.name.swapcase())
            return swapped.exists() and swapped.samefile(each)
    return os.name == "nt"
