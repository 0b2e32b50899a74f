"""What the user must be told of how a table was read."""

from collections.abc import Callable, Iterable

from pysurrogate.errors import _warn

_LISTED = 10  # rows in a message


class Remarks:
    """Collects doubts and the rows that are left out, each by its place in the sheet."""

    def __init__(self, title: str, numbering: Callable[[int], str]) -> None:
        self.title, self.row = title, numbering
        self.doubts: list[str] = []
        self.short: dict[int, int] = {}  # the cells of rows that have fewer than the header
        self._left_out: dict[str, list[int]] = {}

    def leave_out(self, place: int, reason: str) -> None:
        self._left_out.setdefault(reason, []).append(place)

    def rows(self, places: Iterable[int]) -> str:
        ordered = sorted(places)
        more = ", ..." if len(ordered) > _LISTED else ""
        return f"row{'s' * (len(ordered) > 1)} {', '.join(map(self.row, ordered[:_LISTED]))}{more}"

    def warn(self) -> None:
        if count := sum(map(len, self._left_out.values())):
            causes = "; ".join(f"{self.rows(at)} ({why})" for why, at in self._left_out.items())
            self.doubts.append(f"Left out of {self.title}, {count} in all: {causes}.")
        for doubt in filter(None, dict.fromkeys(self.doubts)):
            _warn(doubt, stacklevel=3)
