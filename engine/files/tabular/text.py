"""A file's bytes, and the encoding that they are in."""

import codecs
import re
from itertools import pairwise
from pathlib import Path

from engine.base.errors import Ambiguous, InputError

WESTERN = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = {
    WESTERN: "Western",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp932": "Japanese",
    "gb18030": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1257": "Baltic",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp850": "DOS",
    "mac-roman": "Macintosh",
}
_WESTERN_LETTERS = frozenset("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ")
_SIGNS = frozenset("€£¥§©®™°±·×•…‰–—‘’‚“”„«»¹²³¼½¾ªºµ†‡´¡¿\u00a0\u00ad")
_WITHIN_WORDS = frozenset("’‘´–—·…\u00a0\u00ad")
_SAMPLE_WORDS = 500  # enough to tell code pages apart, and few enough to try each on
_WORD = re.compile(rb"[\x40-\xff]+")


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, unless it is longer than `limit` bytes."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("is not a file")
        size = path.stat().st_size
        if size > limit:
            raise InputError(f"is {size / 1e6:,.1f} MB, above the limit of {limit / 1e6:,.0f} MB")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError("the file does not exist") from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None


def encoding_of(data: bytes, stated: str | None = None, *, exact: bool = False) -> str:
    """The text's encoding: by its byte-order mark, else `stated`, else UTF-8, else Western if it reads so. Or asks.

    `exact` is for text that is passed on, such as names: it also asks where Central European would read as well.
    """
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), stated)
    head = data[:2000]
    if marked is None and head.count(0) > len(head) / 4:  # in UTF-16, every other byte of Latin text is zero
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if marked is None and b"\0" in data[:8000].rstrip(b"\0"):
        raise InputError("is not a text file or a workbook")
    if (marked is None and data.isascii()) or _decoded(data, marked or "utf-8") is not None:
        return marked or "utf-8"
    if marked is not None:
        raise InputError(f"is damaged, or is not {marked} text")
    words = foreign_words(data)
    western = [_decoded(word, WESTERN) for word in words]
    if all(word is not None and _reads_as_western(word) for word in western) and _decoded(data, WESTERN) is not None:
        central = [_decoded(word, "cp1250") for word in words]
        has_rival = any(
            other and other != word and other.isalpha() for word, other in zip(western, central, strict=True)
        )
        if not (exact and has_rival):
            return WESTERN
    raise _which_code_page(data, words)


def foreign_words(data: bytes) -> list[bytes]:
    """The first few hundred distinct words that are not plain ASCII."""
    words: dict[bytes, None] = {}
    for start in range(0, len(data), 50_000):
        block = data[start : start + 50_000]
        if not block.isascii():
            words.update((word, None) for word in _WORD.findall(block) if not word.isascii())
        if len(words) > _SAMPLE_WORDS:
            break
    return list(words)[:_SAMPLE_WORDS]


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None
    except (LookupError, ValueError):
        raise InputError(f"'{encoding}' is not a known encoding; try utf-8 or cp1252") from None


def _reads_as_western(word: str) -> bool:
    """Whether a word looks right. Other code pages give runs of accents, and signs or capitals inside words."""
    if any(not c.isascii() and c.lower() not in _WESTERN_LETTERS and c not in _SIGNS for c in word):
        return False
    if re.search(r"[^\x00-\x7f\u00a0‘’“”„«»]{3}|[a-z][À-Þ]|Ã[^A-Z]|Â[^A-Za-z]|^[À-ÿ]{2}$", word):
        return False
    pairs = [(sign, after) for sign, after in pairwise(word) if sign in _SIGNS and after.isalpha()]
    return all(
        sign in _WITHIN_WORDS
        or (word.startswith(sign) and sign in "“„«¡¿°")
        or sign + after in ("£m", "€m", "£k", "€k", "£b", "€b")
        for sign, after in pairs
    )


def _which_code_page(data: bytes, words: list[bytes]) -> InputError:
    """The question of the code page. Each answer shows the same words as it would read them, the likeliest first."""
    whole_lines = data[: data.rfind(b"\n", 0, 1_000_000) + 1 or None]  # a cut within a line could split a character
    readings = {
        name: [word.decode(name, "ignore") for word in words] for name in _CODE_PAGES if _decoded(whole_lines, name)
    }
    order = sorted(readings, key=lambda name: -sum(map(_is_word, readings[name])))
    samples = {name: " ".join(readings[name][:3])[:40] for name in order}
    shown = ", ".join(f"'{samples[name]}' in {name}" for name in order[:4])
    choices = {f"{_CODE_PAGES[name]}: {samples[name]}": name for name in order}
    cause = f"is not UTF-8, and its code page is unclear: it could read {shown}"
    return Ambiguous(cause, hint="encoding", choices=choices)


def _is_word(text: str) -> bool:
    """Whether the text could be a word: letters in a usual case, with no run of accents and no mixture of scripts."""
    cased = text in (text.lower(), text.upper(), text.capitalize())
    return cased and text.isalpha() and not re.search(r"[À-ɏ]{4}|[A-Za-z][^\0-ɏ]|[^\0-ɏ][A-Za-z]|[ｦ-ﾟ]", text)
