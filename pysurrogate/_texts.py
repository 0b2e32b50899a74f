"""The texts that a file's bytes may be."""

import math
from collections.abc import Sequence

from charset_normalizer import from_bytes

# On a file of numbers, the wanted names tell better than any guess which of these is right.
_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "mac_roman", "cp850")
_ENCODINGS = ("utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", *_PAGES)


def texts(content: bytes, encodings: Sequence[str] = _ENCODINGS) -> dict[str, str]:
    """Return each distinct text by its encoding, the likeliest first."""
    matches = from_bytes(content, threshold=math.inf, cp_isolation=list(encodings))
    return {match.encoding: str(match) for match in matches}
