"""Options as one line of text, such as `max_evals=40 journal="C:\\My runs\\a.jsonl"`."""

import ast
import re
from typing import Any

from pysurrogate._platform import escapable
from pysurrogate.errors import OptionError


def parsed(line: str) -> dict[str, Any]:
    options = {}
    for word in _words(line):
        name, equals, text = word.partition("=")
        if not equals:
            raise OptionError(f"Options as text must be name=value, not {word!r}.")
        options[name] = _value(text)
    return options


def _words(line: str) -> list[str]:
    """Split as a shell does, but keep the backslashes of a path and the apostrophe of a name."""
    escaped = "|".join(re.escape(f"\\{character}") for character in escapable()) or "(?!)"
    piece = re.compile(rf""""([^"]*)"|(?<!\w)'([^']*)'|(?={escaped})\\(.)|([^\s"])""")
    words = []
    for word in re.finditer(rf'(?:{piece.pattern})+|(")', line):
        if word[0] == '"':
            raise OptionError(f"A quote is not closed in the options {line}")
        words.append("".join(match[match.lastindex or 0] for match in piece.finditer(word[0])))
    return words


def _value(text: str) -> Any:
    if "\\" in text:  # a path, in which Python would find escapes
        return text[1:-1] if text[0] == text[-1] in "\"'" else text
    try:
        return ast.literal_eval(text)
    except (SyntaxError, ValueError):
        return text
