"""The texts that a file's bytes may be."""

import codecs
import contextlib
from collections.abc import Iterator

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# These differ only in the letters of names, and the wanted names tell which is right. On a file of
# numbers, that is surer than any guess from the frequency of letters.
_ENCODINGS = ("utf-8", "cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "mac-roman", "cp850")


def wide_encoding(content: bytes) -> str | None:
    """Return the encoding if it takes several bytes for every letter."""
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    even, odd = content[::2].count(0), content[1::2].count(0)
    return (
        ("utf-16-le" if odd > even else "utf-16-be") if abs(odd - even) > len(content) / 4 else None
    )


def texts(content: bytes) -> Iterator[str]:
    """Yield each distinct text, the likeliest first. The last stands in for bytes that fit none."""
    wide, seen = wide_encoding(content), set()
    trials = [(name, "strict") for name in ([wide] if wide else _ENCODINGS)]
    for encoding, errors in [*trials, (wide or "utf-8", "replace")]:
        with contextlib.suppress(UnicodeError):
            text = content.removeprefix(codecs.BOM_UTF8).decode(encoding, errors)
            if (text := text.replace("\ufeff", "").rstrip("\x1a")) not in seen:
                seen.add(text)
                yield text
            if content.isascii() and not wide:
                return
