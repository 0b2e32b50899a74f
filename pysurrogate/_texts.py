"""The texts that a file's bytes may be."""

import math
from collections.abc import Sequence

from charset_normalizer import CharsetMatch, from_bytes

_NARROW = ("utf_8", "cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "mac_roman", "cp850")
_ENCODINGS = (*_NARROW, "utf_16", "utf_32", "utf_16_le", "utf_16_be")


def texts(content: bytes, encodings: Sequence[str] = _ENCODINGS) -> dict[str, str]:
    """Return each distinct text by its encoding, the likeliest first.

    A file of numbers has too few letters to rank them by, so the commonest encoding leads.
    """

    def rank(match: CharsetMatch) -> tuple[bool, int]:
        return "\0" in str(match), min(map(encodings.index, match.could_be_from_charset))

    if not content:
        return {encodings[0]: ""}
    matches = from_bytes(content, threshold=math.inf, cp_isolation=list(encodings))
    return {match.encoding: str(match) for match in sorted(matches, key=rank)}
