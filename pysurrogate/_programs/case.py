"""A case: the files and templates that each call's folder gets, and where they lie in it."""

import os
import re
import shutil
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pysurrogate._programs.template import Template
from pysurrogate._types import FilePath
from pysurrogate.errors import OptionError, _warn

PREFIX = "simulation-"  # of each call's folder

_SUFFIX = ".template"


class Case:
    """Each file and template has its relative path, and also its bare name if no other has that.

    A template is filled in each copy of a folder that holds it, too. `command` is a text in which
    they may be named.
    """

    def __init__(
        self, files: Sequence[FilePath], templates: Sequence[FilePath], command: str
    ) -> None:
        copied = [_existing(path, "files") for path in files]
        filled = {path: Template(path) for path in (_existing(p, "template") for p in templates)}
        self.texts = [template.text for template in filled.values()]
        own = _own_places([*copied, *filled], "\n".join([command, *self.texts]))
        self._copies: dict[Path, Path] = {}  # the user's file or folder for each place
        self.templates: dict[Path, Template] = {}
        for path in copied:
            _claim(self._copies, own[path], _full(path), "files")
        for path, template in filled.items():
            _claim(self.templates, _filled_name(own[path]), template, "template")
        for place, source in self._free_names(self._copies).items():
            self._copies.setdefault(place, source)
        for place, template in self._free_names(self.templates).items():
            if place not in self._copies:
                self.templates.setdefault(place, template)
            elif len(filled) == 1 and not (place in self.templates or self._copies_of(*filled)):
                self.templates[place] = template
                _warn(
                    f"The template {next(iter(filled))} also replaces the file {place} at the top of"
                    " the call's folder. To keep that, add the template's own folder to `files`."
                )
        for path, template in filled.items():
            self.templates |= dict.fromkeys(map(_filled_name, self._copies_of(path)), template)
        # The user's files and folders that a call has otherwise, each with its place there.
        self._changed = {_filled_name(_full(path)): _filled_name(own[path]) for path in filled}
        for place, source in self._copies.items():
            if any(each.is_relative_to(place) for each in self.templates):
                self._changed.setdefault(source, place)

    def write(self, folder: Path, inputs: Mapping[str, Any]) -> None:
        def calls(parent: str, names: list[str]) -> list[str]:
            """Their own folders may lie in one that is copied."""
            is_theirs = Path(parent).samefile(folder.parent)
            return [name for name in names if is_theirs and name.startswith(PREFIX)]

        for place, source in self._copies.items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                shutil.copytree(source, folder / place, ignore=calls, dirs_exist_ok=True)
            elif not (folder / place).exists():
                shutil.copy(source, folder / place)
        for place, template in self.templates.items():
            template.write(folder / place, inputs)

    def place_of(self, word: str) -> Path | None:
        """Return where a call has what this word of the command names, if it must use that one.

        An absolute path means the user's own file, unless it would then miss a filled template.
        """
        path = Path(word)
        if not path.is_absolute():
            is_copied = any(map(path.is_relative_to, self._copies)) and ".." not in path.parts
            is_held = any(place.is_relative_to(path) for place in self.templates)
            return path if word and (is_copied or is_held) else None
        for source, place in self._changed.items():
            if (inner := _inside(path, source)) is not None:
                return place / inner
        return None

    def filled_in(self, parent: Path) -> dict[str, Path]:
        """Return the call's place for each name in a folder of the user's that a template changes."""
        changed = self._changed.items()
        return {path.name: place for path, place in changed if path.parent == _full(parent)}

    def _copies_of(self, path: Path) -> list[Path]:
        found = ((place, _inside(path, source)) for place, source in self._copies.items())
        return [place / inner for place, inner in found if inner is not None]

    def _free_names(self, places: Mapping[Path, Any]) -> dict[Path, Any]:
        """Return those by their bare names whose names no other has, and no folder at the top."""
        counts = Counter(place.name for place in places)
        taken = {p.parts[0] for p in (*self._copies, *self.templates) if len(p.parts) > 1}
        for place, source in self._copies.items():
            if source.is_dir():
                taken.update(place.parts[:1] or (each.name for each in source.iterdir()))
        return {
            Path(place.name): item
            for place, item in places.items()
            if place.name and counts[place.name] == 1 and place.name not in taken
        }


def as_list(paths: Sequence[FilePath] | FilePath | None, option: str) -> list[FilePath]:
    """Return the value of an option that is one path, several or none."""
    if paths is None or isinstance(paths, str | os.PathLike):
        return [] if paths is None else [paths]
    listed: list[Any] = list(paths) if isinstance(paths, Iterable) else [paths]
    if not all(isinstance(path, str | os.PathLike) for path in listed):
        raise OptionError(f"`{option}` must be a path or a list of paths, not {paths!r}.")
    return listed


def _existing(path: FilePath, option: str) -> Path:
    if not Path(path).exists():
        raise OptionError(f"The file {path} for the external command does not exist.")
    if option == "template" and Path(path).is_dir():
        raise OptionError(
            f"The template {path} is a folder. Give it as one of `files`, and as `template` those"
            " of its files that have places to fill."
        )
    return Path(os.path.normpath(path))


def _own_places(paths: Sequence[Path], mentions: str) -> dict[Path, Path]:
    """Return each path from the current folder or, if absolute, from the folder that has them all."""
    parents = [path.parent for path in paths if path.is_absolute()]
    if len(parents) < len(paths) and all(parent.is_relative_to(Path.cwd()) for parent in parents):
        parents.append(Path.cwd())
    root = Path(os.path.commonpath(parents)) if len({p.anchor for p in parents}) == 1 else Path()
    places = {}
    for path in paths:
        name = re.escape(path.name.removesuffix(_SUFFIX))
        if path.is_absolute():
            places[path] = path.relative_to(root) if root.name else Path(path.name)
        elif ".." not in path.parts:
            places[path] = path
        elif path.name != ".." and re.search(rf"(?<![\w./\\]){name}(?![\w.])", mentions):
            places[path] = Path(path.name)
        else:
            raise OptionError(
                f"{path} would land outside the call's folder. Give its absolute path, and it lies"
                " at the top of that; or start from a folder that holds all files."
            )
    return places


def _claim(places: dict[Path, Any], place: Path, item: Any, option: str) -> None:
    if places.setdefault(place, item) != item:
        raise OptionError(
            f"Two paths in `{option}` would both be {place} in the call's folder. Rename one, or"
            " put both under one folder."
        )


def _filled_name(path: Path) -> Path:
    return path.with_name(path.name.removesuffix(_SUFFIX) or path.name)


def _full(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))


def _inside(path: Path, folder: Path) -> Path | None:
    """Return the way from the folder to the path, if it lies there. Either may lead through links."""
    for inner, outer in ((_full(path), folder), (path.resolve(), folder.resolve())):
        if inner.is_relative_to(outer):
            return inner.relative_to(outer)
    return None
