"""The `{{name}}` and `{{name:format}}` places of a command and of its input files."""

import re
import stat
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pysurrogate._declaration.rounding import Rounding, coarsest
from pysurrogate._texts import texts
from pysurrogate.errors import ModelError, SimulationError, _unknown

_PLACE = re.compile(r"\{\{\s*([^{}\s][^{}\n]*?)\s*\}\}")
_WIDE = ("utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be")  # a mark stays part of their text
_FORMAT = re.compile(
    r"(?:(?P<fill>.)?(?P<align>[<>=^]))?[-+ ]?z?#?(?P<zero>0?)(?P<width>\d*)[,_]?"
    r"(?:\.(?P<precision>\d+))?[,_]?(?P<type>.?)"
)
_USUAL_PRECISION = 6  # of a format that states none


class Template:
    """An input file, which keeps its encoding and its line endings when it is filled."""

    def __init__(self, path: Path) -> None:
        content = path.read_bytes()
        self._mode = stat.S_IMODE(path.stat().st_mode) | stat.S_IWUSR
        wide = (name for name, text in texts(content, _WIDE).items() if "{{" in text)
        self._codec = next(wide, "utf-8"), "surrogateescape"  # which keeps any other bytes
        self.text = content.decode(*self._codec)

    def write(self, path: Path, inputs: Mapping[str, Any]) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)  # the copy of an old one may be read-only
        path.write_bytes(filled(self.text, inputs).encode(*self._codec))
        path.chmod(self._mode)


def placed(parts: Iterable[str], names: Sequence[str]) -> set[str]:
    """Return the inputs that have a place, or raise `ModelError` if a place cannot be filled."""
    places = [_place(match, names) for text in parts for match in _PLACE.finditer(text)]
    return {name for name, _ in filter(None, places)}


def roundings(parts: Iterable[str], names: Sequence[str]) -> dict[str, Rounding]:
    """Return the rounding of each input that has a place with fewer digits than a float."""
    found: dict[str, list[Rounding]] = {}
    for match in (match for text in parts for match in _PLACE.finditer(text)):
        if place := _place(match, names):
            found.setdefault(place[0], []).append(_rounding(place[1], match[0]))
    return {name: own for name, each in found.items() if (own := coarsest(each))}


def check_braces(text: str, unplaced: Iterable[str]) -> None:
    """Refuse what seems to be meant as the place of an input that has none."""
    for name in unplaced:
        if match := re.search(rf"\{{+ *{re.escape(name)} *(:[^{{}}\n]*)?\}}+", text):
            raise ModelError(
                f"{match[0]} is no place, and would stay as it is. Write {{{{{name}}}}}."
            )


def check_places(
    parts: Iterable[str], names: Sequence[str], name: str, values: Iterable[Any]
) -> None:
    """Raise `ModelError` if one of the values cannot fill a place of the input `name`."""
    matches = (match for text in parts for match in _PLACE.finditer(text))
    own = [match[0] for match in matches if (_place(match, names) or [None])[0] == name]
    for value in values:
        try:
            filled(" ".join(own), dict.fromkeys(names, value))
        except SimulationError as error:
            raise ModelError(str(error)) from None


def filled(text: str, inputs: Mapping[str, Any]) -> str:
    def fill(match: re.Match[str]) -> str:
        if (place := _place(match, list(inputs))) is None:
            return match[0]
        return " ".join(_fitted(value, place[1], match[0]) for value in flat(inputs[place[0]]))

    return _PLACE.sub(fill, text)


def flat(value: Any) -> list[Any]:
    """Return the elements of nested lists, or else the value alone."""
    return [x for each in value for x in flat(each)] if isinstance(value, list) else [value]


def _fitted(value: Any, form: str, place: str) -> str:
    try:
        result = _formatted(value, form)
    except ValueError as error:
        raise SimulationError(f"{value!r} cannot fill {place}: {error}.") from None
    is_cut = isinstance(value, str) and value not in result
    if is_cut or 0 < int(_parts(form)["width"] or 0) < len(result):
        raise SimulationError(f"{value if is_cut else result} is too wide for the field {place}.")
    return result


def _parts(form: str) -> re.Match[str]:
    match = _FORMAT.fullmatch(form)
    assert match is not None, "Python has taken it as a format"
    return match


def _rounding(form: str, place: str) -> Rounding:
    parts = _parts(form)
    fill, kind = parts["fill"] or parts["zero"], parts["type"].lower()
    if fill.isdigit() and (fill != "0" or parts["align"] in ("<", "^")):
        raise ModelError(f"{place} pads with digits, which would make another number of it.")
    if kind == "s" or not (kind or parts["precision"]):
        return Rounding(place)
    precision = 0 if kind == "d" else int(parts["precision"] or _USUAL_PRECISION)
    if kind in ("f", "d", "%"):
        return Rounding(place, decimals=precision + 2 * (kind == "%"))
    return Rounding(place, digits=precision + 1 if kind == "e" else max(precision, 1))


def _place(match: re.Match[str], names: Sequence[str]) -> tuple[str, str] | None:
    """Return a place's input and format, or `None` for the program's own braces, as in {{1, 2}}."""
    known = {str(position): name for position, name in enumerate(names)} | {n: n for n in names}
    content = match[1]
    name, _, form = (content, "", "") if content in known else content.rpartition(":")
    if name.strip() in known:
        if not any(_takes(form, sample) for sample in (1.0, "")):
            raise ModelError(f"{match[0]} has no format such as 8.3f or .6e after its colon.")
        return known[name.strip()], form
    words = re.findall(r"[^\W\d]\w*", re.sub(r"\".*?\"|'.*?'", "", content))
    if set(words) & set(names):
        raise ModelError(
            f"{match[0]} cannot be filled: a place holds an input's name, and perhaps a format. For"
            " a formula, give the unit that expression as an input."
        )
    if re.match(r"[^\W\d]|\S+$", content):
        raise ModelError(_unknown("input", name or content, names))
    return None


def _takes(form: str, value: Any) -> bool:
    try:
        _formatted(value, form)
    except ValueError:
        return False
    return True


def _formatted(value: Any, form: str) -> str:
    """Return the value in a format or, without one, as the shortest text that reads back exactly."""
    if form.endswith("d") and isinstance(value, float) and value.is_integer():
        return format(int(value), form)
    has_precision = isinstance(value, int) and re.search(r"\.\d+n?$", form)  # which no int takes
    return format(float(value) if has_precision else value, form)
